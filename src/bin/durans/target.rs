//! The PATH of a command: a segment, perhaps in several places, or a store's folder.

use crate::allow::Risk;
use crate::data::Data;
use crate::escape::quoted;
use crate::input::listed;
use crate::mode::Mode;
use crate::output::units::parse_size;
use crate::output::{warn, warn_of};
use crate::remedy;
use crate::status::{Failure, Result};
use durans::{Cause, Error, Keyspace, Kind, OpenOptions, Segment, Store, StoreOptions};
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::Duration;

static SCRUB_INTERVAL: OnceLock<Option<Duration>> = OnceLock::new();

#[derive(clap::Args)]
pub struct ExpectedId {
    /// Refuse any segment but the one with this id, and check every read against it
    #[arg(long, value_name = "HEX", value_parser = parse_id)]
    pub id: Option<u128>,
}

impl ExpectedId {
    pub fn options(&self) -> OpenOptions {
        self.id.into_iter().fold(OpenOptions::new(), OpenOptions::id)
    }
}

fn parse_id(text: &str) -> Result<u128, &'static str> {
    let is_whole = text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit());
    let id = u128::from_str_radix(text, 16).ok().filter(|_| is_whole);
    id.ok_or("give all 32 hexadecimal digits of the id")
}

/// Records the value of `--scrub-days`, before the command runs.
pub fn set_scrub_days(days: u16) {
    let interval = Duration::from_secs(u64::from(days) * 24 * 3600);
    SCRUB_INTERVAL.get_or_init(|| (days > 0).then_some(interval));
}

/// What the flags that every command takes say about a store.
pub fn store_options() -> StoreOptions {
    let options = StoreOptions::new().one_host(Risk::Network.is_allowed());
    SCRUB_INTERVAL.get().copied().into_iter().fold(options, StoreOptions::scrub_interval)
}

#[derive(clap::Args, Clone, Copy)]
pub struct Memory {
    /// Work in about this much memory, such as 32MiB
    #[arg(long = "memory", value_name = "SIZE", value_parser = parse_size)]
    pub bytes: Option<usize>,
}

impl Memory {
    pub fn store_options(self) -> StoreOptions {
        self.bytes.into_iter().fold(store_options(), StoreOptions::memory)
    }
}

#[derive(clap::Args)]
pub struct Place {
    /// A segment file or URL, or a store's folder
    pub path: PathBuf,

    /// Other copies or pieces of the same segment
    #[arg(long, value_name = "OTHER", num_args = 1..)]
    pub with: Vec<PathBuf>,

    #[command(flatten)]
    expected: ExpectedId,

    /// Use positional reads, and map nothing into memory
    #[arg(long)]
    no_mmap: bool,

    #[command(flatten)]
    pub budget: Memory,
}

impl Place {
    /// A URL that ends in a slash is a folder too.
    pub fn is_store(&self) -> bool {
        self.path.is_dir() || self.path.as_os_str().as_encoded_bytes().ends_with(b"/")
    }

    pub fn sources(&self) -> impl Iterator<Item = &Path> {
        [&self.path].into_iter().chain(&self.with).map(PathBuf::as_path)
    }

    pub fn segment(&self) -> Result<Segment> {
        self.segment_with(OpenOptions::new())
    }

    /// The segment, whose copies and pieces are to get `mode`.
    pub fn segment_to_copy(&self, mode: Mode) -> Result<Segment> {
        self.segment_with(mode.bits.into_iter().fold(OpenOptions::new(), OpenOptions::copy_mode))
    }

    /// The segment. If its id is given, that vouches for all that its stamps say.
    pub fn segment_to_describe(&self) -> Result<Segment> {
        self.segment_with(OpenOptions::new().paranoid(self.expected.id.is_some()))
    }

    fn segment_with(&self, options: OpenOptions) -> Result<Segment> {
        if self.path == Path::new("-") {
            return Err(Failure::new(
                "a segment is read at random, so it cannot come from standard input",
            ));
        }
        let options =
            self.expected.id.into_iter().fold(options.mapped(!self.no_mmap), OpenOptions::id);
        let options = self.budget.bytes.into_iter().fold(options, OpenOptions::memory);
        let segment =
            Segment::open_with(&self.path, &self.with.iter().fold(options, OpenOptions::with))?;
        let paths = Vec::from_iter([&self.path].into_iter().chain(&self.with));
        warn_with_advice(segment.warnings(), segment.is_shifted().then(|| remedy::unshift(&paths)));
        Ok(segment)
    }

    pub fn store_options(&self) -> Result<StoreOptions> {
        if !self.with.is_empty() {
            return Err(self.wrong_kind("--with", "a segment"));
        } else if self.expected.id.is_some() {
            return Err(self.wrong_kind("--id", "a segment"));
        }
        Ok(self.budget.store_options().create(false).mapped(!self.no_mmap))
    }

    /// Opens the store so that nothing is written, even beside a writer.
    pub fn store(&self) -> Result<Store> {
        open_store(&self.path, &self.store_options()?.read_only(true))
    }

    /// The failure of giving `flag` where PATH is not the `wanted` kind of thing.
    pub fn wrong_kind(&self, flag: &str, wanted: &str) -> Failure {
        Failure::at(&self.path, format!("{flag} is for {wanted}, and this is not one"))
    }
}

/// The segment at `path`, or `None` if that shows no trace of one.
pub fn as_segment(path: &Path, options: &OpenOptions) -> Result<Option<Segment>> {
    // A pipe can be read only once.
    if path == Path::new("-") || path.metadata().is_ok_and(|found| !found.is_file()) {
        return Ok(None);
    }
    match Segment::open_with(path, options) {
        Ok(segment) => Ok(Some(segment)),
        Err(error) if path.is_file() && error.cause() == Some(&Cause::NoSegment) => Ok(None),
        Err(error) => Err(error.into()),
    }
}

