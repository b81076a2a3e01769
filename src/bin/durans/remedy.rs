//! What to do about an error of the library's, as commands that can be run as they are.

use crate::allow::Risk;
use crate::shell::{salvage, sources, unused_name, word, words};
use durans::{Cause, Error, Store};
use std::path::{Path, PathBuf};

/// The message of `error`, and then what to do about it.
pub fn explained(error: &Error) -> String {
    match for_error(error) {
        Some(remedy) => format!("{error}; {remedy}"),
        None => error.to_string(),
    }
}

/// What to do about `error`, if there is anything to suggest.
pub fn for_error(error: &Error) -> Option<String> {
    match error {
        Error::TooOpen { .. } => Some("--mode 644 writes it all the same".into()),
        Error::OnNetwork { .. } => Some(Risk::Network.advice()),
        Error::NotASegment { path, cause, .. } | Error::Unreadable { path, cause, .. } => {
            for_damage(path, cause)
        }
        Error::WrongKind { path, .. } if error.cause() == Some(&Cause::OldFormat) => {
            Some(convert(path))
        }
        _ => match error.cause()? {
            Cause::BetterCopy { sources: all, is_shifted: true, .. } => {
                Some(format!("to use them, run {}", salvage(all)))
            }
            Cause::BetterCopy { sources: all, .. } => {
                let joined = word(&unused_name(&all[0], "repaired"));
                Some(format!("to use them, run `durans repair {} -o {joined}`", sources(all)))
            }
            _ => None,
        },
    }
}

/// The advice to look into `paths`, which are read together.
pub fn verify(paths: &[impl AsRef<Path>]) -> String {
    format!("`durans verify {}` says what can be done", sources(paths))
}

/// The advice for `paths`, which are read together, if pages have left their places in them.
pub fn unshift(paths: &[impl AsRef<Path>]) -> String {
    format!("{} puts its pages back in place", salvage(paths))
}

/// How to bring the file at `path` to the newest format.
fn convert(path: &Path) -> String {
    match Store::folder_of(path) {
        Some(store) => format!("`durans compact {}` converts it", word(&store)),
        None => format!(
            "`durans build {0} -o {0}` converts it, but a keyless set must be built from its list again",
            word(path)
        ),
    }
}

fn for_damage(path: &Path, cause: &Cause) -> Option<String> {
    Some(match cause {
        Cause::SeveralSegments => format!("{} sorts them", salvage(&[path])),
        Cause::Shifted { sources, .. } => unshift(sources),
        Cause::LostPages { sources, .. } => verify(sources),
        Cause::LostFile => verify(&[Store::folder_of(path)?]),
        Cause::LostTree => {
            let store = word(&Store::folder_of(path)?);
            format!("`durans repair {store} --discard` keeps them as they are")
        }
        Cause::LostManifest { renamed: Some(copy), .. } => {
            let home = word(&path.join("manifest-a.durans"));
            format!("one is here under another name, and `cp {} {home}` puts it back", word(copy))
        }
        Cause::LostManifest { segments, .. } => {
            format!("put one back, or restore a backup to a new folder{}", rebuild(path, segments))
        }
        Cause::StaleManifest { unlisted, segments, .. } => {
            let aside = unused_name(path, "other");
            let moved = segments.iter().flat_map(|file| file.file_name()).map(|it| aside.join(it));
            format!(
                "otherwise `mkdir {0} && mv {1} {0}` leaves the older store here, and sets the newer \
                 one's files aside{2}",
                word(&aside),
                words(unlisted),
                rebuild(path, &Vec::from_iter(moved)),
            )
        }
        Cause::RivalManifests { copies, .. } => {
            let set_aside = |copy: &PathBuf| {
                format!("`mv {} {}`", word(copy), word(&unused_name(copy, "other")))
            };
            let [first, second] = copies.each_ref().map(set_aside);
            format!("set aside the one that does not belong, by {first} or by {second}")
        }
        _ => return None,
    })
}

/// A sentence on how to get the records of `segments`, which were of `store`, with no manifest.
fn rebuild(store: &Path, segments: &[PathBuf]) -> String {
    if segments.is_empty() {
        return String::new();
    }
    format!(
        ". With no manifest, `for f in {}; do durans scan -q --rescue \"$f\"; done | durans import {} - \
         --escaped` gets the readable records back, but all in one keyspace, without those that were \
         only in a log or the manifest, and perhaps with some that were deleted or overwritten",
        words(segments),
        word(&unused_name(store, "rebuilt"))
    )
}
