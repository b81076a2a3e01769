//! The base classes of sets, tables and keyspaces. A lookup goes through no Python.

use crate::convert::{Chunk, Data, Input, bytes};
use crate::errors::OrRaise;
use crate::handle::Handle;
use crate::scan::{Scan, Yields};
use crate::source::{Source, Through, wrong_kind};
use crate::{atomic, work};
use durans::{KeyType, Readable, Records};
use pyo3::exceptions::{PyKeyError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyDict, PyList, PyTuple};
use std::cell::Cell;
use std::ops::Bound::{self as Edge, Excluded, Included, Unbounded};
use std::sync::{Arc, OnceLock};

/// A batch of fewer keys keeps the interpreter's lock, which can take longer to get back.
const FEWEST_DETACHED: usize = 256;

/// More records are counted by another thread, which may use their index.
const MOST_COUNTED_HERE: u64 = 1000;

/// The most room that a thread keeps for its next value.
const MOST_KEPT: usize = 64 << 10;

type Object<'py> = Bound<'py, PyAny>;

fn edges<'a>(start: &'a Option<Data>, stop: &'a Option<Data>) -> PyResult<[Edge<&'a [u8]>; 2]> {
    let [start, stop] = [start, stop].map(|edge| edge.as_ref().map(Data::get).transpose());
    Ok([start?.map_or(Unbounded, Included), stop?.map_or(Unbounded, Excluded)])
}

/// Where the keys that start with `prefix` end, if that is a tuple and they have no type. As mere
/// bytes, it would also be the start of a field that goes on with a zero.
fn end_of_fields(source: &Source, prefix: &Data) -> PyResult<Option<Vec<u8>>> {
    let Data::Tuple(start) = prefix else { return Ok(None) };
    let is_untyped = source.read(|it| it.key_type())? == KeyType::Text;
    Ok(is_untyped.then(|| [start.as_bytes(), &[0xff]].concat()))
}

fn detached_if<T: Send>(py: Python, keys: &Chunk, work: impl FnOnce(&[&[u8]]) -> T + Send) -> T {
    let work = || work(&Vec::from_iter(keys.iter()));
    if keys.len() < FEWEST_DETACHED { work() } else { py.detach(work) }
}

/// Keys in the order of their bytes.
#[pyclass(frozen, subclass, module = "durans._native")]
pub struct Ordered {
    /// `__init__` sets it, so that a subclass may have other arguments.
    handle: OnceLock<Py<Handle>>,
    /// What ranges give.
    yields: Yields,
}

impl Ordered {
    #[inline]
    fn source(&self, py: Python) -> PyResult<Arc<Source>> {
        self.handle()?.get().source(py)
    }

    fn scan(
        &self,
        py: Python,
        open: impl FnOnce(&dyn Readable) -> Records,
        yields: Yields,
        is_reversed: bool,
    ) -> PyResult<Scan> {
        let handle = self.handle()?.get();
        let records = handle.source(py)?.read(|it| Ok(open(it)))?;
        Ok(Scan::new(records, yields, is_reversed, handle.life.clone()))
    }

    /// What is given of the record that `find` finds, if it finds one.
    fn found<'py>(
        &self,
        py: Python<'py>,
        find: impl FnOnce(&dyn Readable) -> durans::Result<Option<atomic::Record>>,
    ) -> PyResult<Option<Object<'py>>> {
        let record = self.source(py)?.read(find)?;
        record.map(|(key, value)| self.yields.of(py, &key, &value)).transpose()
    }
}

#[pymethods]
impl Ordered {
    #[getter(_handle)]
    #[inline]
    fn handle(&self) -> PyResult<&Py<Handle>> {
        self.handle.get().ok_or_else(|| PyValueError::new_err("it has not been opened"))
    }

    #[pyo3(name = "_attach")]
    pub fn attach(&self, handle: Py<Handle>) -> PyResult<()> {
        self.handle.set(handle).map_err(|_| PyValueError::new_err("it has been opened before"))
    }

