//! Gives every contender huge pages, and tells how many it got.
//!
//! A random read of a large store misses the TLB unless its memory is in 2 MiB pages. Whether a
//! mapped file has them depends on how it came into the page cache: large writes can leave huge
//! pages, and small ones cannot. So the harness sets that state itself.

use crate::system;
use anyhow::{Context, Result};
use memmap2::{Advice, Mmap};
use std::fs::File;
use std::os::unix::process::CommandExt;
use std::path::Path;

pub const TUNABLES: &str = "GLIBC_TUNABLES";

/// Starts this program again with glibc's `malloc` asking for huge pages, for the stores that
/// cache on the heap. glibc reads the setting only at the start. One that the user made stays.
pub fn restart_with_huge_heap() -> Result<()> {
    if std::env::var_os(TUNABLES).is_some() {
        return Ok(());
    }
    let mut command = std::process::Command::new(std::env::current_exe()?);
    command.args(std::env::args_os().skip(1)).env(TUNABLES, "glibc.malloc.hugetlb=1");
    Err(command.exec()).context("restarting with huge pages for the heap")
}

/// Reads the files under `dir` into the page cache anew, in huge pages where the kernel can. Any
/// later mapping of them gets those pages. Pages that are mapped now stay as they are.
pub fn recache(dir: &Path) -> Result<()> {
    system::evict(dir)?;
    for path in system::files(dir)? {
        // SAFETY: the mapping is never read.
        let map = unsafe { Mmap::map(&File::open(path)?)? };
        // An older kernel refuses, and the reported share shows it.
        let _ = map.advise(Advice::HugePage);
        let _ = map.advise(Advice::PopulateRead);
    }
    Ok(())
}

/// The percentage in huge pages of what this process has mapped from the files under `dir`.
/// There is none for a store that maps next to none of its bytes.
pub fn mapped_share(dir: &Path) -> Result<Option<f64>> {
    let prefix = format!(" {}/", dir.canonicalize()?.display());
    let (mut inside, mut resident, mut huge) = (false, 0, 0);
    for line in std::fs::read_to_string("/proc/self/smaps")?.lines() {
        let mut words = line.split_whitespace();
        match (words.next().unwrap_or_default(), words.next().unwrap_or_default()) {
            ("Rss:", kib) if inside => resident += kib.parse::<u64>()?,
            ("FilePmdMapped:", kib) if inside => huge += kib.parse::<u64>()?,
            (first, _) if !first.ends_with(':') => inside = line.contains(&prefix),
            _ => {}
        }
    }
    // A store that was written in random order may be mostly free pages, which nothing reads.
    let mapped = resident > 0 && resident * 1024 >= system::size_on_disk(dir)? / 8;
    Ok(mapped.then(|| 100.0 * huge as f64 / resident as f64))
}

/// The percentage of this process's anonymous memory that is in huge pages.
pub fn heap_share() -> Result<f64> {
    let kib = |name| system::number("/proc/self/smaps_rollup", name);
    Ok(100.0 * kib("AnonHugePages")? as f64 / kib("Anonymous")? as f64)
}
