//! What several test programs share.

/// The seed of a randomised test: `DURANS_SEED`, or else a fixed one. A failing test shows it.
pub fn seed() -> u64 {
    let given = std::env::var("DURANS_SEED").ok();
    let seed = given.map_or(2026, |text| text.parse().expect("DURANS_SEED must be a number"));
    println!("DURANS_SEED={seed}");
    seed
}
