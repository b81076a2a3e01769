//! The arithmetic of a cell's two checks.
//!
//! Every read pays for both. A cell's length is fixed, so each check can treat all of its words at
//! once, in a fraction of the time of a routine for any length.
#![allow(unsafe_code)]

#[cfg(all(target_arch = "aarch64", target_endian = "little"))]
mod arm;
#[cfg(target_arch = "x86_64")]
mod x86;

#[cfg(any(target_arch = "x86_64", all(target_arch = "aarch64", target_endian = "little")))]
use crate::code::Isa;
use crate::code::{WIDE_BYTES, Wide, mix};

/// The words of a cell's payload. Its last word holds the checks.
const WORDS: usize = WIDE_BYTES / 8 - 1;

/// The inner check's key for each word of a cell.
const KEYS: [u64; WORDS + 1] = {
    let (mut keys, mut word) = ([0; WORDS + 1], 0);
    while word < WORDS {
        keys[word] = mix(word as u64);
        word += 1;
    }
    keys
};

/// The CRC of all but the last four bytes of `cell`, with no inversion before or after, XOR those
/// four bytes. That is the whole cell modulo the polynomial, so it is zero for any sum of cells.
#[inline(always)]
pub fn residue(cell: &Wide) -> u32 {
    #[cfg(target_arch = "x86_64")]
    if Isa::best().has_avx512() {
        // SAFETY: the processor has the features.
        return unsafe { x86::residue_512(cell) };
    } else if Isa::best().has_wide_clmul() {
        // SAFETY: the processor has the features.
        return unsafe { x86::residue_256(cell) };
    } else if Isa::best().has_clmul() {
        // SAFETY: the processor has the features.
        return unsafe { x86::residue_128(cell) };
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    if Isa::best().has_crc() {
        // SAFETY: the processor has the feature.
        return unsafe { arm::residue(cell) };
    }
    portable_residue(cell)
}

/// The inner check of the payload of `cell`: NH, the universal hash of UMAC, mixed down to 32 bits.
#[inline(always)]
pub fn inner(cell: &Wide, salt: u64) -> u32 {
    #[cfg(target_arch = "x86_64")]
    if Isa::best().has_avx512() {
        // SAFETY: the processor has the features.
        return mix(unsafe { x86::products_512(cell, salt) } ^ salt) as u32;
    } else if Isa::best().has_wide_clmul() {
        // SAFETY: the processor has the features.
        return mix(unsafe { x86::products_256(cell, salt) } ^ salt) as u32;
    }
    #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
    if cfg!(target_feature = "neon") {
        // SAFETY: the whole program is built for the feature.
        return mix(unsafe { arm::products(cell, salt) } ^ salt) as u32;
    }
    mix(portable_products(cell, salt) ^ salt) as u32
}

fn portable_residue(cell: &Wide) -> u32 {
    let (body, check) = cell.0.split_at(WIDE_BYTES - 4);
    let mut crc = crc32fast::Hasher::new_with_initial(!0);
    crc.update(body);
    !crc.finalize() ^ u32::from_le_bytes(check.as_chunks().0[0])
}

#[inline]
fn portable_products(cell: &Wide, salt: u64) -> u64 {
    let product = |(word, key): (&[u8; 8], &u64)| {
        let keyed = u64::from_le_bytes(*word).wrapping_add(*key).wrapping_add(salt);
        (keyed & 0xffff_ffff) * (keyed >> 32)
    };
    cell.0.as_chunks().0[..WORDS].iter().zip(&KEYS).map(product).fold(0, u64::wrapping_add)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::code::Symbol;
    use std::collections::HashSet;

    /// Every cell of one bit, and a growing sum of them.
    fn cells() -> impl Iterator<Item = Wide> {
        let mut sum = Wide::ZERO;
        (0..WIDE_BYTES * 8).flat_map(move |bit| {
            let mut cell = Wide::ZERO;
            cell.0[bit / 8] = 1 << (bit % 8);
            sum ^= cell;
            [cell, !sum]
        })
    }

    /// The residue by long division and the products in wide integers, sharing no code with the
    /// forms under test.
    fn by_definition(cell: &Wide, salt: u64) -> (u32, u64) {
        let step = |rest: u32, _| (rest >> 1) ^ ((rest & 1) * 0xedb8_8320);
        let crc =
            cell.0[..188].iter().fold(0, |rest, &byte| (0..8).fold(rest ^ u32::from(byte), step));
        let word = |at: usize| u128::from(u64::from_le_bytes(cell.0.as_chunks().0[at]));
        let keyed = (0..23)
            .map(|at| (word(at) + u128::from(mix(at as u64)) + u128::from(salt)) % (1 << 64));
        let products: u128 = keyed.map(|keyed| (keyed % (1 << 32)) * (keyed >> 32)).sum();
        (crc ^ (word(23) >> 32) as u32, products as u64)
    }

    /// Each form is called by name, so that a wider one cannot hide it.
    #[test]
    fn every_form_that_this_processor_has_agrees_with_the_definition() {
        for (cell, salt) in cells().zip((0..).map(mix)) {
            let wanted = by_definition(&cell, salt);
            assert_eq!((portable_residue(&cell), portable_products(&cell, salt)), wanted);
            assert_eq!(
                (residue(&cell), inner(&cell, salt)),
                (wanted.0, mix(wanted.1 ^ salt) as u32)
            );
            // SAFETY: each form is called only if its features are detected.
            #[cfg(target_arch = "x86_64")]
            unsafe {
                if is_x86_feature_detected!("pclmulqdq") && is_x86_feature_detected!("sse4.1") {
                    assert_eq!(x86::residue_128(&cell), wanted.0);
                }
                if Isa::best().has_wide_clmul() {
                    assert_eq!((x86::residue_256(&cell), x86::products_256(&cell, salt)), wanted);
                }
                if is_x86_feature_detected!("avx512f") {
                    assert_eq!(x86::products_512(&cell, salt), wanted.1);
                }
                if Isa::best().has_avx512() {
                    assert_eq!(x86::residue_512(&cell), wanted.0);
                }
            }
            // SAFETY: each form is called only if its features are detected.
            #[cfg(all(target_arch = "aarch64", target_endian = "little"))]
            unsafe {
                assert_eq!(arm::products(&cell, salt), wanted.1);
                if Isa::best().has_crc() {
                    assert_eq!(arm::residue(&cell), wanted.0);
                }
            }
        }
    }

    /// Sparse payloads are the hardest case for a sum of products. Half of the check is kept, so
    /// that collisions are common enough to count.
    #[test]
    fn the_inner_check_collides_no_more_than_chance_and_is_not_linear() {
        // Further on, the same payloads come again.
        let cells: Vec<Wide> = cells().take(2 * 64 * WORDS - 4).collect();
        let (mut collisions, mut linear, mut expected) = (0, 0, 0.0);
        for salt in (0..200).map(mix) {
            let distinct: HashSet<u16> =
                cells.iter().map(|cell| inner(cell, salt) as u16).collect();
            collisions += cells.len() - distinct.len();
            expected +=
                cells.len() as f64 - 65536.0 * (1.0 - (-(cells.len() as f64) / 65536.0).exp());
            for &[a, b, c] in cells.as_chunks().0 {
                let sum = inner(&a, salt) ^ inner(&b, salt) ^ inner(&c, salt);
                linear += usize::from(inner(&(a ^ b ^ c), salt) == sum);
            }
        }
        assert!((collisions as f64) < expected + 5.0 * f64::sqrt(expected), "{collisions}");
        assert_eq!(linear, 0);
    }
}
