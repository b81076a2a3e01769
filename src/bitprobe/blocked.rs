//! Theorem 2: the BMRV bits, permuted, cut into blocks, and each block encoded on its own.

use super::structure::{check_count, check_indices, require};
use super::{Bmrv, Code, Coins, MAX_DATA_BITS, Pieces, Probe, Structure, Word};
use crate::code::SplitMix;
use crate::error::{Error, Result};

/// The paper's two ways to query a [`Blocked`] structure. Both read the same word.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decoder {
    /// Theorem 2's own: pick a block, and guess unless it holds exactly one of the key's positions.
    #[default]
    RandomBlock,
    /// The decoder that is sketched after Theorem 2: pick one of the key's positions, and decode it
    /// from its block.
    RandomPosition,
}

/// Theorem 2: membership under a constant rate of noise, with the probes of the code `C`.
#[derive(Clone, Debug)]
pub struct Blocked<C> {
    bmrv: Bmrv,
    blocks: Pieces<C>,
    decoder: Decoder,
    /// π: where each BMRV bit goes.
    places: Vec<u32>,
    /// The good key of the BMRV universe that stands for each of ours.
    keys: Vec<usize>,
    good_share: f64,
    /// The most positions that any of `keys` has in one block.
    heaviest: usize,
}

impl<C: Code> Blocked<C> {
    /// The paper's constants, for sets of up to `s` keys out of `n`: a BMRV structure for 20n keys
    /// with error 1/10, blocks of 1000s bits, and a good share of 1/4. `code` is given 1000s.
    ///
    /// # Errors
    /// `InvalidArgument` unless 1 ≤ s ≤ n, or if `code` or [`with_parts`](Self::with_parts) fails.
    pub fn new(
        n: usize,
        s: usize,
        code: impl FnOnce(usize) -> Result<C>,
        seed: u64,
    ) -> Result<Blocked<C>> {
        check_count("n", n, MAX_DATA_BITS / 20)?;
        check_count("s", s, n)?;
        let code = code(s.saturating_mul(1000))?;
        Blocked::with_parts(n, Bmrv::new(20 * n, s, 0.1, seed)?, code, 0.25, !seed)
    }

    /// Cuts `bmrv` into as many blocks as a key has positions, each a message of `code`.
    ///
    /// A key of `bmrv` is good if at least `good_share` of the blocks hold exactly one of its
    /// positions. The first `n` good keys become the universe.
    ///
    /// # Errors
    /// `InvalidArgument` if the blocks do not add up to the BMRV bits, or fewer than n keys are
    /// good.
    pub fn with_parts(
        n: usize,
        bmrv: Bmrv,
        code: C,
        good_share: f64,
        seed: u64,
    ) -> Result<Blocked<C>> {
        check_count("n", n, bmrv.universe())?;
        require((0.0..=1.0).contains(&good_share), || {
            format!("the good share must be from 0 to 1, not {good_share}")
        })?;
        let count = bmrv.degree();
        let size = code.message_bits();
        let blocks = Pieces::new(code, count)?;
        require(bmrv.length() == blocks.message_bits() as u64, || {
            format!("{count} blocks of {size} bits do not make the {} BMRV bits", bmrv.length())
        })?;
        let mut places: Vec<u32> = (0..bmrv.length() as u32).collect();
        SplitMix::new(seed).shuffle(&mut places);

        let (mut keys, mut heaviest) = (Vec::new(), 0);
        for key in 0..bmrv.universe() {
            let mut loads = vec![0; count];
            bmrv.positions(key)
                .iter()
                .for_each(|&j| loads[places[j as usize] as usize / size] += 1);
            if loads.iter().filter(|&&load| load == 1).count() as f64 >= good_share * count as f64 {
                keys.push(key);
                heaviest = loads.into_iter().fold(heaviest, usize::max);
            }
            if keys.len() == n {
                let decoder = Decoder::default();
                return Ok(Blocked { bmrv, blocks, decoder, places, keys, good_share, heaviest });
            }
        }
        Err(Error::invalid(format!(
            "only {} keys are good, and {n} are needed; use a larger BMRV universe",
            keys.len()
        )))
    }

    /// Chooses the decoder.
    pub fn decoder(self, decoder: Decoder) -> Blocked<C> {
        Blocked { decoder, ..self }
    }
}

impl<C: Code> Structure for Blocked<C> {
    type Data = [usize];
    type Query = usize;
    type Answer = bool;

    fn length(&self) -> u64 {
        self.blocks.length()
    }

    fn probes(&self) -> u64 {
        self.blocks.probes()
    }

    /// The BMRV error, the guesses, and the code's error averaged over the blocks that are picked.
    fn error(&self, delta: f64) -> f64 {
        let code = self.blocks.code();
        let decoding = match self.decoder {
            Decoder::RandomBlock => (1.0 - self.good_share) / 2.0 + code.error(delta),
            Decoder::RandomPosition => code.error(self.heaviest as f64 * delta),
        };
        (self.bmrv.error(0.0) + decoding).min(1.0)
    }

    fn encode(&self, set: &[usize]) -> Result<Word> {
        check_indices(set, self.keys.len(), self.bmrv.capacity())?;
        let set: Vec<usize> = set.iter().map(|&key| self.keys[key]).collect();
        let mut permuted = vec![false; self.places.len()];
        for (bit, &place) in self.bmrv.encode(&set)?.bits().zip(&self.places) {
            permuted[place as usize] = bit;
        }
        self.blocks.encode(&permuted)
    }

    fn decode(&self, &key: &usize, probe: &mut Probe<'_>, coins: &mut Coins) -> Result<bool> {
        check_indices(&[key], self.keys.len(), 1)?;
        let positions = self.bmrv.positions(self.keys[key]);
        let place_of = |position: u32| self.places[position as usize] as usize;
        let place = match self.decoder {
            Decoder::RandomPosition => place_of(coins.pick(positions)),
            Decoder::RandomBlock => {
                let size = self.blocks.code().message_bits();
                let start = coins.below(positions.len() as u64) as usize * size;
                let places = positions.iter().map(|&position| place_of(position));
                let mut inside = places.filter(|place| (start..start + size).contains(place));
                match (inside.next(), inside.next()) {
                    (Some(place), None) => place,
                    _ => return Ok(coins.below(2) == 1),
                }
            }
        };
        self.blocks.decode(&place, probe, coins)
    }
}
