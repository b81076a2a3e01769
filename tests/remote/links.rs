//! A slow link is not a silent server, and a trickle is not progress.

use crate::objects::{download, publish, upload};
use crate::proxy::{Fault, noise};
use crate::sample::Sample;
use crate::server::{Folder, Server, options};
use durans::internals::{Access, system_with};
use durans::{BuildOptions, Kind, OpenOptions, Progress, S3Options, Segment};
use std::io::ErrorKind;
use std::path::Path;
use std::time::Duration;

/// In bytes a second.
const MEGABIT: u32 = 125_000;

on_both_servers!(verify_works_at_a_megabit, an_upload_may_take_longer_than_the_time_out);

/// Each test keeps the link busy for twice this time-out, and no retry can hide one.
fn strict() -> S3Options {
    options().timeout(Duration::from_secs(3)).retries(0)
}

fn verify_works_at_a_megabit(folder: &Folder) {
    let sample = Sample { kind: Kind::Table, keys: 4000 };
    sample.build(folder.url("x"), BuildOptions::new().s3(options())).unwrap();
    let segment = Segment::open_with(folder.tapped("x"), &OpenOptions::new().s3(strict())).unwrap();
    assert!(segment.info().bytes > 6 * u64::from(MEGABIT));
    folder.tap.throttle(MEGABIT);
    assert!(segment.verify(&Progress::default()).unwrap().is_healthy());
}

fn an_upload_may_take_longer_than_the_time_out(folder: &Folder) {
    let bytes = noise(6 * MEGABIT as usize);
    folder.tap.throttle(MEGABIT);
    publish(&system_with(strict()), &folder.tapped("x"), &bytes, None).unwrap();
    assert!(download(&folder.url("x")) == Some(bytes));
}

#[test]
#[ignore = "needs s3s-fs"]
fn requests_that_share_the_link_do_not_time_out() {
    let server = Server::start();
    let (folder, bytes) = (Folder::new(server.address, "dir"), noise(64 * 4 * 4096));
    upload(&folder.url("x"), &bytes).unwrap();
    let source =
        system_with(strict()).open(Path::new(&folder.tapped("x")), Access::Mapped).unwrap();
    folder.tap.throttle(MEGABIT);
    folder.tap.take();
    let offsets: Vec<u64> = (0..256).filter(|page| page % 4 != 3).map(|page| page * 4096).collect();
    source.prefetch(&offsets);
    for offset in offsets {
        let mut page = [0; 4096];
        source.read_at(offset, &mut page).unwrap();
        assert!(page == bytes[offset as usize..][..4096]);
    }
    assert_eq!(folder.tap.take().requests, 64);
}

#[test]
#[ignore = "needs s3s-fs"]
fn an_endless_trickle_times_out() {
    let server = Server::start();
    let folder = Folder::new(server.address, "dir");
    upload(&folder.url("x"), &noise(4096)).unwrap();
    let source =
        system_with(strict()).open(Path::new(&folder.tapped("x")), Access::Mapped).unwrap();
    folder.tap.always(Fault::Trickle);
    assert_eq!(source.read_at(0, &mut [0]).unwrap_err().kind(), ErrorKind::TimedOut);
}
