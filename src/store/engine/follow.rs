//! Bringing this process up to the commits of others: before a read, on taking the lock, or when a
//! read-only store is told to.

use super::lease::{Handover, Hold, Lease, NOTHING_SEEN, State, UP_TO_DATE, Wait, Work};
use super::recover::Recovered;
use super::versions::VersionSet;
use crate::cause::Cause;
use crate::error::{Error, Result};
use crate::media::Lock;
use crate::store::disk::{LogEntry, Manifest, ManifestCopies, Notice, Position, log};
use crate::store::memtable::Memtable;
use crate::store::tree::{FileId, Frozen, Part, Version, parts_of};
use crate::sync::coarse_millis;
use arc_swap::Guard;
use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::{Duration, Instant};

/// A process that takes the lock again this soon, and finds its own notice, looks no further.
const AT_ONCE: Duration = Duration::from_millis(5);

impl VersionSet {
    /// The version for a read. It has every commit that has returned in any process, unless the store is
    /// read-only and follows no one.
    #[inline(always)]
    pub fn for_read(&self) -> Guard<Arc<Version>> {
        let seen = self.lease.seen.load(Acquire);
        let version = self.current.load();
        let is_fresh = seen == UP_TO_DATE
            || version.board.as_ref().is_some_and(|board| board.word(0) == seen)
                && coarse_millis() < self.lease.trusted_until.load(Relaxed);
        if is_fresh { version } else { self.after_looking(version) }
    }

    #[cold]
    fn after_looking(&self, stale: Guard<Arc<Version>>) -> Guard<Arc<Version>> {
        drop(stale);
        match self.look() {
            Ok(()) => self.current.load(),
            Err(error) => self.failed_version(error),
        }
    }

    /// A version in which every read gives an error like this one.
    pub fn failed_version(&self, error: Error) -> Guard<Arc<Version>> {
        let (path, is_loss, what) =
            (self.folder.path.clone(), error.is_data_loss(), error.to_string());
        let failure = move || match is_loss {
            true => Error::unreadable(&path, Cause::LostFile, &what),
            false => {
                Error::io(&path, "follow its other writers", std::io::Error::other(what.clone()))
            }
        };
        let (trees, failure) = (Arc::default(), Some(Arc::new(failure) as _));
        Guard::from_inner(Arc::new(Version {
            trees,
            failure,
            ..Version::clone(&self.current.load())
        }))
    }

    /// Catches up with what other processes have committed, if this one follows them.
    pub fn look(&self) -> Result<()> {
        if self.lease.seen.load(Acquire) == UP_TO_DATE {
            return Ok(());
        }
        let state = &mut *self.lease.state();
        if state.is_up_to_date() {
            return Ok(());
        }
        state.board.renew();
        let found = state.board.read();
        let said = found.filter(|notice| !notice.is_quiet);
        let is_known = match said {
            Some(notice) => notice.position == state.notice.position,
            None => found.is_none() && state.has_only_its_failure(&self.folder),
        };
        if !is_known {
            // With its folder gone, a store has no other writers.
            self.catch_up(state, found, said.is_some()).or_else(|error| {
                match self.folder.list() {
                    Ok(listing) if listing.is_store() => Err(error),
                    Err(error) if !error.is_not_found() => Err(error),
                    _ => Ok(()),
                }
            })?;
        }
        let board = &state.board.glance;
        if self.current.load().board.as_ref().map(Arc::as_ptr) != board.as_ref().map(Arc::as_ptr) {
            self.publish(|version| version.board = board.clone());
        }
        self.lease.trusted_until.store(state.board.trusted_until, Relaxed);
        self.lease.seen.store(said.map_or(NOTHING_SEEN, |notice| notice.token()), Release);
        Ok(())
    }

    /// Has a read-only store show what an open would now, and says whether that may be something new.
    pub(super) fn refresh(&self) -> Result<bool> {
        let state = &mut *self.lease.state();
        let before = state.notice.position;
        // A part that lacks files, or has met damage, may have been repaired.
        match parts_of(&self.current.load().trees).all(Part::has_all_files) {
            true => self.catch_up(state, None, false),
            false => self.read_afresh(state),
        }?;
        Ok(state.notice.position != before)
    }

    /// Holds the store's lock, for work that may be part of some that has it already.
    #[inline]
    pub(super) fn hold(&self) -> Result<Hold<&Lease>> {
        self.hold_as(&*self.lease, Wait::Within, None)
    }

    pub(super) fn try_to_hold(&self) -> Option<Hold<&Lease>> {
        self.hold_as(&*self.lease, Wait::Not, None).ok()
    }

    #[inline]
    pub(super) fn hold_as<L: std::ops::Deref<Target = Lease>>(
        &self,
        lease: L,
        wait: Wait,
        given: Option<Lock>,
    ) -> Result<Hold<L>> {
        Lease::hold(lease, wait, given, |state, is_first| self.take_from_others(state, is_first))
    }

