//! One round of upkeep: mends the files that are known to need it, and goes on with the scrub.

use super::super::disk_reserve;
use super::super::verify::{Scope, verify};
use super::super::{Core, Engine};
use super::schedule::Schedule;
use crate::error::{Error, Result};
use crate::page::Goal;
use crate::segment::Progress;
use crate::store::Discard;
use crate::store::change::KeyspaceId;
use crate::store::disk::FileName;
use crate::store::tree::{FileId, Flaw, Part, parts_of};
use std::collections::{BTreeMap, BTreeSet};

/// A round ends after this many failures, so that a dying card is not hammered.
const MOST_FAILURES: u32 = 3;

/// A mend takes the room of its segment, and leaves this much for the manifest and the log.
const ROOM_TO_SPARE: u64 = 1 << 20;

/// A part, and the keyspace that it is in.
pub type Located = (KeyspaceId, Part);

/// The parts that are `wanted`, in no order.
pub fn parts(core: &Core, wanted: impl Fn(&Part) -> bool) -> Vec<Located> {
    let trees = core.versions.current.load().trees.clone();
    let all = trees.iter().flat_map(|(&id, tree)| tree.parts().map(move |part| (id, part)));
    all.filter(|(_, part)| wanted(part)).map(|(id, part)| (id, part.clone())).collect()
}

/// The parts in which reads have met damage, or that lack a file, and that may yet be mended.
pub fn suspects(core: &Core) -> Vec<Located> {
    parts(core, |part| !part.is_given_up() && !part.is_serving_well() && !part.is_all_erased())
}

/// The size of all segments.
pub fn total_bytes(core: &Core) -> u64 {
    parts_of(&core.versions.current.load().trees).map(Part::file_bytes).sum()
}

pub struct Round<'a> {
    engine: &'a Engine,
    schedule: &'a mut Schedule,
    /// The bytes that it may still read or mend. A mend that it starts is finished.
    pub left: u64,
    pub has_worked: bool,
    pub has_mended: bool,
    /// The first failure, and how many there have been.
    pub failure: Option<Error>,
    failures: u32,
    /// The parts that it has tried to mend.
    tried: BTreeSet<FileId>,
}

