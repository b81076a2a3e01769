//! A short seeded run of each fuzz target.

use crate::common::seed;
use crate::harness::{self, Outcome, Outcome::*};
use durans::internals::SplitMix;
use std::collections::BTreeMap;
use std::fs;
use std::panic::catch_unwind;

type Target = fn(&[u8]) -> Outcome;

fn outcomes(target: Target, inputs: impl Iterator<Item = Vec<u8>>) -> BTreeMap<Outcome, usize> {
    let mut outcomes = BTreeMap::new();
    for input in inputs {
        let outcome = catch_unwind(|| target(&input));
        let outcome = outcome.unwrap_or_else(|_| panic!("on b\"{}\"", input.escape_ascii()));
        *outcomes.entry(outcome).or_insert(0) += 1;
    }
    outcomes
}

/// A reader can be `Fooled` only by a forgery that got past the checksums.
fn run(name: &str, target: Target, inputs: usize, expected: &[Outcome]) {
    let mut random = SplitMix::new(seed());
    let input = |_| (0..128).map(|_| random.next_u64() as u8).collect();
    let outcomes = outcomes(target, (0..inputs).map(input));
    println!("{name}: {outcomes:?}");
    assert!(expected.iter().all(|outcome| outcomes.contains_key(outcome)), "{outcomes:?}");
}

#[test]
fn segment() {
    run("segment", harness::segment, 2000, &[Refused, Errors, Right, Fooled]);
}

#[test]
fn salvage() {
    run("salvage", harness::salvage, 500, &[Errors, Right, Fooled]);
}

#[test]
fn log() {
    run("log", harness::log, 1000, &[Refused, Right, Fooled]);
}

#[test]
fn manifest() {
    // Few forgeries fool it, but no damage to a manifest makes reads fail once it has opened.
    run("manifest", harness::manifest, 1500, &[Refused, Errors, Right]);
}

#[test]
fn typed() {
    run("typed", harness::typed, 1000, &[Refused, Errors, Right, Fooled]);
}

#[test]
fn lists() {
    run("lists", harness::lists, 20_000, &[Refused, Right]);
}

#[test]
#[ignore = "needs the corpora that `cargo fuzz run` leaves"]
fn by_hand_how_far_the_corpora_reach() {
    use harness::{lists, log, manifest, salvage, segment, typed};
    let targets: [(_, Target); 6] = [
        ("segment", segment),
        ("salvage", salvage),
        ("log", log),
        ("manifest", manifest),
        ("lists", lists),
        ("typed", typed),
    ];
    for (name, target) in targets {
        let files = fs::read_dir(format!("{}/fuzz/corpus/{name}", env!("CARGO_MANIFEST_DIR")));
        let inputs = files.unwrap().map(|file| fs::read(file.unwrap().path()).unwrap());
        let outcomes = outcomes(target, inputs);
        println!("{name}: {outcomes:?}");
        assert!(outcomes.contains_key(&Right) && outcomes.len() > 1);
    }
}
