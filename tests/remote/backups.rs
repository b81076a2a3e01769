//! A store backed up to a bucket, and restored from it.

use crate::sample::{key, value};
use crate::server::options;
use durans::{Progress, Store, StoreOptions};
use std::fs;

#[test]
fn a_store_comes_back_from_a_damaged_backup() {
    let (server, dir) = (server!(), tempfile::TempDir::new().unwrap());
    let (options, silent) = (StoreOptions::new().s3(options()), Progress::default());
    let store = Store::open_with(dir.path().join("live"), &options.clone().buffered(true)).unwrap();
    let users = store.keyspace("users").unwrap();
    (0..3000).for_each(|number| users.put(key(number), value(number)).unwrap());
    store.flush().unwrap();
    users.delete(key(0)).unwrap();
    let url = server.url("backups/monday");
    store.backup(&url, &silent).unwrap();
    assert!(store.backup(&url, &silent).is_err(), "a backup never replaces another");

    for entry in fs::read_dir(server.file("backups/monday")).unwrap() {
        let path = entry.unwrap().path();
        let mut bytes = fs::read(&path).unwrap();
        let fifth = bytes.len() / 5;
        bytes[..fifth].fill(0);
        fs::write(path, bytes).unwrap();
    }
    let report = Store::verify(&url, &options, &silent).unwrap();
    assert!(!report.is_healthy() && report.is_recoverable());

    let restored = dir.path().join("restored");
    Store::restore(&url, &restored, &options, &silent).unwrap();
    assert!(Store::verify(&restored, &options, &silent).unwrap().is_healthy());
    let in_bucket = Store::open_with(&url, &options.read_only(true)).unwrap();
    for store in [Store::open(restored).unwrap(), in_bucket] {
        let records = store.keyspace("users").unwrap().iter().map(Result::unwrap);
        assert!(records.eq((1..3000).map(|number| (key(number), value(number)))));
    }
}

#[test]
fn a_bucket_takes_no_live_store_and_an_empty_folder_is_no_backup() {
    let (server, dir) = (server!(), tempfile::TempDir::new().unwrap());
    let (options, url) = (StoreOptions::new().s3(options()), server.url("nothing"));
    let error = Store::open_with(&url, &options).unwrap_err();
    assert!(error.to_string().contains("not a store that is in use"), "{error}");
    let error = Store::restore(&url, dir.path().join("x"), &options, &Progress::default());
    assert!(matches!(error, Err(durans::Error::NotAStore { .. })), "{error:?}");
    assert!(!server.file("nothing").exists() && !dir.path().join("x").exists());
}
