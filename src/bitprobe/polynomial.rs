//! Appendix B: x as a polynomial of degree p − 1, evaluated at a point that is split into p shares.

use super::product::code_from_product;
use super::structure::{check_count, check_indices, check_length, check_message, require};
use super::{Code, Coins, MAX_DATA_BITS, Probe, Structure, Word};
use crate::error::Result;

/// The polynomial code: Theorem 5 with r = 1. It takes p probes, with error pδ.
#[derive(Clone, Debug)]
pub struct Polynomial(PolynomialProduct);

/// Theorem 5: inner products with any y of weight at most r, in p probes, with error pδ.
///
/// The length is p·2^((p−1)rm), for the least m such that C(m, p−1) ≥ n.
#[derive(Clone, Debug)]
pub struct PolynomialProduct {
    n: usize,
    r: usize,
    p: usize,
    m: usize,
    /// For each bit of x, the p − 1 variables of its monomial.
    monomials: Vec<u64>,
}

impl Polynomial {
    /// The code for messages of `n` bits, with `p` probes (two or more).
    ///
    /// # Errors
    /// `InvalidArgument` unless n ≥ 1 and p ≥ 2, or if the word would be longer than
    /// [`MAX_LENGTH`](super::MAX_LENGTH).
    pub fn new(n: usize, p: usize) -> Result<Polynomial> {
        PolynomialProduct::new(n, 1, p).map(Polynomial)
    }
}

code_from_product!(Polynomial);

impl PolynomialProduct {
    /// The structure for strings of `n` bits and weights up to `r`, with `p` probes (two or more).
    ///
    /// # Errors
    /// `InvalidArgument` unless 1 ≤ r ≤ n and p ≥ 2, or if the word would be longer than
    /// [`MAX_LENGTH`](super::MAX_LENGTH).
    pub fn new(n: usize, r: usize, p: usize) -> Result<PolynomialProduct> {
        check_count("n", n, MAX_DATA_BITS)?;
        check_count("r", r, n)?;
        require(p >= 2, || format!("the polynomial code needs two probes or more, not {p}"))?;
        let degree = p - 1;
        let (mut spare, mut subsets) = (0, 1);
        while subsets < n as u128 {
            spare += 1;
            subsets = subsets * (degree as u128 + spare) / spare;
        }
        let m = degree as f64 + spare as f64;
        check_length((p as f64).log2() + degree as f64 * r as f64 * m)?;
        // Each is the next number with as many ones as the one before.
        let monomials = std::iter::successors(Some((1u64 << degree) - 1), |&set| {
            let carried = set + (1 << set.trailing_zeros());
            Some(carried | (set ^ carried) >> (set.trailing_zeros() + 2))
        });
        Ok(PolynomialProduct { n, r, p, m: m as usize, monomials: monomials.take(n).collect() })
    }

    fn share_bits(&self) -> usize {
        self.r * self.m
    }

    fn block_bits(&self) -> usize {
        (self.p - 1) * self.share_bits()
    }
}

impl Structure for PolynomialProduct {
    type Data = [bool];
    type Query = [usize];
    type Answer = bool;

    fn length(&self) -> u64 {
        (self.p as u64) << self.block_bits()
    }

    fn probes(&self) -> u64 {
        self.p as u64
    }

    fn error(&self, delta: f64) -> f64 {
        (self.p as f64 * delta).min(1.0)
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        check_message(x, self.n)?;
        let field =
            |bits: u64, width: usize, number: usize| bits >> (number * width) & ((1 << width) - 1);
        let terms: Vec<u64> = (0..self.n).filter(|&i| x[i]).map(|i| self.monomials[i]).collect();
        let p_x = |z: u64| terms.iter().filter(|&&term| z & term == term).count() % 2 == 1;
        let p_xr: Word = (0..1 << self.share_bits())
            .map(|w| (0..self.r).fold(false, |sum, part| sum ^ p_x(field(w, self.m, part))))
            .collect();

        // Block j takes the monomials that use every share before j, and not j. The polynomial
        // at a sum of some shares is the sum of the monomials that use no others, so inclusion
        // and exclusion over the shares before j picks them out, with no expansion.
        let mut word = Word::default();
        for j in 0..self.p {
            word.extend((0..1 << self.block_bits()).map(|shares| {
                let share = |number| field(shares, self.share_bits(), number);
                let mut point = (j..self.p - 1).fold(0, |sum, number| sum ^ share(number));
                (1..1u32 << j).fold(p_xr.get(point), |sum, gray_step| {
                    point ^= share(gray_step.trailing_zeros() as usize);
                    sum ^ p_xr.get(point)
                })
            }));
        }
        Ok(word)
    }

    fn decode(&self, y: &[usize], probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(y, self.n, self.r)?;
        // The parts that y does not fill stay zero, where the polynomial is zero.
        let w = y.iter().fold(0, |w, &index| w << self.m | self.monomials[index]);
        let width = self.share_bits();
        let mut shares: Vec<u64> = (1..self.p).map(|_| coins.below(1 << width)).collect();
        shares.push(shares.iter().fold(w, |last, share| last ^ share));
        (0..self.p).try_fold(false, |sum, j| {
            let others = (0..self.p).rev().filter(|&number| number != j);
            Ok(sum ^ probe(others.fold(j as u64, |at, number| at << width | shares[number]))?)
        })
    }
}
