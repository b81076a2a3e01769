//! Three-probe matching-vector codes: Yekhanin's, modulo the prime 7, and Efremenko's, modulo 511.
//!
//! Bit i of the message has vectors uᵢ and vᵢ, such that uⱼ·vᵢ is zero if j = i and is one of three
//! fixed numbers otherwise. For every vector z, the word holds Σ xⱼ·wave[uⱼ·z]. Over three probes,
//! at z and at two steps along vᵢ, every other bit's wave cancels, and bit i's stands still.

use super::structure::{check_count, check_indices, check_message};
use super::{Code, Coins, Probe, Structure, Word};
use crate::error::Result;

/// For every t, and s of 1, 2 or 4, the entries t, t + s and t + 3s sum to zero: this is a
/// linear map of the powers of a root of 1 + X + X³, whose other roots are its conjugates.
const YEKHANIN_WAVE: [bool; 7] = [true, true, true, false, false, true, false];

/// Efremenko's polynomial, γ³⁴² + γ²⁵⁷X¹² + γ⁴²³X⁶⁵, where γ is a root of X⁹ + X⁴ + 1 and has order
/// 511. It is one at 1, and zero at γ, γ¹⁴⁷ and γ³⁶⁵: those exponents are 0 or 1 modulo each of 7
/// and 73, and not 0 modulo both.
const EFREMENKO_COEFFICIENTS: [usize; 3] = [342, 257, 423];
const EFREMENKO_DEGREES: [u64; 3] = [0, 12, 65];

/// A matching-vector code: three probes, and an error of about 6δ at most.
#[derive(Clone, Debug)]
pub struct MatchingVector {
    /// uᵢ and vᵢ. Every uᵢ has a coordinate that is one.
    pairs: Vec<[Vec<u64>; 2]>,
    dimension: usize,
    modulus: u64,
    /// The word has a part for each: one that all the probes share, or one for each probe.
    waves: Vec<Vec<bool>>,
    /// How far along vᵢ each probe is.
    steps: [u64; 3],
    /// Where the three waves, standing still, sum to one.
    crests: Vec<u64>,
}

impl MatchingVector {
    /// Yekhanin's code for messages of `n` bits, 50 at most, with error 21δ/4. Up to 8 bits take 7³
    /// bits, and up to 50 take 7⁹ (5 MB, where the Hadamard code takes 128 TiB).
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
            let xx = x * x;
            let yy = y * y;
            let xy = x * y;
            let d = x * x + y * y;
            let dx = d * x;
            let dy = d * y;
            let wide = 2 * d + 4 * xx;
            let tall = 2 * d + 4 * yy;
            [
                vec![1, x, y, xx, yy, xy, dx, dy, d * d],
                vec![d * d, -4 * dx, -4 * dy, wide, tall, 8 * xy, -4 * x, -4 * y, 1],
            ]
        };
        let mut pairs: Vec<[Vec<i64>; 2]> =
            if n <= 8 { (0..7).map(conic).collect() } else { (0..49).map(ovoid).collect() };
        // The point at infinity is the origin with its vectors exchanged.
        let [u, v] = pairs[0].clone();
        pairs.push([v, u]);
        let reduce = |vector: Vec<i64>| vector.iter().map(|c| c.rem_euclid(7) as u64).collect();
        let pairs = pairs.into_iter().take(n).map(|pair| pair.map(reduce)).collect();
        Ok(MatchingVector::of(pairs, vec![YEKHANIN_WAVE.into()], [0, 1, 3]))
    }

    /// Efremenko's code, in its binary form, with error 1533δ/256. Up to 4 bits take 3·511² bits,
    /// and up to 9 take 3·511³ (50 MB). One more coordinate would be past the limit.
    ///
    /// # Errors
    /// `InvalidArgument` unless 1 ≤ n ≤ 9.
    pub fn efremenko(n: usize) -> Result<MatchingVector> {
        check_count("in Efremenko's code, n", n, 9)?;
        let side = if n <= 4 { 2 } else { 3 };
        // Modulo one prime, u(a)·v(a') is 1 if a ≠ a', and 0 if not.
        let differing = |a: usize| {
            let u = (0..side).map(|at| i64::from(at == 0 || at == a));
            let v = (0..side).map(|at| match (a, at) {
                (0, _) => i64::from(at > 0),
                (_, 0) => 1,
                _ => -i64::from(at == a),
            });
            [Vec::from_iter(u), Vec::from_iter(v)]
        };
        // 365 is 1 modulo 7 and 0 modulo 73, and 147 the other way round.
        let join = |(of_7, of_73): (&i64, &i64)| (365 * of_7 + 147 * of_73).rem_euclid(511) as u64;
        let pair = |bit: usize| {
            let row = differing(bit / side);
            let column = differing(bit % side);
            [0, 1].map(|which| row[which].iter().zip(&column[which]).map(join).collect())
        };
        let double = |power: &u16| Some(power << 1 ^ ((power >> 8) * 0x211));
        let powers = Vec::from_iter(std::iter::successors(Some(1), double).take(511));
        let wave = |log: usize| (0..511).map(|at| powers[(log + at) % 511] & 1 == 1).collect();
        let waves = EFREMENKO_COEFFICIENTS.map(wave).into();
        Ok(MatchingVector::of((0..n).map(pair).collect(), waves, EFREMENKO_DEGREES))
    }

    fn of(pairs: Vec<[Vec<u64>; 2]>, waves: Vec<Vec<bool>>, steps: [u64; 3]) -> MatchingVector {
        let dimension = pairs[0][0].len();
        let modulus = waves[0].len() as u64;
        let is_crest = |&at: &u64| waves.iter().fold(false, |sum, wave| sum ^ wave[at as usize]);
        let crests = (0..modulus).filter(is_crest).collect();
        MatchingVector { pairs, dimension, modulus, waves, steps, crests }
    }

    /// The bits in each part of the word.
    fn part_length(&self) -> u64 {
        self.modulus.pow(self.dimension as u32)
    }

    /// The product of `u` with the vector whose coordinates are the digits of `position`.
    fn dot(&self, u: &[u64], position: u64) -> usize {
        let step = |(sum, rest), c| (sum + c * (rest % self.modulus), rest / self.modulus);
        (u.iter().fold((0, position), step).0 % self.modulus) as usize
    }
}

