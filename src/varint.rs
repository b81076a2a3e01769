//! Unsigned LEB128: a number in groups of seven bits, lowest first.

/// Gives `put` each byte of `number`.
#[inline(always)]
pub fn write(mut number: u64, mut put: impl FnMut(u8)) {
    while number >= 0x80 {
        put(number as u8 | 0x80);
        number >>= 7;
    }
    put(number as u8);
}

/// Reads a number from `next`. `None` if that runs out, or if the number takes more than
/// `most_bytes`, which is at most 10, or more than 64 bits.
#[inline(always)]
pub fn read(most_bytes: u32, mut next: impl FnMut() -> Option<u8>) -> Option<u64> {
    let mut number = 0;
    for group in 0..most_bytes {
        let byte = next()?;
        number |= u64::from(byte & 0x7f).checked_mul(1 << (7 * group))?;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}
