//! What damage costs a get.

use super::*;
use crate::damage::{Damage, Image};
use crate::report::{Metric, Report, figure, grouped, header, metric, quantile};
use crate::stores::{DURANS, Mode, OURS};
use crate::workload::{self, Lookups};
use anyhow::{Context, ensure};

const HEALTHY: Metric = metric("Healthy", "ns");
const PAGES_1: Metric = metric("1% of pages zeroed", "ns");
const PAGES_10: Metric = metric("10% of pages zeroed", "ns");
const FLIPS_4: Metric = metric("Flips of 1e-4", "ns");
const FLIPS_3: Metric = metric("Flips of 1e-3", "ns");
const PARANOID: Metric = metric("Healthy, read as paranoid", "ns");

const CASES: [(Metric, Damage); 6] = [
    (HEALTHY, Damage::Pages(0.0)),
    (PAGES_1, Damage::Pages(0.01)),
    (PAGES_10, Damage::Pages(0.1)),
    (FLIPS_4, Damage::Flips(1e-4)),
    (FLIPS_3, Damage::Flips(1e-3)),
    (PARANOID, Damage::Pages(0.0)),
];

pub fn run(run: &Run, report: &mut Report) -> Result<()> {
    let (count, gets) = (run.scaled(RECORDS), run.scaled(LOOKUPS));
    let original = run.folder("original")?;
    (DURANS.open)(&original, Mode::Synced)?
        .load(workload::Load::Random(&workload::records(0..count).collect::<Vec<_>>()))?;
    let image = Image::read(&original)?;

    let mut cases = Vec::new();
    for (metric, damage) in CASES {
        let dir = run.folder(metric.label)?;
        ensure!(
            image.write(&dir, damage, 1)? != [HEALTHY, PARANOID].contains(&metric),
            "the damage missed"
        );
        crate::huge_pages::recache(&dir)?;
        let mode = if metric == PARANOID { Mode::Paranoid } else { Mode::Degraded };
        let store = (DURANS.open)(&dir, mode).context(metric.label)?;
        Lookups::hits(count, gets, u64::MAX).get(&*store).context(metric.label)?;
        cases.push((metric, store, Vec::new(), 0));
    }
    drop(image);

    for round in 0..run.rounds() {
        let [mean, timed] = [0, 1].map(|part| Lookups::hits(count, gets, 2 * round + part));
        for (metric, store, times, probes) in &mut cases {
            let before = durans::probe_count();
            report.add(*metric, OURS, nanoseconds_each(gets, || mean.get(&**store))?);
            *probes += durans::probe_count() - before;
            if round < 3 {
                timed.time_each(&**store, times)?;
            }
        }
    }

    println!("\n## Gets from a damaged store of {} records\n", grouped(count));
    header(&["Damage", "Mean, ns", "99.9th percentile, ns", "Probes a get"]);
    for (metric, _, times, probes) in &mut cases {
        let mean = report.median(*metric, OURS).context("no rounds")?;
        let probes = *probes as f64 / (gets * run.rounds()) as f64;
        let figures = [mean, quantile(times, 0.999), probes].map(figure);
        println!("| {} | {} |", metric.label, figures.join(" | "));
    }
    println!("\nEvery answer is right. The cache of mended cells is off, and nothing is repaired.");
    Ok(())
}
