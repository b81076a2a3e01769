//! Every row of the table of promises, on both sides of the planner's steps.

use crate::common::seed;
use crate::damage::{Fate, flip, garble, lose, pick, zero};
use crate::planner::step;
use crate::sample::{KINDS, PAGE, Sample, prose};
use durans::internals::{Page, Region, SplitMix, Stamp};
use durans::{BuildOptions, Kind, OpenOptions, Profile, Segment};

/// Damaged copies of one sample.
struct Trials {
    sample: Sample,
    healthy_probes: u64,
    random: SplitMix,
}

impl Trials {
    fn new(kind: Kind, keys: u64, profile: Profile) -> Trials {
        Trials::of(Sample::with(kind, keys, BuildOptions::new().seed(seed()).profile(profile)))
    }

    fn of(sample: Sample) -> Trials {
        let random = SplitMix::new(seed() ^ sample.info.keys);
        Trials { healthy_probes: sample.healthy_probes(), sample, random }
    }

    /// Checks the promise, and tells whether the damage was in cells that were read.
    fn try_with(&self, what: &str, bytes: &[u8], options: &OpenOptions) -> bool {
        self.sample.assert_survives(&self.sample.put(bytes), options, what) > self.healthy_probes
    }

    /// The same, for damage that cannot miss unless the file is nearly all parity.
    fn check(&self, what: &str, bytes: &[u8]) -> bool {
        let was_read = self.try_with(what, bytes, &OpenOptions::new());
        assert!(was_read || self.sample.info.pages < 256, "{what} missed");
        was_read
    }

    fn flips(&mut self, chance: f64) {
        let mut bytes = self.sample.bytes.clone();
        flip(&mut bytes, chance, &mut self.random);
        assert!(self.check("flips", &bytes));
    }

    /// Goes on until the damage has been met, which in a tiny file takes a few tries.
    fn pages(&mut self, share: f64, fate: Fate) {
        let is_met = |_| {
            let pages = pick(&self.sample.bytes, share, &mut self.random);
            let bytes = lose(&self.sample.bytes, &pages, fate, &mut self.random);
            self.check("lost pages", &bytes)
        };
        assert!((0..100).any(is_met));
    }

    fn pages_of_every_fate(&mut self, share: f64) {
        let (kind, keys) = (self.sample.info.kind, self.sample.info.keys);
        // The same seed and nearly the same keys: as near as another segment gets.
        let other = Sample::new(kind, keys + 1).bytes;
        for fate in [Fate::Filled(0), Fate::Filled(0xff), Fate::Garbage, Fate::Swapped] {
            self.pages(share, fate);
        }
        self.pages(share, Fate::Foreign(&other));
        let is_met = |_| {
            let unreadable =
                OpenOptions::new().avoid_pages(pick(&self.sample.bytes, share, &mut self.random));
            self.try_with("unreadable pages", &self.sample.bytes, &unreadable)
        };
        assert!((0..100).any(is_met));
    }

    fn runs(&mut self) {
        let (len, mut met) = (self.sample.bytes.len(), false);
        for start in [0, self.random.below(len as u64 * 3 / 4) as usize] {
            let mut bytes = self.sample.bytes.clone();
            garble(&mut bytes[start..][..len / 4], &mut self.random);
            met |= self.check("a run", &bytes);
        }
        assert!(self.check("a cut tail", &self.sample.bytes[..len - len / 4]) || met);
    }

    /// A data page, and one page on each of 16 of its lines.
    fn attack(&mut self) {
        let layout = *Stamp::of(&self.sample.bytes).unwrap().layout();
        let region = layout.regions().last().map_or(Region::Scattered, |(region, _)| region);
        let Page(target) = layout.data_page(region, 0);
        let lines = Segment::open(&self.sample.path).unwrap().lines_through(target);
        let mut pages = vec![target];
        let victim = |line: &Vec<u64>| line[self.random.below(line.len() as u64) as usize];
        pages.extend(lines.iter().take(16).map(victim));
        let bytes = lose(&self.sample.bytes, &pages, Fate::Garbage, &mut self.random);
        self.check("17 chosen pages", &bytes);
    }

    fn stripes(&mut self) {
        for stripe in [4 << 10, 64 << 10, 1 << 20] {
            let (mut bytes, dead) = (self.sample.bytes.clone(), self.random.below(8) as usize);
            if bytes.len() >= 64 * stripe {
                bytes.chunks_mut(stripe).skip(dead).step_by(8).for_each(|stripe| stripe.fill(0));
                self.check("stripes", &bytes);
            }
        }
    }

