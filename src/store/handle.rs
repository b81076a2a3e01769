//! [`Store`], the handle from which all others come.

use super::engine::{self, Core, Engine, Recovered, Role};
use super::tree::{DEFAULT_KEYSPACE, DiscardPolicy, Version};
use super::{
    Batch, Discard, KeySet, Keyspace, Snapshot, Statistics, StoreOptions, StoreReport, Transaction,
};
use crate::error::{Error, Result};
use crate::segment::{Profile, Progress};
use arc_swap::Guard;
use std::fmt;
use std::path::Path;
use std::sync::{Arc, Weak};

/// A key-value store in a folder: named keyspaces of ordered byte strings.
///
/// Clones share one open store, and any number of threads may use it. Any number of processes on one
/// host may open it too, and a read sees every commit that has returned in any of them. Readers never
/// wait for writers. A write is durable when it returns, unless the store is
/// [`buffered`](StoreOptions::buffered).
///
/// A write that fails is not seen through this handle, though after a crash it may turn out to
/// have been made, whole. Reads go on, and writes resume by themselves once the fault has passed.
///
/// A compaction, a scrub and an ingestion wait for their [`Progress`] callback, so from there a
/// write to the store, or closing it, gives `NotWritable`.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// let store = durans::Store::open(dir.path())?;
/// let users = store.keyspace("users")?;
/// users.put("ada", "1815")?;
/// assert_eq!(users.get("ada")?.as_deref(), Some(&b"1815"[..]));
/// store.close()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Store(Arc<Open>);

/// Closes the store when the last handle goes. The background threads hold only the engine.
pub(super) struct Open(Arc<Engine>);

impl Open {
    /// The last of the engines that this process and those that forked it have had.
    #[inline]
    fn latest(&self) -> &Arc<Engine> {
        std::iter::successors(Some(&self.0), |engine| engine.successor.get())
            .last()
            .unwrap_or(&self.0)
    }

    /// The engine for a forked child. It gets one of its own if the store follows other processes.
    #[cold]
    fn in_child(&self) -> Result<&Arc<Engine>, (&Arc<Engine>, Error)> {
        let latest = self.latest();
        let Core { options, gate, .. } = &*latest.core;
        let follows = matches!(options.role(), Role::Shared | Role::Follower) && !gate.is_closing();
        if follows && gate.is_forked() {
            latest.succeed().map_err(|error| (latest, error))
        } else {
            Ok(latest)
        }
    }
}

impl Drop for Open {
    fn drop(&mut self) {
        if let Err(error) = self.latest().close(true) {
            tracing::warn!(%error, "the store did not close cleanly; the next open will recover it");
        }
    }
}

impl Store {
    /// The keyspace that every store has, and that the `durans` command uses unless told otherwise.
    pub const DEFAULT_KEYSPACE: &str = DEFAULT_KEYSPACE;

    /// Opens the store in a folder for writing. A missing or empty folder becomes a new store.
    ///
    /// The store keeps to that very folder, even if it is moved or the working directory changes.
    /// A child that is forked meanwhile uses the store as any other process does.
    ///
    /// A store of an earlier release gets the newest format, and that release then refuses it.
    ///
    /// # Errors
    /// As [`open_with`](Self::open_with).
    pub fn open(path: impl AsRef<Path>) -> Result<Store> {
        Store::open_with(path, &StoreOptions::new())
    }

