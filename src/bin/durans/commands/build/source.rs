//! One input of a build: text, or an existing set or table.

use super::builder::Shape;
use super::typing::Typing;
use crate::data::Data;
use crate::input::{Input, Options, Origin, Skipped, name_of};
use crate::key_type::TypeName;
use crate::packing::Packing;
use crate::shell::word;
use crate::status::{Failure, Result};
use crate::target::{advise_on_gap, as_segment, require_standalone};
use durans::{Error, KeyType, OpenOptions, Records, Segment};
use std::path::{Path, PathBuf};

pub enum Source {
    Text(Box<Input>),
    Stored(Box<Stored>),
}

pub struct Stored {
    path: PathBuf,
    records: Records,
    has_values: bool,
    /// How its keys become text. Where it has no type, the flag says that.
    packing: Packing,
    is_empty: bool,
    read: u64,
}

/// The set or the table at `path`, or `None` if that is text. What is built from it gets a new id,
/// so its reads are checked against its hash tree, if its format has one.
pub fn stored(path: &Path, reading: &Options) -> Result<Option<Segment>> {
    let options = reading.memory.into_iter().fold(OpenOptions::new(), OpenOptions::memory);
    let Some(segment) = as_segment(path, &options)? else { return Ok(None) };
    require_standalone(path, &segment)?;
    if segment.info().format == 1 {
        return Ok(Some(segment));
    }
    let checked = Segment::open_with(path, &options.id(segment.info().id).paranoid(true));
    checked.map(Some).map_err(|error| advise_on_loss(error, path))
}

/// The failure of reading `path` against its hash tree.
fn advise_on_loss(error: Error, path: &Path) -> Failure {
    let is_loss = error.is_data_loss();
    let failure = advise_on_gap(error, path);
    let scan = format!("`durans scan {} --rescue` prints what passes its checksums", word(path));
    if is_loss { failure.advise(scan) } else { failure }
}

/// Whether the first keys of `data`, which has no type, are the text of keys of `key_type`. Packed
/// ones seldom look so by chance, unless they are very few and short.
fn is_written_out(data: &Data, key_type: KeyType, path: &Path) -> Result<bool> {
    let mut bytes = 0;
    for key in data.iter().keys().take(200) {
        let key = key.map_err(|error| advise_on_loss(error, path))?;
        if key_type.normalise(&key).is_err() {
            return Ok(false);
        }
        bytes += key.len();
    }
    if key_type == KeyType::Hex && (1..8).contains(&bytes) {
        let scan = format!("`durans scan {}`", word(path));
        let advice = format!("pipe them from {scan}, with --key-type hex if they are packed");
        return Err(Failure::at(path, "its keys may be digits, or packed bytes").advise(advice));
    }
    Ok(true)
}

impl Source {
    pub fn open(origin: Origin, typing: &Typing, reading: &Options) -> Result<Source> {
        let Some(segment) = stored(&origin.path, reading)? else {
            return Ok(Source::Text(typing.open(origin, reading)?.into()));
        };
        let path = origin.path;
        let found = segment.info().key_type;
        let data = Data::of(segment)?;
        let wanted = typing.key_type;
        if data.error() > 0.0 {
            return Err(Failure::at(&path, "a keyless set does not have its keys to build from"));
        } else if found != KeyType::Text && !TypeName::of(wanted).describes(found) {
            let cause = format!(
                "its keys are of the type {found}, and those of the result are of the type {wanted}"
            );
            let name = TypeName::of(found);
            let advice = format!(
                "give {name}, or to convert them, pipe them from `durans scan {}`",
                word(&path)
            );
            return Err(Failure::at(&path, cause).advise(advice));
        }
        let flag = reading.stated().flag.filter(|_| found == KeyType::Text);
        let is_packed = flag.is_some() && !is_written_out(&data, wanted, &path)?;
        let packing = Packing(flag.filter(|_| is_packed).unwrap_or(TypeName::Text));
        Ok(Source::Stored(Box::new(Stored {
            path,
            records: data.iter(),
            has_values: data.has_values(),
            packing,
            is_empty: data.is_empty()?,
            read: 0,
        })))
    }

    /// Whether it has no records. It is asked before any is taken.
    pub fn is_at_end(&mut self) -> Result<bool> {
        match self {
            Source::Text(input) => input.is_at_end(),
            Source::Stored(stored) => Ok(stored.is_empty),
        }
    }

    pub fn shape(&self) -> Shape {
        match self {
            Source::Text(input) => {
                Shape { name: input.name().into(), has_values: input.has_values() }
            }
            Source::Stored(stored) => {
                Shape { name: name_of(&stored.path), has_values: stored.has_values }
            }
        }
    }

    /// Gives `insert` the next key and its value, which in a set is empty. Returns its line, which in
    /// a segment is the one that `scan` prints it on, or `None` at the end.
    pub fn take(
        &mut self,
        insert: impl FnOnce(&[u8], &[u8]) -> durans::Result<()>,
    ) -> Result<Option<u64>> {
        match self {
            Source::Text(input) => {
                let Some(record) = input.read()? else { return Ok(None) };
                let line = record.line;
                insert(&record.key, &record.value).map_err(|error| input.refusal(error))?;
                Ok(Some(line))
            }
            Source::Stored(stored) => {
                let Stored { path, records, packing, read, .. } = &mut **stored;
                let record =
                    records.next_ref().transpose().map_err(|error| advise_on_loss(error, path))?;
                let Some((key, value)) = record else { return Ok(None) };
                let convert =
                    || format!("to convert its keys, pipe them from `durans scan {}`", word(path));
                let key = packing
                    .unpack(key)
                    .map_err(|cause| Failure::at(path, cause).advise(convert()))?;
                *read += 1;
                match insert(&key, value) {
                    Ok(()) => Ok(Some(*read)),
                    Err(error @ Error::BadKey { .. }) => Err(Failure::at(path, error)),
                    Err(error) => Err(error.into()),
                }
            }
        }
    }

    pub fn skipped(&self) -> Skipped {
        if let Source::Text(input) = self { input.skipped() } else { Skipped::default() }
    }
}
