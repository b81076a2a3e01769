//! The Hadamard code: x·z for every z.

use super::product::code_from_product;
use super::structure::{check_count, check_indices, check_length, check_message};
use super::{Code, Coins, MAX_DATA_BITS, Probe, Structure, Word};
use crate::error::Result;

/// The Hadamard code: 2ⁿ bits, two probes, error 2δ.
#[derive(Clone, Debug)]
pub struct Hadamard(HadamardProduct);

/// Inner products with any y, from the Hadamard code: 2ⁿ bits, two probes, error 2δ.
#[derive(Clone, Debug)]
pub struct HadamardProduct {
    n: usize,
}

impl Hadamard {
    /// The code for messages of `n` bits.
    ///
    /// # Errors
    /// `InvalidArgument` if n is 0, or if the word would be longer than
    /// [`MAX_LENGTH`](super::MAX_LENGTH).
    pub fn new(n: usize) -> Result<Hadamard> {
        HadamardProduct::new(n).map(Hadamard)
    }
}

code_from_product!(Hadamard);

impl HadamardProduct {
    /// The structure for strings of `n` bits.
    ///
    /// # Errors
    /// `InvalidArgument` if n is 0, or if the word would be longer than
    /// [`MAX_LENGTH`](super::MAX_LENGTH).
    pub fn new(n: usize) -> Result<HadamardProduct> {
        check_length(n as f64)?;
        check_count("n", n, MAX_DATA_BITS)?;
        Ok(HadamardProduct { n })
    }
}

impl Structure for HadamardProduct {
    type Data = [bool];
    type Query = [usize];
    type Answer = bool;

    fn length(&self) -> u64 {
        1 << self.n
    }

    fn probes(&self) -> u64 {
        2
    }

    fn error(&self, delta: f64) -> f64 {
        (2.0 * delta).min(1.0)
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        check_message(x, self.n)?;
        let x = x.iter().rev().fold(0, |x, &bit| x << 1 | u64::from(bit));
        Ok((0..self.length()).map(|z| (x & z).count_ones() % 2 == 1).collect())
    }

    fn decode(&self, y: &[usize], probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(y, self.n, self.n)?;
        let z = coins.below(self.length());
        Ok(probe(z)? ^ probe(y.iter().fold(z, |sum, index| sum ^ 1 << index))?)
    }
}
