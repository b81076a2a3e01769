//! The speeds that durans aims for, each held against what was measured.

use crate::report::{Metric, Report};
pub use crate::stores::FST;
use crate::stores::OURS;
use crate::timed::real::{PACKAGES, VENDORS, WORDS};
use crate::timed::{codec, degraded, reads, sets, transactions, writes};

pub const XORF: &str = "xorf";
pub const RS: &str = "reed-solomon-simd";

/// The figure that ours is compared with.
enum Against {
    Peer(&'static str),
    FastestPeer,
    /// Another figure, ours or a peer's.
    Other(&'static str, Metric),
}

enum Goal {
    /// At least this many times the speed.
    Speed(f64),
    /// At most this many times the time.
    Time(f64),
}

const TARGETS: &[(&str, Metric, Against, Goal)] = {
    use {Against::*, Goal::*};
    &[
        ("Get, hit", reads::HIT, Peer("LMDB"), Speed(2.0)),
        ("Batched gets", reads::BATCHED, Peer("LMDB"), Speed(4.0)),
        ("Get, miss", reads::MISS, FastestPeer, Speed(2.0)),
        ("Floor", reads::FLOOR, Peer("LMDB"), Speed(0.75)),
        ("Get after random-order writes", writes::HIT, FastestPeer, Speed(1.0)),
        ("Two reading threads", reads::TWO_THREADS, Other(OURS, reads::HIT), Speed(1.8)),
        ("Full scan", reads::SCAN, Peer("redb"), Speed(1.0)),
        ("Bulk load, durable", reads::LOAD, Peer("fjall"), Time(1.3)),
        (WORDS.hit.label, WORDS.hit, Peer("LMDB"), Speed(0.75)),
        (WORDS.miss.label, WORDS.miss, FastestPeer, Speed(2.0)),
        (WORDS.floor.label, WORDS.floor, Peer("LMDB"), Speed(0.75)),
        (WORDS.scan.label, WORDS.scan, Peer("fjall"), Speed(1.0)),
        (WORDS.load.label, WORDS.load, Peer("fjall"), Time(2.0)),
        (PACKAGES.hit.label, PACKAGES.hit, Peer("LMDB"), Speed(0.75)),
        (PACKAGES.miss.label, PACKAGES.miss, FastestPeer, Speed(2.0)),
        (PACKAGES.floor.label, PACKAGES.floor, Peer("LMDB"), Speed(0.75)),
        (PACKAGES.scan.label, PACKAGES.scan, Peer("fjall"), Speed(1.0)),
        (PACKAGES.load.label, PACKAGES.load, Peer("fjall"), Time(2.0)),
        (VENDORS.hit.label, VENDORS.hit, Peer("LMDB"), Speed(0.75)),
        (VENDORS.miss.label, VENDORS.miss, FastestPeer, Speed(2.0)),
        (VENDORS.floor.label, VENDORS.floor, Peer("LMDB"), Speed(0.75)),
        (VENDORS.scan.label, VENDORS.scan, Peer("fjall"), Speed(1.0)),
        (VENDORS.load.label, VENDORS.load, Peer("fjall"), Time(2.0)),
        ("Random-order writes in batches", writes::WRITE, Peer("fjall"), Speed(1.0)),
        ("Single synced commits", writes::COMMIT, FastestPeer, Speed(0.75)),
        ("Transactions, synced, one thread", transactions::SYNCED[0], FastestPeer, Speed(1.0)),
        ("Transactions, synced, four threads", transactions::SYNCED[1], FastestPeer, Speed(1.0)),
        ("Transactions, buffered, one thread", transactions::BUFFERED[0], FastestPeer, Speed(1.0)),
        (
            "Transactions, buffered, four threads",
            transactions::BUFFERED[1],
            FastestPeer,
            Speed(1.0),
        ),
        ("Set with keys, hit", sets::HIT, Peer(FST), Speed(1.5)),
        ("Set with keys, miss", sets::MISS, Peer(FST), Speed(3.0)),
        ("Set with keys, build", sets::BUILD, Peer(FST), Speed(2.0)),
        ("Keyless set, batched misses", sets::KEYLESS_MISS, Peer(XORF), Time(2.0)),
        ("Encoding", codec::ENCODE, Peer(RS), Speed(0.5)),
        ("Verifying", codec::VERIFY, Other(RS, codec::ENCODE), Speed(1.0)),
        ("Repairing 10% loss", codec::REPAIR, Other(RS, codec::ENCODE), Speed(0.2)),
        ("Get, 1% of pages lost", degraded::PAGES_1, Other(OURS, degraded::HEALTHY), Time(1.25)),
        ("Get, 10% of pages lost", degraded::PAGES_10, Other(OURS, degraded::HEALTHY), Time(3.0)),
        ("Get, flips of 1e-4", degraded::FLIPS_4, Other(OURS, degraded::HEALTHY), Time(3.0)),
        ("Get, flips of 1e-3", degraded::FLIPS_3, Other(OURS, degraded::HEALTHY), Time(15.0)),
        ("Get, paranoid", degraded::PARANOID, Other(OURS, degraded::HEALTHY), Time(20.0)),
    ]
};

/// Prints each target for which durans was measured, judged by the median of the runs' ratios.
pub fn print(report: &Report) {
    let mut rows = Vec::new();
    for (work, metric, against, goal) in TARGETS {
        let Some(ours) = report.figures(*metric, OURS) else { continue };
        let baseline = match *against {
            Against::Peer(who) => report.figures(*metric, who).map(|time| (who.to_owned(), time)),
            Against::FastestPeer => (report.peers(*metric))
                .min_by(|a, b| a.1.median().total_cmp(&b.1.median()))
                .map(|(who, time)| (format!("{who} (the fastest peer)"), time)),
            Against::Other(who, other) => (report.figures(other, who))
                .map(|time| (format!("{who} ({})", other.label.to_lowercase()), time)),
        };
        let target = match goal {
            Goal::Speed(least) => format!("≥ {least}× speed"),
            Goal::Time(most) => format!("≤ {most}× time"),
        };
        let start = format!("| {work} | {} |", ours.show(&format!(" {}", metric.unit)));
        let ratio = baseline.as_ref().and_then(|(_, theirs)| match goal {
            Goal::Speed(_) => theirs.over(&ours),
            Goal::Time(_) => ours.over(theirs),
        });
        let Some(((who, theirs), ratio)) = baseline.zip(ratio) else {
            rows.push(format!("{start} not run | | {target} | |"));
            continue;
        };
        let met = match *goal {
            Goal::Speed(least) => ratio.median() >= least,
            Goal::Time(most) => ratio.median() <= most,
        };
        let (theirs, ratio) = (theirs.show(""), ratio.show("×"));
        let verdict = if met { "met" } else { "**missed**" };
        rows.push(format!("{start} {who}: {theirs} | {ratio} | {target} | {verdict} |"));
    }
    if !rows.is_empty() {
        println!("\n## Targets\n\n| Work | durans | Against | Ratio | Target | |");
        println!("|---|--:|---|--:|---|---|\n{}", rows.join("\n"));
    }
}
