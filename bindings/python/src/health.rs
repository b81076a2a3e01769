//! `verify` and `repair`, with one report for a file and for a store. The structures have the
//! fields of the Python classes of their names.

use crate::convert::FsPath;
use crate::work;
use durans::report::{self, FileState, PageState, SourceState, StoreReport};
use durans::{Discard, OpenOptions, Segment, Store, StoreOptions};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::ops::Bound;
use std::path::PathBuf;

#[derive(Default, IntoPyObject)]
pub struct Report {
    is_healthy: bool,
    is_recoverable: bool,
    files: Vec<FileReport>,
    sources: Vec<SourceReport>,
    losses: Vec<Loss>,
    warnings: Vec<String>,
    discarded_older: u64,
}

#[derive(IntoPyObject)]
struct FileReport {
    path: PathBuf,
    state: String,
    note: String,
    pages: u64,
    damaged_pages: u64,
    unrecoverable_pages: u64,
}

#[derive(IntoPyObject)]
struct SourceReport {
    path: PathBuf,
    state: &'static str,
    pages: u64,
    damaged_pages: u64,
}

impl From<report::SourceReport> for SourceReport {
    fn from(found: report::SourceReport) -> SourceReport {
        let state = match found.state {
            SourceState::Healthy => "healthy",
            SourceState::Missing => "missing",
            SourceState::Unreadable => "unreadable",
            SourceState::OtherBuild => "other-build",
            _ => "damaged",
        };
        SourceReport {
            path: found.path,
            state,
            pages: found.pages,
            damaged_pages: found.damaged_pages,
        }
    }
}

#[derive(IntoPyObject)]
struct Loss {
    path: PathBuf,
    keyspace: Option<String>,
    start: Option<Vec<u8>>,
    end: Option<Vec<u8>>,
    message: String,
}

impl FileReport {
    fn new(path: PathBuf, state: FileState, note: String, found: Option<&report::Report>) -> Self {
        let count = |state| found.map_or(0, |found| found.count(state));
        let pages = found.map_or(0, |found| found.pages.len() as u64);
        let (damaged_pages, unrecoverable_pages) =
            (pages - count(PageState::Healthy), count(PageState::Unrecoverable));
        FileReport {
            path,
            state: state.to_string(),
            note,
            pages,
            damaged_pages,
            unrecoverable_pages,
        }
    }
}

impl From<StoreReport> for Report {
    fn from(found: StoreReport) -> Report {
        let key = |edge| match edge {
            Bound::Included(key) | Bound::Excluded(key) => Some(key),
            Bound::Unbounded => None,
        };
        let loss = |loss: report::Loss| {
            let (message, (start, end)) = (loss.to_string(), loss.keys);
            Loss {
                path: loss.path,
                keyspace: loss.keyspace,
                start: key(start),
                end: key(end),
                message,
            }
        };
        let file =
            |it: report::FileReport| FileReport::new(it.path, it.state, it.note, it.pages.as_ref());
        Report {
            is_healthy: found.is_healthy(),
            is_recoverable: found.is_recoverable(),
            files: found.files.into_iter().map(file).collect(),
            sources: Vec::new(),
            losses: found.losses.into_iter().map(loss).collect(),
            warnings: found.warnings,
            discarded_older: found.discarded_older,
        }
    }
}

/// Repairs if there is a `discard`, and otherwise verifies.
fn check(
    py: Python,
    path: PathBuf,
    others: Vec<FsPath>,
    discard: Option<Discard>,
    one_host: bool,
    memory: Option<usize>,
) -> PyResult<Report> {
    if path.is_dir() && !others.is_empty() {
        return Err(PyValueError::new_err("others is for a file, and this is a folder"));
    } else if path.is_dir() {
        let options = StoreOptions::new().mapped(false).one_host(one_host);
        let options = memory.into_iter().fold(options, StoreOptions::memory);
        let found = work::cancellable(py, move |progress| match discard {
            Some(discard) => Store::repair(path, &options, discard, progress),
            None => Store::verify(path, &options, progress),
        });
        return found.map(Report::from);
    } else if discard.is_some_and(|discard| discard != Discard::Nothing) {
        return Err(PyValueError::new_err("discard is for a store, and this is not one"));
    }
    let options = memory.into_iter().fold(OpenOptions::new().mapped(false), OpenOptions::memory);
    let options = others.into_iter().map(|other| other.0).fold(options, OpenOptions::with);
    work::cancellable(py, move |progress| {
        let segment = Segment::open_with(&path, &options)?;
        let found =
            if discard.is_some() { segment.repair(progress) } else { segment.verify(progress) }?;
        let (is_healthy, is_recoverable) = (found.is_healthy(), found.is_recoverable());
        let state = match (is_healthy, is_recoverable) {
            (true, _) => FileState::Healthy,
            (_, true) => FileState::Damaged,
            _ => FileState::Unrecoverable,
        };
        let note = if found.is_salvageable {
            "its bytes have shifted; `durans salvage` recovers it"
        } else {
            ""
        };
        let files = vec![FileReport::new(path, state, note.into(), Some(&found))];
        Ok(Report {
            is_healthy,
            is_recoverable,
            files,
            sources: found.sources.into_iter().map(Into::into).collect(),
            warnings: segment.warnings().into(),
            ..<_>::default()
        })
    })
}

#[pyfunction]
pub fn verify(
    py: Python,
    path: FsPath,
    others: Vec<FsPath>,
    memory: Option<usize>,
) -> PyResult<Report> {
    check(py, path.0, others, None, false, memory)
}

#[pyfunction]
pub fn repair(
    py: Python,
    path: FsPath,
    discard: &str,
    one_host: bool,
    memory: Option<usize>,
) -> PyResult<Report> {
    check(py, path.0, Vec::new(), Some(discard_of(discard)?), one_host, memory)
}

pub fn discard_of(name: &str) -> PyResult<Discard> {
    match name {
        "nothing" => Ok(Discard::Nothing),
        "unreadable" => Ok(Discard::Unreadable),
        "keep-older" => Ok(Discard::KeepOlder),
        _ => Err(PyValueError::new_err("discard is 'nothing', 'unreadable' or 'keep-older'")),
    }
}