    /// The right to merge and to do upkeep, with a version that is fit to plan those by.
    pub(super) fn try_to_work(&self) -> Option<Work> {
        self.lease.try_to_work().filter(|_| self.look().is_ok())
    }

    /// Catches up with the lock in hand, and works out what the last holder has left. No write rests on
    /// the board alone. The first of a store's writers trusts no log, since the power may have failed.
    #[cold]
    fn take_from_others(&self, state: &mut State, is_first: bool) -> Result<()> {
        let on_old_board = state.board.read();
        state.board.renew_now();
        let (found, left) = (state.board.read(), state.left);
        let is_own = |notice: Option<Notice>| notice.is_some() && notice == left.map(|it| it.0);
        // What a failed write has left in the files is not to be seen here.
        let is_known = |(own, when): (Notice, Instant)| {
            own.is_unsettled || !self.options.threads || when.elapsed() < AT_ONCE
        };
        if is_own(found) && left.is_some_and(is_known)
            || found.is_none() && state.has_only_its_failure(&self.folder)
            || self.is_new()
        {
            return Ok(());
        }
        match self.catch_up(state, found, false) {
            Ok(())
                if is_own(found)
                    && found.is_some_and(|it| it.position == state.notice.position) =>
            {
                return Ok(());
            }
            Ok(()) => {}
            // The files are lost or damaged, and this process has all that they held.
            Err(error)
                if (error.is_data_loss() || error.is_not_found())
                    && found
                        .or(on_old_board)
                        .is_some_and(|it| !it.is_held && it.position == state.notice.position) =>
            {
                self.distrust_files(state);
                return Ok(());
            }
            Err(error) => return Err(error),
        }
        self.lease.handovers.fetch_add(1, Relaxed);
        state.saw_others = (!is_first).then(Instant::now);
        let is_orderly = |it: &Notice| {
            !is_first && !it.is_held && !it.is_unsettled && it.position == state.notice.position
        };
        if let Some(notice) = found.filter(is_orderly) {
            state.notice = Notice { author: state.notice.author, ..notice };
            (state.handover, state.has_failed) = (Some(Handover::Resume(notice)), [false; 2]);
        } else if is_first {
            state.handover = Some(Handover::Recover);
            state.has_failed[0] = state.notice.position.log > 0;
        } else {
            self.distrust_files(state);
        }
        Ok(())
    }

    fn distrust_files(&self, state: &mut State) {
        (state.handover, state.has_failed) = (Some(Handover::Recover), [true; 2]);
        self.distrust_manifest();
    }

    /// Applies what is new. If `notice` is `trusted`, it says how far that goes, and what is past that has
    /// not been acknowledged.
    fn catch_up(&self, state: &mut State, notice: Option<Notice>, is_trusted: bool) -> Result<()> {
        let limit = notice.map(|it| it.position).filter(|_| is_trusted);
        let frozen_below = notice.map_or(0, |it| it.frozen_below);
        let is_followed = self.follow_manifest(state, limit)?
            && self.follow_logs(&mut state.notice.position, limit, frozen_below)?;
        if is_followed { Ok(()) } else { self.read_afresh(state) }
    }

    /// Takes on a new manifest, if there is one. False if the memtables do not go with it.
    fn follow_manifest(&self, state: &mut State, limit: Option<Position>) -> Result<bool> {
        let generation = state.notice.position.generation;
        if limit.is_some_and(|limit| limit.generation <= generation) {
            return Ok(true);
        }
        let fingerprint = ManifestCopies::fingerprint(&self.folder);
        if fingerprint.is_some() && fingerprint == state.fingerprint {
            return Ok(true);
        }
        let listing = self.folder.list()?;
        let Ok(copies) = ManifestCopies::read(&self.folder, &listing) else { return Ok(false) };
        let new = &copies.manifest;
        self.require_successor(new, generation)?;
        if new.generation == generation {
            state.fingerprint = fingerprint;
            return Ok(true);
        }
        let version = self.current.load_full();
        let opened = self.sound_parts();
        let trees =
            new.open(|entry| match opened.get(&entry.file).filter(|it| it.id == entry.id) {
                Some(part) => Ok(part.clone()),
                None => self.folder.open_part(entry, new.seed),
            })?;
        let old_logs = self.manifest().logs.clone();
        let is_listed = |log: &LogEntry| new.logs.iter().any(|it| it.file == log.file);
        let is_frozen = |log: &LogEntry| {
            version.frozen.as_ref().is_some_and(|it| log.file.number < it.logs_below)
        };
        let is_flushed = !old_logs.iter().all(is_listed);
        let is_all_flushed = !old_logs.iter().any(is_listed);
        // A file that is missing may have been merged away this moment.
        let is_there = |part: &Part| part.has_all_files() || part.is_given_up();
        if !parts_of(&trees).all(is_there)
            || is_flushed
                && !is_all_flushed
                && old_logs.iter().any(|it| is_listed(it) == is_frozen(it))
        {
            return Ok(false);
        }
        state.notice.position.generation = new.generation;
        if is_all_flushed {
            (state.notice.position.log, state.notice.position.end) = (0, 0);
        }
        state.fingerprint = fingerprint;
        self.adopt(copies, &listing, trees, None, |version| {
            version.frozen.take_if(|_| is_flushed || is_all_flushed);
            if is_all_flushed {
                version.active = Arc::new(Memtable::new(version.seed));
            }
        });
        Ok(true)
    }

