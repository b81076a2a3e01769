//! Keeps mapped files from using up the process's file descriptors.

use std::fs::File;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// How many descriptors are being kept.
static KEPT: AtomicU64 = AtomicU64::new(0);

/// The descriptor of an open source.
#[derive(Debug)]
pub struct Descriptor(pub File);

impl Descriptor {
    /// Keeps `file`, unless it `is_mapped` and sources have half of the process's limit already.
    ///
    /// A mapping needs no descriptor. But without one, a page that has failed is not tried again
    /// until the file is opened again.
    pub fn keep(file: File, is_mapped: bool) -> Option<Descriptor> {
        let (kept, descriptor) = (KEPT.fetch_add(1, Relaxed), Descriptor(file));
        let limit = || rustix::process::getrlimit(rustix::process::Resource::Nofile).current;
        (!is_mapped || limit().is_none_or(|limit| kept < limit / 2)).then_some(descriptor)
    }
}

impl Drop for Descriptor {
    fn drop(&mut self) {
        KEPT.fetch_sub(1, Relaxed);
    }
}
