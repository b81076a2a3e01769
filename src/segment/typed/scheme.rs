//! How the records of a typed segment answer a query.

use crate::keys::{KeyType, Reach, RuleKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// Each key has the record that it would have in a keyspace.
    Direct,
    /// Some rows are networks or ranges, and each value starts with the wider rows that resume
    /// after its own.
    Ranges,
    /// The rules of one name are a chain of records, and each value starts with its rule's kind.
    Rules {
        has_exceptions: bool,
        /// No rule's name has fewer labels. It is at most 2.
        fewest_labels: u8,
    },
    /// A keyless set of rules, which has the hashes of their keys.
    HashedRules {
        kinds: KindSet,
        fewest_labels: u8,
        /// The hashes that are there only to make exceptions surer.
        copies: u32,
    },
}

impl Scheme {
    /// Whether the keys of `key_type` can be kept in this way.
    pub fn suits(self, key_type: KeyType, is_keyless: bool) -> bool {
        match self {
            Scheme::Direct => !(is_keyless && key_type == KeyType::Domain),
            Scheme::Ranges => key_type == KeyType::Ip && !is_keyless,
            Scheme::Rules { .. } => key_type == KeyType::Domain && !is_keyless,
            Scheme::HashedRules { .. } => key_type == KeyType::Domain && is_keyless,
        }
    }
}

/// The kinds of rules that a keyless set has, as one bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KindSet(pub u32);

impl KindSet {
    pub const BITS: u32 = 24;

    /// `kind` has no `$all` and no `$badfilter`.
    pub fn insert(&mut self, kind: RuleKind) {
        self.0 |= 1 << (kind.byte() / 4 * 3 + kind.reach() as u8 - 1);
    }

    pub fn iter(self) -> impl Iterator<Item = RuleKind> {
        let kind = |bit: u32| {
            let reach = [Reach::Name, Reach::Subdomains, Reach::Both][bit as usize % 3];
            RuleKind::new(reach, (bit / 3 * 4) as u8)
        };
        (0..KindSet::BITS).filter(move |bit| self.0 >> bit & 1 == 1).map(kind)
    }
}
