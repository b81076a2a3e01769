//! Room for the segments that a build makes on its way, and does not keep.

use crate::output::progress;
use crate::scratch::Scratch;
use crate::status::{IoContext, Result};
use durans::BuildOptions;
use std::cell::{Cell, OnceCell};
use std::path::PathBuf;

/// A scratch folder, which is made when it is first needed. It must outlast its open files.
pub struct Spare {
    parent: PathBuf,
    memory: Option<usize>,
    folder: OnceCell<Scratch>,
    files: Cell<u32>,
}

impl Spare {
    pub fn new(parent: PathBuf, memory: Option<usize>) -> Spare {
        Spare { parent, memory, folder: OnceCell::new(), files: Cell::new(0) }
    }

    /// A path that no file has yet.
    pub fn file(&self) -> Result<PathBuf> {
        let folder = match self.folder.get() {
            Some(folder) => folder,
            None => {
                let parent = &self.parent;
                let made = Scratch::new(parent, "build").during("make a scratch folder", parent)?;
                self.folder.get_or_init(|| made)
            }
        };
        Ok(folder.path().join(self.files.replace(self.files.get() + 1).to_string()))
    }

    /// The options for building one of its files.
    pub fn options(&self) -> BuildOptions {
        let options = BuildOptions::new().progress(progress::bar());
        self.memory.into_iter().fold(options, BuildOptions::memory)
    }
}
