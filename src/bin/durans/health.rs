//! What a check of a segment or a store found, in one shape for every command that reports it.

use crate::advice;
use crate::loss::Loss;
use crate::output::map::{self, LOOKS};
use crate::output::svg::{self, Panel};
use crate::output::units::{count, number, percent};
use crate::output::{Output, warn};
use crate::status::{Result, Status};
use crate::target::Place;
use durans::Segment;
use durans::report::{FileState, PageState, Report, SourceReport, SourceState, StoreReport};
use serde_json::{Value, json};
use std::cmp::Reverse;
use std::path::{Path, PathBuf};

#[derive(Default)]
pub struct Health {
    path: PathBuf,
    /// The copies or pieces that were read together with it.
    with: Vec<PathBuf>,
    /// A segment is its own only file.
    files: Vec<FileHealth>,
    pub losses: Vec<Loss>,
    /// Of files that are in a store's folder, and not of the store.
    warnings: Vec<String>,
    /// Damaged files whose other hard links a repair does not mend.
    pub damaged_links: Vec<PathBuf>,
    /// What to do next, in sentences.
    pub advice: Vec<String>,
}

struct FileHealth {
    path: PathBuf,
    status: Status,
    note: String,
    is_in_doubt: bool,
    pages: Option<Report>,
}

impl Health {
    pub fn of_segment(place: &Place, segment: &Segment, report: Report) -> Health {
        let (Place { path, with, .. }, advice) =
            (place, advice::for_segment(place, segment, &report));
        let status = match (report.is_healthy(), report.is_recoverable()) {
            (true, _) => Status::Done,
            (false, true) => Status::Negative,
            (false, false) => Status::Lost,
        };
        let damaged_links = report.damaged_links.clone();
        let file = FileHealth {
            path: path.into(),
            status,
            note: String::new(),
            is_in_doubt: false,
            pages: Some(report),
        };
        let path = path.into();
        let with = with.clone();
        let files = vec![file];
        Health { path, with, files, advice, damaged_links, ..Health::default() }
    }

    pub fn of_store(path: &Path, report: StoreReport) -> Health {
        let advice = advice::for_store(path, &report);
        report.warnings.iter().for_each(warn);
        let files = report.files.into_iter().map(|file| {
            let status = match file.state {
                FileState::Healthy => Status::Done,
                FileState::Damaged => Status::Negative,
                _ => Status::Lost,
            };
            let path = file.path;
            let note = file.note;
            let is_in_doubt = file.is_in_doubt;
            FileHealth { path, status, note, is_in_doubt, pages: file.pages }
        });
        let losses = report.losses.iter().map(Loss::from).collect();
        let files = files.collect();
        let warnings = report.warnings;
        let damaged_links = report.damaged_links;
        Health {
            path: path.into(),
            with: Vec::new(),
            files,
            losses,
            warnings,
            damaged_links,
            advice,
        }
    }

    /// The exit status of `verify`.
    pub fn status(&self) -> Status {
        let least = if self.losses.is_empty() { Status::Done } else { Status::Lost };
        self.files.iter().map(|file| file.status).fold(least, Status::max)
    }

    fn verdict(&self) -> &'static str {
        verdict(self.status(), self.files.iter().any(|file| file.is_in_doubt))
    }

    fn sources(&self) -> impl Iterator<Item = &SourceReport> {
        self.files.iter().flat_map(|file| &file.pages).flat_map(|report| &report.sources)
    }

    /// What the verdict is about: with several sources, all of them together.
    fn title(&self) -> String {
        match self.with.len() as u64 {
            0 => self.path.display().to_string(),
            others => format!("{} and {}", self.path.display(), count(others, "other source")),
        }
    }

    pub fn json(&self) -> Value {
        let mut report =
            json!({ "path": self.path.to_string_lossy(), "state": state(self.status()) });
        match &self.files[..] {
            [file] if file.path == self.path => report = file.json(),
            files => report["files"] = files.iter().map(FileHealth::json).collect(),
        }
        report["with"] = self.with.iter().map(|path| path.to_string_lossy()).collect();
        report["sources"] = self.sources().map(source_json).collect();
        report["losses"] = self.losses.iter().map(Loss::json).collect();
        report["warnings"] = json!(self.warnings);
        report
    }

    pub fn print(&self, out: &mut Output) -> Result<()> {
        out.line(format!("{}: {}", self.title(), self.verdict()))?;
        for source in self.sources() {
            out.line(format!("  {}: {}", source.path.display(), source_verdict(source)))?;
        }
        if self.sources().next().is_some() {
            out.line("Together:")?;
        }
        let is_segment = self.files.iter().all(|file| file.path == self.path);
        if !is_segment {
            let healthy =
                self.files.iter().filter(|file| file.status == Status::Done).count() as u64;
            let files = format!(
                "{} manifests, logs and segments, of which {} healthy",
                number(self.files.len() as u64),
                number(healthy)
            );
            out.facts(&[("checked", files)])?;
            if self.files.iter().any(FileHealth::is_of_format_1) {
                let caution = "a segment of format 1 is one file, whose loss the store does not \
                               survive; `durans compact` converts it";
                out.facts(&[("caution", caution.into())])?;
            }
        }
        for file in self.files.iter().filter(|file| is_segment || file.status != Status::Done) {
            if !is_segment {
                out.line(format!("{}: {}", file.path.display(), file.verdict()))?;
            }
            if let Some(report) = &file.pages {
                print_pages(report, out)?;
            }
        }
        self.losses.iter().try_for_each(|loss| out.line(format!("Lost: {}", loss.message)))
    }

    pub fn svg(&self) -> String {
        let mut files = Vec::from_iter(&self.files);
        files.sort_by_key(|file| Reverse(file.status));
        let panels = files.into_iter().map(|file| Panel {
            status: file.status,
            name: if file.path == self.path {
                self.title()
            } else {
                file.path.display().to_string()
            },
            verdict: file.verdict(),
            report: file.pages.as_ref(),
            margin: file.pages.as_ref().map(margin).unwrap_or_default(),
        });
        svg::draw(&self.title(), (self.status(), self.verdict()), &panels.collect::<Vec<_>>())
    }
}

