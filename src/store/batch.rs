//! [`Batch`]: changes that take effect together.

use super::change::{Change, Edit, KeyspaceId};
use super::span::Span;
use super::{Keyspace, Store};
use crate::error::{Error, Result, check_limits};
use crate::keys::{Key, KeyType};
use crate::segment::{KeyBounds, KeyRange};
use std::collections::BTreeMap;
use std::fmt;

/// The memtable numbers its changes in 32 bits, and has to hold more than one batch.
const MOST_CHANGES: usize = 1 << 28;

/// Changes to any of a store's keyspaces. Readers, and recovery after a crash, see all of them or
/// none. Of two changes to one key, the later wins.
///
/// A batch is held in memory. For more than fits there, see [`Keyspace::ingest`].
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let store = durans::Store::open(dir.path())?;
/// let (waiting, done) = (store.keyspace("waiting")?, store.keyspace("done")?);
/// let mut batch = store.batch();
/// batch.delete(&waiting, "job 7")?;
/// batch.put(&done, "job 7", "ok")?;
/// batch.commit()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[must_use = "a batch does nothing until it is committed"]
pub struct Batch {
    pub(super) store: Store,
    pub(super) changes: Vec<u8>,
    len: usize,
    /// Those that it changes, each with the type that its keys were encoded for.
    keyspaces: BTreeMap<KeyspaceId, KeyType>,
}

impl Batch {
    pub(super) fn new(store: Store) -> Batch {
        Batch { store, changes: Vec::new(), len: 0, keyspaces: BTreeMap::new() }
    }

    /// Adds a put. After an error the batch is as it was.
    ///
    /// # Errors
    /// `KeyTooLong` or `ValueTooLong` past a limit, `BadKey`, and `InvalidArgument` for a keyspace of another
    /// store, or if the batch is full.
    pub fn put(
        &mut self,
        keyspace: &Keyspace,
        key: impl AsRef<[u8]>,
        value: impl AsRef<[u8]>,
    ) -> Result<()> {
        self.add(keyspace, key.as_ref(), Some(value.as_ref()))
    }

    /// Adds a delete. After an error the batch is as it was.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn delete(&mut self, keyspace: &Keyspace, key: impl AsRef<[u8]>) -> Result<()> {
        self.add(keyspace, key.as_ref(), None)
    }

    /// Adds a delete of every key in `range`, as [`Keyspace::erase_range`] makes one. It takes the
    /// batch's earlier puts too. After an error the batch is as it was.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn erase_range(&mut self, keyspace: &Keyspace, range: impl KeyBounds) -> Result<()> {
        self.erase(keyspace, |key_type| KeyRange::of_text(key_type, range.key_bounds()))
    }

    /// [`erase_range`](Self::erase_range) for the keys that [`Keyspace::prefix`] would give.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn erase_prefix(&mut self, keyspace: &Keyspace, prefix: impl AsRef<[u8]>) -> Result<()> {
        self.erase(keyspace, |key_type| KeyRange::of_text_prefix(key_type, prefix.as_ref()))
    }

    /// The number of changes.
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no changes.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Makes all the changes, or none: it fails if one of their keyspaces has been deleted.
    ///
    /// # Errors
    /// As [`Keyspace::put`].
    pub fn commit(self) -> Result<()> {
        match self.is_empty() {
            true => self.store.core().gate.enter().map(drop),
            false => self.store.engine().commit(self.changes.into(), self.keyspaces),
        }
    }

    pub(super) fn check_keyspaces(&self) -> Result<()> {
        let version = self.store.core().versions.current.load();
        self.keyspaces.keys().try_for_each(|&keyspace| version.tree(keyspace).map(drop))
    }

    pub(super) fn add(
        &mut self,
        keyspace: &Keyspace,
        key: &[u8],
        value: Option<&[u8]>,
    ) -> Result<()> {
        self.push(keyspace, |key_type, out| {
            let key = &*key_type.stored(Key::Text(key))?;
            check_limits(key, value.unwrap_or_default())?;
            Change { keyspace: keyspace.id, key, value }.encode(out)
        })
    }

    fn erase(
        &mut self,
        keyspace: &Keyspace,
        range: impl FnOnce(KeyType) -> Result<KeyRange>,
    ) -> Result<()> {
        self.push(keyspace, |it, out| Edit::Erasure(keyspace.id, Span::of(&range(it)?)).encode(out))
    }

    /// Has `encode` add one change, for the keyspace's type.
    #[inline]
    fn push(
        &mut self,
        keyspace: &Keyspace,
        encode: impl FnOnce(KeyType, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        self.store.check_same(&keyspace.store)?;
        if self.len == MOST_CHANGES {
            return Err(Error::invalid(format!("a batch holds at most {MOST_CHANGES} changes")));
        }
        // A keyspace that has been deleted, or cannot be read, fails the commit.
        let known = self.keyspaces.get(&keyspace.id).copied();
        let key_type = known.unwrap_or_else(|| keyspace.key_type().unwrap_or_default());
        encode(key_type, &mut self.changes)?;
        self.keyspaces.insert(keyspace.id, key_type);
        self.len += 1;
        Ok(())
    }
}

impl fmt::Debug for Batch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Batch").field("store", &self.store.path()).field("len", &self.len).finish()
    }
}
