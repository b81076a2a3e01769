//! Substring: several bits of x at once, each by a majority of local decodings.

use super::structure::{check_count, check_indices, check_length, check_message, require};
use super::{Code, Coins, Hadamard, MAX_DATA_BITS, Probe, Structure, Word};
use crate::error::Result;

/// A message cut into pieces, each encoded on its own. It is a code again, far shorter than one
/// word for the whole, but all of the noise may fall on one piece.
#[derive(Clone, Debug)]
pub struct Pieces<C> {
    code: C,
    count: usize,
}

impl<C: Code> Pieces<C> {
    /// `count` words of `code`, end to end.
    ///
    /// # Errors
    /// `InvalidArgument` if `count` is 0, or if the word would be longer than
    /// [`MAX_LENGTH`](super::MAX_LENGTH).
    pub fn new(code: C, count: usize) -> Result<Pieces<C>> {
        check_length((count as f64 * code.length() as f64).log2())?;
        check_count("the pieces", count, MAX_DATA_BITS / code.message_bits().max(1))?;
        Ok(Pieces { code, count })
    }

    pub(super) fn code(&self) -> &C {
        &self.code
    }
}

impl<C: Code> Structure for Pieces<C> {
    type Data = [bool];
    type Query = usize;
    type Answer = bool;

    fn length(&self) -> u64 {
        self.count as u64 * self.code.length()
    }

    fn probes(&self) -> u64 {
        self.code.probes()
    }

    fn error(&self, delta: f64) -> f64 {
        self.code.error(self.count as f64 * delta)
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        check_message(x, self.message_bits())?;
        let mut word = Word::default();
        for piece in x.chunks(self.code.message_bits().max(1)) {
            word.extend(self.code.encode(piece)?.bits());
        }
        Ok(word)
    }

    fn decode(&self, &i: &usize, probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(&[i], self.message_bits(), 1)?;
        let size = self.code.message_bits();
        let start = (i / size) as u64 * self.code.length();
        self.code.decode(&(i % size), &mut |position| probe(start + position), coins)
    }
}

impl<C: Code> Code for Pieces<C> {
    fn message_bits(&self) -> usize {
        self.count * self.code.message_bits()
    }
}

/// Up to r chosen bits of x, from any code, in r·votes·p probes.
///
/// The error is r times the chance that most votes on a bit are wrong, so O(log r) votes do.
#[derive(Clone, Debug)]
pub struct Substring<C> {
    code: C,
    r: usize,
    votes: usize,
}

impl<C: Code> Substring<C> {
    /// Decodes each bit `votes` times from `code`. That must be odd, and below 1,000.
    ///
    /// # Errors
    /// `InvalidArgument` unless r is from 1 to the code's message bits, and `votes` is odd and
    /// under 1,000.
    pub fn new(code: C, r: usize, votes: usize) -> Result<Substring<C>> {
        check_count("r", r, code.message_bits())?;
        require(votes % 2 == 1 && votes < 1000, || {
            format!("the votes must be odd and below 1000, not {votes}")
        })?;
        Ok(Substring { code, r, votes })
    }
}

impl Substring<Pieces<Hadamard>> {
    /// The paper's first construction: `r` Hadamard words, r·2^(n/r) bits, for δ well below 1/r.
    /// `n` must be a multiple of `r`.
    ///
    /// # Errors
    /// `InvalidArgument` unless r divides n and `votes` is odd and under 1,000, or if the word
    /// would be longer than [`MAX_LENGTH`](super::MAX_LENGTH).
    pub fn hadamard(n: usize, r: usize, votes: usize) -> Result<Self> {
        check_count("r", r, n)?;
        require(n.is_multiple_of(r), || {
            format!("{n} bits do not make {r} equal pieces; pad them")
        })?;
        check_length((r as f64).log2() + (n / r) as f64)?;
        Substring::new(Pieces::new(Hadamard::new(n / r)?, r)?, r, votes)
    }
}

impl<C: Code> Structure for Substring<C> {
    type Data = [bool];
    type Query = [usize];
    type Answer = Vec<bool>;

    fn length(&self) -> u64 {
        self.code.length()
    }

    fn probes(&self) -> u64 {
        self.r as u64 * self.votes as u64 * self.code.probes()
    }

    fn error(&self, delta: f64) -> f64 {
        let wrong = self.code.error(delta);
        let votes = self.votes as i32;
        let (mut ways, mut outvoted) = (1.0, 0.0);
        for right in 0..=votes / 2 {
            outvoted += ways * (1.0 - wrong).powi(right) * wrong.powi(votes - right);
            ways *= f64::from(votes - right) / f64::from(right + 1);
        }
        (self.r as f64 * outvoted).min(1.0)
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        self.code.encode(x)
    }

    fn decode(&self, y: &[usize], probe: &mut Probe<'_>, coins: &mut Coins) -> Result<Vec<bool>> {
        check_indices(y, self.code.message_bits(), self.r)?;
        let majority = |index| {
            let votes = (0..self.votes).map(|_| self.code.decode(index, probe, coins));
            Ok(votes.map(|vote| vote.map(usize::from)).sum::<Result<usize>>()? > self.votes / 2)
        };
        y.iter().map(majority).collect()
    }
}
