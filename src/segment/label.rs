//! This layer's fields in every stamp: all that a reader needs besides the layout.

use super::records::{HashIndex, Usual};
use super::{KeyHash, Profile};
use crate::code::little_endian;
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
        Error::WrongKind { path: path.into(), found, wanted, cause: None }
    }
}

/// The flag that format 1 keeps for compressed records.
const COMPRESSED: u8 = 1;
/// Format 2 packs these numbers after the seed, from the lowest bit up: the bits of each.
const WIDTHS: [u32; 12] = [40, 37, 2, 2, 4, 2, 6, 8, 3, 1, 5, 2];

#[derive(Clone, Copy, Debug)]
pub struct Label {
    pub kind: Kind,
    pub profile: Profile,
    pub seed: u64,
    pub keys: u64,
    /// The cells of the stream of records.
    pub record_cells: u64,
    pub blocks: u8,
    pub bits: u8,
    pub packing: Packing,
}

/// How format 2 lays out its record region.
#[derive(Clone, Copy, Debug)]
pub struct Packing {
    pub usual: Usual,
    /// log₂ of the cells in a group of the ordered index.
    pub log_group: u8,
    pub has_hash_index: bool,
    /// The pages of one copy of the dictionary, or 0 if no value is coded.
    pub dictionary_pages: u8,
}

impl Packing {
    pub const NONE: Packing = Packing {
        usual: Usual { key: 1, value: 0 },
        log_group: 0,
        has_hash_index: false,
        dictionary_pages: 0,
    };

    /// The indexes for `keys` records in `cells`. A hash index is the faster, and is kept where it
    /// adds at most a twelfth. The ordered one then serves only seeks, and can be coarse.
    pub fn new(usual: Usual, keys: u64, cells: u64, dictionary_pages: u8) -> Packing {
        let has_hash_index = 12 * HashIndex::cells_for(keys, cells) <= cells;
        let log_group = match has_hash_index {
            true => (cells / keys.max(1)).clamp(4, 32).ilog2() as u8,
            false => 0,
        };
        Packing { usual, log_group, has_hash_index, dictionary_pages }
    }
}

impl Label {
    /// The label of a segment that has no keys yet.
    pub fn new(kind: Kind, profile: Profile, seed: u64) -> Label {
        let packing = Packing::NONE;
        Label { kind, profile, seed, keys: 0, record_cells: 0, blocks: 0, bits: 0, packing }
    }

    #[inline(always)]
    pub fn hash(&self, key: &[u8]) -> KeyHash {
        KeyHash::new(key, self.seed)
    }

    /// Its bytes in format 2.
    pub fn encode(&self) -> LabelBytes {
        let Packing { usual, log_group, has_hash_index, dictionary_pages } = self.packing;
        let small = [
            [self.kind as u8, self.profile as u8, self.blocks - 1, self.bits - 1, usual.key - 1],
            [usual.value, log_group, has_hash_index.into(), dictionary_pages, 0],
        ];
        let small = small.into_iter().flatten().map(u64::from);
        let (mut packed, mut at) = (0u128, 0);
        for (number, width) in [self.keys, self.record_cells].into_iter().chain(small).zip(WIDTHS) {
            debug_assert!(number < 1 << width);
            (packed, at) = (packed | u128::from(number) << at, at + width);
        }
        let mut bytes = LabelBytes::default();
        bytes[..8].copy_from_slice(&self.seed.to_le_bytes());
        bytes[8..].copy_from_slice(&packed.to_le_bytes()[..14]);
        bytes
    }

    pub fn decode_v2(bytes: &LabelBytes, path: &Path) -> Result<Label> {
        let mut packed = bytes[8..].iter().rfold(0, |sum, &byte| sum << 8 | u128::from(byte));
        let [keys, record_cells, small @ ..] = WIDTHS.map(|width| {
            let number = packed as u64 & ((1 << width) - 1);
            packed >>= width;
            number
        });
        let [kind, profile, blocks, bits, key, value, log_group, hashed, dictionary_pages, flags] =
            small.map(|number| number as u8);
        let profile = match (Profile::ALL.get(usize::from(profile)), flags) {
            (Some(&profile), 0) => profile,
            (None, _) => return Err(Error::newer(path, "an unknown profile")),
            _ => return Err(Error::newer(path, "unknown flags")),
        };
        let usual = Usual { key: key + 1, value };
        let has_hash_index = hashed == 1;
        Ok(Label {
            kind: Kind::ALL[usize::from(kind)],
            profile,
            seed: little_endian(&bytes[..8]),
            keys,
            record_cells,
            blocks: blocks + 1,
            bits: bits + 1,
            packing: Packing { usual, log_group, has_hash_index, dictionary_pages },
        })
    }

    pub fn decode_v1(bytes: &LabelBytes, path: &Path) -> Result<Label> {
        let newer = |format: &str| Error::newer(path, format);
        match bytes[21] {
            0 => {}
            COMPRESSED => return Err(newer("compressed records")),
            _ => return Err(newer("unknown flags")),
        }
        let kind = usize::from(bytes[18] & 15);
        let profile = usize::from(bytes[18] >> 4);
        Ok(Label {
            kind: *Kind::ALL.get(kind).ok_or_else(|| newer("an unknown kind of segment"))?,
            profile: *Profile::ALL.get(profile).ok_or_else(|| newer("an unknown profile"))?,
            seed: little_endian(&bytes[..8]),
            keys: little_endian(&bytes[8..13]),
            record_cells: little_endian(&bytes[13..18]),
            blocks: bytes[19],
            bits: bytes[20],
            packing: Packing::NONE,
        })
    }
}
