//! The store and its keyspaces.

use crate::arguments::{Buffer, Slice, Text, give, look_up, needed, put, put_key_type, why};
use crate::health::Report;
use crate::options::Options;
use crate::scan::{Range, Scan};
use crate::status::{Failure, Result, Status, free, guarded};
use library::Progress;
use std::mem::MaybeUninit;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// Whether a store has been closed, for the handles that came from it.
#[derive(Clone, Default)]
pub struct Life(Arc<AtomicBool>);

impl Life {
    #[inline]
    pub fn check(&self) -> Result<()> {
        if self.0.load(Relaxed) { Err(Failure::invalid("the store is closed")) } else { Ok(()) }
    }
}

/// A key-value store in a folder.
pub struct Store {
    pub(crate) inner: library::Store,
    pub(crate) life: Life,
}

/// One sorted map in a store.
pub struct Keyspace {
    inner: library::Keyspace,
    store: library::Store,
    life: Life,
}

impl Keyspace {
    #[inline]
    pub fn open(keyspace: Option<&Keyspace>) -> Result<&library::Keyspace> {
        let keyspace = needed(keyspace, "keyspace")?;
        keyspace.life.check().map(|()| &keyspace.inner)
    }
}

fn on_store(
    store: Option<&Store>,
    work: impl FnOnce(&library::Store) -> library::Result<()>,
) -> Status {
    guarded(|| Ok(work(&needed(store, "store")?.inner)?))
}

/// Opens a store. A missing or empty folder becomes a new one.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_open(
    path: Text,
    options: Option<&Options>,
    store: Option<&mut MaybeUninit<Option<Box<Store>>>>,
) -> Status {
    let open = || Ok(library::Store::open_with(path.path()?, &Options::of(options).for_store()?)?);
    guarded(|| give(store, || open().map(|inner| Store { inner, life: Life::default() })))
}

/// The keyspace of this name, which is made if need be. With no `name`, the default one.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_keyspace(
    store: Option<&Store>,
    name: Text,
    keyspace: Option<&mut MaybeUninit<Option<Box<Keyspace>>>>,
) -> Status {
    let open = || {
        let Store { inner, life } = needed(store, "store")?;
        let name =
            if name.is_null() { library::Store::DEFAULT_KEYSPACE } else { name.utf8("name")? };
        Ok(Keyspace { inner: inner.keyspace(name)?, store: inner.clone(), life: life.clone() })
    };
    guarded(|| give(keyspace, open))
}

/// Deletes a keyspace with all its records. It gives DURANS_ABSENT if there is none.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_delete_keyspace(store: Option<&Store>, name: Text) -> Status {
    guarded(|| Ok(needed(store, "store")?.inner.delete_keyspace(name.utf8("name")?)?))
}

/// Makes every commit so far durable. Only a buffered store needs it.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_sync(store: Option<&Store>) -> Status {
    on_store(store, library::Store::sync)
}

/// Brings a read-only store up to its writers. In a forked child, a store that the parent opened with
/// DURANS_EXCLUSIVE gives DURANS_INVALID.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_refresh(store: Option<&Store>) -> Status {
    on_store(store, |store| store.refresh().map(drop))
}

/// Gives how many reads have had to rebuild damaged data.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_rebuilt_reads(
    store: Option<&Store>,
    count: Option<&mut MaybeUninit<u64>>,
) -> Status {
    guarded(|| put(count, needed(store, "store")?.inner.statistics().rebuilt_reads))
}

/// What a store has done since it was opened, and where its scrub stands.
#[repr(C)]
pub struct Statistics {
    /// Commits made.
    commits: u64,
    /// Reads that have found their data damaged, and rebuilt it.
    rebuilt_reads: u64,
    /// Damaged or missing files that have been replaced.
    mended_files: u64,
    /// Passes of the scrub that have been finished.
    scrubs: u64,
    /// Bytes that scrubs have read.
    scrubbed_bytes: u64,
    /// The share of the present pass that is done, from 0 to 1.
    scrub_progress: f64,
    /// The time that a pass is spread over, which damage shortens. 0 if the store does not scrub.
    scrub_seconds: u64,
    /// How many things are known to be wrong now. `durans_verify` names those in its files.
    warnings: u64,
    /// Room for later figures.
    reserved: [u64; 8],
}

/// Gives a store's statistics.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_statistics(
    store: Option<&Store>,
    statistics: Option<&mut MaybeUninit<Statistics>>,
) -> Status {
    guarded(|| {
        let found = needed(store, "store")?.inner.statistics();
        let found = Statistics {
            commits: found.commits,
            rebuilt_reads: found.rebuilt_reads,
            mended_files: found.mended_files,
            scrubs: found.scrubs,
            scrubbed_bytes: found.scrubbed_bytes,
            scrub_progress: found.scrub_progress,
            scrub_seconds: found.scrub_interval.map_or(0, |it| it.as_secs()),
            warnings: found.warnings.len() as u64,
            reserved: [0; 8],
        };
        put(statistics, found)
    })
}

/// Rewrites each keyspace with no overwritten or deleted records.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_compact(store: Option<&Store>) -> Status {
    on_store(store, |store| store.compact(&Progress::default()))
}

