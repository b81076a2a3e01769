//! Equality, Theorem 1 and Theorem 2.

use crate::noise::{Trial, random_bits, random_indices};
use crate::{SEED, assert_near, attacked_error, coins, exact_error, strings, subsets};
use durans::bitprobe::*;

trait Membership: Structure<Data = [usize], Query = usize, Answer = bool> {}
impl<S: Structure<Data = [usize], Query = usize, Answer = bool>> Membership for S {}

/// The worst error with no noise, over all `n` keys.
fn worst_error(structure: &impl Membership, n: usize, set: &[usize]) -> f64 {
    let word = structure.encode(set).unwrap();
    (0..n).map(|key| exact_error(structure, &word, &key, &set.contains(&key))).fold(0.0, f64::max)
}

#[test]
fn equality_holds_for_every_pair_of_short_strings() {
    let equality = Equality::new(4, 0.1, SEED).unwrap();
    for x in strings(4) {
        let word = equality.encode(&x).unwrap();
        assert_near(exact_error(&equality, &word, &x, &true), 1.0 / 3.0);
        for y in strings(4).filter(|y| *y != x) {
            assert!(exact_error(&equality, &word, &y, &false) <= equality.error(0.0));
        }
    }
}

#[test]
fn equality_under_attack_has_the_papers_error() {
    let equality = Equality::new(130, 0.1, SEED).unwrap();
    let x = random_bits(130, &mut coins());
    let (word, budget) = (equality.encode(&x).unwrap(), equality.length() / 10);
    let attack = |y: &[bool]| {
        attacked_error(Trial { structure: &equality, query: y, truth: &(y == x) }, &word, budget, 1)
    };
    assert_near(attack(&x), 1.0 / 3.0 + 2.0 * budget as f64 / equality.length() as f64 / 3.0);
    for bit in [0, 64, 129] {
        let mut y = x.clone();
        y[bit] ^= true;
        assert!(attack(&y) > 0.37);
    }
}

#[test]
fn bmrv_has_the_papers_length() {
    assert_eq!(Bmrv::new(1024, 3, 0.1, SEED).unwrap().length(), 10_000 * 3 * 10);
}

#[test]
fn bmrv_stores_every_set_of_a_small_universe() {
    let bmrv = Bmrv::new(12, 3, 0.25, SEED).unwrap();
    subsets(12, 3).for_each(|set| assert!(worst_error(&bmrv, 12, &set) <= 0.25, "{set:?}"));
}

#[test]
fn in_a_crowded_word_members_give_up_positions_to_non_members() {
    let bmrv = Bmrv::with_sizes(400, 8, 0.25, 32, 3072, SEED).unwrap();
    let (mut coins, mut two_sided) = (coins(), 0);
    for _ in 0..20 {
        let set = random_indices(400, 8, &mut coins);
        assert!(worst_error(&bmrv, 400, &set) <= 0.25);
        let word = bmrv.encode(&set).unwrap();
        two_sided += set.iter().filter(|key| exact_error(&bmrv, &word, key, &true) > 0.0).count();
    }
    assert!(two_sided > 0);
}

#[test]
fn one_code_over_all_the_bmrv_bits_withstands_noise_that_defeats_them_alone() {
    let (bmrv, set) = (Bmrv::with_sizes(100, 4, 0.2, 14, 3367, SEED).unwrap(), [3, 17, 58, 99]);
    assert!(Unblocked::new(bmrv.clone(), PlaneCode::new(3366).unwrap()).is_err());
    let whole = Unblocked::new(bmrv.clone(), PlaneCode::new(3367).unwrap()).unwrap();
    assert_near(worst_error(&whole, 100, &set), worst_error(&bmrv, 100, &set));
    let trial = Trial { structure: &whole, query: &17, truth: &true };
    assert!(attacked_error(trial, &whole.encode(&set).unwrap(), 14, 1) > 0.0);
    let trial = Trial { structure: &bmrv, query: &17, truth: &true };
    assert!(trial.attack(&bmrv.encode(&set).unwrap(), 14, 3367, SEED).error > 0.9);
}

