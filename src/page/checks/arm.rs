//! The checks on 64-bit ARM. A Raspberry Pi 3 or 4 has the CRC instructions, and no carry-less
//! multiplication.

use super::{KEYS, Wide};
use std::arch::aarch64::*;
use std::mem::transmute;

#[inline]
#[target_feature(enable = "crc")]
pub fn residue(cell: &Wide) -> u32 {
    let [body @ .., last] = cell.0.as_chunks::<8>().0 else { return 0 };
    let crc = body.iter().fold(0, |crc, word| __crc32d(crc, u64::from_le_bytes(*word)));
    let last = u64::from_le_bytes(*last);
    __crc32w(crc, last as u32) ^ (last >> 32) as u32
}

/// Four words at a time: their low halves go to one vector, and their high halves to another.
#[inline]
#[target_feature(enable = "neon")]
pub fn products(cell: &Wide, salt: u64) -> u64 {
    type Quads = [[uint64x2_t; 2]; 6];
    // SAFETY: the sizes are equal, and any bits are a valid vector.
    let [words, keys] =
        unsafe { [transmute::<Wide, Quads>(*cell), transmute::<[u64; 24], Quads>(KEYS)] };
    let salt = vdupq_n_u64(salt);
    let mut sums = [vdupq_n_u64(0); 2];
    for part in 0..6 {
        let keyed = |half: usize| {
            vreinterpretq_u32_u64(vaddq_u64(words[part][half], vaddq_u64(keys[part][half], salt)))
        };
        let low = vuzp1q_u32(keyed(0), keyed(1));
        let high = vuzp2q_u32(keyed(0), keyed(1));
        // The last word holds the checks.
        let low = if part == 5 { vsetq_lane_u32::<3>(0, low) } else { low };
        sums = [
            vmlal_u32(sums[0], vget_low_u32(low), vget_low_u32(high)),
            vmlal_high_u32(sums[1], low, high),
        ];
    }
    vaddvq_u64(vaddq_u64(sums[0], sums[1]))
}
