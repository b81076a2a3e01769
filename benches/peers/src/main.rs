//! Measures durans beside other stores, sets and codes, and prints Markdown.
//! Every answer is checked, and in the timed sections a wrong one ends the run.

mod damage;
mod huge_pages;
#[path = "../../support/in_memory.rs"]
mod in_memory;
mod real_data;
mod report;
mod stores;
mod survival;
mod system;
mod timed;
mod workload;

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};
use report::Report;
use std::path::{Path, PathBuf};
use std::time::Instant;
use stores::Engine;

/// Measures durans beside its peers, and prints Markdown.
#[derive(Parser)]
#[command(name = "durans-peers")]
struct Arguments {
    /// What to measure [default: all but survival]
    sections: Vec<Section>,

    /// The peers, with commas between, or "none" [default: all]
    ///
    /// Of lmdb, redb, fjall, sqlite, rocksdb, fst, xorf, reed-solomon-simd, maxminddb, and for survival
    /// redb-checked and coordinode.
    #[arg(long, value_delimiter = ',')]
    peers: Vec<String>,

    /// Multiplies the numbers of records and keys
    #[arg(long, default_value_t = 1.0)]
    scale: f64,

    /// Repeats each timed section from fresh loads, and gives the median of the runs and their range
    ///
    /// Small, sustained, large, survival and logs run once. Damage prints a table for each run.
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1000))]
    runs: u64,

    /// The rounds behind each of a run's figures; for survival and logs, the seeds
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u64).range(1..=1000))]
    rounds: u64,

    /// Where the stores go, in a temporary folder. The large section needs 20 GB
    #[arg(long, default_value_os_t = std::env::temp_dir())]
    dir: PathBuf,

    /// Writes the survival plot here
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Section {
    /// Bulk load, size, gets, scan, open time and cold gets: 5 million records
    Reads,
    /// Size, load, gets, floors and scans of words, packages and vendors (Debian: wamerican-insane, ieee-data)
    Real,
    /// Random-order writes, gets after them and during compaction: 5 million records
    Writes,
    /// Single synced commits
    Commits,
    /// Transactions that read and then write
    Transactions,
    /// What a short visit writes, and the size of tiny stores
    Small,
    /// Sets of 10 million numbers, with keys and without
    Sets,
    /// Addresses in networks, and names against rules (Debian: libloc-database, location, webext-ublock-origin-firefox, wamerican-insane)
    Typed,
    /// Encoding, verifying and repairing bytes in memory
    Codec,
    /// Gets from damaged stores of 5 million records
    Damage,
    /// 20 million records by puts and batches, with peak memory
    Sustained,
    /// 50 million records and 100 million keys, with peak memory
    Large,
    /// The same damage to every store, at rising rates: 200,000 records
    Survival,
    /// The same damage to the log of every store that has one
    Logs,
}

impl Section {
    fn repeats(self) -> bool {
        use Section::{Large, Logs, Small, Survival, Sustained};
        !matches!(self, Small | Sustained | Large | Survival | Logs)
    }
}

/// What every section needs to know.
pub struct Run {
    arguments: Arguments,
    dir: tempfile::TempDir,
    /// Which of the runs this is, from 0.
    number: u64,
}

impl Run {
    /// A size at this run's scale.
    fn scaled(&self, full: u64) -> u64 {
        ((full as f64 * self.arguments.scale) as u64).max(1000)
    }

    fn rounds(&self) -> u64 {
        self.arguments.rounds
    }

    /// The contenders in the order of this round. Each round and each run starts one further on,
    /// so that none is always first.
    fn turns<'a, T>(
        &self,
        round: u64,
        contenders: &'a [T],
    ) -> impl Iterator<Item = &'a T> + use<'a, T> {
        let first = (self.number + round) as usize % contenders.len().max(1);
        contenders[first..].iter().chain(&contenders[..first])
    }

    fn wants(&self, peer: &str) -> bool {
        let peers = &self.arguments.peers;
        peer == stores::OURS
            || peers.is_empty()
            || peers.iter().any(|p| p.eq_ignore_ascii_case(peer))
    }

    /// The stores that are timed, durans first.
    fn engines(&self) -> Vec<&'static Engine> {
        stores::TIMED.iter().filter(|engine| self.wants(engine.name)).collect()
    }

    /// An empty folder of this name. Whatever had the name is removed.
    fn folder(&self, name: &str) -> Result<PathBuf> {
        let path = self.dir.path().join(name);
        if path.exists() {
            std::fs::remove_dir_all(&path)?;
        }
        std::fs::create_dir(&path)?;
        Ok(path)
    }
}

fn main() -> Result<()> {
    let words: Vec<String> = std::env::args().collect();
    match &words[1..] {
        [verb, rest @ ..] if verb == survival::CHILD => return survival::child(rest),
        [verb, job, count, dir] if verb == timed::scaling::CHILD => {
            return timed::scaling::child(job, count.parse()?, Path::new(dir));
        }
        _ => {}
    }

    let arguments = Arguments::parse();
    ensure!(arguments.scale > 0.0 && arguments.scale <= 100.0, "--scale must be in (0, 100]");
    let stores = stores::all().map(|engine| engine.name);
    let known: Vec<&str> = stores
        .chain([stores::FST, timed::sets::XORF, timed::codec::RS, timed::typed::MAXMIND, "none"])
        .collect();
    for peer in &arguments.peers {
        ensure!(
            known.iter().any(|name| name.eq_ignore_ascii_case(peer)),
            "no peer {peer:?}; there are {} (RocksDB needs --features rocksdb)",
            known[1..].join(", ")
        );
    }
    let mut sections = arguments.sections.clone();
    if sections.is_empty() {
        sections.extend(Section::value_variants().iter().filter(|&&s| s != Section::Survival));
    }

    huge_pages::restart_with_huge_heap()?;
    println!("{}. Scale {}.", system::describe(), arguments.scale);
    if arguments.runs > 1 {
        println!(
            "\nEach figure is the median of {} runs from fresh loads, with their range in \
             brackets. Ratios are taken within each run.",
            arguments.runs
        );
    }
    let dir = tempfile::Builder::new().prefix("durans-peers-").tempdir_in(&arguments.dir)?;
    let (mut run, mut report) = (Run { arguments, dir, number: 0 }, Report::default());
    for section in sections {
        for number in 0..if section.repeats() { run.arguments.runs } else { 1 } {
            let start = Instant::now();
            run.number = number;
            report.start_run(number);
            measure(section, &run, &mut report)?;
            for entry in std::fs::read_dir(run.dir.path())? {
                std::fs::remove_dir_all(entry?.path())?;
            }
            eprintln!(
                "[{section:?}, run {}, took {:.0} s]",
                number + 1,
                start.elapsed().as_secs_f64()
            );
        }
        report.print();
    }
    Ok(())
}

fn measure(section: Section, run: &Run, report: &mut Report) -> Result<()> {
    match section {
        Section::Reads => timed::reads::run(run, report),
        Section::Writes => timed::writes::in_batches(run, report),
        Section::Commits => timed::writes::commits(run, report),
        Section::Transactions => timed::transactions::run(run, report),
        Section::Sets => timed::sets::run(run, report),
        Section::Typed => timed::typed::run(run, report),
        Section::Codec => timed::codec::run(run, report),
        Section::Damage => timed::degraded::run(run, report),
        Section::Small => timed::small::run(run),
        Section::Sustained => timed::scaling::sustained(run),
        Section::Large => timed::scaling::large(run),
        Section::Real => timed::real::run(run, report),
        Section::Survival => survival::run(run),
        Section::Logs => survival::logs::run(run),
    }
}
