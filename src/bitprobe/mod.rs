//! The structures of R. de Wolf, *Error-Correcting Data Structures* (arXiv 0802.1471), on bits.
//!
//! This module is for checking the paper's theorems; sets and stores do not use it. As in the
//! paper's Definition 2 there are no checksums: a decoder reads a counted number of bits, and is
//! wrong with a bounded probability wherever the flipped bits lie.
//!
//! ```
//! use durans::bitprobe::{Coins, Hadamard, Structure};
//!
//! let code = Hadamard::new(4)?;
//! let mut word = code.encode(&[true, false, true, true])?;
//! word.flip(5);
//!
//! // Run the decoder once for each way that its coins can fall.
//! let mut error = 0.0;
//! for (chance, reply) in Coins::enumerate(|coins| code.query(&word, &2, coins)) {
//!     let reply = reply?;
//!     assert_eq!(reply.probes, 2);
//!     error += if reply.answer { 0.0 } else { chance };
//! }
//! assert_eq!(error, code.error(1.0 / 16.0));
//! # Ok::<(), durans::Error>(())
//! ```

mod blocked;
mod bmrv;
pub mod bounds;
mod coins;
mod equality;
mod hadamard;
mod matching;
mod plane;
mod polynomial;
mod product;
mod structure;
mod substring;
mod unblocked;
mod word;

pub use blocked::{Blocked, Decoder};
pub use bmrv::Bmrv;
pub use coins::Coins;
pub use equality::Equality;
pub use hadamard::{Hadamard, HadamardProduct};
pub use matching::MatchingVector;
pub use plane::PlaneCode;
pub use polynomial::{Polynomial, PolynomialProduct};
pub use product::{BitSum, ProductTable};
pub use structure::{Code, MAX_DATA_BITS, MAX_LENGTH, Probe, Reply, Structure};
pub use substring::{Pieces, Substring};
pub use unblocked::Unblocked;
pub use word::{MappedWord, Oracle, Word};
