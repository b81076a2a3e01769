//! Upkeep: what a writable store does of its own accord, so that nobody has to look after it.
//!
//! It goes in rounds: about one a second on a thread, and one more at the close. A round flushes a
//! memtable that has grown old, writes again what has been deleted under the store, mends what reads
//! have found damaged, and scrubs the share of the store that is due.

mod aging;
mod place;
mod round;
mod schedule;

use super::{Core, Engine};
use crate::error::Result;
use crate::store::disk::{Bookmark, Listing};
use crate::store::options::Pace;
use crate::store::tree::parts_of;
use crate::sync::Mutex;
use aging::Aging;
use arc_swap::ArcSwap;
use place::PlaceFile;
use round::Round;
use schedule::{STEP_BYTES, Schedule};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_secs(1);

/// After a round, a healthy store pauses for this many times as long as the round took.
const PAUSE_PER_WORK: u32 = 50;

/// Damage that reads meet again and again is seen to after ever longer pauses, up to this.
const LONGEST_CALM: Duration = Duration::from_secs(3600);

/// A close that takes over an urgent pass from an earlier open may do this many times the usual work.
const TIMES_IF_BEHIND: u64 = 8;

pub struct Upkeep {
    state: Mutex<State>,
    /// Apart from the state, so that reading it never waits for a round.
    shown: ArcSwap<Shown>,
    pace: Pace,
}

#[derive(Default)]
struct Shown {
    mark: Bookmark,
    /// How upkeep has failed, until it next does its work.
    failure: Option<String>,
}

struct State {
    schedule: Schedule,
    place: PlaceFile,
    aging: Aging,
    /// When time was last counted.
    ticked: Instant,
    /// The count of signs of damage that have been acted on, other than suspect parts.
    alarms: u64,
    /// The time since suspects were last seen to, and how much must pass before they are again.
    since_suspects: Duration,
    calm: Duration,
    /// Whether the pass has been urgent since before the open.
    is_behind: bool,
}

impl Upkeep {
    pub(super) fn new(core: &Core, bookmarks: Vec<(Bookmark, String)>) -> Upkeep {
        let (pace, place) = (core.options.pace, PlaceFile::new(bookmarks));
        let mut schedule = Schedule::new(pace, place.saved(), core.options.wall_clock());
        let is_behind = schedule.is_urgent();
        let has_met_damage = !core.versions.manifest_warnings().is_empty()
            || core.versions.folder.open.rebuilt.get() > 0;
        if has_met_damage && !core.options.read_only {
            schedule.note_damage();
        }
        let shown = ArcSwap::from_pointee(Shown { mark: schedule.mark, failure: None });
        let (aging, alarms, since_suspects, calm) = Default::default();
        let ticked = Instant::now();
        let state =
            State { schedule, place, aging, ticked, alarms, since_suspects, calm, is_behind };
        Upkeep { state: Mutex::new(state), shown, pace }
    }

    /// A process that lives for less than this does its upkeep at the close.
    pub(super) fn first_pause(&self) -> Duration {
        self.state.lock().schedule.wait().unwrap_or(TICK)
    }

    /// Whether mending comes before all else that a close may do.
    pub(super) fn is_urgent(&self, core: &Core) -> bool {
        let schedule = &self.state.lock().schedule;
        core.options.has_upkeep()
            && !schedule.is_resting()
            && (schedule.is_urgent() || !round::suspects(core).is_empty())
    }

    pub fn failure(&self) -> Option<String> {
        self.shown.load().failure.clone()
    }

    /// The time that the scrub's pass is spread over, if it is.
    pub fn interval(&self) -> Option<Duration> {
        schedule::interval(self.pace, &self.shown.load().mark)
    }

    /// The share of the scrub's pass that is done.
    pub fn progress(&self, core: &Core) -> f64 {
        let (mark, version) = (self.shown.load().mark, core.versions.current.load());
        let (mut done, mut total) = (0, 0);
        for part in parts_of(&version.trees).filter(|part| part.file.number < mark.until) {
            let read = if part.file == mark.file { mark.bytes } else { 0 };
            done +=
                if part.file < mark.file { part.file_bytes() } else { read.min(part.file_bytes()) };
            total += part.file_bytes();
        }
        done as f64 / total.max(1) as f64
    }
}

/// What a round is part of.
#[derive(Clone, Copy, PartialEq)]
enum Occasion {
    Running,
    Closing,
}

impl Engine {
    /// Does a round, and says how long to pause before the next.
    pub(super) fn keep_up(&self) -> Duration {
        let start = Instant::now();
        self.keep_up_for(STEP_BYTES);
        let schedule = &self.upkeep.state.lock().schedule;
        match schedule.wait() {
            _ if schedule.is_resting() => TICK,
            Some(wait) => wait.min(TICK),
            None if schedule.is_urgent() => start.elapsed().min(TICK),
            None => (start.elapsed() * PAUSE_PER_WORK).clamp(TICK, 30 * TICK),
        }
    }

    /// Does a round that reads or mends about so many `bytes` at most.
    pub fn keep_up_for(&self, bytes: u64) {
        if let Ok(_open) = self.core.gate.enter()
            && self.core.versions.lease.has_joined()
        {
            self.settle_for_others();
            // It fails only where the store's writes do too.
            let _ = self.do_round(Occasion::Running, bytes);
        }
    }