    fn __contains__(&self, py: Python, key: Data) -> PyResult<bool> {
        let key = key.get()?;
        self.source(py)?.read(|it| it.contains(key))
    }

    /// What the keys mean: "text", "u64", "hex", "ip", "domain", "tuple", or a hash such as "hash-160".
    #[getter]
    fn key_type(&self, py: Python) -> PyResult<String> {
        Ok(self.source(py)?.read(|it| it.key_type())?.to_string())
    }

    /// The rule, the network or the key that decides whether `key` is present, or None.
    fn why<'py>(&self, py: Python<'py>, key: Data) -> PyResult<Option<Object<'py>>> {
        let key = key.get()?;
        self.source(py)?.read(|it| it.why(key))?.map(|reason| bytes(py, &reason)).transpose()
    }

    fn __len__(&self, py: Python) -> PyResult<usize> {
        let source = self.source(py)?;
        // A count that may be long must let Ctrl-C and other threads in.
        let len = match &*source {
            Source::Keyspace(_, keyspace, Through::Store)
                if keyspace.approximate_len().or_raise()? > MOST_COUNTED_HERE =>
            {
                let keyspace = keyspace.clone();
                work::abandonable(py, move || keyspace.len())?
            }
            Source::Keyspace(.., Through::Snapshot(_) | Through::Transaction(_)) => {
                let mut scan = self.__iter__(py)?;
                let mut len = 0;
                while scan.step(py)?.is_some() {
                    len += 1;
                }
                len
            }
            _ => source.read(|it| it.len())?,
        };
        Ok(len.try_into()?)
    }

    fn __bool__(&self, py: Python) -> PyResult<bool> {
        Ok(!self.source(py)?.read(|it| it.is_empty())?)
    }

    fn __iter__(&self, py: Python) -> PyResult<Scan> {
        self.scan(py, |it| it.iter(), Yields::Keys, false)
    }

    fn _checked(&self, py: Python, has_values: bool) -> PyResult<Scan> {
        let yields = if has_values { self.yields } else { Yields::Keys };
        self.scan(py, |it| it.iter_checked(), yields, false)
    }

    fn __reversed__(&self, py: Python) -> PyResult<Scan> {
        self.scan(py, |it| it.iter(), Yields::Keys, true)
    }

    /// Iterates from `start` up to, and not including, `stop`: a set's keys, or else pairs.
    #[pyo3(signature = (start=None, stop=None, *, reverse=false))]
    fn range(
        &self,
        py: Python,
        start: Option<Data>,
        stop: Option<Data>,
        reverse: bool,
    ) -> PyResult<Scan> {
        let [start, stop] = edges(&start, &stop)?;
        self.scan(py, |it| it.range(&(start, stop)), self.yields, reverse)
    }

    /// Like `range`, over the keys that start with `prefix`.
    #[pyo3(signature = (prefix, *, reverse=false))]
    fn prefix(&self, py: Python, prefix: Data, reverse: bool) -> PyResult<Scan> {
        let (end, prefix) = (end_of_fields(&*self.source(py)?, &prefix)?, prefix.get()?);
        let open = |it: &dyn Readable| match &end {
            Some(end) => it.range(&(Included(prefix), Excluded(&end[..]))),
            None => it.prefix(prefix),
        };
        self.scan(py, open, self.yields, reverse)
    }

    /// The least key, or its pair, or None.
    fn first<'py>(&self, py: Python<'py>) -> PyResult<Option<Object<'py>>> {
        self.found(py, |it| it.first())
    }

    /// The greatest key, or its pair, or None.
    fn last<'py>(&self, py: Python<'py>) -> PyResult<Option<Object<'py>>> {
        self.found(py, |it| it.last())
    }

    /// The greatest key that is not greater than `key`, or its pair, or None.
    fn floor<'py>(&self, py: Python<'py>, key: Data) -> PyResult<Option<Object<'py>>> {
        let key = key.get()?;
        self.found(py, |it| it.floor(key))
    }

    /// The least key that is not less than `key`, or its pair, or None.
    fn ceiling<'py>(&self, py: Python<'py>, key: Data) -> PyResult<Option<Object<'py>>> {
        let key = key.get()?;
        self.found(py, |it| it.ceiling(key))
    }
}

