//! A store that nobody looks after: pages rot each day, the process is killed, the disk fills, and
//! nothing calls `scrub` or `repair`.

use crate::common::seed;
use crate::support::*;
use durans::Error;
use durans::internals::SplitMix;

/// What the process holds, where the system tells: descriptors, and bytes of memory.
fn resources() -> [u64; 2] {
    let descriptors = std::fs::read_dir("/proc/self/fd").map_or(0, Iterator::count);
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let memory = status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.strip_suffix("kB"));
    [descriptors as u64, memory.map_or(0, |kib| kib.trim().parse::<u64>().unwrap() << 10)]
}

/// A sensor keeps 20 days of readings, beside a table that nobody reads. Gives, for each day, the size
/// of the store and the [`resources`].
fn live_for(days: u32) -> Vec<[u64; 3]> {
    const EACH_DAY: u32 = 6 * 80;
    let ((site, clock), mut random) = (Site::new().usual().with_clock(), SplitMix::new(seed()));
    let mut store = site.open().0;
    let table = fill(&store, 0..30_000, 0);
    store.flush().unwrap();
    let (mut readings, mut history, mut refused) = (Map::new(), Vec::new(), 0);
    for day in 0..days {
        // Another program takes nearly all the room, for two days in forty.
        let is_full = day % 40 >= 38;
        site.disk.limit(&site.path, if is_full { site.bytes() + (1 << 20) } else { 64 << 20 });
        let (ruined_at, killed_at) = (random.below(6), random.below(5 * 6));
        for watch in 0..6 {
            let sensor = store.keyspace("sensor").unwrap();
            let first = day * EACH_DAY + watch * 80;
            for n in first..first + 80 {
                match sensor.put(key(n), value(n, 1)) {
                    Ok(()) => drop(readings.insert(key(n), value(n, 1))),
                    Err(Error::DiskFull { .. }) if is_full => refused += 1,
                    Err(error) => panic!("day {day}: {error}"),
                }
            }
            let expired = key(first.saturating_sub(20 * EACH_DAY));
            if watch == 0 && sensor.erase_range(..&expired).is_ok() {
                readings = readings.split_off(&expired);
            }
            if u64::from(watch) == ruined_at {
                site.ruin(0.01, &mut random);
            }
            if u64::from(watch) == killed_at {
                store.abandon();
                store = site.open().0;
                assert!(contents(&store.keyspace("sensor").unwrap()) == readings, "day {day}");
            }
            clock.pass(4 * HOUR);
            store.do_upkeep();
        }
        let [descriptors, memory] = resources();
        history.push([site.bytes(), descriptors, memory]);
    }
    assert!(refused > 0 && site.verify().is_recoverable());
    assert_holds(&store.keyspace("default").unwrap(), &table);
    assert_holds(&store.keyspace("sensor").unwrap(), &readings);
    history
}

#[test]
#[ignore = "slow"]
fn slow_a_year_loses_nothing_and_nothing_grows() {
    in_own_process("unattended::slow_a_year_loses_nothing_and_nothing_grows", || {
        let history = live_for(365);
        for (at, name) in
            ["bytes on disk", "descriptors", "bytes of memory"].into_iter().enumerate()
        {
            let most = |days: &[[u64; 3]]| days.iter().map(|day| day[at]).max().unwrap();
            let [early, late] = [most(&history[..120]), most(&history[245..])];
            println!("{name}: at most {early} in the first four months, and {late} in the last");
            assert!(late <= early + early / 4, "{name}: {early}, and then {late}");
        }
    });
}
