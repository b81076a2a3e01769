//! Files that are named like a store's own, and that its manifest does not list.
//!
//! One that the store made is left over from a crash, and is deleted. Any other is left alone. And
//! one that is newer than the manifest shows that this is not the manifest that belongs here.

use super::manifest_copies::is_newer;
use super::{FileName, Folder, Listing, Manifest, log};
use crate::cause::Cause;
use crate::error::{Error, Result};
use crate::page::Goal;
use crate::segment::{Kind, Progress, Reader};
use crate::store::tree::{Part, Trees, parts_of};
use std::collections::BTreeSet;
use std::path::PathBuf;

#[derive(Default)]
pub struct Strays {
    /// The store's own, which it may delete.
    pub leftovers: Vec<FileName>,
    /// A line for each file that it must leave alone, and that its owner should know of.
    pub warnings: Vec<String>,
}

enum Maker {
    ThisStore,
    AnotherStore,
    /// With the reason.
    Unknown(&'static str),
    /// A writer has removed it since the listing, it has failed to open for the moment, or it is a mark.
    NoAnswer,
}

impl Strays {
    /// Sorts the files that `manifest` does not list, or refuses it. `trees` is its open form.
    pub fn sort(
        folder: &Folder,
        listing: &Listing,
        manifest: &Manifest,
        trees: &Trees,
    ) -> Result<Strays> {
        let named: BTreeSet<FileName> = manifest.files().collect();
        let unnamed: Vec<_> = listing.files.iter().filter(|it| !named.contains(it)).collect();
        let mut strays = Strays::default();
        let mut others = Vec::new();
        for &&file in &unnamed {
            // Whoever made it: the manifest may be the stranger here.
            if is_newer(file, manifest, folder) {
                let files = unnamed.iter().map(|&&file| file).collect();
                return Err(mixed(folder, listing, file, files));
            }
            match maker_of(file, folder, manifest, trees) {
                Maker::ThisStore => strays.leftovers.push(file),
                Maker::AnotherStore => others.push((file, "it is of another store")),
                Maker::Unknown(why) => others.push((file, why)),
                Maker::NoAnswer => {}
            }
        }
        strays.warnings.extend(others.into_iter().map(|(file, why)| {
            let path = folder.path_of(file);
            format!(
                "{}: the store does not use this file, and leaves it alone: {why}",
                path.display()
            )
        }));
        let conflicts = listing.conflicts.iter().map(|name| folder.path.join(name));
        strays.warnings.extend(conflicts.map(|path| format!("{}: {CONFLICT}", path.display())));
        Ok(strays)
    }
}

fn maker_of(file: FileName, folder: &Folder, manifest: &Manifest, trees: &Trees) -> Maker {
    let path = folder.path_of(file);
    let is_ours = match file {
        FileName::Mark(_) => return Maker::NoAnswer,
        _ if folder.is_blank(&path) => return Maker::ThisStore,
        FileName::Log(id) => log::look_into(folder, id)
            .map(|found| found.is_some_and(|it| log::is_salt_of(manifest.seed, it.salt))),
        _ => match Reader::open(&path, &folder.open, None).map(|it| it.info()) {
            Ok(info) if parts_of(trees).any(|part| part.id == info.id && !is_healthy(part)) => {
                return Maker::Unknown("it is a copy of a damaged segment");
            }
            info => info.map(|info| (info.kind, info.seed) == (Kind::StorePart, manifest.seed)),
        },
    };
    match (is_ours, file) {
        // Only a backup's segments have generation 0, and a backup may have its original's seed.
        (Ok(true), FileName::Segment(id) | FileName::Piece(id, _)) if id.generation == 0 => {
            Maker::Unknown("it may be of a backup")
        }
        (Ok(true), _) => Maker::ThisStore,
        (Ok(false), FileName::Log(_)) => Maker::Unknown("it may be of another store"),
        (Ok(false), _) => Maker::AnotherStore,
        (Err(Error::Io { .. }), _) if folder.is_stuck(&path) => Maker::Unknown(STUCK),
        (Err(Error::Io { .. }), _) => Maker::NoAnswer,
        (Err(_), _) => Maker::Unknown("it does not open"),
    }
}

fn is_healthy(part: &Part) -> bool {
    let report = part.reader().and_then(|reader| reader.survey(Goal::Survey, &Progress::default()));
    report.is_ok_and(|report| report.is_healthy())
}

/// What to say of a second version of one of the store's files.
const CONFLICT: &str = "a sync tool seems to have left this second version, so two machines may have \
    written to the store, and the writes of one are not seen";

/// Refuses to write beside a second version of a file. That would clear away the other machine's
/// segments as leftovers.
pub fn require_no_conflict(folder: &Folder, listing: &Listing) -> Result<()> {
    let Some(name) = listing.conflicts.first() else { return Ok(()) };
    let reason = format!(
        "{CONFLICT}; stop syncing the folder, and keep a copy of it for those writes; then remove \
         this file"
    );
    Err(Error::NotWritable { path: folder.path.join(name), reason })
}

/// What to say of a name that can be neither read nor removed.
pub const STUCK: &str = "the file system cannot read its entry; check the file system with fsck";

/// The refusal of a manifest that is older than `newer`, which is one of the unlisted `files`.
fn mixed(folder: &Folder, listing: &Listing, newer: FileName, files: Vec<FileName>) -> Error {
    let conflict = listing.conflicts.first().map_or(String::new(), |name| {
        format!(". A sync tool seems to have left {name:?}, which may be that manifest")
    });
    let what = format!(
        "two stores, or two ages of one, are mixed here, as when a backup is copied over a store: \
         the manifest is older than {newer}. If you have the manifest that goes with that file, \
         put it back{conflict}"
    );
    let unlisted = files.iter().map(|&file| folder.path_of(file)).collect();
    let cause = Cause::StaleManifest { unlisted, segments: segments_among(folder, &files) };
    Error::unreadable(&folder.path, cause, what)
}

/// The first file of each segment that has a piece among `files`.
pub(super) fn segments_among(folder: &Folder, files: &[FileName]) -> Vec<PathBuf> {
    let pieces =
        files.iter().filter(|file| matches!(file, FileName::Segment(_) | FileName::Piece(..)));
    let segments = BTreeSet::from_iter(pieces.map(|file| FileName::Segment(file.id())));
    segments.into_iter().map(|file| folder.path_of(file)).collect()
}
