//! What healthy reads cost, and that they work wherever they are called from.

use crate::proxy::{Fault, Tap};
use crate::sample::{KINDS, Sample, key};
use crate::server::{BUCKET, Server, options};
use crate::site::Site;
use durans::{BuildOptions, Kind, OpenOptions, Progress, Segment};
use std::fs;
use std::time::Duration;

#[test]
#[ignore = "needs s3s-fs"]
fn a_lookup_with_keys_takes_at_most_four_requests_and_no_download() {
    for (kind, keys) in [(Kind::Table, 30_000), (Kind::Set, 150_000)] {
        let sample = Sample { kind, keys };
        let site = Site::new(1, sample);
        let (tap, mut total) = (&site.taps[0], 0);
        for first in 0..5 {
            tap.take();
            let segment = site.open();
            assert!(tap.take().bytes * 8 < segment.info().bytes);
            for number in (first..30).step_by(5).map(|step| step * (keys / 23)) {
                sample.look_up(&segment, number).unwrap();
                // The first lookup also fetches the top of the ordered index, in one run.
                let top = if number == first * (keys / 23) { 4 } else { 0 };
                let traffic = tap.take();
                let is_cheap = traffic.requests <= 4 && traffic.bytes <= (5 + top) * 4096;
                assert!(is_cheap, "{sample:?}: {traffic:?}");
                total += traffic.requests;
                // A miss may return while one of its requests is still on its way.
                if number < keys {
                    sample.look_up(&segment, number).unwrap();
                    assert_eq!(tap.take().requests, 0, "the pages are cached");
                }
            }
        }
        assert!(total >= 30, "the lookups did not reach the server");
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_keyless_lookup_takes_one_round() {
    let sample = Sample { kind: Kind::KeylessSet, keys: 200_000 };
    for servers in [1, 4] {
        let tap = Tap::default();
        let site = Site::behind(vec![tap.clone(); servers], sample);
        for number in [0, 77_777, 200_001] {
            let segment = site.open();
            let traffic = tap.in_rounds(|| sample.look_up(&segment, number).unwrap());
            if number >= sample.keys {
                // A page that opening has read may rule the key out before any reply comes.
                assert!(traffic.rounds <= 1, "{traffic:?}");
                continue;
            }
            assert_eq!(traffic.rounds, 1, "{traffic:?}");
            assert!((2..=segment.info().blocks.into()).contains(&traffic.requests), "{traffic:?}");
        }
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_batch_shares_its_rounds_and_a_scan_reads_in_runs() {
    let sample = Sample { kind: Kind::Table, keys: 40_000 };
    let site = Site::new(1, sample);
    let (tap, segment) = (&site.taps[0], site.open());
    let table = segment.clone().into_table().unwrap();
    let keys: Vec<_> = (0..30).map(|step| key(step * 1301)).collect();
    let traffic = tap.in_rounds(|| {
        assert!(table.get_many(&keys).into_iter().all(|found| found.unwrap().is_some()));
    });
    assert!(traffic.requests > 30 && traffic.rounds <= 4, "{traffic:?}");

    assert_eq!(table.iter().map(Result::unwrap).count(), 40_000);
    let traffic = tap.take();
    assert!(traffic.requests * 8 < segment.info().pages, "{traffic:?}");
}

#[test]
#[ignore = "needs s3s-fs"]
fn verifying_a_large_object_overlaps_its_requests() {
    let site = Site::new(1, Sample { kind: Kind::Table, keys: 130_000 });
    let (tap, segment) = (&site.taps[0], site.open());
    tap.take();
    tap.always(Fault::Delay(Duration::from_millis(50)));
    assert!(segment.verify(&Progress::default()).unwrap().is_healthy());
    let traffic = tap.take();
    assert!(traffic.requests > 256 && traffic.rounds * 4 < traffic.requests, "{traffic:?}");
    assert!(traffic.bytes < 2 * segment.info().bytes, "{traffic:?}");
}

#[test]
#[ignore = "needs s3s-fs"]
fn building_and_splitting_upload_the_same_bytes_as_they_write() {
    let (server, dir) = (Server::start(), tempfile::TempDir::new().unwrap());
    let s3 = options().endpoint(format!("http://{}", server.address));
    for sample in KINDS.map(|kind| Sample { kind, keys: 2000 }) {
        let (local, url) = (dir.path().join("x"), format!("s3://{BUCKET}/x"));
        let build = BuildOptions::new().seed(1).s3(s3.clone());
        sample.build(&local, build.clone()).unwrap();
        sample.build(&url, build).unwrap();
        assert!(fs::read(server.file("x")).unwrap() == fs::read(&local).unwrap());

        let open = OpenOptions::new().s3(s3.clone());
        let segment = Segment::open_with(&url, &open).unwrap();
        sample.assert_reads(&segment);
        let pieces = segment.split(4, format!("s3://{BUCKET}/cut"), &Progress::default()).unwrap();
        assert_eq!(fs::read_dir(server.file("cut")).unwrap().count(), 4);
        let open = open.with(&pieces[1]).with(&pieces[0]);
        sample.assert_reads(&Segment::open_with(&pieces[3], &open).unwrap());
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_damaged_object_is_repaired_in_place() {
    let sample = Sample { kind: Kind::Table, keys: 5000 };
    let site = Site::new(1, sample);
    let (object, original) = (site.servers[0].file("piece"), fs::read(&site.original).unwrap());
    let mut damaged = original.clone();
    damaged[..original.len() / 5].fill(0);
    fs::write(&object, damaged).unwrap();
    sample.assert_reads(&site.open());
    assert!(!site.open().repair(&Progress::default()).unwrap().is_healthy());
    assert!(fs::read(object).unwrap() == original);
}

#[test]
#[ignore = "needs s3s-fs"]
fn the_blocking_calls_work_inside_tokio() {
    let server = Server::start();
    let sample = Sample { kind: Kind::Table, keys: 500 };
    for mut builder in
        [tokio::runtime::Builder::new_current_thread(), tokio::runtime::Builder::new_multi_thread()]
    {
        let (runtime, url) = (builder.enable_all().build().unwrap(), server.url("x"));
        let task = runtime.spawn(async move {
            sample.build(&url, BuildOptions::new().s3(options())).unwrap();
            let segment = Segment::open_with(&url, &OpenOptions::new().s3(options())).unwrap();
            sample.assert_reads(&segment);
            Segment::open_with(&url, &OpenOptions::new().s3(options())).unwrap()
        });
        let segment = runtime.block_on(task).unwrap();
        drop(runtime);
        sample.assert_reads(&segment);
    }
}
