//! When the scrub goes on, and how far: arithmetic on time, with no I/O.
//!
//! Time is counted as it passes, and never compared with a deadline. So a clock that is wrong does no
//! harm, and one that jumps brings about one pass at most.

use crate::store::disk::Bookmark;
use crate::store::options::Pace;
use std::time::Duration;

const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);
const DAY: Duration = Duration::from_secs(24 * 3600);

/// A pass is spread over at least so many steps, and none in the background reads more than this.
const STEPS_A_PASS: u32 = 30;
pub const STEP_BYTES: u64 = 16 << 20;

/// What the scrub is to read now.
#[derive(Clone, Copy)]
pub struct Share {
    pub bytes: u64,
    /// Whether the manifests and the logs come first.
    pub has_small_files: bool,
}

pub struct Schedule {
    pub pace: Pace,
    pub mark: Bookmark,
    /// At a given rate: how long until the next step. It does not outlast the process.
    wait: Duration,
}

impl Schedule {
    /// Takes up `found` when the wall clock says `now`. A clock that is behind it has been reset, as on a
    /// device that has no battery, so some time is taken to have passed.
    pub fn new(pace: Pace, found: Option<Bookmark>, now: Duration) -> Schedule {
        let mark = found.unwrap_or(Bookmark { time: now, ..Bookmark::default() });
        let mut schedule = Schedule { pace, mark, wait: Duration::ZERO };
        schedule.mark.rest = mark.rest.min(DAY);
        let was_reset = mark.time > now;
        schedule.pass_time(now, if was_reset { HOUR } else { Duration::ZERO });
        schedule
    }

    /// Counts the time up to `now`, which is `at_least` so much, and gives it.
    pub fn pass_time(&mut self, now: Duration, at_least: Duration) -> Duration {
        let most = self.interval().unwrap_or_default();
        let mark = &mut self.mark;
        let passed = now.saturating_sub(mark.time).max(at_least);
        mark.time = now;
        mark.rest = mark.rest.saturating_sub(passed);
        mark.credit = mark.credit.saturating_add(passed).min(most);
        self.wait = self.wait.saturating_sub(passed);
        passed
    }

    /// The time that a pass is spread over, if it is.
    pub fn interval(&self) -> Option<Duration> {
        interval(self.pace, &self.mark)
    }

    pub fn is_resting(&self) -> bool {
        !self.mark.rest.is_zero()
    }

    /// Whether a pass is to be finished as soon as it can be.
    pub fn is_urgent(&self) -> bool {
        self.mark.is_urgent && self.interval().is_some()
    }

    /// At a given rate, how long until the next step.
    pub fn wait(&self) -> Option<Duration> {
        matches!(self.pace, Pace::AtRate { .. }).then_some(self.wait)
    }

    /// What is due of a store of `total` bytes, if that is enough for a step.
    pub fn share(&self, total: u64) -> Option<Share> {
        let whole = Share { bytes: u64::MAX, has_small_files: self.mark.file.number == 0 };
        let Some(interval) = self.interval().filter(|_| !self.is_urgent()) else {
            return (self.is_urgent() || self.wait() == Some(Duration::ZERO)).then_some(whole);
        };
        let bytes = (total as f64 * self.mark.credit.div_duration_f64(interval)).ceil() as u64;
        let is_time = self.mark.credit >= interval / STEPS_A_PASS;
        (is_time || bytes >= STEP_BYTES)
            .then_some(Share { bytes, has_small_files: is_time || whole.has_small_files })
    }

    /// Pays for a step over so many `bytes` of `total`.
    pub fn charge(&mut self, bytes: u64, total: u64) {
        if let Pace::AtRate { bytes_per_second, .. } = self.pace {
            let time = Duration::try_from_secs_f64(bytes as f64 / bytes_per_second.max(1) as f64);
            self.wait = self.wait.saturating_add(time.unwrap_or(Duration::MAX));
        }
        let share = if total == 0 { 1.0 } else { (bytes as f64 / total as f64).min(1.0) };
        let time = self.interval().unwrap_or_default().mul_f64(share);
        self.mark.credit = self.mark.credit.saturating_sub(time);
    }

    /// Ends a pass. One that was spread over the interval has found no damage, which lengthens that.
    pub fn finish_pass(&mut self) {
        if let Pace::AtRate { pause, .. } = self.pace {
            self.wait = self.wait.saturating_add(pause);
        }
        let mark = &mut self.mark;
        let repeats = std::mem::take(&mut mark.must_repeat);
        mark.failures = if repeats { mark.failures } else { 0 };
        match std::mem::replace(&mut mark.is_urgent, repeats) {
            true => mark.credit = Duration::ZERO,
            false => mark.halvings = mark.halvings.saturating_sub(1),
        }
        (mark.file, mark.bytes) = Default::default();
    }

    /// Hears of damage. Unless it is urgent already, the pass starts again and is, and the interval
    /// falls to a quarter.
    pub fn note_damage(&mut self) {
        if self.mark.is_urgent || self.interval().is_none() {
            return;
        }
        for _ in 0..2 {
            self.mark.halvings += u32::from(self.interval() > Some(DAY));
        }
        self.mark = Bookmark { file: <_>::default(), bytes: 0, is_urgent: true, ..self.mark };
    }

    /// Hears that a mend has failed, which the pass must come back to.
    pub fn note_failure(&mut self) {
        if self.is_urgent() {
            self.mark.must_repeat = true;
        }
    }

    /// Rests after a round with a failure in it: for a minute, and four times as long after each further
    /// one, up to a day.
    pub fn rest(&mut self) {
        let mark = &mut self.mark;
        mark.rest = DAY.min(MINUTE * 4_u32.pow(mark.failures.min(6)));
        mark.failures = (mark.failures + 1).min(7);
    }
}

/// The time that a pass is spread over, if it is. Damage never takes it below a day.
pub fn interval(pace: Pace, mark: &Bookmark) -> Option<Duration> {
    let Pace::Every(usual) = pace else { return None };
    Some((usual / (1 << mark.halvings.min(31))).max(usual.min(DAY)))
}
