//! The hash tree of format 2, whose root is the segment's id. `docs/format.md` defines it.
//!
//! Its nodes are the data pages themselves, counted through both regions. The last is the root. The
//! hashes of all the others fill the last data cells, in order, so each lies in a later page than
//! the one that it is of. There are no levels to pad, and a tiny segment spends one cell.

mod audit;
mod build;
mod read;

pub use audit::Audit;
pub use build::HashedContents;
pub use read::{Effort, TreeReader};

use super::{CELL_PAYLOAD, LANES, Layout, PAGE_PAYLOAD, Page, Region, Stamp};
use crate::media::PAGE_BYTES;
use std::ops::Range;

const HASH_BYTES: usize = size_of::<u128>();
const HASHES_A_CELL: u64 = (CELL_PAYLOAD / HASH_BYTES) as u64;
const HASHES_A_PAGE: u64 = HASHES_A_CELL * LANES as u64;

/// The payloads of a data page, in the order of their lanes.
pub type Payload = [u8; PAGE_PAYLOAD];

/// The cells that the tree takes in a segment of `data_pages` in all.
pub fn tree_cells(data_pages: u64) -> u64 {
    (data_pages - 1).div_ceil(HASHES_A_CELL)
}

/// A data page, by its place among those of both regions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Node(u64);

/// The geometry of a segment's tree.
#[derive(Clone, Copy, Debug)]
pub struct HashTree {
    /// The data pages of the scattered region, which come first, and of both.
    scattered: u64,
    nodes: u64,
}

impl HashTree {
    pub fn of(layout: &Layout) -> HashTree {
        let scattered = layout.extent(Region::Scattered).data_pages();
        HashTree { scattered, nodes: layout.data_pages() }
    }

    fn root(self) -> Node {
        Node(self.nodes - 1)
    }

    fn node(self, region: Region, number: u64) -> Node {
        Node(if region == Region::Sequential { self.scattered + number } else { number })
    }

    /// The node in `page`, unless that holds parity.
    pub fn node_in(layout: &Layout, page: Page) -> Option<Node> {
        let point = layout.point_of(page);
        Some(HashTree::of(layout).node(point.region, layout.data_number(point)?))
    }

    /// The region of `node`, and its number there.
    fn place(self, Node(node): Node) -> (Region, u64) {
        match node.checked_sub(self.scattered) {
            Some(number) => (Region::Sequential, number),
            None => (Region::Scattered, node),
        }
    }

    /// The node that holds the hash of `node`, and where in its payload. `None` for the root.
    fn parent(self, Node(node): Node) -> Option<(Node, usize)> {
        let later = (self.nodes - 1).checked_sub(node + 1)?;
        let slot = HASHES_A_PAGE - 1 - later % HASHES_A_PAGE;
        let within = (slot / HASHES_A_CELL) as usize * CELL_PAYLOAD
            + (slot % HASHES_A_CELL) as usize * HASH_BYTES;
        Some((Node(self.nodes - 1 - later / HASHES_A_PAGE), within))
    }

    /// The nodes whose hashes `node` holds.
    fn children(self, Node(node): Node) -> Range<u64> {
        let end = (self.nodes - 1).saturating_sub((self.nodes - 1 - node) * HASHES_A_PAGE);
        end.saturating_sub(HASHES_A_PAGE)..end
    }

    /// The first node that holds any hash. With no hashes, it is the root.
    fn first_parent(self) -> Node {
        self.parent(Node(0)).map_or(self.root(), |(parent, _)| parent)
    }
}

/// The hash at `within` of a payload.
fn stored_hash(payload: &Payload, within: usize) -> u128 {
    u128::from_le_bytes(payload[within..].as_chunks().0[0])
}

/// What is hashed for one node: its payload, the stamp's fields, its number, and zeros. A whole
/// 4 KiB is four equal chunks to BLAKE3, which it hashes side by side.
#[derive(Debug)]
pub struct Preimage([u8; PAGE_BYTES]);

impl Preimage {
    /// The preimage of `node`, with a payload of zeros.
    pub fn new(stamp: &Stamp, Node(node): Node) -> Preimage {
        let mut bytes = [0; PAGE_BYTES];
        let fields = stamp.fields_without_id();
        bytes[PAGE_PAYLOAD..][..fields.len()].copy_from_slice(&fields);
        bytes[PAGE_PAYLOAD + fields.len()..][..8].copy_from_slice(&node.to_le_bytes());
        Preimage(bytes)
    }

    pub fn payload(&self) -> &Payload {
        &self.0.as_chunks().0[0]
    }

    pub fn payload_mut(&mut self) -> &mut Payload {
        &mut self.0.as_chunks_mut().0[0]
    }

    pub fn hash(&self) -> u128 {
        first_half(blake3::hash(&self.0))
    }
}

fn first_half(hash: blake3::Hash) -> u128 {
    u128::from_le_bytes(hash.as_bytes().as_chunks().0[0])
}
