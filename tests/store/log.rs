//! The log after a crash: which pages count as damage, and which gaps as a loss.

use crate::disk::{EIO, Op};
use crate::support::*;
use durans::internals::mix;
use durans::report::{FileReport, FileState};
use durans::{Discard, Store};
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// The bytes of the stream in a block, and those that a commit of one record takes.
const BLOCK: usize = 2760;
const COMMIT: usize = 121;

/// The pages of the first log's head: the two pairs, and the spares. Its lanes have 32 pages each.
const PAIRS: [[usize; 2]; 2] = [[0, 32], [1, 33]];
const SPARES: [usize; 2] = [2, 34];

fn block(number: usize) -> usize {
    3 + number
}

fn sum(number: usize) -> usize {
    35 + number
}

fn bytes_of(page: usize) -> Range<usize> {
    page * PAGE..(page + 1) * PAGE
}

fn lose(log: &Path, pages: impl IntoIterator<Item = usize>) {
    alter(log, |bytes| pages.into_iter().for_each(|page| bytes[bytes_of(page)].fill(0)));
}

/// A block, and every sum that has it.
fn all_of(number: usize) -> impl Iterator<Item = usize> {
    let sums = [0, 1, 3, 7, 12, 20].map(|tap| sum(number + tap));
    [block(number)].into_iter().chain(sums.into_iter().filter(|&page| page < 64))
}

/// A store that was not closed, with so many commits of one record in its log.
fn crashed(commits: u32, buffered: bool) -> (Site, PathBuf, Map) {
    let mut site = Site::new();
    site.options = site.options.buffered(buffered);
    let (store, _) = site.open();
    let expected = (0..commits).flat_map(|n| fill(&store, n..n + 1, 0)).collect();
    store.abandon();
    let log = site.files("log").remove(0);
    (site, log, expected)
}

fn first(expected: &Map, commits: usize) -> Map {
    expected.clone().into_iter().take(commits).collect()
}

fn report_of_log(site: &Site) -> FileReport {
    site.verify().files.into_iter().find(|file| file.path.extension().unwrap() == "log").unwrap()
}

/// Checks that nothing is lost or in doubt, and that `verify` counts so many bad pages.
#[track_caller]
fn assert_bad_pages(site: &Site, expected: &Map, count: usize) {
    assert_holds(&site.read().unwrap(), expected);
    let log = report_of_log(site);
    assert_eq!(log.state == FileState::Healthy, count == 0, "{log:?}");
    assert!(!log.is_in_doubt);
    assert!(count == 0 || log.note.contains(&format!(" {count} of its pages")), "{log:?}");
}

/// Checks that the store opens with `expected`, and that the open and `verify` both say `words`.
#[track_caller]
fn assert_doubt(site: &Site, expected: &Map, words: &str) {
    let (store, data) = open(&site.path, &site.options.clone().read_only(true));
    assert_holds(&data, expected);
    assert!(store.statistics().warnings.concat().contains(words), "{:?}", store.statistics());
    let log = report_of_log(site);
    assert!(log.state == FileState::Damaged && log.note.contains(words), "{log:?}");
    assert!(log.is_in_doubt);
}

#[test]
fn logs_grow_and_small_and_large_commits_come_back_whole() {
    let site = Site::new();
    let (store, _) = site.open();
    let mut expected = Map::new();
    for n in 0..1500 {
        expected.extend(fill(&store, n..n + if n == 1400 { 60_000 } else { 1 }, n));
    }
    store.abandon();
    assert_bad_pages(&site, &expected, 0);
    let sizes = site.files("log").into_iter().map(|log| fs::metadata(log).unwrap().len() >> 10);
    // The third is made to fit the large commit, and the fourth follows the second.
    assert_eq!(Vec::from_iter(sizes), [256, 1880, 19_680, 48_656]);
    assert!(site.files("seg").is_empty());
}

