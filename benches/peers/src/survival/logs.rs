//! The same damage to the log of every store that has one, as a kill leaves it.

use super::{describe, trial, withstand};
use crate::damage::Damage::{self, Cut, Flips, Pages};
use crate::damage::Image;
use crate::report::{grouped, header};
use crate::stores::{Engine, Mode, OURS};
use crate::{Run, workload};
use anyhow::{Result, ensure};
use std::path::Path;
use trial::Counts;

const BATCH: usize = 10;

/// Each with whether it is inside durans's promise.
const DAMAGE: [(Damage, bool); 8] = [
    (Flips(1e-6), true),
    (Flips(1e-4), true),
    (Flips(1e-3), true),
    (Flips(1e-2), false),
    (Pages(0.01), true),
    (Pages(0.05), true),
    (Pages(0.3), false),
    (Cut(0.25), true),
];

fn is_log(path: &Path) -> bool {
    path.extension().is_some_and(|it| it == "log" || it == "jnl" || it == "sqlite-wal")
}

pub fn run(run: &Run) -> Result<()> {
    let count = run.scaled(2000);
    let mut columns = Vec::new();
    for engine in run.engines() {
        columns.extend(outcomes(run, engine, count)?.map(|counts| (engine.name, counts)));
    }
    println!("\n## Survival of the log\n");
    header(&Vec::from_iter(["Damage"].into_iter().chain(columns.iter().map(|it| it.0))));
    for (row, (damage, _)) in DAMAGE.into_iter().enumerate() {
        let cells = Vec::from_iter(columns.iter().map(|(_, counts)| describe(counts[row])));
        println!("| {}, {} | {} |", damage.kind(), damage.rate(), cells.join(" | "));
    }
    println!(
        "\n{} records in synced commits of {BATCH}. The files are copied while the store is open, \
         and only its logs are damaged. {} gets after each of {} seeds.",
        grouped(count),
        grouped(trial::LOOKUPS),
        run.rounds()
    );
    let ours = columns.iter().filter(|(name, _)| *name == OURS).flat_map(|(_, counts)| counts);
    for (counts, (damage, is_promised)) in ours.zip(DAMAGE) {
        let excused = if is_promised { 0 } else { counts.error };
        ensure!(counts.right + excused == counts.total(), "durans fell short after {damage:?}");
    }
    Ok(())
}

/// The counts in the order of `DAMAGE`, or `None` if the store keeps no log.
fn outcomes(run: &Run, engine: &Engine, count: u64) -> Result<Option<Vec<Counts>>> {
    let original = run.folder("original")?;
    let store = (engine.open)(&original, Mode::Synced)?;
    Vec::from_iter(workload::records(0..count)).chunks(BATCH).try_for_each(|it| store.write(it))?;
    if !crate::system::files(&original)?.iter().any(|path| is_log(path)) {
        return Ok(None);
    }
    let image = Image::read(&original)?;
    drop(store);
    withstand(run, engine, (&image, count), DAMAGE.map(|(damage, _)| damage), is_log).map(Some)
}
