//! The bodies of the fuzz targets in `fuzz/`.
//!
//! Except for `lists`, an input is not a file but a script: it picks a sound file, and says how to alter it. It may
//! *damage* the file, after which every answer must be right or an error. Or it may *forge* it,
//! making all its checksums valid again, after which any answer will do. Either way there must be
//! no panic, no hang, and no large allocation.

#[path = "../../common/forge.rs"]
mod forge;
mod lists;
mod memory;
mod script;
mod segments;
mod stores;
mod typed;

pub use lists::lists;
pub use segments::{salvage, segment};
pub use stores::{log, manifest};
pub use typed::typed;

/// How far an input got. The tests use it to show that inputs reach past the checksums.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    /// It did not open.
    Refused,
    /// It opened, and some reads failed.
    Errors,
    /// Every answer was that of the sound file.
    Right,
    /// Some answer was not, which only a forgery may bring about.
    Fooled,
}

/// Compares answers with those of the sound file.
#[derive(Default)]
struct Judge {
    errors: bool,
    fooled: bool,
}

impl Judge {
    fn answer<T: PartialEq>(&mut self, found: durans::Result<T>, right: T) {
        match found {
            Ok(found) => self.fooled |= found != right,
            Err(_) => self.errors = true,
        }
    }

    /// A scan may leave out records only if it says so, and it must end.
    fn scan<T: PartialEq>(&mut self, scan: impl Iterator<Item = durans::Result<T>>, right: &[T]) {
        let (mut rest, mut gap) = (right, false);
        for (count, item) in scan.enumerate() {
            assert!(count < 1_000_000, "a scan does not end");
            let Ok(item) = item else {
                (self.errors, gap) = (true, true);
                continue;
            };
            let skipped = rest.iter().position(|record| *record == item);
            self.fooled |= skipped.is_none_or(|skipped| skipped > 0 && !gap);
            rest = &rest[skipped.map_or(rest.len(), |skipped| skipped + 1)..];
        }
        self.fooled |= !rest.is_empty() && !gap;
    }

    fn outcome(&self, forged: bool) -> Outcome {
        assert!(forged || !self.fooled, "damage gave a wrong answer");
        match self {
            Judge { fooled: true, .. } => Outcome::Fooled,
            Judge { errors: true, .. } => Outcome::Errors,
            _ => Outcome::Right,
        }
    }
}
