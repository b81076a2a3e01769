//! Random work checked against `BTreeMap`, with every file damaged between rounds.

use crate::common;
use crate::support::*;
use durans::internals::SplitMix;
use durans::{Discard, Keyspace, Progress, Records, Snapshot, Store};
use std::ops::{Bound, RangeBounds};

const NAMES: [&str; 3] = ["default", "b", "c"];

struct Run {
    random: SplitMix,
    store: Store,
    keyspaces: [Keyspace; 3],
    model: [Map; 3],
    snapshots: Vec<(Snapshot, [Map; 3])>,
}

impl Run {
    /// Keys collide often, are prefixes of one another, and may share their first eight bytes.
    fn key(&mut self) -> Vec<u8> {
        let mut key = b"a long prefix".repeat(self.random.below(3) as usize / 2);
        for _ in 0..self.random.below(5) {
            key.push([0, 1, b'a', 0xff][self.random.below(4) as usize]);
        }
        key
    }

    fn value(&mut self) -> Vec<u8> {
        let most = [1, 20, 200, 200, 200, 9000][self.random.below(6) as usize];
        noise(self.random.next_u64(), self.random.below(most) as usize)
    }

    fn bound(&mut self) -> Bound<Vec<u8>> {
        match self.random.below(3) {
            0 => Bound::Unbounded,
            1 => Bound::Included(self.key()),
            _ => Bound::Excluded(self.key()),
        }
    }

    fn step(&mut self) {
        let (which, key) = (self.random.below(3) as usize, self.key());
        let keyspace = self.keyspaces[which].clone();
        match self.random.below(200) {
            0..60 => {
                let value = self.value();
                keyspace.put(&key, &value).unwrap();
                self.model[which].insert(key, value);
            }
            60..63 => {
                let range = (self.bound(), self.bound());
                let count = self.model[which].keys().filter(|key| range.contains(*key)).count();
                assert_eq!(keyspace.delete_range(range.clone()).unwrap(), count as u64);
                self.model[which].retain(|key, _| !range.contains(key));
            }
            63..85 => {
                keyspace.delete(&key).unwrap();
                self.model[which].remove(&key);
            }
            85..100 => self.batch(),
            100..140 => {
                assert_eq!(keyspace.get(&key).unwrap().as_ref(), self.model[which].get(&key));
                assert_eq!(keyspace.contains(&key).unwrap(), self.model[which].contains_key(&key));
                let found = [keyspace.floor(&key), keyspace.ceiling(&key)].map(Result::unwrap);
                assert_eq!(found, neighbours(&self.model[which], &key));
            }
            140..145 => {
                let keys: Vec<_> = (0..self.random.below(1500)).map(|_| self.key()).collect();
                let values = keyspace.get_many(&keys).into_iter().map(Result::unwrap);
                assert!(values.eq(keys.iter().map(|key| self.model[which].get(key).cloned())));
            }
            145..165 => {
                let (range, model) = ((self.bound(), self.bound()), self.model[which].clone());
                self.check_scan(keyspace.range(range.clone()), model, |key| range.contains(key));
            }
            165..175 => {
                let model = self.model[which].clone();
                self.check_scan(keyspace.prefix(&key), model, |other| other.starts_with(&key));
            }
            175..180 => self.snapshots.push((self.store.snapshot(), self.model.clone())),
            180..196 if !self.snapshots.is_empty() => {
                let pick = self.random.below(self.snapshots.len() as u64) as usize;
                let (snapshot, model) = self.snapshots[pick].clone();
                assert_eq!(snapshot.get(&keyspace, &key).unwrap().as_ref(), model[which].get(&key));
                let found = [snapshot.floor(&keyspace, &key), snapshot.ceiling(&keyspace, &key)];
                assert_eq!(found.map(Result::unwrap), neighbours(&model[which], &key));
                self.check_scan(snapshot.iter(&keyspace), model[which].clone(), |_| true);
            }
            196 => self.store.flush().unwrap(),
            197 => self.store.compact(&Progress::default()).unwrap(),
            198 => {
                let mut load = keyspace.ingest().unwrap();
                for _ in 0..self.random.below(60) {
                    let (key, value) = (self.key(), self.value());
                    load.put(&key, &value).unwrap();
                    self.model[which].insert(key, value);
                }
                load.finish(&Progress::default()).unwrap();
            }
            _ => self.store.sync().unwrap(),
        }
    }

