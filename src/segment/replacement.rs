//! Tells a file that was replaced under its reader from one that is damaged.
//!
//! The cells of another segment fail their checks as damaged ones do. So when a read fails for
//! good, the reader looks at what its path holds now.

use super::Reader;
use crate::error::{Error, Result};
use crate::media::Access;
use crate::page::{Scrutiny, identify};
use crate::sync::{Mutex, PerProcess};
use std::path::{Path, PathBuf};
use std::time::Instant;

/// When the next look is due, and the path that was found to hold another segment.
type Look = (Instant, Option<PathBuf>);

/// The last look at a reader's paths.
#[derive(Debug, Default)]
pub struct LastLook(PerProcess<Mutex<Option<Look>>>);

impl Reader {
    /// Fails if a source that held this segment now holds another.
    pub(super) fn require_unreplaced(&self) -> Result<()> {
        self.replaced_source().map_or(Ok(()), |path| Err(Error::Replaced { path }))
    }

    /// `error`, or `Replaced` if that is its cause.
    pub(super) fn explain_now(&self, error: Error) -> Error {
        self.require_unreplaced().err().unwrap_or(error)
    }

    /// A read's error, or `Replaced` if that is its reason. Reads may fail often, so looking takes a
    /// tenth of the time at most.
    #[cold]
    pub(super) fn explain(&self, error: Error) -> Error {
        let Some(LastLook(last)) = &self.last_look else { return error };
        let start = Instant::now();
        let known = last.lock().clone();
        let replaced = match known {
            Some((due, replaced)) if start < due => replaced,
            _ => {
                let replaced = self.replaced_source();
                *last.lock() = Some((start + 10 * start.elapsed(), replaced.clone()));
                replaced
            }
        };
        replaced.map_or(error, |path| Error::Replaced { path })
    }

    fn replaced_source(&self) -> Option<PathBuf> {
        self.last_look.as_ref().filter(|_| self.sources.avoided.is_empty())?;
        let mut paths = self.probes.volume().answering_sources();
        let is_replaced = |path: &&Path| {
            let source = self.sources.fs.open(path, Access::Positional);
            let found =
                source.ok().and_then(|source| identify(&*source, path, None, Scrutiny::Quick).ok());
            found.is_some_and(|found| found.stamp.id() != self.id())
        };
        paths.find(is_replaced).map(Into::into)
    }
}
