//! [`Ingestion`]: a bulk load.

use super::Keyspace;
use super::engine::Settings;
use super::tree::Part;
use crate::error::{Error, Result, check_limits};
use crate::keys::{Key, KeyType};
use crate::segment::{Profile, Progress, Sorter};
use std::fmt;

/// Records on their way straight into segments, in any order and any number.
///
/// Nothing is seen until [`finish`](Self::finish), which is atomic and durable. The records then
/// replace any that were written before it. Dropping an ingestion changes nothing.
///
/// ```
/// # let dir = tempfile::tempdir()?;
/// # let store = durans::Store::open(dir.path())?;
/// let squares = store.keyspace("squares")?;
/// let mut load = squares.ingest()?;
/// for n in 0..1000_u64 {
///     load.put(n.to_be_bytes(), (n * n).to_string())?;
/// }
/// load.finish(&durans::Progress::default())?;
/// assert_eq!(squares.get(12_u64.to_be_bytes())?.unwrap(), b"144");
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "an ingestion does nothing until it is finished"]
pub struct Ingestion {
    keyspace: Keyspace,
    /// Gone after a failure to store a record, which may have taken earlier ones with it.
    sorter: Option<Sorter>,
    bytes: u64,
    settings: Settings,
}

impl Ingestion {
    pub(super) fn new(keyspace: Keyspace) -> Result<Ingestion> {
        let engine = keyspace.store.engine();
        drop(engine.core.gate.enter()?);
        let memory = engine.core.options.sort_memory();
        let sorter =
            Sorter::new(engine.core.versions.folder.fs.clone(), &engine.core.gate.path, memory);
        let settings = Settings { profile: None, key_type: keyspace.key_type()? };
        Ok(Ingestion { keyspace, sorter: Some(sorter), bytes: 0, settings })
    }

    /// Writes the records with this profile. It becomes the store's once they are in, and not if the
    /// ingestion fails.
    pub fn profile(self, profile: Profile) -> Ingestion {
        Ingestion { settings: Settings { profile: Some(profile), ..self.settings }, ..self }
    }

    /// Takes keys of this type. The keyspace [gets it](Keyspace::set_key_type) once the records are
    /// in, and not if the ingestion fails.
    ///
    /// # Errors
    /// As [`Keyspace::set_key_type`], and `InvalidArgument` once a record has been added.
    pub fn key_type(self, key_type: KeyType) -> Result<Ingestion> {
        if self.bytes > 0 {
            return Err(Error::invalid("an ingestion takes its key type before its records"));
        }
        self.keyspace.store.engine().check_key_type(self.keyspace.id, key_type.check()?)?;
        Ok(Ingestion { settings: Settings { key_type, ..self.settings }, ..self })
    }

    /// Adds a record. One that is past a limit, or whose key is not of the type, is refused, and the
    /// rest stand. After any other error the ingestion cannot be finished.
    ///
    /// # Errors
    /// `KeyTooLong` or `ValueTooLong` past a limit; `BadKey`; `Io` or `DiskFull` if writing fails.
    pub fn put(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        let key = &*self.settings.key_type.stored(Key::Text(key.as_ref()))?;
        let value = value.as_ref();
        check_limits(key, value)?;
        self.bytes += Part::raw_bytes_of(key, Some(value));
        let pushed = self.sorter.as_mut().ok_or_else(failed)?.push(key, value);
        pushed.inspect_err(|_| self.sorter = None)
    }

    /// Adds each of `records`, up to the first that gives an error.
    ///
    /// # Errors
    /// As [`put`](Self::put).
    pub fn extend(
        &mut self,
        records: impl IntoIterator<Item = (impl AsRef<[u8]>, impl AsRef<[u8]>)>,
    ) -> Result<()> {
        records.into_iter().try_for_each(|(key, value)| self.put(key, value))
    }

    /// Adds all the records to the keyspace, and gives the number that were dropped because a
    /// later one had the same key.
    ///
    /// # Errors
    /// `InvalidArgument` after an earlier failure; `Cancelled` if `progress` says so; or as
    /// [`Keyspace::put`].
    pub fn finish(self, progress: &Progress) -> Result<u64> {
        let (Keyspace { store, id, .. }, sorter) = (self.keyspace, self.sorter.ok_or_else(failed)?);
        store.engine().ingest(id, sorter, self.bytes, self.settings, progress)
    }
}

fn failed() -> Error {
    Error::invalid("this ingestion has failed; start another")
}

impl fmt::Debug for Ingestion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Ingestion").field("keyspace", &self.keyspace).finish_non_exhaustive()
    }
}