#[test]
fn one_probe_withstands_noise_below_one_over_s_and_no_more() {
    let bmrv = Bmrv::new(1024, 8, 0.1, SEED).unwrap();
    let set = random_indices(1024, 8, &mut coins());
    let word = bmrv.encode(&set).unwrap();
    let trial = || Trial { structure: &bmrv, query: &set[0], truth: &true };
    assert_near(bmrv.error(15.0 / bmrv.length() as f64), 0.25);
    assert_near(attacked_error(trial(), &word, 15, 1), 0.15);
    assert_near(trial().attack(&word, 100, word.length(), SEED).error, 1.0);
}

#[test]
fn theorem_2_holds_with_the_papers_constants() {
    let by_block = Blocked::new(100, 3, PlaneCode::new, SEED).unwrap();
    let by_position = by_block.clone().decoder(Decoder::RandomPosition);
    let (code, blocks) = (PlaneCode::new(3000).unwrap(), 110);
    assert_eq!(by_block.length(), blocks * code.length());
    assert_eq!(by_block.probes(), code.probes());

    let set = [5, 50, 99];
    let word = by_block.encode(&set).unwrap();
    assert_eq!(by_position.encode(&set).unwrap(), word);
    assert!(worst_error(&by_block, 100, &set) <= 0.475);
    assert!(worst_error(&by_position, 100, &set) <= 0.1);

    // The theorem's δ of 1/10,000.
    let budget = word.length() / 10_000;
    for (structure, promised) in [(&by_block, 0.49), (&by_position, 0.2)] {
        assert!(structure.error(1e-4) <= promised);
        for key in [5, 6] {
            let truth = &set.contains(&key);
            let trial = Trial { structure, query: &key, truth };
            let quiet = exact_error(structure, &word, &key, truth);
            assert!(attacked_error(trial, &word, budget, blocks) > quiet);
        }
    }
    let trial = Trial { structure: &by_position, query: &5, truth: &true };
    assert!(trial.attack(&word, word.length() / 50, code.length(), SEED).error > 0.5);
}

#[test]
fn theorem_2_works_over_every_code() {
    fn check(code: impl Code + Clone) {
        let length = 48 * code.message_bits() as u64;
        let bmrv = Bmrv::with_sizes(24, 1, 0.25, 48, length, SEED).unwrap();
        let by_block = Blocked::with_parts(6, bmrv, code, 0.25, SEED).unwrap();
        let by_position = by_block.clone().decoder(Decoder::RandomPosition);
        for set in subsets(6, 1) {
            assert!(worst_error(&by_block, 6, &set) < 0.5);
            assert!(worst_error(&by_position, 6, &set) <= 0.25);
        }
        let word = by_position.encode(&[2]).unwrap();
        let trial = Trial { structure: &by_position, query: &2, truth: &true };
        assert!(attacked_error(trial, &word, word.length() / 200, 48) > 0.0);
    }
    check(Hadamard::new(8).unwrap());
    check(Polynomial::new(10, 3).unwrap());
    check(MatchingVector::new(8).unwrap());
    check(PlaneCode::new(37).unwrap());
}

#[test]
fn the_noise_term_of_theorem_2_is_the_error_of_the_code() {
    let bmrv = Bmrv::with_sizes(24, 1, 0.25, 48, 48 * 8, SEED).unwrap();
    let quiet = bmrv.error(0.0);
    let by_block = Blocked::with_parts(6, bmrv, Hadamard::new(8).unwrap(), 0.25, SEED).unwrap();
    let by_position = by_block.clone().decoder(Decoder::RandomPosition);
    for delta in [0.0, 1e-4, 0.005] {
        // Half of the guesses in three blocks of four, and 2δ for the Hadamard code.
        assert_near(by_block.error(delta), quiet + 0.375 + 2.0 * delta);
        // The heaviest block of these six keys has four of a key's positions.
        assert_near(by_position.error(delta), quiet + 2.0 * 4.0 * delta);
    }
}

#[test]
fn every_key_of_the_universe_is_good() {
    let (code, blocks) = (PlaneCode::new(37).unwrap(), 40);
    let bmrv = Bmrv::with_sizes(200, 1, 0.25, blocks, 37 * blocks as u64, SEED).unwrap();
    let blocked = Blocked::with_parts(30, bmrv, code, 0.45, SEED).unwrap();
    // With nothing stored, the only errors are guesses, and half of those are right.
    assert!(worst_error(&blocked, 30, &[]) <= (1.0 - 0.45) / 2.0 + 1e-9);
}
