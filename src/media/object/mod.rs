//! S3-compatible storage as a [`FileSystem`](super::FileSystem) whose paths are URLs.
//!
//! An object is read by range requests through a cache of pages. It is written to a local scratch
//! file, and uploaded when it is published. All requests run on threads of their own, so the
//! blocking calls work the same inside and outside an async runtime.

mod address;
mod bucket;
mod cache;
mod condition;
mod failure;
mod fs;
mod guard;
mod health;
mod held;
mod options;
mod patience;
mod runtime;
mod settings;
mod source;
mod upload;

pub(crate) use failure::is_missing_or_forbidden;
pub(super) use fs::ObjectFileSystem;
pub use options::S3Options;
