//! One input of a build: text, or an existing set or table.

use super::builder::Shape;
use crate::data::Data;
use crate::input::{Input, Options, name_of};
use crate::shell::word;
use crate::status::{Failure, Result};
use crate::target::{advise_on_gap, as_segment, require_standalone};
use durans::{Error, OpenOptions, Records, Segment};
use std::path::{Path, PathBuf};

pub enum Source {
    Text(Box<Input>),
    Stored { path: PathBuf, records: Box<Records>, has_values: bool },
}

/// The set or the table at `path`, or `None` if that is text. What is built from it gets a new id,
/// so its reads are checked against its hash tree, if its format has one.
pub fn stored(path: &Path, reading: &Options) -> Result<Option<Data>> {
    let options = reading.memory.into_iter().fold(OpenOptions::new(), OpenOptions::memory);
    let Some(segment) = as_segment(path, &options)? else { return Ok(None) };
    require_standalone(path, &segment)?;
    if segment.info().format == 1 {
        return Data::of(segment).map(Some);
    }
    let checked = Segment::open_with(path, &options.id(segment.info().id).paranoid(true));
    Data::of(checked.map_err(|error| advise_on_loss(error, path))?).map(Some)
}

/// The failure of reading `path` against its hash tree.
fn advise_on_loss(error: Error, path: &Path) -> Failure {
    let is_loss = error.is_data_loss();
    let failure = advise_on_gap(error, path);
    let scan = format!("`durans scan {} --rescue` prints what passes its checksums", word(path));
    if is_loss { failure.advise(scan) } else { failure }
}

impl Source {
    pub fn text(path: &Path, reading: &Options) -> Result<Source> {
        Ok(Source::Text(Box::new(Input::open(path, reading, Some("reading"))?)))
    }

    pub fn of(path: &Path, data: &Data) -> Result<Source> {
        if data.error() > 0.0 {
            return Err(Failure::at(path, "a keyless set does not have its keys to build from"));
        }
        let records = Box::new(data.iter());
        Ok(Source::Stored { path: path.into(), records, has_values: data.has_values() })
    }

    pub fn shape(&self) -> Shape {
        match self {
            Source::Text(input) => {
                Shape { name: input.name().into(), has_values: input.has_values() }
            }
            Source::Stored { path, has_values, .. } => {
                Shape { name: name_of(path), has_values: *has_values }
            }
        }
    }

    /// The next key and its value, which in a set is empty.
    pub fn read(&mut self) -> Result<Option<(&[u8], &[u8])>> {
        match self {
            Source::Text(input) => Ok(input.read()?.map(|it| (&it.key[..], &it.value[..]))),
            Source::Stored { path, records, .. } => {
                records.next_ref().transpose().map_err(|error| advise_on_loss(error, path))
            }
        }
    }

    pub fn skipped_rules(&self) -> u64 {
        if let Source::Text(input) = self { input.skipped_rules() } else { 0 }
    }
}
