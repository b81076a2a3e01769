//! The log: a stream of commits, cut into frames, each of which is stored in two pages.
//!
//! - The two copies of a frame are 128 KiB apart, so no lost page or short burst takes both.
//! - A frame that has been synced is never written again, so no torn write can reach a commit
//!   that has been acknowledged.
//! - Every frame says how much of the stream was durable when it was written, and the mark at the
//!   head of the file is rewritten to say so after each sync. A stream that breaks off before
//!   that point is damaged; one that breaks off after it has only a torn tail.

mod frame;
mod reader;
mod writer;

#[cfg(feature = "internals")]
pub use frame::reseal;
pub use reader::{replay, salt_in};
pub use writer::LogWriter;

use crate::code::mix;

/// The number that tells one log's frames from another's. Its high half is that of `random`, and
/// its low half is a hash of that and the store's `seed`, which shows whose log it is.
pub fn salt(seed: u64, random: u64) -> u64 {
    random >> 32 << 32 | mix(seed ^ random >> 32) >> 32
}

/// Whether [`salt`] gives `found` for this `seed`.
pub fn is_salt_of(seed: u64, found: u64) -> bool {
    salt(seed, found) == found
}
