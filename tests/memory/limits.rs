//! A budget of 32 MiB, in a process whose data segment is limited to 64 MiB. That limit counts all
//! that is writable, touched or not: the heap, the stacks, and anonymous mappings.

use crate::common::programs::{is_emulated, this_program};
use crate::common::{noise, pieces};
use durans::internals::mix;
use durans::{BuildOptions, Discard, OpenOptions, Progress, Segment, Set, SetBuilder};
use durans::{Store, StoreOptions, Table, TableBuilder};
use rustix::process::{Resource, Rlimit, setrlimit};
use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

const BUDGET: usize = 32 << 20;
const LIMIT: u64 = 64 << 20;

/// Runs `work` in a process of its own, under the limit, and prints the most that it took.
fn under_the_limit(work: impl FnOnce(&Path)) {
    if std::env::var_os("DURANS_LIMITED").is_none() {
        let (_alone, name) = (crate::refusals::alone(), std::thread::current());
        let mut child = this_program();
        child.args([name.name().unwrap(), "--exact", "--include-ignored", "--nocapture"]);
        return assert!(child.env("DURANS_LIMITED", "1").status().unwrap().success());
    }
    // An emulator shares the limit with its guest, and so ignores it.
    if !is_emulated() {
        setrlimit(Resource::Data, Rlimit { current: Some(LIMIT), maximum: Some(LIMIT) }).unwrap();
    }
    struct Ends<'a>(&'a AtomicBool);
    impl Drop for Ends<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| watch(&is_done));
        let _ends = Ends(&is_done);
        work(tempfile::tempdir().unwrap().path());
    });
}

fn watch(is_done: &AtomicBool) {
    let mut peaks = [("VmData:", 0), ("RssAnon:", 0)];
    while !is_done.load(Relaxed) {
        let status = fs::read_to_string("/proc/self/status").unwrap();
        for (name, peak) in &mut peaks {
            let kib = status.split_whitespace().skip_while(|word| word != name).nth(1);
            *peak = kib.map_or(0, |kib| kib.parse::<u64>().unwrap() >> 10).max(*peak);
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    println!("peaks in MiB: {peaks:?}");
}

fn key(number: u64) -> [u8; 16] {
    (u128::from(mix(number)) << 64 | u128::from(number)).to_be_bytes()
}

/// Text, noise, and a single byte, in long stretches.
fn value(number: u64) -> Vec<u8> {
    match number / 100_000 % 3 {
        0 => format!("{{\"id\":{number},\"state\":\"active\",\"group\":{}}}", number % 97).into(),
        1 => noise(number, 100),
        _ => vec![number as u8],
    }
}

/// Zeroes every tenth page.
fn damage(path: &Path) {
    let file = File::options().write(true).open(path).unwrap();
    let pages = file.metadata().unwrap().len() / 4096;
    for page in (0..pages).filter(|&page| mix(page).is_multiple_of(10)) {
        file.write_all_at(&[0; 4096], page * 4096).unwrap();
    }
}

fn life_of_a_store(dir: &Path, records: u64) {
    let (options, progress) =
        (StoreOptions::new().memory(BUDGET).buffered(true), Progress::default());
    let scrubbing = options.clone().background_scrub(50 << 20, Duration::from_secs(1));
    let store = Store::open_with(dir, &scrubbing).unwrap();
    let keyspace = store.keyspace("k").unwrap();
    for first in (0..records).step_by(100) {
        let mut batch = store.batch();
        (first..first + 100).for_each(|n| batch.put(&keyspace, key(n), value(n)).unwrap());
        batch.commit().unwrap();
    }
    let mut load = keyspace.ingest().unwrap();
    load.extend((0..records / 4).map(|n| (key(n), value(n)))).unwrap();
    load.finish(&progress).unwrap();
    store.compact(&progress).unwrap();
    store.close().unwrap();

    let damage_all = || {
        let paths = dir.read_dir().unwrap().map(|entry| entry.unwrap().path());
        let segments = paths.filter(|path| path.extension().is_some_and(|it| it == "seg"));
        segments.flat_map(|path| pieces::pieces(&path)).for_each(|piece| damage(&piece));
    };
    damage_all();
    assert!(!Store::repair(dir, &options, Discard::Nothing, &progress).unwrap().is_healthy());
    assert!(Store::verify(dir, &options, &progress).unwrap().is_healthy());
    damage_all();
    let store = Store::open_with(dir, &options).unwrap();
    let keyspace = store.keyspace("k").unwrap();
    assert!((0..records).step_by(7).all(|n| keyspace.get(key(n)).unwrap() == Some(value(n))));
    assert!(!store.scrub(&progress).unwrap().is_healthy());
    assert_eq!(keyspace.len().unwrap(), records);
}

/// Each build but the first replaces a file, and so is read back.
fn builds(dir: &Path, records: u64) {
    let (path, options) = (dir.join("segment"), BuildOptions::new().memory(BUDGET));
    let open = OpenOptions::new().memory(BUDGET);
    let repair = || {
        damage(&path);
        let report = Segment::open_with(&path, &open).unwrap().repair(&Progress::default());
        assert!(!report.unwrap().is_healthy());
    };
    let mut builder = TableBuilder::with_options(&path, options.clone());
    builder.extend((0..records).map(|n| (key(n), value(n)))).unwrap();
    builder.finish().unwrap();
    repair();
    assert_eq!(
        Table::open(&path).unwrap().get(key(records - 1)).unwrap(),
        Some(value(records - 1))
    );
    for is_keyless in [false, true] {
        let mut builder = SetBuilder::with_options(&path, options.clone().keyless(is_keyless));
        builder.extend((0..records).map(key)).unwrap();
        assert_eq!(builder.finish().unwrap().info.keys, records);
        repair();
        assert!(Set::open(&path).unwrap().contains(key(records - 1)).unwrap());
    }
}

#[test]
fn a_budget_past_the_limit_is_an_error_that_leaves_no_file() {
    under_the_limit(|dir| {
        let options = BuildOptions::new().memory(1 << 30);
        let mut builder = TableBuilder::with_options(dir.join("table"), options);
        let outcome = builder.extend((0..1_000_000).map(|n| (key(n), [0; 100])));
        assert!(is_emulated() || matches!(outcome, Err(durans::Error::OutOfMemory { .. })));
        drop(builder);
        assert_eq!(dir.read_dir().unwrap().count(), 0);
    });
}

#[test]
#[ignore = "slow"]
fn slow_a_store_of_a_million_records() {
    under_the_limit(|dir| life_of_a_store(dir, 1_000_000));
}

#[test]
#[ignore = "slow"]
fn slow_builds_of_a_million_records() {
    under_the_limit(|dir| builds(dir, 1_000_000));
}

#[test]
#[ignore = "takes minutes"]
fn by_hand_a_store_of_ten_million_records() {
    under_the_limit(|dir| life_of_a_store(dir, 10_000_000));
}

#[test]
#[ignore = "takes a minute"]
fn by_hand_builds_of_ten_million_records() {
    under_the_limit(|dir| builds(dir, 10_000_000));
}
