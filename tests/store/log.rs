//! The log after a crash: damage, and torn tails.

use crate::support::*;
use durans::report::FileState;
use durans::{Discard, Store};
use std::fs;
use std::path::PathBuf;

/// From a page of the log to its second copy.
const MIRROR: usize = 32 * PAGE;

type Harm<'a> = &'a dyn Fn(&mut Vec<u8>);

/// A store that was not closed, with one synced commit in each page of its log from 1 to 24.
fn crashed() -> (Site, PathBuf, Map) {
    let site = Site::new();
    let (store, _) = site.open();
    let expected = (1..=24).flat_map(|n| fill(&store, n..n + 1, 0)).collect();
    store.abandon();
    let log = site.files("log").remove(0);
    (site, log, expected)
}

fn lose_both_copies(bytes: &mut [u8], page: usize) {
    [0, MIRROR].iter().for_each(|copy| bytes[copy + page * PAGE..][..PAGE].fill(0));
}

#[test]
fn any_flipped_bit_lost_page_or_run_of_64_kib_is_survived() {
    let (site, log, mut expected) = crashed();
    let (store, _) = site.open();
    for n in 0..40 {
        expected.extend(fill(&store, 100 * n..100 * n + if n % 10 == 9 { 400 } else { 1 }, 1));
    }
    store.abandon();
    assert!(!log.exists());
    let log = site.files("log").remove(0);
    let whole = fs::read(&log).unwrap();
    let (mut noticed, pages) = (0, whole.len() / PAGE);
    for page in 0..pages {
        let at = page * PAGE;
        let harms: [Harm; 3] = [
            &|bytes| bytes[at + page * 7 % 160] ^= 1 << (page % 8),
            &|bytes| bytes[at..][..PAGE].fill(0xff),
            &|bytes| bytes.iter_mut().skip(at + 100).take(64 << 10).for_each(|byte| *byte = !*byte),
        ];
        for harm in harms {
            alter(&log, harm);
            assert!(contents(&site.read().unwrap()) == expected, "page {page}");
            noticed += usize::from(page % 4 == 0 && !site.verify().is_healthy());
            alter(&log, |bytes| bytes.clone_from(&whole));
        }
    }
    assert!(noticed > pages / 3, "{noticed} of {pages}");
    alter(&log, |bytes| bytes.truncate(bytes.len() - (64 << 10)));
    assert_holds(&site.open().1, &expected);
}

#[test]
fn damage_at_the_seventh_commit_is_reported_and_all_24_return() {
    let (site, log, expected) = crashed();
    assert!(site.verify().is_healthy());
    alter(&log, |bytes| bytes[7 * PAGE..][..PAGE].fill(0));
    assert_eq!(site.repair(Discard::Nothing).files[2].state, FileState::Damaged);
    assert!(site.files("log").is_empty());
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn past_its_protection_the_log_gives_an_error_and_not_fewer_commits() {
    let (site, log, expected) = crashed();
    let image = site.image();
    let harms: [(usize, Harm); 8] = [
        (6, &|bytes| lose_both_copies(bytes, 7)),
        (6, &|bytes| [0, 7].iter().for_each(|&page| lose_both_copies(bytes, page))),
        (6, &|bytes| bytes[7 * PAGE..].fill(0)),
        (6, &|bytes| bytes.truncate(7 * PAGE)),
        (23, &|bytes| lose_both_copies(bytes, 24)),
        (0, &|bytes| bytes.fill(0)),
        (0, &Vec::clear),
        (6, &|bytes| {
            // The key's length, which then runs past the end of the commit.
            [0, MIRROR].iter().for_each(|copy| bytes[copy + 7 * PAGE + 57] = 127);
            durans::internals::reseal_log(bytes);
        }),
    ];
    for (readable, harm) in harms {
        alter(&log, harm);
        let damaged = site.image();
        let error = Store::open_with(&site.path, &site.options).unwrap_err();
        assert!(
            error.is_data_loss() && error.to_string().contains(&format!(" {readable} commits")),
            "{error}"
        );
        assert!(site.read().is_err() && !site.verify().is_recoverable());
        assert!(!site.repair(Discard::Nothing).is_recoverable() && site.image() == damaged);

        assert_eq!(site.repair(Discard::Unreadable).losses[0].path, log);
        assert_holds(&site.open().1, &expected.clone().into_iter().take(readable).collect());
        site.reset(&image);
    }
    fs::remove_file(&log).unwrap();
    assert!(site.read().unwrap_err().is_data_loss());
}

#[test]
fn a_power_cut_in_a_large_batch_keeps_all_of_it_or_none() {
    let (site, _, _) = crashed();
    let (store, data) = site.open();
    data.put("acknowledged", "").unwrap();
    let (log, earlier) = (site.files("log").remove(0), contents(&data));
    let before = fs::read(&log).unwrap();
    let mut batch = store.batch();
    batch.put(&data, "small", "1").unwrap();
    batch.put(&data, "large", noise(1, 10 << 20)).unwrap();
    batch.commit().unwrap();
    let later = contents(&data);
    store.abandon();

    // The sync had not returned, so the mark was as before, and any page may be missing.
    alter(&log, |bytes| bytes[..PAGE].copy_from_slice(&before[..PAGE]));
    let written = fs::read(&log).unwrap();
    assert!(written[..2 * PAGE] == before[..2 * PAGE], "a synced page was written again");
    assert_holds(&site.read().unwrap(), &later);
    for page in [2, 31, 64 * 40 + 5] {
        alter(&log, |bytes| lose_both_copies(bytes, page));
        assert_holds(&site.read().unwrap(), &earlier);
        alter(&log, |bytes| bytes.clone_from(&written));
    }
    alter(&log, |bytes| bytes.truncate(bytes.len() / 2));
    assert_holds(&site.open().1, &earlier);
}

#[test]
fn buffered_commits_share_pages_and_are_lost_newest_first() {
    let mut site = Site::new();
    site.options = site.options.buffered(true);
    let (store, _) = site.open();
    let mut expected: Map = (0..10).flat_map(|n| fill(&store, n..n + 1, 0)).collect();
    store.sync().unwrap();
    expected.extend((10..15).flat_map(|n| fill(&store, n..n + 1, 0)));
    let log = site.files("log").remove(0);
    let (early, prefix) = (fs::read(&log).unwrap(), expected.clone());
    expected.extend((15..200).flat_map(|n| fill(&store, n..n + 1, 0)));
    assert_eq!(store.statistics().log_syncs, 1);
    store.abandon();
    assert_holds(&site.read().unwrap(), &expected);

    // The disk got an early form of page 2, and the final form of those after it.
    for (copy, survivors) in [(0, &expected), (MIRROR, &prefix)] {
        let page = copy + 2 * PAGE..copy + 3 * PAGE;
        alter(&log, |bytes| bytes[page.clone()].copy_from_slice(&early[page]));
        assert_holds(&site.read().unwrap(), survivors);
    }
}
