//! Paranoid queries of format 1, which has no hash tree. `docs/paranoid.md` derives their bounds.
//!
//! A key's cell in a block has q + 2 witnesses: itself, and the sum of each line through it. No
//! two of them share a page. A query hears one more witness for every block, round after round,
//! until the count of those who deny the key could hardly be a forger's work, or a forger could
//! hardly have silenced them all.

use super::bound::power;
use super::{Answer, Blocks};
use crate::code::{Symbol, Wide};
use crate::page::{Layout, ProbeReader, payload};
use crate::segment::{KeyHash, MEMBERSHIP};
use crate::sync::generator;
use rand::seq::SliceRandom;

/// The chance that is spent on stopping early: once for `No`, and at least once for `Likely`.
const RISK: f64 = 1e-7;

/// The rules of the vote in one segment.
#[derive(Clone, Debug)]
pub struct VoteRules {
    forged_pages: usize,
    /// The witnesses of one block, and how many of all the blocks' those pages can spoil.
    witnesses: usize,
    spoilt: usize,
    /// After this many rounds with no denial, the key is taken for a member.
    quiet_rounds: usize,
    error: f64,
}

impl VoteRules {
    pub fn new(blocks: &Blocks, layout: &Layout) -> VoteRules {
        let (count, passes) = (blocks.count(), blocks.block_error);
        let extent = layout.extent(MEMBERSHIP);
        let (q, sharing) = (extent.shape.q(), (count as u64).div_ceil(extent.planes) as usize);
        let forged_pages = (q + 1) / sharing;
        let (witnesses, spoilt) = (q + 2, forged_pages * sharing);
        // The chance that exactly so many blocks rule a non-member out.
        let denied_by = |denying: usize| {
            let ways = (0..denying).fold(1.0, |ways, n| ways * (count - n) as f64 / (n + 1) as f64);
            ways * power(1.0 - passes, denying) * power(passes, count - denying)
        };
        let too_close = denied_by(0) + denied_by(1);
        let slips_through = |rounds: usize| {
            let silenced = |n: usize| power(spoilt as f64 / (n * witnesses) as f64, n * rounds);
            (2..=count).map(|denying| denied_by(denying) * silenced(denying)).sum::<f64>()
        };
        let risk = too_close.max(RISK);
        let quiet_rounds = (2..witnesses).find(|&rounds| slips_through(rounds) <= risk);
        let quiet_rounds = quiet_rounds.unwrap_or(witnesses);
        let error = (too_close + risk).min(1.0);
        VoteRules { forged_pages, witnesses, spoilt, quiet_rounds, error }
    }

    /// The forged pages that the bound allows for.
    pub fn forged_pages(&self) -> u64 {
        self.forged_pages as u64
    }

    /// The chance, at most, that a query is wrong or unanswered.
    pub fn error(&self) -> f64 {
        self.error
    }

    pub fn query(&self, blocks: &Blocks, probes: &ProbeReader, hash: KeyHash) -> Answer {
        let mut random = generator();
        let mut turns = vec![Vec::from_iter(0..self.witnesses); blocks.count()];
        turns.iter_mut().for_each(|turns| turns.shuffle(&mut random));
        let (mut denials, mut silent) = (0, 0);
        for round in 1..=self.witnesses {
            for (block, turns) in turns.iter().enumerate() {
                let (cell_ref, mut own) = (blocks.locate(probes, hash, block), Wide::ZERO);
                let cell = match turns[round - 1].checked_sub(1) {
                    Some(line) => probes.sum_of_line(&cell_ref, line),
                    None => probes.read(&cell_ref, &mut own).then_some(own),
                };
                match cell.map(|cell| blocks.passes(blocks.place(hash, block), payload(&cell))) {
                    Some(true) => {}
                    Some(false) => denials += 1,
                    None => silent += 1,
                }
            }
            if self.rules_out(denials, round) {
                return Answer::No;
            } else if denials + silent == 0 && round == self.quiet_rounds {
                break;
            }
        }
        match denials + silent <= self.spoilt {
            true => Answer::Likely { error: self.error },
            false => Answer::Unknown,
        }
    }

    /// Whether a member could hardly have had so many denials by the end of `round`.
    fn rules_out(&self, denials: usize, round: usize) -> bool {
        let expected = (round * self.spoilt) as f64 / self.witnesses as f64;
        let chance = (1..=denials).fold(1.0, |chance, count| chance * expected / count as f64);
        denials > self.spoilt || chance <= RISK / (round * (round + 1)) as f64
    }
}
