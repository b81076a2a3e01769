//! A short seeded run of each fuzz target.

use crate::common::seed;
use crate::harness::{self, Outcome};
use durans::internals::SplitMix;
use std::collections::BTreeMap;
use std::panic::catch_unwind;

fn run(target: fn(&[u8]) -> Outcome, inputs: usize, expected: &[Outcome]) {
    let (mut random, mut outcomes) = (SplitMix::new(seed()), BTreeMap::new());
    for _ in 0..inputs {
        let input: Vec<_> = (0..128).map(|_| random.next_u64() as u8).collect();
        let outcome = catch_unwind(|| target(&input));
        let outcome = outcome.unwrap_or_else(|_| panic!("on b\"{}\"", input.escape_ascii()));
        *outcomes.entry(outcome).or_insert(0) += 1;
    }
    println!("{outcomes:?}");
    // A reader can be fooled only by a forgery that got past the checksums.
    assert!(expected.iter().all(|outcome| outcomes.contains_key(outcome)), "{outcomes:?}");
}

#[test]
fn segment() {
    use Outcome::*;
    run(harness::segment, 1000, &[Refused, Errors, Right, Fooled]);
}

#[test]
fn salvage() {
    run(harness::salvage, 300, &[Outcome::Errors, Outcome::Right]);
}

#[test]
fn log() {
    run(harness::log, 1000, &[Outcome::Refused, Outcome::Right, Outcome::Fooled]);
}

#[test]
fn manifest() {
    use Outcome::*;
    run(harness::manifest, 1000, &[Refused, Errors, Right]);
}
