//! Whether an object's server is worth asking, judged by its latest replies.

use super::failure::RequestFailure;
use std::time::{Duration, Instant};

/// How long a failure is believed, and how often a server that is down is tried again.
pub const COOL_OFF: Duration = Duration::from_secs(1);
/// One page may be unreadable on a sound server, so it takes this many failures in a row.
const FAILURES_TO_GO_DOWN: u32 = 3;
const SLOW_REPLIES_TO_GO_DOWN: u32 = 2;

#[derive(Debug, Default)]
pub struct Health {
    failures: u32,
    slow_replies: u32,
    last_failure: Option<RequestFailure>,
    last_reply: Option<Instant>,
    probing: bool,
}

impl Health {
    /// Notes a success. `slow` is `None` if the request was too long for its time to tell.
    pub fn succeeded(&mut self, slow: Option<bool>, now: Instant) {
        self.slow_replies = match slow {
            Some(true) => self.slow_replies.saturating_add(1),
            Some(false) => 0,
            None => self.slow_replies,
        };
        (self.failures, self.last_reply) = (0, Some(now));
    }

    /// Notes a request that failed for all its retries.
    pub fn failed(&mut self, failure: &RequestFailure, now: Instant) {
        self.failures = match failure {
            RequestFailure::Unreachable(_) | RequestFailure::TimedOut => FAILURES_TO_GO_DOWN,
            _ => self.failures.saturating_add(1),
        };
        (self.last_failure, self.last_reply) = (Some(failure.clone()), Some(now));
    }

    /// Whether the server is failing or slow.
    pub fn is_down(&self) -> bool {
        self.failures >= FAILURES_TO_GO_DOWN || self.slow_replies >= SLOW_REPLIES_TO_GO_DOWN
    }

    /// What a request would fail with, if that is known too well to send one. Older news is not
    /// enough, or a program that reads seldom would get an error from a server that is back.
    pub fn certain_failure(&self, now: Instant) -> Option<RequestFailure> {
        let certain = self.failures >= FAILURES_TO_GO_DOWN && self.is_fresh(now);
        self.last_failure.clone().filter(|_| certain)
    }

    /// Whether it is time to see if the server is back. If so, `end_probe` must follow.
    pub fn start_probe(&mut self, now: Instant) -> bool {
        let due = self.is_down() && !self.probing && !self.is_fresh(now);
        self.probing |= due;
        due
    }

    pub fn end_probe(&mut self) {
        self.probing = false;
    }

    fn is_fresh(&self, now: Instant) -> bool {
        self.last_reply.is_some_and(|then| now.duration_since(then) < COOL_OFF)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_bad_page_does_not_take_a_server_down() {
        let mut health = Health::default();
        let now = Instant::now();
        health.failed(&RequestFailure::BadReply, now);
        assert!(!health.is_down());
        (0..2).for_each(|_| health.failed(&RequestFailure::BadReply, now));
        assert_eq!(health.certain_failure(now), Some(RequestFailure::BadReply));
    }

    #[test]
    fn a_dead_server_is_probed_once_at_a_time_until_it_answers() {
        let mut health = Health::default();
        let now = Instant::now();
        health.failed(&RequestFailure::TimedOut, now);
        assert!(health.is_down() && !health.start_probe(now));
        let later = now + COOL_OFF;
        assert_eq!(health.certain_failure(later), None);
        assert!(health.start_probe(later) && !health.start_probe(later));
        assert_eq!(health.certain_failure(later), None);
        health.succeeded(Some(false), later);
        health.end_probe();
        assert!(!health.is_down());
    }

    #[test]
    fn a_slow_server_is_down_but_may_still_be_read() {
        let mut health = Health::default();
        let now = Instant::now();
        (0..2).for_each(|_| health.succeeded(Some(true), now));
        assert!(health.is_down());
        assert_eq!(health.certain_failure(now), None);
    }
}
