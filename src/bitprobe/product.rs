//! Inner products x·y mod 2, from a table and from any code.

use super::structure::{check_count, check_indices, check_length, check_message};
use super::{Code, Coins, MAX_DATA_BITS, Probe, Structure, Word, bounds};
use crate::error::Result;

/// Makes a code of a wrapper around an inner-product structure: xᵢ is the product with eᵢ.
macro_rules! code_from_product {
    ($code:ty) => {
        impl Structure for $code {
            type Data = [bool];
            type Query = usize;
            type Answer = bool;

            fn length(&self) -> u64 {
                self.0.length()
            }

            fn probes(&self) -> u64 {
                self.0.probes()
            }

            fn error(&self, delta: f64) -> f64 {
                self.0.error(delta)
            }

            fn encode(&self, x: &[bool]) -> Result<Word> {
                self.0.encode(x)
            }

            fn decode(&self, &i: &usize, probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
                self.0.decode(&[i], probe, coins)
            }
        }

        impl Code for $code {
            fn message_bits(&self) -> usize {
                self.0.n
            }
        }
    };
}
pub(super) use code_from_product;

/// The noiseless structure: x·z for every z of weight at most ⌈r/p⌉, in lexicographic order.
///
/// It takes B(n, ⌈r/p⌉) bits and p probes, and one flip can make an answer wrong every time.
#[derive(Clone, Debug)]
pub struct ProductTable {
    n: usize,
    r: usize,
    weight: usize,
}

impl ProductTable {
    /// The table for strings of `n` bits, weights up to `r`, and `p` probes.
    ///
    /// # Errors
    /// `InvalidArgument` unless 1 ≤ p ≤ r ≤ n, or if the word would be longer than
    /// [`MAX_LENGTH`](super::MAX_LENGTH).
    pub fn new(n: usize, r: usize, p: usize) -> Result<ProductTable> {
        check_count("n", n, MAX_DATA_BITS)?;
        check_count("r", r, n)?;
        check_count("p", p, r)?;
        let weight = r.div_ceil(p);
        check_length(bounds::log_b(n as u64, weight as u64))?;
        Ok(ProductTable { n, r, weight })
    }
}

/// B(n, weight), which must not be past the limit on a length.
fn strings(n: usize, weight: usize) -> u64 {
    let terms = (0..weight.min(n) as u64).scan(1, |term, i| {
        *term = *term * (n as u64 - i) / (i + 1);
        Some(*term)
    });
    1 + terms.sum::<u64>()
}

/// Appends `sum` + x·z for each z of at most `weight` ones.
fn tabulate(x: &[bool], weight: usize, sum: bool, word: &mut Word) {
    word.push(sum);
    if weight > 0 {
        for first in (0..x.len()).rev() {
            tabulate(&x[first + 1..], weight - 1, sum ^ x[first], word);
        }
    }
}

impl Structure for ProductTable {
    type Data = [bool];
    type Query = [usize];
    type Answer = bool;

    fn length(&self) -> u64 {
        strings(self.n, self.weight)
    }

    fn probes(&self) -> u64 {
        self.r.div_ceil(self.weight) as u64
    }

    fn error(&self, delta: f64) -> f64 {
        if delta > 0.0 { 1.0 } else { 0.0 }
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        check_message(x, self.n)?;
        let mut word = Word::default();
        tabulate(x, self.weight, false, &mut word);
        Ok(word)
    }

    fn decode(&self, y: &[usize], probe: &mut Probe<'_>, _: &mut Coins) -> Result<bool> {
        check_indices(y, self.n, self.r)?;
        y.chunks(self.weight).try_fold(false, |sum, z| {
            // For each one of z, the strings that agree with z before it and have a zero there.
            let earlier = |(ones, &index)| strings(self.n - 1 - index, self.weight - ones);
            Ok(sum ^ probe(z.iter().enumerate().map(earlier).sum())?)
        })
    }
}

/// Inner products as the sum of up to r locally decoded bits: r times the code's probes and error.
#[derive(Clone, Debug)]
pub struct BitSum<C> {
    code: C,
    r: usize,
}

impl<C: Code> BitSum<C> {
    /// The structure for weights up to `r`.
    ///
    /// # Errors
    /// `InvalidArgument` unless r is from 1 to the code's message bits.
    pub fn new(code: C, r: usize) -> Result<BitSum<C>> {
        check_count("r", r, code.message_bits())?;
        Ok(BitSum { code, r })
    }
}

impl<C: Code> Structure for BitSum<C> {
    type Data = [bool];
    type Query = [usize];
    type Answer = bool;

    fn length(&self) -> u64 {
        self.code.length()
    }

    fn probes(&self) -> u64 {
        self.r as u64 * self.code.probes()
    }

    fn error(&self, delta: f64) -> f64 {
        (self.r as f64 * self.code.error(delta)).min(1.0)
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        self.code.encode(x)
    }

    fn decode(&self, y: &[usize], probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(y, self.code.message_bits(), self.r)?;
        y.iter().try_fold(false, |sum, index| Ok(sum ^ self.code.decode(index, probe, coins)?))
    }
}
