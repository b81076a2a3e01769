//! Whether a failed request is sent again, and after what pause.

use super::failure::Failure;
use crate::sync::generator;
use rand::RngExt;
use std::time::{Duration, Instant};

/// For how long a server that cannot be done without is waited for.
const PATIENCE: Duration = Duration::from_secs(30);
/// Their pauses add up to less than a second.
const QUICK_RETRIES: u32 = 5;
const FIRST_BACKOFF: Duration = Duration::from_millis(25);
const LONGEST_BACKOFF: Duration = Duration::from_secs(2);

/// What can be done if a request fails, which decides how long it is worth retrying.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fallback {
    /// Other sources may make up for the whole server.
    OtherSources,
    /// The rest of the object makes up for a bad page, but not for an outage.
    OtherPages,
    /// Nothing: the work fails with it.
    None,
}

/// A server's current streak of failures. All its requests share one allowance of patience, so that
/// their waits do not add up.
#[derive(Debug, Default)]
pub struct Outage {
    has_answered: bool,
    /// The first and the last failure of the streak.
    span: Option<(Instant, Instant)>,
}

impl Outage {
    /// Notes a reply that there is no point in asking for again.
    pub fn end(&mut self) {
        *self = Outage { has_answered: true, span: None };
    }

    /// Notes a failure, and gives the patience that is left.
    fn note(&mut self, failure: &Failure, now: Instant) -> Duration {
        self.has_answered |= matches!(failure, Failure::Refused { .. });
        let ongoing = self.span.filter(|&(_, last)| now - last <= PATIENCE);
        let first = ongoing.map_or(now, |(first, _)| first);
        self.span = Some((first, now));
        // An address that has never answered is more likely mistyped than down.
        if self.has_answered { PATIENCE.saturating_sub(now - first) } else { Duration::ZERO }
    }
}

/// The retries of one request.
pub struct Retries {
    fallback: Fallback,
    /// The count that the program asked for, which takes the place of the limit in time.
    most: Option<u32>,
    made: u32,
    timeouts: u32,
    first_failure: Option<Instant>,
}

impl Retries {
    pub fn new(fallback: Fallback, most: Option<u32>) -> Retries {
        Retries { fallback, most, made: 0, timeouts: 0, first_failure: None }
    }

    /// The pause before the next try, or `None` to give up.
    pub fn after(
        &mut self,
        failure: &Failure,
        outage: &mut Outage,
        now: Instant,
    ) -> Option<Duration> {
        if !failure.may_pass() {
            outage.end();
            return None;
        }
        let own = PATIENCE.saturating_sub(now - *self.first_failure.get_or_insert(now));
        let left = outage.note(failure, now).min(own);
        let patience = match self.fallback {
            Fallback::OtherPages if failure.is_outage() => left,
            Fallback::None => left,
            _ => Duration::ZERO,
        };
        self.timeouts += u32::from(*failure == Failure::TimedOut);
        let is_due = match self.most {
            Some(most) => self.made < most,
            None => self.made < QUICK_RETRIES || !patience.is_zero(),
        };
        if !is_due || self.timeouts == 2 {
            return None;
        }
        let backoff = (FIRST_BACKOFF * (1 << self.made.min(16))).min(LONGEST_BACKOFF);
        self.made += 1;
        let asked = failure.retry_after().unwrap_or_default().min(patience);
        Some(backoff.mul_f64(generator().random_range(0.5..1.0)).max(asked))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The retries of a request that always fails, and the whole seconds that they take.
    fn spend(
        mut retries: Retries,
        failure: &Failure,
        outage: &mut Outage,
        now: &mut Instant,
    ) -> (u32, u64) {
        let start = *now;
        while let Some(pause) = retries.after(failure, outage, *now) {
            *now += pause;
        }
        (retries.made, (*now - start).as_secs())
    }

    fn alone(fallback: Fallback, most: Option<u32>, failure: &Failure) -> (u32, u64) {
        spend(Retries::new(fallback, most), failure, &mut Outage::default(), &mut Instant::now())
    }

    fn status(status: u16) -> Failure {
        Failure::refused(status, b"", None)
    }

    #[test]
    fn only_a_request_with_no_way_round_waits_for_half_a_minute() {
        for (fallback, code) in [(Fallback::None, 500), (Fallback::OtherPages, 503)] {
            assert!((30..32).contains(&alone(fallback, None, &status(code)).1));
        }
        assert_eq!(alone(Fallback::OtherPages, None, &status(500)), (5, 0));
        assert_eq!(alone(Fallback::OtherSources, None, &status(503)), (5, 0));
        assert_eq!(alone(Fallback::None, None, &Failure::Unreachable(String::new())), (5, 0));
        assert_eq!(alone(Fallback::None, None, &Failure::TimedOut).0, 1);
        assert_eq!(alone(Fallback::None, None, &status(501)).0, 0);
    }

    #[test]
    fn a_count_that_is_given_is_kept_to() {
        for most in [0, 2, 100] {
            assert_eq!(alone(Fallback::None, Some(most), &status(503)).0, most);
        }
    }

    #[test]
    fn retry_after_cannot_stretch_the_limit() {
        let failure = Failure::refused(503, b"", Some(Duration::MAX));
        assert_eq!(alone(Fallback::None, None, &failure), (5, 30));
        assert_eq!(alone(Fallback::OtherSources, None, &failure), (5, 0));
    }

    #[test]
    fn one_outage_is_waited_for_once() {
        let (mut outage, mut now) = (Outage::default(), Instant::now());
        let mut seconds_after = |gap| {
            now += gap;
            spend(Retries::new(Fallback::None, None), &status(503), &mut outage, &mut now).1
        };
        assert!(seconds_after(Duration::ZERO) >= 30);
        assert_eq!(seconds_after(Duration::ZERO), 0);
        assert!(seconds_after(PATIENCE * 2) >= 30);
    }
}
