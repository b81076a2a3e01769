//! [`Transaction`]: reads and writes with nothing in between.

use super::engine::SoleTurn;
use super::memtable::Memtable;
use super::snapshot::Scanned;
use super::tree::Layers;
use super::{Batch, Keyspace, Store};
use crate::cause::Cause;
use crate::error::{Error, Result, check_limits};
use crate::keys::{Key, KeyType};
use crate::segment::{Cursor, Direction, FailedCursor, KeyBounds, KeyRange, Records, Scannable};
use crate::segment::{EachValue, Primitives, Readable, Scheme, Side, Stored, Wanted, in_turn};
use crate::sync::Once;
use std::cell::{Cell, OnceCell};
use std::fmt;
use std::path::Path;
use std::sync::Arc;

/// The most that a transaction's changes may come to, and what each counts for beside its key and
/// its value.
const MOST_BYTES: usize = 512 << 20;
const BYTES_A_CHANGE: usize = 100;
const BYTES_AN_ERASURE: usize = 4 << 10;

/// Reads and writes in any of a store's keyspaces, which take effect at [`commit`](Self::commit) as
/// if nothing else had happened since the start. Reads see the transaction's own writes. Dropping
/// it, as a panic does, changes nothing.
///
/// There is one at a time, in all processes, so none ever conflicts or has to be tried again. Other transactions and
/// writes wait for it, as [`keep_waiting`](crate::StoreOptions::keep_waiting) allows. Readers do
/// not. On its own thread, which it cannot leave, any write that does not go through it gives
/// `NotWritable`. Reads that do not go through it see all that came before it, and none of its own
/// writes.
///
/// Once a read in it has met lost data, or failed, it cannot be committed. Its changes are held in
/// memory, and may come to 512 MiB, with each counted as its key, its value and 100 bytes. An erased
/// range counts as 4 KiB.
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

/// The first read that failed, shared with the transaction's scans.
#[derive(Clone, Default)]
struct FailedRead(Arc<Once<ReadError>>);

/// What a failed read gave.
struct ReadError {
    is_loss: bool,
    message: String,
}

impl FailedRead {
    fn note(&self, error: &Error) {
        // A bad call has hidden nothing from the caller.
        if !matches!(error, Error::InvalidArgument { .. }) {
            self.0.get_or_init(|| ReadError {
                is_loss: error.is_data_loss(),
                message: error.to_string(),
            });
        }
    }
}

impl Transaction {
    pub(super) fn new(store: &Store) -> Result<Transaction> {
        Ok(Transaction {
            turn: store.engine().sole_turn()?,
            batch: store.batch(),
            bytes: 0,
            own: OnceCell::new(),
            indexed: Cell::new(0),
            failed: FailedRead::default(),
        })
    }

    /// A keyspace with the transaction's writes so far, and with every read of [`Readable`]. The
    /// other methods that read are short forms.
    ///
    /// ```
    /// use durans::Readable;
    /// # let dir = tempfile::tempdir()?;
    /// # let store = durans::Store::open(dir.path())?;
    /// let prices = store.keyspace("prices")?;
    /// let mut transaction = store.transaction()?;
    /// transaction.put(&prices, "03-01", "12")?;
    /// assert_eq!(transaction.keyspace(&prices).floor(b"03-15")?.unwrap().1, b"12");
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn keyspace<'a>(&'a self, keyspace: &'a Keyspace) -> TransactionKeyspace<'a> {
        TransactionKeyspace { transaction: self, keyspace }
    }

    /// A key's value.
    ///
    /// # Errors
    /// As [`Keyspace::get`], and `InvalidArgument` for a keyspace of another store.
    pub fn get(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        self.keyspace(keyspace).get(key.as_ref())
    }

