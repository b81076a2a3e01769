//! Ranges and prefixes, in both directions, against `BTreeMap`.

use crate::building::awkward_key;
use crate::common::seed;
use crate::damage::zero;
use durans::internals::SplitMix;
use durans::{Records, Table, TableBuilder};
use std::collections::{BTreeMap, VecDeque};
use std::ops::{Bound, RangeBounds};

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// Takes records from the front, the back, or both at random.
fn assert_gives(
    mut records: Records,
    model: &Model,
    is_in: impl Fn(&Vec<u8>) -> bool,
    random: &mut SplitMix,
) {
    let mut expected: VecDeque<_> = model.iter().filter(|(key, _)| is_in(key)).collect();
    let backwards = random.below(3);
    loop {
        let (found, wanted) = match random.below(2) < backwards {
            true => (records.next_back_ref(), expected.pop_back()),
            false => (records.next_ref(), expected.pop_front()),
        };
        assert_eq!(found.map(Result::unwrap), wanted.map(|(key, value)| (&key[..], &value[..])));
        if wanted.is_none() {
            return assert!(records.next().is_none() && records.next_back().is_none());
        }
    }
}

#[test]
fn scans_and_gets_agree_with_a_model() {
    let (dir, mut random) = (tempfile::TempDir::new().unwrap(), SplitMix::new(seed()));
    for (round, count) in [0, 1, 2, 30, 300, 3000, 3000].into_iter().enumerate() {
        let (path, mut model) = (dir.path().join(round.to_string()), Model::new());
        let mut builder = TableBuilder::new(&path);
        for number in 0..count {
            let longest = [1, 5, 200, 200, 400, 9000][random.below(6) as usize];
            let (key, value) =
                (awkward_key(&mut random), vec![number as u8; random.below(longest) as usize]);
            builder.insert(&key, &value).unwrap();
            model.insert(key, value);
        }
        builder.finish().unwrap();
        if round == 6 {
            std::fs::write(&path, zero(&std::fs::read(&path).unwrap(), 0.15, &mut random)).unwrap();
        }

        let table = Table::open(&path).unwrap();
        for _ in 0..300 {
            let mut bound = || match (random.below(5), awkward_key(&mut random)) {
                (0, _) => Bound::Unbounded,
                (1 | 2, key) => Bound::Included(key),
                (_, key) => Bound::Excluded(key),
            };
            let range = (bound(), bound());
            assert_gives(
                table.range(range.clone()),
                &model,
                |key| range.contains(key),
                &mut random,
            );
            let key = awkward_key(&mut random);
            assert_gives(table.prefix(&key), &model, |other| other.starts_with(&key), &mut random);
            assert_eq!(table.get(&key).unwrap().as_ref(), model.get(&key));
            assert_eq!(table.contains(&key).unwrap(), model.contains_key(&key));
        }
        let keys: Vec<_> = model.keys().collect();
        assert!(
            table
                .get_many(&keys)
                .into_iter()
                .map(|found| found.unwrap().unwrap())
                .eq(model.values().cloned())
        );
    }
}

#[test]
fn handles_can_be_shared_between_threads() {
    fn shared<T: Send + Sync>() {}
    fn sent<T: Send>() {}
    let _ = (shared::<Table>, shared::<durans::Set>, shared::<durans::Error>);
    let _ =
        (sent::<Records>, sent::<durans::Keys>, sent::<TableBuilder>, sent::<durans::SetBuilder>);

    let sample = crate::sample::Sample::new(durans::Kind::Table, 20_000);
    let segment = sample.open(&zero(&sample.bytes, 0.15, &mut SplitMix::new(seed())));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(sample.ask(&segment, 20_000).unanswered, 0));
        }
    });
}