/// A set's keys.
#[pyclass(frozen, subclass, extends = Ordered, module = "durans._native")]
pub struct Members;

#[pymethods]
impl Members {
    #[new]
    #[pyo3(signature = (*_args, **_named))]
    fn new(_args: &Bound<PyTuple>, _named: Option<&Bound<PyDict>>) -> PyClassInitializer<Members> {
        PyClassInitializer::from(Ordered { handle: OnceLock::new(), yields: Yields::Keys })
            .add_subclass(Members)
    }

    /// Whether each of `keys` is a member. It is faster than asking for each.
    fn contains_many(this: &Bound<Self>, keys: &Object) -> PyResult<Vec<bool>> {
        let source = this.as_super().get().source(this.py())?;
        let mut input = Input::keys(keys)?;
        let mut all = Vec::new();
        while let Some(chunk) = input.next_chunk()? {
            let first = all.len();
            all.resize(first + chunk.len(), false);
            detached_if(this.py(), chunk, |keys| {
                source.get_each(keys, |index, _| {
                    all[first + index] = true;
                    Ok(())
                })
            })?;
        }
        Ok(all)
    }
}

/// Keys with values.
#[pyclass(frozen, subclass, extends = Ordered, module = "durans._native")]
pub struct Lookup;

impl Lookup {
    #[inline]
    fn find<'py>(this: &Bound<'py, Self>, key: &Data) -> PyResult<Option<Object<'py>>> {
        thread_local! {
            static ROOM: Cell<Vec<u8>> = const { Cell::new(Vec::new()) };
        }
        let source = this.as_super().get().source(this.py())?;
        let key = key.get()?;
        let mut value = ROOM.take();
        let is_present = source.read(|it| it.get_into(key, &mut value))?;
        let found = is_present.then(|| bytes(this.py(), &value));
        if value.capacity() <= MOST_KEPT {
            ROOM.set(value);
        }
        found.transpose()
    }
}

#[pymethods]
impl Lookup {
    #[new]
    #[pyo3(signature = (*_args, **_named))]
    fn new(_args: &Bound<PyTuple>, _named: Option<&Bound<PyDict>>) -> PyClassInitializer<Lookup> {
        PyClassInitializer::from(Ordered { handle: OnceLock::new(), yields: Yields::Items })
            .add_subclass(Lookup)
    }

    fn __getitem__<'py>(this: &Bound<'py, Self>, key: Object<'py>) -> PyResult<Object<'py>> {
        Lookup::find(this, &Data::of(key.clone())?)?
            .ok_or_else(|| PyKeyError::new_err((key.unbind(),)))
    }

    /// The key's value, or `default` if it is absent. Lost data is a `DataLossError`.
    #[pyo3(signature = (key, default=None))]
    fn get<'py>(
        this: &Bound<'py, Self>,
        key: Data,
        default: Option<Object<'py>>,
    ) -> PyResult<Option<Object<'py>>> {
        Ok(Lookup::find(this, &key)?.or(default))
    }

    /// The value of each of `keys`, or None. It is faster than a `get` of each.
    fn get_many<'py>(this: &Bound<'py, Self>, keys: &Object) -> PyResult<Bound<'py, PyList>> {
        let (py, source) = (this.py(), this.as_super().get().source(this.py())?);
        let (mut input, all) = (Input::keys(keys)?, PyList::empty(py));
        let (mut values, mut places) = (Chunk::default(), Vec::new());
        while let Some(chunk) = input.next_chunk()? {
            values.clear();
            places.clear();
            places.resize(chunk.len(), None);
            detached_if(py, chunk, |keys| {
                source.get_each(keys, |place, value| {
                    places[place] = Some(values.len());
                    values.push(value)
                })
            })?;
            for place in &places {
                all.append(place.map(|place| bytes(py, values.get(place))).transpose()?)?;
            }
        }
        Ok(all)
    }

    fn _values(this: &Bound<Self>) -> PyResult<Scan> {
        this.as_super().get().scan(this.py(), |it| it.iter(), Yields::Values, false)
    }
}

