//! The membership region: the paper's blocked structure. Each key sets a few bits in one cell of
//! every block, so one zero bit in any block that can be read rules a key out.

mod blocks;
mod bound;
mod fill;
mod query;

pub use blocks::{Blocks, MOST_BITS, MOST_BLOCKS};
pub use bound::cells_needed;

/// What a set says about a key.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Answer {
    /// It is a member.
    Yes,
    /// It is not a member.
    No,
    /// No block that could be read rules it out. This is a keyless set's answer for a member.
    #[non_exhaustive]
    Likely {
        /// The chance, at most, that a non-member chosen without knowing the seed would get this
        /// far. Damage past the promise can make it larger than [`Set::error`](crate::Set::error).
        error: f64,
    },
    /// Nothing that bears on it can be read, or it is not of the set's
    /// [`KeyType`](crate::KeyType). [`Set::contains`](crate::Set::contains) says which.
    Unknown,
}
