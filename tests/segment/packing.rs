//! Packed records: what is coded, and what a loss takes with it.

use crate::common::{noise, seed};
use crate::damage::{Fate, lose, zero};
use crate::sample::{Sample, key, prose};
use durans::internals::{Page, Region, SplitMix, Stamp};
use durans::{BuildOptions, Segment, Table, TableBuilder, probe_count};
use std::fs;

/// The pages of one copy of the dictionary: see `docs/format.md`.
fn dictionary_pages(file: &[u8]) -> u64 {
    u64::from(file[55] >> 1 & 31)
}

/// The cells of the stream, from the same label.
fn stream_cells(file: &[u8]) -> u64 {
    u64::from_le_bytes(file[47..55].try_into().unwrap()) % (1 << 37)
}

#[test]
fn values_are_coded_only_where_that_pays_and_whatever_the_memory() {
    let dir = tempfile::TempDir::new().unwrap();
    let path = dir.path().join("table");
    let mixed = |n: u64| match n % 500 {
        0 => (n..n + 2000).flat_map(prose).collect(),
        1..100 => noise(n, n as usize % 300),
        _ => prose(n),
    };
    let values = [
        (prose as fn(u64) -> Vec<u8>, 300, false),
        (|n| noise(n, 200), 9000, false),
        (prose, 9000, true),
        (mixed, 9000, true),
    ];
    for (value, keys, is_coded) in values {
        let [small, large] = [0, 256 << 20].map(|memory| {
            let options = BuildOptions::new().seed(1).memory(memory);
            let mut builder = TableBuilder::with_options(&path, options);
            (0..keys).for_each(|n| builder.insert(key(n), value(n)).unwrap());
            builder.finish().unwrap();
            fs::read(&path).unwrap()
        });
        assert!(small == large);
        assert_eq!(dictionary_pages(&large) > 0, is_coded);
        let table = Table::open(&path).unwrap();
        assert!((0..keys).all(|n| table.get(key(n)).unwrap() == Some(value(n))));
    }
}

#[test]
fn records_of_alternating_kinds_are_all_sampled() {
    let dir = tempfile::TempDir::new().unwrap();
    let [even, odd] = [0, 1].map(|long| {
        let mut builder = TableBuilder::new(dir.path().join("table"));
        for n in 0..60_000u64 {
            let value = if n % 2 == long { prose(n / 2) } else { n.to_string().into() };
            builder.insert(n.to_be_bytes(), value).unwrap();
        }
        builder.finish().unwrap().info.bytes
    });
    assert!(even.max(odd) < 30_000 * 136 * 7 / 8, "{even} and {odd}");
}

#[test]
fn a_lost_page_of_leaves_takes_no_rank_that_is_far_from_it() {
    let sample = Sample::new(durans::Kind::Set, 100_000);
    let stream_cells = stream_cells(&sample.bytes);
    // The leaf that a search reads first, and records that lie after the leaves of its page.
    let (leaf, records) = (stream_cells + stream_cells / 64, stream_cells * 3 / 4);
    let set = segment_without(&sample, [leaf / 21, records / 21].into_iter()).into_set().unwrap();
    assert!(set.iter().any(|key| key.is_err()));
    for rank in (80_000..100_000).step_by(500) {
        assert_eq!(set.rank(set.nth(rank).unwrap().unwrap()).unwrap(), rank);
    }
}

#[test]
fn a_read_of_a_coded_value_touches_only_its_own_cells() {
    let sample = Sample::of_prose(40_000);
    let table = Table::open(&sample.path).unwrap();
    table.get(key(39)).unwrap();
    let before = probe_count();
    assert!((0..10_000).all(|n| table.get(key(n)).unwrap() == Some(prose(n))));
    assert!(probe_count() - before < 30_000);
}

/// The sample without its parity, and without these data pages of its record region.
fn segment_without(sample: &Sample, numbers: impl Iterator<Item = u64>) -> Segment {
    let layout = *Stamp::of(&sample.bytes).unwrap().layout();
    let parity = (0..layout.pages()).map(Page).filter(|&page| !layout.holds_data(page));
    let data = numbers.map(|number| layout.data_page(Region::Sequential, number));
    let pages = Vec::from_iter(parity.chain(data).map(|page| page.0));
    let bytes = lose(&sample.bytes, &pages, Fate::Filled(0), &mut SplitMix::new(0));
    sample.open(&bytes)
}

