//! [`Snapshot`]: a store held still.

use super::change::KeyspaceId;
use super::handle::{Open, foreign_keyspace};
use super::tree::{Layers, Version, View};
use super::{Keyspace, Store};
use crate::error::Result;
use crate::keys::{Key, KeyType};
use crate::segment::{Cursor, Direction, FailedCursor, KeyBounds, KeyRange, Records, Scannable};
use crate::segment::{EachValue, Primitives, Readable, Scheme, Side, Stored, Wanted, in_turn};
use std::fmt;
use std::path::Path;
use std::sync::{Arc, Weak};

/// Every keyspace of a store as it was at one moment.
///
/// Taking one costs next to nothing. While it lives, the memory and the disk space of what it
/// sees are not given back. It does not keep the store open, and still reads after it is closed.
/// A keyspace that was made after it gives errors.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let store = durans::Store::open(dir.path())?;
/// let users = store.keyspace("users")?;
/// let before = store.snapshot();
/// users.put("ada", "1815")?;
/// assert!(!before.contains(&users, "ada")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Snapshot {
    owner: Weak<Open>,
    version: Arc<Version>,
    len: u32,
}

impl Snapshot {
    pub(super) fn new(store: &Store) -> Snapshot {
        let version = arc_swap::Guard::into_inner(store.current());
        Snapshot { owner: store.owner(), len: version.view().len, version }
    }

    /// A keyspace as it was, with every read of [`Readable`]. The other methods are short forms.
    ///
    /// ```
    /// use durans::Readable;
    /// # let dir = tempfile::tempdir()?;
    /// # let store = durans::Store::open(dir.path())?;
    /// let users = store.keyspace("users")?;
    /// let before = store.snapshot();
    /// users.put("ada", "1815")?;
    /// assert_eq!(before.keyspace(&users).len()?, 0);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    #[inline]
    pub fn keyspace<'a>(&'a self, keyspace: &'a Keyspace) -> SnapshotKeyspace<'a> {
        SnapshotKeyspace { snapshot: self, keyspace }
    }

    /// A key's value.
    ///
    /// # Errors
    /// As [`Keyspace::get`], and `InvalidArgument` for a keyspace that the snapshot does not have.
    pub fn get(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        self.keyspace(keyspace).get(key.as_ref())
    }

    /// Whether a key is present.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn contains(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<bool> {
        self.keyspace(keyspace).contains(key.as_ref())
    }

    /// The record of the greatest key that is not greater than `key`.
    ///
    /// # Errors
    /// As [`Keyspace::floor`], and `InvalidArgument` for a keyspace that the snapshot does not have.
    pub fn floor(
        &self,
        keyspace: &Keyspace,
        key: impl AsRef<[u8]>,
    ) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.keyspace(keyspace).floor(key.as_ref())
    }

    /// The record of the least key that is not less than `key`.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn ceiling(
        &self,
        keyspace: &Keyspace,
        key: impl AsRef<[u8]>,
    ) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.keyspace(keyspace).ceiling(key.as_ref())
    }

    /// Every record of a keyspace.
    pub fn iter(&self, keyspace: &Keyspace) -> Records {
        self.keyspace(keyspace).iter()
    }

    /// The records whose keys are in `range`.
    pub fn range(&self, keyspace: &Keyspace, range: impl KeyBounds) -> Records {
        self.keyspace(keyspace).range(&range)
    }

    /// The records whose keys start with `prefix`.
    pub fn prefix(&self, keyspace: &Keyspace, prefix: impl AsRef<[u8]>) -> Records {
        self.keyspace(keyspace).prefix(prefix.as_ref())
    }

    /// Every record of a keyspace, checked as by [`Keyspace::iter_checked`].
    pub fn iter_checked(&self, keyspace: &Keyspace) -> Records {
        self.keyspace(keyspace).iter_checked()
    }

    #[inline]
    fn view(&self) -> View<'_> {
        View { version: &self.version, len: self.len }
    }
}

