//! What a segment's two regions hold. This is the one place where its format decides that.

use super::label::Label;
use super::membership::Blocks;
use super::records::RecordRegion;
use super::{Info, Kind, RECORDS};
use crate::error::{Error, Result};
use crate::page::{Format, Stamp};
use std::path::Path;

/// The readers of both regions, as a stamp describes them.
#[derive(Debug)]
pub struct Contents {
    pub label: Label,
    pub blocks: Blocks,
    pub records: Option<RecordRegion>,
}

impl Contents {
    /// Fails unless the stamp's label fits its layout.
    pub fn of(stamp: &Stamp, path: &Path) -> Result<Contents> {
        let layout = stamp.layout();
        let (label, blocks, records) = match stamp.format() {
            Format::V1 => {
                let label = Label::decode_v1(stamp.label(), path)?;
                (label, Blocks::of_v1(&label, layout), RecordRegion::of_v1(&label, layout))
            }
            format @ (Format::V2 | Format::V3) => {
                let label = Label::decode(format, stamp.label(), path)?;
                (label, Blocks::of_v2(&label, layout), RecordRegion::of_v2(&label, layout))
            }
        };
        let fits = match label.kind {
            Kind::KeylessSet => layout.extent(RECORDS).planes == 0,
            _ => records.is_some(),
        };
        let is_suited = label.scheme.suits(label.key_type, label.kind == Kind::KeylessSet);
        let Some(blocks) = blocks.filter(|_| fits && is_suited) else {
            return Err(Error::impossible_segment(path));
        };
        Ok(Contents { label, blocks, records })
    }

    pub fn info(&self, stamp: &Stamp) -> Info {
        Info::new(stamp.format(), &self.label, stamp.layout(), &self.blocks, stamp.id())
    }
}
