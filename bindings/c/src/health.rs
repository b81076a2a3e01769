//! `verify` and `repair`, with one report for a file and for a store.

use crate::arguments::{Text, Texts, give, needed, put};
use crate::options::Options;
use crate::status::{Failure, Result, Status, c_string, free, guarded};
use library::report::{self, FileState, PageState, StoreReport};
use library::{Discard, OpenOptions, Progress, Segment, Store};
use std::ffi::{CString, c_char};
use std::mem::MaybeUninit;
use std::path::Path;

/// The damage that was found, before any repair.
pub struct Report {
    is_healthy: bool,
    is_recoverable: bool,
    damaged_pages: u64,
    sources: Vec<report::SourceReport>,
    /// The path of each of them.
    paths: Vec<CString>,
    text: CString,
}

/// The condition of a source, whatever the others make up for.
#[repr(C)]
#[allow(clippy::enum_variant_names, reason = "C has one name space")]
pub enum SourceState {
    /// It is a whole copy or a whole piece, and every byte is right.
    DuransSourceHealthy,
    /// Some of it is wrong or cut off, or it has grown.
    DuransSourceDamaged,
    /// There is no such file.
    DuransSourceMissing,
    /// It cannot be opened.
    DuransSourceUnreadable,
    /// It holds another set or table, such as an earlier build.
    DuransSourceOtherBuild,
}

impl SourceState {
    fn of(source: &report::SourceReport) -> SourceState {
        match source.state {
            report::SourceState::Healthy => SourceState::DuransSourceHealthy,
            report::SourceState::Missing => SourceState::DuransSourceMissing,
            report::SourceState::Unreadable => SourceState::DuransSourceUnreadable,
            report::SourceState::OtherBuild => SourceState::DuransSourceOtherBuild,
            _ => SourceState::DuransSourceDamaged,
        }
    }
}

/// One of several copies or pieces that were read together.
#[repr(C)]
pub struct Source {
    /// It lasts as long as the report.
    path: *const c_char,
    /// Its own condition.
    state: SourceState,
    /// The pages of 4 KiB that it should hold.
    pages: u64,
    /// How many of those it lacks, or has wrong.
    damaged_pages: u64,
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
            sources: Vec::new(),
            paths: Vec::new(),
            text: text_of(files.chain(losses).chain(found.warnings.iter().cloned())),
        }
    }
}

/// Repairs if there is a `discard`, and otherwise verifies.
fn check(
    path: &Path,
    others: &Texts,
    options: Options,
    discard: Option<Discard>,
) -> Result<Report> {
    let progress = Progress::default();
    let others = others.get()?.iter().map(Text::path).collect::<Result<Vec<_>>>()?;
    if path.is_dir() && !others.is_empty() {
        return Err(Failure::invalid("other sources are for a file, and this is a folder"));
    } else if path.is_dir() {
        return Ok(Report::from(match discard {
            Some(discard) => Store::repair(path, &options.for_store()?, discard, &progress)?,
            None => Store::verify(path, &options.for_store()?, &progress)?,
        }));
    } else if discard.is_some_and(|discard| discard != Discard::Nothing) {
        return Err(Failure::invalid("only a store's repair can discard"));
    }
    let options = others.into_iter().fold(options.for_file()?, OpenOptions::with);
    let segment = Segment::open_with(path, &options)?;
    let found =
        if discard.is_some() { segment.repair(&progress) } else { segment.verify(&progress) }?;
    let (is_healthy, damaged_pages) = (found.is_healthy(), damaged_pages(&found));
    let (all, lost) = (found.pages.len(), found.count(PageState::Unrecoverable));
    let line = format!(
        "{}: {damaged_pages} of {all} pages are damaged, {lost} beyond recovery",
        path.display()
    );
    let faulty = found.sources.iter().filter(|it| it.state != report::SourceState::Healthy);
    let source_lines = faulty.map(|source| {
        let report::SourceReport { path, pages, damaged_pages, .. } = source;
        format!("{}: it lacks {damaged_pages} of its {pages} pages", path.display())
    });
    let line = (damaged_pages > 0 || !is_healthy && found.sources.is_empty()).then_some(line);
    let name = |it: &report::SourceReport| CString::new(it.path.as_os_str().as_encoded_bytes());
    Ok(Report {
        is_healthy,
        is_recoverable: found.is_recoverable(),
        damaged_pages,
        text: text_of(line.into_iter().chain(source_lines).chain(segment.warnings().to_vec())),
        paths: found.sources.iter().map(|source| name(source).unwrap_or_default()).collect(),
        sources: found.sources,
    })
}

/// Checks every page of a file or a store against the disk, and writes nothing. Damage is no failure:
/// see the report.
#[unsafe(no_mangle)]
pub extern "C" fn durans_verify(
    path: Text,
    options: Option<&Options>,
    report: Option<&mut MaybeUninit<Option<Box<Report>>>>,
) -> Status {
    durans_verify_with(path, Texts::NONE, options, report)
}

/// As `durans_verify`, with the paths of `others`: more copies or pieces of the file. The report is
/// healthy only if each of them is.
#[unsafe(no_mangle)]
pub extern "C" fn durans_verify_with(
    path: Text,
    others: Texts,
    options: Option<&Options>,
    report: Option<&mut MaybeUninit<Option<Box<Report>>>>,
) -> Status {
    guarded(|| give(report, || check(path.path()?, &others, Options::of(options), None)))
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
        check(path.path()?, &Texts::NONE, options, Some(discard))
    };
    guarded(|| give(report, repair))
}

/// Describes a source, counting from 0, and gives DURANS_ABSENT past the last. A report has sources
/// only if several were read together.
#[unsafe(no_mangle)]
pub extern "C" fn durans_report_source(
    report: Option<&Report>,
    index: usize,
    source: Option<&mut MaybeUninit<Source>>,
) -> Status {
    guarded(|| {
        let report = needed(report, "report")?;
        let Some(found) = report.sources.get(index) else { return Ok(false) };
        let described = Source {
            path: report.paths[index].as_ptr(),
            state: SourceState::of(found),
            pages: found.pages,
            damaged_pages: found.damaged_pages,
        };
        put(source, described).map(|()| true)
    })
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
