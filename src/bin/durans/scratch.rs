//! The folder for a drill's copies. A drill that is killed leaves its own for the next to remove.

use std::fs::{self, File};
use std::io;
use std::path::Path;
use tempfile::TempDir;

const PREFIX: &str = "durans-drill-";
const LOCK: &str = "durans-drill.lock";

pub struct Scratch {
    _in_use: File,
    dir: TempDir,
}

impl Scratch {
    pub fn new(parent: &Path) -> io::Result<Scratch> {
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(PREFIX) && is_left(&entry.path()) {
                // It may be another user's.
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let dir = tempfile::Builder::new().prefix(PREFIX).tempdir_in(parent)?;
        // The file gets its name only once it is locked, and so never where locks do not work.
        let unnamed = dir.path().join("new");
        let in_use = File::create(&unnamed)?;
        if in_use.lock().is_ok() {
            fs::rename(unnamed, dir.path().join(LOCK))?;
        }
        Ok(Scratch { _in_use: in_use, dir })
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }
}

fn is_left(dir: &Path) -> bool {
    let lock = dir.join(LOCK);
    lock.is_file() && File::open(lock).is_ok_and(|file| file.try_lock().is_ok())
}
