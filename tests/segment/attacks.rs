//! A forger who knows the seed, rewrites pages, and gives them valid checksums.

use crate::common::seed;
use crate::damage::{Fate, lose, zero};
use crate::forge;
use crate::sample::{PAGE, Sample, key};
use durans::internals::{CELL_PAYLOAD, LANES, Page, Region, SplitMix, Stamp, cells_of_key};
use durans::report::PageState;
use durans::{Answer, Kind, OpenOptions, Progress, Segment, Set, probe_count};
use std::collections::BTreeSet;
use std::fs;

/// Rewrites pages so that the witnesses of one key's cells tell the same lie.
struct Forger<'a> {
    sample: &'a Sample,
    stamp: Stamp,
    bytes: Vec<u8>,
    forged: BTreeSet<u64>,
}

/// One of a key's cells, and for each of its witnesses the one page that would turn it.
struct Target {
    lane: usize,
    payload: [u8; CELL_PAYLOAD],
    pages: Vec<u64>,
}

impl<'a> Forger<'a> {
    fn new(sample: &'a Sample) -> Forger<'a> {
        let stamp = Stamp::of(&sample.bytes).unwrap();
        Forger { sample, stamp, bytes: sample.bytes.clone(), forged: BTreeSet::new() }
    }

    fn targets(&self, key: &[u8]) -> Vec<Target> {
        let segment = Segment::open(&self.sample.path).unwrap();
        let target = |cell: u64| {
            let page = self.stamp.layout().data_page(Region::Scattered, cell / LANES as u64);
            let lane = cell as usize % LANES;
            let stored = &self.sample.bytes[self.stamp.address(page, lane).offset() as usize..];
            let pages = [page.0]
                .into_iter()
                .chain(segment.lines_through(page.0).into_iter().map(|it| it[0]));
            Target { lane, payload: *stored.first_chunk().unwrap(), pages: pages.collect() }
        };
        cells_of_key(&self.stamp, key).unwrap().into_iter().map(target).collect()
    }

    /// Makes the witness that has `page` say that the target's cell is all `byte`.
    fn turn(&mut self, target: &Target, page: u64, byte: u8) {
        let within = self.stamp.address(Page(page), target.lane).within() as usize;
        let bytes = self.bytes[page as usize * PAGE..].first_chunk_mut().unwrap();
        for (stored, truth) in bytes[within..].iter_mut().zip(target.payload) {
            *stored ^= truth ^ byte;
        }
        forge::reseal_cells(&self.stamp, Page(page), bytes);
        self.forged.insert(page);
    }

    /// Spends `budget` pages on `key`, taking `each` witnesses of one block before the next.
    fn attack(&mut self, key: &[u8], byte: u8, budget: u64, each: usize) {
        let targets = self.targets(key);
        for start in (0..targets[0].pages.len()).step_by(each) {
            for target in &targets {
                for &page in target.pages.iter().skip(start).take(each) {
                    if (self.forged.len() as u64) < budget {
                        self.turn(target, page, byte);
                    }
                }
            }
        }
    }

    fn open(&self, paranoid: bool) -> Set {
        Set::open_with(self.sample.put(&self.bytes), &OpenOptions::new().paranoid(paranoid))
            .unwrap()
    }
}

fn sets() -> [Sample; 4] {
    let sizes =
        [(Kind::KeylessSet, 100_000), (Kind::KeylessSet, 300_000), (Kind::KeylessSet, 1_200_000)];
    let [a, b, c] = sizes.map(|(kind, keys)| Sample::new(kind, keys));
    [a, b, c, Sample::new(Kind::Set, 150_000)]
}

#[test]
fn within_its_budget_a_forger_fools_checksums_and_not_the_vote() {
    for sample in sets() {
        let (budget, witnesses) = (sample.info.forge_pages - 1, sample.info.destroy_pages as usize);
        for (number, each) in [1, 2, witnesses].into_iter().enumerate() {
            let (member, stranger) = (key(number as u64), key(sample.info.keys + number as u64));
            let mut forger = Forger::new(&sample);
            forger.attack(&member, 0, budget, each);
            assert_eq!(forger.open(false).query(member), Answer::No, "the forgery missed");
            let set = forger.open(true);
            assert!((0..60).all(|_| set.contains(member).unwrap()));

            let mut forger = Forger::new(&sample);
            forger.attack(&stranger, 0xff, budget, each);
            let set = forger.open(true);
            assert!((0..300).all(|_| set.query(stranger) == Answer::No));
        }
    }
}

#[test]
fn with_a_large_enough_budget_the_forger_wins() {
    for sample in sets() {
        let (member, mut forger) = (key(0), Forger::new(&sample));
        forger.attack(&member, 0, sample.info.destroy_pages, usize::MAX);
        assert_eq!(forger.open(true).query(member), Answer::No);

        let mut forger = Forger::new(&sample);
        // Lies about two cells of one codeword would get in each other's way.
        let has_own_lanes = |key: &[u8; 8]| {
            let lanes: BTreeSet<_> = forger.targets(key).iter().map(|it| it.lane).collect();
            lanes.len() == sample.info.blocks as usize
        };
        let stranger = (sample.info.keys..).map(key).find(has_own_lanes).unwrap();
        forger.attack(&stranger, 0xff, u64::MAX, 1);
        let set = forger.open(true);
        assert!((0..50).any(|_| set.query(stranger) != Answer::No));
    }
}

#[test]
fn the_vote_is_local_and_reads_through_accidents_too() {
    let sample = Sample::new(Kind::KeylessSet, 1_200_000);
    let paranoid = OpenOptions::new().paranoid(true);
    let tally = sample.ask(&Segment::open_with(&sample.path, &paranoid).unwrap(), 400);
    let line = u64::from(sample.info.membership_order) - 1;
    assert!(
        tally.unanswered == 0
            && tally.probes <= tally.right * 3 * line * u64::from(sample.info.blocks)
    );

    let (damaged, before) =
        (sample.put(&zero(&sample.bytes, 0.15, &mut SplitMix::new(seed()))), probe_count());
    assert_eq!(sample.ask(&Segment::open_with(damaged, &paranoid).unwrap(), 400).unanswered, 0);
    assert!(probe_count() - before > tally.probes);
}

#[test]
fn forged_stamps_are_outvoted() {
    let sample = Sample::new(Kind::KeylessSet, 300_000);
    let mut random = SplitMix::new(seed());
    let with_forged_seed = |pages: &[u64]| {
        let mut forged = sample.bytes.clone();
        forged[34] ^= 1;
        forge::reseal(&mut forged);
        lose(&sample.bytes, pages, Fate::Foreign(&forged), &mut SplitMix::new(0))
    };
    let open =
        |bytes: &[u8]| Segment::open_with(sample.put(bytes), &OpenOptions::new().paranoid(true));
    for first in [0, random.below(sample.info.pages - 20)] {
        let bytes = with_forged_seed(&Vec::from_iter(first..first + sample.info.forge_pages - 1));
        for _ in 0..50 {
            assert_eq!(sample.ask(&open(&bytes).unwrap(), 4).unanswered, 0);
        }
    }
    let all = open(&with_forged_seed(&Vec::from_iter(0..sample.info.pages))).unwrap();
    assert_eq!(all.into_set().unwrap().query(key(0)), Answer::No, "forging every stamp must win");
}

#[test]
fn verify_finds_forged_pages_and_repair_mends_them() {
    for sample in sets() {
        let mut forger = Forger::new(&sample);
        // The vote mends up to q / 2 forged pages in a plane.
        let budget = u64::from(sample.info.membership_order) / 2;
        forger.attack(&key(7), 0, budget, usize::MAX);
        let set = forger.open(false);
        let report = set.segment().repair(&Progress::default()).unwrap();
        let found = (0..).zip(&report.pages).filter(|(_, state)| **state == PageState::Forged);
        assert!(found.map(|(page, _)| page).eq(forger.forged.iter().copied()));
        assert!(fs::read(sample.dir.path().join("copy")).unwrap() == sample.bytes);

        forger.attack(&key(8), 0, u64::MAX, 1);
        let error = forger.open(false).segment().repair(&Progress::default());
        let file = fs::read(sample.dir.path().join("copy")).unwrap();
        assert!(file == if error.is_ok() { sample.bytes.clone() } else { forger.bytes });
    }
}
