//! `durans._native`. The package's Python half adds the standard library's mixins, and the reports.

mod atomic;
mod build;
mod convert;
mod errors;
mod exit;
mod guard;
mod handle;
mod health;
mod scan;
mod source;
mod store;
mod transaction;
mod tuples;
mod views;
mod work;

#[pyo3::pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use crate::{
        build::{build_set, build_table},
        convert::to_bytes,
        errors::{DataLossError, Error, LockedError},
        exit::flush_open_stores,
        guard::reinstall_guard,
        handle::Handle,
        health::{repair, verify},
        scan::Scan,
        store::StoreHandle,
        transaction::Block,
        tuples::to_tuple,
        views::{Lookup, Members, Ordered, Writable},
    };
}
