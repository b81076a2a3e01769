//! A store's own operations, and the handles that come from it.

use crate::convert::FsPath;
use crate::errors::{OrRaise, no_keyspace};
use crate::handle::{Handle, Life};
use crate::health::{Report, discard_of};
use crate::source::{Source, Through, wrong_kind};
use crate::{exit, work};
use durans::{Progress, Store, StoreOptions};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::sync::Arc;
use std::time::Duration;

/// The handle of a keyspace, as the way to its store.
#[pyclass(frozen, module = "durans._native")]
pub struct StoreHandle(Py<Handle>);

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Options {
    read_only: bool,
    create: bool,
    buffered: bool,
    profile: Option<String>,
    memory: Option<usize>,
    mapped: bool,
    paranoid: bool,
    mode: Option<u32>,
    one_host: bool,
    scrub_days: Option<f64>,
    exclusive: bool,
    follow: bool,
    timeout: f64,
}

/// The fields of the Python class of this name.
#[derive(IntoPyObject)]
pub struct Statistics {
    commits: u64,
    flushes: u64,
    compactions: u64,
    rebuilt_reads: u64,
    mended_files: u64,
    scrubs: u64,
    scrubbed_bytes: u64,
    scrub_progress: f64,
    scrub_days: Option<f64>,
}

const DAY_SECONDS: f64 = 24.0 * 3600.0;

fn interval_of(days: f64) -> PyResult<Duration> {
    let interval = Duration::try_from_secs_f64(days * DAY_SECONDS).ok().filter(|_| days > 0.0);
    interval.ok_or_else(|| PyValueError::new_err("scrub_days is more than 0, or None for no scrub"))
}

impl StoreHandle {
    fn store(&self, py: Python) -> PyResult<Arc<Store>> {
        self.parts(py).map(|(store, _)| store)
    }

    fn parts(&self, py: Python) -> PyResult<(Arc<Store>, Through)> {
        match &*self.0.get().source(py)? {
            Source::Keyspace(store, _, through) => Ok((store.clone(), through.clone())),
            _ => Err(wrong_kind()),
        }
    }

    fn long<T: Send + 'static>(
        &self,
        py: Python,
        work: impl FnOnce(&Store, &Progress) -> durans::Result<T> + Send + 'static,
    ) -> PyResult<T> {
        let store = self.store(py)?;
        work::cancellable(py, move |progress| work(&store, progress))
    }

    fn short<T: Send>(
        &self,
        py: Python,
        work: impl FnOnce(&Store) -> durans::Result<T> + Send,
    ) -> PyResult<T> {
        let store = self.store(py)?;
        py.detach(|| work(&store)).or_raise()
    }
}

#[pymethods]
impl StoreHandle {
    #[new]
    fn new(handle: Py<Handle>) -> StoreHandle {
        StoreHandle(handle)
    }

    /// Gives the handle of the default keyspace.
    #[staticmethod]
    fn open(
        py: Python,
        path: FsPath,
        #[pyo3(from_py_with = crate::convert::options)] given: Options,
    ) -> PyResult<Handle> {
        let options = StoreOptions::new().read_only(given.read_only).create(given.create);
        let options =
            options.buffered(given.buffered).mapped(given.mapped).paranoid(given.paranoid);
        let profile = given.profile.map(|name| name.parse()).transpose().or_raise()?;
        let options = profile.into_iter().fold(options, StoreOptions::profile);
        let options = given.memory.into_iter().fold(options, StoreOptions::memory);
        let options = given.mode.into_iter().fold(options, StoreOptions::mode);
        let options = options.scrub_interval(given.scrub_days.map(interval_of).transpose()?);
        let limit = Duration::try_from_secs_f64(given.timeout).map_err(|_| {
            PyValueError::new_err("timeout is a finite number of seconds, from 0 on")
        })?;
        let options = options.exclusive(given.exclusive).follow(given.follow).wait_limit(limit);
        let options = options.one_host(given.one_host).keep_waiting(work::keep_waiting);
        let store =
            work::abandonable(py, move || Store::open_with(path.0, &options)).map(Arc::new)?;
        let keyspace = store.keyspace(Store::DEFAULT_KEYSPACE).or_raise()?;
        exit::remember(py, &store);
        Ok(Handle::new(Source::Keyspace(store, keyspace, Through::Store), Life::new("store", None)))
    }

