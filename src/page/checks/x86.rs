//! The checks on x86-64, with vectors of each width.

use super::{KEYS, Wide};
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

#[inline]
#[target_feature(enable = "avx512f")]
pub fn products_512(cell: &Wide, salt: u64) -> u64 {
    // SAFETY: the sizes are equal, and any bits are a valid vector.
    let [words, keys] = unsafe {
        [transmute::<Wide, [__m512i; 3]>(*cell), transmute::<[u64; 24], [__m512i; 3]>(KEYS)]
    };
    let salt = _mm512_set1_epi64(salt as i64);
    let mut sum = _mm512_setzero_si512();
    for (part, in_payload) in [0xff, 0xff, 0x7f].into_iter().enumerate() {
        let keyed =
            _mm512_maskz_add_epi64(in_payload, words[part], _mm512_add_epi64(keys[part], salt));
        sum = _mm512_add_epi64(sum, _mm512_mul_epu32(keyed, _mm512_srli_epi64::<32>(keyed)));
    }
    _mm512_reduce_add_epi64(sum) as u64
}

#[inline]
#[target_feature(enable = "avx512f,vpclmulqdq")]
pub fn residue_512(cell: &Wide) -> u32 {
    // SAFETY: the sizes are equal, and any bits are a valid vector.
    let [words, powers] = unsafe {
        [transmute::<Wide, [__m512i; 3]>(*cell), transmute::<[u64; 24], [__m512i; 3]>(POWERS)]
    };
    let mut sum = _mm512_setzero_si512();
    for (words, powers) in words.into_iter().zip(powers) {
        sum = _mm512_xor_si512(sum, _mm512_clmulepi64_epi128::<0x00>(words, powers));
        sum = _mm512_xor_si512(sum, _mm512_clmulepi64_epi128::<0x11>(words, powers));
    }
    let sum = _mm256_xor_si256(_mm512_castsi512_si256(sum), _mm512_extracti64x4_epi64::<1>(sum));
    reduce(_mm_xor_si128(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum)))
}

#[inline]
#[target_feature(enable = "avx2")]
pub fn products_256(cell: &Wide, salt: u64) -> u64 {
    // SAFETY: the sizes are equal, and any bits are a valid vector.
    let [words, keys] = unsafe {
        [transmute::<Wide, [__m256i; 6]>(*cell), transmute::<[u64; 24], [__m256i; 6]>(KEYS)]
    };
    let salt = _mm256_set1_epi64x(salt as i64);
    let mut sum = _mm256_setzero_si256();
    for (part, (words, keys)) in words.into_iter().zip(keys).enumerate() {
        let in_payload = _mm256_set_epi64x(if part == 5 { 0 } else { -1 }, -1, -1, -1);
        let keyed =
            _mm256_and_si256(_mm256_add_epi64(words, _mm256_add_epi64(keys, salt)), in_payload);
        sum = _mm256_add_epi64(sum, _mm256_mul_epu32(keyed, _mm256_srli_epi64::<32>(keyed)));
    }
    let sum = _mm_add_epi64(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum));
    _mm_cvtsi128_si64(_mm_add_epi64(sum, _mm_unpackhi_epi64(sum, sum))) as u64
}

#[inline]
#[target_feature(enable = "avx2,vpclmulqdq")]
pub fn residue_256(cell: &Wide) -> u32 {
    // SAFETY: the sizes are equal, and any bits are a valid vector.
    let [words, powers] = unsafe {
        [transmute::<Wide, [__m256i; 6]>(*cell), transmute::<[u64; 24], [__m256i; 6]>(POWERS)]
    };
    let mut sum = _mm256_setzero_si256();
    for (words, powers) in words.into_iter().zip(powers) {
        sum = _mm256_xor_si256(sum, _mm256_clmulepi64_epi128::<0x00>(words, powers));
        sum = _mm256_xor_si256(sum, _mm256_clmulepi64_epi128::<0x11>(words, powers));
    }
    reduce(_mm_xor_si128(_mm256_castsi256_si128(sum), _mm256_extracti128_si256::<1>(sum)))
}

#[inline]
#[target_feature(enable = "pclmulqdq,sse4.1")]
pub fn residue_128(cell: &Wide) -> u32 {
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
