//! `durans put`.

use crate::input::{VALUE_TOO_LONG, argument, key_argument, open_bytes};
use crate::key_type::KeyTypeFlag;
use crate::status::{Failure, IoContext, Result, Status};
use crate::target::{KeyspaceName, close_store, open_store};
use durans::{MAX_VALUE_LEN, StoreOptions};
use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};

/// Store a value under a key, durably
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  durans put data ada 1815
  durans put data logo --file logo.png --keyspace images"
)]
pub struct Args {
    /// The store's folder, which is created if need be
    #[arg(value_parser = super::written_path())]
    dir: PathBuf,

    /// The key, taken as it is typed
    key: OsString,

    /// The value, taken as it is typed
    #[arg(required_unless_present = "file")]
    value: Option<OsString>,

    /// Take the value from a file, or from standard input with -
    #[arg(long, conflicts_with = "value")]
    file: Option<PathBuf>,

    #[command(flatten)]
    keyspace: KeyspaceName,

    #[command(flatten)]
    typing: KeyTypeFlag,

    /// KEY and VALUE hold escapes, as the output of `scan` does
    #[arg(long)]
    escaped: bool,
}

impl Args {
    pub fn run(self) -> Result<Status> {
        let key = key_argument(&self.key, self.escaped, self.typing.key_type)?;
        let value = match &self.file {
            Some(file) => read_value(file)?,
            None => argument(&self.value.unwrap_or_default(), self.escaped)?,
        };
        let store = open_store(&self.dir, &StoreOptions::new())?;
        store.keyspace(self.keyspace.get())?.put(key, value)?;
        close_store(store)?;
        Ok(Status::Done)
    }
}

fn read_value(file: &Path) -> Result<Vec<u8>> {
    let mut value = Vec::new();
    open_bytes(file, None)?
        .take(MAX_VALUE_LEN as u64 + 1)
        .read_to_end(&mut value)
        .during("read", file)?;
    if value.len() > MAX_VALUE_LEN {
        return Err(Failure::at(file, VALUE_TOO_LONG));
    }
    Ok(value)
}
