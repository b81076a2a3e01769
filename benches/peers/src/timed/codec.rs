//! The page layer on bytes in memory, against Reed-Solomon at the same rate: 175 + 81 pages.

use super::*;
use crate::in_memory;
use crate::report::{Metric, Report, metric};
use crate::stores::OURS;
use crate::system;
use anyhow::{Context, ensure};
use durans::internals::SplitMix;
use reed_solomon_simd::{ReedSolomonDecoder, ReedSolomonEncoder};
use std::sync::Arc;

pub const RS: &str = "reed-solomon-simd";

const ENCODE: Metric = metric("Encoding", "ms a GB");
const ENCODE_ALONE: Metric = metric("Encoding on one core", "ms a GB");
const VERIFY: Metric = metric("Verifying", "ms a GB");
const REPAIR: Metric = metric("Repairing 10% of pages", "ms a GB");

const PAGE: usize = 4096;
const DATA: usize = 175;
const PARITY: usize = 81;

pub fn run(run: &Run, report: &mut Report) -> Result<()> {
    let mut random = SplitMix::new(1);
    let stripes = (run.scaled(200_000_000) as usize).div_ceil(DATA * PAGE);
    let words = (0..stripes * DATA * PAGE / 8).map(|_| random.next_u64());
    let data: Vec<u8> = words.flat_map(u64::to_le_bytes).collect();
    let mut lose = |bytes: &[u8]| {
        let mut damaged = bytes.to_vec();
        let lost: Vec<bool> = bytes.chunks(PAGE).map(|_| random.below(10) == 0).collect();
        damaged.chunks_mut(PAGE).zip(&lost).filter(|page| *page.1).for_each(|page| page.0.fill(0));
        (damaged, lost)
    };

    let (mut pages, mut output) = (Vec::new(), Vec::new());
    in_memory::encode(&data, &mut pages).context("encoding failed")?;
    let (damaged, pages) = (Arc::new(lose(&pages).0), Arc::new(pages));
    ensure!(!in_memory::verify(&damaged), "damaged pages passed");
    let mut coded = vec![0; stripes * (DATA + PARITY) * PAGE];
    encode(&data, &mut coded, 1)?;
    let (spoilt, lost) = lose(&coded);

    // The first round touches the outputs' memory, and does not count.
    for round in 0..=run.rounds() {
        let mut time = |metric, who, work: &mut dyn FnMut() -> Result<()>| {
            let time = nanoseconds_each(data.len() as u64, work)? * 1e3;
            if round > 0 {
                report.add(metric, who, time);
            }
            anyhow::Ok(())
        };
        time(ENCODE, OURS, &mut || in_memory::encode(&data, &mut output).context("no pages"))?;
        ensure!(output == *pages, "two encodings differ");
        time(VERIFY, OURS, &mut || in_memory::verify(&pages).then_some(()).context("unhealthy"))?;
        output.fill(0);
        time(REPAIR, OURS, &mut || in_memory::repair(&damaged, &mut output).context("no repair"))?;
        ensure!(output == *pages, "the repair is wrong");
        if run.wants(RS) {
            time(ENCODE, RS, &mut || encode(&data, &mut coded, system::cores()))?;
            time(ENCODE_ALONE, RS, &mut || encode(&data, &mut coded, 1))?;
            output.clear();
            output.resize(data.len(), 0);
            time(REPAIR, RS, &mut || decode(&spoilt, &lost, &mut output))?;
            ensure!(output == data, "the Reed-Solomon repair is wrong");
        }
    }
    report.caption(
        &format!("Coding {} MB in memory", data.len() / 1_000_000),
        "Times are for a GB of data, on every core, into memory that is already touched. Each \
         encoder puts out data and parity. durans also stamps and checksums its pages, finds the \
         lost ones itself, and mends parity too; Reed-Solomon is told which are lost.",
    );
    Ok(())
}

/// Shares the stripes of `output`, each `stripe` bytes, among threads. `work` gets the number of
/// its first stripe.
fn share(
    output: &mut [u8],
    stripe: usize,
    threads: usize,
    work: impl Fn(usize, &mut [u8]) -> Result<()> + Sync,
) -> Result<()> {
    let (each, work) = ((output.len() / stripe).div_ceil(threads), &work);
    std::thread::scope(|scope| {
        let parts = output.chunks_mut(each * stripe).enumerate();
        let workers: Vec<_> =
            parts.map(|(n, part)| scope.spawn(move || work(n * each, part))).collect();
        workers.into_iter().try_for_each(|worker| worker.join().expect("a coder panicked"))
    })
}

fn encode(data: &[u8], coded: &mut [u8], threads: usize) -> Result<()> {
    share(coded, (DATA + PARITY) * PAGE, threads, |first, coded| {
        let mut encoder = ReedSolomonEncoder::new(DATA, PARITY, PAGE)?;
        let stripes = data.chunks(DATA * PAGE).skip(first);
        for (data, coded) in stripes.zip(coded.chunks_mut((DATA + PARITY) * PAGE)) {
            data.chunks(PAGE).try_for_each(|page| encoder.add_original_shard(page))?;
            let parity = encoder.encode()?;
            let pages = data.chunks(PAGE).chain(parity.recovery_iter());
            coded.chunks_mut(PAGE).zip(pages).for_each(|(to, from)| to.copy_from_slice(from));
        }
        Ok(())
    })
}

fn decode(coded: &[u8], lost: &[bool], data: &mut [u8]) -> Result<()> {
    share(data, DATA * PAGE, system::cores(), |first, data| {
        let mut decoder = ReedSolomonDecoder::new(DATA, PARITY, PAGE)?;
        let stripes = coded.chunks((DATA + PARITY) * PAGE).zip(lost.chunks(DATA + PARITY));
        for ((coded, lost), data) in stripes.skip(first).zip(data.chunks_mut(DATA * PAGE)) {
            let intact = coded.chunks(PAGE).enumerate().filter(|&(number, _)| !lost[number]);
            for (number, page) in intact.take(DATA) {
                match number.checked_sub(DATA) {
                    None => decoder.add_original_shard(number, page)?,
                    Some(number) => decoder.add_recovery_shard(number, page)?,
                }
            }
            let mended = decoder.decode()?;
            for (number, (to, from)) in data.chunks_mut(PAGE).zip(coded.chunks(PAGE)).enumerate() {
                to.copy_from_slice(mended.restored_original(number).unwrap_or(from));
            }
        }
        Ok(())
    })
}
