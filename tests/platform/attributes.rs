//! What a file keeps when it is repaired in place.

use durans::{Discard, Progress, Segment, SetBuilder, Store, StoreOptions};
use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::time::{Duration, SystemTime};

fn long_ago() -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_secs(1_500_000_000)
}

/// Gives a file an old time and, where there are any, an extended attribute.
fn mark(path: &Path) {
    File::options().write(true).open(path).unwrap().set_modified(long_ago()).unwrap();
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    rustix::fs::setxattr(path, "user.origin", b"camera", rustix::fs::XattrFlags::empty()).unwrap();
}

#[track_caller]
fn assert_is_marked(path: &Path) {
    assert_eq!(path.metadata().unwrap().modified().unwrap(), long_ago());
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    {
        let mut value = [0; 6];
        rustix::fs::getxattr(path, "user.origin", &mut value).unwrap();
        assert_eq!(&value, b"camera");
    }
}

fn damage(path: &Path) {
    File::options().write(true).open(path).unwrap().write_all(&[0; 4096]).unwrap();
}

/// On the disk that holds the build, since a `/tmp` in memory may have no extended attributes.
fn folder() -> tempfile::TempDir {
    tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap()
}

fn build(path: &Path) -> Vec<u8> {
    let mut builder = SetBuilder::new(path);
    builder.extend(["a", "b"]).unwrap();
    builder.finish().unwrap();
    fs::read(path).unwrap()
}

#[test]
fn a_set_keeps_its_time_and_attributes_and_its_damaged_link_is_reported() {
    let dir = folder();
    let [set, link, copy] = ["set", "link", "copy"].map(|name| dir.path().join(name));
    let original = build(&set);
    fs::hard_link(&set, &link).unwrap();
    for damaged_links in [vec![set.clone()], vec![]] {
        damage(&set);
        mark(&set);
        let report = Segment::open(&set).unwrap().repair(&Progress::default()).unwrap();
        assert_eq!(report.damaged_links, damaged_links);
        assert_is_marked(&set);
        assert!(fs::read(&set).unwrap() == original && fs::read(&link).unwrap() != original);
    }

    // Another file's contents change, so its time must.
    build(&copy);
    mark(&copy);
    Segment::open(&set).unwrap().repair_to(&copy, &Progress::default()).unwrap();
    assert!(copy.metadata().unwrap().modified().unwrap() > long_ago());
}

#[test]
fn so_do_the_pieces_of_a_store() {
    let dir = folder();
    let path = dir.path().join("store");
    let store = Store::open(&path).unwrap();
    let value = Vec::from_iter((0..40_000_u32).flat_map(u32::to_le_bytes));
    store.keyspace(Store::DEFAULT_KEYSPACE).unwrap().put("key", value).unwrap();
    store.close().unwrap();
    let mut files = Vec::from_iter(fs::read_dir(&path).unwrap().map(|it| it.unwrap().path()));
    files.sort();
    for file in &files {
        fs::hard_link(file, dir.path().join(file.file_name().unwrap())).unwrap();
    }
    let (pieces, manifest) = (&files[..5], path.join("manifest-b.durans"));
    damage(&pieces[2]);
    damage(&manifest);
    pieces.iter().for_each(|piece| mark(piece));

    let report = Store::repair(&path, &StoreOptions::new(), Discard::Nothing, &Progress::default());
    assert_eq!(report.unwrap().damaged_links, [manifest, pieces[2].clone()]);
    pieces.iter().for_each(|piece| assert_is_marked(piece));
    assert!(Store::verify(&path, &StoreOptions::new(), &Progress::default()).unwrap().is_healthy());
}

#[cfg(feature = "cli")]
#[test]
fn the_command_names_a_file_whose_links_keep_the_damage() {
    let dir = folder();
    let set = dir.path().join("set");
    build(&set);
    for (link, flags, expected) in [
        ("one", &[][..], "set had other hard links, and those still have the damage"),
        ("two", &["--json"], r#""damaged_links":["set"]"#),
    ] {
        fs::hard_link(&set, dir.path().join(link)).unwrap();
        damage(&set);
        let mut command = crate::common::programs::durans();
        let ran = command.current_dir(&dir).args(["repair", "set"]).args(flags).output().unwrap();
        let squeezed = |text: &str| String::from_iter(text.split_whitespace());
        let said = String::from_utf8(ran.stdout).unwrap();
        assert!(ran.status.success() && squeezed(&said).contains(&squeezed(expected)), "{said}");
    }
}
