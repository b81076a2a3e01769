//! The pinned segments, and the builder's output.

use crate::{NEWEST, pinned, reader, records};
use durans::Kind::{self, KeylessSet, Set, Table};
use durans::Profile::{self, Armored, Lean, Standard};
use durans::{BuildOptions, Progress, Segment, SetBuilder, TableBuilder};
use std::fs;
use std::path::Path;
use xxhash_rust::xxh3::xxh3_128;

/// The format, the name, the kind and the keys.
pub const PINNED: [(u8, &str, Kind, usize); 7] = [
    (1, "keyless.set", KeylessSet, 300),
    (1, "keys.set", Set, 300),
    (1, "values.table", Table, 300),
    (2, "keyless.set", KeylessSet, 300),
    (2, "keys.set", Set, 300),
    (2, "values.table", Table, 300),
    (2, "dictionary.table", Table, 14_000),
];

pub fn build(path: &Path, kind: Kind, profile: Profile, count: usize) {
    let options = BuildOptions::new().seed(1).profile(profile).keyless(kind == KeylessSet);
    if kind == Table {
        let mut builder = TableBuilder::with_options(path, options);
        records(count).iter().for_each(|(key, value)| builder.insert(key, value).unwrap());
        builder.finish().unwrap();
    } else {
        let mut builder = SetBuilder::with_options(path, options);
        records(count).iter().for_each(|(key, _)| builder.insert(key).unwrap());
        builder.finish().unwrap();
    }
}

fn assert_reads(segment: Segment, (format, kind, count): (u8, Kind, usize)) {
    let info = segment.info();
    assert_eq!(
        (info.kind, info.format, info.seed, info.keys, info.profile),
        (kind, format.into(), 1, count as u64, Standard)
    );
    for (key, value) in records(count) {
        let stranger = [&key[..], b"?"].concat();
        if let Ok(table) = segment.clone().into_table() {
            assert_eq!(
                (table.get(key).unwrap(), table.get(stranger).unwrap()),
                (Some(value), None)
            );
        } else {
            let set = segment.clone().into_set().unwrap();
            assert!(set.contains(key).unwrap() && !set.contains(stranger).unwrap());
        }
    }
    let all = records(count);
    for (rank, record) in all.iter().enumerate().step_by(count / 100) {
        let (after, next) = ([&record.0[..], b"\0"].concat(), all.get(rank + 1));
        if let Ok(table) = segment.clone().into_table() {
            assert_eq!(table.floor(&after).unwrap().as_ref(), Some(record));
            assert_eq!(table.ceiling(&after).unwrap().as_ref(), next);
            assert_eq!(table.nth(rank as u64).unwrap().as_ref(), Some(record));
            assert_eq!(table.rank(&after).unwrap(), rank as u64 + 1);
        } else if kind == Set {
            let set = segment.clone().into_set().unwrap();
            assert_eq!(set.floor(&after).unwrap().as_ref(), Some(&record.0));
            assert_eq!(set.rank(&record.0).unwrap(), rank as u64);
        }
    }
    let keys = all.into_iter().map(|(key, _)| key);
    match kind {
        Table => {
            assert!(segment.into_table().unwrap().iter().map(Result::unwrap).eq(records(count)))
        }
        Set => assert!(segment.into_set().unwrap().iter().map(Result::unwrap).eq(keys)),
        _ => {}
    }
}

#[test]
fn pinned_segments_read_in_full_and_repair() {
    let dir = tempfile::TempDir::new().unwrap();
    for (format, name, kind, count) in PINNED {
        let segment = Segment::open(pinned(format, name)).unwrap();
        assert!(segment.verify(&Progress::default()).unwrap().is_healthy());
        assert_reads(segment, (format, kind, count));

        let (original, copy) = (fs::read(pinned(format, name)).unwrap(), dir.path().join(name));
        let mut damaged = original.clone();
        damaged[..original.len() / 5].fill(0);
        fs::write(&copy, damaged).unwrap();
        let before = durans::probe_count();
        assert_reads(Segment::open(&copy).unwrap(), (format, kind, count));
        let probes = durans::probe_count() - before;
        Segment::open(&copy).unwrap().repair(&Progress::default()).unwrap();
        assert!(fs::read(&copy).unwrap() == original);
        assert_reads(Segment::open(&copy).unwrap(), (format, kind, count));
        assert!(durans::probe_count() - before < 2 * probes, "the damage was not read");
    }
}

