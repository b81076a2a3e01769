//! A scratch folder to build typed files in.

use durans::{BuildOptions, KeyType, Readable, Set, SetBuilder, Table, TableBuilder};
use std::cell::Cell;
use std::path::PathBuf;

pub struct Site {
    dir: tempfile::TempDir,
    files: Cell<u32>,
}

pub fn of(key_type: KeyType) -> BuildOptions {
    BuildOptions::new().key_type(key_type).seed(1)
}

impl Site {
    pub fn new() -> Site {
        Site { dir: tempfile::tempdir().unwrap(), files: Cell::new(0) }
    }

    /// A path that no file has yet.
    pub fn path(&self) -> PathBuf {
        self.dir.path().join(self.files.replace(self.files.get() + 1).to_string())
    }

    pub fn set(
        &self,
        options: BuildOptions,
        keys: impl IntoIterator<Item = impl AsRef<[u8]>>,
    ) -> Set {
        let path = self.path();
        let mut builder = SetBuilder::with_options(&path, options);
        builder.extend(keys).unwrap();
        builder.finish().unwrap();
        Set::open(path).unwrap()
    }

    pub fn table(
        &self,
        options: BuildOptions,
        records: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> Table {
        Table::open(self.table_file(options, records)).unwrap()
    }

    pub fn table_file(
        &self,
        options: BuildOptions,
        records: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> PathBuf {
        let path = self.path();
        let mut builder = TableBuilder::with_options(&path, options);
        builder.extend(records).unwrap();
        builder.finish().unwrap();
        path
    }
}

pub fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap()
}

/// The keys of a scan, with spaces between them.
pub fn joined(records: durans::Records) -> String {
    Vec::from_iter(records.keys().map(|key| text(key.unwrap()))).join(" ")
}

pub fn value(data: &dyn Readable, key: &str) -> Option<String> {
    data.get(key.as_bytes()).unwrap().map(text)
}

#[track_caller]
pub fn assert_bad_key<T: std::fmt::Debug>(outcome: durans::Result<T>) {
    assert!(matches!(outcome, Err(durans::Error::BadKey { .. })), "{outcome:?}");
}
