//! The manifest: which segments and logs make up the store. See docs/store-format.md.

use super::log::MOST_BLOCKS;
use super::names::MOST;
use super::{FileName, Folder};
use crate::code::mix;
use crate::error::{Error, MAX_KEY_LEN, Result};
use crate::segment::{Profile, Spread};
use crate::store::change::{Change, KeyspaceId};
use crate::store::codec::{Decoder, put_number, put_string};
use crate::store::tree::{DEFAULT_KEYSPACE, FileId, Inline, Part, Run, Tree, Trees, inline_bytes};
use crate::sync::random;
use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

/// The version of the manifests that are written. Each log and segment has a format of its own.
const FORMAT: u64 = 2;

/// The longest name of a keyspace, in bytes.
pub const MAX_NAME_LEN: usize = 255;

/// A log that holds commits which are in no segment yet.
#[derive(Clone, Copy)]
pub struct LogEntry {
    pub file: FileId,
    /// Every page of the log carries it, so that a page of another log is not taken for one.
    pub salt: u64,
    /// At least this many bytes of commits are durable.
    pub synced: u64,
    /// The blocks that it has room for. A log of format 1 has no fixed length, and 0 here.
    pub blocks: u64,
}

#[derive(Clone)]
pub struct Manifest {
    pub store_id: u64,
    pub generation: u64,
    pub seed: u64,
    pub profile: Profile,
    pub next_file: u64,
    pub next_keyspace: u32,
    /// Oldest first.
    pub logs: Vec<LogEntry>,
    pub trees: Trees,
}

impl Manifest {
    /// That of an empty store, before it is first written.
    pub fn new(seed: Option<u64>, profile: Profile) -> Manifest {
        Manifest {
            store_id: seed.map_or_else(random, mix),
            generation: 0,
            seed: seed.unwrap_or_else(random),
            profile,
            next_file: 1,
            next_keyspace: 1,
            logs: Vec::new(),
            trees: Trees::from([(KeyspaceId(0), Tree::new(DEFAULT_KEYSPACE))]),
        }
    }

    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.trees.values().flat_map(Tree::parts)
    }

    /// Replaces a tree's inline changes, unless the keyspace has been deleted.
    pub fn set_inline(&mut self, keyspace: KeyspaceId, inline: Option<Arc<Inline>>) {
        if let Some(tree) = self.trees.get_mut(&keyspace) {
            tree.inline = inline;
        }
    }

    /// Whether it is as `new` made it, but for its generation.
    pub fn is_new(&self) -> bool {
        self.next_file == 1 && self.trees.len() == 1 && inline_bytes(&self.trees) == 0
    }

    /// Makes `run` a tree's newest, unless the keyspace has been deleted.
    pub fn put_on_top(&mut self, keyspace: KeyspaceId, run: Option<Run>) {
        if let (Some(tree), Some(run)) = (self.trees.get_mut(&keyspace), run) {
            tree.runs.insert(0, run);
        }
    }

    pub fn files(&self) -> impl Iterator<Item = FileName> {
        let logs = self.logs.iter().map(|log| FileName::Log(log.file));
        logs.chain(self.parts().flat_map(FileName::of_part))
    }

    pub fn encode(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let out = &mut bytes;
        let put_all = |out: &mut Vec<u8>, all: &[u64]| all.iter().for_each(|&n| put_number(out, n));
        put_all(out, &[FORMAT, self.store_id, self.generation, self.seed]);
        put_string(out, self.profile.to_string().as_bytes());
        put_all(out, &[self.next_file, self.next_keyspace.into(), self.logs.len() as u64]);
        for log in &self.logs {
            put_all(out, &[log.file.number, log.file.generation, log.salt, log.synced, log.blocks]);
        }
        put_number(out, self.trees.len() as u64);
        for (id, tree) in &self.trees {
            put_number(out, id.0.into());
            put_string(out, tree.name.as_bytes());
            put_string(out, tree.inline_changes());
            put_number(out, tree.runs.len() as u64);
            for run in &tree.runs {
                put_number(out, run.parts().len() as u64);
                for part in run.parts() {
                    put_all(out, &[part.file.number, part.file.generation]);
                    out.extend_from_slice(&part.id.to_le_bytes());
                    put_string(out, &part.first);
                    put_string(out, &part.last);
                    put_all(out, &[part.records, part.tombstones, part.raw_bytes]);
                    put_all(out, &[part.has_gap.into(), part.spread.files().into()]);
                }
            }
        }
        bytes
    }

    /// Reads a manifest of any known format, which is from the file `path`. No segment is opened.
    pub fn decode(record: &[u8], folder: &Folder, path: &Path) -> Result<Manifest> {
        let input = &mut Decoder(record);
        let manifest = match input.number() {
            None | Some(0) => None,
            Some(format @ 1..=FORMAT) => Manifest::decode_as(format, input, folder),
            Some(newer) => return Err(Error::newer(path, format!("store {newer}"))),
        };
        manifest.ok_or_else(|| Error::unreadable(path, "it holds no manifest"))
    }

    fn decode_as(format: u64, input: &mut Decoder, folder: &Folder) -> Option<Manifest> {
        let manifest = Manifest {
            store_id: input.number()?,
            generation: input.number_up_to(MOST)?,
            seed: input.number()?,
            profile: str::from_utf8(input.string()?).ok()?.parse().ok()?,
            next_file: input.number_up_to(MOST)?,
            next_keyspace: input.number()?.try_into().ok()?,
            logs: input.list(|input| {
                let (file, salt, synced) = (decode_file(input)?, input.number()?, input.number()?);
                let blocks = if format == 1 { 0 } else { input.number_up_to(MOST_BLOCKS)? };
                Some(LogEntry { file, salt, synced, blocks })
            })?,
            trees: input
                .list(|input| decode_tree(format, input, folder))
                .filter(|trees| trees.is_sorted_by(|a, b| a.0 < b.0))?
                .into_iter()
                .collect(),
        };
        (input.0.is_empty() && manifest.is_consistent()).then_some(manifest)
    }

    fn is_consistent(&self) -> bool {
        let (mut numbers, mut names) = (BTreeSet::new(), BTreeSet::new());
        let logs = self.logs.iter().map(|log| log.file);
        let mut files = logs.chain(self.parts().map(|part| part.file)).map(|file| file.number);
        files.all(|number| number < self.next_file && numbers.insert(number))
            && self.generation > 0
            && self.trees.get(&KeyspaceId(0)).is_some_and(|tree| *tree.name == *DEFAULT_KEYSPACE)
            && self.logs.is_sorted_by_key(|log| log.file)
            && self
                .trees
                .iter()
                .all(|(id, tree)| id.0 < self.next_keyspace && names.insert(&tree.name))
    }
}