fn assert_is_as_documented(file: &[u8], kind: Kind, count: usize) -> reader::Label {
    let (segment, expected) = (reader::Segment::read(file), records(count));
    assert_eq!([KeylessSet, Set, Table][segment.label.kind], kind);
    if kind == KeylessSet {
        segment.assert_members(expected.iter().map(|(key, _)| &key[..]));
    } else {
        let stored = |(key, value)| (key, Some(if kind == Table { value } else { Vec::new() }));
        assert!(segment.records().into_iter().eq(expected.into_iter().map(stored)));
    }
    segment.label
}

#[test]
fn pinned_segments_are_as_documented() {
    for (format, name, kind, count) in PINNED {
        let label = assert_is_as_documented(&fs::read(pinned(format, name)).unwrap(), kind, count);
        assert_eq!(
            (label.format, label.dictionary_pages > 0),
            (format, name == "dictionary.table")
        );
    }
}

/// A better planner may change these hashes. Then pin a file that this one has built.
#[test]
fn the_builders_output_is_pinned_and_as_documented() {
    let dir = tempfile::TempDir::new().unwrap();
    let path = dir.path().join("built");
    for (_, name, kind, count) in PINNED.into_iter().filter(|it| it.0 == NEWEST) {
        build(&path, kind, Standard, count);
        assert!(fs::read(&path).unwrap() == fs::read(pinned(NEWEST, name)).unwrap(), "{name}");
    }
    let larger = [
        (KeylessSet, Standard, 300_000),
        (KeylessSet, Armored, 600_000),
        (Set, Standard, 100_000),
        (Table, Armored, 500_000),
        (Table, Lean, 60_000),
        (Table, Lean, 600_000),
    ];
    let hash = |(kind, profile, count)| {
        build(&path, kind, profile, count);
        let (file, info) = (fs::read(&path).unwrap(), Segment::open(&path).unwrap().info());
        assert_is_as_documented(&file, kind, count);
        format!("q {} and {}: {:032x}", info.membership_order, info.record_order, xxh3_128(&file))
    };
    assert_eq!(
        larger.map(hash),
        [
            "q 16 and 0: 14574f24cdf99411f390b65dfb535212",
            "q 32 and 0: 48b196a83ce0d8e6652fe4a36f60c1ae",
            "q 16 and 16: aede7d6347e8d886d97497f688fc7de9",
            "q 16 and 16: 2984caaf7feaf07e1f76f58c6d95b726",
            "q 16 and 16: 38b99846bd4957b9ad77b372e0b4737a",
            "q 16 and 32: ed7fe2650d64303e172b4d8808aac6c2",
        ]
    );
}

/// Large records have a hash index and a coarse ordered one, and may end the stream anywhere.
#[test]
fn large_records_and_every_end_of_the_stream_are_as_documented() {
    let dir = tempfile::TempDir::new().unwrap();
    let path = dir.path().join("built");
    let single = (170..190).chain(355..370).map(|len| vec![(b"k".to_vec(), vec![7; len])]);
    let large = |n: u32| {
        (
            n.to_be_bytes().to_vec(),
            Vec::from_iter((n..n + 200).flat_map(|n| xxh3_128(&n.to_le_bytes()).to_le_bytes())),
        )
    };
    for records in single.chain([vec![], (0..2000).map(|n| large(n * 200)).collect()]) {
        let mut builder = TableBuilder::new(&path);
        records.iter().for_each(|(key, value)| builder.insert(key, value).unwrap());
        builder.finish().unwrap();
        let segment = reader::Segment::read(&fs::read(&path).unwrap());
        assert_eq!(segment.label.has_hash_index, records.len() > 1);
        assert!(
            segment.records().into_iter().map(|(key, value)| (key, value.unwrap())).eq(records)
        );
    }
}

/// The order of the points is part of the format, at sizes too large for a pinned file as well.
#[test]
fn the_planes_of_every_order_are_as_documented() {
    use durans::internals::{Extent, Layout, Workspace, system, write_pages};
    for log_q in 2..=7 {
        let layout = Layout::new(Extent::holding(7, log_q, 7).unwrap(), None).unwrap();
        let workspace = Workspace { fs: system(), dir: std::env::temp_dir(), memory: 1 << 30 };
        let file = std::sync::Mutex::new(Vec::new());
        let fill = |_, number: u64, page: &mut [u8; _]| {
            page.fill(0);
            page[..20 * 184].fill(1 << number);
            Ok(())
        };
        let sink = |_, run: &[u8]| {
            file.lock().unwrap().extend_from_slice(run);
            Ok(())
        };
        write_pages(
            durans::internals::Format::V2,
            layout,
            &<_>::default(),
            &fill,
            &workspace,
            &sink,
            &|_, _, _| Ok(()),
        )
        .unwrap();
        assert_eq!(reader::Segment::read(&file.into_inner().unwrap()).stamp[23], log_q);
    }
}
