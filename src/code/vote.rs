//! Corrects flipped bits: every line through a row votes on each of the row's bits.

use super::{Isa, Plane, Row, Symbol, Wide, vectorized};

/// A counter for each bit position of a symbol, up to 255, stored one binary digit to a symbol.
#[derive(Debug)]
pub struct Tally {
    digits: [Wide; 8],
    votes: u8,
}

impl Default for Tally {
    #[inline(always)]
    fn default() -> Tally {
        Tally { digits: [Wide::ZERO; 8], votes: 0 }
    }
}

impl Tally {
    /// The symbols added so far.
    #[inline(always)]
    pub fn votes(&self) -> usize {
        usize::from(self.votes)
    }

    /// Counts one for each bit that is set in `vote`.
    #[inline(always)]
    pub fn add(&mut self, vote: Wide) {
        self.votes += 1;
        let mut carry = vote;
        let used = self.used_digits();
        for digit in &mut self.digits[..used] {
            (*digit, carry) = (*digit ^ carry, *digit & carry);
        }
    }

    /// The bits that were counted `threshold` times or more.
    #[inline(always)]
    pub fn at_least(&self, threshold: usize) -> Wide {
        if threshold > self.votes() {
            return Wide::ZERO;
        }
        let mut reached = Wide::ONES;
        for (place, &digit) in self.digits[..self.used_digits()].iter().enumerate() {
            reached = if threshold >> place & 1 == 1 { reached & digit } else { reached | digit };
        }
        reached
    }

    #[inline(always)]
    fn used_digits(&self) -> usize {
        (u8::BITS - self.votes.leading_zeros()) as usize
    }
}

/// How far a row's symbol can be believed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Trust {
    /// It is right, and no vote changes it.
    Good,
    /// Most of its bits are right.
    Noisy,
    /// It says nothing, and the lines through it abstain.
    Lost,
}

/// The vote, repeated over a whole plane.
#[derive(Debug)]
pub struct Voter<'a> {
    plane: &'a Plane,
    isa: Isa,
    /// The sum of each line, or `None` for one that abstains.
    sums: Vec<Option<Wide>>,
}

impl<'a> Voter<'a> {
    /// The share of a row's lines, in sixteenths, that must object to a bit in each round.
    /// Clear cases go first: each one that is put right sharpens the vote on the others.
    pub const ROUNDS: [usize; 8] = [12, 11, 10, 9, 8, 8, 8, 8];

    /// Sums the lines of `word`.
    pub fn new(isa: Isa, plane: &'a Plane, word: &[Wide], trust: &[Trust]) -> Voter<'a> {
        let mut sums = Vec::with_capacity(plane.lines().len());
        vectorized!(isa, {
            for line in plane.lines() {
                let blind = plane.rows_of(line).iter().any(|r| trust[r.index()] == Trust::Lost);
                sums.push(if blind { None } else { Some(plane.sum(line, word)) });
            }
        });
        Voter { plane, isa, sums }
    }

    /// Whether every line that votes sums to zero.
    #[cfg(feature = "internals")]
    pub fn is_settled(&self) -> bool {
        self.sums.iter().flatten().all(Wide::is_zero)
    }

    /// Flips the bits of `symbol`, which is on `row`, that more than `sixteenths` of its lines
    /// object to. The symbol has a vote too, so a tie changes nothing. Tells whether any flipped.
    pub fn vote(&mut self, row: Row, symbol: &mut Wide, sixteenths: usize) -> bool {
        let lines = self.plane.lines_through(row);
        let sums = &mut self.sums;
        vectorized!(self.isa, {
            let mut tally = Tally::default();
            for line in lines {
                if let Some(sum) = &sums[line.index()] {
                    tally.add(*sum);
                }
            }
            let majority = tally.votes().div_ceil(2) + 1;
            let flips = tally.at_least(majority.max(tally.votes() * sixteenths / 16 + 1));
            if flips.is_zero() {
                return false;
            }
            *symbol ^= flips;
            for line in lines {
                if let Some(sum) = &mut sums[line.index()] {
                    *sum ^= flips;
                }
            }
            true
        })
    }
}
