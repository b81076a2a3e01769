//! A build between its first record and its last: sorts them as their type calls for, and then
//! passes those that the filters keep to the writer.

use super::output::Output;
use super::{SortedWriter, Sorter, ranges, rules};
use crate::error::{Error, Result, check_limits};
use crate::keys::{Key, KeyType};
use crate::media::memory;
use crate::segment::options::Filter;
use crate::segment::typed::Scheme;
use crate::segment::{BuildOptions, KeyHash, Kind, Stored};
use std::borrow::Cow;
use std::path::Path;

/// The error of blocks that only the lookup of a row itself asks.
const ERROR_OF_RANGES: f64 = 0.25;

pub struct Work {
    sorter: Sorter,
    writer: SortedWriter,
    /// Nothing needs the keys themselves, so their hashes are sorted, which are mostly shorter.
    sorts_hashes: bool,
    has_ranges: bool,
    /// The number of the list that rules are coming from.
    list: u32,
    inserted: u64,
    value: Vec<u8>,
}

impl Work {
    pub fn start(path: &Path, kind: Kind, options: &BuildOptions) -> Result<Work> {
        let writer = SortedWriter::new(path, kind, options)?;
        let key_type = writer.label.key_type;
        for Filter { list, .. } in &options.filters {
            let reader = list.reader();
            Error::require_key_type(reader.path(), reader.key_type(), key_type)?;
            if matches!(key_type, KeyType::Ip | KeyType::Domain) {
                reader.records()?;
            }
        }
        let workspace = options.workspace(path);
        Ok(Work {
            sorter: Sorter::new(workspace.fs, &workspace.dir, workspace.memory),
            writer,
            sorts_hashes: kind == Kind::KeylessSet
                && options.filters.is_empty()
                && key_type != KeyType::Domain,
            has_ranges: false,
            list: 0,
            inserted: 0,
            value: Vec::new(),
        })
    }

    pub fn next_list(&mut self) {
        self.list = self.list.saturating_add(1);
    }

    /// What a record is sorted by. An error is the record's own, and the build can go on.
    #[inline]
    pub fn sorting_key<'a>(&mut self, key: Key<'a>, value: &[u8]) -> Result<Cow<'a, [u8]>> {
        let key_type = self.writer.label.key_type;
        let key = match key_type {
            KeyType::Domain => rules::sorting_key(&key_type.rule(key)?, None, self.list).into(),
            KeyType::Ip => {
                let range = key_type.addresses(key)?;
                if !range.is_single() && self.writer.label.kind == Kind::KeylessSet {
                    let reason = "is several addresses, and a keyless set holds only single ones";
                    return Err(key_type.refusal(key, reason));
                }
                self.has_ranges |= !range.is_single();
                range.key().to_vec().into()
            }
            _ => key_type.stored(key)?,
        };
        check_limits(&key, value).map(|()| key)
    }

    #[inline]
    pub fn push(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        let place = self.inserted;
        self.inserted += 1;
        if self.sorts_hashes {
            return self.sorter.push(&self.writer.hash(key).to_bytes(), &[]);
        } else if self.writer.label.key_type != KeyType::Ip {
            return self.sorter.push(key, value);
        }
        self.value.clear();
        memory::append(&mut self.value, value)?;
        self.value.extend(place.to_le_bytes());
        self.sorter.push(key, &self.value)
    }

    pub fn finish(self, path: &Path, options: &BuildOptions) -> Result<Output> {
        let Work { sorter, mut writer, sorts_hashes, has_ranges, inserted, .. } = self;
        let key_type = writer.label.key_type;
        if has_ranges {
            writer.label.scheme = Scheme::Ranges;
            writer.error = options.error.unwrap_or(ERROR_OF_RANGES);
        }
        let mut output = Output::new(writer);
        let sorted = Sorted { sorter, total: inserted, path, options };
        match key_type {
            _ if sorts_hashes => write_hashes(sorted, &mut output),
            KeyType::Domain => rules::write(sorted, &mut output),
            KeyType::Ip => ranges::write(sorted, &mut output),
            _ => write_direct(sorted, &mut output),
        }?;
        Ok(output)
    }
}

/// All of a build's records.
pub struct Sorted<'a> {
    pub sorter: Sorter,
    pub total: u64,
    path: &'a Path,
    pub options: &'a BuildOptions,
}

impl Sorted<'_> {
    /// Gives `each` the records in order, and returns how many duplicates were dropped.
    pub fn for_each(self, mut each: impl FnMut(&[u8], &[u8]) -> Result<()>) -> Result<u64> {
        let mut done = 0u64;
        self.sorter.finish(|key, value| {
            if done.is_multiple_of(1 << 16) {
                self.options.progress.report("sorting", done, self.total, self.path)?;
            }
            done += 1;
            each(key, value)
        })
    }

    /// A sorter for what is made of these records, which fits in the memory that they leave.
    pub fn second_sorter(&self) -> Sorter {
        let workspace = self.options.workspace(self.path);
        Sorter::new(workspace.fs, &workspace.dir, workspace.memory / 2)
    }
}

fn write_hashes(sorted: Sorted, output: &mut Output) -> Result<()> {
    output.duplicates = sorted.for_each(|hash, _| {
        output.counts.inserted += 1;
        output.counts.kept += 1;
        output.writer.list(KeyHash::from_bytes(hash.as_chunks().0[0]))
    })?;
    Ok(())
}

fn write_direct(sorted: Sorted, output: &mut Output) -> Result<()> {
    let filters = &sorted.options.filters;
    output.duplicates = sorted.for_each(|key, value| {
        output.counts.inserted += 1;
        for Filter { list, keeps_members } in filters {
            if list.reader().get_stored(key, None)? != *keeps_members {
                output.removed += 1;
                return Ok(());
            }
        }
        output.push(key, value)
    })?;
    Ok(())
}
