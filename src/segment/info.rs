//! What a segment is, and what it withstands.

use super::label::Label;
use super::membership::Blocks;
use super::{Kind, Profile, Scheme};
use crate::keys::KeyType;
use crate::media::PAGE_BYTES;
use crate::page::{Format, Layout};
use crate::segment::{MEMBERSHIP, RECORDS};

/// The facts that every page of a segment states, and what follows from them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// What it holds.
    pub kind: Kind,
    /// What its keys mean.
    pub key_type: KeyType,
    /// Whether any of its keys is a network or a range, and so answers for other keys.
    pub has_ranges: bool,
    /// How much redundancy it has.
    pub profile: Profile,
    /// The version of its format.
    pub format: u32,
    /// A hash of its format, options and contents. From format 2 on it is a cryptographic one:
    /// see [`OpenOptions::id`](crate::OpenOptions::id).
    pub id: u128,
    /// The seed of its keys' hash.
    pub seed: u64,
    /// Its distinct keys, which may be rules or ranges.
    pub keys: u64,
    /// Its size when whole.
    pub bytes: u64,
    /// Its size in pages of 4 KiB.
    pub pages: u64,
    /// The chance, at most, that the membership blocks take a non-member for a member.
    pub error: f64,
    /// The membership blocks.
    pub blocks: u32,
    /// The bits that a key sets in each block.
    pub bits_per_block: u32,
    /// The pages of the membership region, parity included.
    pub membership_pages: u64,
    /// The order q of that region's planes.
    pub membership_order: u32,
    /// The pages of the record region, parity included; 0 in a keyless set.
    pub record_pages: u64,
    /// The order q of that region's planes; 0 in a keyless set.
    pub record_order: u32,
    /// Any this many pages may be destroyed, and every key still reads.
    pub survives_pages: u64,
    /// At least this many pages must be destroyed to weaken one answer, of any key.
    pub destroy_pages: u64,
    /// At least this many pages must be forged to make a paranoid query fail more often than
    /// `paranoid_error`. An ordinary query can be changed by one.
    ///
    /// That holds for any key, and more pages cause only errors, unless the id is replaced too.
    /// Format 1 has no paranoid queries, so there it is 1.
    pub forge_pages: u64,
    /// With fewer, the chance, at most, that a paranoid query of a set is wrong or unanswered, for
    /// a key that was chosen without knowing the seed.
    pub paranoid_error: f64,
}

impl Info {
    pub(super) fn new(
        format: Format,
        label: &Label,
        layout: &Layout,
        blocks: &Blocks,
        id: u128,
    ) -> Info {
        let order = |region| {
            let extent = layout.extent(region);
            if extent.planes == 0 { 0 } else { extent.shape.q() as u32 }
        };
        let weakest = layout.regions().map(|(region, _)| order(region)).min().unwrap_or(0);
        let destroy_pages = u64::from(weakest) + 2;
        let forge_pages = if format.has_hash_tree() { destroy_pages } else { 1 };
        let paranoid_error = if label.kind == Kind::KeylessSet { blocks.error() } else { 0.0 };
        Info {
            kind: label.kind,
            key_type: label.key_type,
            has_ranges: label.scheme == Scheme::Ranges,
            profile: label.profile,
            format: format.version().into(),
            id,
            seed: label.seed,
            keys: label.distinct_keys(),
            bytes: layout.pages() * PAGE_BYTES as u64,
            pages: layout.pages(),
            error: blocks.error(),
            blocks: label.blocks.into(),
            bits_per_block: label.bits.into(),
            membership_pages: layout.extent(MEMBERSHIP).pages(),
            membership_order: order(MEMBERSHIP),
            record_pages: layout.extent(RECORDS).pages(),
            record_order: order(RECORDS),
            survives_pages: u64::from(weakest) + 1,
            destroy_pages,
            forge_pages,
            paranoid_error,
        }
    }
}
