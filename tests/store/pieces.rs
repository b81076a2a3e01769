//! Any one file of a closed store may be lost, and with all there, each may have promised damage.

use crate::common::seed;
use crate::disk::EIO;
use crate::support::*;
use durans::internals::{Plane, Row, Shape, Solution, SplitMix, Spread};
use durans::{Discard, Profile, Progress, Segment, Store, StoreOptions, Table};
use std::fs;
use std::path::Path;

const QUIET: fn() -> Progress = Progress::default;

/// A closed store on the real file system: segments of each size, and records in the manifest.
fn layered(profile: Profile) -> (Site, Map) {
    let mut site = Site::new();
    site.options = StoreOptions::new().threads(false).auto_compact(false).profile(profile);
    let ((store, _), mut expected) = (site.open(), Map::new());
    for (round, keys) in [0..9000, 100..400, 5..8].into_iter().enumerate() {
        expected.extend(fill(&store, keys, round as u32));
        store.flush().unwrap();
    }
    store.close().unwrap();
    // Its loss is harmless, and nothing to report.
    unlink(&site.files("mark")[0]).unwrap();
    assert_eq!(site.files("").len(), 2 + 2 * 5);
    (site, expected)
}

#[test]
fn any_one_file_may_be_deleted_emptied_or_overwritten() {
    let losses: [fn(&Path); 3] = [
        |path| unlink(path).unwrap(),
        |path| alter(path, Vec::clear),
        |path| alter(path, |bytes| *bytes = noise(1, bytes.len())),
    ];
    for profile in [Profile::Standard, Profile::Lean] {
        let (site, expected) = layered(profile);
        let image = site.image();
        for (turn, file) in image.keys().enumerate() {
            let name = file.file_name().unwrap().to_str().unwrap();
            losses[turn % 3](file);
            let (store, data) = open(&site.path, &site.options.clone().read_only(true));
            assert_holds(&data, &expected);
            assert!(store.statistics().warnings[0].contains(name), "{name}");
            let report = site.verify();
            assert!(report.is_recoverable() && !report.is_healthy());
            assert!(format!("{report:?}").contains(name));
            match turn % 2 {
                0 => drop(site.repair(Discard::Nothing)),
                _ => drop(site.open().0.scrub(&QUIET()).unwrap()),
            }
            assert!(site.verify().is_healthy(), "{name}");
            assert!(name.starts_with("manifest") || fs::read(file).unwrap() == image[file]);
            assert_eq!(site.files("").len(), image.len());
        }
    }
}

#[test]
fn a_piece_whose_name_cannot_be_used_is_done_without() {
    let (site, expected) = Site::with_segments(&[0..500, 400..900]);
    let image = site.image();
    for piece in pieces(&site.files("seg")[0]) {
        site.disk.spoil_inode(&piece, EIO);
        assert_holds(&site.read().unwrap(), &expected);
        assert!(site.repair(Discard::Nothing).is_recoverable());
        let report = site.verify();
        assert!(report.is_healthy() && report.warnings[0].contains("fsck"), "{report:?}");
        assert_holds(&site.read().unwrap(), &expected);
        assert!(site.disk.heal() > 0);
        site.reset(&image);
    }
}

#[test]
fn another_segment_in_the_place_of_a_piece_is_kept() {
    let (site, expected) = Site::with_segments(&[0..500, 400..900]);
    let piece = pieces(&site.files("seg")[0]).remove(2);
    durans::SetBuilder::new(&piece).finish().unwrap();
    let theirs = fs::read(&piece).unwrap();
    assert!(site.repair(Discard::Nothing).is_recoverable() && site.verify().is_healthy());
    assert_holds(&site.open().1, &expected);
    assert!(fs::read(&piece).unwrap() == theirs);
}

#[test]
fn pieces_that_have_grown_or_been_joined_are_cut_again() {
    let (site, expected) = Site::with_segments(&[0..500, 400..900]);
    let (image, files) = (site.image(), pieces(&site.files("seg")[0]));
    let join = || {
        let whole = Vec::from_iter(files.iter().flat_map(|file| image[file].clone()));
        remove(&files[0]);
        fs::write(&files[0], whole).unwrap();
    };
    let grow = |bytes| alter(&files[1], |piece| piece.extend(noise(2, bytes)));
    for change in [&join as &dyn Fn(), &|| grow(1), &|| grow(2 * PAGE)] {
        change();
        assert_holds(&open(&site.path, &StoreOptions::new().read_only(true)).1, &expected);
        assert!(!site.repair(Discard::Nothing).is_healthy());
        assert!(files.iter().all(|file| fs::read(file).unwrap() == image[file]));
    }
}

