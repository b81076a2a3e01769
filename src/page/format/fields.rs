//! The fields of a stamp, which all formats lay out alike, and format 1's id. Formats 1 and 2 are
//! released, so what this computes may never change.

use crate::code::Shape;
use crate::page::stamp::{Digest, Fields, ID};
use crate::page::{Extent, LabelBytes, Layout, Region};
use xxhash_rust::xxh3::xxh3_128;

/// The byte with log₂ q of each region, in its low and its high half.
const ORDERS_AT: usize = 23;
/// For each region, five bytes: the data pages of a plane, and the planes.
const EXTENTS_AT: [usize; 2] = [24, 29];
const LABEL_AT: usize = 34;

pub fn read_layout(fields: &Fields) -> Option<Layout> {
    let read = |region: Region| {
        let mut packed = [0; 8];
        packed[..5].copy_from_slice(&fields[EXTENTS_AT[region as usize]..][..5]);
        (fields[ORDERS_AT] >> (4 * region as u8) & 15, u64::from_le_bytes(packed))
    };
    let extent = |(log_q, packed): (u8, u64)| {
        Some(Extent { shape: Shape::new(log_q, packed as u16 as usize)?, planes: packed >> 16 })
    };
    let sequential = match read(Region::Sequential) {
        (0, 0) => None,
        stated => Some(extent(stated)?),
    };
    Layout::new(extent(read(Region::Scattered))?, sequential)
}

pub fn label(fields: &Fields) -> &LabelBytes {
    &fields[LABEL_AT..].as_chunks().0[0]
}

pub fn write(fields: &mut Fields, layout: &Layout, label: &LabelBytes) {
    for (region, extent) in layout.regions() {
        fields[ORDERS_AT] |= extent.shape.log_q() << (4 * region as u8);
        let packed = extent.shape.data() as u64 | extent.planes << 16;
        fields[EXTENTS_AT[region as usize]..][..5].copy_from_slice(&packed.to_le_bytes()[..5]);
    }
    fields[LABEL_AT..].copy_from_slice(label);
}

/// Format 1's id: the hash of the fields, with the digest of the contents in the id's own place.
pub fn id_of_sum(mut fields: Fields, contents: Digest) -> u128 {
    fields[ID].copy_from_slice(&contents.0.to_le_bytes());
    xxh3_128(&fields)
}
