//! The manifest: which segments and logs make up the store. See docs/store-format.md.

use super::log::MOST_BLOCKS;
use super::names::MOST;
use super::{FileName, KeyspaceEntry, RunEntry};
use crate::cause::Cause;
use crate::code::mix;
use crate::error::{Error, MAX_KEY_LEN, Result};
use crate::keys::KeyType;
use crate::segment::{Profile, Spread};
use crate::store::change::{Edit, KeyspaceId};
use crate::store::codec::{Decoder, put_number, put_string};
use crate::store::span::Span;
use crate::store::tree::{DEFAULT_KEYSPACE, FileId, Flaw, Inline, Part, SegmentEntry, Trees};
use crate::sync::random;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

/// The version of the manifest that this release writes, and the last that it knows. Each log and segment has a format of
/// its own.
const FORMAT: u64 = 3;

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

/// Plain data: it holds no open file. [`open`](Self::open) gives the form that reads use.
#[derive(Clone)]
pub struct Manifest {
    /// That in which it was read. It is always written in the newest.
    format: u64,
    pub store_id: u64,
    pub generation: u64,
    pub seed: u64,
    pub profile: Profile,
    pub next_file: u64,
    pub next_keyspace: u32,
    /// Oldest first.
    pub logs: Vec<LogEntry>,
    pub keyspaces: BTreeMap<KeyspaceId, KeyspaceEntry>,
}

impl Manifest {
    /// That of an empty store, before it is first written.
    pub fn new(seed: Option<u64>, profile: Profile) -> Manifest {
        Manifest {
            format: FORMAT,
            store_id: seed.map_or_else(random, mix),
            generation: 0,
            seed: seed.unwrap_or_else(random),
            profile,
            next_file: 1,
            next_keyspace: 1,
            logs: Vec::new(),
            keyspaces: BTreeMap::from([(
                KeyspaceId(0),
                KeyspaceEntry::new(DEFAULT_KEYSPACE, KeyType::Text),
            )]),
        }
    }

    pub fn segments(&self) -> impl Iterator<Item = &SegmentEntry> {
        self.keyspaces.values().flat_map(KeyspaceEntry::segments)
    }

    pub fn files(&self) -> impl Iterator<Item = FileName> {
        let logs = self.logs.iter().map(|log| FileName::Log(log.file));
        logs.chain(self.segments().flat_map(FileName::of_part))
    }

    /// The keyspaces as reads use them, with each segment as `open` gives it.
    pub fn open(&self, mut open: impl FnMut(&SegmentEntry) -> Result<Part>) -> Result<Trees> {
        self.keyspaces.iter().map(|(&id, keyspace)| Ok((id, keyspace.open(&mut open)?))).collect()
    }

    /// Whether an earlier release could write to the store.
    pub fn is_of_earlier_format(&self) -> bool {
        self.format < FORMAT
    }

    /// Whether it is as `new` made it, but for its generation.
    pub fn is_new(&self) -> bool {
        let is_blank = |it: &KeyspaceEntry| it.inline.is_none() && it.key_type == KeyType::Text;
        self.next_file == 1 && self.keyspaces.len() == 1 && self.keyspaces.values().all(is_blank)
    }

    /// Whether any of its keyspaces has other inline changes or erased spans than it had in `old`.
    /// No file shows such a change.
    pub fn has_other_records_than(&self, old: &Manifest) -> bool {
        let blank = KeyspaceEntry::new("", KeyType::Text);
        self.keyspaces.iter().any(|(id, new)| {
            let old = old.keyspaces.get(id).unwrap_or(&blank);
            new.inline_changes() != old.inline_changes() || new.spans().ne(old.spans())
        })
    }

    /// Has `change` edit a keyspace, unless that has been deleted.
    pub fn edit(&mut self, keyspace: KeyspaceId, change: impl FnOnce(&mut KeyspaceEntry)) {
        self.keyspaces.entry(keyspace).and_modify(change);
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
        put_number(out, self.keyspaces.len() as u64);
        for (id, tree) in &self.keyspaces {
            put_number(out, id.0.into());
            put_string(out, tree.name.as_bytes());
            put_string(out, tree.key_type.to_string().as_bytes());
            put_string(out, tree.inline_changes());
            put_number(out, tree.runs.len() as u64);
            for run in &tree.runs {
                put_number(out, run.erased.spans().count() as u64);
                run.erased.spans().for_each(|span| span.encode(out));
                put_number(out, run.segments.len() as u64);
                for part in &run.segments {
                    put_all(out, &[part.file.number, part.file.generation]);
                    out.extend_from_slice(&part.id.to_le_bytes());
                    put_string(out, &part.first);
                    put_string(out, &part.last);
                    put_all(out, &[part.records, part.tombstones, part.raw_bytes]);
                    put_all(out, &[part.flaw as u64, part.spread.files().into()]);
                }
            }
        }
        bytes
    }

