//! The plane code with one bit on each point.

use super::structure::{check_count, check_indices, check_message};
use super::{Code, Coins, Probe, Structure, Word};
use crate::code::{Plane, Shape};
use crate::error::{Error, Result};
use std::sync::Arc;

/// The code of segment files, on bits: fewer than q probes, and error δN/(q + 1), below qδ.
///
/// The length is n + 3^log q, so it is the one code here whose rate is constant.
#[derive(Clone, Debug)]
pub struct PlaneCode(Arc<Plane>);

impl PlaneCode {
    /// The code for messages of `n` bits, 14,197 at most, in the smallest plane that holds them.
    ///
    /// # Errors
    /// `InvalidArgument` if n is 0, or more than the largest plane holds.
    pub fn new(n: usize) -> Result<PlaneCode> {
        let log_q = (2..7).find(|&log_q| n <= Shape::capacity(log_q)).unwrap_or(7);
        PlaneCode::with_order(n, 1 << log_q)
    }

    /// The code in the plane of order `q`: a power of two from 4 to 128.
    ///
    /// # Errors
    /// `InvalidArgument` unless q is a power of two from 4 to 128 whose plane holds n bits.
    pub fn with_order(n: usize, q: usize) -> Result<PlaneCode> {
        let unknown = || Error::invalid(format!("q must be a power of two from 4 to 128, not {q}"));
        let log_q = (2..=7).find(|log_q| q == 1 << log_q).ok_or_else(unknown)?;
        check_count("this plane code's n", n, Shape::capacity(log_q))?;
        Ok(PlaneCode(Arc::new(Plane::new(Shape::new(log_q, n).ok_or_else(unknown)?))))
    }
}

impl Structure for PlaneCode {
    type Data = [bool];
    type Query = usize;
    type Answer = bool;

    fn length(&self) -> u64 {
        self.0.shape().rows() as u64
    }

    fn probes(&self) -> u64 {
        self.0.lines().map(|line| self.0.rows_of(line).len() as u64).max().unwrap_or(1) - 1
    }

    /// A flip spoils one of the q + 1 lines through a point at most.
    fn error(&self, delta: f64) -> f64 {
        (delta * self.length() as f64 / (self.0.shape().q() + 1) as f64).min(1.0)
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        let shape = self.0.shape();
        check_message(x, shape.data())?;
        let mut word = vec![false; shape.rows()];
        for (number, &bit) in x.iter().enumerate() {
            word[shape.data_row(number).index()] = bit;
        }
        self.0.encode(&mut word);
        Ok(word.into_iter().collect())
    }

    fn decode(&self, &i: &usize, probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(&[i], self.message_bits(), 1)?;
        let row = self.0.shape().data_row(i);
        let line = coins.pick(self.0.lines_through(row));
        let mut others = self.0.rows_of(line).iter().filter(|&&other| other != row);
        others.try_fold(false, |sum, other| Ok(sum ^ probe(other.index() as u64)?))
    }
}

impl Code for PlaneCode {
    fn message_bits(&self) -> usize {
        self.0.shape().data()
    }
}
