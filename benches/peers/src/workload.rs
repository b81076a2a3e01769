//! The records, and the checks on every answer.

use crate::stores::Store;
use anyhow::{Result, ensure};
use durans::internals::{SplitMix, mix};

pub type Key = [u8; 16];
pub type Value = [u8; 100];
pub type Record = (Key, Value);

/// A key that looks random. Distinct numbers give distinct keys.
pub fn key(number: u64) -> Key {
    key_from(mix(number))
}

fn key_from(high: u64) -> Key {
    (u128::from(high) << 64 | u128::from(mix(high))).to_be_bytes()
}

/// A key's value. It takes a few nanoseconds, so that checking does not blur a scan's time.
#[inline]
pub fn value(key: &Key) -> Value {
    let bits = u128::from_le_bytes(*key);
    let mut value = [0; 100];
    for (place, chunk) in value.chunks_mut(8).enumerate() {
        let word = (bits as u64).rotate_left(5 * place as u32) ^ (bits >> 64) as u64;
        chunk.copy_from_slice(&word.to_le_bytes()[..chunk.len()]);
    }
    value
}

/// Records in random key order.
pub fn records(numbers: std::ops::Range<u64>) -> impl Iterator<Item = Record> {
    numbers.map(key).map(|key| (key, value(&key)))
}

/// Records to load, in no order.
#[derive(Clone, Copy)]
pub enum Load<'a> {
    Random(&'a [Record]),
    Real(&'a [(Vec<u8>, Vec<u8>)]),
}

impl<'a> Load<'a> {
    fn at(self, place: usize) -> Option<(&'a [u8], &'a [u8])> {
        match self {
            Load::Random(records) => records.get(place).map(|(key, value)| (&key[..], &value[..])),
            Load::Real(records) => records.get(place).map(|(key, value)| (&key[..], &value[..])),
        }
    }

    pub fn unsorted(self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
        (0..).map_while(move |place| self.at(place))
    }

    /// In key order. Only the starts of keys and places move, which is quicker than moving records.
    pub fn sorted(self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> {
        let start = |key: &[u8]| {
            let padded = || std::array::from_fn(|at| key.get(at).copied().unwrap_or(0));
            u64::from_be_bytes(key.first_chunk().copied().unwrap_or_else(padded))
        };
        let mut order: Vec<(u64, usize)> =
            self.unsorted().map(|(key, _)| start(key)).zip(0..).collect();
        order.sort_unstable_by_key(|&(start, _)| start);
        for tied in order.chunk_by_mut(|a, b| a.0 == b.0).filter(|tied| tied.len() > 1) {
            tied.sort_unstable_by_key(|&(_, place)| self.at(place));
        }
        order.into_iter().filter_map(move |(_, place)| self.at(place))
    }
}

/// Keys to look up in a store of the first `stored` records: all of them there, or none.
pub struct Lookups {
    pub keys: Vec<Key>,
    present: bool,
}

impl Lookups {
    pub fn hits(stored: u64, count: u64, seed: u64) -> Lookups {
        let mut random = SplitMix::new(mix(seed));
        Lookups { keys: (0..count).map(|_| key(random.below(stored))).collect(), present: true }
    }

    pub fn misses(count: u64, seed: u64) -> Lookups {
        let first = 1 << 63 | seed << 32;
        Lookups { keys: (first..first + count).map(key).collect(), present: false }
    }

    /// Gets the keys one at a time.
    pub fn get(&self, store: &dyn Store) -> Result<()> {
        self.check(|visit| store.get(&self.slices(), visit))
    }

    /// Gets the keys a thousand at a time.
    pub fn get_batched(&self, store: &dyn Store) -> Result<()> {
        self.check(|visit| {
            self.slices().chunks(1000).try_for_each(|keys| store.get_batch(keys, visit))
        })
    }

    /// Gets the keys one at a time, and adds the nanoseconds that each took to `times`.
    pub fn time_each(&self, store: &dyn Store, times: &mut Vec<f64>) -> Result<()> {
        times.reserve(self.keys.len());
        let mut last = std::time::Instant::now();
        self.check(|visit| {
            store.get(&self.slices(), &mut |key, found| {
                visit(key, found);
                let now = std::time::Instant::now();
                times.push((now - std::mem::replace(&mut last, now)).as_nanos() as f64);
            })
        })
    }

    /// Finds the floor of the key just above each of these, which must be stored.
    pub fn floor(&self, store: &dyn Store) -> Result<()> {
        let above = self.keys.iter().map(|&key| (u128::from_be_bytes(key) + 1).to_be_bytes());
        let (above, mut wanted) = (Vec::from_iter(above), self.keys.iter());
        self.check(|visit| {
            store.floor(&Vec::from_iter(above.iter().map(|key| &key[..])), &mut |found| {
                let key = wanted.next().map_or(&[][..], |key| key);
                visit(key, found.filter(|found| found.0 == key).map(|found| found.1));
            })
        })
    }

    fn slices(&self) -> Vec<&[u8]> {
        self.keys.iter().map(|key| &key[..]).collect()
    }

    fn check(&self, get: impl FnOnce(&mut crate::stores::Visit) -> Result<()>) -> Result<()> {
        let mut right = 0;
        get(&mut |key, found| {
            right += usize::from(match found {
                Some(found) => self.present && key.try_into().is_ok_and(|key| found == value(key)),
                None => !self.present,
            });
        })?;
        ensure!(right == self.keys.len(), "{right} right answers to {} gets", self.keys.len());
        Ok(())
    }
}

/// Scans `store`, which must hold `count` records, in order and each with its value.
pub fn scan(store: &dyn Store, count: u64) -> Result<()> {
    let (mut seen, mut right, mut last) = (0, 0, None);
    store.scan(&mut |key, found| {
        seen += 1;
        if let Ok(key) = Key::try_from(key) {
            let high = (u128::from_be_bytes(key) >> 64) as u64;
            right += u64::from(last < Some(high) && key == key_from(high) && found == value(&key));
            last = Some(high);
        }
    })?;
    ensure!(
        seen == count && right == count,
        "a scan of {count} gave {seen}, {right} of them right"
    );
    Ok(())
}
