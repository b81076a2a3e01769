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
        let contents = match stamp.format() {
            Format::V1 => Contents::of_v1(stamp, Label::decode(stamp.label(), path)?),
        };
        contents.ok_or_else(|| {
            let reason = "its stamps describe a segment that cannot exist".into();
            Error::NotASegment { path: path.into(), reason }
        })
    }

    fn of_v1(stamp: &Stamp, label: Label) -> Option<Contents> {
        let records = RecordRegion::new(&label, stamp.layout());
        let fits = match label.kind {
            Kind::KeylessSet => stamp.layout().extent(RECORDS).planes == 0,
            _ => records.is_some(),
        };
        let blocks = Blocks::new(&label, stamp.layout()).filter(|_| fits)?;
        Some(Contents { label, blocks, records })
    }

    pub fn info(&self, stamp: &Stamp) -> Info {
        Info::new(stamp.format(), &self.label, stamp.layout(), &self.blocks, stamp.id())
    }
}
