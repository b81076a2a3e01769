//! Files in a store's folder that its manifest does not list, and writes that were cut short.

use crate::disk::{EIO, Op};
use crate::support::*;
use durans::{Discard, Error, Progress, Store, StoreOptions};
use std::fs;

#[test]
fn files_of_another_store_or_of_a_backup_are_left_alone() {
    let (site, mut expected) = Site::with_segments(&[0..20, 10..30]);
    (0..3).for_each(|round| expected.extend(fill(&site.open().0, 0..5, round)));
    let mut other = Site::new();
    other.options = other.options.seed(8);
    let (store, _) = other.open();
    fill(&store, 0..5, 0);
    store.flush().unwrap();
    fill(&store, 0..5, 1);
    store.abandon();
    // With one seed, as the backups of some releases have.
    site.open().0.backup(site.beside("backup"), &Progress::default()).unwrap();
    site.open().0.compact(&Progress::default()).unwrap();

    let strays = [
        (other.files("seg").remove(0), "00000002-2.seg"),
        (other.files("seg").remove(0), "00000900-1.seg"),
        (other.files("log").remove(0), "00000003-3.log"),
        (site.beside("backup/00000001-0.seg"), "00000001-0.seg"),
    ];
    strays.iter().for_each(|(from, name)| _ = fs::copy(from, site.path.join(name)).unwrap());
    let (store, _) = site.open();
    assert_eq!(store.statistics().warnings.len(), 4, "{:?}", store.statistics().warnings);
    expected.extend(fill(&store, 40..45, 1));
    store.compact(&Progress::default()).unwrap();
    store.close().unwrap();
    assert!(site.repair(Discard::Unreadable).is_healthy());
    assert_holds(&site.read().unwrap(), &expected);
    for (from, name) in strays {
        assert!(fs::read(from).unwrap() == fs::read(site.path.join(name)).unwrap(), "{name}");
    }
}

#[test]
fn an_older_stores_manifests_do_not_hide_the_files_of_a_newer_one() {
    let (site, _) = Site::with_segments(&[0..20, 10..30]);
    (0..3).for_each(|round| _ = fill(&site.open().0, 0..5, round));
    let mut other = Site::new();
    other.options = other.options.seed(8);
    fill(&other.open().0, 0..5, 0);
    other.files("").iter().for_each(|file| {
        fs::copy(file, site.path.join(file.file_name().unwrap())).unwrap();
    });
    let error = Store::open_with(&site.path, &site.options).unwrap_err();
    assert!(error.is_data_loss() && error.to_string().contains("mixed"), "{error}");
}

#[test]
fn its_own_segments_and_logs_are_cleared_away_once_they_are_retired() {
    let (site, mut expected) = Site::with_segments(&[0..20, 10..30]);
    let (store, _) = site.open();
    expected.extend(fill(&store, 0..5, 1));
    let mut retired = site.image();
    retired.retain(|path, _| path.extension().unwrap() != "durans");
    store.compact(&Progress::default()).unwrap();
    store.close().unwrap();
    retired.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
    assert_holds(&site.open().1, &expected);
    assert!(retired.len() == 11 && retired.keys().all(|path| !path.exists()));
}

#[test]
fn a_sync_conflict_is_named_and_the_store_takes_no_writes_beside_it() {
    for name in [
        "manifest-a.sync-conflict-1.durans",
        "manifest-b (conflicted copy).durans",
        "manifest-a 2.durans",
        "00000003-2 (Ann's conflicted copy).log",
        "00000001-2.seg.sync-conflict-20260101-120000-ABCDEFG.3",
    ] {
        let (site, expected) = Site::with_segments(&[0..20, 10..30]);
        fs::copy(&site.files("seg")[0], site.path.join("00000050-1.seg")).unwrap();
        fs::copy(site.path.join(MANIFESTS[0]), site.path.join(name)).unwrap();
        let image = site.image();
        let refusal = Store::open_with(&site.path, &site.options).unwrap_err();
        assert!(matches!(&refusal, Error::NotWritable { path, .. } if path.ends_with(name)));
        assert_holds(&site.read().unwrap(), &expected);
        let warnings = site.verify().warnings;
        assert!(warnings[0].contains(name) && warnings[0].contains("two machines"));
        assert!(site.image() == image);

        unlink(site.path.join(name)).unwrap();
        fill(&site.open().0, 0..5, 1);
    }
}