    /// Applies the commits that the logs have past `at`. False if they cannot be read just so.
    fn follow_logs(
        &self,
        at: &mut Position,
        limit: Option<Position>,
        frozen_below: u64,
    ) -> Result<bool> {
        let logs = self.manifest().logs.clone();
        let first = at.log;
        let is_wanted = |it: &&LogEntry| {
            it.file.number >= first && limit.is_none_or(|limit| it.file.number <= limit.log)
        };
        for &entry in logs.iter().filter(is_wanted) {
            let number = entry.file.number;
            let from = if number == at.log { at.end } else { 0 };
            let most = limit.filter(|limit| limit.log == number).map(|limit| limit.end);
            if number == at.log && most.is_some_and(|most| most <= from) {
                continue;
            }
            let Some((commits, end)) = log::follow(&self.folder, entry, from, most)? else {
                return Ok(false);
            };
            if number >= frozen_below {
                self.freeze_for_another(&logs, at.log, frozen_below);
            }
            let version = self.current.load();
            if end > from && version.frozen.as_ref().is_some_and(|it| number < it.logs_below) {
                return Ok(false);
            }
            version.active.reserve(commits.iter().map(|commit| &**commit))?;
            commits.iter().for_each(|commit| version.active.apply(commit));
            (at.log, at.end) = (number, end);
        }
        if limit.is_none_or(|limit| limit == *at) {
            self.freeze_for_another(&logs, at.log, frozen_below);
        }
        Ok(true)
    }

    /// Sets the memtable aside as the process that flushes it has, if it holds just the logs `below` that
    /// number. When that flush lands, nothing then has to be replayed.
    fn freeze_for_another(&self, logs: &[LogEntry], last_read: u64, logs_below: u64) {
        let is_listed = logs.iter().any(|log| log.file.number == last_read);
        if is_listed && last_read + 1 == logs_below && self.current.load().frozen.is_none() {
            self.publish(|version| {
                let memtable =
                    std::mem::replace(&mut version.active, Arc::new(Memtable::new(version.seed)));
                version.frozen = Some(Frozen { memtable, logs_below, is_own: false });
            });
        }
    }

    /// Reads the store as an open does, but for the segments that are open already.
    fn read_afresh(&self, state: &mut State) -> Result<()> {
        let found =
            Recovered::read(&self.folder, &self.options, self.sound_parts(), None)?.whole()?;
        self.require_successor(&found.copies.manifest, state.notice.position.generation)?;
        let (own, new) = (state.notice.position, found.position());
        if self.lease.is_shared()
            && (new.generation, new.log) == (own.generation, own.log)
            && new.end < own.end
        {
            let what = "its log has lost commits that it had a moment ago";
            return Err(Error::unreadable(&self.folder.path, Cause::LostFile, what));
        }
        (state.notice.position, state.fingerprint) = (new, None);
        let active = Arc::new(found.memtable);
        self.adopt(found.copies, &found.listing, found.trees, Some(found.strays), |version| {
            (version.active, version.frozen) = (active.clone(), None);
        });
        Ok(())
    }

    /// The parts that need not be opened again. One that has met damage may have been repaired.
    pub(super) fn sound_parts(&self) -> BTreeMap<FileId, Part> {
        let version = self.current.load_full();
        let is_sound =
            |it: &&Part| it.has_all_files() && (self.lease.is_shared() || !it.has_met_damage());
        parts_of(&version.trees).filter(is_sound).map(|part| (part.file, part.clone())).collect()
    }

    /// Refuses a manifest that is another store's, or for a writer, older than this `generation`.
    fn require_successor(&self, new: &Manifest, generation: u64) -> Result<()> {
        let own = self.manifest();
        if (new.store_id, new.seed) != (own.store_id, own.seed) {
            return Err(self.folder.not_a_store("it holds another store now; open it again"));
        } else if self.lease.is_shared() && new.generation < generation {
            return Err(self
                .folder
                .not_a_store("it has been put back to an earlier state; open it again"));
        }
        Ok(())
    }
}
