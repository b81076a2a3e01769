//! Chooses the symbols. The arithmetic is on integers, so the same values give the same dictionary
//! everywhere.

use super::sample::Pieces;
use super::symbols::to_cells;
use super::{BYTE_CODES, CODES, Encoder, LONGEST, PADDING, Sample};
use crate::page::PAGE_PAYLOAD;
use std::cmp::Reverse;

/// With fewer bytes of values than this, the copies of a dictionary would cost what it saves.
const LEAST_BYTES: u64 = 64 << 10;
/// After this much of the sample, data that has not begun to shrink is given up on.
const TRIAL_BYTES: usize = 48 << 10;
const LOG_COUNTERS: u32 = 16;
/// Many symbols are only steps on the way to longer ones, so more are learnt than can be kept.
const CANDIDATES: usize = 2 * CODES;
/// A counter holds a pair of candidates, above this many bits of count.
const COUNT_BITS: u32 = 6;
const MOST_COUNT: u32 = (1 << COUNT_BITS) - 1;
/// A symbol takes about 40 bytes in all the copies, so it must be used this often to pay.
const LEAST_USES: u64 = 20;
/// How often the symbols of one page must be used, all together, to pay for its copies.
const LEAST_PAGE_USES: u64 = LEAST_USES * PAGE_PAYLOAD as u64 / 5;

/// A dictionary, and what it is expected to save.
pub struct Trained {
    pub encoder: Encoder,
    pub cells: Vec<u8>,
    /// The bytes that it is expected to save, over all the values.
    pub saves: u64,
}

/// A dictionary for the values that `sample` was taken from, unless they do not compress.
pub fn train(mut sample: Sample) -> Option<Trained> {
    let total_bytes = Some(sample.total_bytes).filter(|&bytes| bytes >= LEAST_BYTES)?;
    let pieces = sample.shuffled();
    // Each step is judged on pieces that the one before has not seen.
    let (to_measure, rest) = pieces.split_at(pieces.len().div_ceil(32));
    let (to_choose, to_learn) = rest.split_at(rest.len() * 3 / 8);
    let symbols = fit_pages(&choose(&learn(to_learn, total_bytes)?, to_choose, total_bytes));
    let mut encoder = Encoder::new();
    for symbol in &symbols {
        encoder.add(symbol.iter().rfold(0, |sum, &byte| sum << 8 | u128::from(byte)), symbol.len());
    }
    let (mut codes, mut saved) = (Vec::new(), 0);
    for piece in to_measure.padded() {
        codes.clear();
        if encoder.encode(piece, &mut codes) {
            saved += (piece.len() - PADDING - codes.len()) as u128;
        }
    }
    let saves = (saved * u128::from(total_bytes) / u128::from(to_measure.bytes())) as u64;
    Some(Trained { encoder, cells: to_cells(symbols.iter().map(Vec::as_slice)), saves })
}

/// Encodes `pieces`, and makes a symbol of any two that it has met side by side often enough.
fn learn(pieces: Pieces, total_bytes: u64) -> Option<Encoder> {
    let bytes = pieces.bytes();
    let least = (LEAST_USES * bytes / total_bytes).max(3) as u32;
    let mut encoder = Encoder::new();
    let mut counters = vec![0u32; 1 << LOG_COUNTERS];
    let (mut done, mut codes, mut often) = (0, 0, least);
    for piece in pieces.padded() {
        let (mut rest, mut before) = (piece, None::<usize>);
        while rest.len() > PADDING && encoder.symbols.len() < CANDIDATES {
            let (mut code, len) = encoder.longest(rest);
            if let Some(before) = before
                && let head = usize::from(encoder.lens[before])
                && head + len <= LONGEST
                && count(&mut counters, before * CANDIDATES + code, often)
            {
                let joined = encoder.symbols[before] | encoder.symbols[code] << (8 * head);
                code = encoder.add(joined, head + len);
            }
            (rest, before, codes) = (&rest[len..], Some(code), codes + 1);
        }
        let end = done + piece.len() - PADDING;
        if (done..end).contains(&TRIAL_BYTES) && codes * 8 > end * 7 {
            return None;
        }
        let stretch = |done: usize| done as u64 * 64 / bytes;
        if stretch(done) != stretch(end) {
            // Paced so that the candidates run out as the sample does, and late pairs have a turn.
            let is_ahead = encoder.symbols.len() as u64 * 64 / CANDIDATES as u64 > stretch(end) + 4;
            let paced = if is_ahead { often + 1 + often / 8 } else { often - 1 - often / 8 };
            often = paced.clamp(least, MOST_COUNT);
        }
        done = end;
    }
    Some(encoder)
}