#[test]
fn a_segment_opens_and_repairs_by_its_first_name_alone() {
    let (site, _) = Site::with_segments(&[0..500, 400..900]);
    let (first, image) = (site.files("seg").remove(0), site.image());
    unlink(&first).unwrap();
    assert_eq!(Table::open(&first).unwrap().iter().map(Result::unwrap).count(), 500);
    assert!(!Segment::open(&first).unwrap().repair(&QUIET()).unwrap().is_healthy());
    assert!(site.image() == image);
}

#[test]
fn every_file_at_once_may_have_any_promised_damage() {
    let (site, expected) = layered(Profile::Standard);
    let (image, mut random) = (site.image(), SplitMix::new(seed()));
    for kind in ["flips", "pages", "heads", "tails", "stripes", "a column"] {
        for file in image.keys() {
            alter(file, |bytes| {
                let (len, mut below) = (bytes.len(), |it: usize| random.below(it as u64) as usize);
                let mut pages = Vec::from_iter(bytes.chunks_mut(PAGE));
                let count = pages.len();
                match kind {
                    "flips" => (0..len * 8 / 1000).for_each(|_| bytes[below(len)] ^= 1 << below(8)),
                    "pages" => (0..count * 15 / 100).for_each(|_| pages[below(count)].fill(0)),
                    "heads" => bytes[..len / 4].fill(0),
                    "tails" => bytes.truncate(len - len / 4),
                    "stripes" => pages.iter_mut().step_by(8).for_each(|page| page.fill(0)),
                    _ => pages.iter_mut().for_each(|page| page[999] ^= 0x81),
                }
            });
        }
        assert_holds(&site.read().unwrap(), &expected);
        assert!(site.repair(Discard::Nothing).is_recoverable(), "{kind}");
        assert!(site.verify().is_healthy());
    }
}

/// Five bursts are not one, so the choice of points for unbroken stretches does not cover them.
#[test]
fn a_quarter_of_every_piece_can_nearly_always_be_solved_for() {
    let (mut random, mut failures) = (SplitMix::new(seed()), [0; 3]);
    const TRIALS: usize = 20;
    for data in 1..=175 {
        let shape = Shape::new(4, data).unwrap();
        let (plane, rows) = (Plane::new(shape), Vec::<Row>::from_iter(shape.all_rows()));
        for trial in 0..2 + TRIALS {
            let lost = Spread::Pieces.shares(rows.len() as u64).flat_map(|share| {
                let (len, burst) = (share.end - share.start, (share.end - share.start) / 4);
                let start = *[0, len - burst].get(trial).unwrap_or(&random.below(len - burst + 1));
                rows[(share.start + start) as usize..][..burst as usize].iter().copied()
            });
            let is_lost = !Solution::new(&plane, &Vec::from_iter(lost)).unsolved().is_empty();
            failures[trial.min(2)] += usize::from(is_lost);
        }
    }
    println!("heads, tails, and anywhere in {} trials: {failures:?}", 175 * TRIALS);
    assert!(failures[..2] == [0, 0] && 200 * failures[2] < 175 * TRIALS, "{failures:?}");
}

#[cfg(unix)]
#[test]
fn unmapped_pieces_past_the_limit_on_descriptors_outlast_a_merge() {
    const NAME: &str = "pieces::unmapped_pieces_past_the_limit_on_descriptors_outlast_a_merge";
    in_own_process(NAME, || {
        use rustix::process::{Resource, Rlimit, setrlimit};
        setrlimit(Resource::Nofile, Rlimit { current: Some(256), maximum: Some(256) }).unwrap();
        let (site, mut expected) = (Site::new(), Map::new());
        let options = StoreOptions::new()
            .mapped(false)
            .inline_bytes(0)
            .auto_compact(false)
            .scrub_interval(None);
        let store = Store::open_with(&site.path, &options).unwrap();
        for n in 0..60 {
            expected.extend(fill(&store, 5 * n..5 * n + 5, 0));
            store.flush().unwrap();
        }
        store.close().unwrap();
        assert!(site.files("").len() > 256);
        let (store, data) = open(&site.path, &options);
        let before = store.snapshot();
        fill(&store, 0..300, 1);
        store.compact(&QUIET()).unwrap();
        assert!(before.iter(&data).map(Result::unwrap).collect::<Map>() == expected);
        assert!(site.files("").len() > 7);
        drop(before);
        assert_eq!(site.files("").len(), 7);
        assert!(Store::verify(&site.path, &options, &QUIET()).unwrap().is_healthy());
    });
}
