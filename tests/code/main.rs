//! The plane code's algebra: exhaustive where it is small, and against plain references elsewhere.

mod arithmetic;
mod erasures;
mod geometry;
mod reference;
mod votes;
mod windows;

use durans::internals::{Isa, Plane, Row, Shape, Solution, SplitMix, Symbol, WIDE_BYTES, Wide};
use std::ops::{BitXorAssign, RangeInclusive};

const ORDERS: RangeInclusive<u8> = 2..=7;

fn generator(seed: u64) -> SplitMix {
    println!("seed {seed}");
    SplitMix::new(seed)
}

fn plane(log_q: u8, data: usize) -> Plane {
    Plane::new(Shape::new(log_q, data).unwrap())
}

fn full_plane(log_q: u8) -> Plane {
    plane(log_q, Shape::capacity(log_q))
}

/// 64 codewords side by side.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Lanes(u64);

impl BitXorAssign for Lanes {
    fn bitxor_assign(&mut self, other: Lanes) {
        self.0 ^= other.0;
    }
}

impl Symbol for Lanes {
    const ZERO: Lanes = Lanes(0);
}

fn random_wide(random: &mut SplitMix) -> Wide {
    Wide(std::array::from_fn(|_| random.next_u64() as u8))
}

fn bit(symbol: &Wide, column: usize) -> bool {
    symbol.0[column / 8] >> (column % 8) & 1 == 1
}

const COLUMNS: usize = WIDE_BYTES * 8;

/// Encodes whatever `symbol` gives, rubbish in the parity rows included.
fn codeword<S: Symbol>(plane: &Plane, symbol: impl FnMut() -> S) -> Vec<S> {
    let mut word: Vec<S> = std::iter::repeat_with(symbol).take(plane.shape().rows()).collect();
    plane.encode(&mut word);
    word
}

fn random_codeword(plane: &Plane, random: &mut SplitMix) -> Vec<Lanes> {
    codeword(plane, || Lanes(random.next_u64()))
}

fn random_rows(plane: &Plane, count: usize, random: &mut SplitMix) -> Vec<Row> {
    let mut rows: Vec<Row> = plane.shape().all_rows().collect();
    random.shuffle(&mut rows);
    rows.truncate(count);
    rows
}

/// Spoils the `lost` rows of `word` and recovers them. Every row but the unsolved must be right.
fn recover(plane: &Plane, word: &[Lanes], lost: &[Row]) -> Solution {
    let (solution, mut damaged) = (Solution::new(plane, lost), word.to_vec());
    for row in lost {
        damaged[row.index()] ^= Lanes(durans::internals::mix(row.0.into()) | 1);
    }
    solution.apply(Isa::best(), plane, &mut damaged);
    for row in solution.unsolved() {
        assert!(lost.contains(row));
        damaged[row.index()] = word[row.index()];
    }
    assert!(damaged == word, "{:?} is wrong after losing {lost:?}", plane.shape());
    for &row in lost.iter().step_by(lost.len() / 5 + 1) {
        let terms = solution.recipe(plane, row);
        assert_eq!(terms.is_none(), solution.unsolved().contains(&row));
        let Some(terms) = terms else { continue };
        let mut sum = word[row.index()];
        terms.iter().for_each(|term| sum ^= word[term.index()]);
        assert!(sum == Lanes(0) && terms.iter().all(|term| !lost.contains(term)));
    }
    solution
}

fn is_recovered(plane: &Plane, word: &[Lanes], lost: &[Row]) -> bool {
    recover(plane, word, lost).unsolved().is_empty()
}
