//! `durans load`.
//!
//! The dump goes to a scratch store first. DIR is made from that as from a backup, so it opens only
//! once all of the dump is in it.

use super::inspect;
use crate::dump_format::{Item, Reader};
use crate::input::Lines;
use crate::mode::{Mode, STANDARD_INPUT};
use crate::output::{Output, ReportFormat, progress};
use crate::scratch::{self, Scratch};
use crate::status::{Failure, IoContext, Result, Status};
use crate::target::{Memory, open_store};
use crate::writing::NewFolders;
use durans::{Batch, Error, Ingestion, KeyType, Keyspace, Store};
use std::path::{Path, PathBuf};

/// Make a store from what `dump` has printed: all of it, or on any error none
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  durans load data data.jsonl.gz
  durans dump old | durans load new -")]
pub struct Args {
    /// The new store's folder, which must be missing or empty
    #[arg(value_parser = super::written_path())]
    dir: PathBuf,

    /// The dump, which may be compressed; - is standard input
    dump: PathBuf,

    /// Where to keep a copy of the store until the dump has been read [default: beside DIR]
    #[arg(long, value_name = "DIR")]
    scratch: Option<PathBuf>,

    #[command(flatten)]
    memory: Memory,

    #[command(flatten)]
    mode: Mode,

    #[command(flatten)]
    report: ReportFormat,
}

impl Args {
    pub fn run(self, out: &mut Output) -> Result<Status> {
        let read_only = self.memory.store_options().read_only(true);
        if self.dir.is_file() || Store::open_with(&self.dir, &read_only).is_ok() {
            return Err(Failure::at(&self.dir, "not empty; `load` needs a new or empty folder"));
        }
        let _folders = NewFolders::up_to(&self.dir);
        let parent = self.scratch.unwrap_or_else(|| scratch::beside(&self.dir));
        let mut reader = Reader::start(Lines::open(&self.dump, self.memory.bytes)?)?;
        let scratch = Scratch::new(&parent, "load").during("make a scratch folder", &parent)?;
        let options = self.memory.store_options().buffered(true).profile(reader.profile);
        // A dump that is piped in may be of a private store.
        let source =
            if self.dump == Path::new("-") { Path::new(STANDARD_INPUT) } else { &self.dump };
        let options = self.mode.for_store(options.source(source));
        let staged_dir = scratch.path().join("store");
        // No other host knows of this folder.
        let staged = Store::open_with(&staged_dir, &options.clone().one_host(true))?;
        fill(&staged, &mut reader)?;
        staged.close()?;
        Store::restore(&staged_dir, &self.dir, &options, &progress::bar())?;
        let statistics = open_store(&self.dir, &read_only)?.statistics();
        inspect::print_store_summary(&self.dir, &statistics, self.report, out)
    }
}

fn fill(store: &Store, reader: &mut Reader) -> Result<()> {
    let mut loading: Option<Loading> = None;
    while let Some(Item { keyspace, key_type, record }) = reader.read()? {
        let at_line = |error| match error {
            Error::InvalidArgument { .. }
            | Error::BadKey { .. }
            | Error::WrongKeyType { .. }
            | Error::KeyTooLong { .. }
            | Error::ValueTooLong { .. } => reader.lines.failure(error.to_string()),
            other => other.into(),
        };
        let has_type = key_type != KeyType::Text;
        loading
            .take_if(|it| has_type || it.keyspace.name() != keyspace)
            .map(Loading::finish)
            .transpose()?;
        let loading = match &mut loading {
            Some(loading) => loading,
            none => none.insert(Loading::new(store, &keyspace).map_err(at_line)?),
        };
        if has_type {
            loading.keyspace.set_key_type(key_type).map_err(at_line)?;
        }
        record.map(|[key, value]| loading.put(&key, &value)).transpose().map_err(at_line)?;
    }
    Ok(loading.map_or(Ok(()), Loading::finish)?)
}

/// The records of one keyspace. An ingestion is quicker for many, but gives even a few a segment of
/// their own, so the first go in a batch.
struct Loading {
    keyspace: Keyspace,
    first: Batch,
    bytes: usize,
    rest: Option<Ingestion>,
}

impl Loading {
    const BATCH_BYTES: usize = 64 << 10;

    fn new(store: &Store, name: &str) -> durans::Result<Loading> {
        Ok(Loading { keyspace: store.keyspace(name)?, first: store.batch(), bytes: 0, rest: None })
    }

    fn put(&mut self, key: &[u8], value: &[u8]) -> durans::Result<()> {
        self.bytes = self.bytes.saturating_add(key.len() + value.len() + 8);
        match &mut self.rest {
            Some(rest) => rest.put(key, value),
            _ if self.bytes <= Self::BATCH_BYTES => self.first.put(&self.keyspace, key, value),
            none => none.insert(self.keyspace.ingest()?).put(key, value),
        }
    }

    fn finish(self) -> durans::Result<()> {
        self.first.commit()?;
        self.rest.map_or(Ok(()), |rest| rest.finish(&progress::bar()).map(drop))
    }
}
