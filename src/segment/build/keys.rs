//! The list of a segment's keys, from which its blocks and its hash index are filled.

use crate::error::Result;
use crate::page::{Scratch, Workspace};
use crate::segment::KeyHash;

/// A key's hash, and the cell in which its record starts.
type Listed = [u8; 24];
const BLOCK: usize = 2048 * size_of::<Listed>();

#[derive(Debug)]
pub struct KeyList(Scratch);

impl KeyList {
    pub fn new(workspace: &Workspace) -> KeyList {
        KeyList(workspace.scratch(BLOCK, 1))
    }

    pub fn len(&self) -> u64 {
        self.bytes() / size_of::<Listed>() as u64
    }

    pub fn bytes(&self) -> u64 {
        self.0.size()
    }

    #[inline(always)]
    pub fn push(&mut self, hash: KeyHash, cell: u64) -> Result<()> {
        let mut listed: Listed = [0; 24];
        listed[..16].copy_from_slice(&hash.to_bytes());
        listed[16..].copy_from_slice(&cell.to_le_bytes());
        self.0.append(&listed)
    }

    /// Gives `each` all the keys in order, a few thousand at a time.
    pub fn for_each(&self, mut each: impl FnMut(&[(KeyHash, u64)]) -> Result<()>) -> Result<()> {
        let mut block = vec![0; BLOCK];
        let mut keys = Vec::new();
        let parse = |listed: &Listed| {
            let cell = u64::from_le_bytes(listed.as_chunks().0[2]);
            (KeyHash::from_bytes(listed.as_chunks().0[0]), cell)
        };
        (0..self.0.blocks()).try_for_each(|number| {
            let len = self.0.read(number, &mut block)?;
            keys.clear();
            keys.extend(block[..len].as_chunks().0.iter().map(parse));
            each(&keys)
        })
    }
}
