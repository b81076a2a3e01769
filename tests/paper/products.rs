//! Substring and inner product.

use crate::noise::{Trial, product, random_bits};
use crate::{assert_near, attacked_error, coins, exact_error, strings, subsets};
use durans::bitprobe::*;

trait Product: Structure<Data = [bool], Query = [usize], Answer = bool> {}
impl<S: Structure<Data = [bool], Query = [usize], Answer = bool>> Product for S {}

fn answers_every_query(structure: impl Product, n: usize, r: usize) {
    for x in strings(n) {
        let word = structure.encode(&x).unwrap();
        for y in subsets(n, r) {
            assert_eq!(exact_error(&structure, &word, &y, &product(&x, &y)), 0.0, "{x:?} {y:?}");
        }
    }
}

#[test]
fn every_product_is_right_with_any_coins() {
    for (r, p) in (1..=6).flat_map(|r| (1..=r).map(move |p| (r, p))) {
        let table = ProductTable::new(6, r, p).unwrap();
        assert!(table.probes() <= p as u64);
        answers_every_query(table, 6, r);
    }
    answers_every_query(HadamardProduct::new(5).unwrap(), 5, 5);
    answers_every_query(BitSum::new(PlaneCode::new(5).unwrap(), 3).unwrap(), 5, 3);
    answers_every_query(BitSum::new(MatchingVector::new(2).unwrap(), 2).unwrap(), 2, 2);
    answers_every_query(PolynomialProduct::new(3, 3, 2).unwrap(), 3, 3);
    answers_every_query(PolynomialProduct::new(3, 2, 3).unwrap(), 3, 2);
}

#[test]
fn the_table_is_in_lexicographic_order_and_falls_to_one_flip() {
    let (table, x) = (ProductTable::new(9, 6, 2).unwrap(), random_bits(9, &mut coins()));
    let mut light: Vec<Vec<usize>> = subsets(9, 3).collect();
    light.sort_by_key(|z| (0..9).map(|i| z.contains(&i)).collect::<Vec<_>>());
    let mut word = table.encode(&x).unwrap();
    assert!(word.bits().eq(light.iter().map(|z| product(&x, z))));

    word.flip(17);
    assert_eq!(exact_error(&table, &word, &light[17], &product(&x, &light[17])), 1.0);
    assert_eq!((table.error(0.0), table.error(1e-9)), (0.0, 1.0));
}

#[test]
fn theorem_5_is_no_longer_than_stated() {
    for (n, r, p) in [(4, 2, 2), (4, 2, 3), (9, 2, 3), (16, 1, 3), (8, 1, 4)] {
        let degree = (p - 1) as f64;
        let stated = p as f64 * (r as f64 * degree * degree * (n as f64).powf(1.0 / degree)).exp2();
        assert!(PolynomialProduct::new(n, r, p).unwrap().length() as f64 <= stated);
    }
}

#[test]
fn products_keep_their_bounds_under_attack() {
    fn attack(structure: impl Product, budget: u64) -> f64 {
        let (x, y) = (random_bits(6, &mut coins()), [1, 4]);
        let trial = Trial { structure: &structure, query: &y[..], truth: &product(&x, &y) };
        attacked_error(trial, &structure.encode(&x).unwrap(), budget, 1)
    }
    assert_near(attack(HadamardProduct::new(6).unwrap(), 8), 0.25);
    assert_near(attack(PolynomialProduct::new(6, 2, 3).unwrap(), 1 << 12), 1.0 / 16.0);
    assert!(attack(BitSum::new(MatchingVector::new(6).unwrap(), 2).unwrap(), 8) > 0.1);
}

#[test]
fn every_substring_is_right_with_any_coins() {
    fn check(structure: Substring<impl Code>) {
        for x in strings(4) {
            let word = structure.encode(&x).unwrap();
            for y in subsets(4, 2) {
                let truth = y.iter().map(|&i| x[i]).collect();
                assert_eq!(exact_error(&structure, &word, &y, &truth), 0.0, "{x:?} {y:?}");
            }
        }
    }
    check(Substring::hadamard(4, 2, 3).unwrap());
    check(Substring::new(PlaneCode::new(4).unwrap(), 2, 1).unwrap());
    assert_eq!(Substring::hadamard(48, 4, 1).unwrap().length(), 4 << 12);
}

#[test]
fn repetition_cuts_the_error_to_the_binomial_tail() {
    let x = [true, false, true];
    for (votes, error) in [(1, 0.25), (3, 10.0 / 64.0), (5, 106.0 / 1024.0)] {
        let substring = Substring::new(Hadamard::new(3).unwrap(), 1, votes).unwrap();
        let mut word = substring.encode(&x).unwrap();
        word.flip(0);
        assert_near(exact_error(&substring, &word, &[0], &vec![true]), error);
        assert_near(substring.error(1.0 / 8.0), error);
    }
}

#[test]
fn hadamard_pieces_withstand_noise_below_a_quarter_of_one_piece_and_no_more() {
    let substring = Substring::hadamard(32, 4, 5).unwrap();
    let (x, y) = (random_bits(32, &mut coins()), [0, 3, 9, 31]);
    let (word, truth) = (substring.encode(&x).unwrap(), y.map(|i| x[i]).to_vec());
    let trial = Trial { structure: &substring, query: &y[..], truth: &truth };
    assert!(attacked_error(trial, &word, 16, 4) > 0.01);

    // At δ = 1/4r the word is as near to that of another string, and bit 0 is a coin toss.
    let mut halfway = word;
    (0..128).filter(|z| z % 2 == 1).for_each(|z| halfway.flip(z));
    let once = Substring::hadamard(32, 4, 1).unwrap();
    assert_near(exact_error(&once, &halfway, &[0], &vec![x[0]]), 0.5);
}
