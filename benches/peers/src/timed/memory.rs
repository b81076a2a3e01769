//! How fast memory is at the moment. On a shared host it changes with the neighbours, who take the
//! last-level cache and the memory bus, and the stores do not all slow down alike.

use super::nanoseconds_each;
use crate::report::{MACHINE, Metric, Report, condition};
use anyhow::Result;
use durans::internals::mix;
use std::hint::black_box;

const CACHED: Metric = condition("A dependent read within 4 MiB", "ns");
const UNCACHED: Metric = condition("A dependent read within 512 MiB", "ns");
const READS: u64 = 200_000;

pub struct Probe(Vec<u8>);

impl Probe {
    pub fn new() -> Probe {
        // Not zeros, which could all be one shared page.
        Probe(vec![1; 512 << 20])
    }

    pub fn measure(&self, report: &mut Report) -> Result<()> {
        for (metric, memory) in [(CACHED, &self.0[..4 << 20]), (UNCACHED, &self.0[..])] {
            let mut state = 0;
            let mut chase = || {
                for _ in 0..READS {
                    let byte = black_box(memory)[state as usize & (memory.len() - 1)];
                    state = mix(state ^ u64::from(byte));
                }
                black_box(state);
                Ok(())
            };
            // The first pass fills the cache.
            chase()?;
            report.add(metric, MACHINE, nanoseconds_each(READS, chase)?);
        }
        Ok(())
    }
}

/// The share of the heap in huge pages, which is where some stores cache.
pub fn add_heap_share(report: &mut Report) -> Result<()> {
    report.add(condition("Heap in huge pages", "%"), MACHINE, crate::huge_pages::heap_share()?);
    Ok(())
}
