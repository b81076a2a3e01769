//! The names in a store's folder.

use super::Bookmark;
use crate::media::Staged;
use crate::segment::Spread;
use crate::store::tree::{FileId, SegmentEntry};
use std::ffi::OsString;
use std::fmt;

/// The names that a copy of the manifest may have, in the order in which they are written. The
/// first two that can be used are. The others are for a folder in which the file system can
/// neither replace nor remove a name.
pub const MANIFESTS: [&str; 6] = [
    "manifest-a.durans",
    "manifest-b.durans",
    "manifest-c.durans",
    "manifest-d.durans",
    "manifest-e.durans",
    "manifest-f.durans",
];

/// An empty file that is in a copy's folder from before its first segment until after its manifest.
pub const UNFINISHED: &str = "unfinished-copy.durans";

/// The [board](super::Board) of the processes that share a store, and the empty file that each of them
/// locks to show that it is there.
pub const BOARD: &str = "writers.state";
pub const PRESENCE: &str = "writers.lock";

/// Counters are refused past this, so that counting on cannot overflow.
pub const MOST: u64 = 1 << 62;

/// What systems and tools put in a folder that its owner thinks of as empty.
const CLUTTER: [&str; 17] = [
    "lost+found",
    ".DS_Store",
    ".Trashes",
    ".fseventsd",
    ".Spotlight-V100",
    ".TemporaryItems",
    ".gitkeep",
    ".keep",
    ".gitignore",
    ".directory",
    ".nomedia",
    ".stfolder",
    "Thumbs.db",
    "desktop.ini",
    "System Volume Information",
    "$RECYCLE.BIN",
    "LOST.DIR",
];

/// The last three are what NFS, SMB and FUSE call a file that was removed while it was open.
const CLUTTER_PREFIXES: [&str; 5] = ["._", ".Trash-", ".nfs", ".smbdelete", ".fuse_hidden"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FileName {
    /// A whole segment, or the first of its pieces.
    Segment(FileId),
    /// One of the other pieces, by its number from 2.
    Piece(FileId, u8),
    Log(FileId),
    /// An empty file that does for inline changes what a segment's name does for its records: it
    /// exposes a manifest that is older than this generation.
    Mark(u64),
}

impl FileName {
    pub fn id(self) -> FileId {
        match self {
            FileName::Segment(id) | FileName::Piece(id, _) | FileName::Log(id) => id,
            FileName::Mark(generation) => FileId { number: 0, generation },
        }
    }

    /// The files of the segment `id`.
    pub fn of_segment(id: FileId, spread: Spread) -> impl Iterator<Item = FileName> {
        let others = (2..=spread.files()).map(move |number| FileName::Piece(id, number));
        [FileName::Segment(id)].into_iter().chain(others)
    }

    pub fn of_part(part: &SegmentEntry) -> impl Iterator<Item = FileName> + use<> {
        FileName::of_segment(part.file, part.spread)
    }

    pub fn parse(name: &str) -> Option<FileName> {
        let (number, rest) = name.split_once('-')?;
        let (generation, _) = rest.split_once('.')?;
        if let Some(mark) =
            generation.parse().ok().map(FileName::Mark).filter(|it| it.to_string() == name)
        {
            return Some(mark);
        }
        let id = FileId { number: number.parse().ok()?, generation: generation.parse().ok()? };
        let mut candidates = FileName::of_segment(id, Spread::Pieces).chain([FileName::Log(id)]);
        // New files are numbered after every one that is there, which must leave room to count.
        candidates.find(|file| id.number < MOST / 2 && file.to_string() == name)
    }
}

impl fmt::Display for FileName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let FileId { number, generation } = self.id();
        match self {
            FileName::Segment(_) => write!(f, "{number:08}-{generation}.seg"),
            FileName::Piece(_, piece) => write!(f, "{number:08}-{generation}.seg.{piece}"),
            FileName::Log(_) => write!(f, "{number:08}-{generation}.log"),
            FileName::Mark(_) => write!(f, "generation-{generation}.mark"),
        }
    }
}

/// What a folder holds.
#[derive(Default)]
pub struct Listing {
    pub manifests: Vec<&'static str>,
    pub files: Vec<FileName>,
    pub temporaries: Vec<OsString>,
    /// Each with its name.
    pub bookmarks: Vec<(Bookmark, String)>,
    pub is_unfinished: bool,
    /// Second versions of the store's files, as a sync tool leaves them.
    pub conflicts: Vec<OsString>,
    /// All else but clutter.
    pub foreign: Vec<OsString>,
}

impl Listing {
    pub fn of(mut names: Vec<OsString>) -> Listing {
        names.sort();
        let mut listing = Listing::default();
        for name in names {
            let text = name.to_string_lossy();
            if let Some(file) = FileName::parse(&text) {
                listing.files.push(file);
            } else if let Some(manifest) = MANIFESTS.iter().find(|manifest| **manifest == text) {
                listing.manifests.push(manifest);
            } else if Staged::is_temporary(&name) {
                listing.temporaries.push(name);
            } else if let Some(bookmark) = Bookmark::parse(&text) {
                listing.bookmarks.push((bookmark, text.into_owned()));
            } else if text == UNFINISHED {
                listing.is_unfinished = true;
            } else if is_conflict(&text) {
                listing.conflicts.push(name);
            } else if !is_clutter(&text) && text != BOARD && text != PRESENCE {
                listing.foreign.push(name);
            }
        }
        listing
    }

    pub fn is_store(&self) -> bool {
        !self.manifests.is_empty() || !self.files.is_empty()
    }

    /// A file that is neither a store's nor clutter.
    pub fn other_file(&self) -> Option<&OsString> {
        self.foreign.first().or(self.conflicts.first())
    }
}

fn is_clutter(name: &str) -> bool {
    CLUTTER.contains(&name) || CLUTTER_PREFIXES.iter().any(|prefix| name.starts_with(prefix))
}

/// Sync tools keep the start of a name, and add a word such as "conflict", a number, or the name of a
/// machine.
fn is_conflict(name: &str) -> bool {
    let says_so = name.to_lowercase().contains("conflict");
    let mut stems = MANIFESTS.iter().map(|ours| ours.trim_end_matches(".durans"));
    if let Some(added) = stems.find_map(|stem| name.strip_prefix(stem)) {
        let is_apart = !added.starts_with(char::is_alphanumeric);
        return is_apart && added.contains(".durans") && (says_so || added.ends_with(".durans"));
    }
    let Some((number, rest)) = name.split_once('-') else { return false };
    // A date has eight digits too, and no zero in front.
    let is_ours = number.len() == 8
        && number.starts_with('0')
        && number.bytes().all(|byte| byte.is_ascii_digit())
        && rest.starts_with(|first: char| first.is_ascii_digit());
    is_ours && says_so && (rest.contains(".seg") || rest.contains(".log"))
}
