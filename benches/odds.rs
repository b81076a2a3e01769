//! The chance that random damage, at the rate that a profile promises, loses anything in a GiB.
//!
//! Failures are far too rare to wait for. For lost pages, losses that defeat a plane are found at
//! a high rate and then thinned, step by step, to the promised one. For flipped bits, columns are
//! given each number of errors in turn, and the results weighted by how often that number occurs.

use durans::internals::{Isa, Plane, Row, Shape, Solution, SplitMix, Symbol, Trust, Voter, Wide};

const PAGES_A_GIB: f64 = (1 << 18) as f64;
const COLUMNS_A_PAGE: f64 = 4032.0 * 8.0;
const COLUMNS_A_CELL: usize = 192 * 8;

/// A profile, `log_q` and data pages of its fullest planes, and its rates of loss and of flips.
const SHAPES: [(&str, u8, usize, f64, f64); 8] = [
    ("standard, under 1 MiB", 3, 18, 0.15, 1e-3),
    ("standard", 4, 175, 0.15, 3e-3),
    ("standard", 5, 525, 0.15, 3e-3),
    ("armored, under 1 MiB", 3, 5, 0.30, 1e-3),
    ("armored", 4, 54, 0.30, 5e-3),
    ("armored", 5, 162, 0.30, 5e-3),
    ("lean", 4, 175, 0.10, 1e-3),
    ("lean", 5, 781, 0.10, 1e-3),
];

fn main() {
    let seed = std::env::var("DURANS_SEED").map_or(2026, |text| text.parse().expect("a number"));
    println!(
        "Seed {seed}.\n\n| Profile | q | Lost pages | Flipped bits | For |\n|---|--:|--:|--:|---|"
    );
    let random = &mut SplitMix::new(seed);
    for (profile, log_q, data, loss, flips) in SHAPES {
        let plane = Plane::new(Shape::new(log_q, data).expect("a shape"));
        let (planes, unit) = match log_q {
            3 => (1.0, "a plane"),
            _ => (PAGES_A_GIB / plane.shape().rows() as f64, "a GiB"),
        };
        let lost = planes * defeat_by_loss(&plane, loss, random);
        let flipped = planes * COLUMNS_A_PAGE * defeat_by_flips(&plane, flips, random);
        let lost = if lost > 0.0 { format!("{lost:.0e}") } else { "too rare to estimate".into() };
        println!("| {profile} | {} | {lost} | below {flipped:.0e} | {unit} |", 1 << log_q);
    }
}

/// The chance that a plane cannot be solved when each page is lost with probability `rate`.
fn defeat_by_loss(plane: &Plane, rate: f64, random: &mut SplitMix) -> f64 {
    let trials = 100_000 >> (4 * plane.shape().log_q().saturating_sub(4));
    // Only the rows that cannot be solved matter to whether fewer losses can be.
    let mut defeats: Vec<Vec<Row>> = vec![plane.shape().all_rows().collect()];
    let (mut chance, mut level) = (1.0, 1.0);
    while level > rate && !defeats.is_empty() {
        let next = if level == 1.0 {
            0.96 * plane.shape().parity() as f64 / plane.shape().rows() as f64
        } else {
            level * 0.94
        };
        let next = next.max(rate);
        let thin = |trial: usize| {
            let mut lost = defeats[trial % defeats.len()].clone();
            lost.retain(|_| random.unit() < next / level);
            Solution::new(plane, &lost).unsolved().to_vec()
        };
        defeats = (0..trials).map(thin).filter(|unsolved| !unsolved.is_empty()).collect();
        (chance, level) = (chance * defeats.len() as f64 / trials as f64, next);
    }
    chance
}

/// An upper estimate of the chance that one column of bits leaves cells that cannot be solved.
fn defeat_by_flips(plane: &Plane, rate: f64, random: &mut SplitMix) -> f64 {
    let (rows, mut chance) = (plane.shape().rows(), 0.0);
    let mut odds = (1.0 - rate).powi(rows as i32);
    for errors in 1..=rows {
        odds *= (rows + 1 - errors) as f64 / errors as f64 * rate / (1.0 - rate);
        // Up to q / 2 errors are always corrected.
        if errors > plane.shape().q() / 2 {
            let words = if odds < 1e-20 { 0 } else { 1000 };
            let defeats: usize = (0..words).map(|_| defeated_columns(plane, errors, random)).sum();
            // Three more than were seen is the usual 95% bound when few or none were.
            chance += odds * ((defeats + 3) as f64 / (words * COLUMNS_A_CELL) as f64).min(1.0);
        }
    }
    chance
}

/// Puts `errors` errors in every column of a word, votes, and counts the columns whose remaining
/// errors are in rows that cannot be solved for.
fn defeated_columns(plane: &Plane, errors: usize, random: &mut SplitMix) -> usize {
    let shape = plane.shape();
    let is_set = |cell: &Wide, column: usize| cell.0[column / 8] >> (column % 8) & 1 == 1;
    let mut word = vec![Wide::ZERO; shape.rows()];
    for column in 0..COLUMNS_A_CELL {
        let mut placed = 0;
        while placed < errors {
            let cell = &mut word[random.below(shape.rows() as u64) as usize];
            placed += usize::from(!is_set(cell, column));
            cell.0[column / 8] |= 1 << (column % 8);
        }
    }
    let mut voter = Voter::new(Isa::best(), plane, &word, &vec![Trust::Noisy; shape.rows()]);
    for sixteenths in Voter::ROUNDS {
        for row in shape.all_rows() {
            voter.vote(row, &mut word[row.index()], sixteenths);
        }
    }
    let any = word.iter().fold(Wide::ZERO, |any, &cell| any | cell);
    let is_defeated = |&column: &usize| {
        let wrong: Vec<Row> =
            shape.all_rows().filter(|row| is_set(&word[row.index()], column)).collect();
        !Solution::new(plane, &wrong).unsolved().is_empty()
    };
    (0..COLUMNS_A_CELL).filter(|&column| is_set(&any, column)).filter(is_defeated).count()
}
