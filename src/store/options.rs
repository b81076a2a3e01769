//! How a store is opened.

use super::disk::Folder;
use super::engine::Role;
use crate::error::Result;
use crate::media::{self, FileSystem, Permissions};
use crate::page::Budget;
use crate::segment::{OpenOptions, Profile};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

/// The most memory for building one segment. Three eighths of it hold the records of a usual one,
/// which then takes about twice their size. A larger one goes on in scratch files.
const BUILD_MEMORY: usize = 192 << 20;

/// With less, buffers of fixed size would be most of what is used.
const LEAST_MEMORY: usize = 16 << 20;

/// The time that a pass of the scrub is spread over, unless an option or damage says otherwise.
const SCRUB_INTERVAL: Duration = Duration::from_secs(30 * 24 * 3600);

/// Options for [`Store::open_with`](crate::Store::open_with).
///
/// ```
/// use durans::{Profile, Store, StoreOptions};
/// # let dir = tempfile::tempdir()?;
/// let options = StoreOptions::new().buffered(true).profile(Profile::Armored);
/// let store = Store::open_with(dir.path(), &options)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct StoreOptions {
    pub(super) read_only: bool,
    follows: bool,
    exclusive: bool,
    pub(super) wait_limit: Duration,
    pub(super) create: bool,
    pub(super) buffered: bool,
    pub(super) one_host: bool,
    pub(super) profile: Option<Profile>,
    pub(super) memtable_bytes: usize,
    /// The whole budget, if one is set.
    memory: Option<usize>,
    pub(super) pace: Pace,
    /// What stands in for the wall clock.
    clock: Option<Callback<Duration>>,
    pub(super) keep_waiting: Callback<bool>,
    pub(super) threads: bool,
    pub(super) defers_work: bool,
    pub(super) seed: Option<u64>,
    pub(super) segment_bytes: u64,
    pub(super) inline_bytes: usize,
    pub(super) auto_compact: bool,
    pub(super) mode: Option<u32>,
    permissions: Permissions,
    open: OpenOptions,
    fs: Arc<dyn FileSystem>,
}

/// How fast a store scrubs itself.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Pace {
    Never,
    /// A pass is spread over this long.
    Every(Duration),
    AtRate {
        bytes_per_second: u64,
        pause: Duration,
    },
}

#[derive(Clone)]
pub(super) struct Callback<T>(pub Arc<dyn Fn() -> T + Send + Sync>);

impl<T> std::fmt::Debug for Callback<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Callback")
    }
}

impl Default for StoreOptions {
    fn default() -> StoreOptions {
        StoreOptions {
            read_only: false,
            follows: false,
            exclusive: false,
            wait_limit: Duration::from_secs(10),
            create: true,
            buffered: false,
            one_host: false,
            profile: None,
            memtable_bytes: 64 << 20,
            memory: None,
            pace: Pace::Every(SCRUB_INTERVAL),
            clock: None,
            keep_waiting: Callback(Arc::new(|| true)),
            threads: true,
            defers_work: false,
            seed: None,
            segment_bytes: 64 << 20,
            // With this much for one keyspace, a manifest still fits a plane of order 8.
            inline_bytes: 12 << 10,
            auto_compact: true,
            mode: None,
            permissions: Permissions::default(),
            open: OpenOptions::new(),
            fs: media::system(),
        }
    }
}

impl StoreOptions {
    /// The defaults: writable, created if need be, and durable at every commit.
    pub fn new() -> StoreOptions {
        StoreOptions::default()
    }

    /// Writes nothing and takes no lock, so it works on read-only media and beside a writer. The
    /// store is seen as it was when it was opened, or last [refreshed](crate::Store::refresh).
    pub fn read_only(self, read_only: bool) -> StoreOptions {
        StoreOptions { read_only, ..self }
    }

    /// Has a [read-only](Self::read_only) store follow its writers, as a writable one always does: each
    /// read sees every commit that has returned.
    pub fn follow(self, follows: bool) -> StoreOptions {
        StoreOptions { follows, ..self }
    }

    /// Keeps the store to this handle and its clones. The open fails with `Locked` if any other writer has
    /// the store, and no other gets it until this one is closed. A forked child can only read.
    pub fn exclusive(self, exclusive: bool) -> StoreOptions {
        StoreOptions { exclusive, ..self }
    }

    /// How long an open or a write waits for another process to give up the store's lock, before it fails
    /// with `Locked` and has changed nothing. It is 10 seconds by default.
    pub fn wait_limit(self, wait_limit: Duration) -> StoreOptions {
        StoreOptions { wait_limit, ..self }
    }

    /// Whether a missing or empty folder becomes a new store (the default), or is an error.
    pub fn create(self, create: bool) -> StoreOptions {
        StoreOptions { create, ..self }
    }

