//! What a store does of its own accord: it mends, scrubs, flushes, and notices a card that lies.

use crate::common::seed;
use crate::disk::{DROP, EIO, Op};
use crate::support::*;
use durans::internals::SplitMix;
use durans::{Error, Store, StoreOptions};
use std::time::{Duration, Instant};

/// A closed store of three segments, which has a clock.
fn kept() -> (Site, Clock, Map) {
    let (site, expected) = Site::with_segments(&[0..20_000, 20_000..30_000, 30_000..30_100]);
    let (site, clock) = site.with_clock();
    site.open().0.close().unwrap();
    (site, clock, expected)
}

fn interval_in_days(store: &Store) -> f64 {
    store.statistics().scrub_interval.unwrap().as_secs_f64() / DAY as f64
}

#[test]
fn visits_that_read_a_little_keep_ahead_of_damage_to_every_file() {
    let ((site, _, expected), mut random) = (kept(), SplitMix::new(seed()));
    for round in 0..10 {
        assert!(site.ruin(0.05, &mut random) > 0);
        let (store, data) = site.open();
        assert_eq!(data.range(..key(5000)).map(Result::unwrap).count(), 5000);
        assert!(store.statistics().rebuilt_reads > 0);
        store.close().unwrap();
        assert!(site.verify().is_healthy(), "round {round}");
    }
    assert_holds(&site.read().unwrap(), &expected);
    assert_eq!(interval_in_days(&site.open().0), 1.0);
}

#[test]
fn with_default_options_a_running_store_mends_what_reads_meet_and_a_reader_writes_nothing() {
    let (site, expected) = Site::with_segments(&[0..10_000, 10_000..11_000]);
    site.files("seg").iter().for_each(|segment| lose_pages(segment, 0.1, 1));
    let image = site.image();
    assert_holds(&open(&site.path, &StoreOptions::new().read_only(true)).1, &expected);
    assert!(site.image() == image);

    let ((store, data), start) = (open(&site.path, &StoreOptions::new()), Instant::now());
    assert_eq!(data.range(..key(3000)).map(Result::unwrap).count(), 3000);
    while store.statistics().scrubs == 0 {
        assert!(start.elapsed() < Duration::from_secs(120), "{:?}", store.statistics());
        std::thread::sleep(Duration::from_millis(20));
    }
    assert!(store.statistics().mended_files == 2 && site.verify().is_healthy());
}

