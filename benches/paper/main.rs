//! Builds every structure of the paper, attacks it, and prints its error beside its bound.
//! The exit status is a failure if a bound is broken.

mod noise;

use durans::Result;
use durans::bitprobe::*;
use noise::{Measured, Trial, product, random_bits, random_indices, scatter};
use std::borrow::Borrow;
use std::path::PathBuf;
use std::process::ExitCode;

const SEED: u64 = 2008;

/// The queries that are asked of each structure.
const QUERIES: usize = 16;

/// Those that are also attacked: the first, and the ones that do worst under random noise.
const TARGETS: usize = 3;

/// What a row says of its structure, and the noise to put on it.
struct Setting<'a> {
    name: &'a str,
    delta: f64,
    /// The parts of the word that are encoded on their own, which an attacker may single out.
    blocks: u64,
}

fn row(name: &str, delta: f64) -> Setting<'_> {
    Setting { name, delta, blocks: 1 }
}

struct Table {
    file: PathBuf,
    coins: Coins,
    broken: Vec<String>,
}

impl Table {
    fn add<S: Structure<Answer: PartialEq>>(
        &mut self,
        Setting { name, delta, blocks }: Setting,
        structure: &S,
        least_length: f64,
        data: &S::Data,
        cases: &[(impl Borrow<S::Query>, S::Answer)],
    ) -> Result<()> {
        let (word, length) = (structure.encode(data)?, structure.length());
        let (budget, bound) = ((delta * length as f64) as u64, structure.error(delta));
        scatter(&word, budget, SEED).write(&self.file)?;
        let mapped = MappedWord::open(&self.file)?;
        let mut trials: Vec<_> = (cases.iter().zip(SEED..))
            .map(|((query, truth), seed)| (Trial { structure, query: query.borrow(), truth }, seed))
            .map(|(trial, seed)| (trial.measure(&mapped, seed), trial))
            .collect();
        let random = trials.iter().map(|trial| trial.0).fold(Measured::NOTHING, Measured::worst);
        trials[1..].sort_by(|a, b| b.0.error.total_cmp(&a.0.error));
        let targeted = (trials.iter().take(TARGETS))
            .map(|(_, trial)| trial.attack(&word, budget, length / blocks, SEED))
            .fold(Measured::NOTHING, Measured::worst);
        let probes = structure.probes();
        let holds = |measured: Measured| measured.is_within(bound) && measured.probes <= probes;
        if !holds(random) || !holds(targeted) || (word.length() as f64) < least_length {
            self.broken.push(name.to_owned());
        }
        let show = |m: Measured| format!("{}{:.4}", if m.exact { "" } else { "~" }, m.error);
        println!(
            "| {name} | {} | {} | {probes} | {delta} | {bound:.4} | {} | {} |",
            grouped(length),
            grouped(least_length.ceil() as u64),
            show(random),
            show(targeted)
        );
        Ok(())
    }

    fn code(&mut self, setting: Setting, code: impl Code) -> Result<()> {
        let n = code.message_bits();
        let x = random_bits(n, &mut self.coins);
        let queries = random_indices(n, n.min(QUERIES), &mut self.coins);
        let cases: Vec<_> = queries.into_iter().map(|i| (i, x[i])).collect();
        self.add(setting, &code, n as f64, &x, &cases)
    }

    fn equality(&mut self, setting: Setting, n: usize, gamma: f64) -> Result<()> {
        let x = random_bits(n, &mut self.coins);
        let mut cases = vec![(x.clone(), true); QUERIES];
        for (number, (y, equal)) in cases.iter_mut().enumerate().skip(1) {
            (y[number], *equal) = (!y[number], false);
        }
        self.add(setting, &Equality::new(n, gamma, SEED)?, n as f64, &x, &cases)
    }

    fn membership<S>(&mut self, setting: Setting, structure: &S, n: usize, s: usize) -> Result<()>
    where
        S: Structure<Data = [usize], Query = usize, Answer = bool>,
    {
        let set = random_indices(n, s, &mut self.coins);
        let others = random_indices(n, QUERIES, &mut self.coins);
        let keys = set.iter().take(QUERIES / 4).chain(&others).take(QUERIES);
        let cases: Vec<_> = keys.map(|&key| (key, set.contains(&key))).collect();
        let too_many =
            s as f64 > bounds::one_probe_capacity(setting.delta, structure.error(setting.delta));
        if structure.probes() == 1 && too_many {
            self.broken.push(format!("{} (Katz and Trevisan's limit)", setting.name));
        }
        self.add(setting, structure, bounds::log_b(n as u64, s as u64), &set, &cases)
    }

    /// A structure whose queries are strings of weight `r`. Any such yields inner products, and
    /// all of x, so it is bound both by Theorem 4 and by n.
    fn weighted<S: Structure<Data = [bool], Query = [usize], Answer: PartialEq>>(
        &mut self,
        setting: Setting,
        structure: S,
        (n, r): (usize, usize),
        answer: fn(&[bool], &[usize]) -> S::Answer,
    ) -> Result<()> {
        let x = random_bits(n, &mut self.coins);
        let queries = (0..QUERIES).map(|_| random_indices(n, r, &mut self.coins));
        let cases: Vec<_> = queries.map(|y| (y.clone(), answer(&x, &y))).collect();
        let error = structure.error(setting.delta);
        let least = bounds::product_length(n as u64, r as u64, structure.probes(), error);
        self.add(setting, &structure, least.max(n as f64), &x, &cases)
    }
}

fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

fn codes(table: &mut Table) -> Result<()> {
    table.code(row("Hadamard code, n = 16", 0.05), Hadamard::new(16)?)?;
    table.code(row("Polynomial code, n = 28", 0.05), Polynomial::new(28, 3)?)?;
    table.code(row("Polynomial code, n = 20", 0.05), Polynomial::new(20, 4)?)?;
    table.code(row("Matching-vector code, n = 8", 0.03), MatchingVector::new(8)?)?;
    table.code(row("Matching-vector code, n = 50", 0.005), MatchingVector::new(50)?)?;
    table.code(row("Efremenko's code, n = 4", 0.02), MatchingVector::efremenko(4)?)?;
    table.code(row("Efremenko's code, n = 9", 0.0005), MatchingVector::efremenko(9)?)?;
    table.code(row("Plane code, n = 175", 0.012), PlaneCode::new(175)?)?;
    table.code(row("Plane code, n = 14,197", 0.001), PlaneCode::new(14_197)?)
}

fn membership(table: &mut Table) -> Result<()> {
    table.equality(row("Equality, n = 256", 0.05), 256, 0.05)?;
    let bmrv = Bmrv::new(4096, 8, 0.1, SEED)?;
    table.membership(row("Theorem 1, 8 of 4,096", 0.00001875), &bmrv, 4096, 8)?;

    let bmrv = Bmrv::with_sizes(800, 14, 0.2, 80, 14_197, SEED)?;
    let whole = Unblocked::new(bmrv, PlaneCode::new(14_197)?)?;
    table.membership(row("One code for all, 14 of 800, plane code", 0.001), &whole, 800, 14)?;
    let bmrv = Bmrv::with_sizes(16, 1, 0.34, 3, 50, SEED)?;
    let whole = Unblocked::new(bmrv, MatchingVector::new(50)?)?;
    table.membership(row("One code for all, 1 of 16, matching vectors", 0.005), &whole, 16, 1)?;

    let by_block = Blocked::new(800, 14, PlaneCode::new, SEED)?;
    let by_position = by_block.clone().decoder(Decoder::RandomPosition);
    let setting = |name, blocks, delta| Setting { name, delta, blocks };
    let name = "Theorem 2, 14 of 800, plane code";
    table.membership(setting(name, 140, 0.0001), &by_block, 800, 14)?;
    let name = "The same, second decoder";
    table.membership(setting(name, 140, 0.0001), &by_position, 800, 14)?;

    let bmrv = Bmrv::with_sizes(256, 2, 0.25, 96, 96 * 16, SEED)?;
    let small = Blocked::with_parts(128, bmrv, Hadamard::new(16)?, 0.25, SEED)?;
    let name = "Theorem 2, 2 of 128, Hadamard, second decoder";
    table.membership(setting(name, 96, 0.005), &small.decoder(Decoder::RandomPosition), 128, 2)?;

    let bmrv = Bmrv::with_sizes(256, 2, 0.15, 96, 96 * 28, SEED)?;
    let small = Blocked::with_parts(128, bmrv, Polynomial::new(28, 3)?, 0.35, SEED)?;
    table.membership(setting("Theorem 2, 2 of 128, polynomial code", 96, 0.005), &small, 128, 2)
}

fn products(table: &mut Table) -> Result<()> {
    let bits = |x: &[bool], y: &[usize]| y.iter().map(|&index| x[index]).collect();
    let pieces = Setting { blocks: 4, ..row("Substring, 4 of 48, Hadamard pieces", 0.0125) };
    table.weighted(pieces, Substring::hadamard(48, 4, 5)?, (48, 4), bits)?;
    let repeated = Substring::new(MatchingVector::new(8)?, 3, 5)?;
    table.weighted(row("Substring, 3 of 8, matching vectors", 0.03), repeated, (8, 3), bits)?;

    let noiseless = ProductTable::new(64, 8, 2)?;
    table.weighted(row("Inner product, 8 of 64, table", 0.0), noiseless, (64, 8), product)?;
    let hadamard = HadamardProduct::new(16)?;
    table.weighted(row("Inner product, 8 of 16, Hadamard", 0.05), hadamard, (16, 8), product)?;
    let sum = BitSum::new(MatchingVector::new(50)?, 4)?;
    table.weighted(row("Inner product, 4 of 50, sum of bits", 0.002), sum, (50, 4), product)?;
    let shared = PolynomialProduct::new(10, 2, 3)?;
    table.weighted(row("Theorem 5, 2 of 10", 0.05), shared, (10, 2), product)
}

fn main() -> ExitCode {
    let dir = tempfile::tempdir().expect("a temporary folder");
    let mut table =
        Table { file: dir.path().join("word"), coins: Coins::seeded(SEED), broken: Vec::new() };
    println!("| Structure | Length | Lower bound | Probes | δ | Error bound | Random | Targeted |");
    println!("|---|--:|--:|--:|--:|--:|--:|--:|");
    if let Err(error) = [codes, membership, products].iter().try_for_each(|rows| rows(&mut table)) {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    println!("\nSeed {SEED}. An error is exact, or (~) from {} runs a query.", noise::SAMPLES);
    table.broken.iter().for_each(|name| eprintln!("bound broken: {name}"));
    if table.broken.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
