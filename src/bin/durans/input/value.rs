//! A whole file as one value.

use super::fault::{Fault, Limit};
use super::gather::Gather;
use super::{name_of, open_bytes};
use crate::status::{Failure, IoContext, Result};
use std::io::{BufRead, BufReader};
use std::path::Path;

/// Reads a file, or standard input for `-`. A stream has no known length, so it waits in the folder
/// `scratch` until it has ended within the limit.
pub fn read_value(path: &Path, scratch: &Path) -> Result<Vec<u8>> {
    let failure = |cause: &str| Failure::new(format!("{}: {cause}", name_of(path)));
    let gathering = |fault| match fault {
        Fault::Syntax { cause, .. } => failure(&cause),
        other => super::failure(&name_of(path), other),
    };
    let is_too_long = |found: std::fs::Metadata| found.len() > Limit::VALUE.bytes as u64;
    if path != Path::new("-") && path.metadata().is_ok_and(is_too_long) {
        return Err(failure(Limit::VALUE.cause));
    }
    let mut source = BufReader::with_capacity(64 << 10, open_bytes(path, None)?);
    let mut value = Vec::new();
    let mut gather = Gather::new(&mut value, Limit::VALUE, 1, scratch.into());
    loop {
        let bytes = source.fill_buf().during("read", path)?;
        let len = bytes.len();
        if len == 0 {
            break;
        }
        gather.push(bytes).map_err(gathering)?;
        source.consume(len);
    }
    gather.finish().map_err(gathering)?;
    Ok(value)
}
