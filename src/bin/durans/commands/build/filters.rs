//! `--minus` and `--intersect`: the lists that decide which keys are kept.
//!
//! A list in text becomes a scratch set first, so that no list has to fit in memory.

use super::floor::Floor;
use super::source::stored;
use super::spare::Spare;
use crate::allow::Risk;
use crate::data::Data;
use crate::input::{Input, Options, name_of};
use crate::spelling::review_key_type;
use crate::status::Result;
use durans::{Profile, Set, SetBuilder};
use std::path::Path;

#[derive(Clone, Copy, PartialEq)]
pub enum Keep {
    Members,
    Others,
}

pub struct Filters<'a> {
    spare: &'a Spare,
    floor: Floor,
    lists: Vec<(Data, Keep)>,
    /// The keys that have been taken out, if the floor counts them.
    removed: Option<SetBuilder>,
}

impl<'a> Filters<'a> {
    pub fn new(spare: &'a Spare, floor: Floor) -> Filters<'a> {
        Filters { spare, floor, lists: Vec::new(), removed: None }
    }

    pub fn add(&mut self, path: &Path, keep: Keep, reading: &Options) -> Result<()> {
        let list = match stored(path, reading)? {
            Some(list) => {
                review_key_type(path, &list, reading.key_type());
                list
            }
            None => Data::Set(self.set_of(path, reading)?),
        };
        if list.error() > 0.0 {
            Risk::Keyless.refuse(format!(
                "{}: this set is keyless, and matches any other key with a chance of {:.1e}",
                path.display(),
                list.error()
            ))?;
        }
        if keep == Keep::Members && list.is_empty()? {
            self.floor.allow_empty(&name_of(path))?;
        }
        self.lists.push((list, keep));
        Ok(())
    }

    /// A key that a list cannot answer for is an error.
    pub fn keeps(&mut self, key: &[u8]) -> Result<bool> {
        for (list, keep) in &self.lists {
            if list.contains(key)? != (*keep == Keep::Members) {
                return self.note_removed(key).map(|()| false);
            }
        }
        Ok(true)
    }

    /// How many distinct keys have been taken out.
    pub fn count_removed(self) -> Result<u64> {
        Ok(self.removed.map(SetBuilder::finish).transpose()?.map_or(0, |built| built.info.keys))
    }

    fn note_removed(&mut self, key: &[u8]) -> Result<()> {
        /// This comes on top of the build's own budget.
        const MEMORY: usize = 2 << 20;
        let removed = match &mut self.removed {
            Some(removed) => removed,
            none if matches!(self.floor, Floor::HalfOf(1..)) => {
                let least = self.spare.options().keyless(true).error(0.5).profile(Profile::Lean);
                none.insert(SetBuilder::with_options(self.spare.file()?, least.memory(MEMORY)))
            }
            None => return Ok(()),
        };
        Ok(removed.insert(key)?)
    }

    fn set_of(&self, path: &Path, reading: &Options) -> Result<Set> {
        let mut input = Input::open(path, &reading.for_filter(), Some("reading"))?;
        let file = self.spare.file()?;
        let mut builder = SetBuilder::with_options(&file, self.spare.options());
        while let Some(record) = input.read()? {
            builder.insert(&record.key)?;
        }
        builder.finish()?;
        Ok(Set::open(file)?)
    }
}
