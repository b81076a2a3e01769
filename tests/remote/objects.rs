//! Objects as files: reading, caching, uploading and listing, with no segment in them.

use crate::proxy::{Fault, Tap, header, noise};
use crate::server::{Folder, Server, options, url};
use durans::S3Options;
use durans::internals::{Access, FileSystem, PAGE_BYTES, Source, Staged, system_with};
use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

const PAGE: u64 = PAGE_BYTES as u64;

/// A length that goes in one request, and one that goes in two parts.
pub const LENGTHS: [usize; 2] = [5000, (8 << 20) + 5000];

on_both_servers!(objects_of_any_name_and_length_come_back);

pub fn upload(url: &str, bytes: &[u8]) -> durans::Result<()> {
    publish(&system_with(options()), url, bytes, None)
}

pub fn publish(
    fs: &Arc<dyn FileSystem>,
    url: &str,
    bytes: &[u8],
    etag: Option<&str>,
) -> durans::Result<()> {
    let staged = Staged::create(fs.clone(), Path::new(url))?;
    staged.write_at(0, bytes)?;
    staged.publish(etag)
}

/// The whole object, or `None` if there is none.
pub fn download(url: &str) -> Option<Vec<u8>> {
    let source = match system_with(options()).open(Path::new(url), Access::Mapped) {
        Err(error) if error.kind() == ErrorKind::NotFound => return None,
        source => source.unwrap(),
    };
    let mut bytes = vec![0; source.size() as usize];
    source.read_at(0, &mut bytes).unwrap();
    Some(bytes)
}

fn objects_of_any_name_and_length_come_back(folder: &Folder) {
    let names = ["100% é?#&+=.set", "a%20b", "plain"];
    for (name, len) in names.into_iter().zip([0, LENGTHS[0], LENGTHS[1]]) {
        upload(&folder.url(name), &noise(len)).unwrap();
        assert!(download(&folder.url(name)) == Some(noise(len)), "{name}");
    }
    let fs = system_with(options());
    let mut listed = fs.list(Path::new(&folder.url(""))).unwrap();
    listed.sort();
    assert_eq!(listed, names);
    fs.remove(Path::new(&folder.url("plain"))).unwrap();
    assert_eq!(download(&folder.url("plain")), None);
}

/// An object of noise, opened through a proxy.
fn open(server: &Server, len: u64, options: S3Options) -> (Arc<dyn Source>, Vec<u8>, Tap) {
    let (bytes, tap) = (noise(len as usize), Tap::default());
    upload(&server.url("object"), &bytes).unwrap();
    let url = url(tap.before(server.address), "object");
    let source = system_with(options).open(Path::new(&url), Access::Mapped).unwrap();
    assert_eq!((source.size(), tap.take().requests), (len, 1));
    (source, bytes, tap)
}

fn read_page(source: &dyn Source, page: u64) -> std::io::Result<()> {
    source.read_at(page * PAGE, &mut [0; 64])
}

/// Waits for something that another thread is bound to bring about.
pub fn eventually(what: &str, mut done: impl FnMut() -> bool) {
    let pause = || std::thread::sleep(Duration::from_millis(50));
    assert!((0..1200).any(|_| done() || (pause(), false).1), "never happened: {what}");
}

#[test]
#[ignore = "needs s3s-fs"]
fn any_range_reads_as_it_was_written() {
    let server = Server::start();
    for len in [0, 1, PAGE, 600 * PAGE + 7] {
        let (source, bytes, _) = open(&server, len, options());
        source.prefetch(&[0, PAGE, len, u64::MAX]);
        let edges = [0, 1, PAGE - 1, PAGE, PAGE + 1, 256 * PAGE + 5, 600 * PAGE, len];
        for (start, end) in edges.iter().flat_map(|&start| edges.map(|end| (start, end))) {
            if start <= end && end <= len {
                let mut read = vec![0; (end - start) as usize];
                source.read_at(start, &mut read).unwrap();
                assert!(read == bytes[start as usize..end as usize], "{start}..{end} of {len}");
            }
        }
        for past in [len, u64::MAX] {
            assert_eq!(
                source.read_at(past, &mut [0]).unwrap_err().kind(),
                ErrorKind::UnexpectedEof
            );
        }
    }
}

#[test]
#[ignore = "needs s3s-fs"]
fn announced_pages_are_fetched_together_and_once() {
    let server = Server::start();
    let (source, _, tap) = open(&server, 100 * PAGE, options());
    let pages = [90, 3, 4, 5, 3, 40, 70];
    // One more than will come, so the first call can only return if it does not wait.
    tap.hold_until(5);
    source.prefetch(&pages.map(|page| page * PAGE + 64));
    source.prefetch(&[0]);
    pages.iter().for_each(|&page| read_page(&*source, page).unwrap());
    read_page(&*source, 0).unwrap();
    let traffic = tap.take();
    assert_eq!((traffic.requests, traffic.rounds, traffic.bytes), (5, 1, 7 * PAGE));
}

