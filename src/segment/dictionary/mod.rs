//! Compression of single values by a dictionary of **symbols**, which is trained for each segment.
//!
//! A symbol is 1 to 16 bytes, and its **code** 12 bits. Decoding is one wide copy for each code,
//! and needs nothing but the dictionary. The training is that of OnPair (Gargiulo and Venturini,
//! 2025): it joins neighbouring symbols that it meets often.

mod encoder;
mod sample;
mod symbols;
mod train;

pub use encoder::{Encoder, PADDING};
pub use sample::Sample;
pub use symbols::{Decoder, Symbols, Undecoded};
pub use train::{Trained, train};

const CODES: usize = 1 << 12;
/// The first codes stand for the single bytes, and are not stored.
const BYTE_CODES: usize = 256;
const LONGEST: usize = 16;
