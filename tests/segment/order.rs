//! `floor`, `ceiling`, `rank` and `nth`, against a sorted list.

use crate::building::awkward_key;
use crate::common::{noise, seed};
use crate::damage::zero;
use crate::sample::{Sample, prose};
use durans::internals::SplitMix;
use durans::{Kind, Set, SetBuilder, Table, TableBuilder, probe_count};
use std::collections::BTreeMap;
use std::fmt::Debug;
use std::fs;

type Record = (Vec<u8>, Vec<u8>);
type KeyMaker = fn(&mut SplitMix) -> Vec<u8>;

/// Keys that tie in the index's entries, at every depth, and that equal its marks.
const KEY_MAKERS: [KeyMaker; 5] = [
    awkward_key,
    |random| noise(random.next_u64(), random.below(9) as usize),
    |random| format!("https://example.org/{}/{}", random.below(30), random.below(9999)).into(),
    |random| {
        (0..random.below(40))
            .map(|_| [0, 0, 0xff, 0xff, 0xff, 0xff, 0xfe][random.below(7) as usize])
            .collect()
    },
    |random| {
        let family = random.below(4) as u8;
        [vec![family; [3, 17, 238, 300][usize::from(family)]], noise(random.next_u64(), 2)].concat()
    },
];

/// Counts the answers that are errors. A wrong one is a panic.
#[derive(Default)]
struct Losses(u64);

impl Losses {
    #[track_caller]
    fn check<T: PartialEq + Debug>(&mut self, found: durans::Result<T>, right: T) {
        match found {
            Ok(found) => assert_eq!(found, right),
            Err(error) if error.is_data_loss() => self.0 += 1,
            Err(error) => panic!("{error}"),
        }
    }
}

/// Asks about members, their neighbours and strangers. Gives the number of errors.
fn ask(table: &Table, set: &Set, sorted: &[Record], new_key: KeyMaker, times: u64) -> u64 {
    let (mut losses, random) = (Losses::default(), &mut SplitMix::new(seed() + 1));
    for time in 0..times {
        let place = random.below(sorted.len() as u64 + 2);
        let member = sorted.get(place as usize);
        let mut key = member.map_or_else(Vec::new, |(key, _)| key.clone());
        match time % 6 {
            0 => {}
            1 => key.push(0),
            2 => key.truncate(random.below(key.len() as u64 + 1) as usize),
            3 => key = vec![0xff; random.below(50) as usize],
            _ => key = new_key(random),
        }
        let rank = sorted.partition_point(|it| it.0 < key);
        let (floor, ceiling) =
            (sorted[..sorted.partition_point(|it| it.0 <= key)].last(), sorted.get(rank));
        losses.check(table.floor(&key), floor.cloned());
        losses.check(table.ceiling(&key), ceiling.cloned());
        losses.check(table.rank(&key), rank as u64);
        losses.check(table.nth(place), member.cloned());
        losses.check(table.get(&key), ceiling.filter(|it| it.0 == key).map(|it| it.1.clone()));
        let key_of = |record: Option<&Record>| record.map(|(key, _)| key.clone());
        losses.check(set.floor(&key), key_of(floor));
        losses.check(set.ceiling(&key), key_of(ceiling));
        losses.check(set.rank(&key), rank as u64);
        losses.check(set.nth(place), key_of(member));
    }
    losses.check(table.nth(u64::MAX), None);
    losses.0
}

#[test]
fn they_agree_with_a_sorted_list_or_say_what_is_lost() {
    let (dir, random) = (tempfile::TempDir::new().unwrap(), &mut SplitMix::new(seed()));
    let paths = ["table", "set"].map(|name| dir.path().join(name));
    let values: [fn(u64) -> Vec<u8>; 3] =
        [|n| vec![n as u8; n as usize % 2], prose, |n| noise(n, [0, 90, 400, 900][n as usize % 4])];
    let mut ruined = 0;
    for (round, new_key) in KEY_MAKERS.into_iter().enumerate() {
        for (size, count) in [0, 1, 2, 200, 3000, 9000, 20_000].into_iter().enumerate() {
            let value = values[(round + size) % 3];
            let sorted = BTreeMap::from_iter((0..count).map(|n| (new_key(random), value(n))));
            let (mut table, mut set) = (TableBuilder::new(&paths[0]), SetBuilder::new(&paths[1]));
            for (key, value) in &sorted {
                table.insert(key, value).and_then(|()| set.insert(key)).unwrap();
            }
            table.finish().and_then(|_| set.finish()).unwrap();

            let (sorted, files) = (Vec::from_iter(sorted), paths.each_ref().map(fs::read));
            let mut ask_with_lost = |share: f64, times: u64| {
                for (path, bytes) in paths.iter().zip(&files) {
                    fs::write(path, zero(bytes.as_ref().unwrap(), share, random)).unwrap();
                }
                let (table, set) = (Table::open(&paths[0]).unwrap(), Set::open(&paths[1]).unwrap());
                let before = probe_count();
                (ask(&table, &set, &sorted, new_key, times), probe_count() - before)
            };
            let [healthy, damaged] = [0.0, 0.15].map(|share| ask_with_lost(share, 900));
            assert_eq!((healthy.0, damaged.0), (0, 0), "keys {round}, {count} of them");
            assert!(count < 9000 || damaged.1 > healthy.1, "the damage was not read");
            ruined += u64::from(count >= 9000 && ask_with_lost(0.45, 60).0 > 0);
        }
    }
    assert!(ruined >= 5, "{ruined}");
}

#[test]
fn they_read_few_cells() {
    let sample = Sample::new(Kind::Set, 300_000);
    let set = Set::open(&sample.path).unwrap();
    let mean = |ask: &dyn Fn(u64)| {
        let before = probe_count();
        (0..10_000).for_each(ask);
        (probe_count() - before) as f64 / 10_000.0
    };
    assert!(mean(&|n| _ = set.floor(noise(n, 8)).unwrap()) < 3.0);
    assert!(mean(&|n| _ = set.rank(noise(n, 8)).unwrap()) < 4.0);
    assert!(mean(&|n| _ = set.nth(n * 30).unwrap()) < 12.0);
}

#[test]
fn a_keyless_set_has_no_order() {
    let set = Set::open(&Sample::new(Kind::KeylessSet, 10).path).unwrap();
    let found = [set.floor("k"), set.ceiling("k"), set.nth(0), set.nth(99)].map(|it| it.map(drop));
    for found in found.into_iter().chain([set.rank("k").map(drop)]) {
        assert!(found.unwrap_err().to_string().contains("keyless"));
    }
}
