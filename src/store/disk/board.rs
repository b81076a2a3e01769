//! The board: a small file on which the holder of a store's lock says where the store stands, so that a
//! read in another process can tell at a glance whether there is anything new.
//!
//! It is never synced, and says nothing that the manifest and the log do not. Without it, or when it
//! fails its checksum, a process looks at those instead.

use super::{BOARD, Folder};
use crate::media::{Access, Glance, WritableFile, durable};
use crate::sync::{COARSENESS, coarse_millis};
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;
use xxhash_rust::xxh3::xxh3_64;

/// A checksum and a [`Notice`], and then a word that is not 0 while some process waits for the lock.
const WORDS: usize = 9;
const WANTED_AT: u64 = 8 * WORDS as u64;

/// A process goes by a board for this long before it makes sure that the file still has its name. So
/// whoever makes a new one, or does without, waits until nobody goes by an old one.
const TRUSTED_FOR: Duration = Duration::from_millis(10);

/// How far a store's commits go.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Position {
    /// That of the manifest.
    pub generation: u64,
    /// The number of the last log, or 0, and the bytes of its stream.
    pub log: u64,
    pub end: u64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Notice {
    /// Every commit that has returned is within it, unless the notice `is_quiet`.
    pub position: Position,
    /// What the next to append to that log must know: its bytes that are durable, and the pair of head
    /// pages that takes the tail.
    pub synced: u64,
    pub pair: u64,
    /// The logs below this number take no more commits, since some process is flushing them.
    pub frozen_below: u64,
    /// Whether its writer has the lock. If it has died, it may have left anything half done.
    pub is_held: bool,
    /// Whether its writer commits without saying so.
    pub is_quiet: bool,
    /// Whether a write has failed, so that the files may hold more than the position.
    pub is_unsettled: bool,
    /// Tells one holder's notices from another's.
    pub author: u64,
}

impl Notice {
    fn words(&self) -> [u64; WORDS] {
        let Notice { position: Position { generation, log, end }, synced, pair, .. } = *self;
        let flags = [self.is_held, self.is_quiet, self.is_unsettled];
        let flags = flags.into_iter().rev().fold(0, |all, flag| all << 1 | u64::from(flag));
        let mut words =
            [0, generation, log, end, synced, pair, self.frozen_below, flags, self.author];
        words[0] = xxh3_64(words.map(u64::to_le_bytes).as_flattened()) >> 1 | 1;
        words
    }

    /// The first word of the board while this notice is on it. It is odd, and its top bit is clear.
    pub fn token(&self) -> u64 {
        self.words()[0]
    }

    fn of(words: [u64; WORDS]) -> Option<Notice> {
        let [_, generation, log, end, synced, pair, frozen_below, flags, author] = words;
        let [is_held, is_quiet, is_unsettled] = [1, 2, 4].map(|bit| flags & bit != 0);
        let position = Position { generation, log, end };
        let notice = Notice {
            position,
            synced,
            pair,
            frozen_below,
            is_held,
            is_quiet,
            is_unsettled,
            author,
        };
        (notice.words() == words && pair < 2 && synced <= end).then_some(notice)
    }
}

pub struct Board {
    folder: Folder,
    access: Access,
    /// Whether time may count for anything, as it may not in a simulation.
    goes_by_time: bool,
    /// `None` if there is no such file, or it has the wrong length.
    pub glance: Option<Arc<Glance>>,
    /// By [`coarse_millis`].
    pub trusted_until: u64,
    file: Option<Box<dyn WritableFile>>,
}

impl Board {
    pub fn new(folder: &Folder, goes_by_time: bool) -> Board {
        let (folder, access) = (folder.clone(), folder.open.access());
        Board { folder, access, goes_by_time, glance: None, trusted_until: 0, file: None }
    }

    pub fn is_mapped(&self) -> bool {
        self.glance.as_ref().is_some_and(|glance| glance.is_mapped())
    }