fn decode_file(input: &mut Decoder) -> Option<FileId> {
    Some(FileId { number: input.number()?, generation: input.number()? })
}

fn decode_tree(format: u64, input: &mut Decoder, folder: &Folder) -> Option<(KeyspaceId, Tree)> {
    let id = KeyspaceId(input.number()?.try_into().ok()?);
    let name = str::from_utf8(input.string()?).ok()?.into();
    let changes = if format == 1 { &[] } else { input.string()? };
    let are_its_own =
        Change::all_decode(changes) && Change::all_of(changes).all(|it| it.keyspace == id);
    let inline = are_its_own.then(|| Inline::new(id, changes))?;
    let runs =
        input.list(|input| Run::new(input.list(|input| decode_part(format, input, folder))?))?;
    Some((id, Tree { name, inline, runs }))
}

fn decode_part(format: u64, input: &mut Decoder, folder: &Folder) -> Option<Part> {
    let key =
        |input: &mut Decoder| input.string().filter(|key| key.len() <= MAX_KEY_LEN).map(Arc::from);
    let file = decode_file(input)?;
    Some(Part {
        file,
        path: folder.path_of(FileName::Segment(file)).into(),
        id: u128::from_le_bytes(input.bytes(16)?.try_into().ok()?),
        first: key(input)?,
        last: key(input)?,
        records: input.number()?,
        tombstones: input.number()?,
        raw_bytes: input.number()?,
        has_gap: input.number_up_to(1)? == 1,
        spread: {
            let files = if format == 1 { 1 } else { input.number()? };
            [Spread::Whole, Spread::Pieces].into_iter().find(|it| files == u64::from(it.files()))?
        },
        reader: Part::unopened(),
    })
}
