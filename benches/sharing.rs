//! What a lone process pays for being ready to share its store, against one that is exclusive.

use durans::{Keyspace, Progress, Store, StoreOptions};
use std::hint::black_box;
use std::time::Instant;

const KEYS: u64 = 200_000;
const ROUNDS: usize = 9;

fn key(n: u64) -> [u8; 8] {
    (n * 7919 % KEYS).to_be_bytes()
}

fn nanos_each(count: u64, work: impl FnMut(u64)) -> f64 {
    let start = Instant::now();
    (0..count).for_each(work);
    start.elapsed().as_nanos() as f64 / count as f64
}

/// The times of a synced put, a buffered put and a get.
fn measure(exclusive: bool) -> [f64; 3] {
    let dir = tempfile::tempdir().unwrap();
    let open = |buffered| {
        let options = StoreOptions::new().exclusive(exclusive).buffered(buffered);
        let store = Store::open_with(dir.path(), &options).unwrap();
        (store.keyspace("data").unwrap(), store)
    };
    let put = |data: &Keyspace, count| nanos_each(count, |n| data.put(key(n), [7; 50]).unwrap());
    let synced = put(&open(false).0, 1000);
    let (data, store) = open(true);
    let buffered = put(&data, KEYS);
    store.compact(&Progress::default()).unwrap();
    let mut value = Vec::new();
    let get = |n| assert!(data.get_into(key(n), black_box(&mut value)).unwrap());
    [synced, buffered, nanos_each(10 * KEYS, get)]
}

fn main() {
    let rounds = [(); ROUNDS].map(|()| [true, false].map(measure));
    for (row, name) in ["synced put", "buffered put", "get"].into_iter().enumerate() {
        let [exclusive, shared] = [0, 1].map(|column| {
            let mut times = rounds.map(|round| round[column][row]);
            times.sort_by(f64::total_cmp);
            times[ROUNDS / 2]
        });
        let loss = 100.0 * (shared / exclusive - 1.0);
        println!("{name}: {exclusive:.0} ns exclusive, {shared:.0} ns by default, {loss:+.1}%");
    }
}
