//! What is open, until it or whatever it came from is closed.

use crate::convert::FsPath;
use crate::errors::OrRaise;
use crate::guard;
use crate::source::Source;
use durans::{OpenOptions, Set, Table};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// The time for which a file, a store, a snapshot or a transaction is open.
pub struct Life {
    what: &'static str,
    has_ended: AtomicBool,
    parent: Option<Arc<Life>>,
}

impl Life {
    pub fn new(what: &'static str, parent: Option<Arc<Life>>) -> Arc<Life> {
        Arc::new(Life { what, has_ended: false.into(), parent })
    }

    pub fn end(&self) {
        self.has_ended.store(true, Relaxed);
    }

    #[inline]
    pub fn check(&self) -> PyResult<()> {
        let mut lives = std::iter::successors(Some(self), |life| life.parent.as_deref());
        match lives.find(|life| life.has_ended.load(Relaxed)) {
            Some(life) => Err(PyValueError::new_err(format!("the {} is closed", life.what))),
            None => Ok(()),
        }
    }
}

/// A source. The lock is held only beside the interpreter's, so a fork never finds it taken.
#[pyclass(frozen, module = "durans._native")]
pub struct Handle {
    source: Mutex<Option<Arc<Source>>>,
    pub life: Arc<Life>,
}

impl Handle {
    pub fn new(source: Source, life: Arc<Life>) -> Handle {
        Handle { source: Mutex::new(Some(source.into())), life }
    }

    fn slot(&self) -> MutexGuard<'_, Option<Arc<Source>>> {
        self.source.lock().unwrap_or_else(PoisonError::into_inner)
    }

    #[inline]
    pub fn source(&self, py: Python) -> PyResult<Arc<Source>> {
        guard::keep(py)?;
        self.life.check()?;
        self.slot().clone().ok_or_else(|| PyValueError::new_err("it is closed"))
    }

    /// Lets go of the source, so that its files close once no call is using them.
    pub fn release(&self) -> Option<Arc<Source>> {
        self.slot().take()
    }
}

#[pymethods]
impl Handle {
    /// Opens a set or a table.
    #[new]
    fn open(
        py: Python,
        path: FsPath,
        is_set: bool,
        mapped: bool,
        paranoid: bool,
        id: Option<&str>,
        memory: Option<usize>,
    ) -> PyResult<Handle> {
        let parse = |id: &str| {
            let is_whole = id.len() == 32 && id.bytes().all(|byte| byte.is_ascii_hexdigit());
            let id = u128::from_str_radix(id, 16).ok().filter(|_| is_whole);
            id.ok_or_else(|| PyValueError::new_err("an id is 32 hexadecimal digits"))
        };
        let options = OpenOptions::new().mapped(mapped).paranoid(paranoid);
        let options = id.map(parse).transpose()?.into_iter().fold(options, OpenOptions::id);
        let options = memory.into_iter().fold(options, OpenOptions::memory);
        guard::keep(py)?;
        let source = py.detach(|| match is_set {
            true => Set::open_with(path.0, &options).map(Source::Set),
            false => Table::open_with(path.0, &options).map(Source::Table),
        });
        Ok(Handle::new(source.or_raise()?, Life::new(if is_set { "set" } else { "table" }, None)))
    }

    #[getter]
    fn closed(&self) -> bool {
        self.life.check().is_err()
    }

    /// For a set, a table or a snapshot.
    fn close(&self, py: Python) {
        self.life.end();
        let source = self.release();
        py.detach(|| drop(source));
    }

    fn reload(&self, py: Python) -> PyResult<bool> {
        let source = self.source(py)?;
        crate::work::abandonable(py, move || match &*source {
            Source::Set(set) => set.reload(),
            Source::Table(table) => table.reload(),
            Source::Keyspace(store, ..) => store.refresh(),
        })
    }

    fn rebuilt_reads(&self, py: Python) -> PyResult<u64> {
        Ok(match &*self.source(py)? {
            Source::Set(set) => set.rebuilt_reads(),
            Source::Table(table) => table.rebuilt_reads(),
            Source::Keyspace(store, ..) => store.statistics().rebuilt_reads,
        })
    }

    fn info(&self, py: Python) -> PyResult<crate::build::Info> {
        match &*self.source(py)? {
            Source::Set(set) => Ok(set.info().into()),
            Source::Table(table) => Ok(table.info().into()),
            Source::Keyspace(..) => Err(crate::source::wrong_kind()),
        }
    }
}
