//! Where bytes come from and go to: mappings, positional reads and the file system.

mod bad_pages;
mod descriptors;
pub mod durable;
mod file_source;
mod fs;
mod glance;
mod held;
mod joined;
mod mapping;
pub mod memory;
#[cfg(feature = "s3")]
pub mod object;
mod os;
mod permissions;
mod platform;
mod route;
mod source;
mod spool;
mod staged;
mod write_lock;

pub use descriptors::has_descriptors_to_spare;
pub use fs::{
    Access, FileSystem, Lock, WritableFile, is_outage, is_unreadable, make_folder, parent_of,
};
pub use glance::Glance;
pub use joined::Joined;
pub use mapping::{Mapping, prefetch, reinstall_sigbus_handler};
pub use memory::Memory;
pub use os::OsFileSystem;
pub use permissions::{Audience, Permissions};
pub use platform::is_bad_sector;
pub use route::*;
pub use source::{PAGE_BYTES, Source, pages_of};
pub use spool::Spool;
pub use staged::Staged;
pub use write_lock::WriteLock;
