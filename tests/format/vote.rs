//! Paranoid queries of format 1, which go by a vote, against a forger who knows the seed.

use crate::common::seed;
use crate::reader::{self, Forger};
use durans::internals::{SplitMix, mix};
use durans::report::{Info, PageState};
use durans::{Answer, BuildOptions, OpenOptions, Progress, Set, SetBuilder, probe_count};
use std::collections::BTreeSet;
use std::fs;
use tempfile::TempDir;

/// Members are numbered from 0, and every later number is a non-member.
fn key(number: u64) -> [u8; 8] {
    mix(number).to_be_bytes()
}

struct Sample {
    dir: TempDir,
    original: Forger,
    segment: reader::Segment,
    info: Info,
}

impl Sample {
    /// A keyless set of format 1, in planes of order 16.
    fn new(keys: u64, [data, planes, blocks, bits]: [u8; 4]) -> Sample {
        let layout = [4, data, 0, planes, 0, 0, 0, 0, 0, 0, 0];
        let label = [&keys.to_le_bytes()[..5], &[0; 5], &[1 << 4, blocks, bits, 0]].concat();
        let stamp = [&b"durans\x01"[..], &[0; 16], &layout, &seed().to_le_bytes(), &label].concat();
        let mut forger = Forger::blank(&stamp);
        forger.redo_all();
        let keys = Vec::from_iter((0..keys).map(key));
        let cells = reader::Segment::read(&forger.file).members(keys.iter().map(|key| &key[..]));
        for (page, cells) in forger.data[0].clone().into_iter().zip(cells.chunks(21)) {
            forger.edit(page, |payloads| payloads.copy_from_slice(&cells.concat()));
        }
        forger.redo_all();
        Sample::of(forger.file)
    }

    fn of(file: Vec<u8>) -> Sample {
        let dir = TempDir::new().unwrap();
        fs::write(dir.path().join("set"), &file).unwrap();
        let info = Set::open(dir.path().join("set")).unwrap().info();
        Sample { dir, original: Forger::of(&file), segment: reader::Segment::read(&file), info }
    }

    /// As the first release planned them: blocks that share a plane, and blocks with one each.
    fn both() -> [Sample; 2] {
        [Sample::new(102_875, [155, 1, 8, 4]), Sample::new(1_134_378, [171, 10, 10, 3])]
    }

    fn open(&self, file: &[u8], paranoid: bool) -> Set {
        let path = self.dir.path().join("set");
        fs::remove_file(&path).unwrap();
        fs::write(&path, file).unwrap();
        Set::open_with(path, &OpenOptions::new().paranoid(paranoid)).unwrap()
    }

    /// The key's cell in each block.
    fn cells(&self, key: &[u8]) -> Vec<usize> {
        let mut cells = Vec::from_iter(self.segment.bits_of(key).into_iter().map(|bit| bit.0));
        cells.dedup();
        cells
    }

    /// Spends `budget` pages so that witnesses say that `cells` are all `byte`. It takes `each`
    /// witnesses of one cell before the next.
    fn attack(
        &self,
        cells: &[usize],
        byte: u8,
        budget: usize,
        each: usize,
    ) -> (Vec<u8>, BTreeSet<usize>) {
        let (mut forger, mut forged) = (self.original.clone(), BTreeSet::new());
        let witnesses = |&cell: &usize| {
            let own = forger.data[0][cell / 21];
            let lines = forger.lines_through(own).into_iter().map(|line| line[0]);
            (cell % 21 * 184, forger.payloads(own), Vec::from_iter([own].into_iter().chain(lines)))
        };
        let targets = Vec::from_iter(cells.iter().map(witnesses));
        for start in (0..18).step_by(each) {
            for (at, truth, pages) in &targets {
                for &page in pages.iter().skip(start).take(each) {
                    if forged.len() < budget {
                        forger.edit(page, |it| {
                            (*at..at + 184).for_each(|at| it[at] ^= truth[at] ^ byte)
                        });
                        forged.insert(page);
                    }
                }
            }
        }
        (forger.file, forged)
    }

    /// A non-member that only one block rules out, and its cell there.
    fn nearly_a_member(&self) -> ([u8; 8], usize) {
        let denials =
            |key: [u8; 8]| Some((key, <[_; 1]>::try_from(self.segment.denials(&key)).ok()?[0]));
        (self.info.keys..).map(key).find_map(denials).unwrap()
    }
}

#[test]
fn within_its_budget_a_forger_fools_checksums_and_not_the_vote() {
    for (sample, budget) in Sample::both().into_iter().zip([2, 17]) {
        assert_eq!(sample.info.forge_pages, budget as u64 + 1);
        assert!(sample.info.paranoid_error <= 1e-6);
        for (number, each) in (0..).zip([1, 2, 18]) {
            let (member, stranger) = (key(number), key(sample.info.keys + number));
            let (file, _) = sample.attack(&sample.cells(&member), 0, budget, each);
            assert_eq!(sample.open(&file, false).query(member), Answer::No, "the forgery missed");
            let set = sample.open(&file, true);
            assert!((0..60).all(|_| set.contains(member).unwrap()));

            let (file, _) = sample.attack(&sample.cells(&stranger), 0xff, budget, each);
            let set = sample.open(&file, true);
            assert!((0..300).all(|_| set.query(stranger) == Answer::No));
        }
    }
}

