//! Warnings, errors and the library's log, on standard error.

use super::progress;
use crate::escape::inert;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use tracing::level_filters::LevelFilter;

static QUIET: AtomicBool = AtomicBool::new(false);

pub fn set_verbosity(quiet: bool, verbose: bool) {
    QUIET.store(quiet, Ordering::Relaxed);
    // Without --verbose the commands report damage themselves, once and in their own words.
    let level = if verbose { LevelFilter::DEBUG } else { LevelFilter::ERROR };
    let log = tracing_subscriber::fmt().with_max_level(level).with_target(false).without_time();
    log.with_writer(|| LogLine).init();
}

pub(super) fn is_quiet() -> bool {
    QUIET.load(Ordering::Relaxed)
}

/// Prints a message, with control characters other than `kept` escaped.
pub fn say(message: &str, kept: &[char]) {
    let line = inert(message, kept) + "\n";
    // There is nowhere left to report that standard error is closed.
    let _ = progress::hidden_during(|| io::stderr().write_all(line.as_bytes()));
}

pub fn warn(message: impl Display) {
    if !is_quiet() {
        say(&format!("durans: warning: {message}"), &[]);
    }
}

/// The subscriber writes each event in one call.
struct LogLine;

impl Write for LogLine {
    fn write(&mut self, event: &[u8]) -> io::Result<usize> {
        say(&format!("durans: {}", String::from_utf8_lossy(event).trim()), &[]);
        Ok(event.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
