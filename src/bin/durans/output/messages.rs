//! Warnings and errors, on standard error.

use super::{log, progress};
use crate::escape::inert;
use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering};

static QUIET: AtomicBool = AtomicBool::new(false);

pub fn set_verbosity(quiet: bool, verbose: bool) {
    QUIET.store(quiet, Ordering::Relaxed);
    log::start(verbose);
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
