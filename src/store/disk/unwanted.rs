//! Files that no manifest names.

use super::{FileName, Folder};
use crate::sync::Process;
use std::fmt;

/// Dropping it removes the files, except in a forked child.
pub struct Unwanted {
    pub folder: Folder,
    pub files: Vec<FileName>,
    process: Process,
}

impl Unwanted {
    pub fn new(folder: &Folder, files: Vec<FileName>) -> Unwanted {
        Unwanted { folder: folder.clone(), files, process: Process::current() }
    }
}

impl Drop for Unwanted {
    fn drop(&mut self) {
        for &file in self.files.iter().filter(|_| self.process.is_current()) {
            self.folder.remove(file);
        }
    }
}

impl fmt::Debug for Unwanted {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Unwanted").field(&self.files).finish()
    }
}
