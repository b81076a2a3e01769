//! What Linux's FAT adds to a disk's ways of losing things.
//!
//! A file's length and first cluster are in its directory entry, and its clusters are chained in
//! one table. There is no journal, so an entry on the device may lead to an earlier file, to none,
//! or to clusters that are not its own.

use super::disk::Inode;
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Default)]
pub struct Fat {
    /// For each file that was renamed and has not been synced since, the file that its entry still
    /// leads to: the one that it replaced, or an empty one.
    stale: BTreeMap<Inode, Inode>,
    /// The descriptors of each file. Its clusters stay its own while there are any.
    open: BTreeMap<Inode, usize>,
    /// Files that have lost their names, and whose clusters the device's table has yet to free.
    nameless: BTreeSet<Inode>,
    /// Files that have clusters which the device's table lacks.
    grown: BTreeSet<Inode>,
    /// Files whose entries, if they are on the device, count clusters that its table says are free.
    unchained: BTreeSet<Inode>,
    /// Files that a power cut has left with clusters that others have, or will be given.
    cross_linked: BTreeSet<Inode>,
}

impl Fat {
    pub fn open(&mut self, file: Inode) {
        *self.open.entry(file).or_default() += 1;
    }

    pub fn close(&mut self, file: Inode) {
        self.open.entry(file).and_modify(|count| *count = count.saturating_sub(1));
    }

    pub fn grow(&mut self, file: Inode) {
        self.grown.insert(file);
    }

    pub fn has_grown(&self, file: Inode) -> bool {
        self.grown.contains(&file)
    }

    /// `file` has taken an entry that was that of `earlier`.
    pub fn rename(&mut self, file: Inode, earlier: Inode) {
        self.stale.insert(file, self.entry_of(earlier));
    }

    /// Says whether freeing the file's clusters takes some from another.
    pub fn unlink(&mut self, file: Inode) -> bool {
        self.nameless.insert(file);
        self.cross_linked.remove(&file)
    }

    /// The file that the entry of `file` leads to, if it is written now.
    pub fn entry_of(&self, file: Inode) -> Inode {
        self.stale.get(&file).copied().unwrap_or(file)
    }

    pub fn leads_to(&self, file: Inode) -> bool {
        self.stale.values().any(|&earlier| earlier == file)
    }

    /// The first half of a file's sync. Says whether the entry was stale.
    pub fn write_entry(&mut self, file: Inode) -> bool {
        if self.grown.contains(&file) {
            self.unchained.insert(file);
        }
        self.stale.remove(&file).is_some()
    }

    /// The end of every sync, of any file or folder.
    pub fn write_table(&mut self) {
        for file in std::mem::take(&mut self.grown) {
            self.unchained.remove(&file);
        }
        let (open, closed): (_, BTreeSet<_>) =
            self.nameless.iter().partition(|file| self.open.get(file).is_some_and(|&it| it > 0));
        self.nameless = open;
        self.unchained.extend(closed);
    }

    /// Closes a dead process's files, and says whether one of them had no name.
    pub fn end_process(&mut self) -> bool {
        let open = std::mem::take(&mut self.open);
        self.nameless.iter().any(|file| open.get(file).is_some_and(|&count| count > 0))
    }

    /// The system has written every entry back by itself.
    pub fn write_back(&mut self) {
        self.stale.clear();
    }

    /// The state after a power cut that leaves entries for `named`, one for each name. Gives the
    /// files that read as rubbish.
    pub fn cut_power(&mut self, named: &[Inode]) -> Vec<Inode> {
        let count = |file: &Inode| named.iter().filter(|other| *other == file).count();
        let rubbish: Vec<_> = self.unchained.iter().copied().filter(|it| count(it) > 0).collect();
        let mut cross_linked = std::mem::take(&mut self.cross_linked);
        cross_linked.extend(rubbish.iter().chain(named.iter().filter(|it| count(it) > 1)));
        *self = Fat { cross_linked, ..Fat::default() };
        rubbish
    }
}
