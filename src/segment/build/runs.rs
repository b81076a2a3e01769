//! Sorted runs in scratch space, and merging them.

use super::buffer::{HEAD, digit, goes_on, head, lengths};
use crate::error::Result;
use crate::media::memory;
use crate::page::{Scratch, Workspace};
use std::cmp::Ordering;
use std::ops::Range;

/// Runs are read this much at a time.
const BLOCK: usize = 64 << 10;

/// Takes records in ascending order.
pub trait Sink: FnMut(&[u8], &[u8]) -> Result<()> {}

impl<F: FnMut(&[u8], &[u8]) -> Result<()>> Sink for F {}

/// Runs, oldest first, each ascending and with no key twice.
#[derive(Debug)]
pub struct Runs {
    scratch: Scratch,
    spans: Vec<Range<u64>>,
    duplicates: u64,
}

impl Runs {
    pub fn new(workspace: &Workspace) -> Runs {
        Runs { scratch: workspace.scratch(BLOCK, 0), spans: Vec::new(), duplicates: 0 }
    }

    /// Adds the run that `write` gives to its sink. It returns the duplicates that it dropped.
    pub fn add(&mut self, write: impl FnOnce(&mut dyn Sink) -> Result<u64>) -> Result<()> {
        let start = self.scratch.size();
        self.duplicates += write(&mut |key, value| {
            self.scratch.append(&head(key.len(), value.len()))?;
            self.scratch.append(key)?;
            self.scratch.append(value)
        })?;
        self.spans.push(start..self.scratch.size());
        Ok(())
    }

    /// Gives `each` the newest record of every key, and returns how many were dropped in all.
    pub fn merge(mut self, workspace: &Workspace, each: impl Sink) -> Result<u64> {
        // Each run takes a block, and room for its key.
        let most = (workspace.memory / 8 / BLOCK).max(8);
        while self.spans.len() > most {
            let mut fewer = Runs { duplicates: self.duplicates, ..Runs::new(workspace) };
            for spans in self.spans.chunks(most) {
                fewer.add(|sink| merge(&self.scratch, spans, sink))?;
            }
            self = fewer;
        }
        Ok(self.duplicates + merge(&self.scratch, &self.spans, each)?)
    }
}

/// A tournament: each node holds the better of its two children, and the leaves are the runs.
fn merge(scratch: &Scratch, spans: &[Range<u64>], mut each: impl Sink) -> Result<u64> {
    let open = |span: &Range<u64>| RunReader::open(scratch, span.clone());
    let mut runs: Vec<RunReader> = spans.iter().map(open).collect::<Result<_>>()?;
    // Of equal keys, the newest run's comes first.
    let better = |runs: &[RunReader], a: usize, b: usize| {
        if runs[a].compare(runs[b].digit, &runs[b].key).then(b.cmp(&a)).is_lt() { a } else { b }
    };
    let mut tree: Vec<usize> = (0..runs.len()).chain(0..runs.len()).collect();
    for node in (1..runs.len()).rev() {
        tree[node] = better(&runs, tree[2 * node], tree[2 * node + 1]);
    }
    let (mut last_digit, mut last_key) = (ENDED, Vec::new());
    let (mut duplicates, mut spare) = (0, Vec::new());
    while let Some(&best) = tree.get(1).filter(|&&best| runs[best].digit != ENDED) {
        let run = &mut runs[best];
        let is_duplicate = run.compare(last_digit, &last_key).is_eq();
        last_digit = run.digit;
        std::mem::swap(&mut last_key, &mut run.key);
        let value = run.input.take(run.value_len, &mut spare)?;
        if is_duplicate {
            duplicates += 1;
        } else {
            each(&last_key, value)?;
        }
        run.advance(&mut spare)?;
        let mut node = (runs.len() + best) / 2;
        while node > 0 {
            tree[node] = better(&runs, tree[2 * node], tree[2 * node + 1]);
            node /= 2;
        }
    }
    Ok(duplicates)
}

/// The digit of a run that has ended, greater than any key's.
const ENDED: u128 = u128::MAX;

/// Reads one run. It holds the current key, and reads the value only when that is wanted, since
/// values can be huge.
struct RunReader<'a> {
    input: Input<'a>,
    digit: u128,
    key: Vec<u8>,
    value_len: usize,
}

impl<'a> RunReader<'a> {
    fn open(scratch: &'a Scratch, span: Range<u64>) -> Result<RunReader<'a>> {
        let input = Input { scratch, span, block: vec![0; BLOCK], loaded: u64::MAX };
        let mut run = RunReader { input, digit: ENDED, key: Vec::new(), value_len: 0 };
        run.advance(&mut Vec::new())?;
        Ok(run)
    }

    #[inline(always)]
    fn advance(&mut self, spare: &mut Vec<u8>) -> Result<()> {
        if self.input.span.is_empty() {
            self.digit = ENDED;
            return Ok(());
        }
        let (key_len, value_len) = lengths(self.input.take(HEAD, spare)?.as_chunks().0[0]);
        let key = self.input.take(key_len, spare)?;
        (self.digit, self.value_len) = (digit(key), value_len);
        key.clone_into(&mut self.key);
        Ok(())
    }

    #[inline(always)]
    fn compare(&self, digit: u128, key: &[u8]) -> Ordering {
        match self.digit.cmp(&digit) {
            Ordering::Equal if digit != ENDED && goes_on(digit) => self.key[..].cmp(key),
            order => order,
        }
    }
}

struct Input<'a> {
    scratch: &'a Scratch,
    /// What is left of the run.
    span: Range<u64>,
    block: Vec<u8>,
    loaded: u64,
}

impl Input<'_> {
    /// The next `len` bytes: where they lie if that is in one block, or else joined in `spare`.
    #[inline(always)]
    fn take<'a>(&'a mut self, len: usize, spare: &'a mut Vec<u8>) -> Result<&'a [u8]> {
        let within = (self.span.start % BLOCK as u64) as usize;
        if self.loaded == self.span.start / BLOCK as u64 && within + len <= BLOCK {
            self.span.start += len as u64;
            return Ok(&self.block[within..][..len]);
        }
        spare.clear();
        memory::reserve(spare, len)?;
        while spare.len() < len {
            let number = self.span.start / BLOCK as u64;
            let within = (self.span.start % BLOCK as u64) as usize;
            if std::mem::replace(&mut self.loaded, number) != number {
                self.scratch.read(number, &mut self.block)?;
            }
            let part = (len - spare.len()).min(BLOCK - within);
            spare.extend_from_slice(&self.block[within..][..part]);
            self.span.start += part as u64;
        }
        Ok(spare)
    }
}
