//! The background scrub, which goes on where the last one stopped, however the store was closed.
//!
//! Its place is the name of an empty file. Moving that on is one rename, with no sync and no wear,
//! and losing it costs only time.

use super::Engine;
use super::progress::relay;
use super::verify::{Scope, verify};
use crate::error::Result;
use crate::page::Goal;
use crate::segment::Progress;
use crate::store::disk::{Bookmark, Folder};
use crate::store::tree::{Part, Tree};
use crate::sync::Mutex;
use std::collections::BTreeMap;
use std::sync::Arc;

/// The bookmark in a folder, if there is one.
struct BookmarkFile {
    folder: Folder,
    now: Mutex<Option<Bookmark>>,
}

impl BookmarkFile {
    fn find(folder: &Folder) -> Result<BookmarkFile> {
        let mut bookmarks = folder.list()?.bookmarks;
        let now = bookmarks.pop();
        bookmarks.iter().for_each(|other| _ = folder.remove_name(&other.to_string()));
        Ok(BookmarkFile { folder: folder.clone(), now: Mutex::new(now) })
    }

    fn move_to(&self, next: Option<Bookmark>) {
        let mut now = self.now.lock();
        let is_moved = match [*now, next].map(|it| it.map(|it| it.to_string())) {
            [old, Some(new)] => self.folder.move_marker(old.as_deref(), &new),
            [old, None] => old.is_none_or(|old| self.folder.remove_name(&old)),
        };
        if is_moved {
            *now = next;
        }
    }
}

impl Engine {
    /// Finishes the pass that is under way, or makes a new one. Each file is mended as soon as it is
    /// found to be damaged. `progress` hears of the bytes that have been read.
    pub(super) fn scrub_on(&self, progress: &Progress) -> Result<()> {
        let _open = self.core.gate.enter()?;
        let place = Arc::new(BookmarkFile::find(&self.core.versions.folder)?);
        let start = place.now.lock().unwrap_or_default();
        let mut outcome = self.mend(Scope::ManifestsAndLogs);
        // By number, so that a segment made meanwhile comes last. No reader is held for long, so
        // that a slow scrub does not keep deleted files on the disk.
        let trees = self.core.versions.current.load().trees.clone();
        let files = trees.iter().flat_map(|(&id, tree)| tree.parts().map(move |it| (it.file, id)));
        let files = BTreeMap::from_iter(files.filter(|(file, _)| file.number >= start.file));
        drop(trees);
        let mut read = 0;
        for (file, keyspace) in files {
            let find = |tree: &Tree| tree.part(file).cloned();
            let Some(part) = self.core.versions.current.load().trees.get(&keyspace).and_then(find)
            else {
                continue;
            };
            let from = if file.number == start.file { start.bytes } else { 0 };
            let rest = part.file_bytes().saturating_sub(from);
            let outer = progress.clone();
            let path = self.core.gate.path.clone();
            let moving = place.clone();
            let listen = move |bytes: u64| {
                moving.move_to(Some(Bookmark { file: file.number, bytes: bytes.max(from) }));
                outer.report("verifying", read + bytes.saturating_sub(from), 0, &path).is_ok()
            };
            let is_sound = relay(listen, |progress| is_sound_from(&part, from, progress));
            self.core.gate.check_running()?;
            if !is_sound {
                // If the store closes first, the next scrub must meet this damage again.
                place.move_to(Some(Bookmark { file: file.number, bytes: 0 }));
                outcome = outcome.and(self.mend(Scope::Part(keyspace, file)));
                self.core.gate.check_running()?;
            }
            self.core.counters.scrubbed_bytes.add(rest);
            read += rest;
        }
        place.move_to(None);
        self.core.counters.scrubs.add(1);
        self.background.wake();
        outcome
    }

    fn mend(&self, scope: Scope) -> Result<()> {
        verify(&self.core, scope, &BTreeMap::new(), &Progress::default())?.repair_live(self)
    }
}

/// Whether a part serves well, and has no damage on the disk past the first `bytes` of a scrub.
fn is_sound_from(part: &Part, bytes: u64, progress: &Progress) -> bool {
    let reader = part.reader.as_ref().ok().filter(|_| part.is_serving_well());
    reader.is_some_and(|reader| {
        reader.survey(Goal::FindAnyDamageAfter(bytes), progress).is_ok_and(|it| it.is_healthy())
    })
}
