//! Damage to a store's files that loses nothing.

use crate::disk::{EIO, EROFS, Op};
use crate::support::*;
use durans::report::FileState;
use durans::{Discard, Error, Progress, Store, StoreOptions};
use std::fs;
use std::path::Path;
use std::time::{Duration, Instant};

const RUINS: [fn(&Path); 4] = [
    |path| alter(path, Vec::clear),
    |path| alter(path, |bytes| bytes.fill(0)),
    |path| alter(path, |bytes| *bytes = b"{\"json\": true}\n".repeat(9000)),
    |path| unlink(path).unwrap(),
];

/// Checks that the damage is seen, loses nothing, and is gone after a repair.
#[track_caller]
fn assert_survived(site: &Site, expected: &Map) {
    assert_holds(&site.read().unwrap(), expected);
    let report = site.verify();
    assert!(!report.is_healthy() && report.is_recoverable());
    assert!(!site.repair(Discard::Nothing).is_healthy());
    assert!(site.verify().is_healthy());
    assert_holds(&site.read().unwrap(), expected);
}

#[test]
fn either_manifest_may_be_ruined_and_is_healed() {
    let (site, expected) = Site::with_segments(&[0..20, 10..30]);
    let image = site.image();
    for (name, ruin) in MANIFESTS.iter().flat_map(|name| RUINS.map(|ruin| (name, ruin))) {
        ruin(&site.path.join(name));
        assert_survived(&site, &expected);
        ruin(&site.path.join(name));
        assert_holds(&site.open().1, &expected);
        assert!(site.verify().is_healthy());
        site.reset(&image);
    }
}

#[test]
fn with_both_manifests_ruined_the_folder_is_not_a_new_store() {
    let (site, _) = Site::with_segments(&[0..20, 10..30]);
    let image = site.image();
    for ruin in RUINS {
        MANIFESTS.iter().for_each(|name| ruin(&site.path.join(name)));
        let ruined = site.image();
        assert!(Store::open_with(&site.path, &site.options).unwrap_err().is_data_loss());
        assert!(site.image() == ruined);
        let oldest = durans::Table::open(&site.files("seg")[0]).unwrap();
        assert_eq!(oldest.get(key(3)).unwrap(), Some(value(3, 0)));
        site.reset(&image);
    }
}

#[test]
fn an_older_manifest_is_never_believed() {
    let sessions: [fn(&Site) -> Map; 3] = [
        |site| fill(&site.open().0, 0..5, 9),
        |site| {
            let (store, _) = site.open();
            let written = fill(&store, 0..5, 9);
            store.abandon();
            written
        },
        |site| {
            let mut load = site.open().1.ingest().unwrap();
            load.put(key(1), "new").unwrap();
            load.finish(&Progress::default()).unwrap();
            Map::from([(key(1), b"new".to_vec())])
        },
    ];
    for session in sessions {
        let (site, mut expected) = Site::with_segments(&[0..20, 10..30]);
        let old = fs::read(site.path.join(MANIFESTS[0])).unwrap();
        expected.extend(session(&site));
        let image = site.image();
        for [stale, other] in [MANIFESTS, [MANIFESTS[1], MANIFESTS[0]]] {
            fs::write(site.path.join(stale), &old).unwrap();
            assert_holds(&site.read().unwrap(), &expected);
            unlink(site.path.join(other)).unwrap();
            let error = Store::open_with(&site.path, &site.options).unwrap_err();
            assert!(error.to_string().contains("the manifest is older"), "{error}");
            site.reset(&image);
        }
    }
}

#[test]
fn a_manifest_of_another_store_is_refused() {
    let (site, _) = Site::with_segments(&[0..20, 10..30]);
    let (other, _) = open(&site.beside("other"), &site.options.clone().seed(8));
    (0..10).for_each(|n| drop(other.keyspace(&n.to_string()).unwrap()));
    fs::copy(other.path().join(MANIFESTS[0]), site.path.join(MANIFESTS[0])).unwrap();
    let error = Store::open_with(&site.path, &site.options).unwrap_err();
    assert!(error.to_string().contains("different stores"), "{error}");
    assert_eq!(site.files("seg").len(), 2);
}

