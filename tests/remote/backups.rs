//! A store backed up to a bucket, and restored from it.

use crate::proxy::{Fault, Tap};
use crate::sample::{key, value};
use crate::server::{Server, options, url};
use durans::{Progress, Store, StoreOptions};
use std::fs;

#[test]
#[ignore = "needs s3s-fs"]
fn a_store_comes_back_from_a_damaged_backup() {
    let (server, dir) = (Server::start(), tempfile::TempDir::new().unwrap());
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
#[ignore = "needs s3s-fs"]
fn a_bucket_takes_no_live_store_and_an_empty_folder_is_no_backup() {
    let (server, dir) = (Server::start(), tempfile::TempDir::new().unwrap());
    let (options, url) = (StoreOptions::new().s3(options()), server.url("nothing"));
    let error = Store::open_with(&url, &options).unwrap_err();
    assert!(error.to_string().contains("not a store that is in use"), "{error}");
    let error = Store::restore(&url, dir.path().join("x"), &options, &Progress::default());
    assert!(error.as_ref().is_err_and(durans::Error::is_not_found), "{error:?}");
    assert!(!server.file("nothing").exists() && !dir.path().join("x").exists());
}

#[test]
#[ignore = "needs s3s-fs"]
fn an_outage_in_the_midst_of_a_backup_or_a_restore_is_no_loss() {
    let (server, dir, tap) = (Server::start(), tempfile::TempDir::new().unwrap(), Tap::default());
    let (options, silent) = (StoreOptions::new().s3(options().retries(0)), Progress::default());
    let store = Store::open_with(dir.path().join("live"), &options.clone().buffered(true)).unwrap();
    let users = store.keyspace("users").unwrap();
    (0..300).for_each(|number| users.put(key(number), value(number)).unwrap());
    let proxy = tap.before(server.address);
    let fresh = |tries: u64| dir.path().join(tries.to_string());
    let whole = url(proxy, "whole");
    store.backup(&whole, &silent).unwrap();

    let back_up = |tries: u64| store.backup(url(proxy, &tries.to_string()), &silent);
    let restore = |tries| Store::restore(&whole, fresh(tries), &options, &silent);
    let verify =
        |_| Store::verify(&whole, &options, &silent).map(|it| assert!(it.is_recoverable()));
    for work in [&back_up as &dyn Fn(u64) -> durans::Result<()>, &restore, &verify] {
        // The server goes down ever later, until the work is done before it does.
        let answered = std::iter::successors(Some(0), |count| Some(count + 1 + count / 2));
        let failures = answered.map_while(|count| {
            let mut seen = 0;
            tap.rule(move |_| {
                seen += 1;
                (seen > count).then_some(Fault::Busy)
            });
            work(count).err()
        });
        let check = |error: durans::Error| {
            let is_outage = matches!(error, durans::Error::Io { .. });
            assert!(is_outage && error.to_string().contains("503"), "{error}");
        };
        assert!(failures.map(check).count() > 3);
    }
}
