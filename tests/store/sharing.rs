//! Several writers on one store. Two handles that were opened apart share nothing but the folder, as
//! two processes do.

use crate::support::*;
use durans::{Discard, Error, Progress, Store, StoreOptions};
use std::fs;
use std::time::Duration;

const BOARD: &str = "writers.state";

/// Each way in which a store may keep in touch with the others.
fn all_options() -> impl Iterator<Item = StoreOptions> {
    [(true, false), (true, true), (false, false), (false, true)]
        .map(|(mapped, buffered)| StoreOptions::new().mapped(mapped).buffered(buffered))
        .into_iter()
}

#[test]
fn each_read_sees_every_commit_that_has_returned() {
    for options in all_options() {
        let (site, options) = (Site::new(), options.memtable_bytes(4000).inline_bytes(500));
        let writers = [(); 3].map(|()| open(&site.path, &options));
        let follower = open(&site.path, &options.clone().read_only(true).follow(true)).1;
        let (still, mut expected) = (site.read().unwrap(), Map::new());
        for turn in 0..90 {
            let (store, data) = &writers[turn as usize * 7 / 5 % 3];
            expected.extend(fill(store, turn..turn + 3, turn));
            match turn % 20 {
                5 => store.flush().unwrap(),
                11 => store.compact(&Progress::default()).unwrap(),
                17 => assert_eq!(data.pop_last().unwrap(), expected.pop_last()),
                _ => {}
            }
            writers.iter().for_each(|(_, data)| assert_holds(data, &expected));
            assert_holds(&follower, &expected);
        }
        assert!(still.is_empty().unwrap());
        drop(writers);
        assert!(site.files("log").is_empty() && site.verify().is_healthy());
        assert_holds(&follower, &expected);
    }
}

#[test]
fn keyspaces_are_the_same_for_all() {
    let site = Site::new();
    let [first, second] = [(); 2].map(|()| site.open().0);
    let [north, south] = [first.keyspace("north").unwrap(), second.keyspace("south").unwrap()];
    north.put("a", "1").and_then(|()| south.put("a", "2")).unwrap();
    assert_eq!(first.keyspace_names(), ["default", "north", "south"]);
    assert_eq!(second.keyspace("north").unwrap().get("a").unwrap().unwrap(), b"1");
    assert!(!first.keyspace("new").unwrap().remove_if_empty().unwrap());
    assert!(second.delete_keyspace("north").unwrap());
    assert!(north.get("a").is_err() && north.put("b", "").is_err());
    second.close().unwrap();
    let is_removed = |name| first.keyspace(name).unwrap().remove_if_empty().unwrap();
    assert!(is_removed("new") && !is_removed("south"));
}

#[test]
fn each_job_of_a_queue_goes_to_one_worker() {
    for options in all_options() {
        let site = Site::new();
        let jobs = fill(&open(&site.path, &options).0, 0..300, 0);
        let work = || {
            let queue = open(&site.path, &options).1;
            Vec::from_iter(std::iter::from_fn(|| queue.pop_first().unwrap()))
        };
        let mut done: Vec<_> = std::thread::scope(|scope| {
            [(); 3]
                .map(|()| scope.spawn(work))
                .into_iter()
                .flat_map(|it| it.join().unwrap())
                .collect()
        });
        done.sort();
        assert!(done == Vec::from_iter(jobs));
    }
}

#[test]
fn all_who_make_a_store_at_once_get_the_same_one() {
    for _ in 0..10 {
        let site = &Site::new();
        std::thread::scope(|scope| {
            for n in 0..4 {
                scope.spawn(move || fill(&Store::open(&site.path).unwrap(), n..n + 1, 0));
            }
        });
        assert_eq!(site.read().unwrap().len().unwrap(), 4);
    }
}

#[test]
fn a_wait_for_a_writer_that_is_stuck_ends_and_harms_nothing() {
    let site = Site::new();
    let (stuck, held) = site.open();
    let hasty = site.options.clone().wait_limit(Duration::from_millis(20));
    let (store, data) = open(&site.path, &hasty);
    data.put("a", "1").unwrap();
    let mut transaction = stuck.transaction().unwrap();
    transaction.put(&held, "a", "2").unwrap();

    let quiet = Progress::default();
    let writes = [
        data.put("a", "3"),
        data.pop_first().map(drop),
        data.clear(),
        store.keyspace("new").map(drop),
        store.flush(),
        store.compact(&quiet),
        Store::open_with(&site.path, &hasty).map(drop),
    ];
    for (number, write) in writes.into_iter().enumerate() {
        assert!(matches!(write, Err(Error::Locked { .. })), "{number}: {write:?}");
    }
    assert_eq!(data.get("a").unwrap().unwrap(), b"1");
    transaction.commit().unwrap();
    assert_eq!(data.compare_and_swap("a", Some(b"2"), None).unwrap(), Ok(()));
    assert!(held.is_empty().unwrap());
}

