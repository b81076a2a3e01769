//! Python's objects as bytes, and back.

use pyo3::exceptions::{PyMemoryError, PyTypeError};
use pyo3::intern;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyIterator, PyMemoryView, PyString, PyTuple};
use std::path::PathBuf;

/// Bytes that cannot change, so that they may be read without the interpreter's lock.
pub enum Data<'py> {
    Bytes(Bound<'py, PyBytes>),
    Text(Bound<'py, PyString>),
    /// The encoding of a tuple.
    Tuple(Bound<'py, PyBytes>),
}

impl<'py> Data<'py> {
    /// Takes `bytes`, a `str` as UTF-8, a copy of any other buffer, a tuple in its encoding, or the
    /// text of an address or a network of `ipaddress`.
    #[inline]
    pub fn of(object: Bound<'py, PyAny>) -> PyResult<Data<'py>> {
        let object = match object.cast_into_exact() {
            Ok(bytes) => return Ok(Data::Bytes(bytes)),
            Err(other) => other.into_inner(),
        };
        if let Ok(text) = object.cast::<PyString>() {
            return Ok(Data::Text(text.clone()));
        } else if let Ok(tuple) = object.cast::<PyTuple>() {
            return crate::tuples::packed(tuple).map(Data::Tuple);
        }
        match PyMemoryView::from(&object) {
            Ok(view) => {
                Ok(Data::Bytes(view.call_method0(intern!(object.py(), "tobytes"))?.cast_into()?))
            }
            Err(error) if !error.is_instance_of::<PyTypeError>(object.py()) => Err(error),
            Err(_) if is_address(&object)? => Ok(Data::Text(object.str()?)),
            Err(_) => Err(PyTypeError::new_err(format!(
                "a key or a value must be bytes, a buffer, a tuple or str, not {}",
                object.get_type().name()?
            ))),
        }
    }

    #[inline]
    pub fn get(&self) -> PyResult<&[u8]> {
        match self {
            Data::Bytes(bytes) | Data::Tuple(bytes) => Ok(bytes.as_bytes()),
            Data::Text(text) => text.to_str().map(str::as_bytes),
        }
    }
}

#[cold]
fn is_address(object: &Bound<PyAny>) -> PyResult<bool> {
    let module = object.py().import("ipaddress")?;
    let classes = ["IPv4Address", "IPv6Address", "IPv4Network", "IPv6Network"];
    let classes = classes.iter().map(|name| module.getattr(name)).collect::<PyResult<Vec<_>>>()?;
    object.is_instance(PyTuple::new(object.py(), classes)?.as_any())
}

impl<'py> FromPyObject<'_, 'py> for Data<'py> {
    type Error = PyErr;

    #[inline]
    fn extract(object: Borrowed<'_, 'py, PyAny>) -> PyResult<Data<'py>> {
        Data::of(object.to_owned())
    }
}

/// A new `bytes`. Lack of memory for a large one is an exception.
#[inline]
pub fn bytes<'py>(py: Python<'py>, bytes: &[u8]) -> PyResult<Bound<'py, PyAny>> {
    if bytes.len() < 1 << 16 {
        return Ok(PyBytes::new(py, bytes).into_any());
    }
    let fill = |room: &mut [u8]| {
        room.copy_from_slice(bytes);
        Ok(())
    };
    PyBytes::new_with(py, bytes.len(), fill).map(Bound::into_any)
}

/// A key or a value as it is stored.
#[pyfunction]
pub fn to_bytes<'py>(py: Python<'py>, data: Data<'py>) -> PyResult<Bound<'py, PyAny>> {
    match data {
        Data::Bytes(same) => Ok(same.into_any()),
        text => bytes(py, text.get()?),
    }
}

/// A `str`, `bytes` or `PathLike`.
pub struct FsPath(pub PathBuf);

impl FromPyObject<'_, '_> for FsPath {
    type Error = PyErr;

