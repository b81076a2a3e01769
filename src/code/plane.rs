//! The geometry: which rows lie on which lines.

use super::{Isa, Role, Row, Shape, Solution, SplitMix, Symbol, Wide, vectorized};
use crate::sync::Once;

/// For each `log_q` from 2, the modulus of GF(q).
const MODULI: [usize; 6] = [0x7, 0xb, 0x13, 0x25, 0x43, 0x83];

/// For each `log_q` from 2, the seed that shuffles the points. Each was searched for: the first
/// 3^`log_q` points that it gives are a valid parity set, and long windows of rows are recoverable.
const ORDER_SEEDS: [u64; 6] = [0, 3, 2647, 22, 1, 1];

/// One of a plane's q² + q lines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Line(pub u16);

impl Line {
    /// The line as an index into a table of lines.
    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// The lines of a shortened plane, cut down to the points that are stored.
#[derive(Debug)]
pub struct Plane {
    shape: Shape,
    /// The q + 1 lines through each row, row after row.
    through: Vec<Line>,
    /// The rows of each line, line after line, and where each line's rows start.
    members: Vec<Row>,
    starts: Vec<u32>,
    encoder: Once<Solution>,
}

impl Plane {
    /// Works out the geometry of `shape`.
    pub fn new(shape: Shape) -> Plane {
        let q = shape.q();
        let mut points: Vec<usize> = (0..q * q).collect();
        SplitMix::new(ORDER_SEEDS[usize::from(shape.log_q()) - 2]).shuffle(&mut points);
        let products: Vec<usize> = (0..q * q).map(|n| multiply(n / q, n % q, shape)).collect();

        let mut through = Vec::with_capacity(shape.rows() * (q + 1));
        for row in shape.all_rows() {
            let point = match shape.role(row) {
                Role::Parity(number) => points[number],
                Role::Data(number) => points[shape.parity() + number],
            };
            let (x, y) = (point / q, point % q);
            through.extend((0..q).map(|m| Line((m * q + (products[x * q + m] ^ y)) as u16)));
            through.push(Line((q * q + x) as u16));
        }

        let mut starts = vec![0u32; q * q + q + 1];
        for line in &through {
            starts[line.index() + 1] += 1;
        }
        for line in 0..q * q + q {
            starts[line + 1] += starts[line];
        }
        let mut members = vec![Row(0); through.len()];
        let mut next = starts.clone();
        for (row, lines) in shape.all_rows().zip(through.chunks(q + 1)) {
            for line in lines {
                members[next[line.index()] as usize] = row;
                next[line.index()] += 1;
            }
        }
        Plane { shape, through, members, starts, encoder: Once::new() }
    }

    /// The plane's shape.
    pub fn shape(&self) -> Shape {
        self.shape
    }

    /// Every line.
    pub fn lines(&self) -> impl ExactSizeIterator<Item = Line> + use<> {
        (0..(self.starts.len() - 1) as u16).map(Line)
    }

    /// The q + 1 lines through `row`. They share no other row.
    #[inline(always)]
    pub fn lines_through(&self, row: Row) -> &[Line] {
        let count = self.shape.q() + 1;
        &self.through[row.index() * count..][..count]
    }

    /// The stored points of `line`.
    #[inline(always)]
    pub fn rows_of(&self, line: Line) -> &[Row] {
        &self.members[self.starts[line.index()] as usize..self.starts[line.index() + 1] as usize]
    }

    /// The sum of `line` in `word`, which has one symbol a row. It is zero in a codeword.
    #[inline(always)]
    pub fn sum<S: Symbol>(&self, line: Line, word: &[S]) -> S {
        let mut sum = S::ZERO;
        for row in self.rows_of(line) {
            sum ^= word[row.index()];
        }
        sum
    }

    /// Fills in the parity rows of `word` from its data rows.
    pub fn encode<S: Symbol>(&self, word: &mut [S]) {
        self.encoder().apply(Isa::best(), self, word);
    }

    /// Whether every line of `word` sums to zero. The lines that encoding uses span all the rest.
    pub fn is_codeword(&self, isa: Isa, word: &[Wide]) -> bool {
        let encoder = self.encoder();
        vectorized!(isa, {
            let mut any = Wide::ZERO;
            for line in encoder.lines() {
                // Without `black_box`, the compiler does not use vector instructions for this sum.
                any = any | std::hint::black_box(self.sum(line, word));
            }
            any.is_zero()
        })
    }

    /// The solution that computes the parity rows: to encode is to solve for them as if they were
    /// lost.
    pub fn encoder(&self) -> &Solution {
        self.encoder.get_or_init(|| {
            let is_parity = |row: &Row| matches!(self.shape.role(*row), Role::Parity(_));
            Solution::new(self, &self.shape.all_rows().filter(is_parity).collect::<Vec<_>>())
        })
    }
}

fn multiply(a: usize, b: usize, shape: Shape) -> usize {
    let modulus = MODULI[usize::from(shape.log_q()) - 2];
    (0..shape.log_q()).rev().fold(0, |product, bit| {
        let doubled = product << 1;
        let reduced = if doubled >= shape.q() { doubled ^ modulus } else { doubled };
        if b >> bit & 1 == 1 { reduced ^ a } else { reduced }
    })
}