#[test]
fn with_a_large_enough_budget_the_forger_wins() {
    for sample in Sample::both() {
        let (file, _) = sample.attack(&sample.cells(&key(0)), 0, 18, 18);
        assert_eq!(sample.open(&file, true).query(key(0)), Answer::No);

        // Lies about two cells of one codeword would get in each other's way.
        let has_own_lanes = |key: &[u8; 8]| {
            let lanes = BTreeSet::from_iter(sample.cells(key).into_iter().map(|cell| cell % 21));
            lanes.len() == sample.info.blocks as usize
        };
        let stranger = (sample.info.keys..).map(key).find(has_own_lanes).unwrap();
        let set =
            sample.open(&sample.attack(&sample.cells(&stranger), 0xff, usize::MAX, 1).0, true);
        assert!((0..50).any(|_| set.query(stranger) != Answer::No));
    }
}

#[test]
fn with_the_seed_one_page_flips_a_chosen_non_member_in_format_1_and_not_in_format_2() {
    let dir = TempDir::new().unwrap();
    let options = BuildOptions::new().keyless(true).error(1e-5).seed(seed());
    let mut builder = SetBuilder::with_options(dir.path().join("set"), options);
    (0..100_000).for_each(|number| builder.insert(key(number)).unwrap());
    builder.finish().unwrap();
    let new = Sample::of(fs::read(dir.path().join("set")).unwrap());
    for (sample, is_fooled) in [(Sample::new(100_000, [10, 8, 8, 2]), true), (new, false)] {
        let (stranger, cell) = sample.nearly_a_member();
        assert!(sample.info.forge_pages > 2);
        assert!(!sample.open(&sample.original.file, true).contains(stranger).unwrap());
        let (file, _) = sample.attack(&[cell], 0xff, 1, 1);
        assert!(sample.open(&file, false).contains(stranger).unwrap());
        assert_eq!(sample.open(&file, true).contains(stranger).unwrap(), is_fooled);
    }
}

#[test]
fn the_vote_is_local_and_reads_through_accidents_too() {
    let ([_, sample], mut random) = (Sample::both(), SplitMix::new(seed()));
    let probes = |file: &[u8]| {
        let (set, before) = (sample.open(file, true), probe_count());
        for number in sample.info.keys - 400..sample.info.keys + 100 {
            assert_eq!(set.contains(key(number)).unwrap(), number < sample.info.keys);
        }
        probe_count() - before
    };
    let (healthy, mut damaged) = (probes(&sample.original.file), sample.original.file.clone());
    assert!(healthy <= 500 * 3 * 15 * u64::from(sample.info.blocks));
    damaged.chunks_mut(4096).filter(|_| random.unit() < 0.15).for_each(|page| page.fill(0));
    assert!(probes(&damaged) > healthy);
}

#[test]
fn forged_stamps_are_outvoted() {
    let [_, sample] = Sample::both();
    let mut forger = sample.original.clone();
    forger.stamp[34] ^= 1;
    forger.restamp();
    for first in [0, SplitMix::new(seed()).below(sample.info.pages - 20) as usize] {
        let (mut file, forged) = (sample.original.file.clone(), first * 4096..(first + 17) * 4096);
        file[forged.clone()].copy_from_slice(&forger.file[forged]);
        assert!((0..50).all(|number| sample.open(&file, true).contains(key(number)).unwrap()));
    }
    assert_eq!(sample.open(&forger.file, true).query(key(0)), Answer::No, "forging all must win");
}

#[test]
fn repair_outvotes_a_few_forged_pages_and_does_not_vouch_for_the_result() {
    for sample in Sample::both() {
        let (path, silent) = (sample.dir.path().join("set"), Progress::default());
        // The vote mends up to q / 2 forged pages in a plane.
        let (file, forged) = sample.attack(&sample.cells(&key(7)), 0, 8, 18);
        let report = sample.open(&file, false).segment().repair(&silent).unwrap();
        let found = (0..).zip(&report.pages).filter(|(_, state)| **state == PageState::Forged);
        assert!(found.map(|(page, _)| page).eq(forged));
        assert!(report.shows_forgery && !report.is_authentic);
        assert!(fs::read(&path).unwrap() == sample.original.file);

        // With all its lines against it, the vote changes a sound page. The id does not bear that
        // out, so a rescue leaves every page as it was.
        let (mut forger, page) = (sample.original.clone(), sample.original.data[0][0]);
        forger.edit(page, |payloads| payloads[60] ^= 1);
        forger.redo_parity();
        let (mut file, own) = (forger.file, page * 4096);
        file[own..own + 4096].copy_from_slice(&sample.original.file[own..own + 4096]);
        let (set, rescued) = (sample.open(&file, false), sample.dir.path().join("rescued"));
        assert!(set.segment().repair(&silent).unwrap_err().is_data_loss());
        assert!(!set.segment().rescue_to(&rescued, &silent).unwrap().is_recoverable());
        assert!(fs::read(&path).unwrap() == file && fs::read(rescued).unwrap() == file);
    }
}

#[test]
fn a_set_with_keys_votes_too_and_its_records_confirm_a_member() {
    let sample = Sample::of(fs::read(crate::pinned(1, "released/armored-keys.set")).unwrap());
    let (file, _) = sample.attack(&sample.cells(b"key 0000007"), 0, 1, 1);
    assert!(sample.info.forge_pages > 1);
    let set = sample.open(&file, true);
    assert!(set.contains("key 0000007").unwrap() && !set.contains("stranger").unwrap());
    assert!((0..2000).any(|n| set.query(format!("key {n:07}")) == Answer::Yes));
}
