//! Files with known contents.

use durans::internals::{Access, FileSystem, OsFileSystem, PAGE_BYTES, Source};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tempfile::TempDir;

pub const PAGE: u64 = PAGE_BYTES as u64;

pub const ACCESSES: [Access; 3] = [Access::Mapped, Access::Positional, Access::Uncached];

/// Bytes that are never zero, and that differ from page to page.
pub fn pattern(offset: u64, len: u64) -> Vec<u8> {
    (offset..offset + len).map(|at| 1 + ((at + at / PAGE) % 251) as u8).collect()
}

/// A folder on the disk that holds the build: `/tmp` may be memory, which has no direct reads.
pub fn folder() -> TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

/// A file of `len` bytes of the pattern.
pub fn patterned_file(len: u64) -> (TempDir, PathBuf) {
    let dir = folder();
    let path = dir.path().join("file");
    std::fs::write(&path, pattern(0, len)).unwrap();
    (dir, path)
}

pub fn open(path: &Path, access: Access) -> Arc<dyn Source> {
    OsFileSystem.open(path, access).unwrap()
}

pub fn read(source: &dyn Source, offset: u64, len: u64) -> io::Result<Vec<u8>> {
    let mut bytes = vec![0xEE; len as usize];
    source.read_at(offset, &mut bytes).map(|()| bytes)
}

pub fn set_len(path: &Path, len: u64) {
    std::fs::File::options().write(true).open(path).unwrap().set_len(len).unwrap();
}