    /// Turns to the file that has the board's name now, unless that was done a moment ago.
    pub fn renew(&mut self) {
        let now = if self.goes_by_time { coarse_millis() } else { u64::MAX };
        if now < self.trusted_until && self.glance.is_some() {
            return;
        }
        let open = |access| self.folder.fs.open(&self.folder.path.join(BOARD), access).ok();
        let found = open(Access::Positional).filter(|file| file.size() == WANTED_AT + 8);
        let is_same = |old: &Arc<Glance>| {
            // A mapping that has met a fault shows zeros for good.
            old.word(0) != 0
                && found
                    .as_ref()
                    .is_some_and(|it| it.inode().is_some() && it.inode() == old.source.inode())
        };
        if !self.glance.as_ref().is_some_and(is_same) {
            let source = found.and_then(|it| {
                if self.access == Access::Mapped { open(self.access) } else { Some(it) }
            });
            (self.glance, self.file) = (source.map(Glance::of).map(Arc::new), None);
        }
        self.trusted_until =
            if self.goes_by_time { now + TRUSTED_FOR.as_millis() as u64 } else { 0 };
    }

    /// [`renew`](Self::renew), however lately that was done.
    pub fn renew_now(&mut self) {
        self.trusted_until = 0;
        self.renew();
    }

    /// What it says, if that is sound. A read may meet a write halfway, so it is tried again.
    pub fn read(&self) -> Option<Notice> {
        let source = &self.glance.as_ref()?.source;
        (0..3).find_map(|_| {
            let mut words = [[0; 8]; WORDS];
            source.read_at(0, words.as_flattened_mut()).ok()?;
            Notice::of(words.map(u64::from_le_bytes))
        })
    }

    /// Puts up `notice`, on a new board if need be. Failing that, it sees to it that nobody goes by an
    /// older one. The caller holds the store's lock.
    pub fn post(&mut self, notice: &Notice) {
        let words = notice.words().map(u64::to_le_bytes);
        if self.glance.is_some() && self.write(0, words.as_flattened()).is_ok() {
            return;
        }
        let path = self.folder.path.join(BOARD);
        let bytes = [words.as_flattened(), &[0; 8]].concat();
        self.folder.remove_name(BOARD);
        let Folder { fs, path: dir, .. } = &self.folder;
        let make = |file: Box<dyn WritableFile>| {
            file.write_at(0, &bytes)?;
            // There, a power cut could leave its name on room that another file is given later.
            if fs.is_fat(dir) { durable::sync_grown(&**fs, dir, &*file) } else { Ok(()) }
        };
        if fs.create(&path).and_then(make).is_err() {
            self.folder.remove_name(BOARD);
        }
        // Nobody can have read a store that has not been written.
        if notice.position.generation > 0 {
            self.outwait_others();
        }
        (self.glance, self.file) = (None, None);
        self.renew();
    }

    /// Has others look at the store itself from now on. The caller holds the store's lock.
    pub fn take_down(&mut self) {
        match self.write(0, &[0; 8]) {
            Err(error) if error.kind() != ErrorKind::NotFound && self.folder.remove_name(BOARD) => {
                self.outwait_others();
            }
            _ => self.file = None,
        }
    }

    #[inline]
    pub fn is_wanted(&self) -> bool {
        self.glance.as_ref().is_some_and(|glance| glance.word(WANTED_AT) != 0)
    }

    /// Says whether a process is waiting for the lock. If that fails, it only waits longer.
    pub fn set_wanted(&mut self, is_wanted: bool) {
        if self.glance.is_some() && self.is_wanted() != is_wanted {
            let _ = self.write(WANTED_AT, &u64::from(is_wanted).to_le_bytes());
        }
    }

    fn outwait_others(&self) {
        if self.goes_by_time {
            std::thread::sleep(TRUSTED_FOR + COARSENESS);
        }
    }

    fn write(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => none.insert(self.folder.fs.open_writable(&self.folder.path.join(BOARD))?),
        };
        file.write_at(offset, bytes)
    }
}
