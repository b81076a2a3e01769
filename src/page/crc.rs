//! The linear CRC-32 of a cell.
//!
//! A cell's length is fixed, so each of its 24 words can be multiplied by its own power of x, all
//! at once. That takes a fraction of the time of a routine for any length, which is the fallback.
#![allow(unsafe_code)]

use crate::code::{WIDE_BYTES, Wide};

/// The CRC of all but the last four bytes of `cell`, with no inversion before or after, XOR those
/// four bytes. That is the whole cell modulo the polynomial, so it is zero for any sum of cells.
#[inline(always)]
pub fn residue(cell: &Wide) -> u32 {
    #[cfg(target_arch = "x86_64")]
    if let Some(residue) = x86::widest(cell).or_else(|| x86::narrow(cell)) {
        return residue;
    }
    portable(cell)
}

fn portable(cell: &Wide) -> u32 {
    let (body, check) = cell.0.split_at(WIDE_BYTES - 4);
    let mut crc = crc32fast::Hasher::new_with_initial(!0);
    crc.update(body);
    !crc.finalize() ^ u32::from_le_bytes(check.as_chunks().0[0])
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::Wide;
    use std::arch::x86_64::*;
    use std::mem::transmute;

    /// The polynomial, and x⁹⁵ divided by it, with the highest power in the lowest bit.
    const POLYNOMIAL: u64 = 0x1_db71_0641;
    const RECIPROCAL: u64 = 0xb4e5_b025_f701_1641;

    /// For each word of a cell, its power of x modulo the polynomial.
    const POWERS: [u64; 24] = {
        let (mut powers, mut power, mut exponent) = ([0; 24], 1 << 32, 0);
        while exponent < 24 * 64 {
            if exponent % 64 == 0 {
                powers[23 - exponent / 64] = power;
            }
            power = if power & 2 == 0 { power >> 1 } else { power >> 1 ^ POLYNOMIAL };
            exponent += 1;
        }
        powers
    };

    #[inline(always)]
    pub fn widest(cell: &Wide) -> Option<u32> {
        let is_there =
            is_x86_feature_detected!("avx512f") && is_x86_feature_detected!("vpclmulqdq");
        // SAFETY: the features have just been detected.
        is_there.then(|| unsafe { with_avx512(cell) })
    }

    pub fn narrow(cell: &Wide) -> Option<u32> {
        let is_there = is_x86_feature_detected!("pclmulqdq") && is_x86_feature_detected!("sse4.1");
        // SAFETY: the features have just been detected.
        is_there.then(|| unsafe { with_pclmul(cell) })
    }

    #[target_feature(enable = "avx512f,vpclmulqdq")]
    fn with_avx512(cell: &Wide) -> u32 {
        // SAFETY: the sizes are equal, and any bits are a valid vector.
        let [words, powers] = unsafe {
            [transmute::<Wide, [__m512i; 3]>(*cell), transmute::<[u64; 24], [__m512i; 3]>(POWERS)]
        };
        let mut sum = _mm512_setzero_si512();
        for (words, powers) in words.into_iter().zip(powers) {
            sum = _mm512_xor_si512(sum, _mm512_clmulepi64_epi128::<0x00>(words, powers));
            sum = _mm512_xor_si512(sum, _mm512_clmulepi64_epi128::<0x11>(words, powers));
        }
        let sum =
            _mm256_xor_si256(_mm512_castsi512_si256(sum), _mm512_extracti64x4_epi64::<1>(sum));
        reduce(_mm_xor_si128(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum)))
    }

    #[target_feature(enable = "pclmulqdq,sse4.1")]
    fn with_pclmul(cell: &Wide) -> u32 {
        // SAFETY: the sizes are equal, and any bits are a valid vector.
        let [words, powers] = unsafe {
            [transmute::<Wide, [__m128i; 12]>(*cell), transmute::<[u64; 24], [__m128i; 12]>(POWERS)]
        };
        let mut sum = _mm_setzero_si128();
        for (words, powers) in words.into_iter().zip(powers) {
            sum = _mm_xor_si128(sum, _mm_clmulepi64_si128::<0x00>(words, powers));
            sum = _mm_xor_si128(sum, _mm_clmulepi64_si128::<0x11>(words, powers));
        }
        reduce(sum)
    }

    /// Barrett's reduction of 96 bits.
    #[inline]
    #[target_feature(enable = "pclmulqdq,sse4.1")]
    fn reduce(sum: __m128i) -> u32 {
        let constants = _mm_set_epi64x(POLYNOMIAL as i64, RECIPROCAL as i64);
        let quotient = _mm_clmulepi64_si128::<0x00>(sum, constants);
        let multiple = _mm_clmulepi64_si128::<0x10>(quotient, constants);
        _mm_extract_epi32::<2>(_mm_xor_si128(sum, multiple)) as u32
    }

    #[test]
    fn each_vector_form_agrees_with_the_portable_one() {
        use crate::code::Symbol;
        // All are linear, so the cells of one bit settle it; the growing sum guards that claim.
        let mut sum = Wide::ZERO;
        for bit in 0..1536 {
            let mut cell = Wide::ZERO;
            cell.0[bit / 8] = 1 << (bit % 8);
            sum ^= cell;
            for cell in [&cell, &sum] {
                for residue in [widest(cell), narrow(cell), Some(super::residue(cell))] {
                    assert!(residue.is_none_or(|it| it == super::portable(cell)), "bit {bit}");
                }
            }
        }
    }
}
