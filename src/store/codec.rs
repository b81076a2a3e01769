//! The numbers and byte strings of which commits and manifests are made.

use crate::varint;

pub fn put_number(out: &mut Vec<u8>, number: u64) {
    varint::write(number, |byte| out.push(byte));
}

/// Appends a length and then `bytes`.
pub fn put_string(out: &mut Vec<u8>, bytes: &[u8]) {
    put_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// The bytes that are still to be read. Each call gives `None` if they are malformed.
pub struct Decoder<'a>(pub &'a [u8]);

impl<'a> Decoder<'a> {
    #[inline]
    pub fn number(&mut self) -> Option<u64> {
        varint::read(10, || self.0.split_off_first().copied())
    }

    /// A number that must be at most `most`.
    #[inline]
    pub fn number_up_to(&mut self, most: u64) -> Option<u64> {
        self.number().filter(|&number| number <= most)
    }

    #[inline]
    pub fn bytes(&mut self, len: u64) -> Option<&'a [u8]> {
        self.0.split_off(..usize::try_from(len).ok()?)
    }

    pub fn string(&mut self) -> Option<&'a [u8]> {
        let len = self.number()?;
        self.bytes(len)
    }

    /// A count and then that many items. Memory grows only with the items that are really there.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        (0..self.number()?).map(|_| item(self)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_round_trip_and_overlong_ones_are_refused() {
        for number in [0, 127, 128, 300, u64::from(u32::MAX), u64::MAX] {
            let mut bytes = Vec::new();
            put_number(&mut bytes, number);
            assert_eq!(Decoder(&bytes).number(), Some(number));
            assert_eq!(Decoder(&bytes[..bytes.len() - 1]).number(), None);
        }
        assert_eq!(Decoder(&[[0xff; 9].as_slice(), &[2]].concat()).number(), None);
        assert_eq!(Decoder(&[0x80; 11]).number(), None);
    }
}
