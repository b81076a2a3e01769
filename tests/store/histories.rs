//! What many threads and several writers do at once must be what some serial order would give.

use crate::common::seed;
use crate::support::Site;
use durans::internals::SplitMix;
use durans::{Keyspace, Progress, Store};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// A keyspace and a key. Every value that is written is a new number.
type Key = (usize, u8);
type State = BTreeMap<Key, u64>;

const KEYS: u64 = 5;

#[derive(Clone, Debug)]
enum Step {
    Read(Key, Option<u64>),
    Scan(usize, Vec<(u8, u64)>),
    Write(Key, Option<u64>),
    /// All the keys of a keyspace from this one on, and how many there were if that is known.
    Wipe(Key, Option<u64>),
}

/// Steps that take effect together, at some moment between two ticks of the clock.
struct Call {
    start: u64,
    end: u64,
    steps: Vec<Step>,
}

/// The state after `steps`, if their reads agree with it.
fn after(state: &State, steps: &[Step]) -> Option<State> {
    let mut state = state.clone();
    let agree = steps.iter().all(|step| match *step {
        Step::Read(key, found) => state.get(&key).copied() == found,
        Step::Scan(space, ref found) => {
            state.range((space, 0)..(space + 1, 0)).map(|(key, &it)| (key.1, it)).eq(found.clone())
        }
        Step::Write(key, value) => {
            state.remove(&key);
            state.extend(value.map(|value| (key, value)));
            true
        }
        Step::Wipe(from, count) => {
            let before = state.len();
            state.retain(|key, _| key.0 != from.0 || *key < from);
            count.is_none_or(|count| count == (before - state.len()) as u64)
        }
    });
    agree.then_some(state)
}

/// Tries every order that the clock allows. A world is a state, and the calls under way that are in it.
fn is_serializable(calls: &[Call]) -> bool {
    let ticks = calls
        .iter()
        .enumerate()
        .flat_map(|(it, call)| [(call.start, false, it), (call.end, true, it)]);
    let (mut worlds, mut open) = (BTreeSet::from([(State::new(), BTreeSet::new())]), Vec::new());
    for (_, is_end, call) in BTreeSet::from_iter(ticks) {
        if !is_end {
            open.push(call);
            continue;
        }
        let (mut waiting, mut seen) =
            (Vec::from_iter(std::mem::take(&mut worlds)), BTreeSet::new());
        while let Some((state, mut done)) = waiting.pop() {
            if done.remove(&call) {
                worlds.insert((state, done));
            } else if seen.insert((state.clone(), done.clone())) {
                waiting.extend(open.iter().filter(|it| !done.contains(*it)).filter_map(|&next| {
                    Some((after(&state, &calls[next].steps)?, &done | &[next].into()))
                }));
            }
        }
        open.retain(|&other| other != call);
    }
    !worlds.is_empty()
}

struct Caller<'a> {
    store: &'a Store,
    spaces: &'a [Keyspace; 2],
    clock: &'a AtomicU64,
    random: SplitMix,
}

fn number(value: impl AsRef<[u8]>) -> u64 {
    u64::from_be_bytes(value.as_ref().try_into().unwrap())
}

fn records(records: durans::Records) -> Vec<(u8, u64)> {
    records.map(Result::unwrap).map(|(key, value)| (key[0], number(value))).collect()
}

