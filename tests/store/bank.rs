//! A bank whose tellers are killed at random moments keeps its total.

use crate::common::seed;
use crate::support::*;
use durans::internals::SplitMix;
use durans::{Keyspace, Store, StoreOptions};
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::time::Duration;

const FOLDER: &str = "DURANS_TEST_BANK";

/// An account that is absent has nothing, and one may be overdrawn. So the total is zero.
fn balance(value: Option<Vec<u8>>) -> i64 {
    value.map_or(0, |value| i64::from_be_bytes(value.try_into().unwrap()))
}

fn branches(store: &Store) -> [Keyspace; 2] {
    ["north", "south"].map(|name| store.keyspace(name).unwrap())
}

/// Runs in the child. It ends by itself once nobody reads its output.
fn transfer_forever(store: &Store, mut random: SplitMix) {
    loop {
        let (mut transaction, amount) = (store.transaction().unwrap(), 1 + random.below(99) as i64);
        for (branch, change) in branches(store).iter().zip([amount, -amount]) {
            let account = key(random.below(10) as u32);
            let new = balance(transaction.get(branch, &account).unwrap()) + change;
            transaction.put(branch, &account, new.to_be_bytes()).unwrap();
        }
        transaction.commit().unwrap();
        println!("\nmoved {amount}");
    }
}

#[test]
fn the_total_outlasts_kills() {
    let mut random = SplitMix::new(seed());
    if let Ok(folder) = std::env::var(FOLDER) {
        let options =
            StoreOptions::new().memtable_bytes(9000).inline_bytes(random.below(400) as usize);
        let store = &Store::open_with(folder, &options.buffered(random.below(2) == 0)).unwrap();
        return std::thread::scope(|scope| {
            for seed in [(); 4].map(|()| random.next_u64()) {
                scope.spawn(move || transfer_forever(store, SplitMix::new(seed)));
            }
        });
    }
    let (site, mut acknowledged) = (Site::new(), 0);
    branches(&site.open().0);
    for _ in 0..25 {
        let mut command = crate::common::programs::this_program();
        command.args(["--exact", "bank::the_total_outlasts_kills", "--nocapture"]);
        command.env(FOLDER, &site.path).env("DURANS_SEED", random.next_u64().to_string());
        let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
        let mut moved = lines.filter_map(|line| line.strip_prefix("moved ")?.parse::<i64>().ok());
        acknowledged += moved.by_ref().take(1 + random.below(150) as usize).sum::<i64>();
        std::thread::sleep(Duration::from_micros(random.below(9000)));
        child.kill().and_then(|()| child.wait()).unwrap();
        acknowledged += moved.sum::<i64>();

        let store = Store::open_with(&site.path, &site.options.clone().read_only(true)).unwrap();
        let sum =
            |branch: Keyspace| contents(&branch).into_values().map(Some).map(balance).sum::<i64>();
        let [north, south] = branches(&store).map(sum);
        assert!(north + south == 0 && north >= acknowledged && north > 0, "{north} and {south}");
    }
}
