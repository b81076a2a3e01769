//! Chooses the symbols. The arithmetic is on integers, so the same values give the same dictionary
//! everywhere.

use super::symbols::to_cells;
use super::{BYTE_CODES, CODES, Encoder, LONGEST, Sample};
use crate::code::SplitMix;

/// With fewer bytes of values than this, the copies of a dictionary would cost what it saves.
const LEAST_BYTES: u64 = 64 << 10;
/// After this much of the sample, data that has not begun to shrink is given up on.
const TRIAL_BYTES: usize = 48 << 10;
const LOG_COUNTERS: u32 = 16;

/// A dictionary, and what it is expected to save.
pub struct Trained {
    pub encoder: Encoder,
    pub cells: Vec<u8>,
    /// In bytes of all the values.
    pub saves: u64,
}

/// A dictionary for the values that `sample` was taken from, unless they do not compress.
pub fn train(sample: &Sample) -> Option<Trained> {
    if sample.total_bytes < LEAST_BYTES {
        return None;
    }
    let mut pieces: Vec<&[u8]> = sample.pieces().collect();
    SplitMix::new(0).shuffle(&mut pieces);
    // The saving is measured on pieces that the training has not seen.
    let (held_out, pieces) = pieces.split_at(pieces.len().div_ceil(16));
    let bytes = |pieces: &[&[u8]]| pieces.iter().map(|piece| piece.len() as u64).sum::<u64>();
    let learnt = learn(pieces, bytes(pieces), sample.total_bytes)?;

    // In order, neighbours share their first bytes, which are then stored once.
    let spell = |&(bytes, len): &(u128, usize)| bytes.to_le_bytes()[..len].to_vec();
    let mut symbols: Vec<Vec<u8>> = learnt.symbols[BYTE_CODES..].iter().map(spell).collect();
    symbols.sort_unstable();
    symbols.dedup();
    let mut encoder = Encoder::new();
    for symbol in &symbols {
        encoder.add(symbol.iter().rfold(0, |sum, &byte| sum << 8 | u128::from(byte)), symbol.len());
    }
    let (mut codes, mut saved) = (Vec::new(), 0);
    for piece in held_out {
        codes.clear();
        if encoder.encode(piece, &mut codes) {
            saved += (piece.len() - codes.len()) as u128;
        }
    }
    let saves = (saved * u128::from(sample.total_bytes) / u128::from(bytes(held_out))) as u64;
    Some(Trained { encoder, cells: to_cells(&symbols), saves })
}

/// Encodes `pieces`, and makes a symbol of any two that it has met side by side often enough.
fn learn(pieces: &[&[u8]], bytes: u64, total_bytes: u64) -> Option<Encoder> {
    // A symbol costs about 40 bytes in all the copies, and saves a byte and a half at each use.
    let least = (20 * bytes / total_bytes).max(3) as u32;
    let (mut encoder, mut counters) = (Encoder::new(), vec![0u32; 1 << LOG_COUNTERS]);
    let (mut done, mut codes, mut often) = (0, 0, least.max(6));
    for piece in pieces {
        let (mut rest, mut before) = (*piece, None);
        while !rest.is_empty() && encoder.symbols.len() < CODES {
            let (mut code, len) = encoder.longest(rest);
            if let Some(before) = before {
                let (head, head_len): (u128, usize) = encoder.symbols[before];
                if head_len + len <= LONGEST && count(&mut counters, before * CODES + code, often) {
                    let joined = head | encoder.symbols[code].0 << (8 * head_len);
                    code = encoder.add(joined, head_len + len);
                }
            }
            (rest, before, codes) = (&rest[len..], Some(code), codes + 1);
        }
        if done < TRIAL_BYTES && done + piece.len() >= TRIAL_BYTES && codes * 8 > done * 7 {
            return None;
        }
        let stretch = |done: usize| done as u64 * 64 / bytes;
        if stretch(done) != stretch(done + piece.len()) {
            // Paced so that the codes run out as the sample does, and late pairs have their turn.
            let used =
                (encoder.symbols.len() - BYTE_CODES) as u64 * 64 / (CODES - BYTE_CODES) as u64;
            often = match used > stretch(done) + 1 {
                true => (often + 1 + often / 8).min(255),
                false => (often - 1 - often / 8).max(least),
            };
        }
        done += piece.len();
    }
    Some(encoder)
}

/// Counts a pair of codes, and tells whether it has now been met `often`. A counter holds a pair
/// above its count. Pairs that share a counter wear each other down, so the commonest keeps it.
#[inline(always)]
fn count(counters: &mut [u32], pair: usize, often: u32) -> bool {
    let pair = pair as u32;
    let counter = &mut counters[(pair.wrapping_mul(0x9e37_79b1) >> (32 - LOG_COUNTERS)) as usize];
    *counter = match (*counter >> 8 == pair, *counter & 0xff) {
        (true, _) => *counter + 1,
        (false, 0 | 1) => pair << 8 | 1,
        (false, _) => *counter - 1,
    };
    let is_often = *counter >> 8 == pair && *counter & 0xff >= often;
    if is_often {
        *counter = 0;
    }
    is_often
}
