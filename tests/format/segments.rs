//! The pinned segments, and the builder's output.

use crate::{pinned, reader, records};
use durans::Kind::{self, KeylessSet, Set, Table};
use durans::Profile::{self, Armored, Lean, Standard};
use durans::{BuildOptions, Progress, Segment, SetBuilder, TableBuilder};
use std::fs;
use std::path::Path;
use xxhash_rust::xxh3::xxh3_128;

pub const PINNED: [(&str, Kind); 3] =
    [("keyless.set", KeylessSet), ("keys.set", Set), ("values.table", Table)];
pub const KEYS: usize = 300;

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

fn assert_reads(segment: Segment, kind: Kind) {
    let info = segment.info();
    assert_eq!(
        (info.kind, info.format, info.seed, info.keys, info.profile),
        (kind, 1, 1, KEYS as u64, Standard)
    );
    for (key, value) in records(KEYS) {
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
    let keys = records(KEYS).into_iter().map(|(key, _)| key);
    match kind {
        Table => {
            assert!(segment.into_table().unwrap().iter().map(Result::unwrap).eq(records(KEYS)))
        }
        Set => assert!(segment.into_set().unwrap().iter().map(Result::unwrap).eq(keys)),
        _ => {}
    }
}

#[test]
fn pinned_segments_read_in_full_and_repair() {
    let dir = tempfile::TempDir::new().unwrap();
    for (name, kind) in PINNED {
        let segment = Segment::open(pinned(name)).unwrap();
        assert!(segment.verify(&Progress::default()).unwrap().is_healthy());
        assert_reads(segment, kind);

        let (original, copy) = (fs::read(pinned(name)).unwrap(), dir.path().join(name));
        let mut damaged = original.clone();
        damaged[..original.len() / 5].fill(0);
        fs::write(&copy, damaged).unwrap();
        let before = durans::probe_count();
        assert_reads(Segment::open(&copy).unwrap(), kind);
        let probes = durans::probe_count() - before;
        Segment::open(&copy).unwrap().repair(&Progress::default()).unwrap();
        assert!(fs::read(&copy).unwrap() == original);
        assert_reads(Segment::open(&copy).unwrap(), kind);
        assert!(durans::probe_count() - before < 2 * probes, "the damage was not read");
    }
}

fn assert_is_as_documented(file: &[u8], kind: Kind, count: usize) {
    let (segment, expected) = (reader::Segment::read(file), records(count));
    assert_eq!(
        segment.stamp[52] & 15,
        [KeylessSet, Set, Table].iter().position(|&it| it == kind).unwrap() as u8
    );
    if kind == KeylessSet {
        return segment.assert_members(expected.iter().map(|(key, _)| &key[..]));
    }
    let stored = |(key, value)| (key, Some(if kind == Table { value } else { Vec::new() }));
    assert!(segment.records().into_iter().eq(expected.into_iter().map(stored)));
}

#[test]
fn pinned_segments_are_as_documented() {
    for (name, kind) in PINNED {
        assert_is_as_documented(&fs::read(pinned(name)).unwrap(), kind, KEYS);
    }
}

/// A better planner may change these hashes. Then pin a file that this one has built.
#[test]
fn the_builders_output_is_pinned_and_as_documented() {
    let dir = tempfile::TempDir::new().unwrap();
    let path = dir.path().join("built");
    for (name, kind) in PINNED {
        build(&path, kind, Standard, KEYS);
        assert!(fs::read(&path).unwrap() == fs::read(pinned(name)).unwrap(), "{name}");
    }
    let larger = [
        (KeylessSet, Standard, 300_000),
        (KeylessSet, Armored, 600_000),
        (Set, Standard, 100_000),
        (Table, Armored, 500_000),
        (Table, Lean, 60_000),
        (Table, Lean, 240_000),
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
            "q 16 and 0: 4d18cc5f12309ed7be53fe03270a7de4",
            "q 32 and 0: 97cb903ecfe508c79c765ae5d155e8b6",
            "q 16 and 16: a16ee7260747ac811adc6440d5af411b",
            "q 16 and 16: 6d04737a7bbb64abbcb53b730a09bbac",
            "q 16 and 32: 33faff6a304f35ae18d119d444f52f83",
            "q 16 and 64: f79f4ae9a79bd0f21f915b0f2f82137f"
        ]
    );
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
            page.fill(1 << number);
            Ok(())
        };
        let sink = |_, run: &[u8]| {
            file.lock().unwrap().extend_from_slice(run);
            Ok(())
        };
        write_pages(layout, &<_>::default(), &fill, &workspace, &sink, &|_, _, _| Ok(())).unwrap();
        assert_eq!(reader::Segment::read(&file.into_inner().unwrap()).stamp[23], log_q);
    }
}
