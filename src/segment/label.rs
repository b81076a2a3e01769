//! This layer's fields in every stamp: all that a reader needs besides the layout.

use super::{KeyHash, Profile};
use crate::error::{Error, Result};
use crate::page::LabelBytes;
use std::path::Path;

/// What a segment holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Kind {
    /// Membership blocks alone.
    KeylessSet,
    /// Membership blocks and sorted keys.
    Set,
    /// Membership blocks and sorted keys with their values.
    Table,
    /// One of a store's files: a table that can also record that a key was deleted.
    StorePart,
}

impl Kind {
    /// In the order of their numbers on disk.
    const ALL: [Kind; 4] = [Kind::KeylessSet, Kind::Set, Kind::Table, Kind::StorePart];

    pub(super) fn has_values(self) -> bool {
        matches!(self, Kind::Table | Kind::StorePart)
    }

    /// The error for a segment of this kind at `path`, where something else is `wanted`.
    pub(super) fn is_not(self, wanted: &'static str, path: &Path) -> Error {
        let found = match self {
            Kind::KeylessSet => "a keyless set",
            Kind::Set => "a set",
            Kind::Table => "a table",
            Kind::StorePart => "one of a store's segments",
        };
        Error::WrongKind { path: path.into(), found, wanted }
    }
}

/// The flag that is kept for compressed records.
const COMPRESSED: u8 = 1;

#[derive(Clone, Copy, Debug)]
pub struct Label {
    pub kind: Kind,
    pub profile: Profile,
    pub seed: u64,
    pub keys: u64,
    /// The cells of the record region that hold records. The index has the rest.
    pub record_cells: u64,
    pub blocks: u8,
    pub bits: u8,
}

impl Label {
    /// A label whose membership blocks have yet to be planned.
    pub fn new(kind: Kind, profile: Profile, seed: u64, keys: u64, record_cells: u64) -> Label {
        let record_cells = if kind == Kind::KeylessSet { 0 } else { record_cells };
        Label { kind, profile, seed, keys, record_cells, blocks: 0, bits: 0 }
    }

    #[inline(always)]
    pub fn hash(&self, key: &[u8]) -> KeyHash {
        KeyHash::new(key, self.seed)
    }

    pub fn encode(&self) -> LabelBytes {
        let mut bytes = LabelBytes::default();
        bytes[..8].copy_from_slice(&self.seed.to_le_bytes());
        bytes[8..13].copy_from_slice(&self.keys.to_le_bytes()[..5]);
        bytes[13..18].copy_from_slice(&self.record_cells.to_le_bytes()[..5]);
        bytes[18] = self.kind as u8 | (self.profile as u8) << 4;
        (bytes[19], bytes[20]) = (self.blocks, self.bits);
        bytes
    }

    pub fn decode(bytes: &LabelBytes, path: &Path) -> Result<Label> {
        let newer = |format: &str| Error::newer(path, format);
        let number = |bytes: &[u8]| bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte));
        match bytes[21] {
            0 => {}
            COMPRESSED => return Err(newer("compressed records")),
            _ => return Err(newer("unknown flags")),
        }
        let (kind, profile) = (usize::from(bytes[18] & 15), usize::from(bytes[18] >> 4));
        Ok(Label {
            kind: *Kind::ALL.get(kind).ok_or_else(|| newer("an unknown kind of segment"))?,
            profile: *Profile::ALL.get(profile).ok_or_else(|| newer("an unknown profile"))?,
            seed: number(&bytes[..8]),
            keys: number(&bytes[8..13]),
            record_cells: number(&bytes[13..18]),
            blocks: bytes[19],
            bits: bytes[20],
        })
    }
}
