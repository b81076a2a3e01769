//! Builds sets and tables.

use crate::arguments::{Slice, Text, give, needed};
use crate::options::Options;
use crate::status::{Failure, Status, free, guarded};
use library::{SetBuilder, TableBuilder};
use std::mem::MaybeUninit;

/// A set or a table that is being built. Its file appears whole or not at all.
pub struct Builder(Kind);

enum Kind {
    Set(SetBuilder),
    Table(TableBuilder),
}

/// Starts a set.
#[unsafe(no_mangle)]
pub extern "C" fn durans_set_build(
    path: Text,
    options: Option<&Options>,
    builder: Option<&mut MaybeUninit<Option<Box<Builder>>>>,
) -> Status {
    let start = || Ok(SetBuilder::with_options(path.path()?, Options::of(options).for_build()?));
    guarded(|| give(builder, || start().map(Kind::Set).map(Builder)))
}

/// Starts a table.
#[unsafe(no_mangle)]
pub extern "C" fn durans_table_build(
    path: Text,
    options: Option<&Options>,
    builder: Option<&mut MaybeUninit<Option<Box<Builder>>>>,
) -> Status {
    let start = || Ok(TableBuilder::with_options(path.path()?, Options::of(options).for_build()?));
    guarded(|| give(builder, || start().map(Kind::Table).map(Builder)))
}

/// Adds a key, in any order. For a set, `value` must be empty. A key's last value wins.
#[unsafe(no_mangle)]
pub extern "C" fn durans_builder_add(
    builder: Option<&mut Builder>,
    key: Slice,
    value: Slice,
) -> Status {
    guarded(|| match (&mut needed(builder, "builder")?.0, value.get()?) {
        (Kind::Set(set), []) => Ok(set.insert(key.get()?)?),
        (Kind::Set(_), _) => Err(Failure::invalid("a set has no values")),
        (Kind::Table(table), value) => Ok(table.insert(key.get()?, value)?),
    })
}

/// Writes the file, and frees the builder even if that fails.
#[unsafe(no_mangle)]
pub extern "C" fn durans_builder_finish(builder: Option<Box<Builder>>) -> Status {
    guarded(|| match needed(builder, "builder")?.0 {
        Kind::Set(set) => Ok(set.finish().map(drop)?),
        Kind::Table(table) => Ok(table.finish().map(drop)?),
    })
}

/// Gives a build up, and leaves any earlier file as it was.
#[unsafe(no_mangle)]
pub extern "C" fn durans_builder_free(builder: Option<Box<Builder>>) {
    free(builder);
}
