//! What small work costs durans: a short visit, and a tiny store.

use super::*;
use crate::report::{grouped, header};
use crate::system;
use durans::Store;
use std::path::Path;

const VISITS: u64 = 200;
const KEYSPACES: u64 = 100;

fn visit(dir: &Path, keyspace: &str, number: u64) -> Result<()> {
    let store = Store::open(dir)?;
    store.keyspace(keyspace)?.put(format!("key {number}"), [number as u8; 100])?;
    Ok(store.close()?)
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
    Ok(())
}
