//! The planner's choices, over all sizes.

use crate::sample::{KINDS, planned};
use durans::report::Info;
use durans::{Kind, Profile};

pub const PROFILES: [Profile; 3] = [Profile::Lean, Profile::Standard, Profile::Armored];

/// Key counts 3% apart.
fn counts(from: u64, to: u64) -> impl Iterator<Item = u64> {
    std::iter::successors(Some(from), |keys| Some(keys + keys / 32 + 1))
        .take_while(move |&keys| keys < to)
        .chain([to])
}

/// The key counts on both sides of the point at which `is_past` first becomes true.
pub fn step(kind: Kind, profile: Profile, is_past: impl Fn(&Info) -> bool) -> [u64; 2] {
    let is_past = |keys| is_past(&planned(kind, keys, profile));
    let mut above = counts(1, 100_000_000).find(|&keys| is_past(keys)).unwrap();
    let mut below = counts(1, above).filter(|&keys| keys < above).last().unwrap();
    while above - below > 1 {
        let middle = u64::midpoint(below, above);
        *(if is_past(middle) { &mut above } else { &mut below }) = middle;
    }
    [below, above]
}

#[test]
fn every_plan_keeps_its_error_and_the_strength_that_its_size_promises() {
    for (kind, bits) in KINDS.into_iter().zip([32, 16, 8]) {
        for profile in PROFILES {
            for keys in counts(0, 20_000_000_000).step_by(3) {
                let info = planned(kind, keys, profile);
                assert!(info.error <= 0.5f64.powi(bits), "{info:?}");
                assert!(info.bytes < 1 << 20 || info.survives_pages >= 17, "{info:?}");
                assert!(kind == Kind::Table || info.blocks >= 6, "{info:?}");
            }
            assert!(planned(kind, 10, profile).bytes <= 256 << 10);
        }
    }
}

#[test]
fn ten_million_keyless_keys_take_at_most_80_bits_each() {
    assert!(planned(Kind::KeylessSet, 10_000_000, Profile::Standard).bytes * 8 <= 800_000_000);
}

#[test]
fn a_large_file_is_as_much_larger_than_its_data_as_its_profile_says() {
    // The records, a cell of ordered index for every 128 of theirs, and 6.4 bytes of hash index for
    // each. Stamps and checks add 6%, and the hash tree a page for every 231.
    let data = 10_000_000.0 * (110.0 * 184.0 / 183.0 * 129.0 / 128.0 + 6.4) * 1.06 * 232.0 / 231.0;
    for (profile, factor) in PROFILES.into_iter().zip([1.22, 1.46, 2.5]) {
        let records = planned(Kind::Table, 10_000_000, profile).record_pages * 4096;
        assert!(
            (records as f64 / data - factor).abs() < 0.015,
            "{profile}: {}",
            records as f64 / data
        );
    }
}

#[test]
fn the_pages_that_an_attacker_needs_grow_with_the_set() {
    let needed = |keys| planned(Kind::KeylessSet, keys, Profile::Standard).destroy_pages;
    assert_eq!([100_000, 3_000_000, 10_000_000, 30_000_000].map(needed), [18, 34, 66, 130]);
}

#[test]
fn a_default_keyless_set_withstands_the_forging_of_a_thousandth_of_its_pages() {
    for keys in counts(100_000, 30_000_000) {
        let info = planned(Kind::KeylessSet, keys, Profile::Standard);
        assert!(info.forge_pages > info.pages.div_ceil(1000), "{info:?}");
        assert!(info.paranoid_error <= 1e-6, "{info:?}");
    }
}
