//! Asks the blocks about a key, or about many.

use super::bound::power;
use super::{Answer, Blocks, MOST_BLOCKS};
use crate::code::{Symbol, Wide, vectorized};
use crate::page::{CellRef, ProbeReader, payload};
use crate::segment::{KeyHash, MEMBERSHIP};
use std::ops::Range;

/// In a batch, each read is started this many keys before it is needed.
const KEYS_AHEAD: usize = 16;

impl Blocks {
    /// The key's cell in `block`.
    #[inline(always)]
    pub fn locate(&self, probes: &ProbeReader, hash: KeyHash, block: usize) -> CellRef {
        probes.locate(MEMBERSHIP, self.key_cell(hash, block).cell)
    }

    /// Whether the key passes `block`, if its cell there, at `cell_ref`, needs no decoding.
    #[inline(always)]
    fn check_if_intact(
        &self,
        probes: &ProbeReader,
        hash: KeyHash,
        block: usize,
        cell_ref: &CellRef,
    ) -> Option<bool> {
        let mut cell = Wide::ZERO;
        let is_intact = probes.read_intact(cell_ref, &mut cell);
        is_intact.then(|| self.passes(self.key_cell(hash, block), payload(&cell)))
    }

    /// Whether the key's cell in the first block, at `cell_ref`, is intact and rules it out.
    #[inline(always)]
    pub fn first_rules_out(&self, probes: &ProbeReader, hash: KeyHash, cell_ref: &CellRef) -> bool {
        self.rules_out(probes, hash, 0, cell_ref)
    }

    /// Whether one block lets through so many absent keys that several are worth asking together.
    #[inline(always)]
    pub fn are_weak(&self) -> bool {
        self.block_error > 0.2 && self.count() >= 6
    }

    /// Whether intact cells of the first six blocks, asked three at a time, rule the key out.
    #[inline(never)]
    pub fn several_rule_out(&self, probes: &ProbeReader, hash: KeyHash) -> bool {
        vectorized!(self.ask_in_threes(probes, hash))
    }

    #[inline(always)]
    fn ask_in_threes(&self, probes: &ProbeReader, hash: KeyHash) -> bool {
        for first in [0, 3] {
            let locate = |more: usize| self.locate(probes, hash, first + more);
            let cell_refs = [locate(0), locate(1), locate(2)];
            cell_refs.iter().for_each(|cell_ref| probes.prefetch(cell_ref));
            for (block, cell_ref) in (first..).zip(&cell_refs) {
                if self.rules_out(probes, hash, block, cell_ref) {
                    return true;
                }
            }
        }
        false
    }

    /// A bit for each of the first `count` of `hashes` that no intact cell rules out. The keys go
    /// through the blocks together, so that their reads overlap.
    #[inline(never)]
    pub fn not_ruled_out<const N: usize>(
        &self,
        probes: &ProbeReader,
        hashes: &[KeyHash; N],
        count: usize,
    ) -> u32 {
        let mut open = (1u32 << count) - 1;
        let keys = |open: u32| {
            let rests = std::iter::successors(Some(open), |rest| Some(rest & rest.wrapping_sub(1)));
            rests.take_while(|&rest| rest != 0).map(|rest| rest.trailing_zeros() as usize % N)
        };
        let mut cell_refs = [None; N];
        vectorized!(for block in 0..self.count() {
            for key in keys(open) {
                probes.prefetch(cell_refs[key].insert(self.locate(probes, hashes[key], block)));
            }
            for key in keys(open) {
                let Some(cell_ref) = &cell_refs[key] else { continue };
                open ^= u32::from(self.rules_out(probes, hashes[key], block, cell_ref)) << key;
            }
            if open == 0 {
                break;
            }
        });
        open
    }

    #[inline(always)]
    fn rules_out(
        &self,
        probes: &ProbeReader,
        hash: KeyHash,
        block: usize,
        cell_ref: &CellRef,
    ) -> bool {
        let key_cell = self.key_cell(hash, block);
        let mut cell = Wide::ZERO;
        probes.read_intact_unless(
            cell_ref,
            &mut cell,
            #[inline(always)]
            |cell| self.passes(key_cell, payload(cell)),
        )
    }

    /// `No`, or `Likely` with the error rate of the blocks that can be read, or `Unknown`.
    pub fn query(&self, probes: &ProbeReader, hash: KeyHash) -> Answer {
        let mut damaged = [None; MOST_BLOCKS];
        // The first block rules out most non-members, so it goes alone, unless more reads are free.
        let alone = usize::from(probes.reads_a_round() == 1);
        for blocks in [0..alone, alone..self.count()] {
            let mut cell_refs = [None; MOST_BLOCKS];
            blocks
                .clone()
                .for_each(|block| cell_refs[block] = Some(self.locate(probes, hash, block)));
            probes.prefetch_all(cell_refs[blocks.clone()].iter().flatten().copied());
            for (block, cell_ref) in blocks.filter_map(|block| Some((block, cell_refs[block]?))) {
                match self.check_if_intact(probes, hash, block, &cell_ref) {
                    Some(true) => {}
                    Some(false) => return Answer::No,
                    None => damaged[block] = Some(cell_ref),
                }
            }
        }
        // Decoding comes last, since an intact block often makes it needless.
        let mut cell = Wide::ZERO;
        let mut passed = self.count();
        for (block, cell_ref) in damaged.iter().enumerate() {
            match cell_ref.map(|cell_ref| probes.mend(&cell_ref, &mut cell)) {
                Some(true) if !self.passes(self.key_cell(hash, block), payload(&cell)) => {
                    return Answer::No;
                }
                Some(false) => passed -= 1,
                _ => {}
            }
        }
        match passed {
            0 => Answer::Unknown,
            _ => Answer::Likely { error: power(self.block_error, passed) },
        }
    }

    /// Takes out of `open`, a list of indexes into `hashes`, the keys that an intact cell of
    /// `blocks` rules out. Tells `on_damage` of each key that meets a cell that is not intact.
    pub fn filter(
        &self,
        probes: &ProbeReader,
        hashes: &[KeyHash],
        blocks: Range<usize>,
        open: &mut Vec<usize>,
        mut on_damage: impl FnMut(usize),
    ) {
        let mut passed = Vec::with_capacity(open.len());
        for block in blocks.clone() {
            if probes.reads_a_round() > 1 {
                // For a few keys, the cells that turn out needless cost less than more rounds.
                let is_few = open.len() * (blocks.end - block) <= probes.reads_a_round();
                let ahead = block..if is_few { blocks.end } else { block + 1 };
                let cell_refs =
                    |block| open.iter().map(move |&key| self.locate(probes, hashes[key], block));
                probes.prefetch_all(ahead.flat_map(cell_refs));
            }
            let Some(&first) = open.first() else { return };
            let mut started = [self.locate(probes, hashes[first], block); KEYS_AHEAD];
            vectorized!(for step in 0..open.len() + KEYS_AHEAD {
                let cell_ref = &mut started[step % KEYS_AHEAD];
                if let Some(key) = step.checked_sub(KEYS_AHEAD).map(|place| open[place]) {
                    match self.check_if_intact(probes, hashes[key], block, cell_ref) {
                        Some(false) => {}
                        Some(true) => passed.push(key),
                        None => {
                            on_damage(key);
                            passed.push(key);
                        }
                    }
                }
                if let Some(&key) = open.get(step) {
                    *cell_ref = self.locate(probes, hashes[key], block);
                    probes.prefetch(cell_ref);
                }
            });
            std::mem::swap(open, &mut passed);
            passed.clear();
        }
    }
}
