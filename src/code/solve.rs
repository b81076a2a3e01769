//! Recovers rows that are known to be lost.
//!
//! Peeling fills in any line with a single loss, and repeats. When it stalls, one lost row is
//! set aside as an unknown and peeling goes on, so that elimination over GF(2) is left with a few
//! unknowns, not with every lost row. The result depends only on which rows are lost, so one
//! solution serves every codeword with the same losses.

use super::{Isa, Line, Plane, Row, Symbol, vectorized};

/// The sums that recover one set of lost rows.
#[derive(Debug, Default)]
pub struct Solution {
    lost: Vec<Row>,
    /// In order: this row is the sum of the rest of this line, with the unknowns taken as zero.
    peeled: Vec<(Row, Line)>,
    /// Lines whose sums, after peeling, are independent equations in the unknowns.
    equations: Vec<Line>,
    /// For each row that depends on an unknown, the equations whose sums must be added to it after
    /// peeling.
    corrections: Vec<(Row, Bits)>,
    unsolved: Vec<Row>,
}

impl Solution {
    /// Plans the recovery of `lost`, whose rows must be distinct.
    pub fn new(plane: &Plane, lost: &[Row]) -> Solution {
        let mut peeler = Peeler::new(plane, lost);
        peeler.peel();
        let mut solution = Solution { lost: lost.to_vec(), ..Solution::default() };
        if peeler.remaining > plane.shape().parity() {
            // More unknowns than the code has equations: elimination would pin down next to none.
            solution.unsolved =
                lost.iter().copied().filter(|row| peeler.open[row.index()]).collect();
        } else if peeler.remaining > 0 {
            let certain = peeler.peeled.len();
            let mut unknowns = Vec::new();
            while let Some(row) = peeler.best_unknown() {
                unknowns.push(row);
                peeler.close(row);
                peeler.peel();
            }
            solution.eliminate(plane, &unknowns, &peeler.peeled[certain..]);
        }
        solution.peeled = peeler.peeled;
        solution
    }

    /// Finds equations for `unknowns`, on which the rows of `peeled` depend.
    fn eliminate(&mut self, plane: &Plane, unknowns: &[Row], peeled: &[(Row, Line)]) {
        let width = unknowns.len();
        let mut depends: Vec<Option<Bits>> = vec![None; plane.shape().rows()];
        let line_depends = |depends: &[Option<Bits>], line: Line| {
            let mut sum = Bits::zero(width);
            plane
                .rows_of(line)
                .iter()
                .flat_map(|row| &depends[row.index()])
                .for_each(|d| sum.add(d));
            sum
        };
        for (number, row) in unknowns.iter().enumerate() {
            depends[row.index()] = Some(Bits::unit(width, number));
        }
        for &(row, line) in peeled {
            depends[row.index()] = Some(line_depends(&depends, line));
        }

        let mut basis = Basis { width, rows: Vec::new() };
        for line in plane.lines() {
            if self.equations.len() == width {
                break;
            }
            if basis.insert(line_depends(&depends, line)) {
                self.equations.push(line);
            }
        }
        for (row, depends) in plane.shape().all_rows().zip(depends) {
            match depends.map(|depends| basis.reduce(depends)) {
                Some((rest, sum)) if rest.first().is_none() => self.corrections.push((row, sum)),
                Some(_) => self.unsolved.push(row),
                None => {}
            }
        }
    }

    /// The rows that this solution was planned for.
    pub fn lost(&self) -> &[Row] {
        &self.lost
    }

    /// The lost rows that it cannot recover, in order if `lost` was. `apply` leaves rubbish there.
    pub fn unsolved(&self) -> &[Row] {
        &self.unsolved
    }

    /// The lines that it sums. They are independent.
    #[inline(always)]
    pub fn lines(&self) -> impl Iterator<Item = Line> {
        self.peeled.iter().map(|&(_, line)| line).chain(self.equations.iter().copied())
    }

    /// How many unknowns were found by elimination, after peeling had stalled.
    #[cfg(feature = "internals")]
    pub fn eliminated(&self) -> usize {
        self.equations.len()
    }

    /// The rows that are not lost and that sum to the lost `row`. `None` if `row` is unsolved.
    ///
    /// This is `apply` run backwards, on one bit for each row. It is far less work than `apply`,
    /// and needs only about half of the word.
    pub fn recipe(&self, plane: &Plane, row: Row) -> Option<Vec<Row>> {
        if self.unsolved.contains(&row) {
            return None;
        }
        let mut is_term = vec![false; plane.shape().rows()];
        let add = |is_term: &mut [bool], line| {
            plane.rows_of(line).iter().for_each(|row| is_term[row.index()] ^= true);
        };
        is_term[row.index()] = true;
        if let Some((_, equations)) = self.corrections.iter().find(|it| it.0 == row) {
            let used = self.equations.iter().enumerate().filter(|it| equations.get(it.0));
            used.for_each(|(_, &line)| add(&mut is_term, line));
        }
        for &(peeled, line) in self.peeled.iter().rev() {
            if is_term[peeled.index()] {
                add(&mut is_term, line);
            }
        }
        self.lost.iter().for_each(|row| is_term[row.index()] = false);
        Some(plane.shape().all_rows().filter(|row| is_term[row.index()]).collect())
    }