/// Keys with values that can change.
#[pyclass(frozen, subclass, extends = Lookup, module = "durans._native")]
pub struct Writable;

impl Writable {
    fn source(this: &Bound<Self>) -> PyResult<Arc<Source>> {
        this.as_super().as_super().get().source(this.py())
    }

    fn pop_end<'py>(this: &Bound<'py, Self>, is_last: bool) -> PyResult<Option<Object<'py>>> {
        let record = atomic::take_end(this.py(), &*Writable::source(this)?, is_last)?;
        record.map(|(key, value)| Yields::Items.of(this.py(), &key, &value)).transpose()
    }

    fn write(this: &Bound<Self>, key: &[u8], value: Option<&[u8]>) -> PyResult<()> {
        match (&*Writable::source(this)?, value) {
            (Source::Keyspace(_, keyspace, Through::Store), _) => {
                let write =
                    || value.map_or_else(|| keyspace.delete(key), |it| keyspace.put(key, it));
                this.py().detach(write).or_raise()
            }
            (Source::Keyspace(_, keyspace, Through::Transaction(shared)), Some(value)) => {
                shared.with(|it| it.put(keyspace, key, value))
            }
            (Source::Keyspace(_, keyspace, Through::Transaction(shared)), None) => {
                shared.with(|it| it.delete(keyspace, key))
            }
            _ => Err(wrong_kind()),
        }
    }
}

#[pymethods]
impl Writable {
    #[new]
    #[pyo3(signature = (*_args, **_named))]
    fn new(_args: &Bound<PyTuple>, _named: Option<&Bound<PyDict>>) -> PyClassInitializer<Writable> {
        Lookup::new(_args, _named).add_subclass(Writable)
    }

    fn __setitem__(this: &Bound<Self>, key: Data, value: Data) -> PyResult<()> {
        Writable::write(this, key.get()?, Some(value.get()?))
    }

    fn __delitem__(this: &Bound<Self>, key: Object) -> PyResult<()> {
        let data = Data::of(key.clone())?;
        match atomic::remove(this.py(), &*Writable::source(this)?, data.get()?)? {
            true => Ok(()),
            false => Err(PyKeyError::new_err((key.unbind(),))),
        }
    }

