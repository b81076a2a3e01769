//! The paper's structures, with the decoders' coins enumerated wherever they can be.

mod bounds;
mod codes;
mod files;
mod membership;
#[path = "../../benches/paper/noise.rs"]
mod noise;
mod products;
mod refusals;

use durans::bitprobe::{Coins, Structure, Word};
use noise::{Measured, Trial};

const SEED: u64 = 2008;

fn coins() -> Coins {
    println!("seed {SEED}");
    Coins::seeded(SEED)
}

/// Every string of `n` bits.
fn strings(n: usize) -> impl Iterator<Item = Vec<bool>> {
    (0..1u32 << n).map(move |x| (0..n).map(|i| x >> i & 1 == 1).collect())
}

/// Every set of at most `most` numbers below `n`.
fn subsets(n: usize, most: usize) -> impl Iterator<Item = Vec<usize>> {
    let ones = move |y: Vec<bool>| (0..n).filter(|&i| y[i]).collect::<Vec<_>>();
    strings(n).map(ones).filter(move |y| y.len() <= most)
}

/// The error over all outcomes of the coins. It checks the length and the probes too.
fn exact_error<S: Structure<Answer: PartialEq>>(
    structure: &S,
    word: &Word,
    query: &S::Query,
    truth: &S::Answer,
) -> f64 {
    let Measured { error, exact, probes } = Trial { structure, query, truth }.measure(word, SEED);
    assert!(exact, "too many outcomes to enumerate");
    assert!(probes <= structure.probes(), "{probes} probes");
    assert_eq!(word.length(), structure.length());
    error
}

/// Checks the bound under `budget` random and targeted flips, and returns the targeted error.
fn attacked_error<S: Structure<Answer: PartialEq>>(
    trial: Trial<S>,
    word: &Word,
    budget: u64,
    blocks: u64,
) -> f64 {
    let bound = trial.structure.error(budget as f64 / word.length() as f64);
    assert!(bound < 0.5, "a bound of {bound} says nothing");
    let random = trial.measure(&noise::scatter(word, budget, SEED), SEED);
    let targeted = trial.attack(word, budget, word.length() / blocks, SEED);
    assert!(random.worst(targeted).is_within(bound), "{random:?} {targeted:?} against {bound}");
    assert!(random.worst(targeted).probes <= trial.structure.probes());
    targeted.error
}

#[track_caller]
fn assert_near(found: f64, wanted: f64) {
    assert!((found - wanted).abs() <= 1e-9 * wanted.abs().max(1.0), "{found} is not {wanted}");
}

#[test]
fn enumeration_visits_each_outcome_of_an_uneven_tree_once() {
    let toss = |coins: &mut Coins| match coins.below(3) {
        0 => (0, coins.below(2)),
        first => (first, 0),
    };
    let (third, sixth) = (1.0 / 3.0, 1.0 / 6.0);
    let outcomes: Vec<_> = Coins::enumerate(toss).collect();
    assert_eq!(outcomes, [(sixth, (0, 0)), (sixth, (0, 1)), (third, (1, 0)), (third, (2, 0))]);
    assert_eq!(Coins::enumerate(|_| ()).collect::<Vec<_>>(), [(1.0, ())]);
}

#[test]
fn fresh_coins_differ_and_seeded_ones_repeat() {
    let tosses = |mut coins: Coins| [(); 4].map(|()| coins.below(1 << 40));
    assert_ne!(tosses(Coins::fresh()), tosses(Coins::fresh()));
    assert_eq!(tosses(coins()), tosses(coins()));
}