    /// Whether a key is present. Its value is not read.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn contains(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<bool> {
        self.keyspace(keyspace).contains(key.as_ref())
    }

    /// Every record of a keyspace, with the transaction's writes so far. Later ones do not change
    /// the scan, so they may be made during it.
    pub fn iter(&self, keyspace: &Keyspace) -> Records {
        self.keyspace(keyspace).iter()
    }

    /// Like [`iter`](Self::iter), for the keys in `range`.
    pub fn range(&self, keyspace: &Keyspace, range: impl KeyBounds) -> Records {
        self.keyspace(keyspace).range(&range)
    }

    /// Like [`iter`](Self::iter), for the keys that start with `prefix`.
    pub fn prefix(&self, keyspace: &Keyspace, prefix: impl AsRef<[u8]>) -> Records {
        self.keyspace(keyspace).prefix(prefix.as_ref())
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

    /// Deletes the record of the least key, and gives it.
    ///
    /// # Errors
    /// As [`Keyspace::first`] and [`put`](Self::put).
    pub fn pop_first(&mut self, keyspace: &Keyspace) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        let record = self.keyspace(keyspace).first()?;
        record.map(|record| self.delete(keyspace, &record.0).map(|()| record)).transpose()
    }

    /// [`pop_first`](Self::pop_first) for the greatest key.
    ///
    /// # Errors
    /// As [`pop_first`](Self::pop_first).
    pub fn pop_last(&mut self, keyspace: &Keyspace) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        let record = self.keyspace(keyspace).last()?;
        record.map(|record| self.delete(keyspace, &record.0).map(|()| record)).transpose()
    }

    /// Deletes every key in `range`, as [`Keyspace::erase_range`] does. After an error the transaction
    /// is as it was.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn erase_range(&mut self, keyspace: &Keyspace, range: impl KeyBounds) -> Result<()> {
        self.add(BYTES_AN_ERASURE, |batch| batch.erase_range(keyspace, range))
    }

    /// [`erase_range`](Self::erase_range) for the keys that [`prefix`](Self::prefix) would give.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn erase_prefix(&mut self, keyspace: &Keyspace, prefix: impl AsRef<[u8]>) -> Result<()> {
        self.add(BYTES_AN_ERASURE, |batch| batch.erase_prefix(keyspace, prefix))
    }

    /// Makes all the changes, or none.
    ///
    /// # Errors
    /// `Unreadable` if a read has met lost data, and `Io` if one has failed otherwise; or as
    /// [`Batch::commit`].
    pub fn commit(mut self) -> Result<()> {
        if let Some(ReadError { is_loss, message }) = self.failed.0.get() {
            let path = self.batch.store.path();
            let what = format!("a read in the transaction has failed ({message})");
            return Err(match is_loss {
                true => {
                    Error::unreadable(path, Cause::LostPages { sources: vec![path.into()] }, what)
                }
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
        self.add(more, |batch| batch.add(keyspace, key, value))
    }

    /// Has `add` put a change in the batch, which counts for so many `more` bytes.
    #[inline]
    fn add(&mut self, more: usize, add: impl FnOnce(&mut Batch) -> Result<()>) -> Result<()> {
        if self.bytes + more > MOST_BYTES {
            return Err(Error::invalid(format!(
                "a transaction holds at most {} MiB; divide the work, or use an ingestion",
                MOST_BYTES >> 20
            )));
        }
        add(&mut self.batch).map(|()| self.bytes += more)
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

/// One keyspace as a [`Transaction`] sees it, from [`Transaction::keyspace`]. Its reads are those of
/// [`Readable`]. After one has met lost data, or failed, the transaction cannot be committed.
#[derive(Clone, Copy, Debug)]
pub struct TransactionKeyspace<'a> {
    transaction: &'a Transaction,
    keyspace: &'a Keyspace,
}

impl TransactionKeyspace<'_> {
    /// What a scan reads. Taking the snapshot waits for the commits in flight.
    fn overlaid(&self) -> Overlaid {
        let transaction = self.transaction;
        let own = match transaction.own() {
            Ok(None) => OwnChanges::None,
            Ok(Some(memtable)) => OwnChanges::First(memtable.len(), memtable.clone()),
            Err(_) => OwnChanges::OutOfMemory,
        };
        let committed = transaction.batch.store.snapshot().keyspace(self.keyspace).scanned();
        Overlaid { own, committed, is_checked: false, failed: transaction.failed.clone() }
    }
}

impl Readable for TransactionKeyspace<'_> {}

impl Stored for TransactionKeyspace<'_> {
    fn origin(&self) -> &Path {
        self.keyspace.store.path()
    }

    /// Only commits in flight change records during the turn, so no snapshot is needed.
    fn get_stored(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        let TransactionKeyspace { transaction, keyspace } = self;
        let engine = keyspace.store.engine();
        transaction.batch.store.check_same(&keyspace.store)?;
        if let Some(change) = transaction.own()?.and_then(|it| it.get(it.len(), keyspace.id, key)) {
            return change.give(value);
        }
        engine.turns.wait_for_key(keyspace.id, key);
        let found = engine.core.versions.current.load().view().get(keyspace.id, key, value);
        found.inspect_err(|error| transaction.failed.note(error))
    }

    fn nearest_stored(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        let (range, direction) = side.scan(key);
        self.scan_stored(range).first_going(direction)
    }

    fn scan_stored(&self, range: KeyRange) -> Records {
        Records::new(self.overlaid(), range)
    }
}

impl Primitives for TransactionKeyspace<'_> {
    fn look_up(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        self.look_up_key(Key::Text(key), Wanted::value(value))
    }

    fn look_up_key(&self, key: Key, wanted: Wanted) -> Result<bool> {
        self.look_up_direct(self.type_of_keys()?, key, wanted)
    }

    /// It cannot change during the turn.
    fn type_of_keys(&self) -> Result<KeyType> {
        self.keyspace.key_type()
    }

    fn look_up_each(&self, keys: &[&[u8]], each: EachValue) {
        in_turn(keys, each, |key, value| self.look_up(key, Some(value)));
    }

    fn nearest(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.nearest_typed((self.type_of_keys()?, Scheme::Direct), key, side)
    }

    fn scan(&self) -> Records {
        self.scan_stored(KeyRange::all()).spelled(self.direct_spelling(self.type_of_keys()))
    }

    fn scan_checked(&self) -> Records {
        let checked = Overlaid { is_checked: true, ..self.overlaid() };
        Records::new(checked, KeyRange::all()).spelled(self.direct_spelling(self.type_of_keys()))
    }
}