    /// Opens a store.
    ///
    /// # Errors
    /// It fails with [`Error::Locked`] if another writer keeps it for too long, with [`Error::NotAStore`] for
    /// a folder of other files, and with [`Error::Unreadable`] if both copies of the manifest, or
    /// commits in the log, are lost. A lost segment does not keep it from opening. If there is no
    /// store, and none is to be made, the error [is not found](Error::is_not_found).
    pub fn open_with(path: impl AsRef<Path>, options: &StoreOptions) -> Result<Store> {
        let found = Recovered::load(path.as_ref(), options)?.whole()?;
        let is_new = found.is_new();
        let engine = Arc::new(found.into_engine(options)?);
        let start = || {
            if let Some(mode) = options.mode.filter(|_| !options.read_only && !is_new) {
                engine.core.versions.require_within(mode)?;
            }
            match if options.read_only { Ok(()) } else { engine.take_over()? } {
                Err(error) if engine.core.versions.is_new() => return Err(error),
                // A full disk must not keep reads from being served. The first write tries again.
                Err(error) => tracing::warn!(%error, "the store cannot take writes yet"),
                Ok(()) => {}
            }
            engine.start()
        };
        start().inspect_err(|_| drop(engine.close(false)))?;
        Ok(Store(Arc::new(Open(engine))))
    }

    /// The store's folder, as it was named at the open.
    pub fn path(&self) -> &Path {
        &self.0.0.core.gate.path
    }

    /// The keyspace of this name, of 1 to 255 bytes. It is made if need be, unless the store is
    /// read-only.
    ///
    /// # Errors
    /// `InvalidArgument` for a bad name, `NoSuchKeyspace` in a read-only store, or as
    /// [`sync`](Self::sync).
    pub fn keyspace(&self, name: &str) -> Result<Keyspace> {
        Ok(Keyspace { id: self.engine().keyspace(name)?, name: name.into(), store: self.clone() })
    }

    /// The keyspace of this name, as a set of keys.
    ///
    /// # Errors
    /// As [`keyspace`](Self::keyspace).
    pub fn key_set(&self, name: &str) -> Result<KeySet> {
        self.keyspace(name).map(KeySet)
    }

    /// The names of the keyspaces, oldest first.
    pub fn keyspace_names(&self) -> Vec<String> {
        self.core().versions.keyspace_names()
    }

    /// Deletes a keyspace with all its records, and says whether there was one. Its handles give
    /// errors from then on; snapshots taken before still see it.
    ///
    /// # Errors
    /// `InvalidArgument` for the default keyspace, or as [`sync`](Self::sync).
    pub fn delete_keyspace(&self, name: &str) -> Result<bool> {
        self.engine().delete_keyspace(name, || Ok(true))
    }

    /// Starts a set of changes that will take effect together.
    pub fn batch(&self) -> Batch {
        Batch::new(self.clone())
    }

    /// Starts reads and writes that will take effect as if nothing else happened meanwhile. It waits
    /// for its turn, after any other transaction and the writes that are under way.
    ///
    /// # Errors
    /// `NotWritable` if the store is read-only or closed, or if this thread has a transaction open
    /// already; `Locked` if another process keeps the store for too long.
    pub fn transaction(&self) -> Result<Transaction> {
        Transaction::new(self)
    }

    /// Does `work` in a [transaction](Self::transaction), and commits that unless `work` fails.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// # let store = durans::Store::open(dir.path())?;
    /// let (waiting, done) = (store.keyspace("waiting")?, store.keyspace("done")?);
    /// store.transact(|transaction| {
    ///     transaction.delete(&waiting, "job 7")?;
    ///     transaction.put(&done, "job 7", "ok")
    /// })?;
    /// assert!(done.contains("job 7")?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// That of `work`, or as [`transaction`](Self::transaction) and [`Transaction::commit`].
    pub fn transact<T, E: From<Error>>(
        &self,
        work: impl FnOnce(&mut Transaction) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut transaction = self.transaction()?;
        let outcome = work(&mut transaction)?;
        transaction.commit()?;
        Ok(outcome)
    }

    /// Brings a read-only store up to its writer: afterwards it has every commit that had returned
    /// before the call. Says whether anything may have changed. Clones and keyspaces follow, and
    /// read on meanwhile; snapshots and scans stay as they were. A writer is always up to date.
    ///
    /// # Errors
    /// As [`open_with`](Self::open_with), and `NotAStore` if another store has taken the folder.
    /// `InvalidArgument` for a writer that has been closed, or is exclusive and inherited through a fork, since it
    /// follows no one. The store then goes on as it was.
    pub fn refresh(&self) -> Result<bool> {
        self.engine().refresh()
    }

