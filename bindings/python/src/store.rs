//! A store's own operations, and the handles that come from it.

use crate::convert::FsPath;
use crate::errors::{OrRaise, no_keyspace};
use crate::handle::{Handle, Life};
use crate::health::Report;
use crate::source::{Source, Through, wrong_kind};
use crate::{exit, work};
use durans::{Progress, Store, StoreOptions};
use pyo3::prelude::*;
use std::sync::Arc;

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
        let options = options.one_host(given.one_host).keep_waiting(work::keep_waiting);
        let store =
            work::abandonable(py, move || Store::open_with(path.0, &options)).map(Arc::new)?;
        let keyspace = store.keyspace(Store::DEFAULT_KEYSPACE).or_raise()?;
        exit::remember(py, &store);
        Ok(Handle::new(Source::Keyspace(store, keyspace, Through::Store), Life::new("store", None)))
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