    fn column(&mut self, bit: u64) -> bool {
        let mut bytes = self.sample.bytes.clone();
        bytes.chunks_mut(PAGE).for_each(|page| page[bit as usize / 8] ^= 1 << (bit % 8));
        self.try_with("a bad column", &bytes, &OpenOptions::new())
    }

    fn all_that_is_promised(mut self) {
        self.pages_of_every_fate(0.15);
        self.runs();
        if self.sample.info.bytes < 1 << 20 {
            return self.flips(1e-3);
        }
        self.flips(3e-3);
        self.attack();
        self.stripes();
        let [in_stamp, in_cell] = [512, 8 * 4032].map(|bits| self.random.below(bits));
        self.column(in_stamp);
        assert!(self.column(512 + in_cell));
        let (mut bytes, at) = (self.sample.bytes.clone(), 64 + self.random.below(4032) as usize);
        bytes.chunks_mut(PAGE).for_each(|page| page[at] = 0x55);
        self.check("a bad byte", &bytes);
        let mut bytes = zero(&self.sample.bytes, 0.02, &mut self.random);
        flip(&mut bytes, 1e-4, &mut self.random);
        self.check("flips and lost pages", &bytes);
    }
}

fn around(kind: Kind, is_past: impl Fn(&durans::report::Info) -> bool) {
    for keys in step(kind, Profile::Standard, is_past) {
        Trials::new(kind, keys, Profile::Standard).all_that_is_promised();
    }
}

#[test]
fn tiny_files() {
    for (kind, keys) in KINDS.into_iter().flat_map(|kind| [(kind, 1), (kind, 10)]) {
        Trials::new(kind, keys, Profile::Standard).all_that_is_promised();
    }
}

#[test]
fn where_the_smallest_planes_end() {
    around(Kind::KeylessSet, |info| info.membership_order > 8);
    around(Kind::Set, |info| info.record_order > 8);
    around(Kind::Table, |info| info.record_order > 8);
}

#[test]
fn where_the_whole_table_begins() {
    KINDS.into_iter().for_each(|kind| around(kind, |info| info.bytes >= 1 << 20));
}

#[test]
#[ignore = "slow"]
fn slow_where_the_records_take_a_second_plane() {
    around(Kind::Set, |info| info.record_pages > 256);
    around(Kind::Table, |info| info.record_pages > 256);
}

#[test]
fn tables_with_a_dictionary() {
    for keys in [9_000, 40_000] {
        let sample = Sample::of_prose(keys);
        let plain = (0..keys).map(|number| 8 + prose(number).len() as u64).sum::<u64>();
        assert!(sample.info.bytes < plain * 5 / 4, "the values are not coded");
        Trials::of(sample).all_that_is_promised();
    }
}

#[test]
#[ignore = "slow"]
fn slow_where_the_blocks_take_a_larger_plane() {
    around(Kind::KeylessSet, |info| info.membership_order > 16);
}

#[test]
#[ignore = "takes minutes; `planes` has the same shapes, one plane at a time"]
fn by_hand_where_the_blocks_take_the_largest_planes() {
    around(Kind::KeylessSet, |info| info.membership_order > 32);
    around(Kind::KeylessSet, |info| info.membership_order > 64);
    around(Kind::KeylessSet, |info| info.membership_pages > 16 * 6911);
}

#[test]
#[ignore = "slow"]
fn slow_stripes_of_a_megabyte() {
    let mut trials = Trials::new(Kind::Table, 370_000, Profile::Standard);
    assert!(trials.sample.info.bytes >= 64 << 20);
    trials.stripes();
}

#[test]
fn the_other_profiles() {
    let rated = [(Profile::Armored, 0.30, 5e-3), (Profile::Lean, 0.10, 1e-3)];
    for (profile, share, flips) in rated {
        let larger = step(Kind::Table, profile, |info| info.record_pages > 600);
        let tables = [10].into_iter().chain(larger).map(|keys| (Kind::Table, keys));
        for (kind, keys) in tables.chain([(Kind::KeylessSet, 300_000)]) {
            let mut trials = Trials::new(kind, keys, profile);
            trials.pages(share, Fate::Garbage);
            trials.flips(if trials.sample.info.bytes < 1 << 20 { 1e-3 } else { flips });
        }
    }
}
