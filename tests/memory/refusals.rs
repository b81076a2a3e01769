//! Each large allocation of some work fails in turn. That must be an error, and never an abort, a
//! wrong answer or a loss.
#![allow(unsafe_code)]

use crate::common::noise;
use durans::{BuildOptions, Discard, Error, Progress, Result, Store, StoreOptions};
use durans::{SetBuilder, Table, TableBuilder};
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard};

/// More than this is large.
const SMALL: usize = 1 << 20;

/// How many more large allocations succeed. It is negative once one has failed.
static LEFT: AtomicI64 = AtomicI64::new(i64::MAX);

struct Refusing;

#[global_allocator]
static ALLOCATOR: Refusing = Refusing;

fn refuses(size: usize) -> bool {
    size > SMALL && LEFT.fetch_sub(1, SeqCst) <= 0
}

// SAFETY: every call goes to the system's allocator, or fails as the trait allows.
unsafe impl GlobalAlloc for Refusing {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promises are passed on.
        if refuses(layout.size()) { std::ptr::null_mut() } else { unsafe { System.alloc(layout) } }
    }

    unsafe fn realloc(&self, old: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        if size > layout.size() && refuses(size) {
            return std::ptr::null_mut();
        }
        // SAFETY: the caller's promises are passed on.
        unsafe { System.realloc(old, layout, size) }
    }

    unsafe fn dealloc(&self, old: *mut u8, layout: Layout) {
        // SAFETY: the caller's promises are passed on.
        unsafe { System.dealloc(old, layout) }
    }
}

/// The allocator is that of the whole program.
pub fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
}

/// Tries `work` with ever more allocations allowed, until it succeeds.
#[track_caller]
fn with_refusals<T>(mut work: impl FnMut() -> Result<T>) -> T {
    for allowed in 0.. {
        LEFT.store(allowed, SeqCst);
        let outcome = work();
        LEFT.store(i64::MAX, SeqCst);
        match outcome {
            Ok(done) if allowed > 0 => return done,
            Ok(_) => panic!("it needed no large allocation"),
            Err(Error::OutOfMemory { .. }) => {}
            Err(error) => panic!("with {allowed} allocations: {error}"),
        }
    }
    unreachable!()
}

/// One that is stored as it is, and one that is coded.
fn large_values() -> [Vec<u8>; 2] {
    [noise(1, 3 << 20), b"to be or not to be, ".repeat(150_000)]
}

#[test]
fn builds_and_reads_of_segments() {
    let (_alone, dir, values) = (alone(), tempfile::tempdir().unwrap(), large_values());
    let path = dir.path().join("segment");
    with_refusals(|| {
        let mut builder = SetBuilder::with_options(&path, BuildOptions::new().keyless(true));
        builder.extend((0..200_000_u32).map(u32::to_be_bytes))?;
        builder.finish()
    });
    with_refusals(|| {
        let mut builder = TableBuilder::with_options(&path, BuildOptions::new().memory(4 << 20));
        builder.extend([("a", &values[0]), ("b", &values[1])])?;
        builder.finish()
    });
    assert_eq!(dir.path().read_dir().unwrap().count(), 1);

    let table = Table::open(&path).unwrap();
    for (rank, (key, value)) in (0..).zip(["a", "b"].into_iter().zip(&values)) {
        assert!(with_refusals(|| table.get(key)).unwrap() == *value);
        assert!(with_refusals(|| table.get_many(&[key]).remove(0)).unwrap() == *value);
        assert!(with_refusals(|| table.floor(key)).unwrap().1 == *value);
        assert!(with_refusals(|| table.nth(rank)).unwrap().1 == *value);
        assert!(with_refusals(|| table.range(key..).next().unwrap()).1 == *value);
    }
}

#[test]
fn writes_reads_merges_and_recovery_of_a_store() {
    let (_alone, dir, values) = (alone(), tempfile::tempdir().unwrap(), large_values());
    let (options, progress) = (StoreOptions::new().threads(false), Progress::default());
    let store = Store::open_with(dir.path(), &options).unwrap();
    let keyspace = store.keyspace("k").unwrap();
    with_refusals(|| {
        assert!(!keyspace.contains("a")?);
        keyspace.put("a", &values[0])
    });
    with_refusals(|| {
        assert!(!keyspace.contains(0_u32.to_be_bytes())?);
        let mut batch = store.batch();
        (0..150_000_u32).try_for_each(|n| batch.put(&keyspace, n.to_be_bytes(), "v"))?;
        batch.commit()
    });
    with_refusals(|| {
        let mut transaction = store.transaction()?;
        transaction.put(&keyspace, "b", &values[1])?;
        assert!(transaction.get(&keyspace, "b")?.as_ref() == Some(&values[1]));
        transaction.commit()
    });
    let check = |store: &Store| {
        let keyspace = store.keyspace("k").unwrap();
        assert!(with_refusals(|| keyspace.get("a")).unwrap() == values[0]);
        assert!(with_refusals(|| keyspace.floor("c")).unwrap().1 == values[1]);
        let count = || keyspace.iter().try_fold(0, |count, record| record.map(|_| count + 1));
        assert_eq!(with_refusals(count), 150_002);
    };
    check(&store);
    check(&with_refusals(|| Store::open_with(dir.path(), &options.clone().read_only(true))));
    with_refusals(|| store.flush());
    keyspace.put("a", &values[0]).and_then(|()| store.flush()).unwrap();
    with_refusals(|| store.compact(&progress));
    check(&store);
    store.close().unwrap();
    let report =
        with_refusals(|| Store::repair(dir.path(), &options, Discard::KeepOlder, &progress));
    assert!(report.is_healthy());
    check(&Store::open(dir.path()).unwrap());
}
