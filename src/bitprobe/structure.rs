//! The paper's definitions as traits, and the checks that every structure shares.

use super::{Coins, Oracle, Word};
use crate::error::{Error, Result};

/// The longest word, in bits (512 MiB).
pub const MAX_LENGTH: u64 = 1 << 32;

/// The largest n: the bits of a data item, or the keys of a universe.
pub const MAX_DATA_BITS: usize = 1 << 24;

/// A decoder's only view of a word: a position goes in, and a bit comes out.
pub type Probe<'a> = dyn FnMut(u64) -> Result<bool> + 'a;

/// An answer, and what it cost.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reply<A> {
    /// The decoder's output.
    pub answer: A,
    /// The bits that it read.
    pub probes: u64,
}

/// A (p, δ, ε)-error-correcting data structure: Definition 2.
///
/// A value holds the parameters alone. Equal parameters and seeds give equal words everywhere.
pub trait Structure {
    /// What is stored: bits, or the keys of a set in ascending order.
    type Data: ?Sized;
    /// What is asked. A string y of low weight is given as its ones' indices, in ascending order.
    type Query: ?Sized;
    /// What is answered.
    type Answer;

    /// N: the bits in a word.
    fn length(&self) -> u64;

    /// p: the most bits that one query reads.
    fn probes(&self) -> u64;

    /// ε: a bound on the chance of a wrong answer, for any data, any query and any δN flips.
    fn error(&self, delta: f64) -> f64;

    /// φ: the word for `data`.
    ///
    /// # Errors
    /// `InvalidArgument` if `data` is not of the size that the structure is for.
    fn encode(&self, data: &Self::Data) -> Result<Word>;

    /// The decoder itself. [`Structure::query`] runs it on a word.
    ///
    /// # Errors
    /// `InvalidArgument` if the query is out of range, or the error of a probe.
    fn decode(
        &self,
        query: &Self::Query,
        probe: &mut Probe<'_>,
        coins: &mut Coins,
    ) -> Result<Self::Answer>;

    /// Answers `query` from `word`, and counts the probes.
    ///
    /// # Errors
    /// `InvalidArgument` if the word has the wrong length, or as [`decode`](Self::decode).
    fn query(
        &self,
        word: &dyn Oracle,
        query: &Self::Query,
        coins: &mut Coins,
    ) -> Result<Reply<Self::Answer>> {
        let found = word.size();
        let wanted = self.length().div_ceil(8);
        require(found == wanted, || {
            format!("the word has {found} bytes, and one of this structure has {wanted}")
        })?;
        let mut probes = 0;
        let mut probe = |position| {
            probes += 1;
            word.bit(position)
        };
        let answer = self.decode(query, &mut probe, coins)?;
        Ok(Reply { answer, probes })
    }
}

/// A locally decodable code (Definition 3): a query is the index of one bit of the message.
///
/// Its [`Structure::error`] must be concave in δ, as min(1, cδ) is. The bounds of the structures
/// that are built on codes average it over blocks.
pub trait Code: Structure<Data = [bool], Query = usize, Answer = bool> {
    /// n: the bits in a message.
    fn message_bits(&self) -> usize;
}

pub(super) fn require(holds: bool, reason: impl FnOnce() -> String) -> Result<()> {
    if holds { Ok(()) } else { Err(Error::invalid(reason())) }
}

/// Refuses a parameter that is not from 1 to `most`.
pub(super) fn check_count(what: &str, count: usize, most: usize) -> Result<()> {
    require((1..=most).contains(&count), || format!("{what} must be from 1 to {most}, not {count}"))
}

/// Refuses a word of 2^`log_length` bits if that is past the limit.
pub(super) fn check_length(log_length: f64) -> Result<()> {
    require(log_length <= f64::from(MAX_LENGTH.ilog2()), || {
        format!("the word would take 2^{log_length:.1} bits, past the limit of 2^32")
    })
}

pub(super) fn check_message(message: &[bool], bits: usize) -> Result<()> {
    require(message.len() == bits, || format!("{bits} bits are needed, not {}", message.len()))
}

/// Refuses anything but up to `most` ascending indices below `n`.
pub(super) fn check_indices(indices: &[usize], n: usize, most: usize) -> Result<()> {
    require(indices.len() <= most, || {
        format!("{} indices are past this structure's limit of {most}", indices.len())
    })?;
    require(indices.is_sorted_by(|a, b| a < b), || "indices must ascend, with no repeats".into())?;
    let last = indices.last().copied().unwrap_or(0);
    require(last < n, || format!("index {last} is out of range: there are {n}"))
}