    /// Takes up what other processes have left: a merge that had to give way to one, and the lock of one
    /// that has died with it, for want of which every read here would have to look at the log.
    fn settle_for_others(&self) {
        if self.compactor.has_given_way.swap(false, Relaxed) {
            self.background.notify();
        }
        if self.core.versions.lease.seems_abandoned() {
            drop(self.core.versions.try_to_hold());
        }
    }

    /// Does a last round, for which so many bytes are `left`. It fails only if a file that has been
    /// deleted under the store cannot be written again.
    pub(super) fn keep_up_before_closing(&self, left: u64) -> Result<()> {
        if !self.core.options.has_upkeep() {
            return Ok(());
        }
        let whole = self.core.options.memtable_bytes as u64;
        let left = if self.upkeep.state.lock().is_behind { TIMES_IF_BEHIND * whole } else { left };
        self.do_round(Occasion::Closing, left.max(whole / 8).max(1))
    }

    fn do_round(&self, occasion: Occasion, bytes: u64) -> Result<()> {
        let (core, state) = (&*self.core, &mut *self.upkeep.state.lock());
        let work = core.versions.try_to_work();
        if work.is_none() && occasion == Occasion::Running {
            return Ok(());
        }
        state.take_up_others(core);
        let passed = state.pass_time(core);
        let version = core.versions.current.load_full();
        let oldest = version.frozen.as_ref().map_or(&version.active, |it| &it.memtable).clone();
        drop(version);
        if state.aging.is_due(&oldest, passed)
            && let Err(error) = self.commits.writer().and_then(|mut it| it.flush_early(&oldest))
        {
            tracing::warn!(%error, "the log could not be flushed; the next write will try again");
        }
        drop(oldest);

        let is_resting = state.schedule.is_resting();
        let suspects = round::suspects(core);
        let alarms = core.counters.alarms.get();
        let is_calm = occasion == Occasion::Running && state.since_suspects < state.calm;
        if !is_calm && std::mem::replace(&mut state.alarms, alarms) < alarms {
            state.schedule.note_damage();
        }
        let scrubs = occasion == Occasion::Running || state.schedule.wait().is_none();
        let mut round = Round::new(self, &mut state.schedule, bytes);
        if !is_resting || occasion == Occasion::Closing {
            round.replace_vanished();
        }
        let has_lost_file = round.failure.is_some();
        let has_seen_to_suspects =
            !is_resting && !is_calm && !suspects.is_empty() && round.mend_suspects(suspects);
        if !is_resting && scrubs {
            round.scrub();
        }
        let Round { has_worked, has_mended, failure, .. } = round;
        if has_seen_to_suspects {
            let is_recurring = std::mem::take(&mut state.since_suspects) < 2 * state.calm;
            state.calm = if is_recurring { LONGEST_CALM.min(2 * state.calm) } else { TICK };
        }
        if has_mended && occasion == Occasion::Running {
            self.background.wake();
        }

        let mut message = self.upkeep.failure();
        if let Some(error) = &failure {
            state.schedule.rest();
            tracing::warn!("the upkeep failed: {error}; it will be tried again");
            message = Some(format!("the upkeep failed: {error}"));
        } else if has_worked && !state.schedule.mark.must_repeat && round::suspects(core).is_empty()
        {
            state.schedule.mark.failures *= u32::from(state.schedule.is_urgent());
            message = None;
        }
        state.is_behind &= state.schedule.is_urgent();
        let mark = state.schedule.mark;
        if self.upkeep.pace != Pace::Never || mark.failures > 0 || state.place.saved().is_some() {
            // A device with no clock can tell that it has started again only from the last time saved.
            let has_written = occasion == Occasion::Closing && core.counters.commits.get() > 0;
            state.place.save(&core.versions.folder, mark, has_worked || has_written);
        }
        self.upkeep.shown.store(Arc::new(Shown { mark, failure: message }));
        failure.filter(|_| has_lost_file).map_or(Ok(()), Err)
    }
}

impl State {
    /// Goes on from where another process has left the scrub, if one has moved it.
    fn take_up_others(&mut self, core: &Core) {
        let listing = core.versions.lease.is_shared().then(|| core.versions.folder.list());
        if let Some(Ok(Listing { bookmarks, .. })) = listing
            && self.place.take_up(bookmarks)
        {
            let was_urgent = self.schedule.is_urgent() && self.place.is_unsaved;
            self.schedule =
                Schedule::new(core.options.pace, self.place.saved(), core.options.wall_clock());
            self.ticked = Instant::now();
            if was_urgent {
                self.schedule.note_damage();
            }
        }
    }

    /// Counts the time since the last round, and gives it.
    fn pass_time(&mut self, core: &Core) -> Duration {
        let run = std::mem::replace(&mut self.ticked, Instant::now()).elapsed();
        let run = if core.options.threads { run } else { Duration::ZERO };
        let passed = self.schedule.pass_time(core.options.wall_clock(), run);
        self.place.pass_time(passed);
        self.since_suspects = self.since_suspects.saturating_add(passed);
        passed
    }
}
