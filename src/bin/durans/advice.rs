//! What to do about damage, as commands that can be run as they are. Ways that lose nothing come
//! first, and while one is sure to work, no other is given.

use crate::shell::{salvage, sources, unused_name, word};
use crate::target::Place;
use durans::report::{FileState, Piece, Report, SourceState, StoreReport};
use durans::{Segment, Store};
use std::path::{Path, PathBuf};

/// Sentences for a segment in the state `report`.
pub fn for_segment(place: &Place, segment: &Segment, report: &Report) -> Vec<String> {
    let path = &place.path;
    let all = sources(place.sources());
    let fresh = |ending| word(&unused_name(path, ending));
    let pieces = segment.pieces();
    if report.is_healthy() {
        return Vec::new();
    } else if report.is_recoverable() && !pieces.is_empty() && !place.with.is_empty() {
        return for_pieces(place, &pieces, report);
    } else if report.is_recoverable() && !place.with.is_empty() {
        return for_copies(place, report);
    } else if report.is_recoverable() {
        return vec![format!("Every key still reads. `durans repair {all}` restores the margin.")];
    } else if let Some(store) = Store::folder_of(path).filter(|_| place.with.is_empty()) {
        let store = word(&store.join(""));
        return vec![format!(
            "This is a file of a store: `durans verify {store}` says what can be done."
        )];
    } else if report.is_salvageable {
        let command = salvage(&Vec::from_iter(place.sources()));
        return vec![format!("Its pages have only left their places. {command} restores it.")];
    }
    let absent = || pieces.iter().filter(|piece| piece.path.is_none());
    let overlooked: Vec<_> = absent().filter_map(|piece| sibling(&pieces, piece)).collect();
    let overlooked =
        overlooked.iter().filter(|it| it.is_file() && place.sources().all(|path| path != *it));
    if overlooked.clone().next().is_some() {
        let all = sources(place.sources().chain(overlooked.map(PathBuf::as_path)));
        return vec![format!(
            "More of its pieces lie beside it: `durans verify {all}` reads them together."
        )];
    }
    let mut lines: Vec<_> = absent().map(|piece| missing(place, &pieces, piece)).collect();
    let joined = sources(place.sources().chain([Path::new("COPY")]));
    lines.push(format!(
        "If you have another copy or piece, even a damaged one, `durans repair {joined} -o {}` joins them.",
        fresh("repaired")
    ));
    lines.push(format!(
        "If not, `durans repair {all} --rescue -o {}` saves what is readable.",
        fresh("rescued")
    ));
    lines
}

/// A sentence for each copy that is at fault, when the sources make up for it between them.
fn for_copies(place: &Place, report: &Report) -> Vec<String> {
    let is_of_use = |path: &&Path| {
        let own = report.sources.iter().find(|source| source.path == *path);
        own.is_none_or(|source| source.damaged_pages < source.pages)
    };
    let all = sources(place.sources().filter(is_of_use));
    let mut lines = vec!["Every key still reads.".to_owned()];
    // A store's segment is several files, which `-o` does not write.
    let is_of_store = |path: &Path| Store::folder_of(path).is_some();
    for source in report.sources.iter().filter(|source| !is_of_store(&source.path)) {
        let name = source.path.display();
        let path = word(&source.path);
        let command = format!("`durans repair {all} -o {path}`");
        lines.extend(match source.state {
            SourceState::Healthy | SourceState::Unreadable => None,
            SourceState::OtherBuild => Some(format!("{name} is of another build, and is no help.")),
            _ => Some(format!("{command} writes {name} again.")),
        });
    }
    if lines.len() == 1 {
        let fresh = word(&unused_name(&place.path, "repaired"));
        lines.push(format!("`durans repair {all} -o {fresh}` writes a clean copy."));
    }
    lines
}

/// A sentence for each piece that is missing or damaged, when the others make up for it.
fn for_pieces(place: &Place, pieces: &[Piece], report: &Report) -> Vec<String> {
    let all = sources(pieces.iter().filter_map(|piece| piece.path.as_ref()));
    let mut lines = vec!["Every key still reads.".to_owned()];
    for piece in pieces {
        let number = piece.number;
        let parts = pieces.len();
        let is_healthy = |path: &Path| {
            report.sources.iter().any(|it| it.path == path && it.state == SourceState::Healthy)
        };
        let (fault, out) = match &piece.path {
            Some(path) if is_healthy(path) => continue,
            Some(path) => (
                format!("Piece {number} of {parts}, {}, is damaged.", path.display()),
                path.clone(),
            ),
            None => (missing(place, pieces, piece), home_of(place, pieces, piece)),
        };
        let command = format!("durans repair {all} --piece {number}/{parts} -o {}", word(&out));
        lines.push(format!("{fault} `{command}` writes it again."));
    }
    lines
}

