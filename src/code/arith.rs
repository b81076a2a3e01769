//! Integer arithmetic that the format depends on, spelt out so that it can never change.

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// One SplitMix64 step from state `x`: a bijection whose output bits all depend on all of `x`.
#[inline(always)]
pub const fn mix(x: u64) -> u64 {
    let z = x.wrapping_add(GOLDEN);
    let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    z ^ (z >> 31)
}

/// Maps a uniform `hash` onto `0..range` by its high bits.
#[inline(always)]
pub const fn scale(hash: u64, range: u64) -> u64 {
    ((hash as u128 * range as u128) >> 64) as u64
}

/// The little-endian number in up to eight bytes.
#[inline(always)]
pub fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rfold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

/// The SplitMix64 generator.
#[derive(Clone, Debug)]
pub struct SplitMix(u64);

impl SplitMix {
    /// A generator whose whole output is fixed by `seed`.
    pub const fn new(seed: u64) -> SplitMix {
        SplitMix(seed)
    }

    /// The next 64 bits.
    pub fn next_u64(&mut self) -> u64 {
        let output = mix(self.0);
        self.0 = self.0.wrapping_add(GOLDEN);
        output
    }

    /// A number in `0..range`.
    pub fn below(&mut self, range: u64) -> u64 {
        scale(self.next_u64(), range)
    }

    /// A number in `[0, 1)`.
    #[cfg(feature = "internals")]
    pub fn unit(&mut self) -> f64 {
        (self.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Fisher-Yates, from the last item down.
    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last as u64 + 1) as usize);
        }
    }
}

/// Exact division by a number that is fixed at run time, at the cost of two multiplications.
#[derive(Clone, Copy, Debug)]
pub struct Divisor {
    divisor: u64,
    reciprocal: u64,
}

impl Divisor {
    /// Prepares to divide by `divisor`, or by one if it is zero.
    pub fn new(divisor: u64) -> Divisor {
        let divisor = divisor.max(1);
        Divisor { divisor, reciprocal: u64::MAX / divisor }
    }

    /// The quotient and the remainder.
    #[inline(always)]
    pub fn div_rem(self, n: u64) -> (u64, u64) {
        // The estimate is the quotient, or one less.
        let estimate = scale(n, self.reciprocal);
        let rest = n - estimate * self.divisor;
        let short = rest >= self.divisor;
        (estimate + u64::from(short), if short { rest - self.divisor } else { rest })
    }
}
