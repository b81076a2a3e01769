//! The ways in which single files have failed in the field.

use crate::common::seed;
use crate::damage::{Fate, lose, pick, zero};
use crate::sample::{PAGE, Sample};
use durans::internals::SplitMix;
use durans::report::PageState;
use durans::{Kind, OpenOptions, Progress, Segment, Table, TableBuilder};
use std::fs;

#[test]
fn a_file_cut_short_or_grown() {
    let sample = Sample::new(Kind::Set, 20_000);
    let len = sample.bytes.len();
    for cut in [1, PAGE, PAGE + 100, len / 4] {
        sample.assert_survives(&sample.put(&sample.bytes[..len - cut]), &OpenOptions::new(), "cut");
    }
    let grown = sample.put(&[&sample.bytes[..], b"more"].concat());
    assert_eq!(Segment::open(&grown).unwrap().verify(&Progress::default()).unwrap().extra_bytes, 4);
    sample.assert_survives(&grown, &OpenOptions::new().mapped(false), "grown");
}

#[test]
#[ignore = "slow"]
fn slow_one_flipped_bit_in_any_byte_is_reported_and_served() {
    use crate::sample::MemorySource;
    use durans::internals::{Goal, Stamp, Volume, scrub};
    let sample = Sample::new(Kind::KeylessSet, 10);
    assert_eq!(sample.info.pages % 4, 0);
    let (stamp, path) = (Stamp::of(&sample.bytes).unwrap(), sample.put(&sample.bytes));
    let file = fs::File::options().write(true).open(&path).unwrap();
    let segment = Segment::open_with(&path, &OpenOptions::new().cache(0)).unwrap();
    let (healthy, mut met) = (sample.ask(&segment, 10).probes, 0);
    // Each turn takes one byte from each quarter of the file, which is quicker and no easier.
    let quarter = sample.bytes.len() / 4;
    for turn in 0..quarter {
        let places = [0, 1, 2, 3].map(|part| part * quarter + (turn + part * 1000) % quarter);
        let store = |bytes: &[u8]| {
            places.iter().for_each(|&at| {
                durans::internals::WritableFile::write_at(&file, at as u64, &bytes[at..=at])
                    .unwrap()
            });
        };
        let mut bytes = sample.bytes.clone();
        places.iter().for_each(|at| bytes[*at] ^= 1 << (at % 11 % 8));
        store(&bytes);
        let tally = sample.ask(&segment, 10);
        assert_eq!(tally.unanswered, 0);
        met += usize::from(tally.probes > healthy);
        // The disk is too slow to read so many times, so most of the checks are of memory.
        let report = match turn % 1009 {
            0 => Segment::open(&path).unwrap().verify(&Progress::default()),
            _ => {
                let volume = Volume::of(std::sync::Arc::new(MemorySource(bytes)), stamp, &path);
                scrub(&volume, Goal::Survey, &Progress::default())
            }
        };
        let report = report.unwrap();
        assert!(places.iter().all(|at| report.pages[at / PAGE] == PageState::Noisy), "{places:?}");
        assert_eq!(report.count(PageState::Healthy), sample.info.pages - 4);
        store(&sample.bytes);
    }
    assert!(met >= 8 * 192);
}

#[test]
fn repetitive_data_has_the_same_promise() {
    let (dir, mut random) = (tempfile::TempDir::new().unwrap(), SplitMix::new(seed()));
    for byte in [0, 0xff, b'x'] {
        let (path, value) = (dir.path().join("table"), vec![byte; 100_000]);
        let mut builder = TableBuilder::new(&path);
        (0..200u8).for_each(|key| builder.insert([key], &value).unwrap());
        builder.finish().unwrap();
        let original = fs::read(&path).unwrap();
        let probes_to_read = || {
            let (table, before) = (Table::open(&path).unwrap(), durans::probe_count());
            assert!((0..200u8).all(|key| table.get([key]).unwrap().unwrap() == value));
            durans::probe_count() - before
        };
        let healthy = probes_to_read();
        for fate in [Fate::Filled(0), Fate::Filled(0xff), Fate::Swapped] {
            let pages = pick(&original, 0.15, &mut random);
            fs::write(&path, lose(&original, &pages, fate, &mut random)).unwrap();
            assert!(probes_to_read() > 2 * healthy);
            let report =
                Table::open(&path).unwrap().segment().repair(&Progress::default()).unwrap();
            assert_eq!(report.count(PageState::Lost), pages.len() as u64);
            assert!(fs::read(&path).unwrap() == original);
        }
    }
}

#[test]
fn pages_of_an_earlier_build_or_of_text_are_lost_pages() {
    let (sample, mut random) = (Sample::new(Kind::Table, 8000), SplitMix::new(seed()));
    let earlier = Sample::with(Kind::Table, 8000, durans::BuildOptions::new()).bytes;
    for other in [earlier, br#"{"key": "value"}"#.repeat(256)] {
        let pages = pick(&sample.bytes, 0.15, &mut random);
        let path = sample.put(&lose(&sample.bytes, &pages, Fate::Foreign(&other), &mut random));
        let report = Segment::open(&path).unwrap().verify(&Progress::default()).unwrap();
        assert!(pages.iter().all(|&page| report.pages[page as usize] == PageState::Lost));
        assert!(
            sample.assert_survives(&path, &OpenOptions::new(), "stale") > sample.healthy_probes()
        );
    }
}

#[cfg(unix)]
#[test]
fn repair_leaves_a_healthy_file_alone_and_keeps_links_and_permissions() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt};
    let sample = Sample::new(Kind::Set, 1000);
    let inode = sample.path.metadata().unwrap().ino();
    assert!(
        Segment::open(&sample.path).unwrap().repair(&Progress::default()).unwrap().is_healthy()
    );
    assert_eq!(sample.path.metadata().unwrap().ino(), inode);

    let (path, link) = (
        sample.put(&zero(&sample.bytes, 0.1, &mut SplitMix::new(seed()))),
        sample.dir.path().join("link"),
    );
    fs::set_permissions(&path, fs::Permissions::from_mode(0o440)).unwrap();
    std::os::unix::fs::symlink(&path, &link).unwrap();
    Segment::open(&link).unwrap().repair(&Progress::default()).unwrap();
    assert!(link.is_symlink() && fs::read(&path).unwrap() == sample.bytes);
    assert_eq!(path.metadata().unwrap().mode() & 0o777, 0o440);
}

#[test]
fn repair_does_not_put_an_old_build_over_a_new_one() {
    let (old, new) = (Sample::new(Kind::Set, 1000), Sample::new(Kind::Set, 1001));
    let path = old.put(&zero(&old.bytes, 0.1, &mut SplitMix::new(seed())));
    let (segment, from, to) = (Segment::open(&path).unwrap(), new.path.clone(), path.clone());
    let rebuild =
        move |stage: &str, _, _| drop((stage == "mending").then(|| fs::rename(&from, &to)));
    assert!(segment.repair(&Progress::new(rebuild)).is_err());
    assert!(fs::read(path).unwrap() == new.bytes);
}