    /// Reads a manifest of any known format, which is from the file `path`.
    pub fn decode(record: &[u8], path: &Path) -> Result<Manifest> {
        let input = &mut Decoder(record);
        let manifest = match input.number() {
            None | Some(0) => None,
            Some(format @ 1..=FORMAT) => Manifest::decode_as(format, input),
            Some(newer) => return Err(Error::newer(path, format!("store {newer}"))),
        };
        manifest.ok_or_else(|| Error::unreadable(path, Cause::Ruined, "it holds no manifest"))
    }

    fn decode_as(format: u64, input: &mut Decoder) -> Option<Manifest> {
        let manifest = Manifest {
            format,
            store_id: input.number()?,
            generation: input.number_up_to(MOST)?,
            seed: input.number()?,
            profile: str::from_utf8(input.string()?).ok()?.parse().ok()?,
            next_file: input.number_up_to(MOST)?,
            next_keyspace: input.number()?.try_into().ok()?,
            logs: input.list(|input| {
                let file = decode_file(input)?;
                let salt = input.number()?;
                let synced = input.number()?;
                let blocks = if format == 1 { 0 } else { input.number_up_to(MOST_BLOCKS)? };
                Some(LogEntry { file, salt, synced, blocks })
            })?,
            keyspaces: input
                .list(|input| decode_keyspace(format, input))
                .filter(|trees| trees.is_sorted_by(|a, b| a.0 < b.0))?
                .into_iter()
                .collect(),
        };
        (input.0.is_empty() && manifest.is_consistent()).then_some(manifest)
    }

    fn is_consistent(&self) -> bool {
        let mut ids = BTreeSet::new();
        let mut names = BTreeSet::new();
        self.files().all(|file| file.id().number < self.next_file && ids.insert(file))
            && self.generation > 0
            && self
                .keyspaces
                .get(&KeyspaceId(0))
                .is_some_and(|tree| *tree.name == *DEFAULT_KEYSPACE)
            && self.logs.is_sorted_by_key(|log| log.file)
            && self
                .keyspaces
                .iter()
                .all(|(id, tree)| id.0 < self.next_keyspace && names.insert(&tree.name))
    }
}

fn decode_file(input: &mut Decoder) -> Option<FileId> {
    Some(FileId { number: input.number()?, generation: input.number()? })
}

fn decode_keyspace(format: u64, input: &mut Decoder) -> Option<(KeyspaceId, KeyspaceEntry)> {
    let id = KeyspaceId(input.number()?.try_into().ok()?);
    let name = str::from_utf8(input.string()?).ok()?.into();
    let key_type = match format {
        ..3 => KeyType::Text,
        _ => str::from_utf8(input.string()?).ok()?.parse().ok()?,
    };
    let changes = if format == 1 { &[] } else { input.string()? };
    let is_its_own = |edit: Edit| edit.keyspace() == id && edit.key().is_some();
    let are_its_own = Edit::all_decode(changes) && Edit::all_of(changes).all(is_its_own);
    let inline = are_its_own.then(|| Inline::new(id, changes))?;
    let runs = input.list(|input| {
        let erased = if format < 3 { Vec::new() } else { input.list(Span::decode)? };
        let segments = input.list(|input| decode_segment(format, input))?;
        SegmentEntry::make_a_run(segments.iter())
            .then(|| RunEntry { erased: erased.into_iter().collect(), segments })
    })?;
    Some((id, KeyspaceEntry { name, key_type, inline, runs }))
}

fn decode_segment(format: u64, input: &mut Decoder) -> Option<SegmentEntry> {
    let key =
        |input: &mut Decoder| input.string().filter(|key| key.len() <= MAX_KEY_LEN).map(Arc::from);
    let file = decode_file(input)?;
    Some(SegmentEntry {
        file,
        id: u128::from_le_bytes(input.bytes(16)?.try_into().ok()?),
        first: key(input)?,
        last: key(input)?,
        records: input.number()?,
        tombstones: input.number()?,
        raw_bytes: input.number()?,
        flaw: [Flaw::None, Flaw::Gap, Flaw::MissingFiles][input.number_up_to(2)? as usize],
        spread: {
            let files = if format == 1 { 1 } else { input.number()? };
            [Spread::Whole, Spread::Pieces].into_iter().find(|it| files == u64::from(it.files()))?
        },
    })
}
