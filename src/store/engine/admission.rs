//! Lets a commit in if the disk has room for it beside the reserve, and frees room if it has not.

use super::Engine;
use super::disk_reserve::{self, Write};
use super::placing::Besides;
use super::reclaim::Worth;
use crate::error::Result;
use crate::store::change::Edit;
use crate::store::disk::log::LogWriter;
use crate::store::memtable::Tallies;
use crate::store::tree::{self, Version};
use crate::sync::{FairMutex, MutexGuard};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// What a record takes on the disk, at most, as a multiple of its size: in a log, and in a log and a
/// segment together. An erasure ends up in the manifest, and takes this many times more.
const TIMES_IN_A_LOG: u64 = 3;
const TIMES_IN_ALL: u64 = 7;
const ERASURE_WEIGHT: u64 = 3;

/// The disk is asked again after this much has been written, since others write to it too.
const MOST_ALLOWED: u64 = 16 << 20;

/// Freeing room goes on until this much is spare, so that the next commit need not start it again.
const HEADROOM: u64 = 256 << 10;

/// Puts that find no room have a segment rewritten if an eighth of it is dead. Deleting is the way out
/// of a full disk, so for that any gain is worth its cost.
const EFFORTS: [Worth; 3] = [Worth::Share(0.125), Worth::Share(0.0), Worth::AnyRecord];

#[derive(Default)]
pub struct Admission {
    /// For each kind of write, the bytes that may be committed before the disk is asked again.
    allowed: [AtomicU64; 2],
    /// The lease's count of handovers when that was. Other processes take room too.
    handovers: AtomicU64,
    /// On a disk that is nearly full, a commit holds this until it is in the memtable, where the next
    /// counts it. It has the generation of the manifest in which puts last found nothing to reclaim.
    one_at_a_time: FairMutex<u64>,
}

impl Engine {
    /// Fails unless there is room for `commit`. The result is to be kept until that is made.
    #[inline]
    pub(super) fn admit(&self, commit: &[u8]) -> Result<Option<MutexGuard<'_, u64>>> {
        let (mut write, mut weight) = (Write::OnlyDeletes, 1);
        for edit in Edit::all_of(commit) {
            match edit {
                Edit::Change(change) if change.value.is_some() => write = Write::Puts,
                Edit::Change(_) => {}
                Edit::Erasure(..) => weight = ERASURE_WEIGHT,
            }
        }
        let bytes = weight * LogWriter::bytes_of([commit].into_iter());
        let handovers = self.core.versions.lease.handovers.load(Relaxed);
        if self.admission.handovers.load(Relaxed) != handovers {
            self.admission.allowed.iter().for_each(|allowed| allowed.store(0, Relaxed));
            self.admission.handovers.store(handovers, Relaxed);
        }
        let allowed = &self.admission.allowed[write as usize];
        match allowed.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(bytes)) {
            Ok(_) => Ok(None),
            Err(_) => self.admit_by_the_disk(write, commit),
        }
    }

    #[cold]
    fn admit_by_the_disk(
        &self,
        write: Write,
        commit: &[u8],
    ) -> Result<Option<MutexGuard<'_, u64>>> {
        let mut fruitless = self.admission.one_at_a_time.lock();
        let in_log = TIMES_IN_A_LOG * LogWriter::bytes_of([commit].into_iter());
        let spare = || disk_reserve::spare_bytes(&self.core, write, commit)?.checked_sub(in_log);
        let spare = match spare() {
            Some(spare) => spare,
            None => {
                self.admission.allowed.iter().for_each(|allowed| allowed.store(0, Relaxed));
                self.make_room(write, &mut fruitless, || spare() >= Some(HEADROOM))?;
                spare().ok_or_else(|| disk_reserve::disk_full(&self.core))?
            }
        };
        let jumps = disk_reserve::most_jumps(&self.core.versions.current.load());
        // The other half is for the other kind of write.
        let allowed = (spare.saturating_sub(jumps) / TIMES_IN_ALL / 2).min(MOST_ALLOWED);
        self.admission.allowed[write as usize].store(allowed, Relaxed);
        Ok((allowed == 0).then_some(fruitless))
    }

    /// Frees room, in ever dearer ways, until there `is_enough`.
    fn make_room(
        &self,
        write: Write,
        fruitless: &mut u64,
        is_enough: impl Fn() -> bool,
    ) -> Result<()> {
        let versions = &self.core.versions;
        let flush = |besides| match disk_reserve::has_room_to_flush(&self.core) {
            true => self.commits.writer()?.flush_and(besides),
            false => Err(disk_reserve::disk_full(&self.core)),
        };
        if write == Write::OnlyDeletes || may_gain_by_flushing(&versions.current.load_full()) {
            flush(Besides::Nothing)?;
        }
        let is_known = versions.manifest().generation == *fruitless;
        let efforts = if write == Write::Puts { usize::from(!is_known) } else { EFFORTS.len() };
        for &worth in &EFFORTS[..efforts] {
            if is_enough() {
                return Ok(());
            }
            let has_changed = self.compactor.free_room(worth)?;
            if (has_changed || worth == Worth::AnyRecord)
                && Besides::Tidy.has_work_in(&versions.current.load_full())
            {
                flush(Besides::Tidy)?;
            }
        }
        *fruitless = versions.manifest().generation;
        Ok(())
    }
}

/// Whether the memtables have puts, which take more room in a log than in a segment, or hide enough to
/// be worth reclaiming. Otherwise a put that is retried after each delete would flush each time.
fn may_gain_by_flushing(version: &Version) -> bool {
    let view = version.view();
    let has_puts = |all: &Tallies| all.values().any(|tally| tally.put_bytes > 0);
    if view.memtables().any(|(memtable, _)| memtable.with_tallies(has_puts)) {
        return true;
    }
    let (mut hidden, mut all) = (0, 0);
    for (&keyspace, tree) in version.trees.iter() {
        all += tree::raw_bytes(&tree.runs) + tree.inline_changes().len() as u64;
        if view.may_change(keyspace) {
            let is_changed =
                |key: &[u8]| view.memtables().any(|(it, len)| it.get(len, keyspace, key).is_some());
            hidden += tree.bytes_under(is_changed);
        }
    }
    hidden > (all / 16).min(128 << 10)
}