/// Counts a pair of codes, and tells whether it has now been met `often`. Pairs that share a
/// counter wear each other down, so the commonest keeps it.
#[inline(always)]
fn count(counters: &mut [u32], pair: usize, often: u32) -> bool {
    let pair = pair as u32;
    let counter = &mut counters[(pair.wrapping_mul(0x9e37_79b1) >> (32 - LOG_COUNTERS)) as usize];
    *counter = match (*counter >> COUNT_BITS == pair, *counter & MOST_COUNT) {
        (true, _) => *counter + 1,
        (false, 0 | 1) => pair << COUNT_BITS | 1,
        (false, _) => *counter - 1,
    };
    let is_often = *counter >> COUNT_BITS == pair && *counter & MOST_COUNT >= often;
    if is_often {
        *counter = 0;
    }
    is_often
}

/// A symbol, and how often it is expected in all the values.
type Chosen = (Vec<u8>, u64);

/// The candidates that are of most use in `pieces`, the best first.
fn choose(candidates: &Encoder, pieces: Pieces, total_bytes: u64) -> Vec<Chosen> {
    let mut uses = vec![0u64; candidates.symbols.len()];
    for mut rest in pieces.padded() {
        while rest.len() > PADDING {
            let (code, len) = candidates.longest(rest);
            (uses[code], rest) = (uses[code] + 1, &rest[len..]);
        }
    }
    let bytes = pieces.bytes();
    let least = (LEAST_USES * bytes).div_ceil(total_bytes);
    let mut codes = Vec::from_iter((BYTE_CODES..uses.len()).filter(|&code| uses[code] >= least));
    // A long symbol saves more at each use, since it would take more codes to spell out.
    codes.sort_by_key(|&code| Reverse(uses[code] * (4 + u64::from(candidates.lens[code]))));
    codes.truncate(CODES - BYTE_CODES);
    let spell = |code: usize| {
        candidates.symbols[code].to_le_bytes()[..candidates.lens[code].into()].to_vec()
    };
    let in_all = |code: usize| uses[code].saturating_mul(total_bytes / bytes);
    codes.into_iter().map(|code| (spell(code), in_all(code))).collect()
}

/// The symbols to store, in order, so that neighbours share their first bytes. Each copy takes
/// whole pages, so the least useful are left out if they do not pay for the last page.
fn fit_pages(chosen: &[Chosen]) -> Vec<Vec<u8>> {
    let mut sorted = Vec::from_iter(0..chosen.len());
    sorted.sort_unstable_by_key(|&rank| (&chosen[rank].0, rank));
    sorted.dedup_by_key(|rank| &chosen[*rank].0);
    let best = |count: usize| {
        let ranks = sorted.iter().filter(move |&&rank| rank < count);
        ranks.map(|&rank| &chosen[rank].0[..])
    };
    let pages = |count: usize| to_cells(best(count)).len().div_ceil(PAGE_PAYLOAD);
    let all = pages(chosen.len());
    let fewer = Vec::from_iter(1..chosen.len()).partition_point(|&count| pages(count) < all);
    let uses = chosen[fewer..].iter().fold(0u64, |sum, (_, uses)| sum.saturating_add(*uses));
    // Whether a first page pays is for the caller to judge, from what it saves.
    let pays = all == 1 || uses >= LEAST_PAGE_USES;
    best(if pays { chosen.len() } else { fewer }).map(<[u8]>::to_vec).collect()
}