/// A transaction's changes at the start of a scan.
enum OwnChanges {
    None,
    /// The first so many in this memtable.
    First(u32, Arc<Memtable>),
    /// There was no memory to index them.
    OutOfMemory,
}

/// A keyspace under a transaction's changes.
struct Overlaid {
    own: OwnChanges,
    committed: Scanned,
    /// Whether segments are checked against their hash trees.
    is_checked: bool,
    failed: FailedRead,
}

impl Overlaid {
    fn try_cursor(&self, range: &KeyRange, direction: Direction) -> Result<Box<dyn Cursor>> {
        let view = self.committed.view()?;
        let keyspace = self.committed.keyspace;
        let layers = Layers::new(keyspace, range, direction);
        match &self.own {
            OwnChanges::OutOfMemory => Err(Error::OutOfMemory),
            OwnChanges::None if self.is_checked => view.checked_cursor(layers),
            OwnChanges::None => Ok(view.cursor(keyspace, range, direction)),
            OwnChanges::First(len, own) if self.is_checked => {
                view.checked_cursor(layers.over(own, *len)?)
            }
            OwnChanges::First(len, own) => {
                view.cursor_under((own, *len), keyspace, range, direction)
            }
        }
    }
}

impl Scannable for Overlaid {
    fn cursor(&self, range: &KeyRange, direction: Direction) -> Box<dyn Cursor> {
        let cursor = self.try_cursor(range, direction).unwrap_or_else(FailedCursor::boxed);
        Box::new(Watched(cursor, self.failed.clone()))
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
