//! Decodes one whole codeword: the cells of one lane in every page of a plane.

use crate::code::{Isa, Plane, Row, Solution, Trust, Voter, Wide};
use crate::sync::{Mutex, PerProcess};
use std::collections::VecDeque;
use std::sync::Arc;

/// Whether a cell passes the checks of the row that it is on.
pub type Confirm<'a> = dyn Fn(usize, &Wide) -> bool + 'a;

/// The latest solutions for one shape. Lost pages take the same rows from all 21 lanes, and in a
/// large plane elimination costs far more than applying its result.
#[derive(Debug, Default)]
pub struct Solutions(PerProcess<Mutex<VecDeque<Arc<Solution>>>>);

impl Solutions {
    const KEPT: usize = 32;

    /// The solution for `lost`, if it is kept.
    pub fn known(&self, lost: &[Row]) -> Option<Arc<Solution>> {
        self.0.lock().iter().find(|solution| solution.lost() == lost).cloned()
    }

    fn get(&self, plane: &Plane, lost: &[Row]) -> Arc<Solution> {
        if let Some(known) = self.known(lost) {
            return known;
        }
        let solution = Arc::new(Solution::new(plane, lost));
        let mut kept = self.0.lock();
        kept.truncate(Solutions::KEPT - 1);
        kept.push_front(solution.clone());
        solution
    }
}

/// Mends all that it can of `word`, and marks each row that it has confirmed as good.
pub fn decode(
    plane: &Plane,
    solutions: &Solutions,
    word: &mut [Wide],
    trust: &mut [Trust],
    confirms: &Confirm,
) {
    debug_assert_eq!(word.len(), trust.len());
    // Each row that is solved for gives the vote more lines, and each that is voted right leaves
    // fewer to solve for.
    for _ in 0..4 {
        if trust.contains(&Trust::Noisy) {
            vote(plane, word, trust, confirms);
        }
        if !solve(plane, solutions, word, trust, confirms) || !trust.contains(&Trust::Noisy) {
            break;
        }
    }
}

fn vote(plane: &Plane, word: &mut [Wide], trust: &mut [Trust], confirms: &Confirm) {
    let mut voter = Voter::new(Isa::best(), plane, word, trust);
    for sixteenths in Voter::ROUNDS {
        for (row, (cell, trust)) in plane.shape().all_rows().zip(word.iter_mut().zip(&mut *trust)) {
            if *trust == Trust::Noisy
                && voter.vote(row, cell, sixteenths)
                && confirms(row.index(), cell)
            {
                *trust = Trust::Good;
            }
        }
    }
}

/// Treats every row that is not good as lost. Tells whether any was recovered.
fn solve(
    plane: &Plane,
    solutions: &Solutions,
    word: &mut [Wide],
    trust: &mut [Trust],
    confirms: &Confirm,
) -> bool {
    let lost: Vec<Row> =
        plane.shape().all_rows().filter(|row| trust[row.index()] != Trust::Good).collect();
    if lost.is_empty() {
        return false;
    }
    let solution = solutions.get(plane, &lost);
    let noisy = lost.iter().map(|row| row.index()).filter(|&row| trust[row] == Trust::Noisy);
    let noisy: Vec<(usize, Wide)> = noisy.map(|row| (row, word[row])).collect();
    solution.apply(Isa::best(), plane, word);
    let mut recovered = false;
    for row in lost.iter().filter(|row| solution.unsolved().binary_search(row).is_err()) {
        if confirms(row.index(), &word[row.index()]) {
            (trust[row.index()], recovered) = (Trust::Good, true);
        }
    }
    for (row, cell) in noisy.into_iter().filter(|&(row, _)| trust[row] == Trust::Noisy) {
        word[row] = cell;
    }
    recovered
}

/// Whether some line whose rows are all good does not sum to zero.
pub fn breaks_a_line(plane: &Plane, word: &[Wide], trust: &[Trust]) -> bool {
    let is_good = |row: &Row| trust[row.index()] == Trust::Good;
    plane.lines().any(|it| plane.rows_of(it).iter().all(is_good) && !plane.sum(it, word).is_zero())
}

/// Finds the rows that pass their checks and yet break the sums of their lines, and marks them
/// lost. Each such row spoils all of its own lines, and at most one line of any other row.
pub fn find_forgeries(plane: &Plane, word: &[Wide], trust: &mut [Trust]) {
    let known: Vec<Trust> =
        trust.iter().map(|&it| if it == Trust::Good { it } else { Trust::Lost }).collect();
    let mut voter = Voter::new(Isa::best(), plane, word, &known);
    let mut voted = word.to_vec();
    for sixteenths in Voter::ROUNDS {
        for row in plane.shape().all_rows().filter(|row| known[row.index()] == Trust::Good) {
            voter.vote(row, &mut voted[row.index()], sixteenths);
        }
    }
    for row in (0..word.len()).filter(|&row| voted[row] != word[row]) {
        trust[row] = Trust::Lost;
    }
}
