//! Puts noise on a word, and measures how often a decoder is then wrong.

use durans::bitprobe::{Coins, Oracle, Structure, Word};
use std::cmp::Reverse;
use std::collections::{HashMap, HashSet};

/// A decoder with more outcomes than this is sampled.
const MOST_OUTCOMES: f64 = 300_000.0;

/// The runs in a sample.
pub const SAMPLES: u32 = 40_000;

/// How often a decoder was wrong.
#[derive(Clone, Copy, Debug)]
pub struct Measured {
    pub error: f64,
    /// Whether every outcome of the coins was tried.
    pub exact: bool,
    /// The most probes that one run made.
    pub probes: u64,
}

impl Measured {
    pub const NOTHING: Measured = Measured { error: 0.0, exact: true, probes: 0 };

    pub fn worst(self, other: Measured) -> Measured {
        Measured {
            error: self.error.max(other.error),
            exact: self.exact && other.exact,
            probes: self.probes.max(other.probes),
        }
    }

    /// Whether the error is within `bound`. A sample is allowed five standard deviations.
    pub fn is_within(self, bound: f64) -> bool {
        let deviation = (bound * (1.0 - bound) / f64::from(SAMPLES)).sqrt();
        self.error <= bound + if self.exact { 1e-9 } else { 5.0 * deviation }
    }
}

/// One query to one structure, and its right answer.
pub struct Trial<'a, S: Structure> {
    pub structure: &'a S,
    pub query: &'a S::Query,
    pub truth: &'a S::Answer,
}

impl<S: Structure<Answer: PartialEq>> Trial<'_, S> {
    /// The decoder's error on `word`: exact if its coins can be enumerated, and sampled if not.
    pub fn measure(&self, word: &dyn Oracle, seed: u64) -> Measured {
        let run = |coins: &mut Coins| self.structure.query(word, self.query, coins).unwrap();
        let tally = |runs: &mut dyn Iterator<Item = _>, exact| {
            let mut measured = Measured { exact, ..Measured::NOTHING };
            for (chance, reply) in runs {
                let durans::bitprobe::Reply { answer, probes, .. } = reply;
                if chance < 1.0 / MOST_OUTCOMES {
                    return None;
                }
                measured.error += if answer == *self.truth { 0.0 } else { chance };
                measured.probes = measured.probes.max(probes);
            }
            Some(measured)
        };
        let mut coins = Coins::seeded(seed);
        let mut sample = (0..SAMPLES).map(|_| (1.0 / f64::from(SAMPLES), run(&mut coins)));
        tally(&mut Coins::enumerate(run), true).or_else(|| tally(&mut sample, false)).unwrap()
    }

    /// The worst error that an attacker on this query reaches with `budget` flips of `word`.
    ///
    /// The attacker watches the decoder, with coins of its own, and spoils each run that is still
    /// right by flipping its first probe. It starts with the `block`s of the word that are probed
    /// most. It tries both keeping and undoing the flips that do not change the answer at once.
    pub fn attack(&self, word: &Word, budget: u64, block: u64, seed: u64) -> Measured {
        let replay = |word: &Word, run: u64| {
            let mut first = None;
            let mut probe = |position| {
                first.get_or_insert(position);
                word.bit(position)
            };
            let mut coins = Coins::seeded(!seed ^ run << 20);
            let answer = self.structure.decode(self.query, &mut probe, &mut coins).unwrap();
            (first, answer == *self.truth)
        };
        let mut runs: Vec<(u64, u64)> =
            (0..10_000 + 8 * budget).filter_map(|run| Some((run, replay(word, run).0?))).collect();
        let mut heat = HashMap::<u64, u64>::new();
        runs.iter().for_each(|(_, first)| *heat.entry(first / block).or_default() += 1);
        runs.sort_by_cached_key(|(_, first)| (Reverse(heat[&(first / block)]), first / block));

        let attempt = |keep_all: bool| {
            let (mut noisy, mut flipped) = (word.clone(), HashSet::new());
            for &(run, first) in &runs {
                if flipped.len() as u64 == budget {
                    break;
                } else if !flipped.contains(&first) && replay(&noisy, run).1 {
                    noisy.flip(first);
                    if keep_all || !replay(&noisy, run).1 {
                        flipped.insert(first);
                    } else {
                        noisy.flip(first);
                    }
                }
            }
            self.measure(&noisy, seed)
        };
        attempt(false).worst(attempt(true))
    }
}

/// `word` with exactly `budget` of its bits flipped, at random.
pub fn scatter(word: &Word, budget: u64, seed: u64) -> Word {
    let (mut coins, mut positions) = (Coins::seeded(!seed), HashSet::new());
    while (positions.len() as u64) < budget {
        positions.insert(coins.below(word.length()));
    }
    let mut noisy = word.clone();
    positions.into_iter().for_each(|position| noisy.flip(position));
    noisy
}

/// `n` random bits.
pub fn random_bits(n: usize, coins: &mut Coins) -> Vec<bool> {
    (0..n).map(|_| coins.below(2) == 1).collect()
}

/// `count` distinct random numbers below `n`, ascending.
pub fn random_indices(n: usize, count: usize, coins: &mut Coins) -> Vec<usize> {
    let mut indices = std::collections::BTreeSet::new();
    while indices.len() < count {
        indices.insert(coins.below(n as u64) as usize);
    }
    indices.into_iter().collect()
}

/// x·y mod 2.
pub fn product(x: &[bool], y: &[usize]) -> bool {
    y.iter().fold(false, |sum, &index| sum ^ x[index])
}