fn missing(place: &Place, pieces: &[Piece], piece: &Piece) -> String {
    let number = piece.number;
    let parts = pieces.len();
    match named_source(place, pieces, piece) {
        Some(path) => {
            format!("Piece {number} of {parts}, {}, is missing or unreadable.", path.display())
        }
        None => format!("Piece {number} of {parts} is not among the sources."),
    }
}

/// The source that was meant to hold a piece, and did not open as one.
fn named_source<'a>(place: &'a Place, pieces: &[Piece], piece: &Piece) -> Option<&'a Path> {
    let is_unused = |path: &&Path| pieces.iter().all(|piece| piece.path.as_deref() != Some(path));
    let unused: Vec<&Path> = place.sources().filter(is_unused).collect();
    let ending = ending_of(piece, pieces);
    let by_name = unused.iter().find(|path| path.extension().is_some_and(|it| *it == *ending));
    let is_only_one_missing = pieces.iter().filter(|piece| piece.path.is_none()).count() == 1;
    by_name.or(unused.first().filter(|_| unused.len() == 1 && is_only_one_missing)).copied()
}

/// Where to write a missing piece: never over a file that holds some other segment.
fn home_of(place: &Place, pieces: &[Piece], piece: &Piece) -> PathBuf {
    let home =
        named_source(place, pieces, piece).map(Path::to_owned).or_else(|| sibling(pieces, piece));
    home.filter(|home| !home.is_file() || Segment::open(home).is_err())
        .unwrap_or_else(|| unused_name(&place.path, &ending_of(piece, pieces)))
}

/// The name that `split` gave `piece`, if the others still have theirs.
fn sibling(pieces: &[Piece], piece: &Piece) -> Option<PathBuf> {
    pieces.iter().find_map(|other| {
        let path = other.path.as_ref()?;
        (*path.extension()? == *ending_of(other, pieces))
            .then(|| path.with_extension(ending_of(piece, pieces)))
    })
}

fn ending_of(piece: &Piece, pieces: &[Piece]) -> String {
    format!("{}of{}", piece.number, pieces.len())
}

/// Sentences for the store at `path`, in the state `report`.
pub fn for_store(path: &Path, report: &StoreReport) -> Vec<String> {
    let store = word(path);
    if report.is_healthy() {
        return Vec::new();
    }
    let state = match report.files.iter().any(|file| file.is_in_doubt) {
        true => "The last writes may be gone: a power cut tore them, or else damage took them.",
        false => "Nothing is lost.",
    };
    if report.is_recoverable() && path.is_dir() {
        return vec![format!("{state} `durans repair {store}` mends it.")];
    } else if report.is_recoverable() {
        // A store in a bucket takes no writes.
        let copy = word(&unused_name(path, "repaired"));
        return vec![format!("{state} `durans repair {store} -o {copy}` writes a clean copy.")];
    }
    let lost = report.files.iter().filter(|file| file.state == FileState::Unrecoverable);
    let put_back = lost.map(|file| {
        let name = word(&file.path);
        let is_segment = file.path.extension() == Some("seg".as_ref());
        let holds_bytes = file.path.metadata().is_ok_and(|file| file.len() > 0);
        let aside = |ending| word(&unused_name(&file.path, ending));
        let how = match file.pages {
            // What is there may have pages that the copy lacks, or be another store's.
            _ if is_segment && path.is_dir() => format!(
                "`cat COPY > {} && durans repair {store}` joins them. For COPY, name all its pieces",
                aside("copy")
            ),
            Some(_) => format!("`durans repair {name} --with COPY -o {name}` joins them"),
            None if !path.is_dir() => format!("`durans repair COPY -o {name}` puts it back"),
            None if !holds_bytes => format!("`cp COPY {name}` puts it back"),
            None => format!("`mv {name} {} && cp COPY {name}` puts it back", aside("old")),
        };
        format!("If you have a copy of {name}, even a damaged one, {how}.")
    });
    let [restored, rescued] =
        ["restored", "rescued"].map(|ending| word(&unused_name(path, ending)));
    let in_place = match path.is_dir() {
        true => format!(", and `durans repair {store} --discard` gives up the rest in place"),
        false => String::new(),
    };
    put_back
        .chain([
            format!("If you have a backup, `durans restore BACKUP {restored}` goes back to it."),
            format!("If not, `durans repair {store} --rescue -o {rescued}` saves what is readable{in_place}."),
        ])
        .collect()
}
