//! What small work costs durans: a short visit, a tiny store, and a queue.

use super::*;
use crate::report::{figure, grouped, header, quantile};
use crate::system;
use anyhow::{Context, ensure};
use durans::{Store, StoreOptions};
use std::path::Path;

const VISITS: u64 = 200;
const KEYSPACES: u64 = 100;
const QUEUES: [u64; 2] = [100_000, 1_000_000];

fn visit(dir: &Path, keyspace: &str, number: u64) -> Result<()> {
    let store = Store::open(dir)?;
    store.keyspace(keyspace)?.put(format!("key {number}"), [number as u8; 100])?;
    Ok(store.close()?)
}

/// The seconds that it takes to push `items` and to pop them all from the front.
fn queue(dir: &Path, items: u64) -> Result<f64> {
    let store = Store::open_with(dir, &StoreOptions::new().buffered(true))?;
    let queue = store.keyspace("queue")?;
    seconds(|| {
        (0..items).try_for_each(|item| queue.put(item.to_be_bytes(), [item as u8; 32]))?;
        (0..items).try_for_each(|item| {
            let (key, _) = queue.iter().next().context("the queue has run dry")??;
            ensure!(key == item.to_be_bytes(), "the queue is out of order");
            Ok(queue.delete(key)?)
        })
    })
}

pub fn run(run: &Run) -> Result<()> {
    let kib = |bytes: u64| format!("{} KiB", grouped(bytes >> 10));
    println!("\n## Small work\n");
    header(&["Work", "durans"]);
    let dir = run.folder("visits")?;
    visit(&dir, Store::DEFAULT_KEYSPACE, 0)?;
    println!("| A closed store of one record | {} |", kib(system::size_on_disk(&dir)?));
    let before = system::bytes_written()?;
    (1..=VISITS).try_for_each(|number| visit(&dir, Store::DEFAULT_KEYSPACE, number))?;
    println!(
        "| Written by open, put and close | {} |",
        kib((system::bytes_written()? - before) / VISITS)
    );
    let dir = run.folder("keyspaces")?;
    (0..KEYSPACES).try_for_each(|number| visit(&dir, &number.to_string(), number))?;
    println!("| {KEYSPACES} keyspaces of one record each | {} |", kib(system::size_on_disk(&dir)?));

    let mut times = QUEUES.map(|_| Vec::new());
    for round in 0..run.rounds() {
        for (items, times) in QUEUES.into_iter().zip(&mut times) {
            times.push(queue(&run.folder(&format!("queue {items} {round}"))?, run.scaled(items))?);
        }
    }
    for (items, times) in QUEUES.into_iter().zip(&mut times) {
        let (items, median) = (grouped(run.scaled(items)), figure(quantile(times, 0.5)));
        println!("| {items} pushes and pops of a queue, buffered | {median} s |");
    }
    Ok(())
}