fn without(sample: &Sample, numbers: impl Iterator<Item = u64>) -> Table {
    segment_without(sample, numbers).into_table().unwrap()
}

#[test]
fn any_copy_of_each_page_of_the_dictionary_will_do_and_a_lost_page_takes_only_its_symbols() {
    const KEYS: u64 = 20_000;
    let sample = Sample::of_prose(KEYS);
    let layout = *Stamp::of(&sample.bytes).unwrap().layout();
    let (all, pages) =
        (layout.extent(Region::Sequential).data_pages(), dictionary_pages(&sample.bytes));
    assert!(pages > 1);
    let body = all - 8 * pages - durans::internals::tree_cells(layout.data_pages()).div_ceil(21);
    let place = move |copy: u64, page: u64| body.min(copy * body.div_ceil(7)) + copy * pages + page;
    for kept in 0..8 {
        let lost = move |page: u64| {
            (0..8).filter(move |copy| *copy != (kept + page) % 8).map(move |copy| place(copy, page))
        };
        let table = without(&sample, (0..pages).flat_map(lost));
        assert_eq!(sample.ask(table.segment(), 2000).unanswered, 0);
    }

    let table = without(&sample, (0..8).map(|copy| place(copy, 1)));
    let is_served = |&n: &u64| match table.get(key(n)) {
        Ok(found) => found.inspect(|it| assert_eq!(*it, prose(n))).map(|_| true).unwrap(),
        Err(error) => error.is_data_loss().then_some(false).unwrap(),
    };
    let mut served = Vec::from_iter((0..KEYS).filter(is_served).map(|n| (key(n).into(), prose(n))));
    served.sort();
    assert!((KEYS / 20..KEYS).contains(&(served.len() as u64)), "{}", served.len());
    assert!(table.iter().filter_map(Result::ok).eq(served.iter().cloned()));
    assert!(table.iter().rev().filter_map(Result::ok).eq(served.into_iter().rev()));
    assert!(table.iter().any(|it| it.is_err()) && table.iter().rev().any(|it| it.is_err()));
    assert!((0..KEYS).all(|n| table.contains(key(n)).unwrap()));
}

#[test]
fn a_lost_ordered_index_loses_no_answer() {
    let sample = Sample::of_prose(20_000);
    let stream_cells = stream_cells(&sample.bytes);
    let layout = *Stamp::of(&sample.bytes).unwrap().layout();
    let (all, pages) =
        (layout.extent(Region::Sequential).data_pages(), dictionary_pages(&sample.bytes));
    let table = without(&sample, stream_cells.div_ceil(21) + 7 * pages..all);
    let before = probe_count();
    assert_eq!(sample.ask(table.segment(), 2000).unanswered, 0);
    sample.assert_scans(table.segment());
    assert!(probe_count() - before > 2 * sample.healthy_probes());
}

/// The share of its keys that copies of the sample still serve, with `share` of their pages lost.
fn served(sample: &Sample, share: f64, random: &mut SplitMix) -> f64 {
    let (mut asked, mut served) = (0, 0);
    let healthy = Table::open(&sample.path).unwrap();
    for _ in 0..8 {
        let table = sample.open(&zero(&sample.bytes, share, random)).into_table().unwrap();
        for (key, value) in healthy.iter().map(Result::unwrap).step_by(healthy.len() as usize / 150)
        {
            served += u32::from(table.get(key).inspect(|it| assert_eq!(*it, Some(value))).is_ok());
            asked += 1;
        }
    }
    f64::from(served) / f64::from(asked)
}

#[test]
fn past_the_promise_a_coded_table_serves_about_as_much_as_is_left_of_it() {
    let (sample, random) = (Sample::of_prose(100_000), &mut SplitMix::new(seed()));
    // Format 1 serves 100%, 93% and 68%. Four fifths of that is the least that will do.
    for (share, least) in [(0.25, 0.8), (0.3, 0.75), (0.35, 0.6)] {
        let served = served(&sample, share, random);
        assert!(served > least, "{served} at {share}");
    }
}
