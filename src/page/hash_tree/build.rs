//! Hashes the data pages of a new segment, and lays the hashes over the last of them.

use super::{HashTree, Node, Payload, Preimage};
use crate::error::Result;
use crate::media::PAGE_BYTES;
use crate::page::writer::Contents;
use crate::page::{PAGE_PAYLOAD, Region, Scratch, Stamp, Workspace, in_order};

const JOB_PAGES: u64 = 512;

/// The data pages of a segment, with the tree in the cells that were left blank for it.
pub struct HashedContents<'a> {
    tree: HashTree,
    contents: &'a Contents<'a>,
    /// The payloads from the tree's first parent on, with zeros where they have no hash.
    hashes: Scratch,
}

impl<'a> HashedContents<'a> {
    /// Hashes all the data pages, and returns them with the root of their tree. The id in `stamp`
    /// is ignored.
    pub fn new(
        stamp: &Stamp,
        contents: &'a Contents<'a>,
        workspace: &Workspace,
    ) -> Result<(HashedContents<'a>, u128)> {
        let tree = HashTree::of(stamp.layout());
        let leaves = tree.first_parent().0;
        let mut hashes = workspace.scratch(PAGE_PAYLOAD, 1);
        let nodes = |job: u64| (job * JOB_PAGES..leaves.min((job + 1) * JOB_PAGES)).map(Node);
        let hash = |found: &mut Vec<u128>, job| {
            nodes(job).try_for_each(|node| {
                let (mut page, (region, number)) = (Preimage::new(stamp, node), tree.place(node));
                contents(region, number, page.payload_mut()).map(|()| found.push(page.hash()))
            })
        };
        let keep = |found: &mut Vec<u128>, job| {
            nodes(job).zip(found.drain(..)).try_for_each(|it| add(&mut hashes, tree, it))
        };
        let jobs = leaves.div_ceil(JOB_PAGES);
        let bytes = leaves * PAGE_BYTES as u64;
        in_order(jobs, workspace.threads(bytes, 0), || Ok(Vec::new()), hash, keep)?;

        // A parent comes after all its children, so it is complete when its turn comes.
        let mut hashed = HashedContents { tree, contents, hashes };
        let mut last = 0;
        for node in (leaves..tree.nodes).map(Node) {
            let (mut page, (region, number)) = (Preimage::new(stamp, node), tree.place(node));
            hashed.read(region, number, page.payload_mut())?;
            last = page.hash();
            add(&mut hashed.hashes, tree, (node, last))?;
        }
        Ok((hashed, last))
    }

    /// Fills `payload` with data page `number` of `region`.
    pub fn read(&self, region: Region, number: u64, payload: &mut Payload) -> Result<()> {
        (self.contents)(region, number, payload)?;
        let Node(node) = self.tree.node(region, number);
        if let Some(block) = node.checked_sub(self.tree.first_parent().0) {
            let mut hashes = [0; PAGE_PAYLOAD];
            self.hashes.read(block, &mut hashes)?;
            debug_assert!(payload.iter().zip(hashes).all(|(&byte, hash)| byte == 0 || hash == 0));
            payload.iter_mut().zip(hashes).for_each(|(byte, hash)| *byte |= hash);
        }
        Ok(())
    }
}

/// Puts the hash of the next node in its place.
fn add(hashes: &mut Scratch, tree: HashTree, (node, hash): (Node, u128)) -> Result<()> {
    let Some((Node(parent), within)) = tree.parent(node) else { return Ok(()) };
    let offset = (parent - tree.first_parent().0) * PAGE_PAYLOAD as u64 + within as u64;
    static ZEROS: Payload = [0; PAGE_PAYLOAD];
    hashes.append(&ZEROS[..(offset - hashes.size()) as usize])?;
    hashes.append(&hash.to_le_bytes())
}
