//! Iterators.

use crate::convert::bytes;
use crate::errors::OrRaise;
use crate::guard;
use crate::handle::Life;
use durans::Records;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::sync::Arc;

/// A loop in C, such as that of `list`, would otherwise never let a signal or a thread in.
const STEPS_BETWEEN_PAUSES: u32 = 1 << 14;

/// What is given of each record.
#[derive(Clone, Copy)]
pub enum Yields {
    Keys,
    Values,
    Items,
}

impl Yields {
    #[inline]
    pub fn of<'py>(self, py: Python<'py>, key: &[u8], value: &[u8]) -> PyResult<Bound<'py, PyAny>> {
        match self {
            Yields::Keys => bytes(py, key),
            Yields::Values => bytes(py, value),
            Yields::Items => Ok(PyTuple::new(py, [bytes(py, key)?, bytes(py, value)?])?.into_any()),
        }
    }
}

/// An iterator. After a `DataLossError` it can go on.
#[pyclass(module = "durans._native")]
pub struct Scan {
    records: Records,
    yields: Yields,
    is_reversed: bool,
    life: Arc<Life>,
    steps: u32,
}

impl Scan {
    pub fn new(records: Records, yields: Yields, is_reversed: bool, life: Arc<Life>) -> Scan {
        Scan { records, yields, is_reversed, life, steps: 0 }
    }

    #[inline]
    pub fn step(&mut self, py: Python) -> PyResult<Option<(&[u8], &[u8])>> {
        self.steps = self.steps.wrapping_add(1);
        if self.steps.is_multiple_of(STEPS_BETWEEN_PAUSES) {
            py.detach(|| ());
            py.check_signals()?;
        }
        guard::keep(py)?;
        self.life.check()?;
        let record =
            if self.is_reversed { self.records.next_back_ref() } else { self.records.next_ref() };
        record.transpose().or_raise()
    }
}

#[pymethods]
impl Scan {
    fn __iter__(this: PyRef<Self>) -> PyRef<Self> {
        this
    }

    fn __next__<'py>(&mut self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let yields = self.yields;
        self.step(py)?.map(|(key, value)| yields.of(py, key, value)).transpose()
    }
}
