//! The library's errors, as exceptions.

use pyo3::exceptions::{PyException, PyMemoryError, PyOSError, PyPermissionError, PyValueError};
use pyo3::prelude::*;
use pyo3::{create_exception, import_exception, intern};
use std::io;
use std::path::Path;

create_exception!(durans, Error, PyException, "A failure that Python has no exception for.");
create_exception!(durans, LockedError, Error, "Another writer keeps the store, or the file.");
create_exception!(
    durans,
    DataLossError,
    Error,
    "The answer lies in data that is damaged beyond recovery. It is no KeyError."
);

import_exception!(durans._errors, NotFoundError);

/// `ENOENT` has this number everywhere.
const NO_SUCH_FILE: i32 = 2;

pub fn not_found(reason: String, path: &Path) -> PyErr {
    NotFoundError::new_err((NO_SUCH_FILE, reason, path.as_os_str().to_owned()))
}

pub fn no_keyspace(name: &str, existing: &[String], path: &Path) -> PyErr {
    not_found(format!("no keyspace {name:?}; there are {existing:?}"), path)
}

/// The exception for `error`, with its cause if it has one.
pub fn exception(error: durans::Error) -> PyErr {
    let cause = error.cause().map(durans::Cause::name);
    let raised = of_class(error);
    let Some(cause) = cause else { return raised };
    let described = Python::attach(|py| raised.value(py).setattr(intern!(py, "cause"), cause));
    described.err().unwrap_or(raised)
}

fn of_class(error: durans::Error) -> PyErr {
    use durans::Error::*;
    let message = error.to_string();
    match error {
        Unreadable { .. } => loss(message, None, None),
        Gap { after, before, .. } => loss(message, after, before),
        Locked { .. } => LockedError::new_err(message),
        Cancelled { .. } => {
            crate::work::take_interrupt().unwrap_or_else(|| Error::new_err(message))
        }
        NoSuchKeyspace { path, name, existing, .. } => no_keyspace(&name, &existing, &path),
        OnNetwork { .. } => Error::new_err(format!("{message}, with one_host=True")),
        TooOpen { .. } => PyPermissionError::new_err(message),
        OutOfMemory { .. } => PyMemoryError::new_err(message),
        KeyTooLong { .. }
        | ValueTooLong { .. }
        | BadKey { .. }
        | Overlap { .. }
        | WrongKeyType { .. }
        | InvalidArgument { .. } => PyValueError::new_err(message),
        // `ENOSPC` has this number everywhere.
        DiskFull { .. } => PyOSError::new_err((28, message)),
        Io { cause, path, action, .. } => {
            let text = cause.to_string();
            let reason =
                format!("cannot {action}: {}", text.split(" (os error").next().unwrap_or(""));
            match cause.raw_os_error() {
                _ if cause.kind() == io::ErrorKind::NotFound => not_found(reason, &path),
                // On Windows, the last argument stands for the first.
                Some(number) => PyOSError::new_err((number, reason, path.into_os_string(), number)),
                None => io::Error::new(cause.kind(), message).into(),
            }
        }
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
