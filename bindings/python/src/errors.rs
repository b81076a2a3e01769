//! The library's errors, as exceptions.

use pyo3::exceptions::{PyException, PyMemoryError, PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::{create_exception, intern};
use std::io;

create_exception!(durans, Error, PyException, "A failure that Python has no exception for.");
create_exception!(durans, LockedError, Error, "The store has a writer already.");
create_exception!(
    durans,
    DataLossError,
    Error,
    "The answer lies in data that is damaged beyond recovery. It is no KeyError."
);

pub fn exception(error: durans::Error) -> PyErr {
    use durans::Error::*;
    let message = error.to_string();
    match error {
        Unreadable { .. } => loss(message, None, None),
        Gap { after, before, .. } => loss(message, after, before),
        Locked { .. } => LockedError::new_err(message),
        OutOfMemory { .. } => PyMemoryError::new_err(message),
        KeyTooLong { .. } | ValueTooLong { .. } | InvalidArgument { .. } => {
            PyValueError::new_err(message)
        }
        // `ENOSPC` has this number everywhere.
        DiskFull { .. } => PyOSError::new_err((28, message)),
        Io { cause, path, action, .. } => match cause.raw_os_error() {
            Some(number) => {
                let (cause, path) = (cause.to_string(), path.into_os_string());
                let reason =
                    format!("cannot {action}: {}", cause.split(" (os error").next().unwrap_or(""));
                // On Windows, the last argument stands for the first.
                PyOSError::new_err((number, reason, path, number))
            }
            None => io::Error::new(cause.kind(), message).into(),
        },
        _ => Error::new_err(message),
    }
}

fn loss(message: String, after: Option<Vec<u8>>, before: Option<Vec<u8>>) -> PyErr {
    let error = DataLossError::new_err(message);
    let described = Python::attach(|py| {
        error.value(py).setattr(intern!(py, "after"), after)?;
        error.value(py).setattr(intern!(py, "before"), before)
    });
    described.err().unwrap_or(error)
}

/// Turns the library's results into Python's.
pub trait OrRaise<T> {
    fn or_raise(self) -> PyResult<T>;
}

impl<T> OrRaise<T> for durans::Result<T> {
    #[inline]
    fn or_raise(self) -> PyResult<T> {
        self.map_err(exception)
    }
}
