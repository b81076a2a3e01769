//! A healthy store: what it offers, and what it refuses.

use crate::support::*;
use durans::{
    BuildOptions, Error, MAX_KEY_LEN, MAX_VALUE_LEN, Profile, Progress, Set, Store, StoreOptions,
    Table,
};
use std::fs;

#[test]
fn handles_are_send_and_sync() {
    fn shared<T: Send + Sync + Clone>() {}
    shared::<(
        Store,
        durans::Keyspace,
        durans::KeySet,
        durans::Snapshot,
        durans::Batch,
        StoreOptions,
    )>();
}

#[test]
fn a_small_closed_store_is_two_manifests() {
    let dir = tempfile::tempdir().unwrap();
    let path = dir.path().join("parents/are/made");
    let store = Store::open(&path).unwrap();
    let (users, seen) = (store.keyspace("users").unwrap(), store.key_set("seen").unwrap());
    users.put("ada", "1815").unwrap();
    users.put("", "").unwrap();
    ["b", "a", "c"].iter().for_each(|key| seen.insert(key).unwrap());
    seen.remove("b").unwrap();
    drop(store);
    users.put("alan", "1912").unwrap();
    drop((users, seen));

    let mut endings = pieces::listed(&path).unwrap();
    endings
        .retain(|path| !["mark", "place"].contains(&path.extension().unwrap().to_str().unwrap()));
    assert_eq!(endings.len(), 2, "{endings:?}");
    let store = Store::open(&path).unwrap();
    assert_eq!(store.keyspace_names(), ["default", "users", "seen"]);
    let (users, seen) = (store.keyspace("users").unwrap(), store.key_set("seen").unwrap());
    assert_eq!(users.get("").unwrap().unwrap(), b"");
    assert_eq!(users.prefix("a").count(), 2);
    assert_eq!(seen.iter().rev().map(Result::unwrap).collect::<Vec<_>>(), [b"c", b"a"]);
    assert!(
        seen.contains("a").unwrap()
            && !seen.contains("b").unwrap()
            && !users.contains("a").unwrap()
    );
}

#[test]
fn bad_input_is_refused_and_changes_nothing() {
    let (site, expected) = Site::with_segments(&[0..10, 5..20]);
    let image = site.image();
    let (store, data) = site.open();
    let (long_key, long_value) = (vec![0; MAX_KEY_LEN + 1], vec![0; MAX_VALUE_LEN + 1]);
    assert!(matches!(data.put(&long_key, ""), Err(Error::KeyTooLong { .. })));
    assert!(matches!(data.delete(&long_key), Err(Error::KeyTooLong { .. })));
    assert!(matches!(data.put("k", &long_value), Err(Error::ValueTooLong { .. })));
    assert!(matches!(data.ingest().unwrap().put(&long_key, ""), Err(Error::KeyTooLong { .. })));
    for name in [String::new(), "n".repeat(256)] {
        assert!(matches!(store.keyspace(&name), Err(Error::InvalidArgument { .. })));
    }
    assert!(store.delete_keyspace("default").is_err());
    let alone = site.options.clone().exclusive(true);
    assert!(matches!(Store::open_with(&site.path, &alone), Err(Error::Locked { .. })));

    let other = Site::new();
    let foreign = other.open().1;
    let mut batch = store.batch();
    assert!(batch.put(&foreign, "k", "v").is_err() && batch.put(&data, &long_key, "v").is_err());
    assert!(batch.is_empty());
    batch.commit().unwrap();
    assert!(store.snapshot().get(&foreign, key(1)).is_err());
    assert!(store.snapshot().iter(&foreign).next().unwrap().is_err());

    store.close().unwrap();
    assert!(matches!(data.put("k", "v"), Err(Error::NotWritable { .. })));
    assert_holds(&data, &expected);
    assert!(site.image() == image);
}

