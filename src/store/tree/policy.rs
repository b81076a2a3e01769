//! Which runs to merge next.
//!
//! Runs are merged in tiers of about four, so a record is rewritten O(log n) times and a tree has
//! O(log n) runs. The oldest run is merged as soon as the others together match it, which keeps
//! overwritten and deleted records to about half of the tree. So is a tree that is found to be
//! half dead, since a few tombstones can hide many bytes, and one with many erased spans.

use super::Run;
use std::ops::Range;

/// Past this many runs, some are merged whatever their sizes.
const MOST_RUNS: usize = 8;

/// At this many runs, writers stop and merge.
pub const STALL_RUNS: usize = 16;

/// Neighbouring runs that are due to be merged, none of them `is_blocked`. A run counts as at
/// least `least_bytes`, since a tiny one costs a file and a probe like any other.
///
/// Where a merge that is due is more than the caller `can_afford`, its largest run is left out, and
/// the others are merged among themselves.
pub fn plan(
    runs: &[Run],
    (least_bytes, is_all_due): (u64, bool),
    is_blocked: impl Fn(&Run) -> bool,
    can_afford: impl Fn(Range<usize>) -> bool,
) -> Option<Range<usize>> {
    let mut blocked = Vec::from_iter(runs.iter().map(is_blocked));
    if is_all_due && !blocked.contains(&true) && can_afford(0..runs.len()) {
        return Some(0..runs.len());
    }
    loop {
        let window = plan_around(runs, least_bytes, &blocked)?;
        if can_afford(window.clone()) {
            return Some(window);
        }
        blocked[window.max_by_key(|&place| runs[place].total(|part| part.raw_bytes))?] = true;
    }
}

fn plan_around(runs: &[Run], least_bytes: u64, blocked: &[bool]) -> Option<Range<usize>> {
    let weigh = |run: &Run| Weight {
        bytes: run.total(|part| part.raw_bytes).max(least_bytes).into(),
        records: run.total(|part| part.records).into(),
        tombstones: run.total(|part| part.tombstones).into(),
    };
    let mut start = 0;
    for free in blocked.split(|&is_blocked| is_blocked) {
        let span = &runs[start..start + free.len()];
        let weights: Vec<Weight> = span.iter().map(weigh).collect();
        if let Some(due) = due(&weights, start + span.len() == runs.len()) {
            return Some(start + due.start..start + due.end);
        }
        start += span.len() + 1;
    }
    None
}

#[derive(Clone, Copy)]
struct Weight {
    bytes: u128,
    records: u128,
    tombstones: u128,
}

fn due(span: &[Weight], ends_the_tree: bool) -> Option<Range<usize>> {
    let outweighed = |&place: &usize| {
        let newer = &span[..place];
        let run = span[place];
        let bytes: u128 = newer.iter().map(|run| run.bytes).sum();
        let tombstones: u128 = newer.iter().map(|run| run.tombstones).sum();
        // An eighth of slack, since flushes are of about one size, and not exactly.
        match ends_the_tree && place + 1 == span.len() {
            true => 8 * bytes >= 7 * run.bytes || 2 * tombstones >= run.records,
            false => 8 * bytes >= 21 * run.bytes,
        }
    };
    if let Some(oldest) = (1..span.len()).rev().find(outweighed) {
        return Some(0..oldest + 1);
    }
    let width = span.len().checked_sub(MOST_RUNS).filter(|&excess| excess > 0)? + 1;
    let windows = (0..=span.len() - width).map(|start| start..start + width);
    windows.min_by_key(|window| span[window.clone()].iter().map(|run| run.bytes).sum::<u128>())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_stay_few_and_rewriting_stays_logarithmic() {
        let weight = |bytes| Weight { bytes, records: bytes, tombstones: 0 };
        let (mut runs, mut rewritten) = (Vec::new(), 0);
        for _ in 0..4096 {
            runs.insert(0, weight(1));
            while let Some(window) = due(&runs, true) {
                let bytes = runs[window.clone()].iter().map(|run| run.bytes).sum();
                runs.splice(window, [weight(bytes)]);
                rewritten += bytes;
            }
            assert!(runs.len() <= MOST_RUNS);
        }
        assert!(rewritten < 12 * 4096, "{rewritten}");
    }
}
