//! `durans put`.

use crate::allow::Risk;
use crate::input::{argument, key_argument, read_value};
use crate::key_type::KeyTypeFlag;
use crate::mode::Mode;
use crate::spelling::{Spelling, Stated};
use crate::status::{Result, Status};
use crate::target::{KeyspaceName, store_options};
use crate::writing::write_to;
use std::ffi::OsString;
use std::path::PathBuf;

/// Store a value under a key, durably
#[derive(clap::Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  durans put data ada 1815
  durans put data 192.0.2.7 spam --keyspace bans --key-type ip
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

    #[command(flatten)]
    mode: Mode,

    /// KEY and VALUE hold escapes, as the output of `scan` does
    #[arg(long)]
    escaped: bool,
}

impl Args {
    pub fn run(self) -> Result<Status> {
        let written = key_argument(&self.key, self.escaped, Spelling::TEXT)?;
        if self.value.as_ref().is_some_and(|value| value == "-") {
            Risk::Dash.refuse(
                "- is not standard input here; to read the value from that, give --file -",
            )?;
        }
        let value = match &self.file {
            Some(file) => read_value(file)?,
            None => argument(self.value.as_deref().unwrap_or_default(), self.escaped)?,
        };
        let options = self.mode.for_store_from(self.file.as_deref(), store_options());
        write_to(&self.dir, self.keyspace.get(), &options, |keyspace| {
            let stated = Stated::by(self.typing.key_type);
            let key_type = stated.type_for(keyspace, Some(&written))?;
            let key = key_argument(&self.key, self.escaped, stated.spelling(&self.dir, key_type)?)?;
            // A key that the keyspace would refuse must not leave it with a type.
            if key_type != keyspace.key_type()? {
                keyspace.ingest()?.key_type(key_type)?.put(&key, [])?;
                keyspace.set_key_type(key_type)?;
            }
            Ok(keyspace.put(key, value)?)
        })?;
        Ok(Status::Done)
    }
}
