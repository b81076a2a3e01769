//! `--minus` and `--intersect`: the lists that decide which keys are kept.
//!
//! A list in text becomes a scratch set first, so that no list has to fit in memory.

use super::source::{Source, stored};
use super::spare::Spare;
use super::typing::Typing;
use crate::allow::Risk;
use crate::data::Data;
use crate::input::{Options, Origin, name_of};
use crate::status::{Failure, Result};
use durans::{KeyType, Segment, SetBuilder};
use std::path::Path;

/// The list at `path`, as a segment whose keys are of the build's type.
pub fn open(path: &Path, typing: &Typing, reading: &Options, spare: &Spare) -> Result<Segment> {
    let list = match stored(path, reading)? {
        Some(list) if list.info().key_type == typing.key_type => list,
        _ => {
            let mut source = Source::open(Origin::new(path), typing, &reading.for_filter())?;
            let file = spare.file()?;
            let mut builder =
                SetBuilder::with_options(&file, spare.options().key_type(typing.key_type));
            while source.take(|key, _| builder.insert(key))?.is_some() {}
            builder.finish()?;
            Segment::open(file)?
        }
    };
    let data = Data::of(list.clone())?;
    if data.error() > 0.0 {
        Risk::Keyless.refuse(format!(
            "{}: this set is keyless, and matches any other key with a chance of {:.1e}",
            path.display(),
            data.error()
        ))?;
    }
    let is_exception = |rule: durans::Result<Vec<u8>>| rule.is_ok_and(|it| it.starts_with(b"@@"));
    if typing.key_type == KeyType::Domain
        && !data.is_empty()?
        && data.iter().keys().all(is_exception)
    {
        return Err(Failure::new(format!(
            "{}: it has only exceptions, and so no name to match; give it as an INPUT, where they hold against the others",
            name_of(path)
        )));
    }
    Ok(list)
}