#[test]
fn a_foreign_file_is_no_sync_conflict_whatever_it_is_called() {
    let (site, expected) = Site::with_segments(&[0..20, 10..30]);
    let names = [
        "merge-conflicts.log",
        "conflict.segments.txt",
        "20260101-1200-conflicts.log",
        "manifest-a-conflicts.txt",
        "manifest-archive.durans",
    ];
    names.iter().for_each(|name| fs::write(site.path.join(name), "text").unwrap());
    let leftover = site.path.join("00000050-1.seg");
    fs::copy(&site.files("seg")[0], &leftover).unwrap();
    let (store, data) = site.open();
    assert_holds(&data, &expected);
    assert_eq!([store.statistics().warnings, site.verify().warnings].concat(), [""; 0]);
    assert!(!leftover.exists() && names.iter().all(|name| site.path.join(name).exists()));
}

#[test]
fn a_stop_between_the_two_manifests_is_no_damage() {
    let (site, _) = Site::with_segments(&[0..20, 10..30]);
    let image = site.image();
    // The first stop is before the log takes a commit, and the second is in the flush.
    for spared in 0..2 {
        let (store, data) = site.open();
        let mut left = spared;
        site.disk.fail(move |op, path| {
            let is_second = op == Op::Change && path.ends_with(MANIFESTS[1]);
            left -= i32::from(is_second);
            (left < 0 && !matches!(op, Op::Read(_))).then_some(EIO)
        });
        assert!(data.put("k", "v").and_then(|()| store.flush()).is_err());
        store.abandon();
        site.disk.heal();
        let [a, b] = MANIFESTS.map(|name| fs::read(site.path.join(name)).unwrap());
        assert!(a != b && site.verify().is_healthy(), "{:?}", site.verify());
        assert_eq!(site.read().unwrap().contains("k").unwrap(), spared == 1);
        drop((data, site.open()));
        let [a, b] = MANIFESTS.map(|name| fs::read(site.path.join(name)).unwrap());
        assert!(a == b);
        site.reset(&image);
    }
    // One that has fallen behind commits is damage.
    fill(&site.open().0, 0..5, 1);
    let second = site.path.join(MANIFESTS[1]);
    fs::write(&second, &image[&second]).unwrap();
    assert!(!site.verify().is_healthy());
}

#[test]
fn a_restore_that_is_cut_short_anywhere_is_refused_and_can_be_run_again() {
    let (site, expected) = Site::with_segments(&[0..20, 10..30]);
    let (backup, silent) = (site.beside("backup"), Progress::default());
    site.open().0.backup(&backup, &silent).unwrap();
    let mut refusals = 0;
    for steps in 0.. {
        let dest = site.beside(&format!("restored {steps}"));
        let mut done = 0..;
        // Nothing succeeds from that step on, as if the process had been killed.
        site.disk.fail(move |op, _| {
            (!matches!(op, Op::Read(_)) && done.next() >= Some(steps)).then_some(EIO)
        });
        let outcome = Store::restore(&backup, &dest, &site.options, &silent);
        if site.disk.heal() == 0 {
            assert!(outcome.is_ok() && refusals > 5);
            break;
        }
        if fs::read_dir(&dest).map_or(0, Iterator::count) == 0 {
            continue;
        }
        if let Err(error) = Store::open_with(&dest, &StoreOptions::new().scrub_interval(None)) {
            assert!(
                matches!(error, Error::NotAStore { .. }) && error.to_string().contains("cut short")
            );
            Store::restore(&backup, &dest, &site.options, &silent).unwrap();
            refusals += 1;
        }
        assert_holds(&open(&dest, &site.options).1, &expected);
        assert_eq!(pieces::listed(&dest).unwrap().len(), 7);
    }
}