    /// Fills in the lost rows of `word`, which has one symbol a row.
    pub fn apply<S: Symbol>(&self, isa: Isa, plane: &Plane, word: &mut [S]) {
        vectorized!(isa, {
            for row in &self.lost {
                word[row.index()] = S::ZERO;
            }
            for &(row, line) in &self.peeled {
                word[row.index()] = plane.sum(line, word);
            }
            // Four equations at a time: a table of their 16 sums halves the work a row.
            let mut tables = vec![[S::ZERO; 16]; self.equations.len().div_ceil(4)];
            for (table, lines) in tables.iter_mut().zip(self.equations.chunks(4)) {
                for (bit, &line) in lines.iter().enumerate() {
                    let sum = plane.sum(line, word);
                    for lower in 0..1 << bit {
                        table[1 << bit | lower] = table[lower];
                        table[1 << bit | lower] ^= sum;
                    }
                }
            }
            for (row, equations) in &self.corrections {
                let mut symbol = word[row.index()];
                for (number, table) in tables.iter().enumerate() {
                    symbol ^= table[equations.nibble(number)];
                }
                word[row.index()] = symbol;
            }
        });
    }
}

/// Tracks how many rows of each line are still open.
struct Peeler<'a> {
    plane: &'a Plane,
    open: Vec<bool>,
    remaining: usize,
    open_on_line: Vec<u8>,
    ready: Vec<Line>,
    peeled: Vec<(Row, Line)>,
}

impl<'a> Peeler<'a> {
    fn new(plane: &'a Plane, lost: &[Row]) -> Peeler<'a> {
        let mut open = vec![false; plane.shape().rows()];
        let mut open_on_line = vec![0u8; plane.lines().len()];
        for &row in lost {
            open[row.index()] = true;
            for line in plane.lines_through(row) {
                open_on_line[line.index()] += 1;
            }
        }
        let ready = plane.lines().filter(|line| open_on_line[line.index()] == 1).collect();
        let peeled = Vec::with_capacity(lost.len());
        Peeler { plane, open, remaining: lost.len(), open_on_line, ready, peeled }
    }

    fn peel(&mut self) {
        while let Some(line) = self.ready.pop() {
            if self.open_on_line[line.index()] == 1
                && let Some(row) = self.first_open(line)
            {
                self.peeled.push((row, line));
                self.close(row);
            }
        }
    }

    fn close(&mut self, row: Row) {
        self.open[row.index()] = false;
        self.remaining -= 1;
        for &line in self.plane.lines_through(row) {
            self.open_on_line[line.index()] -= 1;
            if self.open_on_line[line.index()] == 1 {
                self.ready.push(line);
            }
        }
    }

    /// A row of the line that is nearest to being peeled.
    fn best_unknown(&self) -> Option<Row> {
        let fewest = self.open_on_line.iter().copied().filter(|&open| open > 0).min()?;
        let line = self.open_on_line.iter().position(|&open| open == fewest)?;
        self.first_open(Line(line as u16))
    }

    fn first_open(&self, line: Line) -> Option<Row> {
        self.plane.rows_of(line).iter().copied().find(|row| self.open[row.index()])
    }
}

/// Independent equations in echelon form, each with the inserted equations that sum to it.
struct Basis {
    width: usize,
    rows: Vec<(usize, Bits, Bits)>,
}

impl Basis {
    /// What is left of `vector` outside the basis, and the equations that were taken off it.
    fn reduce(&self, mut vector: Bits) -> (Bits, Bits) {
        let mut used = Bits::zero(self.width);
        for (pivot, row, origin) in &self.rows {
            if vector.get(*pivot) {
                vector.add(row);
                used.add(origin);
            }
        }
        (vector, used)
    }

    fn insert(&mut self, vector: Bits) -> bool {
        let (rest, mut origin) = self.reduce(vector);
        let Some(pivot) = rest.first() else { return false };
        origin.add(&Bits::unit(self.width, self.rows.len()));
        self.rows.push((pivot, rest, origin));
        true
    }
}

/// A vector over GF(2).
#[derive(Clone, Debug)]
struct Bits(Vec<u64>);

impl Bits {
    fn zero(width: usize) -> Bits {
        Bits(vec![0; width.div_ceil(64)])
    }

    fn unit(width: usize, bit: usize) -> Bits {
        let mut bits = Bits::zero(width);
        bits.0[bit / 64] = 1 << (bit % 64);
        bits
    }

    fn get(&self, bit: usize) -> bool {
        self.0[bit / 64] >> (bit % 64) & 1 == 1
    }

    #[inline(always)]
    fn nibble(&self, number: usize) -> usize {
        (self.0[number / 16] >> (number % 16 * 4) & 15) as usize
    }

    fn first(&self) -> Option<usize> {
        let word = self.0.iter().position(|&word| word != 0)?;
        Some(word * 64 + self.0[word].trailing_zeros() as usize)
    }

    fn add(&mut self, other: &Bits) {
        self.0.iter_mut().zip(&other.0).for_each(|(mine, theirs)| *mine ^= theirs);
    }
}
