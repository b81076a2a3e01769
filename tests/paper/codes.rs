//! The four locally decodable codes.

use crate::noise::{Trial, random_bits};
use crate::{SEED, assert_near, attacked_error, coins, exact_error, strings};
use durans::bitprobe::*;

fn decodes(code: &impl Code, x: &[bool]) {
    let word = code.encode(x).unwrap();
    for (i, bit) in x.iter().enumerate() {
        assert_eq!(exact_error(code, &word, &i, bit), 0.0, "bit {i} of {x:?}");
    }
}

fn decodes_every_message(code: impl Code) {
    strings(code.message_bits()).for_each(|x| decodes(&code, &x));
}

#[test]
fn small_codes_decode_every_bit_of_every_message_with_any_coins() {
    for n in 1..=6 {
        decodes_every_message(Hadamard::new(n).unwrap());
        decodes_every_message(Polynomial::new(n, 2).unwrap());
        decodes_every_message(Polynomial::new(n, 3).unwrap());
        decodes_every_message(PlaneCode::new(n).unwrap());
    }
    decodes_every_message(Polynomial::new(4, 4).unwrap());
    decodes_every_message(MatchingVector::new(8).unwrap());
    decodes_every_message(Pieces::new(Hadamard::new(2).unwrap(), 3).unwrap());
}

#[test]
fn larger_codes_decode_every_bit_with_any_coins() {
    let mut coins = coins();
    decodes(&Polynomial::new(10, 4).unwrap(), &random_bits(10, &mut coins));
    decodes(&Polynomial::new(1, 5).unwrap(), &[true]);
    for n in [7, 8, 37, 38, 175, 176, 781, 782] {
        decodes(&PlaneCode::new(n).unwrap(), &random_bits(n, &mut coins));
    }
    decodes(&PlaneCode::with_order(54, 128).unwrap(), &random_bits(54, &mut coins));
}

#[test]
fn the_large_matching_vector_code_decodes_every_bit() {
    let (code, mut coins) = (MatchingVector::new(50).unwrap(), coins());
    // Between them, a message and its complement set every bit.
    let x = random_bits(50, &mut coins);
    for x in [x.iter().map(|bit| !bit).collect(), x] {
        let word = code.encode(&x).unwrap();
        for i in (0..50).cycle().take(50 * 200) {
            let reply = code.query(&word, &i, &mut coins).unwrap();
            assert_eq!((reply.answer, reply.probes), (x[i], 3), "bit {i}");
        }
    }
}

#[test]
fn efremenkos_code_decodes_every_bit() {
    let (small, mut coins) = (MatchingVector::efremenko(4).unwrap(), coins());
    [[true, false, false, true], [false, true, true, true]].iter().for_each(|x| decodes(&small, x));
    let (code, x) = (MatchingVector::efremenko(9).unwrap(), [true; 9]);
    let word = code.encode(&x).unwrap();
    assert_eq!((small.length(), word.length()), (3 * 511 * 511, 3 * 511 * 511 * 511));
    for i in (0..9).cycle().take(9 * 200) {
        let reply = code.query(&word, &i, &mut coins).unwrap();
        assert_eq!((reply.answer, reply.probes), (true, 3), "bit {i}");
    }
    assert!(MatchingVector::efremenko(0).is_err() && MatchingVector::efremenko(10).is_err());
}

#[test]
fn lengths_are_as_documented() {
    assert_eq!(Hadamard::new(10).unwrap().length(), 1 << 10);
    assert_eq!(Polynomial::new(28, 3).unwrap().length(), 3 << 16);
    assert_eq!(Polynomial::new(29, 3).unwrap().length(), 3 << 18);
    assert_eq!(MatchingVector::new(8).unwrap().length(), 343);
    assert_eq!(MatchingVector::new(9).unwrap().length(), 7u64.pow(9));
    assert_eq!(PlaneCode::new(175).unwrap().length(), 256);
    assert_eq!(PlaneCode::new(176).unwrap().length(), 176 + 243);
}

/// If no position is probed more often than the bound for one flip, then by the union bound the
/// bound holds for every pattern of flips. It is met exactly, so it cannot be improved.
fn is_smooth(code: impl Code) {
    for i in 0..code.message_bits() {
        let probed = |coins: &mut Coins| {
            let mut positions = Vec::new();
            let mut probe = |position| {
                positions.push(position as usize);
                Ok(false)
            };
            code.decode(&i, &mut probe, coins).unwrap();
            positions
        };
        let mut chances = vec![0.0; code.length() as usize];
        for (chance, positions) in Coins::enumerate(probed) {
            positions.into_iter().for_each(|position| chances[position] += chance);
        }
        let highest = chances.into_iter().fold(0.0, f64::max);
        assert_near(highest, code.error(1.0 / code.length() as f64));
    }
}

#[test]
fn no_position_is_probed_more_often_than_the_bound_allows() {
    is_smooth(Hadamard::new(8).unwrap());
    is_smooth(Polynomial::new(10, 3).unwrap());
    is_smooth(Polynomial::new(4, 4).unwrap());
    is_smooth(MatchingVector::new(8).unwrap());
    is_smooth(MatchingVector::efremenko(4).unwrap());
    is_smooth(PlaneCode::new(175).unwrap());
    is_smooth(PlaneCode::with_order(54, 16).unwrap());
    is_smooth(Pieces::new(Hadamard::new(4).unwrap(), 3).unwrap());
}

#[test]
fn the_bound_holds_for_every_corruption_of_a_small_word() {
    fn check(code: impl Code) {
        let x = vec![true; code.message_bits()];
        for flips in strings(code.length() as usize) {
            let word = code.encode(&x).unwrap().bits().zip(&flips).map(|(a, b)| a ^ b).collect();
            let delta = flips.iter().filter(|&&flip| flip).count() as f64 / flips.len() as f64;
            assert!(exact_error(&code, &word, &0, &true) <= code.error(delta) + 1e-9, "{flips:?}");
        }
    }
    check(Hadamard::new(3).unwrap());
    check(Polynomial::new(1, 2).unwrap());
    check(PlaneCode::new(5).unwrap());
}

#[test]
fn an_attacker_reaches_the_bound_and_no_more() {
    fn check(code: impl Code, budget: u64) {
        let x = random_bits(code.message_bits(), &mut Coins::seeded(SEED));
        let word = code.encode(&x).unwrap();
        let trial = Trial { structure: &code, query: &3, truth: &x[3] };
        let bound = code.error(budget as f64 / code.length() as f64);
        assert_near(attacked_error(trial, &word, budget, 1), bound);
    }
    check(Hadamard::new(10).unwrap(), 100);
    check(Polynomial::new(10, 3).unwrap(), 300);
    check(MatchingVector::new(8).unwrap(), 5);
    check(PlaneCode::new(175).unwrap(), 8);
}
