//! Runs a kernel with the widest vector instructions that this processor has.
//!
//! A kernel is ordinary Rust marked `#[inline(always)]`. It is compiled once into each of the
//! functions below, so every form comes from one source.
#![allow(unsafe_code)]

use crate::sync::Once;

/// Evaluates an expression that is compiled once for each instruction set, using the given [`Isa`]
/// or else the best. Only what is inlined into it gets the wider instructions.
macro_rules! vectorized {
    ($kernel:expr) => {
        vectorized!($crate::code::Isa::best(), $kernel)
    };
    ($isa:expr, $kernel:expr) => {
        $isa.run(
            #[inline(always)]
            || $kernel,
        )
    };
}
pub(crate) use vectorized;

/// An instruction set that this processor is known to have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Isa(Level);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Level {
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    /// AVX2, with carry-less multiplication as wide.
    #[cfg(target_arch = "x86_64")]
    Avx2Clmul,
    #[cfg(target_arch = "x86_64")]
    Avx512,
    /// NEON, which is the baseline, with the CRC instructions.
    #[cfg(target_arch = "aarch64")]
    Crc,
}

impl Isa {
    /// Every instruction set that this processor has, the baseline first.
    pub fn available() -> impl Iterator<Item = Isa> {
        #[cfg(target_arch = "x86_64")]
        use std::is_x86_feature_detected as has;
        let levels = [
            (Level::Baseline, true),
            #[cfg(target_arch = "x86_64")]
            (Level::Avx2, has!("avx2") && has!("pclmulqdq")),
            #[cfg(target_arch = "x86_64")]
            (
                Level::Avx2Clmul,
                has!("avx2") && has!("vpclmulqdq") && has!("bmi2") && has!("popcnt"),
            ),
            #[cfg(target_arch = "x86_64")]
            (Level::Avx512, has!("avx512f") && has!("vpclmulqdq") && has!("bmi2")),
            #[cfg(target_arch = "aarch64")]
            (Level::Crc, std::arch::is_aarch64_feature_detected!("crc")),
        ];
        levels.into_iter().filter(|&(_, present)| present).map(|(level, _)| Isa(level))
    }

    /// The widest instruction set that this processor has.
    #[inline(always)]
    pub fn best() -> Isa {
        static BEST: Once<Isa> = Once::new();
        *BEST.get_or_init(|| Isa::available().last().unwrap_or(Isa(Level::Baseline)))
    }

    /// Whether it has AVX-512, with carry-less multiplication.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn has_avx512(self) -> bool {
        self.0 == Level::Avx512
    }

    /// Whether it has AVX2, with carry-less multiplication of 256 bits.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn has_wide_clmul(self) -> bool {
        matches!(self.0, Level::Avx2Clmul | Level::Avx512)
    }

    /// Whether it has carry-less multiplication of 128 bits.
    #[cfg(target_arch = "x86_64")]
    #[inline(always)]
    pub fn has_clmul(self) -> bool {
        self.0 != Level::Baseline
            || is_x86_feature_detected!("pclmulqdq") && is_x86_feature_detected!("sse4.1")
    }

    /// Whether it has the CRC instructions.
    #[cfg(target_arch = "aarch64")]
    #[inline(always)]
    pub fn has_crc(self) -> bool {
        self.0 == Level::Crc
    }

    /// Runs `kernel`, which should be an `#[inline(always)]` closure.
    #[inline]
    pub fn run<R>(self, kernel: impl FnOnce() -> R) -> R {
        match self.0 {
            Level::Baseline => with_baseline(kernel),
            // SAFETY: only `available` makes this level, after detecting the feature.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2 => unsafe { with_avx2(kernel) },
            // SAFETY: only `available` makes this level, after detecting the feature.
            #[cfg(target_arch = "x86_64")]
            Level::Avx2Clmul => unsafe { with_avx2_clmul(kernel) },
            // SAFETY: only `available` makes this level, after detecting the feature.
            #[cfg(target_arch = "x86_64")]
            Level::Avx512 => unsafe { with_avx512(kernel) },
            // SAFETY: only `available` makes this level, after detecting the feature.
            #[cfg(target_arch = "aarch64")]
            Level::Crc => unsafe { with_crc(kernel) },
        }
    }
}

/// Runs `kernel` with no optional instructions. It is kept out of line, or every caller would carry
/// a copy that is seldom used.
#[inline(never)]
fn with_baseline<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,pclmulqdq")]
fn with_avx2<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,vpclmulqdq,bmi2,popcnt")]
fn with_avx2_clmul<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx512f,vpclmulqdq,bmi2")]
fn with_avx512<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[cfg(target_arch = "aarch64")]
#[target_feature(enable = "crc")]
fn with_crc<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}
