//! A builder of a set or of a table, whichever the input calls for.

use crate::output::progress;
use crate::status::{Failure, Result};
use durans::report::{Built, KeyCounts};
use durans::{BuildOptions, SetBuilder, TableBuilder};
use std::path::Path;

pub enum Builder {
    Set(SetBuilder),
    Table(TableBuilder),
}

/// An input, as far as it decides what is built.
#[derive(Clone)]
pub struct Shape {
    pub name: String,
    pub has_values: bool,
}

impl Shape {
    pub fn require_alike(&self, other: &Shape) -> Result<()> {
        let (with, without) = match (self.has_values, other.has_values) {
            (true, false) => (&self.name, &other.name),
            (false, true) => (&other.name, &self.name),
            _ => return Ok(()),
        };
        Err(Failure::new(format!(
            "{with} has values and {without} has none, so they make neither a set nor a table"
        )))
    }
}

impl Builder {
    pub fn new(
        path: &Path,
        options: BuildOptions,
        keyless: bool,
        input: &Shape,
    ) -> Result<Builder> {
        let options = options.keyless(keyless).progress(progress::bar());
        match (input.has_values, keyless) {
            (false, _) => Ok(Builder::Set(SetBuilder::with_options(path, options))),
            (true, false) => Ok(Builder::Table(TableBuilder::with_options(path, options))),
            (true, true) => Err(Failure::new(format!(
                "{} has values, which a keyless set cannot hold",
                input.name
            ))),
        }
    }

    pub fn insert(&mut self, key: &[u8], value: &[u8]) -> durans::Result<()> {
        match self {
            Builder::Set(set) => set.insert(key),
            Builder::Table(table) => table.insert(key, value),
        }
    }

    pub fn next_list(&mut self) {
        match self {
            Builder::Set(set) => set.next_list(),
            Builder::Table(table) => table.next_list(),
        }
    }

    /// Writes the file, unless `accept` refuses its number of keys.
    pub fn finish_if<E: From<durans::Error>>(
        self,
        accept: impl FnOnce(KeyCounts) -> Result<(), E>,
    ) -> Result<Built, E> {
        match self {
            Builder::Set(set) => set.finish_if(accept),
            Builder::Table(table) => table.finish_if(accept),
        }
    }
}