/// Refuses to take the records of `segment` for answers if they may not be the newest.
pub fn require_standalone(path: &Path, segment: &Segment) -> Result<()> {
    if segment.info().kind != Kind::StorePart {
        return Ok(());
    }
    Risk::Segment.refuse(format!(
        "{}: this is one segment of a store, and others may overwrite or delete its keys; for the \
         store's answers, name its folder",
        path.display()
    ))
}

/// The failure of reading all of `path`.
pub fn advise_on_gap(error: Error, path: &Path) -> Failure {
    match error {
        Error::Gap { .. } => Failure::from(error).advise(remedy::verify(&[path])),
        error => error.into(),
    }
}

/// Opens a store, and passes on what it has to say of its files.
pub fn open_store(path: &Path, options: &StoreOptions) -> Result<Store> {
    Ok(with_warnings(Store::open_with(path, options)?))
}

/// Passes on what `store` has to say of its files.
pub fn with_warnings(store: Store) -> Store {
    warn_with_advice(&store.statistics().warnings, Some(remedy::verify(&[store.path()])));
    store
}

/// Gives each of `warnings`, and `advice` at the end of the last.
fn warn_with_advice(warnings: &[String], advice: Option<String>) {
    let Some((last, others)) = warnings.split_last() else { return };
    others.iter().for_each(warn);
    warn(advice.map_or_else(|| last.clone(), |advice| format!("{last}; {advice}")));
}

#[derive(clap::Args)]
pub struct KeyspaceName {
    /// The store's keyspace [default: default]
    #[arg(long, value_name = "NAME", value_parser = parse_keyspace)]
    keyspace: Option<String>,
}

impl KeyspaceName {
    pub fn get(&self) -> &str {
        self.keyspace.as_deref().unwrap_or(Store::DEFAULT_KEYSPACE)
    }

    /// The keyspace, which must exist. If none was named, the store's records must not all be in
    /// others, or every key would seem absent.
    pub fn existing_in(&self, store: &Store) -> Result<Keyspace> {
        let names = store.keyspace_names();
        if !names.iter().any(|name| name == self.get()) {
            let wanted = quoted(self.get());
            let names = listed(names.iter().map(String::as_str));
            let cause = format!("there is no keyspace {wanted}; it has {names}");
            return Err(Failure::at(store.path(), cause));
        }
        let keyspace = store.keyspace(self.get())?;
        // One that cannot be read may have records.
        let is_empty =
            |name: &String| store.keyspace(name).and_then(|it| it.is_empty()).unwrap_or(false);
        let others = self.unnamed_others(store);
        if !others.is_empty()
            && keyspace.is_empty().unwrap_or(false)
            && !others.iter().all(is_empty)
        {
            let others = listed(others.iter().map(String::as_str));
            let cause = format!("its default keyspace is empty, and it has others: {others}");
            return Err(
                Failure::at(store.path(), cause).advise("name one, or default, with --keyspace")
            );
        }
        Ok(keyspace)
    }

    /// If no keyspace was named, all but the default one.
    fn unnamed_others(&self, store: &Store) -> Vec<String> {
        let mut names = store.keyspace_names();
        names.retain(|name| self.keyspace.is_none() && name != Store::DEFAULT_KEYSPACE);
        names
    }
}

/// The store checks this too, but only once its folder has been made.
fn parse_keyspace(name: &str) -> Result<String, &'static str> {
    (1..=255).contains(&name.len()).then(|| name.into()).ok_or("give a name of 1 to 255 bytes")
}

/// The arguments of the commands that read keys and values.
#[derive(clap::Args)]
pub struct Target {
    #[command(flatten)]
    pub place: Place,

    #[command(flatten)]
    keyspace: KeyspaceName,

    #[command(flatten)]
    trust: Trust,

    /// Whatever can be read is wanted, even from one segment of a store.
    #[arg(skip)]
    pub is_rescue: bool,
}

#[derive(clap::Args)]
pub struct Trust {
    /// Trust no checksum, which a forger can recompute: check every page against the id
    #[arg(long)]
    pub paranoid: bool,
}

impl Target {
    pub fn open(&self) -> Result<Data> {
        Ok(self.open_in_store()?.0)
    }

    fn open_in_store(&self) -> Result<(Data, Option<Store>)> {
        if self.place.is_store() {
            let options = self.place.store_options()?.read_only(true).paranoid(self.trust.paranoid);
            let store = open_store(&self.place.path, &options)?;
            return Ok((Data::Keyspace(self.keyspace.existing_in(&store)?), Some(store)));
        }
        Ok((Data::of(self.segment()?)?, None))
    }

    /// Opens the data for a command that reads records in order. With `as_whole`, the user may take
    /// them for all that a store has.
    pub fn open_records(&self, as_whole: bool) -> Result<Data> {
        let (data, store) = self.open_in_store()?;
        let store = store.filter(|_| as_whole);
        let others = store.map_or(Vec::new(), |store| self.keyspace.unnamed_others(&store));
        if !others.is_empty() {
            warn_of(
                &self.place.path,
                format!(
                    "this is the default keyspace alone, without {}; name one with --keyspace, or \
                     print them all with `durans dump`",
                    listed(others.iter().map(String::as_str))
                ),
            );
        }
        Ok(data)
    }

    fn segment(&self) -> Result<Segment> {
        let segment = self.place.segment_with(OpenOptions::new().paranoid(self.trust.paranoid))?;
        if self.keyspace.keyspace.is_some() {
            return Err(self.place.wrong_kind("--keyspace", "a store"));
        }
        if !self.is_rescue {
            require_standalone(&self.place.path, &segment)?;
        }
        Ok(segment)
    }
}