impl FileHealth {
    fn is_of_format_1(&self) -> bool {
        self.path.extension().is_some_and(|ending| ending == "seg")
            && self.pages.as_ref().is_some_and(|it| it.is_recoverable() && !it.is_authentic)
    }

    fn verdict(&self) -> String {
        let verdict = verdict(self.status, self.is_in_doubt);
        match &*self.note {
            "" => verdict.into(),
            note => format!("{verdict}: {note}"),
        }
    }

    fn json(&self) -> Value {
        let mut file = json!({ "path": self.path.to_string_lossy(), "state": state(self.status) });
        if !self.note.is_empty() {
            file["note"] = json!(self.note);
        }
        if self.is_in_doubt {
            file["in_doubt"] = json!(true);
        }
        if let Some(report) = &self.pages {
            file["pages"]["total"] = json!(report.pages.len());
            for look in &LOOKS {
                file["pages"][look.name] = json!(report.count(look.state));
            }
            file["authentic"] = json!(report.is_authentic);
            file["shows_forgery"] = json!(report.shows_forgery);
            file["extra_bytes"] = json!(report.extra_bytes);
            file["spare_pages"] = json!(report.spare_pages);
            file["worst_loss"] = json!(report.worst_loss);
            file["rated_loss"] = json!(report.rated_loss);
        }
        file
    }
}

fn source_json(source: &SourceReport) -> Value {
    let state = match source.state {
        SourceState::Healthy => "healthy",
        SourceState::Missing => "missing",
        SourceState::Unreadable => "unreadable",
        SourceState::OtherBuild => "other_build",
        _ => "damaged",
    };
    json!({
        "path": source.path.to_string_lossy(),
        "state": state,
        "pages": source.pages,
        "damaged_pages": source.damaged_pages,
    })
}

fn source_verdict(source: &SourceReport) -> String {
    match (source.state, source.damaged_pages) {
        (SourceState::Healthy, _) => "healthy".into(),
        (SourceState::Missing, _) => "missing".into(),
        (SourceState::Unreadable, _) => "cannot be read".into(),
        (SourceState::OtherBuild, _) => "of another build".into(),
        (_, 0) => "damaged: it has the wrong length".into(),
        (_, pages) => format!("damaged in {} of {}", number(pages), count(source.pages, "page")),
    }
}

fn state(status: Status) -> &'static str {
    match status {
        Status::Done => "healthy",
        Status::Negative => "damaged",
        Status::Failed | Status::Lost => "unrecoverable",
    }
}

fn verdict(status: Status, is_in_doubt: bool) -> &'static str {
    match status {
        Status::Done => "healthy",
        Status::Negative if is_in_doubt => "damaged, and its last writes are in doubt",
        Status::Negative => "damaged, and all of it is recoverable",
        Status::Failed | Status::Lost => "damaged beyond recovery",
    }
}

fn print_pages(report: &Report, out: &mut Output) -> Result<()> {
    let total = report.pages.len() as u64;
    let states =
        LOOKS.iter().map(|look| (look, report.count(look.state))).filter(|&(_, pages)| pages > 0);
    let states = states.map(|(look, pages)| match look.state {
        PageState::Healthy => format!("{} healthy", number(pages)),
        _ => format!("{} {} ({})", number(pages), look.name, percent(pages as f64 / total as f64)),
    });
    let mut facts = vec![("pages", states.collect::<Vec<_>>().join(", "))];
    if report.extra_bytes > 0 {
        facts.push(("extra", format!("{} past the end", count(report.extra_bytes, "byte"))));
    }
    if report.worst_loss > 0.0 {
        let worst = percent(report.worst_loss);
        let rated = percent(report.rated_loss);
        facts.push(("worst plane", format!("{worst} lost, and rated for {rated} at random")));
    }
    facts.push(("margin", margin(report)));
    facts.extend(caveat(report).map(|caveat| ("caution", caveat.into())));
    out.facts(&facts)?;
    if out.is_terminal() {
        out.bytes(map::for_terminal(&report.pages).as_bytes())?;
    }
    Ok(())
}

/// What a check cannot vouch for, if its id has not proven the segment.
pub fn caveat(report: &Report) -> Option<&'static str> {
    match (report.is_authentic, report.is_recoverable(), report.shows_forgery) {
        (true, ..) => None,
        (false, true, false) => Some(
            "format 1 has a checksum for its id, which vouches against accidents and not against \
             a forger",
        ),
        (false, true, true) => Some(
            "someone has forged pages, and can have chosen what they mend to, since format 1 has \
             a checksum for its id; build it again, or compare it with a copy that you trust",
        ),
        (false, false, false) => {
            Some("the id can confirm only the whole, so what is left rests on its checksums")
        }
        (false, false, true) => {
            Some("someone has forged pages, so a read without --paranoid may be wrong")
        }
    }
}

/// How much more the file is sure to survive.
fn margin(report: &Report) -> String {
    let spare = count(report.spare_pages, "page");
    let rated = percent(report.rated_loss);
    match (report.is_recoverable(), report.spare_pages) {
        (false, _) => "none".into(),
        _ if report.worst_loss == 0.0 => format!("any {spare} may be lost, or {rated} at random"),
        (true, 0) => "more loss may be survived, but that is not guaranteed".into(),
        (true, _) => format!("any {spare} more may be lost"),
    }
}
