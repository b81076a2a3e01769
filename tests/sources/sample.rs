//! Segments of known contents, and the check that one still reads in full.

use durans::{Answer, BuildOptions, Kind, Segment, SetBuilder, TableBuilder};
use std::path::Path;

pub const KINDS: [Kind; 3] = [Kind::Table, Kind::Set, Kind::KeylessSet];

/// A segment of the keys numbered below `keys`.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub kind: Kind,
    pub keys: u64,
}

pub fn key(number: u64) -> Vec<u8> {
    format!("key-{number:012}").into_bytes()
}

pub fn value(number: u64) -> Vec<u8> {
    crate::common::noise(number, 100)
}

impl Sample {
    pub fn build(self, path: impl AsRef<Path>, options: BuildOptions) -> durans::Result<()> {
        if self.kind == Kind::Table {
            let mut builder = TableBuilder::with_options(path.as_ref(), options);
            (0..self.keys).try_for_each(|number| builder.insert(key(number), value(number)))?;
            return builder.finish().map(drop);
        }
        let options = options.keyless(self.kind == Kind::KeylessSet);
        let mut builder = SetBuilder::with_options(path.as_ref(), options);
        (0..self.keys).try_for_each(|number| builder.insert(key(number)))?;
        builder.finish().map(drop)
    }

    /// Looks one key up. An error is passed on, and a wrong answer panics.
    pub fn look_up(self, segment: &Segment, number: u64) -> durans::Result<()> {
        let is_member = number < self.keys;
        if self.kind == Kind::Table {
            let found = segment.clone().into_table()?.get(key(number))?;
            assert_eq!(found, is_member.then(|| value(number)), "key {number} of {self:?}");
        } else {
            let found = segment.clone().into_set()?.contains(key(number))?;
            assert_eq!(found, is_member, "key {number} of {self:?}");
        }
        Ok(())
    }

    /// Checks every key and some that are absent, one by one, in a batch and in a scan.
    #[track_caller]
    pub fn assert_reads(self, segment: &Segment) {
        let numbers = 0..self.keys + 100;
        for number in numbers.clone() {
            if let Err(error) = self.look_up(segment, number) {
                panic!("key {number} of {self:?}: {error}");
            }
        }
        let keys: Vec<_> = numbers.map(key).collect();
        let members = 0..self.keys;
        if self.kind == Kind::Table {
            let table = segment.clone().into_table().unwrap();
            let found = table.get_many(&keys).into_iter().filter_map(Result::unwrap);
            assert!(found.eq(members.clone().map(value)));
            let records = members.map(|number| (key(number), value(number)));
            assert!(table.iter().map(Result::unwrap).eq(records));
        } else {
            let set = segment.clone().into_set().unwrap();
            for (number, answer) in (0..).zip(set.query_many(&keys)) {
                assert!(
                    answer != Answer::Unknown && (answer != Answer::No) == (number < self.keys)
                );
            }
            assert!(self.kind != Kind::Set || set.iter().map(Result::unwrap).eq(members.map(key)));
        }
    }
}
