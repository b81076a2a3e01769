//! [`Ingestion`]: a bulk load.

use super::Keyspace;
use super::tree::Part;
use crate::error::{Error, Result, check_limits};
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
    profile: Option<Profile>,
}

impl Ingestion {
    pub(super) fn new(keyspace: Keyspace) -> Result<Ingestion> {
        let engine = keyspace.store.engine();
        drop(engine.core.gate.enter()?);
        let memory = engine.core.options.sort_memory();
        let sorter =
            Sorter::new(engine.core.versions.folder.fs.clone(), &engine.core.gate.path, memory);
        Ok(Ingestion { keyspace, sorter: Some(sorter), bytes: 0, profile: None })
    }

    /// Writes the records with this profile. It becomes the store's once they are in, and not if the
    /// ingestion fails.
    pub fn profile(self, profile: Profile) -> Ingestion {
        Ingestion { profile: Some(profile), ..self }
    }

    /// Adds a record. One that is past a limit is refused, and the rest stand. After any other
    /// error the ingestion cannot be finished.
    ///
    /// # Errors
    /// `KeyTooLong` or `ValueTooLong` past a limit; `Io` or `DiskFull` if writing fails.
    pub fn put(&mut self, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> Result<()> {
        let key = key.as_ref();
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
        store.engine().ingest(id, sorter, self.bytes, self.profile, progress)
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
