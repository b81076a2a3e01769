//! A three-probe matching-vector code over the integers modulo 7, in Yekhanin's framework.
//!
//! Bit i of the message has vectors uᵢ and vᵢ, such that uⱼ·vᵢ is zero if j = i and is one of
//! the squares 1, 2, 4 otherwise. The word holds Σ xⱼ·WAVE[uⱼ·z] for every vector z. Over the
//! probes z, z + vᵢ and z + 3vᵢ every other bit's wave cancels, and bit i's stands still.

use super::structure::{check_count, check_indices, check_message};
use super::{Code, Coins, Probe, Structure, Word};
use crate::error::Result;

/// For every t, and s of 1, 2 or 4, the entries t, t + s and t + 3s sum to zero: this is a
/// linear map of the powers of a root of 1 + X + X³, whose other roots are its conjugates.
const WAVE: [bool; 7] = [true, true, true, false, false, true, false];

/// Where the wave is one.
const CRESTS: [u64; 4] = [0, 1, 2, 5];

/// The positions that are encoded at a time: those that differ in the first three coordinates.
const RUN: u64 = 7 * 7 * 7;

/// A matching-vector code: three probes, error 21δ/4.
///
/// Up to 8 bits take 7³ bits, and up to 50 take 7⁹ (5 MB, where the Hadamard code takes 128 TiB).
#[derive(Clone, Debug)]
pub struct MatchingVector {
    /// uᵢ and vᵢ. Every uᵢ has a coordinate that is one.
    pairs: Vec<[Vec<u64>; 2]>,
    dimension: usize,
}

impl MatchingVector {
    /// The code for messages of `n` bits, 50 at most.
    ///
    /// # Errors
    /// `InvalidArgument` unless 1 ≤ n ≤ 50.
    pub fn new(n: usize) -> Result<MatchingVector> {
        check_count("a matching-vector code's n", n, 50)?;
        // A conic: u(x)·v(x') = (x − x')².
        let conic = |x: i64| [vec![1, x, x * x], vec![x * x, -2 * x, 1]];
        // An ovoid: u·v = ((x − x')² + (y − y')²)², and no two squares but zeros sum to zero.
        let ovoid = |point: i64| {
            let (x, y) = (point % 7, point / 7);
            let (xx, yy, xy, d) = (x * x, y * y, x * y, x * x + y * y);
            let (dx, dy, wide, tall) = (d * x, d * y, 2 * d + 4 * xx, 2 * d + 4 * yy);
            [
                vec![1, x, y, xx, yy, xy, dx, dy, d * d],
                vec![d * d, -4 * dx, -4 * dy, wide, tall, 8 * xy, -4 * x, -4 * y, 1],
            ]
        };
        let mut pairs: Vec<[Vec<i64>; 2]> =
            if n <= 8 { (0..7).map(conic).collect() } else { (0..49).map(ovoid).collect() };
        // The point at infinity is the origin with its vectors exchanged.
        let [u, v] = pairs[0].clone();
        let dimension = u.len();
        pairs.push([v, u]);
        let reduce = |vector: Vec<i64>| vector.iter().map(|c| c.rem_euclid(7) as u64).collect();
        let pairs = pairs.into_iter().take(n).map(|pair| pair.map(reduce)).collect();
        Ok(MatchingVector { pairs, dimension })
    }
}

/// The product of `u` with the vector whose coordinates are the base-7 digits of `position`.
fn dot(u: &[u64], position: u64) -> u64 {
    u.iter().fold((0, position), |(sum, rest), c| (sum + c * (rest % 7), rest / 7)).0 % 7
}

impl Structure for MatchingVector {
    type Data = [bool];
    type Query = usize;
    type Answer = bool;

    fn length(&self) -> u64 {
        7u64.pow(self.dimension as u32)
    }

    fn probes(&self) -> u64 {
        3
    }

    /// Each probe is uniform over four sevenths of the word.
    fn error(&self, delta: f64) -> f64 {
        (3.0 * 7.0 / 4.0 * delta).min(1.0)
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        check_message(x, self.pairs.len())?;
        let run = |u: &[u64], phase: usize| -> [bool; RUN as usize] {
            std::array::from_fn(|z| WAVE[(phase + dot(u, z as u64) as usize) % 7])
        };
        let waves: Vec<(&[u64], [_; 7])> = (self.pairs.iter().zip(x).filter(|(_, bit)| **bit))
            .map(|([u, _], _)| (&u[..], std::array::from_fn(|phase| run(u, phase))))
            .collect();
        let mut word = Word::default();
        for start in (0..self.length()).step_by(RUN as usize) {
            let mut sum = [false; RUN as usize];
            for (u, runs) in &waves {
                sum.iter_mut()
                    .zip(&runs[dot(u, start) as usize])
                    .for_each(|(sum, bit)| *sum ^= bit);
            }
            word.extend(sum);
        }
        Ok(word)
    }

    fn decode(&self, &i: &usize, probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(&[i], self.pairs.len(), 1)?;
        let [u, v] = &self.pairs[i];
        // Choose every coordinate of z but one, and set that one to put z on a crest of wave i.
        let free = u.iter().position(|&c| c == 1).unwrap_or(0);
        let mut z: Vec<u64> =
            (0..self.dimension).map(|at| if at == free { 0 } else { coins.below(7) }).collect();
        let phase = u.iter().zip(&z).map(|(u, z)| u * z).sum::<u64>() % 7;
        z[free] = (coins.pick(&CRESTS) + 7 - phase) % 7;
        [0, 1, 3].into_iter().try_fold(false, |sum, step| {
            let digits = z.iter().zip(v).map(|(z, v)| (z + step * v) % 7);
            Ok(sum ^ probe(digits.rev().fold(0, |position, digit| position * 7 + digit))?)
        })
    }
}

impl Code for MatchingVector {
    fn message_bits(&self) -> usize {
        self.pairs.len()
    }
}