#[test]
fn only_the_stores_own_leftovers_are_cleared_away() {
    let (site, expected) = Site::with_segments(&[0..20, 10..30]);
    let leftovers = [".durans-0123-4567.tmp", "00000900-1.seg", "00000901-1.log"];
    let others = [
        "notes.txt",
        "x.tmp",
        "900-1.seg",
        "00000900-1.seg.bak",
        "00000902-1.seg",
        "00000903-1.log",
    ];
    for (name, bytes) in leftovers.iter().zip([&b"half"[..], b"", &[0; 9999]]) {
        fs::write(site.path.join(name), bytes).unwrap();
    }
    others.iter().for_each(|name| fs::write(site.path.join(name), "half").unwrap());
    assert_holds(&site.open().1, &expected);
    assert!(leftovers.iter().all(|name| !site.path.join(name).exists()));
    assert!(others.iter().all(|name| site.path.join(name).exists()));
}

#[test]
fn files_cut_short_are_served_before_opening_and_while_mapped() {
    let (mut site, expected) = Site::with_segments(&[0..9000, 10..30]);
    site.options = StoreOptions::new();
    let image = site.image();
    for cut in [|len| len - 1, |len| len - PAGE, |len: usize| len - len / 4] {
        let mapped = site.read().unwrap();
        site.files("")
            .iter()
            .for_each(|file| alter(file, |bytes| bytes.truncate(cut(bytes.len()))));
        assert_holds(&mapped, &expected);
        assert_survived(&site, &expected);
        assert!(site.files("seg").iter().all(|file| fs::read(file).unwrap() == image[file]));
    }
}

#[test]
fn compaction_reads_through_zeroed_pages_and_writes_clean_ones() {
    let (site, expected) = Site::with_segments(&[0..3000, 1000..4000]);
    for _two_runs_and_then_one in 0..2 {
        site.files("seg")
            .iter()
            .for_each(|file| alter(file, |bytes| bytes[5 * PAGE..9 * PAGE].fill(0)));
        assert!(!site.verify().is_healthy());
        site.open().0.compact(&Progress::default()).unwrap();
        assert!(site.verify().is_healthy() && site.files("seg").len() == 1);
        assert_holds(&site.read().unwrap(), &expected);
    }
}

#[test]
fn one_flipped_bit_in_any_file_is_reported_and_harmless() {
    let (site, expected) = Site::with_segments(&[0..5, 3..8]);
    for file in site.files("") {
        // The step is odd and near a page, so that it walks through the places in a page.
        for at in (0..fs::metadata(&file).unwrap().len() as usize).step_by(PAGE + 67) {
            alter(&file, |bytes| bytes[at] ^= 1 << (at % 8));
            assert_holds(&site.read().unwrap(), &expected);
            let damaged =
                site.verify().files.into_iter().filter(|file| file.state != FileState::Healthy);
            let [report] = &damaged.collect::<Vec<_>>()[..] else { panic!("at {at}") };
            let named = format!("({} has 1)", file.file_name().unwrap().display());
            assert!(report.path == file || report.note.ends_with(&named), "{report:?}");
            alter(&file, |bytes| bytes[at] ^= 1 << (at % 8));
        }
    }
}

#[test]
fn identical_values_and_pages_of_an_earlier_segment_are_no_worse() {
    let site = Site::new();
    let (store, data) = site.open();
    for byte in [1, 0] {
        let mut batch = store.batch();
        (0..5000).for_each(|n| batch.put(&data, key(n), [byte; 200]).unwrap());
        batch.commit().unwrap();
        store.flush().unwrap();
    }
    store.close().unwrap();
    let segments = site.files("seg");
    let earlier = fs::read(&segments[0]).unwrap();
    alter(&segments[1], |bytes| {
        let pages = bytes.chunks_mut(PAGE).zip(earlier.chunks(PAGE));
        pages.step_by(8).for_each(|(page, stale)| page.copy_from_slice(stale));
    });
    assert_survived(&site, &(0..5000).map(|n| (key(n), vec![0; 200])).collect());
}

