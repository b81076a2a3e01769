//! What Linux can tell of this process and its files.

use anyhow::{Context, Result};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

fn field(file: &str, name: &str) -> Result<String> {
    let text = std::fs::read_to_string(file).with_context(|| format!("reading {file}"))?;
    let line = text.lines().find(|line| line.starts_with(name)).and_then(|l| l.split_once(':'));
    Ok(line.with_context(|| format!("{file} has no {name}"))?.1.trim().to_owned())
}

pub fn number(file: &str, name: &str) -> Result<u64> {
    Ok(field(file, name)?.trim_end_matches(" kB").parse()?)
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The hardware, and how busy it is.
pub fn describe() -> String {
    let model = field("/proc/cpuinfo", "model name").unwrap_or("Unknown processor".into());
    let memory = number("/proc/meminfo", "MemTotal").unwrap_or(0) >> 20;
    let load = std::fs::read_to_string("/proc/loadavg").unwrap_or_default();
    let load = load.split(' ').next().unwrap_or_default();
    format!("{model}, {} cores, {memory} GiB; load {load} at the start", cores())
}

/// Every file under `dir`, in order.
pub fn files(dir: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in std::fs::read_dir(dir)? {
        let path = entry?.path();
        found.extend(if path.is_dir() { files(&path)? } else { vec![path] });
    }
    found.sort();
    Ok(found)
}

/// The bytes of the files under `dir`, less their holes.
pub fn size_on_disk(dir: &Path) -> Result<u64> {
    let sizes = files(dir)?.into_iter().map(|path| path.metadata());
    sizes.map(|size| Ok(size.map(|size| size.len().min(size.blocks() * 512))?)).sum()
}

/// Syncs the files under `dir`, so that writing them back disturbs nothing later.
pub fn sync(dir: &Path) -> Result<()> {
    files(dir)?.iter().try_for_each(|path| Ok(File::open(path)?.sync_all()?))
}

/// Takes the files under `dir` out of the page cache. Nothing may have them mapped.
pub fn evict(dir: &Path) -> Result<()> {
    sync(dir)?;
    for path in files(dir)? {
        let file = File::open(path)?;
        // SAFETY: the descriptor is open, and the call touches no memory of ours.
        unsafe { libc::posix_fadvise(file.as_raw_fd(), 0, 0, libc::POSIX_FADV_DONTNEED) };
    }
    Ok(())
}

/// The pages that this process has had read from a device.
pub fn pages_read() -> Result<f64> {
    Ok(number("/proc/self/io", "read_bytes")? as f64 / 4096.0)
}

/// The bytes that this process has sent, or will send, to a disk.
pub fn bytes_written() -> Result<u64> {
    number("/proc/self/io", "write_bytes")
}

/// Waits for background threads to finish their work, and tells how many seconds they took.
pub fn wait_until_idle() -> f64 {
    let busy = || {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `time` is valid to write to.
        unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };
        Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
    };
    let start = Instant::now();
    loop {
        let (waited, before) = (start.elapsed(), busy());
        std::thread::sleep(Duration::from_millis(300));
        if busy() - before < Duration::from_millis(6) || waited > Duration::from_secs(120) {
            return waited.as_secs_f64();
        }
    }
}

/// Runs `work`, and samples this process's anonymous memory every 5 ms for its peak in MiB.
/// Mapped files do not count: the kernel can take their pages back.
pub fn with_peak_memory<T>(work: impl FnOnce() -> Result<T>) -> Result<(T, u64)> {
    struct Stop<'a>(&'a AtomicBool);
    impl Drop for Stop<'_> {
        fn drop(&mut self) {
            self.0.store(true, Ordering::Relaxed);
        }
    }
    let done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        let sampler = scope.spawn(|| {
            let mut peak = 0;
            while !done.load(Ordering::Relaxed) {
                peak = peak.max(number("/proc/self/status", "RssAnon")?);
                std::thread::sleep(Duration::from_millis(5));
            }
            anyhow::Ok(peak >> 10)
        });
        let stop = Stop(&done);
        let result = work()?;
        drop(stop);
        Ok((result, sampler.join().expect("the sampler does not panic")?))
    })
}
