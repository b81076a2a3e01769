//! What keys mean: their types, how each is written and stored, and the lists that they are
//! published in. No I/O.

mod address;
mod key;
mod key_type;
pub mod list;
pub(crate) mod name;
mod rule;
mod ruling;
mod tuple;

pub use address::AddressRange;
pub use key::Key;
pub use key_type::KeyType;
pub use rule::{Reach, Rule, RuleKind};
pub use ruling::{Applied, decide};
pub use tuple::{Field, Tuple};
