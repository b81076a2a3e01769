//! Equality with one probe, from a random linear code.

use super::structure::{check_count, check_length, check_message, require};
use super::{Coins, Probe, Structure, Word};
use crate::code::{SplitMix, mix};
use crate::error::Result;

/// Whether y = x, in one probe, with error 1/3 + 2(δ + γ)/3.
///
/// The word has (n + 40)·ln 2 / 2γ² bits. By Hoeffding's inequality, for all but 2⁻⁴⁰ of random
/// linear codes any two words then differ in a share 1/2 − γ of their bits, or more.
#[derive(Clone, Debug)]
pub struct Equality {
    n: usize,
    gamma: f64,
    length: u64,
    seed: u64,
}

impl Equality {
    /// The structure for strings of `n` bits, 4,096 at most: encoding takes time n·N.
    ///
    /// # Errors
    /// `InvalidArgument` unless 1 ≤ n ≤ 4,096 and 0 < γ < 1/4, or if the word would be longer than
    /// [`MAX_LENGTH`](super::MAX_LENGTH).
    pub fn new(n: usize, gamma: f64, seed: u64) -> Result<Equality> {
        check_count("equality's n", n, 4096)?;
        require(gamma > 0.0 && gamma < 0.25, || format!("γ must be in (0, 1/4), not {gamma}"))?;
        let length = ((n + 40) as f64 * std::f64::consts::LN_2 / (2.0 * gamma * gamma)).ceil();
        check_length(length.log2())?;
        Ok(Equality { n, gamma, length: length as u64, seed })
    }

    /// φ(x) as a function from a position to its bit.
    fn word_of(&self, x: &[bool]) -> Result<impl Fn(u64) -> bool> {
        check_message(x, self.n)?;
        let pack = |bits: &[bool]| bits.iter().fold(0, |limb, &bit| limb << 1 | u64::from(bit));
        let limbs: Vec<u64> = x.chunks(64).map(pack).collect();
        Ok(move |position| {
            let mut row = SplitMix::new(mix(mix(self.seed) ^ position));
            limbs.iter().fold(0, |sum, limb| sum ^ (limb & row.next_u64())).count_ones() % 2 == 1
        })
    }
}

impl Structure for Equality {
    type Data = [bool];
    type Query = [bool];
    type Answer = bool;

    fn length(&self) -> u64 {
        self.length
    }

    fn probes(&self) -> u64 {
        1
    }

    fn error(&self, delta: f64) -> f64 {
        (1.0 / 3.0 + 2.0 * (delta + self.gamma) / 3.0).min(1.0)
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        Ok((0..self.length).map(self.word_of(x)?).collect())
    }

    fn decode(&self, y: &[bool], probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        let expected = self.word_of(y)?;
        let position = coins.below(self.length);
        // Doubting a match one time in three balances the two kinds of error.
        Ok(probe(position)? == expected(position) && coins.below(3) > 0)
    }
}
