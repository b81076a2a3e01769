//! The one progress bar. It shows only where standard error is a terminal.

use super::messages::is_quiet;
use durans::Progress;
use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;
use std::io::{self, IsTerminal, Read};

/// The stage that is showing, and its bar.
static SHOWN: Mutex<Option<(String, ProgressBar)>> = Mutex::new(None);

fn is_wanted() -> bool {
    !is_quiet() && io::stderr().is_terminal()
}

/// What to give a library call.
pub fn bar() -> Progress {
    if is_wanted() { Progress::new(show) } else { Progress::default() }
}

/// Moves the bar. A `total` of zero means that the end is not known.
pub fn show(stage: &str, done: u64, total: u64) {
    let mut shown = SHOWN.lock();
    if let Some((_, bar)) = shown.take_if(|(name, _)| name != stage) {
        bar.finish_and_clear();
    }
    if shown.is_none() && is_wanted() {
        let template = match total {
            0 => "{spinner} {msg} {elapsed}",
            _ => "{msg} [{wide_bar}] {percent:>3}% {eta:>3}",
        };
        let style = ProgressStyle::with_template(template).expect("a fixed template");
        let bar = ProgressBar::new(total).with_style(style.progress_chars("=> "));
        *shown = Some((stage.to_owned(), bar.with_message(stage.to_owned())));
    }
    if let Some((_, bar)) = &*shown {
        bar.update(|state| {
            state.set_len(total);
            state.set_pos(done);
        });
    }
}

pub fn clear() {
    if let Some((_, bar)) = SHOWN.lock().take() {
        bar.finish_and_clear();
    }
}

/// Runs `print` with the bar out of its way.
pub(super) fn hidden_during<T>(print: impl FnOnce() -> T) -> T {
    match &*SHOWN.lock() {
        Some((_, bar)) => bar.suspend(print),
        None => print(),
    }
}

/// A reader that moves the bar.
pub struct Reading<R> {
    source: R,
    stage: &'static str,
    done: u64,
    total: u64,
}

impl<R> Reading<R> {
    pub fn new(source: R, stage: &'static str, total: u64) -> Reading<R> {
        Reading { source, stage, done: 0, total }
    }
}

impl<R: Read> Read for Reading<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.source.read(buffer)?;
        self.done += len as u64;
        show(self.stage, self.done, self.total);
        Ok(len)
    }
}
