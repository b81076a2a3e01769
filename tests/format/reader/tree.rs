//! The hash tree.

/// The cells that it takes in a segment of `nodes` data pages.
pub fn cells(nodes: usize) -> usize {
    (nodes - 1).div_ceil(11)
}

pub fn hash(stamp: &[u8], node: usize, payloads: &[u8]) -> [u8; 16] {
    let mut bytes =
        [payloads, &stamp[..7], &[0; 16], &stamp[23..], &(node as u64).to_le_bytes()].concat();
    bytes.resize(4096, 0);
    *blake3::hash(&bytes).as_bytes().first_chunk().unwrap()
}

/// The data cell, counted through both regions, that has the hash of `node`, and where in its
/// payload. The last node has none.
pub fn slot(nodes: usize, node: usize) -> Option<(usize, usize)> {
    let slot = 11 * cells(nodes) + 1 + node - nodes;
    (node + 1 < nodes).then_some((21 * nodes - cells(nodes) + slot / 11, 16 * (slot % 11)))
}

/// Checks the tree in `cells`, which are those of both regions, and gives its root.
pub fn root(stamp: &[u8], all: &[Vec<u8>]) -> [u8; 16] {
    let (nodes, mut expected) = (all.len() / 21, vec![vec![0; 184]; all.len()]);
    let hash = |node: usize| hash(stamp, node, &all[21 * node..][..21].concat());
    for (node, (cell, at)) in (0..nodes).filter_map(|node| Some((node, slot(nodes, node)?))) {
        expected[cell][at..at + 16].copy_from_slice(&hash(node));
    }
    let first = all.len() - cells(nodes);
    assert!(all[first..] == expected[first..]);
    hash(nodes - 1)
}
