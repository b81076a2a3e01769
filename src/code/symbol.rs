//! What sits on a point of a plane: one bit, or many bits that are coded side by side.

use std::ops::{BitAnd, BitOr, BitXor, BitXorAssign, Not};

/// Anything that can be summed by XOR.
pub trait Symbol: Copy + BitXorAssign {
    /// The sum of nothing.
    const ZERO: Self;
}

impl Symbol for bool {
    const ZERO: bool = false;
}

impl Symbol for u128 {
    const ZERO: u128 = 0;
}

/// The bytes in a [`Wide`] symbol.
pub const WIDE_BYTES: usize = 192;

/// Three cache lines of bits. Each bit position is a codeword of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(align(64))]
pub struct Wide(pub [u8; WIDE_BYTES]);

impl Symbol for Wide {
    const ZERO: Wide = Wide([0; WIDE_BYTES]);
}

impl Wide {
    /// Every bit set.
    pub const ONES: Wide = Wide([0xff; WIDE_BYTES]);

    /// Whether no bit is set.
    #[inline(always)]
    pub fn is_zero(&self) -> bool {
        self.0.as_chunks::<8>().0.iter().fold(0, |any, word| any | u64::from_ne_bytes(*word)) == 0
    }

    /// How many bits are set.
    #[inline(always)]
    pub fn count_ones(&self) -> u32 {
        self.0.as_chunks::<8>().0.iter().map(|word| u64::from_ne_bytes(*word).count_ones()).sum()
    }

    #[inline(always)]
    fn zip(mut self, other: Wide, combine: impl Fn(u64, u64) -> u64) -> Wide {
        let mine = self.0.as_chunks_mut::<8>().0;
        let theirs = other.0.as_chunks::<8>().0;
        for word in 0..WIDE_BYTES / 8 {
            mine[word] = combine(u64::from_ne_bytes(mine[word]), u64::from_ne_bytes(theirs[word]))
                .to_ne_bytes();
        }
        self
    }
}

macro_rules! bitwise {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Wide {
            type Output = Wide;
            #[inline(always)]
            fn $method(self, other: Wide) -> Wide {
                self.zip(other, u64::$method)
            }
        }
    )*};
}
bitwise!(BitXor bitxor, BitAnd bitand, BitOr bitor);

impl BitXorAssign for Wide {
    #[inline(always)]
    fn bitxor_assign(&mut self, other: Wide) {
        *self = *self ^ other;
    }
}

impl Not for Wide {
    type Output = Wide;
    #[inline(always)]
    fn not(self) -> Wide {
        self ^ Wide::ONES
    }
}
