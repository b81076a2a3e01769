//! The plane code: one symbol on each point of the affine plane over GF(q), such that every
//! line sums to zero. Geometry, the erasure solver and the bitwise vote. Pure, with no I/O.

mod arith;
mod isa;
mod plane;
mod shape;
mod solve;
mod symbol;
mod vote;

pub use arith::{Divisor, SplitMix, little_endian, mix, scale};
pub use isa::Isa;
pub(crate) use isa::vectorized;
pub use plane::{Line, Plane};
pub use shape::{Role, Row, Shape};
pub use solve::Solution;
pub use symbol::{Symbol, WIDE_BYTES, Wide};
pub use vote::{Tally, Trust, Voter};
