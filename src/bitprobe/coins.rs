//! A decoder's randomness: fresh, seeded, or every outcome in turn.

use crate::code::SplitMix;
use crate::sync::generator;
use rand::RngExt;

/// Where a decoder's random choices come from.
#[derive(Clone, Debug)]
pub struct Coins(Mint);

#[derive(Clone, Debug)]
enum Mint {
    Fresh,
    Seeded(SplitMix),
    /// Each toss of one run, as its outcome and its range, and how many have been handed out.
    Scripted(Vec<(u64, u64)>, usize),
}

impl Coins {
    /// Coins that whoever placed the noise cannot predict, as the bounds assume.
    pub fn fresh() -> Coins {
        Coins(Mint::Fresh)
    }

    /// Coins that repeat, for experiments.
    pub fn seeded(seed: u64) -> Coins {
        Coins(Mint::Seeded(SplitMix::new(seed)))
    }

    /// Calls `run` once for each way that its coins can fall, and yields the chance of that
    /// outcome with the result. The chances sum to one. `run` must depend on its coins alone.
    pub fn enumerate<T>(mut run: impl FnMut(&mut Coins) -> T) -> impl Iterator<Item = (f64, T)> {
        let mut next = Some(Vec::new());
        std::iter::from_fn(move || {
            let mut coins = Coins(Mint::Scripted(next.take()?, 0));
            let result = run(&mut coins);
            let Mint::Scripted(mut script, _) = coins.0 else { return None };
            let chance = script.iter().map(|&(_, range)| 1.0 / range as f64).product();
            // Count up like an odometer. The tosses after the one that moves may differ in number.
            if let Some(place) = script.iter().rposition(|&(toss, range)| toss + 1 < range) {
                script.truncate(place + 1);
                script[place].0 += 1;
                next = Some(script);
            }
            Some((chance, result))
        })
    }

    /// A uniform number below `range`, or zero if `range` is zero.
    pub fn below(&mut self, range: u64) -> u64 {
        let range = range.max(1);
        match &mut self.0 {
            Mint::Fresh => generator().random_range(0..range),
            Mint::Seeded(generator) => generator.below(range),
            Mint::Scripted(script, used) => {
                if *used == script.len() {
                    script.push((0, range));
                }
                *used += 1;
                script[*used - 1].0
            }
        }
    }

    pub(super) fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len() as u64) as usize]
    }
}
