//! This layer's fields in every stamp: all that a reader needs besides the layout.

use super::records::{HashIndex, Usual};
use super::typed::{KindSet, Scheme};
use super::{KeyHash, Profile};
use crate::code::little_endian;
use crate::error::{Error, Result};
use crate::keys::KeyType;
use crate::page::{Format, LabelBytes};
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

/// The numbers that follow the seed from format 2 on, packed from the lowest bit up.
#[derive(Default)]
struct Bits {
    packed: u128,
    used: u32,
    has_overflowed: bool,
}

impl Bits {
    fn put(&mut self, width: u32, number: impl Into<u64>) -> &mut Bits {
        let number = number.into();
        self.has_overflowed |= number >> width != 0;
        self.packed |= u128::from(number) << self.used;
        self.used += width;
        self
    }

    fn take(&mut self, width: u32) -> u64 {
        self.used += width;
        (self.packed >> (self.used - width)) as u64 & ((1 << width) - 1)
    }

    fn take_byte(&mut self, width: u32) -> u8 {
        self.take(width) as u8
    }
}

/// The bits of the count of keys, and of that of the stream's cells.
fn count_widths(format: Format) -> [u32; 2] {
    if format == Format::V2 { [40, 37] } else { [35, 33] }
}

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
    pub key_type: KeyType,
    pub scheme: Scheme,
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
        Label {
            kind,
            profile,
            seed,
            keys: 0,
            record_cells: 0,
            blocks: 0,
            bits: 0,
            packing,
            key_type: KeyType::Text,
            scheme: Scheme::Direct,
        }
    }

    /// The keys that a scan would give, if it could. `keys` counts every hash in the blocks.
    pub fn distinct_keys(&self) -> u64 {
        match self.scheme {
            Scheme::HashedRules { copies, .. } => self.keys.saturating_sub(copies.into()),
            _ => self.keys,
        }
    }

    /// The format that it is written in. Keys with no type keep format 2, which more readers know.
    pub fn format(&self) -> Format {
        if self.key_type == KeyType::Text { Format::V2 } else { Format::V3 }
    }

    #[inline(always)]
    pub fn hash(&self, key: &[u8]) -> KeyHash {
        KeyHash::new(key, self.seed)
    }

    /// Its bytes in its [`format`](Self::format), unless a count is too large for that.
    pub fn encode(&self) -> Option<LabelBytes> {
        let [keys_width, cells_width] = count_widths(self.format());
        let Packing { usual, log_group, has_hash_index, dictionary_pages } = self.packing;
        let mut bits = Bits::default();
        if self.format() == Format::V3 {
            let scheme = match self.scheme {
                Scheme::Direct => 0,
                Scheme::Ranges => 1,
                Scheme::Rules { has_exceptions: false, fewest_labels }
                | Scheme::HashedRules { fewest_labels, .. } => 2 + fewest_labels,
                Scheme::Rules { has_exceptions: true, fewest_labels } => 5 + fewest_labels,
            };
            bits.put(8, self.key_type.number()).put(3, scheme);
        }
        let counts = |bits: &mut Bits, second: u64| {
            bits.put(keys_width, self.keys).put(cells_width, second);
            bits.put(2, self.kind as u8).put(2, self.profile as u8);
            bits.put(4, self.blocks - 1).put(2, self.bits - 1);
        };
        if let Scheme::HashedRules { kinds, copies, .. } = self.scheme {
            counts(&mut bits, u64::from(copies) << 1 | u64::from(kinds.0 & 1));
            bits.put(KindSet::BITS - 1, kinds.0 >> 1);
        } else {
            counts(&mut bits, self.record_cells);
            bits.put(6, usual.key - 1).put(8, usual.value).put(3, log_group);
            bits.put(1, has_hash_index).put(5, dictionary_pages);
        }
        let mut bytes = LabelBytes::default();
        bytes[..8].copy_from_slice(&self.seed.to_le_bytes());
        bytes[8..].copy_from_slice(&bits.packed.to_le_bytes()[..14]);
        (!bits.has_overflowed).then_some(bytes)
    }

    /// Reads a label of format 2 or 3.
    pub fn decode(format: Format, bytes: &LabelBytes, path: &Path) -> Result<Label> {
        let newer = |what| Error::newer(path, what);
        let packed = bytes[8..].iter().rfold(0, |sum, &byte| sum << 8 | u128::from(byte));
        let mut bits = Bits { packed, ..Bits::default() };
        let [key_type, scheme] =
            if format == Format::V2 { [0, 0] } else { [8, 3].map(|it| bits.take_byte(it)) };
        let [keys, record_cells] = count_widths(format).map(|width| bits.take(width));
        let kind = Kind::ALL[usize::from(bits.take_byte(2))];
        let profile = Profile::ALL.get(usize::from(bits.take_byte(2)));
        let label = Label {
            keys,
            blocks: bits.take_byte(4) + 1,
            bits: bits.take_byte(2) + 1,
            key_type: KeyType::of_number(key_type).ok_or_else(|| newer("an unknown key type"))?,
            ..Label::new(
                kind,
                *profile.ok_or_else(|| newer("an unknown profile"))?,
                little_endian(&bytes[..8]),
            )
        };
        let scheme = match scheme {
            0 => Scheme::Direct,
            1 => Scheme::Ranges,
            2..=4 if kind == Kind::KeylessSet => {
                let kinds = KindSet((bits.take(KindSet::BITS - 1) << 1 | record_cells & 1) as u32);
                let copies = (record_cells >> 1) as u32;
                let scheme = Scheme::HashedRules { kinds, fewest_labels: scheme - 2, copies };
                return Ok(Label { scheme, ..label });
            }
            _ => Scheme::Rules { has_exceptions: scheme >= 5, fewest_labels: (scheme - 2) % 3 },
        };
        let packing = Packing {
            usual: Usual { key: bits.take_byte(6) + 1, value: bits.take_byte(8) },
            log_group: bits.take_byte(3),
            has_hash_index: bits.take(1) == 1,
            dictionary_pages: bits.take_byte(5),
        };
        if packed >> bits.used != 0 {
            return Err(newer("unknown flags"));
        }
        Ok(Label { record_cells, packing, scheme, ..label })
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
            key_type: KeyType::Text,
            scheme: Scheme::Direct,
        })
    }
}
