//! Python's tuples as composite keys, and back.

use crate::convert::{Data, bytes};
use crate::errors::OrRaise;
use durans::{Field, Tuple};
use pyo3::IntoPyObjectExt;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBool, PyBytes, PyFloat, PyInt, PyString, PyTuple};

/// The bytes that are stored for `tuple`.
pub fn packed<'py>(tuple: &Bound<'py, PyTuple>) -> PyResult<Bound<'py, PyBytes>> {
    Ok(PyBytes::new(tuple.py(), Tuple::from(fields_of(tuple, 1)?).as_ref()))
}

fn fields_of(tuple: &Bound<PyTuple>, depth: usize) -> PyResult<Vec<Field>> {
    if depth > Tuple::MOST_DEPTH {
        let most = Tuple::MOST_DEPTH;
        return Err(PyValueError::new_err(format!("tuples are nested at most {most} deep")));
    }
    let field = |item: Bound<PyAny>| {
        if let Ok(text) = item.cast::<PyString>() {
            Ok(text.to_str()?.into())
        } else if let Ok(bytes) = item.cast::<PyBytes>() {
            Ok(bytes.as_bytes().into())
        } else if let Ok(inner) = item.cast::<PyTuple>() {
            fields_of(inner, depth + 1).map(Field::Tuple)
        } else if item.is_instance_of::<PyInt>() && !item.is_instance_of::<PyBool>() {
            item.extract().map(Field::Integer)
        } else if let Ok(number) = item.cast::<PyFloat>() {
            let finite = Some(number.value()).filter(|it| it.is_finite()).map(Field::Float);
            finite.ok_or_else(|| PyValueError::new_err("a number in a tuple must be finite"))
        } else {
            Err(PyTypeError::new_err(format!(
                "a field of a tuple must be int, float, str, bytes or tuple, not {}",
                item.get_type().name()?
            )))
        }
    };
    tuple.iter().map(field).collect()
}

/// The tuple that a key or a value stands for.
#[pyfunction]
pub fn to_tuple<'py>(py: Python<'py>, data: Data) -> PyResult<Bound<'py, PyAny>> {
    tuple_of(py, Tuple::parse(data.get()?).or_raise()?.fields())
}

fn tuple_of<'py>(py: Python<'py>, fields: &[Field]) -> PyResult<Bound<'py, PyAny>> {
    let item = |field: &Field| match field {
        Field::Bytes(held) => bytes(py, held),
        Field::Text(text) => text.into_bound_py_any(py),
        Field::Tuple(fields) => tuple_of(py, fields),
        Field::Integer(number) => number.into_bound_py_any(py),
        Field::Float(number) => number.into_bound_py_any(py),
        _ => Err(PyValueError::new_err("Python has no type for a field of this tuple")),
    };
    PyTuple::new(py, fields.iter().map(item).collect::<PyResult<Vec<_>>>()?).map(Bound::into_any)
}
