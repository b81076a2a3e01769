//! The stream of records in scratch space, and the passes that read it back.
//!
//! A dictionary can be trained only once all the values have been seen. So the records are first
//! packed as they are, which is all that data that does not compress ever pays for.

use super::keys::KeyList;
use crate::code::Wide;
use crate::error::{Error, Result};
use crate::media::memory;
use crate::page::{CELL_PAYLOAD, LANES, PAGE_PAYLOAD, Scratch, Workspace, in_order};
use crate::segment::copies::miswritten;
use crate::segment::dictionary::{Encoder, PADDING};
use crate::segment::records::{Cells, Coding, Lost, OrderedIndex, OrderedIndexBuilder, Packer};
use crate::segment::records::{Stream, Usual, Value};
use crate::segment::{KeyHash, Progress};
use std::ops::Range;
use std::path::Path;

/// Values are coded up to this many cells at a time, on several threads. With tiny records, a cell
/// takes about so much memory.
const MOST_JOB_CELLS: usize = 1024;
const BYTES_A_CELL: usize = 4096;

/// A finished stream.
pub struct Packed {
    pub scratch: Scratch,
    pub cells: u64,
    pub usual: Usual,
}

/// The records of one job, end to end, and for each the lengths of its key and its value.
#[derive(Default)]
struct Job {
    bytes: Vec<u8>,
    records: Vec<(u16, Option<u32>, bool)>,
}

impl Packed {
    pub fn finish(packer: Packer) -> Result<Packed> {
        let usual = packer.usual;
        packer.finish().map(|(scratch, cells)| Packed { scratch, cells, usual })
    }

    /// A new stream of these records, with each value coded if that makes it shorter. Lists their
    /// keys afresh.
    pub fn recode(
        &self,
        encoder: &Encoder,
        (keys, seed): (&mut KeyList, u64),
        (workspace, progress, path): (&Workspace, &Progress, &Path),
    ) -> Result<Packed> {
        let mut packer = Packer::new(workspace.scratch(PAGE_PAYLOAD, 2), self.usual);
        let job_cells = (workspace.memory / 16 / BYTES_A_CELL).clamp(64, MOST_JOB_CELLS) as u64;
        let encode = |job: &mut Job, number: u64| {
            let mut value = Vec::new();
            let cells = number * job_cells..(number + 1) * job_cells;
            self.walk(cells, path, |stream, _, key, len| {
                value.clear();
                let most = len.unwrap_or(0) + PADDING;
                let room = memory::reserve(&mut value, most);
                if let Err(error) =
                    room.and_then(|()| memory::reserve(&mut job.bytes, key.len() + most))
                {
                    return Ok(Err(error));
                }
                stream.take(len.unwrap_or(0), &mut value)?;
                value.extend_from_slice(&[0; PADDING]);
                job.bytes.extend_from_slice(key);
                let start = job.bytes.len();
                let is_coded = encoder.encode(&value, &mut job.bytes);
                if !is_coded {
                    job.bytes.extend_from_slice(&value[..value.len() - PADDING]);
                }
                let len = len.map(|_| (job.bytes.len() - start) as u32);
                Ok(memory::append(&mut job.records, &[(key.len() as u16, len, is_coded)]))
            })
        };
        let pack = |job: &mut Job, number: u64| {
            let mut rest = &job.bytes[..];
            for (key_len, value_len, is_coded) in job.records.drain(..) {
                let key_len = usize::from(key_len);
                let len = value_len.unwrap_or(0) as usize;
                let (key, value) = rest[..key_len + len].split_at(key_len);
                rest = &rest[key.len() + value.len()..];
                let value = match (value_len, is_coded) {
                    (None, _) => Value::Tombstone,
                    (_, false) => Value::Raw(value),
                    (_, true) => Value::Coded(value),
                };
                keys.push(KeyHash::new(key, seed), packer.push(key, value)?)?;
            }
            job.bytes.clear();
            progress.report("compressing", number * job_cells, self.cells, path)
        };
        // Coding a byte is several times the work of the copies that threads are usually for.
        let jobs = self.cells.div_ceil(job_cells);
        let work = 4 * self.scratch.size();
        in_order(jobs, workspace.threads(work, 0), || Ok(Job::default()), encode, pack)?;
        Packed::finish(packer)
    }

    /// The cells of `index`, for keys that all start with `prefix`.
    pub fn index(
        &self,
        index: &OrderedIndex,
        prefix: &[u8],
        (workspace, path): (&Workspace, &Path),
    ) -> Result<Scratch> {
        let mut builder =
            OrderedIndexBuilder::new(index, prefix, workspace.scratch(PAGE_PAYLOAD, 0));
        let mut rank = 0;
        self.walk(0..self.cells, path, |stream, cell, key, len| {
            stream.skip(len.unwrap_or(0));
            rank += 1;
            Ok(builder.push(cell, key, rank - 1))
        })?;
        builder.finish(rank)
    }

    /// Calls `each` for the records that start in `cells`: with the cell, the key, and the length
    /// of the value, which it must take from the stream.
    #[inline(always)]
    fn walk(
        &self,
        cells: Range<u64>,
        path: &Path,
        mut each: impl FnMut(
            &mut Stream<Spooled>,
            u64,
            &[u8],
            Option<usize>,
        ) -> Result<Result<()>, Lost>,
    ) -> Result<()> {
        let source = Spooled { scratch: &self.scratch, page: [0; _], loaded: None, failure: None };
        let mut stream = Stream::new(source, self.cells, Coding::Packed(self.usual), cells.start);
        let mut key = Vec::new();
        let mut walk = || {
            let is_entered = stream.enter_before(cells.end)?;
            while let cell = stream.position()
                && is_entered
                && cell < cells.end
                && let Some(head) = stream.next_key(&mut key)?
            {
                if let Err(error) = each(&mut stream, cell, &key, head.value)? {
                    return Ok(Err(error));
                }
            }
            Ok(Ok(()))
        };
        walk().unwrap_or_else(|Lost| Err(stream.source.failure.unwrap_or_else(|| miswritten(path))))
    }
}

/// The cells of a stream in scratch space.
struct Spooled<'a> {
    scratch: &'a Scratch,
    page: [u8; PAGE_PAYLOAD],
    loaded: Option<u64>,
    failure: Option<Error>,
}

impl Cells for Spooled<'_> {
    #[inline]
    fn load(&mut self, number: u64, cell: &mut Wide) -> bool {
        let page = number / LANES as u64;
        let lane = (number % LANES as u64) as usize;
        if self.loaded.replace(page) != Some(page) {
            self.failure = self.scratch.read(page, &mut self.page).err();
        }
        cell.0[..CELL_PAYLOAD].copy_from_slice(&self.page[lane * CELL_PAYLOAD..][..CELL_PAYLOAD]);
        self.failure.is_none()
    }
}
