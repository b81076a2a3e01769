//! Two writers of one file do not undo each other's work, and a builder says what it was given.

use durans::{BuildOptions, Error, Progress, Segment, Set, SetBuilder};
use std::fs;
use std::path::Path;

fn build(path: &Path, key: &str) -> durans::Result<()> {
    let mut builder = SetBuilder::new(path);
    builder.insert(key)?;
    builder.finish().map(drop)
}

#[test]
fn a_second_builder_is_refused_until_the_first_has_ended() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("x");
    for is_finished in [false, true, false] {
        let first = SetBuilder::new(&path);
        assert!(matches!(build(&path, "a"), Err(Error::Locked { .. })));
        build(&dir.path().join("y"), "a").unwrap();
        if is_finished {
            first.finish().unwrap();
        }
    }
    let mut failed = SetBuilder::with_options(&path, BuildOptions::new().error(2.0));
    assert!(matches!(failed.insert("a"), Err(Error::InvalidArgument { .. })));
    build(&path, "a").unwrap();
    assert_eq!(dir.path().read_dir().unwrap().count(), 2);
}

#[test]
fn updates_from_many_threads_lose_no_key() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("x");
    build(&path, "first").unwrap();
    let add = |key: u64| {
        let mut builder = SetBuilder::new(&path);
        Set::open(&path)?.iter().try_for_each(|key| builder.insert(key?))?;
        builder.insert_u64(key)?;
        builder.finish()
    };
    std::thread::scope(|scope| {
        for key in 0..8 {
            scope.spawn(move || {
                while let Err(error) = add(key) {
                    assert!(matches!(error, Error::Locked { .. }), "{error}");
                }
            });
        }
    });
    assert_eq!(Set::open(&path).unwrap().len(), 9);
}

#[test]
fn a_repair_replaces_no_file_that_is_being_built() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("x");
    build(&path, "old").unwrap();
    let mut damaged = fs::read(&path).unwrap();
    damaged[..4096].fill(0);
    fs::write(&path, &damaged).unwrap();
    let repair = || Segment::open(&path)?.repair(&Progress::default());
    let builder = SetBuilder::new(&path);
    assert!(matches!(repair(), Err(Error::Locked { .. })));
    assert!(fs::read(&path).unwrap() == damaged);
    drop(builder);
    assert!(!repair().unwrap().is_healthy() && fs::read(&path).unwrap() != damaged);
}