#[test]
fn the_longest_key_and_a_large_value_round_trip() {
    let site = Site::new();
    let expected = Map::from([(vec![0xff; MAX_KEY_LEN], noise(1, 3 << 20)), (vec![], vec![1])]);
    let (store, data) = site.open();
    expected.iter().for_each(|(key, value)| data.put(key, value).unwrap());
    assert_holds(&site.read().unwrap(), &expected);
    store.close().unwrap();
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn contains_does_not_read_the_value() {
    let site = Site::new();
    site.open().1.put("large", noise(1, 1 << 20)).unwrap();
    let data = site.read().unwrap();
    let probes_of = |read: &dyn Fn() -> bool| {
        let before = durans::probe_count();
        assert!(read());
        durans::probe_count() - before
    };
    assert!(probes_of(&|| data.contains("large").unwrap()) < 10);
    assert!(probes_of(&|| data.get("large").unwrap().is_some()) > 5000);
}

#[test]
fn only_a_missing_or_empty_folder_becomes_a_store() {
    let site = Site::new();
    let is_refused = |options: StoreOptions| {
        matches!(Store::open_with(&site.path, &options), Err(Error::NotAStore { .. }))
    };
    let is_not_found = |options: StoreOptions| {
        let error = Store::open_with(&site.path, &options).unwrap_err();
        error.is_not_found() && std::io::Error::from(error).kind() == std::io::ErrorKind::NotFound
    };
    assert!(is_not_found(StoreOptions::new().create(false)));
    assert!(is_not_found(StoreOptions::new().read_only(true)));
    assert!(!site.path.exists());

    fs::write(&site.path, "a file").unwrap();
    assert!(is_refused(StoreOptions::new()));
    fs::remove_file(&site.path).unwrap();

    fs::create_dir(&site.path).unwrap();
    assert!(is_not_found(StoreOptions::new().create(false)));
    fs::write(site.path.join("000001.log"), "someone else's").unwrap();
    let image = site.image();
    assert!(is_refused(StoreOptions::new()));
    assert!(site.image() == image);
}

#[test]
fn an_ingestion_is_all_or_nothing_and_newer_than_what_came_before() {
    let (mut site, mut expected) = Site::with_segments(&[0..50, 40..60]);
    site.options = site.options.memtable_bytes(20_000).segment_bytes(100_000);
    let (store, data) = site.open();
    let load = |round| {
        let mut load = data.ingest().unwrap();
        (30..3000).rev().chain(30..40).for_each(|n| load.put(key(n), value(n, round)).unwrap());
        load
    };
    drop(load(8));
    let cancelled = Progress::default();
    cancelled.cancel();
    assert!(matches!(load(8).finish(&cancelled), Err(Error::Cancelled { .. })));
    assert_holds(&data, &expected);
    assert_eq!(site.files("seg").len(), 2);

    let load = load(9);
    data.put(key(35), "before the load finishes").unwrap();
    assert_eq!(load.finish(&Progress::default()).unwrap(), 10);
    expected.extend((30..3000).map(|n| (key(n), value(n, 9))));
    expected.extend(fill(&store, 100..110, 10));
    store.abandon();
    assert_holds(&site.open().1, &expected);
}

#[test]
fn a_keyspace_exports_as_a_table_and_as_a_set() {
    let (site, mut expected) = Site::with_segments(&[0..100, 50..150]);
    let data = site.open().1;
    data.delete(key(3)).unwrap();
    expected.remove(&key(3));
    data.export_table(site.beside("table"), BuildOptions::new()).unwrap();
    data.export_set(site.beside("set"), BuildOptions::new()).unwrap();
    let table = Table::open(site.beside("table")).unwrap();
    assert!(table.iter().map(Result::unwrap).eq(expected.clone()));
    assert!(
        Set::open(site.beside("set")).unwrap().iter().map(Result::unwrap).eq(expected.into_keys())
    );
}

#[test]
fn a_deleted_keyspace_does_not_come_back_under_its_name() {
    let site = Site::new();
    let (store, data) = site.open();
    let old = store.keyspace("k").unwrap();
    old.put("flushed", "").unwrap();
    store.flush().unwrap();
    old.put("logged", "").unwrap();
    let (snapshot, mut batch) = (store.snapshot(), store.batch());
    batch.put(&data, "half", "").and_then(|()| batch.put(&old, "other half", "")).unwrap();
    assert!(store.delete_keyspace("k").unwrap() && !store.delete_keyspace("k").unwrap());
    assert!(batch.commit().is_err() && !data.contains("half").unwrap());
    assert!(old.get("flushed").is_err() && old.put("k", "v").is_err());
    assert_eq!(snapshot.iter(&old).map(Result::unwrap).count(), 2);
    store.keyspace("k").unwrap().put("new", "").unwrap();
    assert!(site.files("seg").is_empty());
    store.abandon();
    let kept = contents(&site.open().0.keyspace("k").unwrap());
    assert_eq!(kept.into_keys().collect::<Vec<_>>(), [b"new"]);
}

#[test]
#[ignore = "slow"]
fn slow_a_thousand_opens_for_one_write_each_leave_one_segment() {
    let (mut site, mut expected) = (Site::new(), Map::new());
    site.options = site.options.threads(true).auto_compact(true).inline_bytes(12 << 10);
    for n in 0..1000 {
        site.open().1.put(key(n), value(n, 0)).unwrap();
        expected.insert(key(n), value(n, 0));
        assert!(site.wholes() <= 3);
    }
    let bytes: usize = site.image().values().map(Vec::len).sum();
    assert!(bytes < 1 << 20, "{bytes}");
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn runs_stay_few_and_deleted_records_give_their_space_back() {
    let mut site = Site::new();
    site.options = site.options.auto_compact(true).memtable_bytes(4000);
    let (store, data) = site.open();
    let figures = || store.statistics().keyspaces.remove(0);
    for round in 0..100 {
        fill(&store, round * 20..round * 20 + 20, 0);
        assert!(figures().runs <= 8);
    }
    assert!(store.statistics().flushes >= 99 && figures().records >= 1980);
    for n in 0..2000 {
        data.delete(key(n)).unwrap();
    }
    store.flush().unwrap();
    assert!(figures().records < 200, "{:?}", figures());
    store.compact(&Progress::default()).unwrap();
    assert!(site.files("seg").is_empty());
}

#[test]
fn the_profile_is_remembered_and_compaction_converts_to_it() {
    let (site, expected) = Site::with_segments(&[0..10, 10..20]);
    open(&site.path, &site.options.clone().profile(Profile::Armored));
    let (store, data) = site.open();
    store.compact(&Progress::default()).unwrap();
    let segments = store.statistics().keyspaces.remove(0).segments;
    assert_eq!(
        segments.iter().map(|(_, info)| info.as_ref().unwrap().profile).collect::<Vec<_>>(),
        [Profile::Armored]
    );
    assert_holds(&data, &expected);
}
