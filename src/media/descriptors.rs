//! Keeps open segments from using up the process's file descriptors.

use super::platform::{Files, Native};
use std::fs::File;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What is left for the work of a store, whatever the limit. Writing a segment and reading it back takes
/// 15 or more, and a flush, a merge and a mend may each be at it.
const FOR_WORK: u64 = 64;

/// How many descriptors are being kept.
static KEPT: AtomicU64 = AtomicU64::new(0);

/// The descriptor of an open source.
#[derive(Debug)]
pub struct Descriptor(pub File);

/// How a source is read if it has no descriptor.
#[derive(Clone, Copy)]
pub enum Otherwise {
    /// Through its mapping. A page that has failed is then not tried again.
    Mapped,
    /// By opening its name for each read, which is slow, and ends if the file is removed.
    ByName,
    NotAtAll,
}

/// Whether the limit leaves room to write two segments of each run at once.
pub fn has_descriptors_to_spare() -> bool {
    Native::descriptor_limit().is_none_or(|limit| limit >= 2 * FOR_WORK)
}

impl Descriptor {
    /// Keeps `file`, unless sources have so much of the process's limit that the other way is better.
    pub fn keep(file: File, otherwise: Otherwise) -> Option<Descriptor> {
        let kept = KEPT.fetch_add(1, Relaxed);
        let descriptor = Descriptor(file);
        let quarters = match otherwise {
            Otherwise::Mapped => 2,
            Otherwise::ByName => 3,
            Otherwise::NotAtAll => return Some(descriptor),
        };
        Native::descriptor_limit()
            .is_none_or(|limit| kept < (limit / 4 * quarters).min(limit.saturating_sub(FOR_WORK)))
            .then_some(descriptor)
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        KEPT.fetch_sub(1, Relaxed);
    }
}