    /// A view of every keyspace as it is now, which later writes do not change.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(self)
    }

    /// Makes every commit so far durable. Only a buffered store needs it.
    ///
    /// # Errors
    /// `NotWritable` if the store is read-only, closed, or exclusive and inherited through a fork; `Locked`
    /// if another process keeps it for too long; `Io` or `DiskFull` if writing fails.
    pub fn sync(&self) -> Result<()> {
        self.engine().sync()
    }

    /// Moves every commit so far out of the log, into segments or, if there are few, the manifest.
    /// Those survive far more damage.
    ///
    /// # Errors
    /// As [`sync`](Self::sync).
    pub fn flush(&self) -> Result<()> {
        self.engine().flush()
    }

    /// Flushes, and rewrites each keyspace as one clean run with no overwritten or deleted records.
    ///
    /// This converts segments of an older format.
    /// On a disk with no room for that, it drops dead records one segment at a time, and fails only
    /// if there are none.
    /// A run with lost records is kept as it is, and those on either side of it are merged.
    ///
    /// # Errors
    /// One for which [`Error::is_data_loss`] holds, if there is such a run; `Cancelled` if
    /// `progress` says so; or as [`sync`](Self::sync).
    pub fn compact(&self, progress: &Progress) -> Result<()> {
        self.engine().compact(None, progress)
    }

    /// Compacts the store with another profile, which it keeps from then on. After an error it has
    /// the profile that it had, and if records are lost, no segment has been rewritten.
    ///
    /// # Errors
    /// As [`compact`](Self::compact).
    pub fn compact_as(&self, profile: Profile, progress: &Progress) -> Result<()> {
        self.engine().compact(Some(profile), progress)
    }

    /// Writes a snapshot to a new or empty folder, as a compacted store of its own. Writes go on
    /// meanwhile. Damage and forgery are not copied, and lost records make it fail. The copy is no
    /// more open than the store.
    ///
    /// # Errors
    /// `InvalidArgument` if `dest` is not empty, and `Locked` if it is in use; `Gap` or
    /// `Unreadable` if records, or the hash tree that vouches for them, are lost; `TooOpen`; `Io` or `DiskFull` if writing fails; `Cancelled` if
    /// `progress` says so.
    pub fn backup(&self, dest: impl AsRef<Path>, progress: &Progress) -> Result<()> {
        self.engine().turns.before_read();
        engine::copy(self.core(), dest.as_ref(), None, &DiscardPolicy::default(), progress)
            .map(drop)
    }

    /// Verifies every file against the disk, and mends what can be mended while reads and writes
    /// go on. The report is of the damage that was found. A store does the same by itself,
    /// [slowly](StoreOptions::scrub_interval).
    ///
    /// # Errors
    /// `Cancelled` if `progress` says so, or as [`sync`](Self::sync). Lost data is no error: see
    /// the report.
    pub fn scrub(&self, progress: &Progress) -> Result<StoreReport> {
        self.engine().scrub(Discard::Nothing, progress)
    }

    /// Scrubs, and gives up the records that the report lists as lost, as [`repair`](Self::repair) does
    /// in a closed store. Each keyspace that has any is rewritten, and transactions wait meanwhile. To
    /// give up a range with all that is in it, [erase](Keyspace::erase_range) that.
    ///
    /// # Errors
    /// As [`scrub`](Self::scrub), and `NotWritable` if this thread has a transaction open.
    pub fn discard_lost(&self, discard: Discard, progress: &Progress) -> Result<StoreReport> {
        self.engine().scrub(discard, progress)
    }

    /// What the store holds, what it has done, and what is known to be wrong with it.
    pub fn statistics(&self) -> Statistics {
        drop(self.current());
        Statistics::of(self.engine())
    }

    /// Makes every commit durable, and flushes unless other processes have the store open. It does a
    /// bounded share of the store's upkeep too. Other handles can then still read, but
    /// not write. Dropping the last handle does the same, but cannot return an error.
    ///
    /// # Errors
    /// `Io` or `DiskFull` if writing fails. The store is closed all the same, and the next open
    /// recovers it.
    pub fn close(self) -> Result<()> {
        self.0.latest().close(true)
    }

    /// Closes the store and, if it holds no records, removes its files, and says whether it did. The
    /// folder stays. It takes back a store that was made for work which has failed.
    ///
    /// ```
    /// # let dir = tempfile::tempdir()?;
    /// assert!(durans::Store::open(dir.path())?.remove_if_empty()?);
    /// assert_eq!(dir.path().read_dir()?.count(), 0);
    ///
    /// let store = durans::Store::open(dir.path())?;
    /// store.keyspace("users")?.put("ada", "1815")?;
    /// assert!(!store.remove_if_empty()?);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    /// As [`sync`](Self::sync).
    pub fn remove_if_empty(self) -> Result<bool> {
        self.engine().remove_if_empty()
    }

    /// Stops as a killed process would, with nothing flushed or synced.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn abandon(self) {
        let _ = self.engine().close(false);
    }

    /// Does what the flush thread, or else the compaction thread, does when it is woken.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn do_background_job(&self, is_flush: bool) {
        let background = &self.engine().background;
        _ = if is_flush { background.flush() } else { background.compact() };
    }

    /// Does all the upkeep that is due.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn do_upkeep(&self) {
        self.engine().keep_up_for(u64::MAX);
    }

    /// Whether the next commit will freeze the memtable, and so wait for a flush that is under way.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn is_memtable_full(&self) -> bool {
        self.core().versions.current.load().active.bytes() >= self.core().options.memtable_bytes
    }

    /// Stops a reader that has loaded the present version, and has yet to look into it. The result
    /// goes on with that read, and says whether it finds a key.
    #[cfg(feature = "internals")]
    #[doc(hidden)]
    pub fn stall_reader(&self, keyspace: &Keyspace) -> impl Fn(&[u8]) -> Result<bool> + use<> {
        let version = self.core().versions.current.load_full();
        let keyspace = keyspace.id;
        move |key| version.view().get(keyspace, key, None)
    }

    /// The version for a read.
    #[inline(always)]
    pub(super) fn current(&self) -> Guard<Arc<Version>> {
        let mut engine = &self.0.0;
        if engine.core.gate.is_forked() {
            match self.0.in_child() {
                Ok(own) => engine = own,
                Err((inherited, error)) => return inherited.core.versions.failed_version(error),
            }
        }
        engine.turns.before_read();
        engine.core.versions.for_read()
    }

    #[inline]
    pub(super) fn core(&self) -> &Core {
        &self.engine().core
    }

    /// In a forked child that can get no engine of its own, it is one that takes no writes.
    #[inline]
    pub(super) fn engine(&self) -> &Arc<Engine> {
        match self.0.0.core.gate.is_forked() {
            false => &self.0.0,
            true => self.0.in_child().unwrap_or_else(|(inherited, _)| inherited),
        }
    }

    /// What tells this open store from every other, for as long as it is kept.
    pub(super) fn owner(&self) -> Weak<Open> {
        Arc::downgrade(&self.0)
    }

    /// Refuses a keyspace of this store for a batch or a snapshot of that `owner`, if it is another.
    #[inline]
    pub(super) fn check_owner(&self, owner: *const Open) -> Result<()> {
        std::ptr::eq(Arc::as_ptr(&self.0), owner).then_some(()).ok_or_else(foreign_keyspace)
    }

    #[inline]
    pub(super) fn check_same(&self, other: &Store) -> Result<()> {
        self.check_owner(Arc::as_ptr(&other.0))
    }
}

pub(super) fn foreign_keyspace() -> Error {
    Error::invalid("the keyspace is of another store, or of an earlier open")
}

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Store").field(&self.path()).finish()
    }
}
