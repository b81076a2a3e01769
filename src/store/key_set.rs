//! [`KeySet`]: a keyspace whose keys are all that matters.

use super::Keyspace;
use crate::error::Result;
use crate::keys::{Key, KeyType};
use crate::segment::{EachValue, KeyBounds, Keys, Primitives, Readable, Records, Side, Wanted};

/// An ordered set of keys in a store: a [`Keyspace`] with empty values.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let store = durans::Store::open(dir.path())?;
/// let blocked = store.key_set("blocked")?;
/// blocked.insert("evil.example")?;
/// assert!(blocked.contains("evil.example")?);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct KeySet(pub(super) Keyspace);

impl KeySet {
    /// Adds a key, as a commit of its own.
    ///
    /// # Errors
    /// As [`Keyspace::put`].
    pub fn insert(&self, key: impl AsRef<[u8]>) -> Result<()> {
        self.0.put(key, [])
    }

    /// Like [`insert`](Self::insert), and says whether the key was new. Of threads that add the same
    /// key, exactly one is told so.
    ///
    /// # Errors
    /// As [`Keyspace::compare_and_swap`].
    pub fn add(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        Ok(self.0.compare_and_swap(key, None, Some(&[]))?.is_ok())
    }

    /// Removes a key, if it is there, as a commit of its own.
    ///
    /// # Errors
    /// As [`Keyspace::put`].
    pub fn remove(&self, key: impl AsRef<[u8]>) -> Result<()> {
        self.0.delete(key)
    }

    /// Whether a key is a member. The answer is exact, or an error.
    ///
    /// # Errors
    /// As [`Keyspace::get`].
    pub fn contains(&self, key: impl AsRef<[u8]>) -> Result<bool> {
        self.0.contains(key)
    }

    /// The number of keys.
    ///
    /// # Errors
    /// As [`Keyspace::len`].
    pub fn len(&self) -> Result<u64> {
        self.0.len()
    }

    /// Whether there are no keys.
    ///
    /// # Errors
    /// As [`Keyspace::is_empty`].
    pub fn is_empty(&self) -> Result<bool> {
        self.0.is_empty()
    }

    /// The least key.
    ///
    /// # Errors
    /// As [`Keyspace::floor`].
    pub fn first(&self) -> Result<Option<Vec<u8>>> {
        self.iter().next().transpose()
    }

    /// The greatest key.
    ///
    /// # Errors
    /// As [`Keyspace::floor`].
    pub fn last(&self) -> Result<Option<Vec<u8>>> {
        self.iter().next_back().transpose()
    }

    /// The greatest key that is not greater than `key`.
    ///
    /// # Errors
    /// As [`Keyspace::floor`].
    pub fn floor(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Ok(self.0.floor(key)?.map(|(key, _)| key))
    }

    /// The least key that is not less than `key`.
    ///
    /// # Errors
    /// As [`floor`](Self::floor).
    pub fn ceiling(&self, key: impl AsRef<[u8]>) -> Result<Option<Vec<u8>>> {
        Ok(self.0.ceiling(key)?.map(|(key, _)| key))
    }

    /// Every key, in order, from a snapshot taken now.
    pub fn iter(&self) -> Keys {
        self.0.iter().keys()
    }

    /// The keys in `range`.
    pub fn range(&self, range: impl KeyBounds) -> Keys {
        self.0.range(range).keys()
    }

    /// The keys that start with `prefix`.
    pub fn prefix(&self, prefix: impl AsRef<[u8]>) -> Keys {
        self.0.prefix(prefix).keys()
    }

    /// The keyspace, for its key type, batches, transactions, snapshots, clearing, ingestion and export.
    pub fn keyspace(&self) -> &Keyspace {
        &self.0
    }
}

/// It reads as its keyspace does.
impl Readable for KeySet {}

impl Primitives for KeySet {
    #[inline]
    fn look_up(&self, key: &[u8], value: Option<&mut Vec<u8>>) -> Result<bool> {
        self.0.look_up(key, value)
    }

    fn look_up_key(&self, key: Key, wanted: Wanted) -> Result<bool> {
        self.0.look_up_key(key, wanted)
    }

    fn type_of_keys(&self) -> Result<KeyType> {
        self.0.key_type()
    }

    fn look_up_each(&self, keys: &[&[u8]], each: EachValue) {
        self.0.look_up_each(keys, each);
    }

    fn nearest(&self, key: &[u8], side: Side) -> Result<Option<(Vec<u8>, Vec<u8>)>> {
        self.0.nearest(key, side)
    }

    fn scan(&self) -> Records {
        self.0.scan()
    }

    fn scan_checked(&self) -> Records {
        self.0.scan_checked()
    }
}

impl IntoIterator for &KeySet {
    type Item = Result<Vec<u8>>;
    type IntoIter = Keys;

    fn into_iter(self) -> Keys {
        self.iter()
    }
}