#[cfg(unix)]
#[test]
fn an_unreadable_sector_in_each_file_is_read_around_and_repaired() {
    let (site, expected) = Site::with_segments(&[0..500, 400..900]);
    let files = site.files("");
    let inode = |path: &Path| {
        fs::metadata(path).map(|file| std::os::unix::fs::MetadataExt::ino(&file)).ok()
    };
    // Held open, so that no new file gets the number of an old one.
    let _held: Vec<_> = files.iter().map(|file| fs::File::open(file).unwrap()).collect();
    let bad: Vec<_> = files.iter().map(|file| inode(file)).collect();
    site.disk
        .fail(move |op, path| (op == Op::Read(2) && bad.contains(&inode(path))).then_some(EIO));
    assert_survived(&site, &expected);
    assert!(site.disk.heal() >= 4);
}

#[test]
fn reading_verifying_and_failing_to_open_write_nothing() {
    let (site, mut expected) = Site::with_segments(&[0..20, 10..30]);
    let (store, _) = site.open();
    expected.extend(fill(&store, 0..5, 9));
    store.abandon();
    unlink(site.path.join(MANIFESTS[0])).unwrap();
    site.disk.fail(|op, _| (!matches!(op, Op::Read(_))).then_some(EROFS));
    let data = site.read().unwrap();
    assert_holds(&data, &expected);
    assert!(matches!(data.put("k", "v"), Err(Error::NotWritable { .. })));
    assert!(site.verify().is_recoverable());
    alter(&site.path.join(MANIFESTS[1]), Vec::clear);
    assert!(site.read().is_err());
    drop(data);
    assert_eq!(site.disk.heal(), 0);
}

#[test]
fn repairing_or_opening_a_healthy_store_changes_nothing() {
    let (site, _) = Site::with_segments(&[0..20, 10..30]);
    let image = site.image();
    site.disk.fail(|op, _| (op == Op::Write).then_some(EROFS));
    assert!(
        site.repair(Discard::Nothing).is_healthy() && site.repair(Discard::Unreadable).is_healthy()
    );
    assert!(site.open().0.scrub(&Progress::default()).unwrap().is_healthy());
    assert!(site.disk.heal() == 0 && site.image() == image);
}

#[test]
fn a_scrub_mends_every_kind_of_file_under_an_open_store() {
    let (site, mut expected) = Site::with_segments(&[0..500, 400..900]);
    let (store, data) = site.open();
    expected.extend(fill(&store, 0..5, 9));
    let segments = site.files("seg");
    lose_pages(&segments[0], 0.1, 1);
    remove(&segments[1]);
    MANIFESTS.iter().for_each(|name| alter(&site.path.join(name), Vec::clear));
    alter(&site.files("log")[0], |bytes| bytes.fill(0));

    let report = store.scrub(&Progress::default()).unwrap();
    assert_eq!(
        report.files.iter().map(|file| file.state).collect::<Vec<_>>(),
        [FileState::Damaged; 5]
    );
    assert_eq!(store.statistics().mended_files, 5);
    assert_holds(&data, &expected);
    store.abandon();
    assert!(site.verify().is_healthy());
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn the_background_scrub_mends_and_does_not_delay_closing() {
    let (site, expected) = Site::with_segments(&[0..500, 400..900]);
    let scrubbing =
        |rate| site.options.clone().threads(true).background_scrub(rate, Duration::from_millis(5));
    let (store, data) = open(&site.path, &scrubbing(1 << 30));
    lose_pages(&site.files("seg")[0], 0.1, 1);
    let start = Instant::now();
    while store.statistics().mended_files == 0 {
        assert_holds(&data, &expected);
        assert!(start.elapsed() < Duration::from_secs(120), "{:?}", store.statistics());
    }
    store.close().unwrap();
    assert!(site.verify().is_healthy());

    // At a byte a second, a pass would take days. The first store may have closed at the end of one.
    let (site, _) = Site::with_segments(&[0..500, 400..900]);
    let (store, _) = open(&site.path, &scrubbing(1));
    std::thread::sleep(Duration::from_millis(100));
    assert_eq!(store.statistics().scrubs, 0);
    store.close().unwrap();
}
