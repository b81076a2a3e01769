//! [`Transaction`]: reads and writes with nothing in between.

use super::engine::SoleTurn;
use super::handle::check_owner;
use super::memtable::Memtable;
use super::snapshot::Scanned;
use super::{Batch, Keyspace, Store};
use crate::error::{Error, Result, check_limits};
use crate::segment::{Cursor, Direction, Failure, KeyBounds, KeyRange, Records, Scannable};
use crate::sync::Once;
use std::cell::{Cell, OnceCell};
use std::fmt;
use std::sync::Arc;

/// The most that a transaction's changes may come to, and what each counts for beside its key and
/// its value.
const MOST_BYTES: usize = 512 << 20;
const BYTES_A_CHANGE: usize = 100;

/// Reads and writes in any of a store's keyspaces, which take effect at [`commit`](Self::commit) as
/// if nothing else had happened since the start. Reads see the transaction's own writes. Dropping
/// it, as a panic does, changes nothing.
///
/// There is one at a time, so none ever conflicts or has to be tried again. Other transactions and
/// writes wait for it, as [`keep_waiting`](crate::StoreOptions::keep_waiting) allows. Readers do
/// not. On its own thread, which it cannot leave, any write that does not go through it gives
/// `NotWritable`. Reads that do not, such as [`Keyspace::floor`], see all that came before it, and
/// none of its own writes.
///
/// Once a read in it has met lost data, or failed, it cannot be committed. Its changes are held in
/// memory, and may come to 512 MiB, with each counted as its key, its value and 100 bytes.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let store = durans::Store::open(dir.path())?;
/// let (waiting, done) = (store.keyspace("waiting")?, store.keyspace("done")?);
/// waiting.put("job 7", "paint")?;
///
/// let mut transaction = store.transaction()?;
/// if let Some((job, what)) = transaction.iter(&waiting).next().transpose()? {
///     transaction.delete(&waiting, &job)?;
///     transaction.put(&done, &job, what)?;
/// }
/// transaction.commit()?;
/// assert!(waiting.is_empty()?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "a transaction holds up every writer, and does nothing until it is committed"]
pub struct Transaction {
    /// Before the batch, which may hold the last handle of the store.
    turn: SoleTurn,
    batch: Batch,
    /// What its changes count for.
    bytes: usize,
    /// The batch's changes, as many bytes of them as are `indexed`. Only a read after a write needs it.
    own: OnceCell<Arc<Memtable>>,
    indexed: Cell<usize>,
    failed: FailedRead,
}

/// A [`Transaction`] that may go to another thread, as it must in bindings to other languages.
///
/// It counts as that of the thread which last claimed it. There a plain write gives `NotWritable`,
/// and on any other thread it waits. So a thread that takes it over claims it first.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let store = durans::Store::open(dir.path())?;
/// let users = store.keyspace("users")?;
/// let mut transaction = durans::SendTransaction::from(store.transaction()?);
/// transaction.claim().put(&users, "ada", "1815")?;
/// std::thread::spawn(|| transaction.into_inner().commit()).join().unwrap()?;
/// users.put("alan", "1912")?;
/// assert_eq!(users.len()?, 2);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
#[must_use = "a transaction holds up every writer, and does nothing until it is committed"]
pub struct SendTransaction(Transaction);

// SAFETY: all but its turn is `Send`. Any thread may release a turn, which stays on its thread only
// so that the number of its holder is right, and `claim` sees to that.
#[allow(unsafe_code)]
unsafe impl Send for SendTransaction {}

impl From<Transaction> for SendTransaction {
    fn from(transaction: Transaction) -> SendTransaction {
        SendTransaction(transaction)
    }
}

impl SendTransaction {
    /// Makes it the calling thread's, and lends it.
    pub fn claim(&mut self) -> &mut Transaction {
        self.0.turn.claim();
        &mut self.0
    }

    /// Makes it the calling thread's for good.
    pub fn into_inner(self) -> Transaction {
        self.0.turn.claim();
        self.0
    }
}

/// The first read that failed, shared with the transaction's scans: whether data is lost, and the
/// message.
#[derive(Clone, Default)]
struct FailedRead(Arc<Once<(bool, String)>>);

impl FailedRead {
    fn note(&self, error: &Error) {
        // A bad call has hidden nothing from the caller.
        if !matches!(error, Error::InvalidArgument { .. }) {
            self.0.get_or_init(|| (error.is_data_loss(), error.to_string()));
        }
    }
}

impl Transaction {
    pub(super) fn new(store: &Store) -> Result<Transaction> {
        let (turn, (own, indexed, failed)) = (store.engine().sole_turn()?, Default::default());
        Ok(Transaction { turn, batch: store.batch(), bytes: 0, own, indexed, failed })
    }

    /// A key's value.
    ///
    /// # Errors
    /// As [`Keyspace::get`], and `InvalidArgument` for a keyspace of another store.
    pub fn get(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        let mut value = Vec::new();
        Ok(self.read(keyspace, key.as_ref(), Some(&mut value))?.then_some(value))
    }

