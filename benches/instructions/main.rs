//! Counts the instructions of a read under qemu, where times mean nothing:
//!
//! ```sh
//! .ci/on aarch64-unknown-linux-gnu bench --bench instructions
//! ```
//!
//! Each row is run twice, with different numbers of reads, so that starting and opening cancel out.

use durans::internals::*;
use durans::{BuildOptions, Table, TableBuilder};
use std::error::Error;
use std::hint::black_box;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};

const RECORDS: u64 = 20_000;
const READS: u64 = 200;

/// What each row reads, and from which file.
const ROWS: [(&str, &str); 5] = [
    ("A table's hit", "healthy"),
    ("A table's miss", "healthy"),
    ("A sound cell", "healthy"),
    ("A cell of a lost page", "lost"),
    ("A cell among flips of 1 in 1,000", "flipped"),
];

fn main() -> Result<(), Box<dyn Error>> {
    if let [_, row, path, reads] = &Vec::from_iter(std::env::args())[..] {
        return read(row.parse()?, path.as_ref(), reads.parse()?);
    }
    let Ok(emulator) = std::env::var("DURANS_EMULATOR") else {
        println!("This benchmark needs qemu: see benches/instructions/main.rs");
        return Ok(());
    };
    let dir = tempfile::tempdir()?;
    write_files(dir.path())?;
    println!("| Read | Instructions |\n|---|--:|");
    for (row, (name, file)) in ROWS.into_iter().enumerate() {
        let count = |reads| count(&emulator, row, &dir.path().join(file), reads);
        println!("| {name} | {} |", (count(2 * READS)? - count(READS)?) / READS);
    }
    Ok(())
}

fn write_files(dir: &Path) -> Result<(), Box<dyn Error>> {
    let mut builder = TableBuilder::with_options(dir.join("healthy"), BuildOptions::new().seed(1));
    for number in 0..RECORDS {
        let value = Vec::from_iter((0..108).map(|at| mix(number << 8 | at) as u8));
        builder.insert(mix(number).to_be_bytes(), value)?;
    }
    builder.finish()?;
    let mut lost = std::fs::read(dir.join("healthy"))?;
    let mut flipped = lost.clone();
    let probes = reader(&dir.join("healthy"))?;
    for cell in (0..LANES as u64).map(|number| cell(&probes, number)) {
        lost[cell.page().0 as usize * PAGE_BYTES..][..PAGE_BYTES].fill(0);
    }
    let bits = flipped.len() as u64 * 8;
    for bit in (0..bits / 1000).map(|number| mix(number) % bits) {
        flipped[bit as usize / 8] ^= 1 << (bit % 8);
    }
    std::fs::write(dir.join("lost"), lost)?;
    Ok(std::fs::write(dir.join("flipped"), flipped)?)
}

/// It keeps no mended cells, so that each read does the work.
fn reader(path: &Path) -> durans::Result<ProbeReader> {
    Ok(ProbeReader::new(Volume::open(&Sources::file(system(), path), Access::Mapped, None)?, 0))
}

/// The cells that are read lie in ten pages.
fn cell(probes: &ProbeReader, number: u64) -> CellRef {
    probes.locate(Region::Sequential, number % 10 * 50 * LANES as u64 + number / 10 % LANES as u64)
}

fn read(row: usize, path: &Path, reads: u64) -> Result<(), Box<dyn Error>> {
    if row < 2 {
        let (table, mut value) = (Table::open(path)?, Vec::new());
        for number in (0..reads).map(|number| number % READS + row as u64 * RECORDS) {
            assert_eq!(table.get_into(mix(number).to_be_bytes(), &mut value)?, row == 0);
        }
    } else {
        let (probes, mut bytes) = (reader(path)?, Wide::ZERO);
        for number in 0..reads {
            assert!(probes.read(&cell(&probes, number % READS), black_box(&mut bytes)));
        }
        assert_eq!(probes.has_met_damage(), row > 2);
    }
    Ok(())
}

/// qemu logs a line for each instruction.
fn count(emulator: &str, row: usize, path: &Path, reads: u64) -> Result<u64, Box<dyn Error>> {
    let mut child = Command::new(emulator)
        .args(["-singlestep", "-d", "nochain,exec"])
        .arg(std::env::current_exe()?)
        .args([row.to_string().as_ref(), path, reads.to_string().as_ref()])
        .stderr(Stdio::piped())
        .spawn()?;
    let lines = BufReader::new(child.stderr.take().ok_or("no pipe")?).split(b'\n').count();
    if child.wait()?.success() { Ok(lines as u64) } else { Err("a read failed".into()) }
}
