//! Keyspaces that have a type.

use crate::site::{Site, assert_bad_key, joined, of, value};
use durans::{BuildOptions, Error, KeyType, Progress, Readable, Segment, Store, StoreOptions};
use std::net::Ipv4Addr;

#[track_caller]
fn assert_wrong_type<T: std::fmt::Debug>(outcome: durans::Result<T>) {
    assert!(matches!(outcome, Err(Error::WrongKeyType { .. })), "{outcome:?}");
}

#[test]
fn every_read_and_write_follows_the_type() {
    let site = Site::new();
    let store = Store::open(site.path()).unwrap();
    let bans = store.keyspace("bans").unwrap();
    bans.set_key_type(KeyType::Ip).unwrap();
    bans.put("::ffff:10.0.0.1", "put").unwrap();
    bans.put_key(Ipv4Addr::new(9, 0, 0, 1), "typed").unwrap();
    let mut batch = store.batch();
    batch.put(&bans, "2001:DB8:0::1", "batch").unwrap();
    assert_bad_key(batch.put(&bans, "ada", ""));
    batch.commit().unwrap();
    let mut load = bans.ingest().unwrap();
    load.put("100.0.0.1", "load").unwrap();
    assert_bad_key(load.put("10.0.0.0/8", ""));
    load.finish(&Progress::default()).unwrap();

    let snapshot = store.snapshot();
    let transaction = store.transaction().unwrap();
    for data in [&bans as &dyn Readable, &snapshot.keyspace(&bans), &transaction.keyspace(&bans)] {
        assert_eq!(joined(data.iter_checked()), "9.0.0.1 10.0.0.1 100.0.0.1 2001:db8::1");
        assert_eq!(joined(data.prefix(b"8.0.0.0/6")), "9.0.0.1 10.0.0.1");
        assert_eq!(value(data, "2001:db8::0:1").unwrap(), "batch");
        assert_eq!(data.floor(b"99.0.0.0").unwrap().unwrap().0, b"10.0.0.1");
        assert_eq!(data.get_many(&[b"10.0.0.1"]).remove(0).unwrap().unwrap(), b"put");
        assert_bad_key(data.get_many(&[b"ada"]).remove(0));
        assert_bad_key(data.contains(b"10.0.0.0/8"));
    }
    transaction.commit().unwrap();

    assert_bad_key(bans.put("10.0.0.0/8", ""));
    assert_bad_key(bans.delete("ada"));
    assert_eq!(bans.compare_and_swap("::ffff:a00:1", Some(b"put"), None).unwrap(), Ok(()));
    assert_eq!(bans.delete_range("9.0.0.0".."101.0.0.0").unwrap(), 2);
    assert_eq!(joined(bans.iter()), "2001:db8::1");
}

#[test]
fn the_type_outlasts_a_clear_a_backup_and_the_manifest() {
    let site = Site::new();
    let [dir, backup] = [site.path(), site.path()];
    let store = Store::open(&dir).unwrap();
    let numbers = store.keyspace(Store::DEFAULT_KEYSPACE).unwrap();
    numbers.set_key_type(KeyType::U64).unwrap();
    numbers.clear().unwrap();
    let mut batch = store.batch();
    (0..5000).for_each(|n| batch.put(&numbers, n.to_string(), "value").unwrap());
    batch.commit().unwrap();
    store.compact(&Progress::default()).unwrap();
    store.backup(&backup, &Progress::default()).unwrap();
    assert_eq!(
        numbers.export_set(site.path(), BuildOptions::new()).unwrap().info.key_type,
        KeyType::U64
    );
    store.close().unwrap();
    for dir in [dir, backup] {
        let store = Store::open_with(dir, &StoreOptions::new().read_only(true)).unwrap();
        let statistics = store.statistics().keyspaces.remove(0);
        assert_eq!(statistics.key_type, KeyType::U64);
        let part = Segment::open(&statistics.segments[0].0).unwrap().into_table().unwrap();
        assert_eq!(joined(part.range("9"..="10")), "9 10");
    }
}

#[test]
fn only_an_empty_keyspace_takes_a_type() {
    let site = Site::new();
    let store = Store::open(site.path()).unwrap();
    let keyspace = store.keyspace("k").unwrap();
    keyspace.put("ada", "").unwrap();
    assert_wrong_type(keyspace.set_key_type(KeyType::Ip));
    assert_wrong_type(keyspace.ingest().unwrap().key_type(KeyType::Ip));
    keyspace.delete("ada").unwrap();
    drop(keyspace.ingest().unwrap().key_type(KeyType::Hex).unwrap());
    keyspace.set_key_type(KeyType::Ip).unwrap();
    keyspace.set_key_type(KeyType::Ip).unwrap();
    assert_wrong_type(keyspace.set_key_type(KeyType::Text));
    assert_wrong_type(keyspace.set_key_type(KeyType::Domain));
}

#[test]
fn writes_that_were_prepared_for_another_type_are_refused() {
    let site = Site::new();
    let store = Store::open(site.path()).unwrap();
    let keyspace = store.keyspace("k").unwrap();
    let mut batch = store.batch();
    batch.put(&keyspace, "10.0.0.1", "").unwrap();
    let [mut untyped, mut typed] =
        [KeyType::Text, KeyType::Ip].map(|it| keyspace.ingest().unwrap().key_type(it).unwrap());
    untyped.put("10.0.0.1", "").unwrap();
    typed.put("10.0.0.2", "").unwrap();
    let before = store.snapshot();
    typed.finish(&Progress::default()).unwrap();
    assert_wrong_type(batch.commit());
    assert_wrong_type(untyped.finish(&Progress::default()));
    assert_eq!(joined(keyspace.iter()), "10.0.0.2");
    assert!(!before.contains(&keyspace, "ada").unwrap());
}

#[test]
fn a_name_under_a_rule_has_a_record_of_its_own() {
    let site = Site::new();
    let store = Store::open(site.path()).unwrap();
    let blocked = store.key_set("blocked").unwrap();
    blocked.keyspace().set_key_type(KeyType::Domain).unwrap();
    blocked.insert("*.Ads.example").unwrap();
    assert!(blocked.contains("x.ads.example").unwrap() && blocked.add("x.ads.example").unwrap());
    blocked.remove("||ads.example^").unwrap();
    assert!(
        blocked.contains("X.ads.example.").unwrap() && !blocked.contains("y.ads.example").unwrap()
    );
}

#[test]
fn a_table_answers_as_the_keyspace_that_it_is_made_from() {
    let site = Site::new();
    let store = Store::open(site.path()).unwrap();
    let rules = store.keyspace("rules").unwrap();
    rules.set_key_type(KeyType::Domain).unwrap();
    let records = [
        ("||a^$closest", "1"),
        ("||a^$badfilter", ""),
        ("||b^$closest", "2"),
        ("||b^", "3"),
        ("||c^$closest", "4"),
        ("||c^$closest,badfilter", ""),
    ];
    records.iter().for_each(|(rule, value)| rules.put(rule, value).unwrap());
    let table = site.table(of(KeyType::Domain), records);
    for data in [&rules as &dyn Readable, &table] {
        let found = ["a", "b", "c"].map(|name| value(data, name));
        assert_eq!(found, [Some("1".into()), Some("2".into()), None]);
    }
}
