//! What several test programs share.

pub mod pieces;
pub mod programs;

/// The seed of a randomised test: `DURANS_SEED`, or else a fixed one. A failing test shows it.
#[allow(dead_code)]
pub fn seed() -> u64 {
    let given = std::env::var("DURANS_SEED").ok();
    let seed = given.map_or(2026, |text| text.parse().expect("DURANS_SEED must be a number"));
    println!("DURANS_SEED={seed}");
    seed
}

/// `len` bytes that depend on `number` alone, and do not compress.
#[allow(dead_code)]
pub fn noise(number: u64, len: usize) -> Vec<u8> {
    let mut random = durans::internals::SplitMix::new(number);
    std::iter::repeat_with(|| random.next_u64().to_le_bytes()).flatten().take(len).collect()
}
