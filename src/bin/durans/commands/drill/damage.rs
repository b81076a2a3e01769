//! Writes a damaged copy of a file, a piece at a time, so that its size does not matter.

use crate::output::map::PAGE_BYTES;
use crate::output::progress;
use crate::status::{IoContext, Result};
use durans::Segment;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, seq};
use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;

const PAGE_BITS: u64 = PAGE_BYTES * 8;

/// A page starts with its stamp.
const STAMP_BITS: u64 = 64 * 8;

#[derive(Clone, Copy)]
pub enum Damage {
    None,
    /// Each bit is flipped with this probability.
    Flips(f64),
    /// This share of the pages, picked at random.
    Pages(f64, Fate),
    /// This share of the file, unbroken.
    Burst(f64, Burst),
    /// This many pages, picked with knowledge of the layout.
    Attack(usize),
    /// Every eighth stripe of this many bytes.
    Stripes(u64),
    /// The same bit of every page, which is one of those of its cells, or of its stamp.
    Column {
        in_stamp: bool,
    },
    /// The same two bits of every stamp.
    StampBits,
    /// All the bits of one byte of every stamp.
    StampByte,
    Both {
        flips: f64,
        pages: f64,
    },
}

#[derive(Clone, Copy)]
pub enum Burst {
    Head,
    Anywhere,
    Tail,
}

/// What becomes of a lost page.
#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    Zeroed,
    Ones,
    Garbage,
    Swapped,
    Foreign,
    Unreadable,
}

impl Fate {
    pub const ALL: [Fate; 6] =
        [Fate::Zeroed, Fate::Ones, Fate::Garbage, Fate::Swapped, Fate::Foreign, Fate::Unreadable];

    pub fn name(self) -> &'static str {
        match self {
            Fate::Zeroed => "zeroed",
            Fate::Ones => "set to 0xFF",
            Fate::Garbage => "filled with garbage",
            Fate::Swapped => "swapped",
            Fate::Foreign => "from another file",
            Fate::Unreadable => "unreadable",
        }
    }
}

/// Damage with its random choices made.
pub struct Plan {
    len: u64,
    flips: f64,
    /// Bytes that are overwritten with garbage.
    burst: Range<u64>,
    column: Vec<u64>,
    /// In the order in which they were picked: a swapped page gets the contents of the next.
    lost: Vec<u64>,
    fate: Fate,
}

impl Plan {
    pub fn new(damage: Damage, segment: &Segment, rng: &mut StdRng) -> Plan {
        let mut plan = Plan::blind(damage, segment.info().bytes, rng);
        if let Damage::Attack(budget) = damage {
            plan.lost = attack(segment, budget, rng);
        }
        plan
    }

    /// For a file of `len` bytes whose layout is not known, and which so cannot be attacked.
    pub fn blind(damage: Damage, len: u64, rng: &mut StdRng) -> Plan {
        let pages = len / PAGE_BYTES;
        let lost = Vec::new();
        let fate = Fate::Garbage;
        let mut plan = Plan { len, flips: 0.0, burst: 0..0, column: Vec::new(), lost, fate };
        let mut pick = |share: f64| {
            let picked = seq::index::sample(rng, pages as usize, (pages as f64 * share) as usize);
            picked.into_iter().map(|page| page as u64).collect()
        };
        match damage {
            Damage::None | Damage::Attack(_) => {}
            Damage::Flips(flips) => plan.flips = flips,
            Damage::Pages(share, fate) => (plan.lost, plan.fate) = (pick(share), fate),
            Damage::Both { flips, pages } => (plan.lost, plan.flips) = (pick(pages), flips),
            Damage::Column { in_stamp } => {
                let bits = if in_stamp { 0..STAMP_BITS } else { STAMP_BITS..PAGE_BITS };
                plan.column = vec![rng.random_range(bits)];
            }
            Damage::StampBits => {
                let bits = seq::index::sample(rng, STAMP_BITS as usize, 2);
                plan.column = bits.into_iter().map(|bit| bit as u64).collect();
            }
            Damage::StampByte => {
                let first = rng.random_range(0..STAMP_BITS / 8) * 8;
                plan.column = (first..first + 8).collect();
            }
            Damage::Stripes(bytes) => {
                let dead = rng.random_range(0..8);
                plan.lost =
                    (0..pages).filter(|page| page * PAGE_BYTES / bytes % 8 == dead).collect();
            }
            Damage::Burst(share, place) => {
                let bytes = (len as f64 * share) as u64;
                match place {
                    Burst::Head => plan.burst = 0..bytes,
                    Burst::Tail => plan.len -= bytes,
                    Burst::Anywhere => {
                        let start = rng.random_range(0..=len - bytes);
                        plan.burst = start..start + bytes;
                    }
                }
            }
        }
        plan
    }