impl<'a> Round<'a> {
    pub fn new(engine: &'a Engine, schedule: &'a mut Schedule, left: u64) -> Round<'a> {
        let (has_worked, has_mended, failure, failures, tried) = Default::default();
        Round { engine, schedule, left, has_worked, has_mended, failure, failures, tried }
    }

    fn may_go_on(&self) -> bool {
        self.left > 0
            && self.failures < MOST_FAILURES
            && self.engine.core.gate.check_running().is_ok()
    }

    /// Writes again the files that have been deleted under the store. What they held may now be only in
    /// this process, so no bound applies.
    pub fn replace_vanished(&mut self) {
        let versions = &self.engine.core.versions;
        let logs = Vec::from_iter(versions.manifest().logs.iter().map(|it| FileName::Log(it.file)));
        let open = parts(&self.engine.core, |part| part.flaw != Flaw::Gap && part.has_all_files());
        let Ok(listing) = versions.folder.list() else { return };
        let present = BTreeSet::from_iter(listing.files);
        if listing.manifests.len() < 2 || logs.iter().any(|log| !present.contains(log)) {
            self.mend_small_files();
        }
        for located in open {
            if FileName::of_part(&located.1).any(|file| !present.contains(&file)) {
                self.mend(&located);
            }
        }
    }

    /// Mends the [`suspects`], and says whether it has got to all of them.
    pub fn mend_suspects(&mut self, suspects: Vec<Located>) -> bool {
        suspects.iter().all(|located| self.may_go_on().then(|| self.mend(located)).is_some())
    }

    /// Reads the share of the store that is due. Damage turns that into all of it.
    pub fn scrub(&mut self) {
        loop {
            let total = total_bytes(&self.engine.core);
            let Some(share) = self.schedule.share(total).filter(|_| self.may_go_on()) else {
                return;
            };
            let was_urgent = self.schedule.is_urgent();
            self.has_worked = true;
            if share.has_small_files {
                self.mend_small_files();
            }
            let wanted = share.bytes.min(self.left);
            let read = self.read_on(wanted, was_urgent);
            // What is left of a share at the end of a pass is not worth another round.
            let is_settled = share.bytes == wanted && self.engine.core.gate.check_running().is_ok();
            self.schedule
                .charge(if is_settled && wanted < u64::MAX { wanted } else { read }, total);
            if was_urgent || !self.schedule.is_urgent() {
                return;
            }
        }
    }

    /// Reads up to so many `bytes` from the bookmark on, and gives how many it has read.
    fn read_on(&mut self, bytes: u64, is_urgent: bool) -> u64 {
        let core = &self.engine.core;
        let (mut read, mut has_started) = (0, false);
        // At a given rate, each segment is paid for before the scrub goes past it.
        while self.schedule.is_urgent() == is_urgent
            && (read == 0 || self.schedule.wait().is_none())
        {
            let mark = &mut self.schedule.mark;
            if mark.file.number == 0 {
                (mark.file.number, mark.until, has_started) =
                    (1, core.versions.next_number(), true);
            }
            // By number, and afresh each time, so that no reader keeps a deleted file on the disk.
            let ahead = parts(core, |part| part.file >= mark.file && part.file.number < mark.until);
            let Some(located) = ahead.into_iter().min_by_key(|(_, part)| part.file) else {
                self.schedule.finish_pass();
                core.counters.scrubs.add(1);
                // The rest of a share goes to the next pass.
                if has_started || is_urgent || self.schedule.wait().is_some() || read >= bytes {
                    break;
                }
                continue;
            };
            let (file, len) = (located.1.file, located.1.file_bytes());
            let from = if file == mark.file { mark.bytes.min(len) } else { 0 };
            if read >= bytes && from < len || !self.may_go_on() {
                break;
            }
            let to = len.min(from.saturating_add((bytes - read).min(self.left)));
            let is_sound = self.tried.contains(&file) || is_sound_between(&located.1, from, to);
            read += to - from;
            if !is_sound {
                self.mend(&located);
            } else if !self.tried.contains(&file) {
                core.counters.scrubbed_bytes.add(to - from);
                self.left -= to - from;
            }
            // If the store closes first, the next round must meet this damage again.
            if self.schedule.is_urgent() == is_urgent && core.gate.check_running().is_ok() {
                let mark = &mut self.schedule.mark;
                (mark.file, mark.bytes) = if is_sound && to < len {
                    (file, to)
                } else {
                    (FileId { generation: file.generation + 1, ..file }, 0)
                };
            }
        }
        read
    }

    fn mend_small_files(&mut self) {
        self.attempt(|round| {
            let findings = verify(
                &round.engine.core,
                Scope::ManifestsAndLogs,
                &BTreeMap::new(),
                &Progress::default(),
            )?;
            if !findings.report.is_healthy() {
                round.schedule.note_damage();
                findings.repair_live(round.engine, Discard::Nothing)?;
                round.has_mended = true;
            }
            Ok(())
        });
    }

    /// Puts a part right if it can be, and otherwise notes that it cannot.
    fn mend(&mut self, (keyspace, part): &Located) {
        if !self.tried.insert(part.file) {
            return;
        }
        self.left = self.left.saturating_sub(part.file_bytes().max(1));
        self.attempt(|round| {
            let core = &round.engine.core;
            let scope = Scope::Part(&part.file);
            let findings = verify(core, scope, &BTreeMap::new(), &Progress::default())?;
            if !findings.report.is_healthy() && !part.is_given_up() {
                round.schedule.note_damage();
            }
            if !findings.report.is_recoverable()
                || findings.require_proof(Discard::Nothing).is_err()
            {
                let flaw = if part.has_all_files() { Flaw::Gap } else { Flaw::MissingFiles };
                return core.versions.mark(*keyspace, part, flaw);
            }
            let needed = part.file_bytes() + ROOM_TO_SPARE;
            if !findings.report.is_healthy()
                && core.versions.folder.free_bytes().is_some_and(|it| it < needed)
            {
                return Err(disk_reserve::disk_full(core));
            }
            findings.repair(round.engine, Discard::Nothing)?;
            round.has_mended = true;
            Ok(())
        });
    }

    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) {
        self.has_worked = true;
        if let Err(error) = work(self)
            && self.engine.core.gate.check_running().is_ok()
        {
            self.failures += 1;
            self.schedule.note_failure();
            self.failure.get_or_insert(error);
        }
    }
}

/// Whether a part serves well, and has no damage on the disk in that stretch of a scrub.
fn is_sound_between(part: &Part, from: u64, to: u64) -> bool {
    let goal = Goal::FindAnyDamageBetween(from, to);
    let reader = part.reader.as_ref().ok().filter(|_| part.is_serving_well());
    reader.is_some_and(|it| it.survey(goal, &Progress::default()).is_ok_and(|it| it.is_healthy()))
}
