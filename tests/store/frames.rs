//! Single frames of the log: which copies count as damage, and which gaps as a loss.

use crate::disk::{EIO, Op};
use crate::support::*;
use durans::internals::mix;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// The pages of the file that hold the two copies of `frame`.
fn pages_of(frame: usize) -> [usize; 2] {
    [0, 32].map(|copy| frame / 32 * 64 + frame % 32 + copy)
}

fn bytes_of(page: usize) -> Range<usize> {
    page * PAGE..(page + 1) * PAGE
}

fn lose(log: &Path, pages: &[usize]) {
    alter(log, |bytes| pages.iter().for_each(|&page| bytes[bytes_of(page)].fill(0)));
}

/// A store that was not closed, with one synced commit in each frame from 1 to `commits`.
fn crashed(commits: u32) -> (Site, PathBuf, Map) {
    let site = Site::new();
    let (store, _) = site.open();
    let expected = (0..commits).flat_map(|n| fill(&store, n..n + 1, 0)).collect();
    store.abandon();
    let log = site.files("log").remove(0);
    (site, log, expected)
}

fn buffered() -> Site {
    let mut site = Site::new();
    site.options = site.options.buffered(true);
    site
}

fn fail_reads(site: &Site, log: &Path, pages: &[usize]) {
    let (log, pages) = (log.to_owned(), pages.to_vec());
    site.disk.fail(move |op, path| {
        (path == log && pages.iter().any(|&page| op == Op::Read(page as u64))).then_some(EIO)
    });
}

/// Checks that nothing is lost, and that `verify` counts so many bad pages in the log.
#[track_caller]
fn assert_bad_pages(site: &Site, expected: &Map, count: usize) {
    assert_holds(&site.read().unwrap(), expected);
    let report = site.verify();
    let log = report.files.iter().find(|file| file.path.extension().unwrap() == "log").unwrap();
    assert_eq!(report.is_healthy(), count == 0, "{log:?}");
    assert!(count == 0 || log.note.contains(&format!(" {count} of its pages")), "{log:?}");
}

#[track_caller]
fn assert_loss(site: &Site, words: &str) {
    let error = site.read().unwrap_err();
    assert!(error.is_data_loss() && error.to_string().contains(words), "{error}");
}

#[test]
fn a_long_log_of_small_and_large_commits_comes_back_whole() {
    let site = Site::new();
    let (store, _) = site.open();
    let mut expected = Map::new();
    for n in 0..200 {
        expected.extend(fill(&store, n..n + if n == 100 { 3000 } else { 1 }, n));
    }
    store.abandon();
    assert_bad_pages(&site, &expected, 0);
    // Ten stripes of frames, and at most eight of zeros ahead of them.
    assert!(fs::metadata(&site.files("log")[0]).unwrap().len() <= 18 * 64 * PAGE as u64);
}

#[test]
fn each_bad_copy_of_a_durable_frame_is_counted_once() {
    let (site, log, expected) = crashed(40);
    let pages = [pages_of(1)[0], pages_of(33)[1], pages_of(40)[0], pages_of(0)[1]];
    for (count, page) in (1..).zip(pages) {
        lose(&log, &[page]);
        assert_bad_pages(&site, &expected, count);
    }
}

#[test]
fn losing_both_copies_of_the_mark_loses_no_commit() {
    let (site, log, expected) = crashed(3);
    lose(&log, &pages_of(0));
    assert_bad_pages(&site, &expected, 2);
}

#[test]
fn a_frame_in_the_place_of_another_is_a_bad_copy() {
    let (site, log, expected) = crashed(10);
    alter(&log, |bytes| bytes.copy_within(bytes_of(pages_of(9)[0]), pages_of(7)[1] * PAGE));
    assert_bad_pages(&site, &expected, 1);
}

#[test]
fn an_unreadable_sector_costs_only_its_own_page() {
    let (site, log, expected) = crashed(40);
    fail_reads(&site, &log, &[pages_of(5)[0], pages_of(6)[1], pages_of(35)[0]]);
    assert_bad_pages(&site, &expected, 3);
}

#[test]
fn an_unreadable_frame_after_the_last_is_not_taken_for_the_end() {
    for commits in [5, 40] {
        let (site, log, expected) = crashed(commits);
        let next = pages_of(commits as usize + 1);
        for page in next {
            fail_reads(&site, &log, &[page]);
            assert_bad_pages(&site, &expected, 0);
        }
        fail_reads(&site, &log, &next);
        assert_loss(&site, &format!("{commits} commits can be read, and the next page cannot"));
    }
}

#[test]
fn without_the_mark_later_frames_show_that_a_gap_is_a_loss() {
    let (site, log, _) = crashed(60);
    lose(&log, [pages_of(0), pages_of(57)].as_flattened());
    assert_loss(&site, "56 commits can be read, and later ones that were durable are lost");
}

#[test]
fn an_early_form_of_a_frame_is_damage_only_once_the_frame_is_durable() {
    for (is_synced, page) in [false, true].into_iter().flat_map(|it| pages_of(1).map(|n| (it, n))) {
        let site = buffered();
        let (store, _) = site.open();
        let mut expected = fill(&store, 0..1, 0);
        let log = site.files("log").remove(0);
        let early = fs::read(&log).unwrap();
        expected.extend(fill(&store, 1..2, 0));
        if is_synced {
            store.sync().unwrap();
        }
        store.abandon();
        alter(&log, |bytes| bytes[bytes_of(page)].copy_from_slice(&early[bytes_of(page)]));
        assert_bad_pages(&site, &expected, is_synced.into());
    }
}

#[test]
fn a_reader_follows_a_frame_that_grows_while_the_log_is_read() {
    for early_keys in [1, 50] {
        let site = buffered();
        let (store, _) = site.open();
        let mut expected = fill(&store, 0..early_keys, 0);
        let log = site.files("log").remove(0);
        let early = fs::read(&log).unwrap();
        expected.extend(fill(&store, 100..1500, 0));
        store.sync().unwrap();
        expected.extend(fill(&store, 2000..2001, 0));
        store.abandon();

        // The writer does the rest once the reader has gone on to the second stripe.
        let mut late = Some(fs::read(&log).unwrap());
        alter(&log, |bytes| bytes[..early.len()].copy_from_slice(&early));
        site.disk.fail(move |op, path| {
            if let Some(late) = late.take_if(|_| path == log && op == Op::Read(64)) {
                fs::write(path, late).unwrap();
            }
            None
        });
        assert_holds(&site.read().unwrap(), &expected);
    }
}

#[test]
fn the_salt_is_tied_to_the_stores_seed_as_documented() {
    let (_site, log, _) = crashed(1);
    let salt = u64::from_le_bytes(*fs::read(log).unwrap()[8..].first_chunk().unwrap());
    assert_eq!(u64::from(salt as u32), mix(7 ^ salt >> 32) >> 32);
}

#[test]
fn a_log_of_tiny_commits_is_retired_before_the_memtable_fills() {
    let mut site = Site::new();
    site.options = site.options.memtable_bytes(1 << 20);
    let (_store, data) = site.open();
    for (commits, segments) in [(200, 0), (100, 1)] {
        (0..commits).for_each(|_| data.put("k", "v").unwrap());
        assert_eq!(site.files("seg").len(), segments);
    }
}