    fn extract(object: Borrowed<'_, '_, PyAny>) -> PyResult<FsPath> {
        object.py().import("os")?.call_method1("fsdecode", (object,))?.extract().map(FsPath)
    }
}

/// A dictionary of options. An error is that of the option at fault.
pub fn options<'py, T: for<'a> FromPyObject<'a, 'py, Error = PyErr>>(
    given: &Bound<'py, PyAny>,
) -> PyResult<T> {
    given.extract().map_err(|error: PyErr| error.cause(given.py()).unwrap_or(error))
}

fn is_data(object: &Bound<PyAny>) -> bool {
    object.is_instance_of::<PyString>()
        || object.is_instance_of::<PyBytes>()
        || object.is_instance_of::<PyByteArray>()
}

/// Strings of bytes, end to end, to be used without the interpreter's lock.
#[derive(Default)]
pub struct Chunk {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Chunk {
    pub fn clear(&mut self) {
        self.bytes.clear();
        self.ends.clear();
    }

    #[inline]
    pub fn push(&mut self, bytes: &[u8]) -> PyResult<()> {
        self.bytes.try_reserve(bytes.len()).map_err(|_| PyMemoryError::new_err(()))?;
        self.bytes.extend_from_slice(bytes);
        self.ends.push(self.bytes.len());
        Ok(())
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, place: usize) -> &[u8] {
        &self.bytes[place.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[place]]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        (0..self.len()).map(|place| self.get(place))
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        (0..self.len()).step_by(2).map(|place| (self.get(place), self.get(place + 1)))
    }
}

/// An iterable of keys or of pairs, which is read a chunk at a time.
pub struct Input<'py> {
    items: Bound<'py, PyIterator>,
    has_pairs: bool,
    has_ended: bool,
    chunk: Chunk,
}

impl<'py> Input<'py> {
    /// A chunk ends at either of these, so that Ctrl-C and other threads never wait long.
    const MOST_BYTES: usize = 1 << 20;
    const MOST_STRINGS: usize = 8192;

    pub fn keys(keys: &Bound<'py, PyAny>) -> PyResult<Input<'py>> {
        if is_data(keys) {
            return Err(PyTypeError::new_err("an iterable of keys is needed, and this is one key"));
        }
        Ok(Input {
            items: keys.try_iter()?,
            has_pairs: false,
            has_ended: false,
            chunk: <_>::default(),
        })
    }

    /// Takes a mapping too.
    pub fn pairs(pairs: &Bound<'py, PyAny>) -> PyResult<Input<'py>> {
        let items = pairs.getattr_opt("items")?.map(|items| items.call0()).transpose()?;
        Ok(Input { has_pairs: true, ..Input::keys(items.as_ref().unwrap_or(pairs))? })
    }

    /// The next keys, or the next keys each with its value after it.
    pub fn next_chunk(&mut self) -> PyResult<Option<&Chunk>> {
        self.items.py().check_signals()?;
        self.chunk.clear();
        while !self.has_ended
            && self.chunk.bytes.len() < Input::MOST_BYTES
            && self.chunk.len() < Input::MOST_STRINGS
        {
            match self.items.next().transpose()? {
                None => self.has_ended = true,
                Some(key) if !self.has_pairs => self.chunk.push(Data::of(key)?.get()?)?,
                Some(pair) => {
                    let (key, value) = pair_of(pair)?;
                    self.chunk.push(key.get()?)?;
                    self.chunk.push(value.get()?)?;
                }
            }
        }
        Ok(Some(&self.chunk).filter(|chunk| chunk.len() > 0))
    }
}

#[inline]
fn pair_of(pair: Bound<PyAny>) -> PyResult<(Data, Data)> {
    if pair.is_exact_instance_of::<PyTuple>() {
        pair.extract()
    } else if is_data(&pair) {
        // A `str` of two letters would pass for a pair.
        Err(PyTypeError::new_err("a pair of a key and a value is needed, and this is one key"))
    } else {
        pair.py().get_type::<PyTuple>().call1((pair,))?.extract()
    }
}
