//! Where bytes come from and go to: mappings, positional reads and the file system.

mod bad_pages;
mod descriptors;
pub mod durable;
mod file_source;
mod fork;
mod fs;
#[cfg(target_os = "linux")]
mod guard;
mod held;
mod mapping;
#[cfg(feature = "s3")]
pub mod object;
mod os;
mod route;
mod source;
mod spool;
mod staged;
mod sys;

pub use fork::Process;
pub use fs::{Access, FileSystem, Lock, WritableFile, is_unreadable, make_folder, parent_of};
pub use mapping::{Mapping, prefetch};
pub use os::OsFileSystem;
pub use route::*;
pub use source::{PAGE_BYTES, Source, pages_of};
pub use spool::Spool;
pub use staged::Staged;

/// Zeroed, page-aligned memory that is paid for as it is touched, and that goes back to the
/// system when it is dropped. A large allocation gets huge pages, which spare most page faults.
pub fn pages_of_memory(len: usize) -> std::io::Result<memmap2::MmapMut> {
    let memory = memmap2::MmapMut::map_anon(len.max(1))?;
    #[cfg(target_os = "linux")]
    let _ = memory.advise(memmap2::Advice::HugePage);
    Ok(memory)
}
