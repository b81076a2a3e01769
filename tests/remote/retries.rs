//! A short outage is waited out by work that needs the server, and by no other.

use crate::proxy::Fault;
use crate::sample::{Sample, key, value};
use crate::server::{Folder, options};
use crate::site::Site;
use durans::{Kind, Progress, Store, StoreOptions};
use std::sync::mpsc;
use std::time::{Duration, Instant};

on_both_servers!(a_backup_and_a_restore_outlast_seconds_of_503);

fn a_backup_and_a_restore_outlast_seconds_of_503(folder: &Folder) {
    let dir = tempfile::TempDir::new().unwrap();
    let (options, silent) = (StoreOptions::new().s3(options()), Progress::default());
    let store = Store::open_with(dir.path().join("live"), &options.clone().buffered(true)).unwrap();
    let users = store.keyspace("users").unwrap();
    (0..300).for_each(|number| users.put(key(number), value(number)).unwrap());

    // An outage starts at the first listing, at the first upload, and at the first read.
    let (mut triggers, mut until) = (vec!["list-type", "PUT /", "range: bytes"], Instant::now());
    let (started, outages) = mpsc::channel();
    folder.tap.rule(move |head| {
        if let Some(at) = triggers.iter().position(|trigger| head.contains(trigger)) {
            started.send(triggers.remove(at)).unwrap();
            until = Instant::now() + Duration::from_millis(2500);
        }
        (Instant::now() < until).then_some(Fault::Busy)
    });
    let (url, restored) = (folder.tapped("monday"), dir.path().join("restored"));
    store.backup(&url, &silent).unwrap();
    Store::restore(&url, &restored, &options, &silent).unwrap();
    assert_eq!(outages.try_iter().count(), 3);
    assert!(Store::verify(&url, &options, &silent).unwrap().is_healthy());
    let records = Store::open(restored).unwrap().keyspace("users").unwrap().iter();
    assert!(records.map(Result::unwrap).eq((0..300).map(|number| (key(number), value(number)))));
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_server_that_can_be_decoded_around_is_not_waited_for() {
    let sample = Sample { kind: Kind::Table, keys: 300 };
    let site = Site::new(4, sample);
    site.taps[1].always(Fault::Busy);
    sample.assert_reads(&site.open());
    assert_eq!(site.taps[1].take().requests, 6);
}