#[test]
fn what_a_close_has_no_time_for_is_done_after_the_next_open() {
    let (mut site, _, expected) = kept();
    site.options = site.options.memtable_bytes(1 << 20);
    site.files("seg").iter().for_each(|segment| lose_pages(segment, 0.05, 1));
    assert_eq!(site.open().1.range(..key(5000)).map(Result::unwrap).count(), 5000);
    assert!(!site.verify().is_healthy());
    site.open().0.close().unwrap();
    assert!(site.verify().is_healthy());
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_mend_that_fails_or_lacks_room_keeps_the_file_and_backs_off() {
    for is_full in [false, true] {
        let (site, clock, expected) = kept();
        lose_pages(&site.files("seg")[0], 0.1, 1);
        match is_full {
            true => site.disk.limit(&site.path, site.bytes() + (1 << 20)),
            false => site.disk.fail(|op, _| (op == Op::Write).then_some(EIO)),
        }
        let mut tries = 0;
        for _ in 0..48 {
            let (store, data) = site.open();
            assert_eq!(data.range(..key(3000)).map(Result::unwrap).count(), 3000);
            store.do_upkeep();
            tries += store.statistics().warnings.iter().filter(|it| it.contains("upkeep")).count();
            store.close().unwrap();
            clock.pass(HOUR / 2);
        }
        assert!((2..8).contains(&tries), "{tries} tries in a day");
        site.disk.heal();
        site.disk.limit(&site.path, u64::MAX);
        clock.pass(DAY);
        site.open().0.close().unwrap();
        assert!(site.verify().is_healthy());
        assert_holds(&site.read().unwrap(), &expected);
    }
}

#[test]
fn a_loss_starts_one_pass_and_is_noticed_when_it_comes_back() {
    let (site, clock, expected) = kept();
    let image = site.image();
    let lost = pieces(&site.files("seg")[1]);
    remove(&lost[0]);
    site.open().0.close().unwrap();
    site.disk.take_written();
    let (store, _) = site.open();
    store.do_upkeep();
    assert_eq!((store.statistics().scrubbed_bytes, site.disk.take_written()), (0, 0));
    lost.iter().for_each(|piece| std::fs::write(piece, &image[piece]).unwrap());
    assert_eq!(
        open(&site.path, &site.options.clone().read_only(true)).0.statistics().warnings,
        [""; 0]
    );
    clock.pass(8 * DAY);
    store.do_upkeep();
    assert_eq!(store.statistics().warnings, [""; 0]);
    assert_holds(&store.keyspace("default").unwrap(), &expected);
}

#[test]
fn a_healthy_store_reads_itself_once_a_month_and_writes_only_its_place() {
    for is_visited in [false, true] {
        let (site, clock, _) = kept();
        let (total, mut read, mut passes) = (site.bytes() - 2 * (152 << 10), 0, 0);
        let mut store = site.open().0;
        site.disk.take_written();
        for hour in 1..=91 * 6 {
            clock.pass(4 * HOUR);
            let before = store.statistics();
            store.do_upkeep();
            let after = store.statistics();
            read += after.scrubbed_bytes - before.scrubbed_bytes;
            passes += after.scrubs - before.scrubs;
            assert!(hour != 15 * 6 || (0.45..0.55).contains(&after.scrub_progress), "{after:?}");
            if is_visited {
                store.close().unwrap();
                store = site.open().0;
            }
        }
        assert_eq!((passes, read / total, site.disk.take_written()), (3, 3, 0));
        assert_eq!(site.files("place").len(), 1);
    }
}

#[test]
fn damage_that_nobody_reads_is_found_and_shortens_the_interval_for_a_while() {
    let (site, clock, _) = kept();
    alter(&pieces(&site.files("seg")[1])[4], |bytes| *bytes.last_mut().unwrap() ^= 1);
    let visit = || {
        clock.pass(DAY);
        site.open().0.close().unwrap();
    };
    assert!((0..31).any(|_| (visit(), site.verify().is_healthy()).1));
    assert_eq!(interval_in_days(&site.open().0), 7.5);
    (0..25).for_each(|_| visit());
    assert_eq!(interval_in_days(&site.open().0), 30.0);
}

#[test]
fn the_scrub_can_be_turned_off_and_what_reads_meet_is_still_mended() {
    let (mut site, clock, expected) = kept();
    site.options = site.options.scrub_interval(None);
    lose_pages(&site.files("seg")[0], 0.1, 1);
    clock.pass(100 * DAY);
    let (store, data) = site.open();
    store.do_upkeep();
    assert_eq!((store.statistics().scrubbed_bytes, store.statistics().scrub_interval), (0, None));
    assert_holds(&data, &expected);
    store.close().unwrap();
    assert!(site.verify().is_healthy());
}

#[test]
fn a_clock_that_jumps_costs_one_pass_and_one_that_is_reset_at_each_start_stops_none() {
    let (site, clock, _) = kept();
    let (store, _) = site.open();
    for time in [u64::MAX / 2, 0, 0, 5] {
        clock.set(time);
        (0..3).for_each(|_| store.do_upkeep());
    }
    assert!((site.bytes() / 2..site.bytes()).contains(&store.statistics().scrubbed_bytes));
    store.close().unwrap();

    let mut read = 0;
    for _ in 0..30 {
        clock.set(0);
        let (store, _) = site.open();
        for _ in 0..2 {
            store.do_upkeep();
            clock.pass(120);
        }
        read += store.statistics().scrubbed_bytes;
        store.abandon();
    }
    assert!(read > 0);
}

#[cfg(unix)]
#[test]
fn files_that_are_deleted_under_a_running_store_are_written_again() {
    for (ending, is_closed) in
        [("log", false), ("durans", false), ("durans", true), (".2", false), (".2", true)]
    {
        let (site, _, mut expected) = kept();
        let (store, _) = site.open();
        expected.extend(fill(&store, 0..10, 7));
        let mut files = site.files(ending);
        files.extend(site.files(if ending == ".2" { ".3" } else { "nothing" }));
        files.iter().for_each(|file| unlink(file).unwrap());
        expected.extend(fill(&store, 10..20, 7));
        match (is_closed, ending) {
            (true, _) => store.close().unwrap(),
            (false, "log") => store.abandon(),
            (false, _) => drop((store.do_upkeep(), store.abandon())),
        }
        assert!(!files.is_empty() && site.verify().is_healthy(), "{ending}");
        assert!(contents(&site.read().unwrap()) == expected, "{ending}");
    }
}

#[cfg(unix)]
#[test]
fn commits_fail_once_the_folder_is_gone() {
    for buffered in [false, true] {
        let dir = tempfile::tempdir().unwrap();
        let (store, data) =
            open(&dir.path().join("store"), &StoreOptions::new().buffered(buffered));
        (0..3).for_each(|n| data.put(key(n), "").unwrap());
        std::fs::remove_dir_all(dir.path().join("store")).unwrap();
        std::thread::sleep(Duration::from_millis(2));
        assert!(data.put(key(3), "").is_err() && data.put(key(4), "").is_err());
        assert!(data.contains(key(2)).unwrap() && store.close().is_err());
    }
}

#[test]
fn commits_fail_on_a_card_that_drops_writes() {
    let site = Site::new();
    let (store, data) = site.open();
    (0..100).for_each(|n| data.put(key(n), "").unwrap());
    site.disk.fail(|op, _| (op == Op::Write).then_some(DROP));
    let failed = (100..200).find_map(|n| Some((n, data.put(key(n), "").err()?)));
    let (failed, error) = failed.unwrap();
    assert!(matches!(error, Error::Io { .. }) && error.to_string().contains("does not keep"));
    assert!(failed < 164 && (0..3).all(|_| data.put("later", "").is_err()));
    // What was acknowledged meanwhile is still in memory.
    assert!(site.disk.heal() > 0);
    store.close().unwrap();
    assert_eq!(site.read().unwrap().len().unwrap(), u64::from(failed));
}

#[test]
fn a_log_is_flushed_after_an_hour_or_once_it_is_mostly_dead() {
    let (site, clock) = Site::new().usual().with_clock();
    let (store, data) = site.open();
    let minute = |keys: &mut dyn Iterator<Item = u32>| {
        keys.for_each(|n| data.put(key(n), value(n, 0)).unwrap());
        clock.pass(60);
        store.do_upkeep();
        store.statistics().memtable_records
    };
    let most = (0..200).map(|n| minute(&mut (n..=n))).max().unwrap();
    assert!((55..=61).contains(&most) && store.statistics().flushes == 3, "{most}");
    assert!(minute(&mut (1000..11_000)) > 10_000);
    assert_eq!(minute(&mut (0..40_000).map(|n| n % 10)), 0);
}
