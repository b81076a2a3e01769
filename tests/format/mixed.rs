//! A store that holds segments of both formats.

use crate::pinned;
use durans::{Progress, Store, StoreOptions};
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

/// The bytes of each segment, by its name.
fn segments(dir: &Path) -> BTreeMap<String, Vec<u8>> {
    let files = fs::read_dir(dir).unwrap().map(Result::unwrap);
    let named =
        files.map(|it| (it.file_name().into_string().unwrap(), fs::read(it.path()).unwrap()));
    named.filter(|(name, _)| name.ends_with(".seg")).collect()
}

fn formats(dir: &Path) -> Vec<u8> {
    segments(dir).values().map(|bytes| bytes[6]).collect()
}

#[test]
fn reading_converts_nothing_writing_adds_format_2_and_compacting_converts_the_rest() {
    for writes in [false, true] {
        let dir = tempfile::TempDir::new().unwrap();
        let (dir, released) = (dir.path(), pinned(1, "released/standard-store"));
        for file in fs::read_dir(&released).unwrap().map(Result::unwrap) {
            fs::write(dir.join(file.file_name()), fs::read(file.path()).unwrap()).unwrap();
        }
        let open = || {
            Store::open_with(dir, &StoreOptions::new().auto_compact(false).inline_bytes(0)).unwrap()
        };
        let read = |store: &Store| {
            let keyspace = store.keyspace("default").unwrap();
            let records = Vec::from_iter(keyspace.iter().map(Result::unwrap));
            for record in &records {
                assert_eq!(keyspace.get(&record.0).unwrap().as_ref(), Some(&record.1));
                let after = [&record.0[..], b"\0"].concat();
                assert_eq!(keyspace.floor(after).unwrap().as_ref(), Some(record));
            }
            records
        };
        let mut expected =
            read(&Store::open_with(dir, &StoreOptions::new().read_only(true)).unwrap());
        for file in fs::read_dir(&released).unwrap().map(Result::unwrap) {
            assert!(
                fs::read(dir.join(file.file_name())).unwrap() == fs::read(file.path()).unwrap()
            );
        }

        assert!(read(&open()) == expected && formats(dir) == [1]);
        if writes {
            let store = open();
            let keyspace = store.keyspace("default").unwrap();
            keyspace.delete(expected.remove(500).0).unwrap();
            expected[7].1 = b"newer".to_vec();
            keyspace.put(&expected[7].0, "newer").unwrap();
            store.close().unwrap();
            assert_eq!(formats(dir), [1, 2]);
            assert!(read(&open()) == expected);
        }

        let store = open();
        store.compact(&Progress::default()).unwrap();
        store.close().unwrap();
        assert_eq!(formats(dir), [2]);
        assert!(read(&open()) == expected);
    }
}
