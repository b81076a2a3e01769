//! The membership structure of Buhrman, Miltersen, Radhakrishnan and Venkatesh.

use super::structure::{check_count, check_indices, check_length, require};
use super::{Coins, MAX_DATA_BITS, Probe, Structure, Word};
use crate::code::SplitMix;
use crate::error::{Error, Result};
use std::collections::HashSet;

/// The most positions that all the keys of a universe may have together (512 MiB of them).
const MAX_TABLE: usize = 1 << 27;

/// Theorem 1: membership in a set of up to s keys out of n, in one probe.
///
/// Each key i has a set Pᵢ of positions, and all but a share ε of them hold its answer. With
/// noise the error is ε + δN/|Pᵢ|, which is small only while δ is well below 1/s.
#[derive(Clone, Debug)]
pub struct Bmrv {
    s: usize,
    epsilon: f64,
    length: u64,
    degree: usize,
    /// Pᵢ, key after key.
    table: Vec<u32>,
}

impl Bmrv {
    /// The paper's sizes: |Pᵢ| = log n / ε, and a length of 100·s·|Pᵢ| / ε.
    ///
    /// # Errors
    /// As [`with_sizes`](Self::with_sizes).
    pub fn new(n: usize, s: usize, epsilon: f64, seed: u64) -> Result<Bmrv> {
        let degree = (f64::from(n.max(2).saturating_sub(1).ilog2() + 1) / epsilon).ceil();
        let length = degree * (100.0 * s as f64 / epsilon).ceil();
        Bmrv::with_sizes(n, s, epsilon, degree as usize, length as u64, seed)
    }

    /// A structure of `length` bits in which each key has `degree` positions. If those are too
    /// few for ε, [`Structure::encode`] says so.
    ///
    /// # Errors
    /// `InvalidArgument` unless 1 ≤ s ≤ n and 0 < ε < 1/2, or if the sizes are out of range.
    pub fn with_sizes(
        n: usize,
        s: usize,
        epsilon: f64,
        degree: usize,
        length: u64,
        seed: u64,
    ) -> Result<Bmrv> {
        check_count("n", n, MAX_DATA_BITS)?;
        check_count("s", s, n)?;
        require(epsilon > 0.0 && epsilon < 0.5, || {
            format!("ε must be in (0, 1/2), not {epsilon}")
        })?;
        check_length((length as f64).log2())?;
        let most = (MAX_TABLE / n).min((length / 2) as usize);
        check_count("at this n and length, the positions of a key", degree, most)?;

        let mut generator = SplitMix::new(seed);
        let mut table = Vec::with_capacity(n * degree);
        let mut taken = HashSet::new();
        for _ in 0..n {
            taken.clear();
            let draws = std::iter::repeat_with(|| generator.below(length) as u32);
            table.extend(draws.filter(|&position| taken.insert(position)).take(degree));
        }
        Ok(Bmrv { s, epsilon, length, degree, table })
    }

    pub(super) fn universe(&self) -> usize {
        self.table.len() / self.degree
    }

    pub(super) fn capacity(&self) -> usize {
        self.s
    }

    pub(super) fn degree(&self) -> usize {
        self.degree
    }

    pub(super) fn positions(&self, key: usize) -> &[u32] {
        &self.table[key * self.degree..][..self.degree]
    }
}

impl Structure for Bmrv {
    type Data = [usize];
    type Query = usize;
    type Answer = bool;

    fn length(&self) -> u64 {
        self.length
    }

    fn probes(&self) -> u64 {
        1
    }

    fn error(&self, delta: f64) -> f64 {
        (self.epsilon + delta * self.length as f64 / self.degree as f64).min(1.0)
    }

    /// Members and non-members take turns: each key with too many wrong positions claims all of
    /// its own. If the sets Pᵢ expand, the complaints halve each turn. A word is returned only once
    /// every key of the universe has been checked against it.
    fn encode(&self, set: &[usize]) -> Result<Word> {
        check_indices(set, self.universe(), self.s)?;
        let allowed = (self.epsilon * self.degree as f64) as usize;
        let mut word: Word = (0..self.length).map(|_| false).collect();
        for _turn in 0..2 * self.s.ilog2() + 8 {
            let wronged = |&(key, member): &(usize, bool)| {
                let wrong = self.positions(key).iter().filter(|&&j| word.get(j.into()) != member);
                wrong.count() > allowed
            };
            let keys = (0..self.universe()).map(|key| (key, set.binary_search(&key).is_ok()));
            let claims: Vec<(usize, bool)> = keys.filter(wronged).collect();
            if claims.is_empty() {
                return Ok(word);
            }
            for (key, member) in claims {
                for &position in self.positions(key) {
                    if word.get(position.into()) != member {
                        word.flip(position.into());
                    }
                }
            }
        }
        Err(Error::invalid(format!(
            "this set cannot be stored with error {}; use a longer word or another seed",
            self.epsilon
        )))
    }

    fn decode(&self, &key: &usize, probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(&[key], self.universe(), 1)?;
        probe(coins.pick(self.positions(key)).into())
    }
}
