//! The log's promise: after a kill and any one kind of damage, every commit comes back.

use crate::common::seed;
use crate::support::*;
use durans::internals::SplitMix;
use std::fs;

const HARMS: [&str; 4] = ["flips", "pages", "a run", "a cut"];

fn harm(kind: &str, bytes: &mut Vec<u8>, random: &mut SplitMix) {
    let len = bytes.len();
    let mut below = |limit: usize| random.below(limit as u64) as usize;
    match kind {
        "flips" => (0..len * 8 / 1000).for_each(|_| bytes[below(len)] ^= 1 << below(8)),
        "pages" => bytes.chunks_mut(PAGE).filter(|_| below(20) == 0).for_each(|it| it.fill(0x5a)),
        "a run" => bytes[below(len - len / 4 + 1)..][..len / 4].fill(0x5a),
        _ => bytes.truncate(len - len / 4),
    }
}

/// Gives the trials of each kind of damage in which not every commit came back.
fn failures(commits: u32, value_bytes: usize, buffered: bool, trials: u32) -> [u32; 4] {
    let (mut site, mut random) = (Site::new(), SplitMix::new(seed() ^ u64::from(commits)));
    site.options = site.options.buffered(buffered);
    let (store, data) = site.open();
    let value = |n: u32| noise(n.into(), value_bytes);
    (0..commits).for_each(|n| data.put(key(n), value(n)).unwrap());
    let in_log = store.statistics().memtable_records as u32;
    let expected = Vec::from_iter((commits - in_log..commits).map(|n| (key(n), value(n))));
    store.abandon();
    let logs = Vec::from_iter(site.files("log").into_iter().map(|it| (fs::read(&it).unwrap(), it)));
    assert!(!expected.is_empty() && !logs.is_empty());
    let counts = HARMS.map(|kind| {
        let mut is_met = false;
        let fails = |_: &u32| {
            for (bytes, path) in &logs {
                let mut bytes = bytes.clone();
                harm(kind, &mut bytes, &mut random);
                fs::write(path, bytes).unwrap();
            }
            is_met = is_met || !site.verify().is_healthy();
            let is_there = |data: &durans::Keyspace, (key, value): &(Vec<u8>, Vec<u8>)| {
                data.get(key).unwrap().inspect(|found| assert!(found == value)).is_some()
            };
            !site.read().is_ok_and(|data| expected.iter().all(|it| is_there(&data, it)))
        };
        let failed = (0..trials).filter(fails).count() as u32;
        // The end of each lane may not have been written to yet.
        assert!(is_met || kind == "a cut" || trials < 20, "{kind} missed");
        failed
    });
    println!(
        "{commits} commits of {value_bytes} bytes, buffered {buffered}: {counts:?} of {trials}"
    );
    counts
}

fn check(cases: &[(u32, usize, u32)]) {
    for &(commits, value_bytes, trials) in cases {
        for buffered in [false, true] {
            let failed = failures(commits, value_bytes, buffered, trials);
            assert!(failed.iter().all(|&failed| 100 * failed <= trials), "{HARMS:?}: {failed:?}");
        }
    }
}

#[test]
fn every_commit_comes_back() {
    check(&[(1, 100, 100), (1000, 100, 30)]);
}

#[test]
#[ignore = "slow"]
fn slow_every_commit_comes_back_from_large_logs() {
    check(&[(1, 20_000, 100), (1000, 3000, 3), (100_000, 10, 1)]);
}

#[test]
#[ignore = "takes many minutes"]
fn by_hand_every_commit_comes_back_in_99_trials_of_100_at_every_size() {
    check(&[(1, 100, 1000), (1, 20_000, 1000), (1000, 100, 1000), (1000, 5000, 100)]);
    check(&[(100_000, 30, 100), (100_000, 3000, 100)]);
}
