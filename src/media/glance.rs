//! Reading single words of a file that another process changes, with no system call where it is mapped.

use super::{Mapping, Source};
use std::sync::Arc;

/// An open file.
pub struct Glance {
    /// For longer reads.
    pub source: Arc<dyn Source>,
    mapping: Option<Arc<Mapping>>,
}

impl Glance {
    /// Reads `source` through its mapping, if it has one.
    pub fn of(source: Arc<dyn Source>) -> Glance {
        Glance { mapping: source.mapping().cloned(), source }
    }

    /// Whether a word costs no system call.
    pub fn is_mapped(&self) -> bool {
        self.mapping.is_some()
    }

    /// The little-endian word at `offset`, or 0 if it cannot be read.
    #[inline(always)]
    pub fn word(&self, offset: u64) -> u64 {
        let mut bytes = [0; 8];
        let is_read = match &self.mapping {
            Some(mapping) => mapping.read(offset, &mut bytes),
            None => self.source.read_at(offset, &mut bytes).is_ok(),
        };
        if is_read { u64::from_le_bytes(bytes) } else { 0 }
    }
}
