//! What is left of a segment that cannot be restored, and whether it can be believed.

use super::part_survey::Repair;
use crate::error::Result;
use crate::segment::{KeyRange, Reader};
use crate::store::tree::{Part, RunCursor};
use std::sync::Arc;

/// What one reader gives of a part.
pub struct Reading {
    pub reader: Arc<Reader>,
    pub holes: Vec<KeyRange>,
    /// The repair, if there are no holes.
    pub mending: Repair,
}

impl Reading {
    /// Reads all of `part` through `reader`.
    ///
    /// A repair copies records under a new id, so it goes by the hash tree. Checksums alone count
    /// only where the tree is lost, and nothing else `shows_forgery`.
    pub fn of(part: &Part, reader: Arc<Reader>, shows_forgery: bool) -> Result<Reading> {
        let through = |reader: Arc<Reader>, mending: fn(Arc<Reader>) -> Repair| {
            let holes =
                RunCursor::of_part(part.read_by(reader.clone())).holes().collect::<Result<_>>()?;
            Ok(Reading { holes, mending: mending(reader.clone()), reader })
        };
        let Some(paranoid) = reader.to_paranoid() else { return through(reader, Repair::Rewrite) };
        let proven: Reading = through(Arc::new(paranoid), Repair::Rewrite)?;
        match proven.holes.is_empty() || shows_forgery || proven.reader.has_met_forgery() {
            true => Ok(proven),
            false => through(reader, Repair::Accept),
        }
    }
}
