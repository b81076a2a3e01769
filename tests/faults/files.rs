//! Reading, publishing and spooling on a healthy disk, and files that change under a reader.

use crate::support::*;
use durans::internals::{FileSystem, OsFileSystem, Spool, Staged, system};
use std::fs;
use std::io::ErrorKind;
#[cfg(unix)]
use std::os::unix::fs::{PermissionsExt, symlink};

#[test]
fn every_access_reads_any_range_and_refuses_one_past_the_end() {
    let size = 5 * PAGE + 100;
    let (_dir, path) = patterned_file(size);
    for access in ACCESSES {
        let source = open(&path, access);
        assert_eq!(source.size(), size);
        for offset in [0, 1, PAGE - 1, PAGE, 3 * PAGE + 7, size - 1, size] {
            for len in [0, 1, 192, PAGE, PAGE + 1, 2 * PAGE, size - offset, size - offset + 1] {
                let wanted = match offset + len <= size {
                    true => Ok(pattern(offset, len)),
                    false => Err(ErrorKind::UnexpectedEof),
                };
                let found = read(&*source, offset, len).map_err(|error| error.kind());
                assert_eq!(found, wanted, "{access:?}, {len} bytes at {offset}");
            }
        }
        for offset in [1 << 40, i64::MAX as u64, u64::MAX - 3] {
            assert_eq!(read(&*source, offset, 8).unwrap_err().kind(), ErrorKind::UnexpectedEof);
            source.read_ahead(offset..u64::MAX);
        }
    }
}

#[test]
fn an_open_file_outlives_its_name() {
    for access in ACCESSES {
        let (dir, path) = patterned_file(2 * PAGE);
        let source = open(&path, access);
        fs::write(dir.path().join("other"), [0; 8192]).unwrap();
        OsFileSystem.rename(&dir.path().join("other"), &path).unwrap();
        assert_eq!(read(&*source, 0, 2 * PAGE).unwrap(), pattern(0, 2 * PAGE));
    }
}

#[cfg(unix)]
#[test]
fn only_files_open() {
    let (dir, empty) = patterned_file(0);
    let pipe = dir.path().join("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    for access in ACCESSES {
        assert_eq!(open(&empty, access).size(), 0);
        let refusal = |path| OsFileSystem.open(path, access).unwrap_err().to_string();
        assert!(refusal(dir.path()).contains("directory"));
        assert!(refusal(&pipe).contains("not a regular file"));
    }
    assert!(Staged::create(system(), &pipe).is_err());
}

#[test]
fn a_file_cut_short_while_open_gives_errors_until_it_is_whole_again() {
    for access in ACCESSES {
        let (_dir, path) = patterned_file(64 * PAGE);
        let source = open(&path, access);
        assert_eq!(read(&*source, 0, 64 * PAGE).unwrap(), pattern(0, 64 * PAGE));
        set_len(&path, 16 * PAGE);
        for page in 0..64 {
            let wanted = (page < 16).then(|| pattern(page * PAGE + 64, 192));
            assert_eq!(read(&*source, page * PAGE + 64, 192).ok(), wanted, "{access:?}");
        }
        assert!(read(&*source, 15 * PAGE, 2 * PAGE).is_err());
        fs::write(&path, pattern(0, 64 * PAGE)).unwrap();
        assert_eq!(read(&*source, 0, 64 * PAGE).unwrap(), pattern(0, 64 * PAGE));
    }
}

#[cfg(unix)]
#[test]
fn publishing_keeps_links_and_permissions_and_clears_only_dead_leftovers() {
    let (dir, path) = patterned_file(10);
    let names = || OsFileSystem.list(dir.path()).unwrap().len();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    let link = dir.path().join("link");
    symlink(&path, &link).unwrap();

    let dead = Staged::create(system(), &link).unwrap().temporary_path().to_owned();
    assert_eq!(names(), 2, "a dropped file is removed");
    fs::write(&dead, "left by a killed process").unwrap();
    let live = Staged::create(system(), &link).unwrap();
    let staged = Staged::create(system(), &link).unwrap();
    assert!(!dead.exists() && live.temporary_path().exists());

    staged.write_at(0, b"new").unwrap();
    assert_eq!(fs::read(&path).unwrap(), pattern(0, 10));
    staged.publish(None).unwrap();
    drop(live);
    assert_eq!(fs::read(&path).unwrap(), b"new");
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o640);
    assert!(link.is_symlink());
    assert_eq!(names(), 2);
}

#[test]
fn a_lock_has_one_holder() {
    let dir = folder();
    let held = OsFileSystem.lock(dir.path()).unwrap();
    assert_eq!(OsFileSystem.lock(dir.path()).unwrap_err().kind(), ErrorKind::WouldBlock);
    drop(held);
    OsFileSystem.lock(dir.path()).unwrap();
}

#[test]
fn a_spool_reads_back_from_memory_disk_and_tail() {
    const MIB: usize = 1 << 20;
    let dir = folder();
    let mut bytes = pattern(0, 7 * MIB as u64);
    let mut spool = Spool::new(system(), dir.path(), 4 * MIB, 2 * MIB);
    bytes.chunks(700_001).for_each(|part| spool.append(part).unwrap());
    assert_eq!(spool.size(), bytes.len() as u64);
    bytes.resize(10 * MIB, 0);
    for start in [0, 2 * MIB - 1, 3 * MIB, 4 * MIB - 5000, 6 * MIB - 1, 7 * MIB - 1, 7 * MIB + 1] {
        for len in [0, 1, 2, 9000, 2 * MIB + 3] {
            let mut found = vec![0xEE; len];
            spool.read_at(start as u64, &mut found).unwrap();
            assert!(found == bytes[start..][..len], "{len} bytes at {start}");
        }
    }
    assert!(OsFileSystem.list(dir.path()).unwrap().is_empty());
}
