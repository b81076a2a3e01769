//! The same damage to every store, at rising rates, and what each then answers.

pub mod logs;
mod plot;
mod trial;

pub use trial::{CHILD, child};

use crate::damage::Damage::{self, Cut, Flips, Pages};
use crate::damage::Image;
use crate::report::{grouped, header};
use crate::stores::{self, Engine, Mode};
use crate::{Run, system, workload};
use anyhow::{Context, Result, ensure};
use std::path::Path;
use trial::Counts;

/// One kind of damage at rising rates, and how many of those are inside durans's promise.
struct Series {
    rates: &'static [Damage],
    promised: usize,
}

#[rustfmt::skip]
const SERIES: [Series; 3] = [
    Series {
        rates: &[Flips(1e-7), Flips(1e-6), Flips(1e-5), Flips(1e-4), Flips(1e-3), Flips(3e-3),
                 Flips(1e-2), Flips(3e-2)],
        promised: 6,
    },
    Series {
        rates: &[Pages(0.001), Pages(0.01), Pages(0.05), Pages(0.1), Pages(0.15), Pages(0.2),
                 Pages(0.3), Pages(0.5)],
        promised: 5,
    },
    Series { rates: &[Cut(0.01), Cut(0.05), Cut(0.25), Cut(0.35), Cut(0.5)], promised: 3 },
];

/// One store's counts, in the order of `SERIES`.
struct Outcome {
    name: &'static str,
    /// Bytes on disk for each raw byte.
    size: f64,
    counts: Vec<Counts>,
}

fn every_damage() -> impl Iterator<Item = Damage> {
    SERIES.iter().flat_map(|series| series.rates).copied()
}

pub fn run(run: &Run) -> Result<()> {
    let count = run.scaled(200_000);
    let records: Vec<_> = workload::records(0..count).collect();
    let mut outcomes = Vec::new();
    for engine in stores::all().filter(|engine| run.wants(engine.name)) {
        eprintln!("[{}]", engine.name);
        let original = run.folder("original")?;
        (engine.open)(&original, Mode::Synced)?.load(crate::workload::Load::Random(&records))?;
        // Opening again lets a store clear away its empty logs.
        drop((engine.open)(&original, Mode::Read)?);
        let image = Image::read(&original)?;
        let counts = withstand(run, engine, (&image, count), every_damage(), |_| true)?;
        let size = system::size_on_disk(&original)? as f64 / size_of_val(&records[..]) as f64;
        outcomes.push(Outcome { name: engine.name, size, counts });
    }

    let method = format!(
        "{} records; {} gets of stored keys after each of {} seeds of damage.",
        grouped(count),
        grouped(trial::LOOKUPS),
        run.rounds()
    );
    print_table(&outcomes, &method);
    if let Some(path) = &run.arguments.plot {
        std::fs::write(path, plot::draw(&outcomes, &method)?)?;
    }
    let ours = &outcomes[0].counts;
    ensure!(
        ours.iter().all(|counts| counts.wrong + counts.crash == 0),
        "durans was wrong or crashed"
    );
    let promised = SERIES.iter().flat_map(|s| (0..s.rates.len()).map(|rate| rate < s.promised));
    let kept = promised.zip(ours).all(|(promised, counts)| !promised || counts.error == 0);
    ensure!(kept, "durans gave errors inside its promise");
    Ok(())
}

/// The counts after each of `damages` to the `exposed` files of a store of `count` records.
fn withstand(
    run: &Run,
    engine: &Engine,
    (image, count): (&Image, u64),
    damages: impl IntoIterator<Item = Damage>,
    exposed: fn(&Path) -> bool,
) -> Result<Vec<Counts>> {
    let attempt = |damage, seed| {
        let dir = run.folder("damaged")?;
        image.write_some(&dir, damage, seed, exposed)?;
        trial::run(engine, &dir, &run.folder("notes")?.join("notes"), count, seed)
    };
    let control = attempt(Pages(0.0), 0)?;
    ensure!(control.right == control.total(), "{} fails with no damage", engine.name);
    let over_seeds = |damage| (1..=run.rounds()).map(|seed| attempt(damage, seed)).sum();
    damages.into_iter().map(over_seeds).collect::<Result<_>>().context(engine.name)
}

fn print_table(outcomes: &[Outcome], method: &str) {
    println!("\n## Survival\n");
    header(&["Damage"].into_iter().chain(outcomes.iter().map(|o| o.name)).collect::<Vec<_>>());
    let row = |label: String, cell: &dyn Fn(&Outcome) -> String| {
        println!("| {label} | {} |", outcomes.iter().map(cell).collect::<Vec<_>>().join(" | "));
    };
    row("(size on disk ÷ raw)".into(), &|outcome| format!("{:.2}", outcome.size));
    for (place, damage) in every_damage().enumerate() {
        row(format!("{}, {}", damage.kind(), damage.rate()), &|o| describe(o.counts[place]));
    }
    println!(
        "\n{method} A cell gives the gets that were not right, and [n] the seeds after which the \
         store did not open. Wrong is a changed value or a false \"absent\", with no error. A crash \
         is a panic, a fatal signal or a hang; the store is then opened again for the next key. \
         Flips and zeroed pages fall on every file, and the cut on the largest. redb-checked \
         verifies its whole file when it opens. coordinode is coordinode-lsm-tree with \
         Reed-Solomon 8 + 4."
    );
}

fn describe(counts: Counts) -> String {
    let share = |count: u64| match 100.0 * count as f64 / counts.total() as f64 {
        share if count == counts.total() || (1.0..99.0).contains(&share) => format!("{share:.0}%"),
        share => format!("{share:.2}%"),
    };
    let kinds = [(counts.error, "error"), (counts.wrong, "**wrong**"), (counts.crash, "crash")];
    let parts: Vec<String> = (kinds.into_iter().filter(|&(count, _)| count > 0))
        .map(|(count, kind)| format!("{} {kind}", share(count)))
        .collect();
    match counts.unopened {
        _ if parts.is_empty() => "all right".into(),
        0 => parts.join(", "),
        unopened => format!("{} [{unopened}]", parts.join(", ")),
    }
}