    fn batch(&mut self) {
        let mut batch = self.store.batch();
        for _ in 0..self.random.below(20) {
            let (which, key, value) = (self.random.below(3) as usize, self.key(), self.value());
            if self.random.below(20) == 0 && !key.is_empty() {
                batch.erase_prefix(&self.keyspaces[which], &key).unwrap();
                self.model[which].retain(|other, _| !other.starts_with(&key));
            } else if self.random.below(3) == 0 {
                batch.delete(&self.keyspaces[which], &key).unwrap();
                self.model[which].remove(&key);
            } else {
                batch.put(&self.keyspaces[which], &key, &value).unwrap();
                self.model[which].insert(key, value);
            }
        }
        batch.commit().unwrap();
    }

    /// Takes a scan from the front, from the back, or from both ends at random.
    fn check_scan(&mut self, mut scan: Records, model: Map, is_in: impl Fn(&Vec<u8>) -> bool) {
        let mut model = model.into_iter().filter(|(key, _)| is_in(key));
        let share_from_back = self.random.below(3) as f64 / 2.0;
        loop {
            let (found, expected) = match self.random.unit() < share_from_back {
                true => (scan.next_back(), model.next_back()),
                false => (scan.next(), model.next()),
            };
            assert_eq!(found.transpose().unwrap(), expected);
            if expected.is_none() {
                return;
            }
        }
    }
}

#[test]
fn the_store_agrees_with_a_model_through_reopenings_and_damage() {
    agree_with_a_model(6);
}

#[test]
#[ignore = "slow"]
fn slow_the_store_agrees_with_a_model_through_many_reopenings() {
    agree_with_a_model(24);
}

fn agree_with_a_model(rounds: u64) {
    let (site, mut random) = (Site::new(), SplitMix::new(common::seed()));
    let (mut model, mut flushes, mut compactions, mut damage_met) =
        <([Map; 3], u64, u64, usize)>::default();
    for round in 0..rounds {
        let options = site.options.clone().auto_compact(true).threads(round % 2 == 1);
        let options = options.memtable_bytes(5000 << random.below(6)).segment_bytes(20_000);
        let store = Store::open_with(&site.path, &options.buffered(random.below(2) == 0)).unwrap();
        let keyspaces = NAMES.map(|name| store.keyspace(name).unwrap());
        keyspaces.iter().zip(&model).for_each(|(keyspace, model)| assert_holds(keyspace, model));
        damage_met += store.statistics().warnings.len();

        let mut run = Run { random, store, keyspaces, model, snapshots: Vec::new() };
        (0..300).for_each(|_| run.step());
        let statistics = run.store.statistics();
        (flushes, compactions) =
            (flushes + statistics.flushes, compactions + statistics.compactions);
        (random, model) = (run.random, run.model);
        if round % 3 == 2 {
            run.store.abandon();
            continue;
        }
        run.store.close().unwrap();
        // Damage must not add up past the promise.
        assert!(site.repair(Discard::Nothing).is_recoverable());
        for file in site.files("").into_iter().filter(|it| it.metadata().unwrap().len() > 0) {
            damage(&file, &mut random);
        }
    }
    assert!(
        flushes > rounds * 5 / 4
            && compactions > rounds * 5 / 6
            && damage_met as u64 > rounds * 5 / 12,
        "{flushes} {compactions} {damage_met}"
    );
}

/// One of the kinds of damage that a file of any size survives.
fn damage(file: &std::path::Path, random: &mut SplitMix) {
    alter(file, |bytes| match random.below(3) {
        0 => (0..bytes.len() / 125).for_each(|_| {
            let bit = random.below(bytes.len() as u64 * 8) as usize;
            bytes[bit / 8] ^= 1 << (bit % 8);
        }),
        1 => {
            let mut pages: Vec<_> = bytes.chunks_mut(PAGE).collect();
            random.shuffle(&mut pages);
            let lost = pages.len() * 15 / 100;
            pages[..lost].iter_mut().for_each(|page| page.fill(0));
        }
        _ => {
            let len = bytes.len() / 4;
            bytes[random.below(3 * len as u64) as usize..][..len].fill(0xff);
        }
    });
}