    /// The pages that the reader must treat as a disk's read errors. They hold garbage as well, so
    /// a reader that looked at them would gain nothing.
    pub fn unreadable(&self) -> &[u64] {
        if self.fate == Fate::Unreadable { &self.lost } else { &[] }
    }

    /// Copies `from` to `path`. Foreign pages are those of `stranger`.
    pub fn write(&self, from: &Path, stranger: &Path, path: &Path, rng: &mut StdRng) -> Result<()> {
        self.copy(from, stranger, path, rng).during("write a damaged copy", path)
    }

    fn copy(&self, from: &Path, stranger: &Path, path: &Path, rng: &mut StdRng) -> io::Result<()> {
        let mut healthy = BufReader::with_capacity(1 << 20, File::open(from)?);
        let mut copy = BufWriter::with_capacity(1 << 20, File::create(path)?);
        let mut donor = File::open(if self.fate == Fate::Foreign { stranger } else { from })?;
        let donor_pages = donor.metadata()?.len() / PAGE_BYTES;
        let next_lost: HashMap<u64, u64> =
            self.lost.iter().copied().zip(self.lost.iter().copied().cycle().skip(1)).collect();
        let mut next_flip = self.bits_to_next_flip(rng);
        let mut bytes = [0; PAGE_BYTES as usize];
        for page in 0..self.len.div_ceil(PAGE_BYTES) {
            let start = page * PAGE_BYTES;
            healthy.read_exact(&mut bytes)?;
            match (next_lost.get(&page), self.fate) {
                (None, _) => {}
                (Some(_), Fate::Zeroed) => bytes.fill(0),
                (Some(_), Fate::Ones) => bytes.fill(0xff),
                (Some(_), Fate::Garbage | Fate::Unreadable) => rng.fill(&mut bytes),
                (Some(&other), Fate::Swapped) => read_page(&mut donor, other, &mut bytes)?,
                (Some(_), Fate::Foreign) => read_page(&mut donor, page % donor_pages, &mut bytes)?,
            }
            let within = |offset: u64| offset.saturating_sub(start).min(PAGE_BYTES) as usize;
            rng.fill(&mut bytes[within(self.burst.start)..within(self.burst.end)]);
            let mut flip = |bit: u64| bytes[(bit % PAGE_BITS / 8) as usize] ^= 1 << (bit % 8);
            self.column.iter().copied().for_each(&mut flip);
            while next_flip < (page + 1) * PAGE_BITS {
                flip(next_flip);
                next_flip += 1 + self.bits_to_next_flip(rng);
            }
            copy.write_all(&bytes[..within(self.len)])?;
            if page % 1024 == 0 {
                progress::show("damaging", start, self.len);
            }
        }
        copy.flush()
    }

    /// The gaps between independent flips are geometric.
    fn bits_to_next_flip(&self, rng: &mut StdRng) -> u64 {
        if self.flips == 0.0 {
            return u64::MAX;
        }
        ((-rng.random::<f64>()).ln_1p() / (-self.flips).ln_1p()) as u64
    }
}

fn read_page(file: &mut File, page: u64, bytes: &mut [u8]) -> io::Result<()> {
    file.seek(SeekFrom::Start(page * PAGE_BYTES))?;
    file.read_exact(bytes)
}

/// Destroys a page, and then one page on each of its lines. A line is of no use once it has two
/// losses, so a third is avoided: that spoils the most lines of the other victims too.
fn attack(segment: &Segment, budget: usize, rng: &mut StdRng) -> Vec<u64> {
    let target = rng.random_range(0..segment.info().pages);
    let mut destroyed = vec![target];
    let mut on_spoiled_lines = HashSet::new();
    for line in segment.lines_through(target).iter().cycle().take(budget * budget) {
        let standing: Vec<u64> =
            line.iter().copied().filter(|page| !destroyed.contains(page)).collect();
        let best = standing.iter().find(|page| !on_spoiled_lines.contains(*page));
        let Some(&victim) = best.or_else(|| standing.choose(rng)) else { continue };
        let lines = segment.lines_through(victim).into_iter();
        on_spoiled_lines.extend(
            lines.filter(|line| line.iter().any(|page| destroyed.contains(page))).flatten(),
        );
        destroyed.push(victim);
        if destroyed.len() == budget {
            break;
        }
    }
    destroyed
}