impl Caller<'_> {
    fn pick(&mut self) -> (Key, u64) {
        let key = (self.random.below(2) as usize, self.random.below(KEYS) as u8);
        (key, self.clock.fetch_add(1, SeqCst))
    }

    fn call(&mut self) -> Call {
        let (key, start) = self.pick();
        let (space, name, value) = (&self.spaces[key.0], [key.1], start.to_be_bytes());
        let write = Step::Write(key, Some(start));
        let steps = match self.random.below(40) {
            0..4 => space.put(name, value).map(|()| vec![write]),
            4..6 => {
                let (mut batch, (other, _)) = (self.store.batch(), self.pick());
                batch.put(space, name, value).unwrap();
                batch.delete(&self.spaces[other.0], [other.1]).unwrap();
                batch.commit().map(|()| vec![write, Step::Write(other, None)])
            }
            6..8 => space.compare_and_swap(name, None, Some(&value)).map(|swapped| match swapped {
                Ok(()) => vec![Step::Read(key, None), write],
                Err(found) => vec![Step::Read(key, found.map(number))],
            }),
            8..10 => {
                let mut found = None;
                let replace = |old: Option<&[u8]>| {
                    found = old.map(number);
                    Some(value.into())
                };
                space.update(name, replace).map(|_| vec![Step::Read(key, found), write])
            }
            10..14 => {
                let snapshot = self.store.snapshot();
                Ok([0, 1].map(|it| Step::Scan(it, records(snapshot.iter(&self.spaces[it])))).into())
            }
            14 => space.delete_range(name..).map(|count| vec![Step::Wipe(key, Some(count))]),
            15 => space.clear().map(|()| vec![Step::Wipe((key.0, 0), None)]),
            16 => {
                let mut load = space.ingest().unwrap();
                load.extend([(name, value)]).unwrap();
                load.finish(&Progress::default()).map(|_| vec![write])
            }
            _ => self.transact(),
        };
        Call { start, steps: steps.unwrap(), end: self.clock.fetch_add(1, SeqCst) }
    }

    fn transact(&mut self) -> durans::Result<Vec<Step>> {
        let (mut transaction, mut steps) = (self.store.transaction()?, Vec::new());
        for _ in 0..1 + self.random.below(5) {
            let (key, value) = self.pick();
            let (space, name) = (&self.spaces[key.0], [key.1]);
            steps.push(match self.random.below(10) {
                0..4 => Step::Read(key, transaction.get(space, name)?.map(number)),
                4 => Step::Scan(key.0, records(transaction.iter(space))),
                5 => transaction.delete(space, name).map(|()| Step::Write(key, None))?,
                _ => transaction
                    .put(space, name, value.to_be_bytes())
                    .map(|()| Step::Write(key, Some(value)))?,
            });
            std::thread::yield_now();
        }
        if self.random.below(8) == 0 {
            Ok(Vec::new())
        } else {
            transaction.commit().map(|()| steps)
        }
    }
}

#[test]
fn every_history_has_a_serial_order() {
    for (round, (buffered, count)) in (0..).zip([(false, 1), (true, 1), (false, 3), (true, 3)]) {
        let (mut site, clock, seed) = (Site::new(), &AtomicU64::new(0), seed() ^ round << 32);
        site.options = site.options.threads(true).auto_compact(true).buffered(buffered);
        site.options = site.options.memtable_bytes(5000).inline_bytes(40);
        site.options = site.options.wait_limit(std::time::Duration::from_secs(600));
        // A sync takes long enough for other commits to queue behind it.
        site.disk.fail(|op, path| {
            if op == crate::disk::Op::Sync && path.extension().is_some_and(|it| it == "log") {
                std::thread::sleep(std::time::Duration::from_micros(200));
            }
            None
        });
        let names = [Store::DEFAULT_KEYSPACE, "other"];
        let stores = Vec::from_iter((0..count).map(|_| site.open().0));
        let work = |thread| {
            let store = &stores[thread as usize % count];
            let spaces = &names.map(|name| store.keyspace(name).unwrap());
            let mut caller = Caller { store, spaces, clock, random: SplitMix::new(seed + thread) };
            Vec::from_iter((0..250).map(|_| caller.call()))
        };
        let mut calls: Vec<Call> = std::thread::scope(|scope| {
            let threads = Vec::from_iter((0..8).map(|it| scope.spawn(move || work(it))));
            threads.into_iter().flat_map(|thread| thread.join().unwrap()).collect()
        });
        stores.into_iter().for_each(Store::abandon);
        let (again, end) = (site.open().0, clock.load(SeqCst));
        let scan = |it: usize| Step::Scan(it, records(again.keyspace(names[it]).unwrap().iter()));
        calls.push(Call { start: end, end, steps: vec![scan(0), scan(1)] });
        assert!(is_serializable(&calls), "{count} writers, buffered {buffered}");
    }
}

#[test]
fn the_check_refuses_a_lost_update_and_a_write_skew() {
    let call = |read, write, value| {
        let steps = vec![Step::Read((0, read), None), Step::Write((0, write), Some(value))];
        Call { start: value, end: 10 + value, steps }
    };
    assert!(is_serializable(&[call(0, 1, 1), call(1, 2, 2)]));
    assert!(!is_serializable(&[call(0, 0, 1), call(0, 0, 2)]));
    assert!(!is_serializable(&[call(0, 1, 1), call(1, 0, 2)]));
}