    /// The mode on Unix, such as `0o600`, of the files of a store that is new: one that an open
    /// makes, or that [`restore`](crate::Store::restore) or [`repair_to`](crate::Store::repair_to)
    /// writes. A new folder lets the same users through. A store that exists keeps its own mode,
    /// and is refused for writing if users may read it whom this one leaves out.
    pub fn mode(self, mode: u32) -> StoreOptions {
        StoreOptions { mode: Some(mode), ..self }
    }

    /// Names a file that the data of a new store comes from. Nobody may then read the store who may
    /// not read that file, unless a [`mode`](Self::mode) says so.
    pub fn source(self, path: impl AsRef<Path>) -> StoreOptions {
        let of_source = Permissions::of_copy(&*self.fs, [path]).unless_public();
        StoreOptions { permissions: self.permissions.and(of_source), ..self }
    }

    /// Hands each commit to the operating system without waiting for the disk. It then survives
    /// the death of the process, but survives a power cut only after
    /// [`Store::sync`](crate::Store::sync). Commits are still atomic, and are lost newest first.
    pub fn buffered(self, buffered: bool) -> StoreOptions {
        StoreOptions { buffered, ..self }
    }

    /// Promises that no other host writes to the store. Without that, a store on NFS, SMB or the
    /// like opens only read-only, since its lock would not reach the server. Two hosts that write
    /// at once destroy it.
    pub fn one_host(self, one_host: bool) -> StoreOptions {
        StoreOptions { one_host, ..self }
    }

    /// The profile of segments written from now on. The store remembers it.
    pub fn profile(self, profile: Profile) -> StoreOptions {
        StoreOptions { profile: Some(profile), ..self }
    }

    /// The memory for all that the store does: its memtables, flushes, merges, ingestions, scrubs,
    /// repairs and caches. Less makes writes slower, and leaves reads as they are. Less than 16 MiB
    /// counts as that. `docs/platforms.md` says how it is divided, and what comes on top.
    ///
    /// It sets [`memtable_bytes`](Self::memtable_bytes) too, which a later call can change.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// let store = durans::Store::open_with(dir.path(), &durans::StoreOptions::new().memory(32 << 20))?;
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn memory(self, bytes: usize) -> StoreOptions {
        let bytes = bytes.max(LEAST_MEMORY);
        StoreOptions { memory: Some(bytes), ..self.memtable_bytes(bytes / 12) }
    }

    /// The size at which the memtable is flushed: 64 MiB by default, and at most 4 GiB. There are
    /// never more than two. With no [`memory`](Self::memory), an ingestion sorts in four times this
    /// much.
    pub fn memtable_bytes(self, bytes: usize) -> StoreOptions {
        StoreOptions { memtable_bytes: bytes.clamp(1, u32::MAX as usize), ..self }
    }

