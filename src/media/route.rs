//! Picks the file system that a path belongs to.

use super::{FileSystem, OsFileSystem};
use std::sync::Arc;

/// The file system that is used unless another is asked for.
pub fn system() -> Arc<dyn FileSystem> {
    Arc::new(OsFileSystem)
}