#[test]
#[ignore = "needs s3s-fs"]
fn the_cache_is_bounded() {
    let server = Server::start();
    let (source, _, tap) = open(&server, 1024 * PAGE, options().cache(512 * PAGE_BYTES));
    for first in (0..1024).step_by(128) {
        source.read_ahead(first * PAGE..(first + 128) * PAGE);
        (first..first + 128).for_each(|page| read_page(&*source, page).unwrap());
    }
    assert_eq!(tap.take().requests, 8);
    read_page(&*source, 512).unwrap();
    assert_eq!(tap.take().requests, 0);
    read_page(&*source, 511).unwrap();
    assert_eq!(tap.take().requests, 1);
}

#[test]
#[ignore = "needs s3s-fs"]
fn retries_are_bounded_and_a_server_that_returns_is_used_again() {
    let server = Server::start();
    let (source, _, tap) = open(&server, 100 * PAGE, options().retries(2));
    tap.always(Fault::Busy);
    let error = read_page(&*source, 0).unwrap_err();
    assert!(error.to_string().contains("503 SlowDown"), "{error}");
    assert_eq!(tap.take().requests, 3);

    assert!((1..100).all(|page| read_page(&*source, page).is_err()));
    assert!(source.is_down());
    assert!(tap.take().requests < 50, "a server that is down is left alone");
    tap.heal();
    eventually("the server counts as up", || !source.is_down());
    read_page(&*source, 99).unwrap();
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_silent_server_times_out() {
    let server = Server::start();
    let (source, _, tap) = open(&server, PAGE, options().timeout(Duration::from_secs(4)));
    tap.always(Fault::Silent);
    assert_eq!(read_page(&*source, 0).unwrap_err().kind(), ErrorKind::TimedOut);
    assert_eq!(tap.take().requests, 2);
    assert!(source.is_down());
}

#[test]
#[ignore = "needs s3s-fs"]
fn an_unreadable_page_does_not_take_its_neighbours_along() {
    let server = Server::start();
    let (source, _, tap) = open(&server, 8 * PAGE, options().retries(0));
    tap.rule(|head| header(head, "range")?.starts_with("bytes=0-").then_some(Fault::Busy));
    source.read_ahead(0..8 * PAGE);
    let readable: Vec<bool> = (0..8).map(|page| read_page(&*source, page).is_ok()).collect();
    assert_eq!(readable, [false, true, true, true, true, true, true, true]);
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_redirect_is_not_followed() {
    let server = Server::start();
    let (source, _, tap) = open(&server, PAGE, options());
    let elsewhere = Tap::default();
    tap.always(Fault::Redirect(elsewhere.before(server.address)));
    let error = read_page(&*source, 0).unwrap_err();
    assert!(error.to_string().contains("redirects"), "{error}");
    assert_eq!(elsewhere.take().requests, 0);
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_large_upload_goes_in_parts_and_survives_503s() {
    let server = Server::start();
    let (bytes, tap) = (noise((8 << 20) + 12_345), Tap::default());
    tap.twice_for_every(1, Fault::Busy);
    upload(&url(tap.before(server.address), "large"), &bytes).unwrap();
    assert!(std::fs::read(server.file("large")).unwrap() == bytes);
    assert!(tap.take().faults >= 8, "the start, two parts and the end were each refused twice");
}

#[test]
#[ignore = "needs s3s-fs"]
fn a_failed_upload_leaves_the_old_object_and_no_parts() {
    let server = Server::start();
    upload(&server.url("object"), b"old").unwrap();
    let (tap, (aborted, aborts)) = (Tap::default(), std::sync::mpsc::channel());
    tap.rule(move |head| {
        if head.starts_with("DELETE") {
            aborted.send(()).unwrap();
        }
        head.starts_with("PUT").then_some(Fault::Echo)
    });
    for len in [10, 9 << 20] {
        upload(&url(tap.before(server.address), "object"), &vec![1; len]).unwrap_err();
        assert_eq!(std::fs::read(server.file("object")).unwrap(), b"old");
    }
    assert_eq!(aborts.try_iter().count(), 1);
}

#[test]
#[ignore = "needs s3s-fs"]
fn folders_list_and_keys_are_taken_as_written() {
    let server = Server::start();
    let names = ["100% é?#&+=.set", "a%20b", "plain", "sub"];
    for key in names.map(|name| name.replace("sub", "sub/inner")) {
        upload(&server.url(&format!("dir/{key}")), key.as_bytes()).unwrap();
        assert_eq!(std::fs::read(server.file("dir").join(&key)).unwrap(), key.as_bytes());
    }
    upload(&server.url("directory"), b"").unwrap();
    let fs = system_with(options());
    let list = |key| {
        let mut names = fs.list(Path::new(&server.url(key))).unwrap();
        names.sort();
        names
    };
    assert_eq!(list("dir"), names);
    assert_eq!(list(""), ["dir", "directory"]);
    fs.remove(Path::new(&server.url("directory"))).unwrap();
    assert_eq!(list(""), ["dir"]);
    assert!(list("nothing").is_empty());
}
