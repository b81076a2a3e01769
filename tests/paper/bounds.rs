//! The lower bounds, against values worked out by hand.

use crate::assert_near;
use durans::bitprobe::bounds::*;
use durans::bitprobe::{ProductTable, Structure};

#[test]
fn log_b_counts_the_strings_of_low_weight() {
    for n in 0..=12 {
        for s in 0..=n + 1 {
            let count = (0..1u32 << n).filter(|x| u64::from(x.count_ones()) <= s).count();
            assert_near(log_b(n, s), (count as f64).log2());
        }
    }
    assert_near(log_b(u64::MAX, 1), 64.0);
    assert_near(log_b(20_001, 10_000), 20_000.0);
}

#[test]
fn the_one_probe_limit_follows_the_entropy() {
    assert_eq!([0.0, 0.5, 1.0].map(entropy), [0.0, 1.0, 0.0]);
    assert_near(entropy(0.25), 2.0 - 0.75 * 3f64.log2());
    assert_near(one_probe_capacity(0.01, 0.0), 100.0);
    assert_near(one_probe_capacity(0.01, 0.25), 100.0 / (0.75 * 3f64.log2() - 1.0));
    assert_eq!(one_probe_capacity(0.0, 0.25), f64::INFINITY);
    assert_eq!(one_probe_capacity(0.01, 0.9), f64::INFINITY);
}

#[test]
fn theorems_3_and_4_have_the_papers_values() {
    assert_near(product_communication(20, 20, 0.5), 20.0);
    assert_near(product_communication(20, 20, 0.125), 16.0);
    assert_eq!(product_communication(20, 20, 0.0), 0.0);
    assert_near(product_length(21, 21, 2, 0.0), 512.0);
    assert_near(product_length(21, 21, 2, 0.25), 256.0);
}

#[test]
fn the_table_is_never_below_theorem_4_and_within_four_times_at_one_probe() {
    for (n, r, p) in (1..=6).flat_map(|r| (1..=r).map(move |p| (30, r, p))) {
        let length = ProductTable::new(n, r, p).unwrap().length() as f64;
        let least = product_length(n as u64, r as u64, p as u64, 0.0);
        assert!(length >= least, "r = {r}, p = {p}");
        if p == 1 {
            assert_near(length, 4.0 * least);
        }
    }
}
