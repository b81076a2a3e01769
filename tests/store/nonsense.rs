//! Files whose checksums are right, and whose contents are not.

use crate::support::*;
use durans::{Profile, Progress, Store, Table, TableBuilder};
use std::fs;

/// Changes the record in both copies of the manifest.
fn forge(site: &Site, change: impl FnOnce(&mut Vec<u8>)) {
    let table = Table::open(site.path.join(MANIFESTS[0])).unwrap();
    let mut record = table.get("manifest").unwrap().unwrap();
    change(&mut record);
    for name in MANIFESTS {
        let mut table = TableBuilder::new(site.path.join(name));
        table.insert("manifest", &record).unwrap();
        table.finish().unwrap();
    }
}

fn find(record: &[u8], bytes: &[u8]) -> usize {
    record.windows(bytes.len()).position(|window| window == bytes).unwrap()
}

#[test]
fn a_manifest_with_the_wrong_seed_gives_errors_and_not_absences() {
    let (site, _) = Site::with_segments(&[0..20, 10..30]);
    forge(&site, |record| {
        let seed = find(record, b"\x07\x08standard");
        record[seed] += 1;
    });
    assert!(site.read().unwrap().get(key(5)).unwrap_err().is_data_loss());
    assert!(!site.verify().is_recoverable());
}

#[test]
fn a_manifest_that_lacks_or_repeats_a_keyspace_is_refused() {
    let (site, _) = Site::with_segments(&[0..20, 10..30]);
    let (store, _) = site.open();
    ["one", "two"].iter().for_each(|name| store.keyspace(name).unwrap().put("k", "").unwrap());
    store.close().unwrap();
    let image = site.image();
    for (bytes, offset) in [(&b"\x00\x07default"[..], 2), (b"\x02\x03two", 0)] {
        forge(&site, |record| {
            let at = find(record, bytes) + offset;
            record[at] -= 1;
        });
        assert!(Store::open_with(&site.path, &site.options).unwrap_err().is_data_loss());
        assert_eq!(site.files("seg").len(), 4);
        site.reset(&image);
    }
}

#[test]
fn compaction_drops_nothing_when_segments_are_listed_out_of_order() {
    let mut site = Site::new();
    site.options = site.options.segment_bytes(1180);
    fill(&site.open().0, 0..20, 0);
    let segments = site.files("seg");
    assert_eq!(segments.len(), 2);
    forge(&site, |record| {
        // A part's file and id take the 18 bytes before the length of its first key.
        let [first, second] = [0, 10].map(|n| find(record, &key(n)) - 19);
        (0..18).for_each(|byte| record.swap(first + byte, second + byte));
    });
    let (store, _) = open(&site.path, &site.options.clone().profile(Profile::Armored));
    let error = store.compact(&Progress::default()).unwrap_err();
    assert!(error.to_string().contains("out of order"), "{error}");
    assert_eq!(site.files("seg"), segments);
}

#[test]
fn counters_at_their_limit_never_make_a_store_unreadable() {
    let (site, mut expected) = Site::with_segments(&[0..20, 10..30]);
    fs::write(site.path.join(format!("{}-1.seg", 1_u64 << 62)), "").unwrap();
    expected.extend(fill(&site.open().0, 0..5, 9));
    assert_holds(&site.read().unwrap(), &expected);

    forge(&site, |record| {
        let generation = find(record, b"\x07\x08standard") - 1;
        record.splice(generation..=generation, [0x80; 8].into_iter().chain([0x40]));
    });
    assert!(site.open().1.put("k", "v").is_err());
    assert_holds(&site.read().unwrap(), &expected);
}