impl Structure for MatchingVector {
    type Data = [bool];
    type Query = usize;
    type Answer = bool;

    fn length(&self) -> u64 {
        self.waves.len() as u64 * self.part_length()
    }

    fn probes(&self) -> u64 {
        3
    }

    /// Each probe is uniform over the crests' share of its part.
    fn error(&self, delta: f64) -> f64 {
        (3.0 * self.modulus as f64 / self.crests.len() as f64 * delta).min(1.0)
    }

    fn encode(&self, x: &[bool]) -> Result<Word> {
        check_message(x, self.pairs.len())?;
        // The positions that differ only in their first few coordinates are encoded together.
        let run = self.modulus.pow(511u64.ilog(self.modulus));
        let mut word = Word::default();
        for wave in &self.waves {
            let runs_of = |u: &[u64]| {
                let bit = |phase: usize, z| wave[(phase + self.dot(u, z)) % wave.len()];
                let from = |phase| Vec::from_iter((0..run).map(|z| bit(phase, z)));
                Vec::from_iter((0..wave.len()).map(from))
            };
            let ones = self.pairs.iter().zip(x).filter(|(_, bit)| **bit);
            let ones = Vec::from_iter(ones.map(|([u, _], _)| (u, runs_of(u))));
            for start in (0..self.part_length()).step_by(run as usize) {
                let mut sum = vec![false; run as usize];
                for (u, runs) in &ones {
                    sum.iter_mut()
                        .zip(&runs[self.dot(u, start)])
                        .for_each(|(sum, bit)| *sum ^= bit);
                }
                word.extend(sum);
            }
        }
        Ok(word)
    }

    fn decode(&self, &i: &usize, probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(&[i], self.pairs.len(), 1)?;
        let [u, v] = &self.pairs[i];
        // Choose every coordinate of z but one, and set that one to put z on a crest of wave i.
        let free = u.iter().position(|&c| c == 1).unwrap_or(0);
        let mut z: Vec<u64> = (0..self.dimension)
            .map(|at| if at == free { 0 } else { coins.below(self.modulus) })
            .collect();
        let phase = u.iter().zip(&z).map(|(u, z)| u * z).sum::<u64>() % self.modulus;
        z[free] = (coins.pick(&self.crests) + self.modulus - phase) % self.modulus;
        (0..self.waves.len() as u64).cycle().zip(self.steps).try_fold(false, |sum, (part, step)| {
            let digits = z.iter().zip(v).map(|(z, v)| (z + step * v) % self.modulus);
            Ok(sum
                ^ probe(
                    digits.rev().fold(part, |position, digit| position * self.modulus + digit),
                )?)
        })
    }
}

impl Code for MatchingVector {
    fn message_bits(&self) -> usize {
        self.pairs.len()
    }
}
