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

/// `records` in key order. Only keys and places move, which is quicker than moving records.
pub fn sorted(records: &[Record]) -> impl Iterator<Item = &Record> {
    let mut order: Vec<(u64, usize)> = (records.iter().enumerate())
        .map(|(place, (key, _))| ((u128::from_be_bytes(*key) >> 64) as u64, place))
        .collect();
    order.sort_unstable_by_key(|&(high, _)| high);
    order.into_iter().map(|(_, place)| &records[place])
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
        self.check(|visit| store.get(&self.keys, visit))
    }

    /// Gets the keys a thousand at a time.
    pub fn get_batched(&self, store: &dyn Store) -> Result<()> {
        self.check(|visit| self.keys.chunks(1000).try_for_each(|keys| store.get_batch(keys, visit)))
    }

    /// Gets the keys one at a time, and adds the nanoseconds that each took to `times`.
    pub fn time_each(&self, store: &dyn Store, times: &mut Vec<f64>) -> Result<()> {
        times.reserve(self.keys.len());
        let mut last = std::time::Instant::now();
        self.check(|visit| {
            store.get(&self.keys, &mut |key, found| {
                visit(key, found);
                let now = std::time::Instant::now();
                times.push((now - std::mem::replace(&mut last, now)).as_nanos() as f64);
            })
        })
    }

    fn check(&self, get: impl FnOnce(&mut crate::stores::Visit) -> Result<()>) -> Result<()> {
        let mut right = 0;
        get(&mut |key, found| {
            right += usize::from(match found {
                Some(found) => self.present && found == value(key),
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
