//! Keeps the bookmark in the folder, and renames it as seldom as will do.

use crate::store::disk::{Bookmark, Folder};
use std::time::Duration;

/// Time alone is saved after this long, so that a device with no clock counts each start, and then at
/// this interval.
const FIRST_SAVE: Duration = Duration::from_secs(60);
const BETWEEN_SAVES: Duration = Duration::from_secs(3600);

pub struct PlaceFile {
    /// Those in the folder, each with its name. The last counts.
    found: Vec<(Bookmark, String)>,
    next_save: Duration,
    /// Whether this process has yet to save a bookmark.
    pub is_unsaved: bool,
}

impl PlaceFile {
    pub fn new(found: Vec<(Bookmark, String)>) -> PlaceFile {
        PlaceFile { found, next_save: FIRST_SAVE, is_unsaved: true }
    }

    pub fn saved(&self) -> Option<Bookmark> {
        self.found.last().map(|(mark, _)| *mark)
    }

    /// Takes note of the bookmarks that are in the folder now, and says whether they are new ones.
    pub fn take_up(&mut self, found: Vec<(Bookmark, String)>) -> bool {
        let is_new =
            found.last().is_some_and(|(_, name)| self.found.iter().all(|it| it.1 != *name));
        if is_new {
            self.found = found;
        }
        is_new
    }

    /// Counts time for which the process has run.
    pub fn pass_time(&mut self, time: Duration) {
        self.next_save = self.next_save.saturating_sub(time);
    }

    /// Saves `mark` if it `must`, or the next open cannot work it out from what is saved and the clock.
    pub fn save(&mut self, folder: &Folder, mark: Bookmark, must: bool) {
        let follows = |saved: Bookmark| {
            let Bookmark { time, credit, rest, .. } = mark;
            saved.time <= time && Bookmark { time, credit, rest, ..saved } == mark
        };
        if !must && !self.next_save.is_zero() && self.saved().is_some_and(follows) {
            return;
        }
        // One that cannot be saved is not tried again at once.
        let (name, old) = (mark.to_string(), self.found.pop().map(|(_, name)| name));
        let is_moved = folder.move_marker(old.as_deref(), &name);
        self.found.retain(|(_, other)| *other != name && !folder.remove_name(other));
        self.found.push((mark, old.filter(|_| !is_moved).unwrap_or(name)));
        self.is_unsaved = false;
        if self.next_save.is_zero() {
            self.next_save = BETWEEN_SAVES;
        }
    }
}
