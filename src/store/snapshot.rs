//! [`Snapshot`]: a store held still.

use super::Discard;
use super::change::KeyspaceId;
use super::engine::Engine;
use super::handle::check_owner;
use super::tree::{Version, View};
use super::{Keyspace, Store};
use crate::error::Result;
use crate::segment::{Cursor, Direction, Failure, KeyBounds, KeyRange, Records, Scannable, Side};
use std::fmt;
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
    owner: Weak<Engine>,
    version: Arc<Version>,
    len: u32,
}

impl Snapshot {
    pub(super) fn new(store: &Store) -> Snapshot {
        let version = arc_swap::Guard::into_inner(store.current());
        Snapshot { owner: Arc::downgrade(store.engine()), len: version.view().len, version }
    }

    /// A key's value.
    ///
    /// # Errors
    /// As [`Keyspace::get`], and `InvalidArgument` for a keyspace that the snapshot does not have.
    pub fn get(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        let mut value = Vec::new();
        Ok(self.view(keyspace)?.get(keyspace.id, key.as_ref(), Some(&mut value))?.then_some(value))
    }

    /// Whether a key is present.
    ///
    /// # Errors
    /// As [`get`](Self::get).
    pub fn contains(&self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<bool> {
        self.view(keyspace)?.get(keyspace.id, key.as_ref(), None)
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
        self.view(keyspace)?.nearest(keyspace.id, key.as_ref(), Side::Floor)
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
        self.view(keyspace)?.nearest(keyspace.id, key.as_ref(), Side::Ceiling)
    }

    /// Every record of a keyspace.
    pub fn iter(&self, keyspace: &Keyspace) -> Records {
        self.scan(keyspace, KeyRange::all())
    }

    /// The records whose keys are in `range`.
    pub fn range(&self, keyspace: &Keyspace, range: impl KeyBounds) -> Records {
        self.scan(keyspace, KeyRange::new(range))
    }

    /// The records whose keys start with `prefix`.
    pub fn prefix(&self, keyspace: &Keyspace, prefix: impl AsRef<[u8]>) -> Records {
        self.scan(keyspace, KeyRange::prefix(prefix.as_ref()))
    }

    /// Every record of a keyspace, checked as by [`Keyspace::iter_checked`].
    pub fn iter_checked(&self, keyspace: &Keyspace) -> Records {
        Records::new(Checked(self.scanned(keyspace)), KeyRange::all())
    }

    pub(super) fn scan(&self, keyspace: &Keyspace, range: KeyRange) -> Records {
        Records::new(self.scanned(keyspace), range)
    }

    pub(super) fn scanned(&self, keyspace: &Keyspace) -> Scanned {
        let theirs = Arc::downgrade(keyspace.store.engine());
        Scanned { snapshot: self.clone(), keyspace: keyspace.id, theirs }
    }

    fn view(&self, keyspace: &Keyspace) -> Result<View<'_>> {
        check_owner(self.owner.as_ptr(), Arc::as_ptr(keyspace.store.engine()))?;
        Ok(View { version: &self.version, len: self.len })
    }
}

/// One keyspace of a snapshot.
pub(super) struct Scanned {
    snapshot: Snapshot,
    pub keyspace: KeyspaceId,
    /// The store that the keyspace is of.
    theirs: Weak<Engine>,
}

impl Scanned {
    pub fn view(&self) -> Result<View<'_>> {
        let Snapshot { owner, version, len } = &self.snapshot;
        check_owner(owner.as_ptr(), self.theirs.as_ptr()).map(|()| View { version, len: *len })
    }
}

impl Scannable for Scanned {
    fn cursor(&self, range: &KeyRange, direction: Direction) -> Box<dyn Cursor> {
        self.view().map_or_else(Failure::cursor, |it| it.cursor(self.keyspace, range, direction))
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
        let merge = self.0.view().and_then(|it| it.merge_range(self.0.keyspace, range, direction));
        merge.map_or_else(Failure::cursor, |merge| Box::new(merge.for_rewrite(Discard::Nothing)))
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Snapshot").finish_non_exhaustive()
    }
}
