//! `--minus` and `--intersect`: the lists that decide which keys are kept.
//!
//! A list in text becomes a scratch set first, so that no list has to fit in memory.

use super::source::stored;
use crate::data::Data;
use crate::input::{Input, Options};
use crate::output::{progress, warn, warn_of};
use crate::scratch::Scratch;
use crate::spelling::review_key_type;
use crate::status::{IoContext, Result};
use durans::{BuildOptions, Set, SetBuilder};
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    Members,
    Others,
}

#[derive(Default)]
pub struct Filters {
    lists: Vec<(Data, Keep)>,
    /// Last, so that its sets are closed before it is removed.
    scratch: Option<Scratch>,
}

impl Filters {
    pub fn add(&mut self, path: &Path, keep: Keep, reading: &Options) -> Result<()> {
        let list = match stored(path, reading)? {
            Some(list) => {
                review_key_type(path, &list, reading.key_type());
                list
            }
            None => Data::Set(self.set_of(path, reading)?),
        };
        if list.error() > 0.0 {
            let error = list.error();
            warn_of(
                path,
                format!(
                    "this set is keyless, and matches any other key with a chance of {error:.1e}"
                ),
            );
        }
        self.lists.push((list, keep));
        Ok(())
    }

    /// A key that a list cannot answer for is an error.
    pub fn keeps(&self, key: &[u8]) -> Result<bool> {
        for (list, keep) in &self.lists {
            if list.contains(key)? != (*keep == Keep::Members) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn set_of(&mut self, path: &Path, reading: &Options) -> Result<Set> {
        let mut input = Input::open(path, &reading.for_filter(), Some("reading"))?;
        let parent = reading.room.scratch.clone().unwrap_or_else(std::env::temp_dir);
        let scratch = match &mut self.scratch {
            Some(scratch) => scratch,
            none => none
                .insert(Scratch::new(&parent, "build").during("make a scratch folder", &parent)?),
        };
        let file = scratch.path().join(self.lists.len().to_string());
        let options = BuildOptions::new().progress(progress::bar());
        let options = reading.room.memory.into_iter().fold(options, BuildOptions::memory);
        let mut builder = SetBuilder::with_options(&file, options);
        while let Some(record) = input.read()? {
            builder.insert(&record.key)?;
        }
        if builder.finish()?.info.keys == 0 {
            warn(format!("{} holds no keys", input.name()));
        }
        Ok(Set::open(file)?)
    }
}
