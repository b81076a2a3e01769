//! Textbook Gaussian elimination over every line, with no peeling, to hold the solver against.

use durans::internals::{Plane, Row};

/// The equations that the lines put on some rows, in echelon form.
pub struct Echelon {
    unknowns: Vec<Row>,
    /// For each unknown, the equation whose first unknown it is.
    pivots: Vec<Option<Vec<u64>>>,
}

impl Echelon {
    pub fn new(plane: &Plane, unknowns: &[Row]) -> Echelon {
        let mut equations = vec![vec![0; unknowns.len().div_ceil(64)]; plane.lines().len()];
        for (column, &row) in unknowns.iter().enumerate() {
            for line in plane.lines_through(row) {
                equations[line.index()][column / 64] |= 1 << (column % 64);
            }
        }
        let mut echelon =
            Echelon { unknowns: unknowns.to_vec(), pivots: vec![None; unknowns.len()] };
        for mut equation in equations {
            if let Some(first) = echelon.reduce(&mut equation) {
                echelon.pivots[first] = Some(equation);
            }
        }
        echelon
    }

    /// Takes equations off `vector` until it is zero, or starts with an unknown that has none.
    fn reduce(&self, vector: &mut [u64]) -> Option<usize> {
        for limb in 0..vector.len() {
            while vector[limb] != 0 {
                let first = limb * 64 + vector[limb].trailing_zeros() as usize;
                let Some(pivot) = &self.pivots[first] else { return Some(first) };
                vector[limb..].iter_mut().zip(&pivot[limb..]).for_each(|(a, b)| *a ^= b);
            }
        }
        None
    }

    pub fn rank(&self) -> usize {
        self.pivots.iter().flatten().count()
    }

    /// The unknowns that no sum of equations isolates, in order.
    pub fn undetermined(&self) -> Vec<Row> {
        let is_free = |&column: &usize| {
            let mut unit = vec![0; self.unknowns.len().div_ceil(64)];
            unit[column / 64] = 1 << (column % 64);
            self.reduce(&mut unit).is_some()
        };
        let mut rows: Vec<Row> =
            (0..self.unknowns.len()).filter(is_free).map(|column| self.unknowns[column]).collect();
        rows.sort();
        rows
    }
}
