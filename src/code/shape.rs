//! The size of a shortened plane, and which of its rows hold data.

/// A stored point of a plane, numbered in the order of storage.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Row(pub u16);

impl Row {
    /// The row as an index into a codeword.
    #[inline(always)]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

/// What a row holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// The data symbol of this number.
    Data(usize),
    /// The parity symbol of this number.
    Parity(usize),
}

/// A plane of order q = 2^`log_q`, with all but `data` of its data points fixed at zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    log_q: u8,
    data: u16,
}

impl Shape {
    /// The shape, if q is from 4 to 128 and the plane has room for `data` points (one or more).
    pub fn new(log_q: u8, data: usize) -> Option<Shape> {
        ((2..=7).contains(&log_q) && (1..=Shape::capacity(log_q)).contains(&data))
            .then_some(Shape { log_q, data: data as u16 })
    }

    /// The data points of a plane that is not shortened.
    pub const fn capacity(log_q: u8) -> usize {
        4usize.pow(log_q as u32) - 3usize.pow(log_q as u32)
    }

    /// The base-two logarithm of the order.
    pub fn log_q(self) -> u8 {
        self.log_q
    }

    /// The order. A point lies on q + 1 lines, and any q + 1 lost points can be recovered.
    pub fn q(self) -> usize {
        1 << self.log_q
    }

    /// The data points that are stored.
    #[inline(always)]
    pub fn data(self) -> usize {
        usize::from(self.data)
    }

    /// The parity points.
    #[inline(always)]
    pub fn parity(self) -> usize {
        3usize.pow(u32::from(self.log_q))
    }

    /// All the points that are stored.
    #[inline(always)]
    pub fn rows(self) -> usize {
        self.data() + self.parity()
    }

    /// Every row, in order.
    pub fn all_rows(self) -> impl Iterator<Item = Row> + Clone {
        (0..self.rows() as u16).map(Row)
    }

    /// The row of a data symbol. Data is spread evenly among parity, so that a long burst of
    /// damage takes no more than its share of either.
    pub fn data_row(self, number: usize) -> Row {
        Row((number * self.rows() / self.data()) as u16)
    }

    /// What `row` holds.
    pub fn role(self, row: Row) -> Role {
        let data_before = |row: usize| (row * self.data()).div_ceil(self.rows());
        let before = data_before(row.index());
        if data_before(row.index() + 1) > before {
            Role::Data(before)
        } else {
            Role::Parity(row.index() - before)
        }
    }
}
