//! The formats of a segment, and all that differs between them in this layer: how a stamp states
//! the layout, and how the id is made. What differs in the layer above is chosen by
//! `segment::contents`.
//!
//! What a released format reads and writes never changes. A new format gets a variant here and an
//! entry in `of_version`, and a module of its own if its stamps differ.

mod fields;

use super::stamp::{Digest, Fields};
use super::{LabelBytes, Layout};

/// The version that a segment's stamps state. It is read from them, and goes wherever they go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    /// See `docs/format.md`.
    V1 = 1,
    /// Format 1's pages and stamps, with packed records and a hash tree.
    V2 = 2,
    /// Format 2, with a label that says what the keys mean.
    V3 = 3,
}

impl Format {
    /// The last format that this release knows.
    pub const NEWEST: Format = Format::V3;

    /// The format with this number, if this release knows it.
    pub fn of_version(version: u8) -> Option<Format> {
        [Format::V1, Format::V2, Format::V3].into_iter().find(|format| format.version() == version)
    }

    /// Its number in a stamp.
    pub fn version(self) -> u8 {
        self as u8
    }

    /// The layout that a stamp states, if such a segment can exist.
    pub(super) fn read_layout(self, fields: &Fields) -> Option<Layout> {
        match self {
            Format::V1 | Format::V2 | Format::V3 => fields::read_layout(fields),
        }
    }

    /// The fields of a stamp that belong to the layer above.
    pub(super) fn label(self, fields: &Fields) -> &LabelBytes {
        match self {
            Format::V1 | Format::V2 | Format::V3 => fields::label(fields),
        }
    }

    /// Adds the layout and the label to `fields`, which have the magic and the version.
    pub(super) fn write(self, fields: &mut Fields, layout: &Layout, label: &LabelBytes) {
        match self {
            Format::V1 | Format::V2 | Format::V3 => fields::write(fields, layout, label),
        }
    }

    /// Whether the id is the root of a hash tree. If not, it comes from a sum of checksums.
    pub fn has_hash_tree(self) -> bool {
        self != Format::V1
    }

    /// The id of a segment of format 1, whose pages' checksums add up to `sum`.
    pub(super) fn id_of_sum(fields: Fields, sum: Digest) -> u128 {
        fields::id_of_sum(fields, sum)
    }
}
