//! A bank whose tellers, in three processes, are killed at random moments keeps its total.

use crate::common::seed;
use crate::support::*;
use durans::internals::SplitMix;
use durans::{Keyspace, Store, StoreOptions};
use std::io::{BufRead, BufReader};
use std::process::Stdio;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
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
        // No test may rest on the machine's speed.
        let options = options.wait_limit(Duration::from_secs(600));
        let store = &Store::open_with(folder, &options.buffered(random.below(2) == 0)).unwrap();
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            report(panic);
            std::process::exit(1);
        }));
        return std::thread::scope(|scope| {
            for seed in [(); 4].map(|()| random.next_u64()) {
                scope.spawn(move || transfer_forever(store, SplitMix::new(seed)));
            }
        });
    }
    let (site, acknowledged) = (Site::new(), &AtomicI64::new(0));
    branches(&site.open().0);
    let reading = StoreOptions::new().read_only(true);
    let follower = Store::open_with(&site.path, &reading.clone().follow(true)).unwrap();
    let audit = |store: &Store| {
        let (least, snapshot) = (acknowledged.load(SeqCst), store.snapshot());
        let sum = |it| snapshot.iter(&it).map(|it| balance(Some(it.unwrap().1))).sum::<i64>();
        let [north, south] = branches(store).map(sum);
        assert!(north + south == 0 && north >= least && north > 0, "{north} and {south}");
    };
    let employ_tellers = |mut random: SplitMix| {
        for _ in 0..10 {
            let mut command = crate::common::programs::this_program();
            command.args(["--exact", "bank::the_total_outlasts_kills", "--nocapture"]);
            command.env(FOLDER, &site.path).env("DURANS_SEED", random.next_u64().to_string());
            let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
            let lines = BufReader::new(child.stdout.take().unwrap()).lines().map(Result::unwrap);
            let mut moved = lines.filter_map(|it| it.strip_prefix("moved ")?.parse::<i64>().ok());
            for _ in 0..=random.below(150) {
                acknowledged.fetch_add(moved.next().expect("a teller failed"), SeqCst);
            }
            std::thread::sleep(Duration::from_micros(random.below(9000)));
            child.kill().and_then(|()| child.wait()).unwrap();
            acknowledged.fetch_add(moved.sum(), SeqCst);
            audit(&follower);
        }
    };
    std::thread::scope(|scope| {
        for seed in [(); 3].map(|()| random.next_u64()) {
            scope.spawn(move || employ_tellers(SplitMix::new(seed)));
        }
    });
    audit(&Store::open_with(&site.path, &reading).unwrap());
    audit(&site.open().0);
}