/// One keyspace of a [`Snapshot`], from [`Snapshot::keyspace`]. Its reads are those of [`Readable`].
#[derive(Clone, Copy, Debug)]
pub struct SnapshotKeyspace<'a> {
    snapshot: &'a Snapshot,
    keyspace: &'a Keyspace,
}

impl SnapshotKeyspace<'_> {
    #[inline]
    fn view(&self) -> Result<View<'_>> {
        self.keyspace.store.check_owner(self.snapshot.owner.as_ptr()).map(|()| self.snapshot.view())
    }

    pub(super) fn scanned(&self) -> Scanned {
        let is_own = self.view().is_ok();
        Scanned { snapshot: self.snapshot.clone(), keyspace: self.keyspace.id, is_own }
    }
}

impl Readable for SnapshotKeyspace<'_> {}

impl Stored for SnapshotKeyspace<'_> {
    fn origin(&self) -> &Path {
        self.keyspace.store.path()
    }

    #[inline]
    fn get_stored(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        self.view()?.get(self.keyspace.id, key, value)
    }

    fn nearest_stored(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.view()?.nearest(self.keyspace.id, key, side)
    }

    fn scan_stored(&self, range: KeyRange) -> Records {
        Records::new(self.scanned(), range)
    }
}

impl Primitives for SnapshotKeyspace<'_> {
    #[inline]
    fn look_up(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        match self.type_of_keys()? {
            KeyType::Text => self.get_stored(key, value),
            key_type => self.look_up_direct(key_type, Key::Text(key), Wanted::value(value)),
        }
    }

    fn look_up_key(&self, key: Key, wanted: Wanted) -> Result<bool> {
        self.look_up_direct(self.type_of_keys()?, key, wanted)
    }

    #[inline]
    fn type_of_keys(&self) -> Result<KeyType> {
        self.view()?.version.key_type(self.keyspace.id)
    }

    fn look_up_each(&self, keys: &[&[u8]], each: EachValue) {
        match (self.view(), self.type_of_keys()) {
            (Ok(view), Ok(KeyType::Text)) => view.get_each(self.keyspace.id, keys, each),
            _ => in_turn(keys, each, |key, value| self.look_up(key, Some(value))),
        }
    }

    fn nearest(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.nearest_typed((self.type_of_keys()?, Scheme::Direct), key, side)
    }

    fn scan(&self) -> Records {
        self.scan_stored(KeyRange::all()).spelled(self.direct_spelling(self.type_of_keys()))
    }

    fn scan_checked(&self) -> Records {
        Records::new(Checked(self.scanned()), KeyRange::all())
            .spelled(self.direct_spelling(self.type_of_keys()))
    }
}

/// One keyspace of a snapshot, as a scan owns it.
pub(super) struct Scanned {
    snapshot: Snapshot,
    pub keyspace: KeyspaceId,
    /// Whether the keyspace is of the snapshot's store.
    is_own: bool,
}

impl Scanned {
    pub fn view(&self) -> Result<View<'_>> {
        self.is_own.then(|| self.snapshot.view()).ok_or_else(foreign_keyspace)
    }
}

impl Scannable for Scanned {
    fn cursor(&self, range: &KeyRange, direction: Direction) -> Box<dyn Cursor> {
        match self.view() {
            Ok(view) => view.cursor(self.keyspace, range, direction),
            Err(error) => FailedCursor::boxed(error),
        }
    }

    fn rank(&self, key: Option<&[u8]>) -> Option<u64> {
        self.view().ok()?.lone_run(self.keyspace)?.rank(key)
    }

    fn key_of_rank(&self, rank: u64) -> Option<Vec<u8>> {
        self.view().ok()?.lone_run(self.keyspace)?.key_of_rank(rank)
    }
}

/// One keyspace of a snapshot, whose scans are checked against the hash trees.
struct Checked(Scanned);

impl Scannable for Checked {
    fn cursor(&self, range: &KeyRange, direction: Direction) -> Box<dyn Cursor> {
        let open = |view: View| view.checked_cursor(Layers::new(self.0.keyspace, range, direction));
        self.0.view().and_then(open).unwrap_or_else(FailedCursor::boxed)
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}