    /// Whether a key is present. Its value is not read.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn contains(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<bool> {
        self.read(keyspace, key.as_ref(), None)
    }

    /// Every record of a keyspace, with the transaction's writes so far. Later ones do not change
    /// the scan, so they may be made during it.
    pub fn iter(&self, keyspace: &Keyspace) -> Records {
        self.scan(keyspace, KeyRange::all())
    }

    /// Like [`iter`](Self::iter), for the keys in `range`.
    pub fn range(&self, keyspace: &Keyspace, range: impl KeyBounds) -> Records {
        self.scan(keyspace, KeyRange::new(range))
    }

    /// Like [`iter`](Self::iter), for the keys that start with `prefix`.
    pub fn prefix(&self, keyspace: &Keyspace, prefix: impl AsRef<[u8]>) -> Records {
        self.scan(keyspace, KeyRange::prefix(prefix.as_ref()))
    }

    /// Sets a key's value. After an error the transaction is as it was.
    ///
    /// # Errors
    /// `KeyTooLong` or `ValueTooLong` past a limit, and `InvalidArgument` for a keyspace of another
    /// store, or if the transaction is full.
    pub fn put(
        &mut self,
        keyspace: &Keyspace,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.write(keyspace, key.as_ref(), Some(value.as_ref()))
    }

    /// Deletes a key, if it is there. After an error the transaction is as it was.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn delete(&mut self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<()> {
        self.write(keyspace, key.as_ref(), None)
    }

    /// Makes all the changes, or none.
    ///
    /// # Errors
    /// `Unreadable` if a read has met lost data, and `Io` if one has failed otherwise; or as
    /// [`Batch::commit`].
    pub fn commit(mut self) -> Result<()> {
        if let Some((is_loss, why)) = self.failed.0.get() {
            let (path, what) =
                (self.batch.store.path(), format!("a read in the transaction has failed ({why})"));
            return Err(match is_loss {
                true => Error::unreadable(path, what),
                false => Error::io(path, "commit", std::io::Error::other(what)),
            });
        }
        self.batch.check_keyspaces()?;
        drop(self.own.take());
        let commit = std::mem::take(&mut self.batch.changes).into();
        self.batch.store.engine().commit_in_turn(self.turn, commit)
    }

    pub(super) fn write(
        &mut self,
        keyspace: &Keyspace,
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<()> {
        let more = key.len() + value.map_or(0, <[u8]>::len) + BYTES_A_CHANGE;
        check_limits(key, value.unwrap_or_default())?;
        if self.bytes + more > MOST_BYTES {
            return Err(Error::invalid(format!(
                "a transaction holds at most {} MiB; divide the work, or use an ingestion",
                MOST_BYTES >> 20
            )));
        }
        self.batch.add(keyspace, key, value).map(|()| self.bytes += more)
    }

    /// Only commits in flight change records during the turn, so no snapshot is needed.
    fn read(&self, keyspace: &Keyspace, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        check_owner(Arc::as_ptr(self.batch.store.engine()), Arc::as_ptr(keyspace.store.engine()))?;
        if let Some(change) = self.own()?.and_then(|own| own.get(own.len(), keyspace.id, key)) {
            return change.give(value);
        }
        let engine = keyspace.store.engine();
        engine.turns.wait_for_key(keyspace.id, key);
        let found = engine.core.versions.current.load().view().get(keyspace.id, key, value);
        found.inspect_err(|error| self.failed.note(error))
    }

    fn scan(&self, keyspace: &Keyspace, range: KeyRange) -> Records {
        let own = self.own().map(|own| own.map(|own| (own.clone(), own.len()))).map_err(drop);
        let committed = self.batch.store.snapshot().scanned(keyspace);
        Records::new(Overlaid { own, committed, failed: self.failed.clone() }, range)
    }

    /// The transaction's changes, if it has any.
    fn own(&self) -> Result<Option<&Arc<Memtable>>> {
        let new = &self.batch.changes[self.indexed.get()..];
        if !new.is_empty() {
            let own = self.own.get_or_init(Arc::default);
            own.apply_copy(new).inspect_err(|error| self.failed.note(error))?;
            self.indexed.set(self.batch.changes.len());
        }
        Ok(self.own.get())
    }
}

/// A keyspace under the first so many of a transaction's changes.
struct Overlaid {
    /// An error if there was no memory to index them.
    own: Result<Option<(Arc<Memtable>, u32)>, ()>,
    committed: Scanned,
    failed: FailedRead,
}

impl Scannable for Overlaid {
    fn cursor(&self, range: &KeyRange, direction: Direction) -> Box<dyn Cursor> {
        let keyspace = self.committed.keyspace;
        let cursor = match (self.committed.view(), &self.own) {
            (Ok(view), Ok(Some((own, len)))) => {
                view.cursor_under((own, *len), keyspace, range, direction)
            }
            (Ok(view), Ok(None)) => Ok(view.cursor(keyspace, range, direction)),
            (Ok(_), Err(())) => Err(Error::OutOfMemory),
            (Err(error), _) => Err(error),
        };
        Box::new(Watched(cursor.unwrap_or_else(Failure::cursor), self.failed.clone()))
    }
}

/// A scan whose errors fail its transaction.
struct Watched(Box<dyn Cursor>, FailedRead);

impl Cursor for Watched {
    fn advance(&mut self) -> Result<bool> {
        self.0.advance().inspect_err(|error| self.1.note(error))
    }

    fn key(&self) -> &[u8] {
        self.0.key()
    }

    fn value(&self) -> Option<&[u8]> {
        self.0.value()
    }
}

impl fmt::Debug for Transaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Transaction").field(&self.batch).finish()
    }
}
