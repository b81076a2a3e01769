//! The pages of a file whose reads have failed.
//!
//! A failing sector can take seconds a try and gets worse with use, so it is tried less and less
//! often; but it is never given up. And the page cache fails in units that can be larger than our
//! page, so a page that failed there may well be sound: from then on it is read past the cache.

use crate::sync::{Mutex, PerProcess};
use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// How to read a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ReadMode {
    /// The way that the file was opened for.
    Usual,
    /// Past the page cache.
    Direct,
}

#[derive(Clone, Copy, Debug)]
struct BadPage {
    /// Direct reads that have failed in a row.
    failures: u32,
    next_try: Instant,
    /// The system's number for the last failure, which says whether the page is damaged.
    code: Option<i32>,
}

impl BadPage {
    fn error(self) -> io::Error {
        let unnumbered = || io::Error::other("the page failed to read a moment ago");
        self.code.map_or_else(unnumbered, io::Error::from_raw_os_error)
    }
}

/// The pages of one file that have failed to read.
#[derive(Debug, Default)]
pub struct BadPages {
    /// Whether any page has failed. It spares a healthy file the lock.
    any: AtomicBool,
    pages: PerProcess<Mutex<BTreeMap<u64, BadPage>>>,
}

impl BadPages {
    const MOST_PAGES: usize = 1 << 18;
    const LONGEST_WAIT: Duration = Duration::from_secs(300);

    /// The bad pages among `pages`, in order.
    pub fn among(&self, pages: Range<u64>) -> Vec<u64> {
        if pages.is_empty() || !self.any.load(Ordering::Relaxed) {
            return Vec::new();
        }
        self.pages.lock().range(pages).map(|(&page, _)| page).collect()
    }

    /// Reads from `page` with `read`, unless it has failed too lately.
    pub fn attempt(
        &self,
        page: u64,
        now: impl Fn() -> Instant,
        mut read: impl FnMut(ReadMode) -> io::Result<()>,
    ) -> io::Result<()> {
        let known = match self.any.load(Ordering::Relaxed) {
            true => self.pages.lock().get(&page).copied(),
            false => None,
        };
        match known {
            Some(bad_page) if now() < bad_page.next_try => return Err(bad_page.error()),
            Some(_) => {}
            None => match read(ReadMode::Usual) {
                result if is_failure(&result) => {}
                result => return result,
            },
        }
        let result = read(ReadMode::Direct);
        let earlier = known.map_or(0, |bad_page| bad_page.failures);
        let failures = if is_failure(&result) { (earlier + 1).min(16) } else { 0 };
        // The first failure costs no wait, in case it was a passing one.
        let wait = Duration::from_secs((1 << failures) / 4).min(BadPages::LONGEST_WAIT);
        let code = result.as_ref().err().and_then(io::Error::raw_os_error);
        let mut pages = self.pages.lock();
        if known.is_none() && pages.len() >= BadPages::MOST_PAGES {
            pages.pop_first();
        }
        pages.insert(page, BadPage { failures, next_try: now() + wait, code });
        self.any.store(true, Ordering::Relaxed);
        result
    }
}

fn is_failure(result: &io::Result<()>) -> bool {
    result.as_ref().is_err_and(|error| error.kind() != io::ErrorKind::UnexpectedEof)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failing_page_is_tried_less_and_less_often_and_recovers() {
        let bad_pages = BadPages::default();
        let start = Instant::now();
        let mut failed_tries = Vec::new();
        for second in 0..40 {
            let now = || start + Duration::from_secs(second);
            for _ in 0..100 {
                let result = bad_pages.attempt(7, now, |_| {
                    failed_tries.extend((second < 30).then_some(second));
                    if second < 30 { Err(io::Error::other("bad sector")) } else { Ok(()) }
                });
                assert_eq!(result.is_ok(), second >= 31, "at {second} s");
            }
        }
        assert_eq!(failed_tries, [0, 0, 0, 1, 3, 7, 15]);
    }
}