#[test]
fn each_page_that_is_not_as_it_was_written_is_counted_once() {
    let (site, log, expected) = crashed(500, false);
    assert_bad_pages(&site, &expected, 0);
    for (count, page) in (1..).zip([block(1), sum(9), PAIRS[0][0], PAIRS[1][1], SPARES[0]]) {
        lose(&log, [page]);
        assert_bad_pages(&site, &expected, count);
    }
    // A flip in a frame, a flip in the parity alone, and a frame in the place of another.
    alter(&log, |bytes| bytes[block(4) * PAGE + 100] ^= 1);
    alter(&log, |bytes| bytes[sum(15) * PAGE + 4000] ^= 1);
    alter(&log, |bytes| bytes.copy_within(bytes_of(block(2)), block(20) * PAGE));
    assert_bad_pages(&site, &expected, 8);
    // Nothing has been written to the last blocks.
    alter(&log, |bytes| bytes[bytes_of(block(28))].fill(7));
    site.disk.fail(|op, path| (op == Op::Read(8) && path.extension()? == "log").then_some(EIO));
    assert_bad_pages(&site, &expected, 9);

    site.disk.heal();
    assert_eq!(site.repair(Discard::Nothing).files[2].state, FileState::Damaged);
    assert!(site.files("log").is_empty());
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn either_lane_will_do_and_so_will_any_one_page_that_has_a_block() {
    let (site, log, expected) = crashed(640, false);
    let image = site.image();
    for pages in [0..32, 32..64] {
        lose(&log, pages);
        assert_holds(&site.read().unwrap(), &expected);
        site.reset(&image);
    }
    for kept in all_of(5) {
        lose(&log, all_of(5).filter(|&page| page != kept));
        assert_bad_pages(&site, &expected, 6);
        site.reset(&image);
    }
    // The newest block has only one sum so far, and a spare copy.
    lose(&log, all_of(640 * COMMIT / BLOCK - 1).take(2));
    assert_bad_pages(&site, &expected, 2);
}

#[test]
fn past_its_protection_the_log_gives_an_error_and_not_fewer_commits() {
    let (site, log, expected) = crashed(500, false);
    let (image, before) = (site.image(), |number: usize| number * BLOCK / COMMIT);
    let harms: [(usize, &dyn Fn()); 7] = [
        (before(3), &|| lose(&log, all_of(3))),
        (before(3), &|| lose(&log, all_of(3).chain(PAIRS[0]))),
        (before(4), &|| alter(&log, |bytes| bytes.truncate(block(4) * PAGE))),
        (before(500 * COMMIT / BLOCK), &|| lose(&log, PAIRS.concat())),
        (0, &|| alter(&log, |bytes| bytes.fill(0))),
        (0, &|| alter(&log, Vec::clear)),
        (6, &|| {
            // The key's length, which then runs past the end of the commit.
            alter(&log, |bytes| bytes[block(0) * PAGE + 40 + 6 * COMMIT + 9] = 127);
            alter(&log, |bytes| durans::internals::reseal_log(bytes));
        }),
    ];
    for (readable, harm) in harms {
        harm();
        let damaged = site.image();
        let error = Store::open_with(&site.path, &site.options).unwrap_err();
        let says = format!(" {readable} commits");
        assert!(error.is_data_loss() && error.to_string().contains(&says), "{says}: {error}");
        assert!(site.read().is_err() && !site.verify().is_recoverable());
        assert!(!site.repair(Discard::Nothing).is_recoverable() && site.image() == damaged);

        assert_eq!(site.repair(Discard::Unreadable).losses[0].path, log);
        assert_holds(&site.open().1, &first(&expected, readable));
        site.reset(&image);
    }
    fs::remove_file(&log).unwrap();
    assert!(site.read().unwrap_err().is_data_loss());
}

#[test]
fn the_last_commit_is_in_three_pages_and_its_loss_is_never_silent() {
    for buffered in [false, true] {
        let (site, log, expected) = crashed(3, buffered);
        let third = if buffered { SPARES[1] } else { PAIRS[1][0] };
        let (image, copies) = (site.image(), [PAIRS[0][0], PAIRS[0][1], third]);
        for kept in copies {
            lose(&log, copies.into_iter().filter(|&page| page != kept));
            assert_holds(&site.read().unwrap(), &expected);
            site.reset(&image);
        }
        lose(&log, copies);
        assert_doubt(
            &site,
            &first(&expected, if buffered { 0 } else { 2 }),
            "a last write may be lost",
        );
    }
}

#[test]
fn a_log_that_is_cut_short_is_not_taken_for_a_torn_one() {
    let (site, log, _) = crashed(2, false);
    alter(&log, |bytes| bytes.truncate(PAGE));
    assert!(site.read().unwrap_err().to_string().contains("cut off"));
    assert!(!site.verify().is_recoverable());
}

#[test]
fn buffered_commits_that_are_lost_are_reported_and_synced_ones_are_an_error() {
    let (site, log, expected) = crashed(500, true);
    lose(&log, all_of(3));
    assert_doubt(&site, &first(&expected, 3 * BLOCK / COMMIT), "later ones cannot");

    let (store, _) = site.open();
    (0..500).for_each(|n| drop(fill(&store, n..n + 1, 1)));
    store.sync().unwrap();
    assert_eq!(store.statistics().log_syncs, 1);
    store.abandon();
    lose(&site.files("log")[0], all_of(3));
    assert!(site.read().unwrap_err().to_string().contains("that were durable are lost"));
}

#[test]
fn a_power_cut_in_a_large_batch_keeps_all_of_it_or_none() {
    let (site, _, _) = crashed(3, false);
    let (store, data) = site.open();
    data.put("acknowledged", "").unwrap();
    let (log, earlier) = (site.files("log").remove(0), contents(&data));
    let before = fs::read(&log).unwrap();
    let mut batch = store.batch();
    batch.put(&data, "small", "1").unwrap();
    batch.put(&data, "large", noise(1, 70_000)).unwrap();
    batch.commit().unwrap();
    let later = contents(&data);
    store.abandon();

    // The sync had not returned, so the first pair was as before, and any other page may be missing.
    alter(&log, |bytes| bytes[..PAGE].copy_from_slice(&before[..PAGE]));
    let image = site.image();
    assert!(image[&log][bytes_of(32)] == before[bytes_of(32)], "a synced page was written again");
    assert_holds(&site.read().unwrap(), &later);
    for pages in [Vec::from_iter(all_of(0)), all_of(13).collect(), PAIRS[1].into()] {
        lose(&log, pages);
        assert_doubt(&site, &earlier, "1 commits can be read");
        site.reset(&image);
    }
}

#[test]
fn a_reader_sees_a_whole_prefix_whenever_the_writer_overtakes_it() {
    for page in [0, 32, block(0), block(1)] {
        let (site, log, early) = crashed(50, false);
        let (_other, later_log, late) = crashed(600, false);
        let mut bytes = Some(fs::read(later_log).unwrap());
        site.disk.fail(move |op, path| {
            let bytes = bytes.take_if(|_| path == log && op == Op::Read(page as u64))?;
            fs::write(path, bytes).unwrap();
            None
        });
        let (store, data) = open(&site.path, &site.options.clone().read_only(true));
        assert_holds(&data, if [0, 32].contains(&page) { &late } else { &early });
        assert_eq!(store.statistics().warnings, [""; 0]);
    }
}

#[test]
fn the_salt_is_tied_to_the_stores_seed_as_documented() {
    let (_site, log, _) = crashed(1, false);
    let salt = u64::from_le_bytes(*fs::read(log).unwrap()[8..].first_chunk().unwrap());
    assert_eq!(u64::from(salt as u32), mix(7 ^ salt >> 32) >> 32);
}
