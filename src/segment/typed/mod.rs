//! Reads of keys that have a type. A query comes in its text form, and records leave in theirs.
//!
//! `stored` serves whatever has a record for each key: keyspaces, and most segments. The others
//! serve the [`Scheme`]s in which a segment answers one key from the records of others.

mod bounds;
pub mod chain;
pub mod hashed;
mod names;
mod ranges;
mod scheme;
mod segment;
mod shortcuts;
mod spelling;
mod stored;

pub use ranges::Resumed;
pub use scheme::{KindSet, Scheme};
pub use shortcuts::Shortcuts;
pub use spelling::Spelling;
pub use stored::{Stored, Wanted};
