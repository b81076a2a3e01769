//! A whole file as one value.

use super::fault::Limit;
use super::{name_of, open_bytes};
use crate::status::{Failure, IoContext, Result};
use std::io::Read;
use std::path::Path;

/// Reads a file, or standard input for `-`. A file that is too long is refused unread.
pub fn read_value(path: &Path) -> Result<Vec<u8>> {
    let limit = Limit::VALUE.bytes as u64;
    let too_long = || Failure::new(format!("{}: {}", name_of(path), Limit::VALUE.cause));
    if path != Path::new("-") && path.metadata().is_ok_and(|file| file.len() > limit) {
        return Err(too_long());
    }
    let mut value = Vec::new();
    open_bytes(path, None)?.take(limit + 1).read_to_end(&mut value).during("read", path)?;
    if value.len() > Limit::VALUE.bytes { Err(too_long()) } else { Ok(value) }
}