    fn _take<'py>(this: &Bound<'py, Self>, key: Data) -> PyResult<Option<Object<'py>>> {
        let value = atomic::take(this.py(), &*Writable::source(this)?, key.get()?)?;
        value.map(|value| bytes(this.py(), &value)).transpose()
    }

    /// Deletes the least key, and gives it with its value, or None if there is none.
    fn pop_first<'py>(this: &Bound<'py, Self>) -> PyResult<Option<Object<'py>>> {
        Writable::pop_end(this, false)
    }

    /// `pop_first` for the greatest key.
    fn pop_last<'py>(this: &Bound<'py, Self>) -> PyResult<Option<Object<'py>>> {
        Writable::pop_end(this, true)
    }

    /// Gives `key` the value `new` if it has the value `old`, and says whether it had. None stands
    /// for an absent key.
    #[pyo3(signature = (key, old, new))]
    fn compare_and_swap(
        this: &Bound<Self>,
        key: Data,
        old: Option<Data>,
        new: Option<Data>,
    ) -> PyResult<bool> {
        let [old, new] = [&old, &new].map(|value| value.as_ref().map(Data::get).transpose());
        atomic::swap(this.py(), &*Writable::source(this)?, key.get()?, [old?, new?])
    }

    fn _put_if_absent<'py>(this: &Bound<'py, Self>, key: Data, new: Data) -> PyResult<Object<'py>> {
        let new = new.get()?;
        let kept = atomic::put_if_absent(this.py(), &*Writable::source(this)?, key.get()?, new)?;
        bytes(this.py(), kept.as_deref().unwrap_or(new))
    }

    /// Deletes a key if it is there, without reading it.
    fn discard(this: &Bound<Self>, key: Data) -> PyResult<()> {
        Writable::write(this, key.get()?, None)
    }

    /// Outside a transaction, it puts all of `pairs` or none.
    fn _put_all(this: &Bound<Self>, pairs: &Object) -> PyResult<()> {
        let (source, mut input) = (Writable::source(this)?, Input::pairs(pairs)?);
        let Source::Keyspace(store, keyspace, through) = &*source else { return Err(wrong_kind()) };
        let mut batch = store.batch();
        while let Some(chunk) = input.next_chunk()? {
            chunk.pairs().try_for_each(|(key, value)| match through {
                Through::Store => batch.put(keyspace, key, value).or_raise(),
                _ => Writable::write(this, key, Some(value)),
            })?;
        }
        this.py().detach(|| batch.commit()).or_raise()
    }

    fn _load(this: &Bound<Self>, pairs: &Object) -> PyResult<()> {
        let (source, mut input) = (Writable::source(this)?, Input::pairs(pairs)?);
        let Source::Keyspace(store, keyspace, Through::Store) = &*source else {
            return Err(wrong_kind());
        };
        let mut load = keyspace.ingest().or_raise()?;
        while let Some(chunk) = input.next_chunk()? {
            this.py().detach(|| load.extend(chunk.pairs())).or_raise()?;
        }
        // Another thread finishes it, and would wait for ever if this one had a transaction open.
        this.py().detach(|| store.transaction().map(drop)).or_raise()?;
        work::cancellable(this.py(), |progress| load.finish(progress).map(drop))
    }

    fn _delete_range(this: &Bound<Self>, start: Option<Data>, stop: Option<Data>) -> PyResult<u64> {
        let (source, [start, stop]) = (Writable::source(this)?, edges(&start, &stop)?);
        let Source::Keyspace(_, keyspace, Through::Store) = &*source else {
            return Err(wrong_kind());
        };
        this.py().detach(|| keyspace.delete_range((start, stop))).or_raise()
    }

    fn _erase_range(this: &Bound<Self>, start: Option<Data>, stop: Option<Data>) -> PyResult<()> {
        let (source, [start, stop]) = (Writable::source(this)?, edges(&start, &stop)?);
        atomic::atomically(this.py(), &source, |it, keyspace| {
            it.erase_range(keyspace, (start, stop))
        })
    }

    fn _erase_prefix(this: &Bound<Self>, prefix: Data) -> PyResult<()> {
        let source = Writable::source(this)?;
        let (end, prefix) = (end_of_fields(&source, &prefix)?, prefix.get()?);
        atomic::atomically(this.py(), &source, |it, keyspace| match &end {
            Some(end) => it.erase_range(keyspace, (Included(prefix), Excluded(&end[..]))),
            None => it.erase_prefix(keyspace, prefix),
        })
    }

    fn _set_key_type(this: &Bound<Self>, name: &str) -> PyResult<()> {
        let Source::Keyspace(_, keyspace, Through::Store) = &*Writable::source(this)? else {
            return Err(wrong_kind());
        };
        this.py().detach(|| keyspace.set_key_type(name.parse()?)).or_raise()
    }

    fn _clear(this: &Bound<Self>) -> PyResult<()> {
        atomic::clear(this.py(), &*Writable::source(this)?)
    }
}
