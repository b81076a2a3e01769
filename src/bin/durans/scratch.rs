//! A command's scratch folder. A command that is killed leaves its own for the next to remove.

use std::fs::{self, File};
use std::io;
use std::path::{self, Path, PathBuf};
use tempfile::TempDir;

/// The nearest folder above `output` that exists. That is on the disk that the user has chosen,
/// where the temporary folder may be in memory.
pub fn beside(output: &Path) -> PathBuf {
    let output = path::absolute(output).ok().filter(|_| !output.to_string_lossy().contains("://"));
    let above = output.iter().flat_map(|output| output.ancestors().skip(1)).find(|it| it.is_dir());
    above.map_or_else(std::env::temp_dir, Path::to_owned)
}

pub struct Scratch {
    _in_use: File,
    dir: TempDir,
}

impl Scratch {
    pub fn new(parent: &Path, command: &str) -> io::Result<Scratch> {
        let prefix = format!("durans-{command}-");
        let lock = format!("durans-{command}.lock");
        for entry in fs::read_dir(parent).into_iter().flatten().flatten() {
            if entry.file_name().to_string_lossy().starts_with(&prefix)
                && is_left(&entry.path().join(&lock))
            {
                // It may be another user's.
                let _ = fs::remove_dir_all(entry.path());
            }
        }
        let mut builder = tempfile::Builder::new();
        // What is put in it may be anyone's secret.
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let dir = builder.prefix(&prefix).tempdir_in(parent)?;
        // The file gets its name only once it is locked, and so never where locks do not work.
        let unnamed = dir.path().join("new");
        let in_use = File::create(&unnamed)?;
        if in_use.lock().is_ok() {
            fs::rename(unnamed, dir.path().join(lock))?;
        }
        Ok(Scratch { _in_use: in_use, dir })
    }

    pub fn path(&self) -> &Path {
        self.dir.path()
    }
}

fn is_left(lock: &Path) -> bool {
    // NFS locks only a file that is open for writing.
    lock.is_file()
        && File::options().write(true).open(lock).is_ok_and(|file| file.try_lock().is_ok())
}