    /// The time over which a writable store spreads each pass of its scrub: 30 days by default, and from
    /// a second to ten years. Damage shortens it, down to a day. With `None` the store does not scrub,
    /// and mends only what reads meet.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// let week = std::time::Duration::from_secs(7 * 24 * 3600);
    /// let options = durans::StoreOptions::new().scrub_interval(Some(week));
    /// let store = durans::Store::open_with(dir.path(), &options)?;
    /// assert_eq!(store.statistics().scrub_interval, Some(week));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn scrub_interval(self, interval: Option<Duration>) -> StoreOptions {
        let within = |it: Duration| it.clamp(Duration::from_secs(1), SCRUB_INTERVAL * 122);
        StoreOptions { pace: interval.map(within).map_or(Pace::Never, Pace::Every), ..self }
    }

    /// Scrubs at a rate, in place of [an interval](Self::scrub_interval): one pass over every file when the store opens, at up to
    /// `bytes_per_second`, and another after each `pause`. A pass that was cut short, by a close or
    /// a crash, goes on where it stopped.
    pub fn background_scrub(self, bytes_per_second: u64, pause: Duration) -> StoreOptions {
        StoreOptions { pace: Pace::AtRate { bytes_per_second, pause }, ..self }
    }

    /// A write or a transaction that is waiting for its turn calls `ask` on its own thread, about
    /// every 50 ms. If that returns false, it fails with `Cancelled`, and has changed nothing. By
    /// default it waits until it has its turn, or the store is closed.
    ///
    /// No lock is held during the call, so `ask` may use the store.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// let options = durans::StoreOptions::new().keep_waiting(|| false);
    /// let store = durans::Store::open_with(dir.path(), &options)?;
    /// let users = store.keyspace("users")?;
    /// let _stuck = store.transaction()?;
    /// let put = std::thread::spawn(move || users.put("ada", "1815")).join().unwrap();
    /// assert!(matches!(put, Err(durans::Error::Cancelled { .. })));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn keep_waiting(self, ask: impl Fn() -> bool + Send + Sync + 'static) -> StoreOptions {
        StoreOptions { keep_waiting: Callback(Arc::new(ask)), ..self }
    }

    /// See [`OpenOptions::mapped`].
    pub fn mapped(self, mapped: bool) -> StoreOptions {
        StoreOptions { open: self.open.mapped(mapped), ..self }
    }

    /// Checks every page that a query reads against the id that the manifest has for its segment:
    /// see [`OpenOptions::paranoid`]. Merges, backups and exports do that anyway.
    ///
    /// No hash covers a log or a file of format 1. So opening fails with `WrongKind` unless the
    /// store was closed, and has been [compacted](crate::Store::compact) if it had such files. A
    /// paranoid writer is [exclusive](Self::exclusive).
    pub fn paranoid(self, paranoid: bool) -> StoreOptions {
        StoreOptions { open: self.open.paranoid(paranoid), ..self }
    }

    /// See [`OpenOptions::cache`]. Each damaged segment has a cache of its own.
    pub fn cache(self, bytes: usize) -> StoreOptions {
        StoreOptions { open: self.open.cache(bytes), ..self }
    }

    /// How to reach the buckets that backups are written to and restored from.
    #[cfg(feature = "s3")]
    pub fn s3(self, options: crate::S3Options) -> StoreOptions {
        StoreOptions { fs: media::system_with(options), ..self }
    }

    /// Where all I/O goes.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn file_system(self, fs: Arc<dyn FileSystem>) -> StoreOptions {
        StoreOptions { fs, ..self }
    }

    /// Without threads, flushes and merges run inside the call that makes them due.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn threads(self, threads: bool) -> StoreOptions {
        StoreOptions { threads, ..self }
    }

    /// Stands in for the wall clock. Without threads, a store does upkeep only if it has this: at the
    /// close, and in `Store::do_upkeep`.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn clock(self, now: impl Fn() -> Duration + Send + Sync + 'static) -> StoreOptions {
        StoreOptions { clock: Some(Callback(Arc::new(now))), ..self }
    }

    /// Without threads, leaves their work to `Store::do_background_job`.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn defers_work(self, defers_work: bool) -> StoreOptions {
        StoreOptions { defers_work, ..self }
    }

    /// Derives from `seed` all that would be random in the store's files.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn seed(self, seed: u64) -> StoreOptions {
        StoreOptions { seed: Some(seed), ..self }
    }

    /// The size of keys and values at which a run goes on in a new segment.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn segment_bytes(self, segment_bytes: u64) -> StoreOptions {
        StoreOptions { segment_bytes, ..self }
    }

    /// The most bytes of changes that the manifest holds for one keyspace.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn inline_bytes(self, inline_bytes: usize) -> StoreOptions {
        StoreOptions { inline_bytes, ..self }
    }

    /// Without it, runs pile up until `compact` is called.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn auto_compact(self, auto_compact: bool) -> StoreOptions {
        StoreOptions { auto_compact, ..self }
    }

    /// Takes hold of the folder at `path`. With `create`, it is made if need be.
    pub(super) fn folder(&self, path: &Path, create: bool) -> Result<Folder> {
        let permissions = self.permissions.clone().or_mode(self.mode);
        self.folder_with(path, create, &permissions)
    }

    /// Takes hold of a folder whose first files get these `permissions`.
    pub(super) fn folder_with(
        &self,
        path: &Path,
        create: bool,
        permissions: &Permissions,
    ) -> Result<Folder> {
        let budget = |bytes: usize| Budget::new(bytes / 4).pooling(bytes / 8);
        let open = self.open.clone().budget(self.memory.map_or_else(Budget::default, budget));
        Folder::open(&self.fs, path, &open.counting_for(path), create, permissions)
    }

    /// A paranoid store is exclusive, since no hash covers what another process would add to its log.
    pub(super) fn role(&self) -> Role {
        match self.read_only {
            true if self.follows => Role::Follower,
            true => Role::Reader,
            false if self.exclusive || self.open.paranoid => Role::Exclusive,
            false => Role::Shared,
        }
    }

    /// The time since 1970.
    pub(super) fn wall_clock(&self) -> Duration {
        let system = || SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.clock.as_ref().map_or_else(system, |clock| clock.0())
    }

    pub(super) fn has_upkeep(&self) -> bool {
        self.threads || self.clock.is_some()
    }

    /// The memory for building one segment. A flush and a merge may each be at it.
    pub(super) fn build_memory(&self) -> usize {
        self.memory.map_or(BUILD_MEMORY, |bytes| BUILD_MEMORY.min(bytes / 8))
    }

    /// Whether there is memory to finish one segment while the next is filled.
    pub(super) fn overlaps_builds(&self) -> bool {
        self.threads
            && media::has_descriptors_to_spare()
            && self.memory.is_none_or(|bytes| bytes >= 8 * LEAST_MEMORY)
    }

    /// The memory in which an ingestion sorts.
    pub(super) fn sort_memory(&self) -> usize {
        self.memory.map_or(self.memtable_bytes.saturating_mul(4), |bytes| bytes / 4)
    }
}
