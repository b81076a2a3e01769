//! The reader that the clones of a handle share, and that a reload replaces under them.

use super::survey::survey;
use super::{OpenOptions, Progress, Reader};
use crate::cause::Cause;
use crate::error::{Error, Result};
use crate::page::Goal;
use crate::sync::{FairMutex, PerProcess};
use arc_swap::{ArcSwap, Guard};
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub struct Current {
    reader: ArcSwap<Reader>,
    /// Those of the first reader.
    pub warnings: Vec<String>,
    path: PathBuf,
    options: OpenOptions,
    reloading: PerProcess<FairMutex<()>>,
}

impl Current {
    pub fn open(path: &Path, options: &OpenOptions) -> Result<Current> {
        let options = options.clone().counting_for(path);
        let reader = Reader::open(path, &options.for_named(path), None)?;
        Ok(Current {
            warnings: reader.volume().warnings().into(),
            reader: ArcSwap::from_pointee(reader),
            path: path.into(),
            options,
            reloading: PerProcess::new(),
        })
    }

    /// The reader as it is now. One query must keep to one.
    #[inline(always)]
    pub fn load(&self) -> Guard<Arc<Reader>> {
        self.reader.load()
    }

    /// Goes over to what the path holds now, if `accept` agrees and all of it can be read. Says
    /// whether that is another segment.
    pub fn reload(&self, accept: fn(&Reader) -> Result<()>) -> Result<bool> {
        let Current { path, options, reloading, .. } = self;
        let _reloading = reloading.get().lock();
        let old = self.load();
        let new = Reader::open(path, &options.for_named(path), None)?;
        let is_other = new.id() != old.id();
        // The same segment may have been repaired.
        if is_other || !new.volume().has_sources_of(old.volume()) {
            accept(&new)?;
            // Queries of the old type would be refused or, with no type, be absent.
            if !old.is_untyped() {
                Error::require_key_type(path, new.key_type(), old.key_type())?;
            }
            // Exact answers must not turn into likely ones behind the caller's back.
            if old.records().is_ok() {
                new.records()?;
            }
            if !survey(new.volume(), Goal::Survey, &Progress::default())?.is_recoverable() {
                let what = "some of the file cannot be read, so the earlier one goes on serving";
                return Err(Error::unreadable(path, Cause::Ruined, what));
            }
            self.reader.store(new.into());
        }
        Ok(is_other)
    }
}
