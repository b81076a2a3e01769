//! A writing process that is killed at random moments.

use crate::common;
use crate::support::*;
use durans::internals::SplitMix;
use durans::{Discard, Keyspace, Progress, StoreOptions};
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

const FOLDER: &str = "DURANS_TEST_WRITE_TO";
const TEST: &str = "kill::killing_the_writer_loses_no_acknowledged_write";
const SLOTS: u32 = 200;

fn commits_in(data: &Keyspace) -> u32 {
    data.get("commits").unwrap().map_or(0, |count| u32::from_be_bytes(count.try_into().unwrap()))
}

/// What commit `n` writes.
fn records_of(n: u32) -> [(Vec<u8>, Vec<u8>); 2] {
    let len = if n % 50 == 49 { 30_000 } else { 100 };
    [(key(n % SLOTS), noise(n.into(), len)), (b"commits".to_vec(), (n + 1).to_be_bytes().to_vec())]
}

/// Runs in the child. It ends by itself once nobody reads its output.
fn write_forever(folder: &str) {
    let buffered = std::env::var_os("DURANS_TEST_BUFFERED").is_some();
    let options = StoreOptions::new().memtable_bytes(6000).buffered(buffered);
    println!("\nacknowledged 0");
    let (store, data) = open(folder.as_ref(), &options);
    for n in commits_in(&data).. {
        let mut batch = store.batch();
        records_of(n).iter().for_each(|(key, value)| batch.put(&data, key, value).unwrap());
        batch.commit().unwrap();
        println!("acknowledged {}", n + 1);
        if n % 100 == 99 {
            store.compact(&Progress::default()).unwrap();
        }
    }
}

#[test]
fn killing_the_writer_loses_no_acknowledged_write() {
    if let Ok(folder) = std::env::var(FOLDER) {
        return write_forever(&folder);
    }
    let (site, mut random) = (Site::new(), SplitMix::new(common::seed()));
    site.open();
    let mut commits = 0;
    for round in 0..40 {
        let mut command = crate::common::programs::this_program();
        command
            .args(["--exact", TEST, "--nocapture"])
            .env(FOLDER, &site.path)
            .stdout(Stdio::piped());
        let mut child = command
            .envs((round % 2 == 1).then_some(("DURANS_TEST_BUFFERED", "1")))
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut counts =
            lines.filter_map(|line| line.strip_prefix("acknowledged ")?.parse::<u32>().ok());
        // One round in four ends during the open and its recovery.
        let awaited = if round % 4 == 0 { 0 } else { random.below(40) as usize };
        let seen = counts.nth(awaited).expect("the writer failed");
        std::thread::sleep(Duration::from_micros(random.below(15_000)));
        child.kill().unwrap();
        child.wait().unwrap();
        let acknowledged = counts.fold(seen.max(commits), u32::max);

        let data = site.read().unwrap();
        commits = commits_in(&data);
        assert!(
            (acknowledged..=acknowledged + 1).contains(&commits),
            "{commits} for {acknowledged}"
        );
        assert_holds(
            &data,
            &(commits.saturating_sub(SLOTS)..commits).flat_map(records_of).collect(),
        );
    }
    assert!(commits > SLOTS);
    assert!(site.repair(Discard::Nothing).is_recoverable());
    assert_eq!(site.verify().files.len(), site.wholes(), "leftovers remain");
}