/// Writes a checked copy to a new or empty folder, while writes go on.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_backup(store: Option<&Store>, path: Text) -> Status {
    guarded(|| Ok(needed(store, "store")?.inner.backup(path.path()?, &Progress::default())?))
}

/// Checks every file against the disk, and mends what it can, while the store serves.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_scrub(
    store: Option<&Store>,
    report: Option<&mut MaybeUninit<Option<Box<Report>>>>,
) -> Status {
    let scrub = || Ok(needed(store, "store")?.inner.scrub(&Progress::default())?.into());
    guarded(|| give(report, scrub))
}

/// Scrubs, and gives up the records that are lost. Their keys become absent, unless `options` has
/// DURANS_DISCARD_KEEP_OLDER.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_discard_lost(
    store: Option<&Store>,
    options: Option<&Options>,
    report: Option<&mut MaybeUninit<Option<Box<Report>>>>,
) -> Status {
    let discard = || {
        let discard = Options::of(options).for_discard()?;
        Ok(needed(store, "store")?.inner.discard_lost(discard, &Progress::default())?.into())
    };
    guarded(|| give(report, discard))
}

/// Flushes, unlocks the folder, and frees the handle even if that fails. Its keyspaces, scans and
/// transactions then give DURANS_INVALID, and must still be freed.
#[unsafe(no_mangle)]
pub extern "C" fn durans_store_close(store: Option<Box<Store>>) -> Status {
    guarded(|| {
        let Some(store) = store else { return Ok(()) };
        store.life.0.store(true, Relaxed);
        Ok(store.inner.close()?)
    })
}

/// Looks a key up. With no `value`, it only tells whether the key is there.
#[unsafe(no_mangle)]
pub extern "C" fn durans_keyspace_get(
    keyspace: Option<&Keyspace>,
    key: Slice,
    value: Option<&mut Buffer>,
) -> Status {
    guarded(|| look_up(Keyspace::open(keyspace)?, key, value))
}

/// Gives what its keys mean, as one of DURANS_KEYS_*.
#[unsafe(no_mangle)]
pub extern "C" fn durans_keyspace_key_type(
    keyspace: Option<&Keyspace>,
    key_type: Option<&mut MaybeUninit<u64>>,
) -> Status {
    guarded(|| put_key_type(Keyspace::open(keyspace)?, key_type))
}

/// As `durans_set_why`, for a keyspace.
#[unsafe(no_mangle)]
pub extern "C" fn durans_keyspace_why(
    keyspace: Option<&Keyspace>,
    key: Slice,
    reason: Option<&mut Buffer>,
) -> Status {
    guarded(|| why(Keyspace::open(keyspace)?, key, reason))
}

/// Says for good what its keys mean, as one of DURANS_KEYS_*, unless that has been said already. It
/// gives DURANS_WRONG_FILE if the keyspace has another type, or has records and none.
#[unsafe(no_mangle)]
pub extern "C" fn durans_keyspace_set_key_type(
    keyspace: Option<&Keyspace>,
    key_type: u64,
) -> Status {
    guarded(|| Ok(Keyspace::open(keyspace)?.set_key_type(crate::key_type::of_number(key_type)?)?))
}

/// Sets a key's value, as a commit of its own.
#[unsafe(no_mangle)]
pub extern "C" fn durans_keyspace_put(
    keyspace: Option<&Keyspace>,
    key: Slice,
    value: Slice,
) -> Status {
    guarded(|| Ok(Keyspace::open(keyspace)?.put(key.get()?, value.get()?)?))
}

/// Deletes a key if it is there, as a commit of its own.
#[unsafe(no_mangle)]
pub extern "C" fn durans_keyspace_delete(keyspace: Option<&Keyspace>, key: Slice) -> Status {
    guarded(|| Ok(Keyspace::open(keyspace)?.delete(key.get()?)?))
}

/// Deletes the keys in `range`, lost ones too, as one small commit that reads nothing. The range has a
/// prefix or bounds, and not both.
#[unsafe(no_mangle)]
pub extern "C" fn durans_keyspace_erase(
    keyspace: Option<&Keyspace>,
    range: Option<&Range>,
) -> Status {
    guarded(|| {
        let inner = Keyspace::open(keyspace)?;
        let mut transaction = needed(keyspace, "keyspace")?.store.transaction()?;
        needed(range, "range")?.erase(&mut transaction, inner)?;
        Ok(transaction.commit()?)
    })
}

/// Starts a scan. With no `range`, it has every record.
#[unsafe(no_mangle)]
pub extern "C" fn durans_keyspace_scan(
    keyspace: Option<&Keyspace>,
    range: Option<&Range>,
    scan: Option<&mut MaybeUninit<Option<Box<Scan>>>>,
) -> Status {
    let life = keyspace.map(|keyspace| keyspace.life.clone());
    guarded(|| give(scan, || Scan::start(Keyspace::open(keyspace)?, range, life)))
}

/// Frees the handle, and leaves the records as they are.
#[unsafe(no_mangle)]
pub extern "C" fn durans_keyspace_free(keyspace: Option<Box<Keyspace>>) {
    free(keyspace);
}
