//! Where a build's sorted records go, and what is counted on the way.

use super::{KeyCounts, SortedWriter};
use crate::error::{Result, check_limits};
use crate::segment::Kind;

pub struct Output {
    pub writer: SortedWriter,
    pub counts: KeyCounts,
    pub duplicates: u64,
    pub removed: u64,
}

impl Output {
    pub fn new(writer: SortedWriter) -> Output {
        Output { writer, counts: KeyCounts { inserted: 0, kept: 0 }, duplicates: 0, removed: 0 }
    }

    pub fn is_keyless(&self) -> bool {
        self.writer.label.kind == Kind::KeylessSet
    }

    /// Adds a record. Its key is greater than the last or, in a keyless set, differs from all others.
    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        self.counts.kept += 1;
        if self.is_keyless() {
            return self.writer.list(self.writer.hash(key));
        }
        // What a type puts before a value may have taken it past the limit.
        check_limits(key, value)?;
        self.writer.push(key, Some(value))
    }
}