#[test]
fn an_exclusive_writer_shares_with_none_and_is_followed() {
    let site = Site::new();
    let hasty = site.options.clone().wait_limit(Duration::ZERO);
    let alone = hasty.clone().exclusive(true);
    let is_refused = |it| matches!(Store::open_with(&site.path, it), Err(Error::Locked { .. }));
    let (shared, data) = site.open();
    data.put("a", "1").unwrap();
    let follower = open(&site.path, &StoreOptions::new().read_only(true).follow(true)).1;
    assert!(is_refused(&alone) && follower.contains("a").unwrap());
    shared.close().unwrap();

    let (_store, data) = open(&site.path, &alone);
    assert!(is_refused(&alone) && is_refused(&hasty));
    for name in ["b", "c", "d"] {
        data.put(name, "").unwrap();
        assert!(follower.contains(name).unwrap());
    }
}

#[test]
fn damage_to_the_files_that_they_share_changes_no_answer() {
    for options in all_options() {
        let (site, mut expected) = (Site::new(), Map::new());
        let writers = [(); 2].map(|()| open(&site.path, &options));
        let board = site.path.join(BOARD);
        let mut earlier = Vec::new();
        for turn in 0..24 {
            let sound = fs::read(&board).unwrap();
            let overwrite = |bytes: &[u8]| {
                let file = fs::File::options().write(true).open(&board).unwrap();
                durans::internals::WritableFile::write_at(&file, 0, bytes).unwrap();
            };
            match turn / 2 % 6 {
                0 => earlier = sound,
                1 => overwrite(&noise(turn.into(), sound.len())),
                2 => overwrite(&earlier),
                3 => fs::remove_file(&board).unwrap(),
                4 => fs::write(&board, "").unwrap(),
                _ => _ = fs::remove_file(site.path.join("writers.lock")),
            }
            writers.iter().for_each(|(_, data)| assert_holds(data, &expected));
            expected.extend(fill(&writers[turn as usize % 2].0, turn..turn + 2, turn));
            writers.iter().for_each(|(_, data)| assert_holds(data, &expected));
            // Whoever takes the lock next puts up a new one.
            writers.iter().for_each(|(store, _)| store.sync().unwrap());
        }
        drop(writers);
        assert_holds(&site.read().unwrap(), &expected);
    }
}

#[test]
fn runs_stay_few_while_another_process_has_the_right_to_merge() {
    use durans::internals::{FileSystem, OsFileSystem};
    let mut site = Site::new();
    site.options = site.options.auto_compact(true);
    let (store, data) = site.open();
    let _stuck = OsFileSystem.lock(&site.path.join(BOARD)).unwrap();
    for turn in 0..24 {
        fill(&store, turn..turn + 1, 0);
        store.flush().unwrap();
    }
    assert!(store.statistics().keyspaces[0].runs <= 17 && data.len().unwrap() == 24);
}

#[test]
fn a_repair_works_beside_a_writer() {
    let (site, mut expected) = Site::with_segments(&[0..3000, 2000..4000]);
    let (store, data) = site.open();
    expected.extend(fill(&store, 10..20, 9));
    fs::remove_file(site.files("seg.2").remove(0)).unwrap();
    assert!(!site.repair(Discard::Nothing).is_healthy() && site.verify().is_healthy());
    expected.extend(fill(&store, 15..25, 10));
    assert_holds(&data, &expected);
    store.abandon();
    assert_holds(&site.read().unwrap(), &expected);
}

#[cfg(target_os = "linux")]
#[test]
fn a_writer_that_has_closed_holds_nothing_in_the_folder() {
    let site = Site::new();
    let held = || {
        let open = fs::read_dir("/proc/self/fd").unwrap().flatten();
        let folder = site.path.canonicalize().unwrap();
        open.flat_map(|it| it.path().read_link()).filter(|it| it.starts_with(&folder)).count()
    };
    for turn in 0..10 {
        let store = Store::open(&site.path).unwrap();
        fill(&store, turn..turn + 1, 0);
        assert!(held() > 0);
        drop(store);
        assert_eq!(held(), 0);
    }
}
