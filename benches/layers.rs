//! What each layer costs, with everything in the processor's cache. Each figure is the best of
//! many short runs. A word after `--` picks the rows that have it.

#[allow(dead_code)]
#[path = "support/in_memory.rs"]
mod in_memory;

use durans::internals::*;
use durans::{BuildOptions, OpenOptions, Set, SetBuilder, Table, TableBuilder};
use std::hint::black_box;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Times `work`, which does `count` things, and prints the time of one.
fn time<T>(name: &str, count: u64, mut work: impl FnMut() -> T) {
    let wanted = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    if wanted.is_some_and(|word| !name.contains(&word)) {
        return;
    }
    let (start, mut best) = (Instant::now(), Duration::MAX);
    while start.elapsed() < Duration::from_millis(500) {
        let run = Instant::now();
        black_box(work());
        best = best.min(run.elapsed());
    }
    println!("| {name} | {:.1} |", best.as_secs_f64() * 1e9 / count as f64);
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("| Work | ns |\n|---|--:|");
    code();
    pages();
    segments()
}

fn code() {
    let plane = Plane::new(Shape::new(4, 175).expect("the standard shape"));
    let mut word: Vec<Wide> = (0..256).map(|row| Wide([mix(row) as u8; WIDE_BYTES])).collect();
    time("code: encode 175 cells", 1, || plane.encode(&mut word));
    let lost: Vec<Row> =
        plane.shape().all_rows().filter(|row| mix(row.0.into()).is_multiple_of(7)).collect();
    time("code: plan for 15% of rows lost", 1, || Solution::new(&plane, &lost));
    for isa in Isa::available() {
        time(&format!("code: check a codeword, {isa:?}"), 1, || plane.is_codeword(isa, &word));
        time(&format!("code: one vote of 256 cells, {isa:?}"), 1, || {
            let mut voter = Voter::new(isa, &plane, &word, &[Trust::Noisy; 256]);
            plane.shape().all_rows().any(|row| voter.vote(row, &mut word[row.index()], 8))
        });
    }
}

fn pages() {
    let data: Vec<u8> = (0..175 * PAGE_PAYLOAD as u64).map(|at| mix(at) as u8).collect();
    let (mut pages, mut out) = (Vec::new(), Vec::new());
    in_memory::encode(&data, &mut pages).expect("pages");
    let (stamp, count) = (Stamp::of(&pages).expect("a stamp"), (pages.len() / PAGE_BYTES) as u64);
    let page = pages.as_chunks().0[0];
    let cells: Vec<_> = (0..LANES).map(|lane| stamp.address(Page(0), lane)).collect();
    let cells: Vec<_> = cells.iter().cycle().take(210).map(|at| (at, at.take(&page))).collect();
    for (name, is_data) in [("page: a cell's outer check", false), ("page: both checks", true)] {
        time(name, 210, || cells.iter().filter(|(at, cell)| at.confirms(cell, is_data)).count());
    }
    time("page: locate a cell", 175, || {
        let page = |number| stamp.layout().data_page(Region::Sequential, black_box(number));
        (0..175).map(|number| stamp.address(page(number), 3).offset()).sum::<u64>()
    });
    time("page: encode a page", count, || in_memory::encode(&data, &mut out));
    let pages = Arc::new(pages);
    time("page: verify a page", count, || in_memory::verify(&pages));
}

fn segments() -> Result<(), Box<dyn std::error::Error>> {
    const KEYS: u64 = 2000;
    let dir = tempfile::tempdir()?;
    let keys =
        |first| Vec::from_iter((first..first + KEYS).map(|number| mix(number).to_be_bytes()));
    let (members, strangers, path) = (keys(0), keys(KEYS), dir.path().join("segment"));
    for (name, keyless) in [("keyless set", true), ("set", false)] {
        let mut builder = SetBuilder::with_options(&path, BuildOptions::new().keyless(keyless));
        members.iter().try_for_each(|key| builder.insert(key))?;
        builder.finish()?;
        let set = Set::open(&path)?;
        for (outcome, keys) in [("hit", &members), ("miss", &strangers)] {
            time(&format!("{name}: {outcome}"), KEYS, || {
                keys.iter().for_each(|key| _ = black_box(set.query(key)))
            });
            time(&format!("{name}: {outcome} in a batch"), KEYS, || set.query_many(keys));
        }
        let set = Set::open_with(&path, &OpenOptions::new().paranoid(true))?;
        time(&format!("{name}: paranoid hit"), 1, || set.query(members[0]));
    }

    let mut builder = TableBuilder::new(&path);
    members.iter().try_for_each(|key| builder.insert(key, [7; 108]))?;
    builder.finish()?;
    time("table: open", 1, || Table::open(&path));
    let (table, mut value) = (Table::open(&path)?, Vec::new());
    for (outcome, keys) in [("hit", &members), ("miss", &strangers)] {
        time(&format!("table: {outcome}"), KEYS, || {
            keys.iter().for_each(|key| _ = black_box(table.get_into(key, &mut value)))
        });
        time(&format!("table: {outcome} in a batch"), KEYS, || {
            table.get_each(keys, |_, found| _ = black_box(found))
        });
    }
    time("table: scan a record", KEYS, || {
        let mut records = table.iter();
        while black_box(records.next_ref()).is_some() {}
    });
    Ok(())
}
