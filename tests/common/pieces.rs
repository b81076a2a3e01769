//! A store's segment as one string of bytes, whatever files it is kept in.

#![allow(dead_code)]

use durans::internals::{FileSystem, OsFileSystem};
use std::fs;
use std::path::{Path, PathBuf};

/// `path`, and the later pieces that lie beside it.
pub fn pieces(path: &Path) -> Vec<PathBuf> {
    let later = (2..=5).map(|number| PathBuf::from(format!("{}.{number}", path.display())));
    [path.into()].into_iter().chain(later.filter(|piece| piece.exists())).collect()
}

pub fn read(path: &Path) -> Vec<u8> {
    pieces(path).iter().flat_map(|piece| fs::read(piece).unwrap()).collect()
}

/// Each piece but the last keeps its length, as far as there are bytes for it.
pub fn write(path: &Path, mut bytes: &[u8]) {
    let mut pieces = pieces(path);
    let last = pieces.pop().unwrap();
    for piece in pieces {
        let len = bytes.len().min(piece.metadata().unwrap().len() as usize);
        fs::write(piece, bytes.split_off(..len).unwrap()).unwrap();
    }
    fs::write(last, bytes).unwrap();
}

pub fn remove(path: &Path) {
    pieces(path).iter().for_each(|piece| unlink(piece).unwrap());
}

/// Takes a file's name away at once, as Unix does, even if it is open.
pub fn unlink(path: impl AsRef<Path>) -> std::io::Result<()> {
    OsFileSystem.remove(path.as_ref())
}

/// The files in a folder, less those that Windows shows until they are closed, and the two by which
/// writers keep in touch.
pub fn listed(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let names = OsFileSystem.list(folder)?.into_iter().filter(|name| !is_for_writers(name));
    Ok(names.map(|name| folder.join(name)).collect())
}

pub fn is_for_writers(name: impl AsRef<Path>) -> bool {
    name.as_ref().ends_with("writers.state") || name.as_ref().ends_with("writers.lock")
}
