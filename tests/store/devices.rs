//! Files that have grown without bound, and failures that are no damage.

use crate::disk::Op;
use crate::support::*;
use durans::{Discard, Error, Progress, Set, SetBuilder, Store};
use std::fs::{self, File};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The file is sparse, and so takes no room.
fn grow(path: &Path) {
    File::options().write(true).open(path).unwrap().set_len(100 << 30).unwrap();
}

/// Fails the test once more than `most` pages have been read.
fn allow_reads(site: &Site, most: u64) {
    let reads = Arc::new(AtomicU64::new(0));
    site.disk.fail(move |op, _| {
        assert!(reads.fetch_add(matches!(op, Op::Read(_)).into(), Relaxed) < most);
        None
    });
}

#[test]
fn files_that_have_grown_to_100_gib_are_read_at_once_and_cut_back_by_repair() {
    let (site, mut expected) = Site::with_segments(&[0..20, 10..30]);
    let (store, _) = site.open();
    expected.extend(fill(&store, 25..40, 7));
    store.abandon();
    site.files("").iter().filter(|it| it.metadata().unwrap().len() > 0).for_each(|it| grow(it));
    grow(&site.path.join("writers.state"));
    allow_reads(&site, 200_000);
    assert_holds(&site.read().unwrap(), &expected);

    site.disk.heal();
    assert!(!site.repair(Discard::Nothing).is_healthy());
    site.open().0.close().unwrap();
    assert!(site.verify().is_healthy() && site.bytes() < 16 << 20);
    assert_eq!(site.path.join("writers.state").metadata().unwrap().len(), 80);
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_manifest_that_is_100_gib_of_nothing_is_not_searched_to_its_end() {
    for name in MANIFESTS {
        let (site, expected) = Site::with_segments(&[0..20, 10..30]);
        fs::write(site.path.join(name), "").unwrap();
        grow(&site.path.join(name));
        allow_reads(&site, 40_000);
        assert_holds(&site.read().unwrap(), &expected);
        allow_reads(&site, 200_000);
        assert_holds(&site.open().1, &expected);
        assert!(site.verify().is_healthy() && site.bytes() < 16 << 20);
    }
}

#[test]
fn a_set_that_has_grown_to_100_gib_opens_and_is_repaired() {
    let site = Site::new();
    let path = site.beside("set");
    let mut builder = SetBuilder::new(&path);
    (0..100).for_each(|n| builder.insert(key(n)).unwrap());
    builder.finish().unwrap();
    let original = fs::read(&path).unwrap();
    grow(&path);
    let set = Set::open(&path).unwrap();
    assert!(set.contains(key(99)).unwrap() && !set.contains(key(100)).unwrap());
    let report = set.segment().repair(&Progress::default()).unwrap();
    assert_eq!(report.extra_bytes, (100 << 30) - original.len() as u64);
    assert!(fs::read(&path).unwrap() == original);
}

#[test]
fn nothing_is_discarded_that_is_only_out_of_reach() {
    let (site, mut expected) = Site::with_segments(&[0..2000, 10..30]);
    let (store, _) = site.open();
    expected.extend(fill(&store, 25..40, 7));
    store.abandon();
    let image = site.image();
    for number in [libc::ETIMEDOUT, libc::ESTALE, libc::ENOMEM, libc::ENOLINK] {
        // The head of each piece still reads, so the segment opens.
        for (name, first_page) in [(".log", 0), (".seg", 4)] {
            site.disk.fail(move |op, path| {
                let is_hit = matches!(op, Op::Read(page) if page >= first_page);
                (is_hit && path.to_str().unwrap().contains(name)).then_some(number)
            });
            let progress = Progress::default();
            let repaired = Store::repair(&site.path, &site.options, Discard::Unreadable, &progress);
            assert!(matches!(repaired, Err(Error::Io { .. })), "{number} {name}: {repaired:?}");
            assert!(site.disk.heal() > 0 && site.image() == image);
        }
    }
    assert_holds(&site.open().1, &expected);
}
