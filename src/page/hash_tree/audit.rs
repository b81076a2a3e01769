//! Holds all of a segment's data pages to its id, in any order and in constant memory.

use super::{HashTree, Node, Preimage, first_half, stored_hash};
use crate::page::{Digest, Format, Page, Stamp};
use crate::sync::random;

/// Gives each data page a digest, and tells from their sum whether they are the ones written.
///
/// In format 2 a page adds a tag of its hash, and takes away a tag of each hash that it holds. If
/// the tree is right, only the root's is left. The tags are keyed by a secret that is drawn for
/// this audit, so nobody can make wrong ones cancel.
pub struct Audit<'a> {
    stamp: &'a Stamp,
    secret: [u8; 32],
}

impl Audit<'_> {
    pub fn new(stamp: &Stamp) -> Audit<'_> {
        Audit { stamp, secret: random() }
    }

    /// The digest of `node`, which lies in `page`.
    pub fn digest(&self, page: Page, node: Node, data: &Preimage) -> Digest {
        if self.stamp.format() == Format::V1 {
            return Digest::of(page, data.payload());
        }
        let tree = HashTree::of(self.stamp.layout());
        let held = tree.children(node).map(Node).filter_map(|child| {
            Some(self.tag(child, stored_hash(data.payload(), tree.parent(child)?.1)))
        });
        Digest(held.fold(self.tag(node, data.hash()), u128::wrapping_sub))
    }

    /// Whether `sum`, of every data page, is the one that the id calls for.
    pub fn accepts(&self, sum: Digest) -> bool {
        let stamp = self.stamp;
        let root = HashTree::of(self.stamp.layout()).root();
        match stamp.format() {
            Format::V1 => Format::id_of_sum(stamp.fields_without_id(), sum) == stamp.id(),
            Format::V2 | Format::V3 => sum.0 == self.tag(root, stamp.id()),
        }
    }

    fn tag(&self, Node(node): Node, hash: u128) -> u128 {
        let both = [u128::from(node), hash].map(u128::to_le_bytes);
        first_half(blake3::keyed_hash(&self.secret, both.as_flattened()))
    }
}
