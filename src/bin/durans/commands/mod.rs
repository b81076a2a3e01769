//! The commands, one file each. The doc comment of a command's `Args` is its help.

mod backup;
mod build;
mod compact;
mod completions;
mod contains;
mod delete;
mod drill;
mod dump;
mod get;
mod import;
mod inspect;
mod load;
mod put;
mod repair;
mod restore;
mod salvage;
mod scan;
mod split;
mod verify;

use crate::output::Output;
use crate::status::{Result, Status};
use clap::builder::{PathBufValueParser, PossibleValuesParser, TypedValueParser};
use std::path::{Path, PathBuf};

#[derive(clap::Subcommand)]
pub enum Command {
    Drill(drill::Args),
    Build(build::Args),
    Contains(contains::Args),
    Get(get::Args),
    Scan(scan::Args),
    Put(put::Args),
    Delete(delete::Args),
    Import(import::Args),
    Compact(compact::Args),
    Backup(backup::Args),
    Restore(restore::Args),
    Dump(dump::Args),
    Load(load::Args),
    Inspect(inspect::Args),
    Verify(verify::Args),
    Repair(repair::Args),
    Salvage(salvage::Args),
    Split(split::Args),
    Completions(completions::Args),
}

impl Command {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        if matches!(self, Command::Drill(_) | Command::Verify(_) | Command::Repair(_)) {
            crate::output::expect_damage();
        }
        match self {
            Command::Drill(args) => args.run(out),
            Command::Build(args) => args.run(out),
            Command::Contains(args) => args.run(out),
            Command::Get(args) => args.run(out),
            Command::Scan(args) => args.run(out),
            Command::Put(args) => args.run(),
            Command::Delete(args) => args.run(out),
            Command::Import(args) => args.run(out),
            Command::Compact(args) => args.run(out),
            Command::Backup(args) => args.run(out),
            Command::Restore(args) => args.run(out),
            Command::Dump(args) => args.run(out),
            Command::Load(args) => args.run(out),
            Command::Inspect(args) => args.run(out),
            Command::Verify(args) => args.run(out),
            Command::Repair(args) => args.run(out),
            Command::Salvage(args) => args.run(out),
            Command::Split(args) => args.run(out),
            Command::Completions(args) => args.run(out),
        }
    }
}

/// Reads the path of a file or folder that is written. Elsewhere `-` is a stream, so it would be a
/// surprise as a name.
fn written_path() -> impl TypedValueParser<Value = PathBuf> {
    PathBufValueParser::new().try_map(|path| match path == Path::new("-") {
        true => Err("this cannot go to standard output; name a file or folder"),
        false => Ok(path),
    })
}

/// Reads `--profile`, with the names listed in the help and in completions.
fn profile_parser() -> impl TypedValueParser<Value = durans::Profile> {
    PossibleValuesParser::new(["lean", "standard", "armored"]).try_map(|name| name.parse())
}