    #[staticmethod]
    fn restore(py: Python, backup: FsPath, path: FsPath, mode: Option<u32>) -> PyResult<()> {
        let options = mode.into_iter().fold(StoreOptions::new(), StoreOptions::mode);
        work::cancellable(py, move |progress| Store::restore(backup.0, path.0, &options, progress))
    }

    /// Another keyspace, seen in the same way. A snapshot makes none.
    fn keyspace(&self, py: Python, name: &str) -> PyResult<Handle> {
        let (store, through) = self.parts(py)?;
        if matches!(through, Through::Snapshot(_)) {
            let existing = store.keyspace_names();
            if !existing.iter().any(|it| it == name) {
                return Err(no_keyspace(name, &existing, store.path()));
            }
        }
        let keyspace = py.detach(|| store.keyspace(name)).or_raise()?;
        Ok(Handle::new(Source::Keyspace(store, keyspace, through), self.0.get().life.clone()))
    }

    fn keyspace_names(&self, py: Python) -> PyResult<Vec<String>> {
        Ok(self.store(py)?.keyspace_names())
    }

    fn delete_keyspace(&self, py: Python, name: &str) -> PyResult<bool> {
        self.short(py, |store| store.delete_keyspace(name))
    }

    fn snapshot(&self, py: Python) -> PyResult<Handle> {
        let source = self.0.get().source(py)?;
        let Source::Keyspace(store, keyspace, _) = &*source else { return Err(wrong_kind()) };
        let seen =
            Source::Keyspace(store.clone(), keyspace.clone(), Through::Snapshot(store.snapshot()));
        Ok(Handle::new(seen, Life::new("snapshot", Some(self.0.get().life.clone()))))
    }

    fn sync(&self, py: Python) -> PyResult<()> {
        self.short(py, Store::sync)
    }

    fn flush(&self, py: Python) -> PyResult<()> {
        let store = self.store(py)?;
        work::abandonable(py, move || store.flush())
    }

    fn compact(&self, py: Python) -> PyResult<()> {
        self.long(py, Store::compact)
    }

    fn backup(&self, py: Python, path: FsPath) -> PyResult<()> {
        self.long(py, |store, progress| store.backup(path.0, progress))
    }

    fn scrub(&self, py: Python) -> PyResult<Report> {
        self.long(py, Store::scrub).map(Report::from)
    }

    fn discard_lost(&self, py: Python, discard: &str) -> PyResult<Report> {
        let discard = discard_of(discard)?;
        // Another thread does it, and would wait for ever if this one had a transaction open.
        self.short(py, |store| store.transaction().map(drop))?;
        self.long(py, move |store, progress| store.discard_lost(discard, progress))
            .map(Report::from)
    }

    fn statistics(&self, py: Python) -> PyResult<Statistics> {
        let found = self.short(py, |store| Ok(store.statistics()))?;
        Ok(Statistics {
            commits: found.commits,
            flushes: found.flushes,
            compactions: found.compactions,
            rebuilt_reads: found.rebuilt_reads,
            mended_files: found.mended_files,
            scrubs: found.scrubs,
            scrubbed_bytes: found.scrubbed_bytes,
            scrub_progress: found.scrub_progress,
            scrub_days: found.scrub_interval.map(|it| it.as_secs_f64() / DAY_SECONDS),
        })
    }

    fn warnings(&self, py: Python) -> PyResult<Vec<String>> {
        self.short(py, |store| Ok(store.statistics().warnings))
    }

    fn close(&self, py: Python) -> PyResult<()> {
        self.0.get().life.end();
        let source = self.0.get().release();
        let close = move || match source.as_deref() {
            Some(Source::Keyspace(store, ..)) => Store::clone(store).close(),
            _ => Ok(()),
        };
        work::abandonable(py, close)
    }
}
