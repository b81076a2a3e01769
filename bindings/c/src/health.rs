//! `verify` and `repair`, with one report for a file and for a store.

use crate::arguments::{Text, give};
use crate::options::Options;
use crate::status::{Failure, Result, Status, c_string, free, guarded};
use library::report::{self, FileState, PageState, StoreReport};
use library::{Discard, Progress, Segment, Store};
use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::path::Path;

/// The damage that was found, before any repair.
pub struct Report {
    is_healthy: bool,
    is_recoverable: bool,
    damaged_pages: u64,
    text: CString,
}

fn damaged_pages(found: &report::Report) -> u64 {
    found.pages.len() as u64 - found.count(PageState::Healthy)
}

fn text_of(lines: impl Iterator<Item = String>) -> CString {
    // A name may have a line's end in it, or something that commands a terminal.
    let inert = |c: char| if c.is_control() { c.escape_default().to_string() } else { c.into() };
    c_string(&String::from_iter(
        lines.map(|line| String::from_iter(line.chars().map(inert)) + "\n"),
    ))
}

impl From<StoreReport> for Report {
    fn from(found: StoreReport) -> Report {
        let faulty = found.files.iter().filter(|file| file.state != FileState::Healthy);
        let files = faulty.map(|it| format!("{}: {}: {}", it.path.display(), it.state, it.note));
        let losses = found.losses.iter().map(ToString::to_string);
        Report {
            is_healthy: found.is_healthy(),
            is_recoverable: found.is_recoverable(),
            damaged_pages: found.files.iter().flat_map(|it| &it.pages).map(damaged_pages).sum(),
            text: text_of(files.chain(losses).chain(found.warnings.iter().cloned())),
        }
    }
}

/// Repairs if there is a `discard`, and otherwise verifies.
fn check(path: &Path, options: Options, discard: Option<Discard>) -> Result<Report> {
    let progress = Progress::default();
    if path.is_dir() {
        return Ok(Report::from(match discard {
            Some(discard) => Store::repair(path, &options.for_store()?, discard, &progress)?,
            None => Store::verify(path, &options.for_store()?, &progress)?,
        }));
    } else if discard.is_some_and(|discard| discard != Discard::Nothing) {
        return Err(Failure::invalid("only a store's repair can discard"));
    }
    let segment = Segment::open_with(path, &options.for_file()?)?;
    let found =
        if discard.is_some() { segment.repair(&progress) } else { segment.verify(&progress) }?;
    let (is_healthy, damaged_pages) = (found.is_healthy(), damaged_pages(&found));
    let (all, lost) = (found.pages.len(), found.count(PageState::Unrecoverable));
    let line = format!(
        "{}: {damaged_pages} of {all} pages are damaged, {lost} beyond recovery",
        path.display()
    );
    let text =
        text_of((!is_healthy).then_some(line).into_iter().chain(segment.warnings().to_vec()));
    Ok(Report { is_healthy, is_recoverable: found.is_recoverable(), damaged_pages, text })
}

/// Checks every page of a file or a store against the disk, and writes nothing. Damage is no failure:
/// see the report.
#[unsafe(no_mangle)]
pub extern "C" fn durans_verify(
    path: Text,
    options: Option<&Options>,
    report: Option<&mut MaybeUninit<Option<Box<Report>>>>,
) -> Status {
    guarded(|| give(report, || check(path.path()?, Options::of(options), None)))
}

/// Mends a file, or a store that has no writer, in place. A file that is beyond recovery gives
/// DURANS_LOST, and is left as it is. A store's losses are in the report.
#[unsafe(no_mangle)]
pub extern "C" fn durans_repair(
    path: Text,
    options: Option<&Options>,
    report: Option<&mut MaybeUninit<Option<Box<Report>>>>,
) -> Status {
    let repair = || {
        let (discard, options) = Options::of(options).for_repair()?;
        check(path.path()?, options, Some(discard))
    };
    guarded(|| give(report, repair))
}

/// Whether nothing was damaged. False of null.
#[unsafe(no_mangle)]
pub extern "C" fn durans_report_is_healthy(report: Option<&Report>) -> bool {
    report.is_some_and(|report| report.is_healthy)
}

/// Whether nothing is lost. False of null.
#[unsafe(no_mangle)]
pub extern "C" fn durans_report_is_recoverable(report: Option<&Report>) -> bool {
    report.is_some_and(|report| report.is_recoverable)
}

/// How many pages of 4 KiB were damaged, not counting those of a log.
#[unsafe(no_mangle)]
pub extern "C" fn durans_report_damaged_pages(report: Option<&Report>) -> u64 {
    report.map_or(0, |report| report.damaged_pages)
}

/// A line for each damaged file, loss and warning. It lasts as long as the report.
#[unsafe(no_mangle)]
pub extern "C" fn durans_report_text(report: Option<&Report>) -> *const c_char {
    report.map_or(c"", |report| &report.text).as_ptr()
}

/// Frees a report.
#[unsafe(no_mangle)]
pub extern "C" fn durans_report_free(report: Option<Box<Report>>) {
    free(report);
}
