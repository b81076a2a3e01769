//! The limits that `object_store` retries a request within.
//!
//! Every request gets a few quick retries. One that cannot be done without then waits for a server
//! that is out.

use super::failure::RequestFailure;
use super::settings::Settings;
use object_store::{BackoffConfig, RetryConfig};
use std::time::{Duration, Instant};

/// For how long a server that is out is waited for.
const LONGEST_WAIT: Duration = Duration::from_secs(30);
/// A retry is not signed anew, so it must come while the signature and a role's key are valid.
const SIGNATURE_LIFE: Duration = Duration::from_secs(300);

/// Five retries whose pauses add up to less than a second, or the count that the program gave.
pub fn quick(settings: &Settings) -> RetryConfig {
    let backoff = backoff_from(Duration::from_millis(25));
    match settings.retries {
        Some(count) => {
            RetryConfig { backoff, max_retries: count as usize, retry_timeout: SIGNATURE_LIFE }
        }
        None => {
            // A silent server uses this time up in two tries.
            let retry_timeout = SIGNATURE_LIFE.min(settings.timeout * 2);
            RetryConfig { backoff, max_retries: 5, retry_timeout }
        }
    }
}

/// Retries for as long as a server that is out is waited for.
pub fn waiting() -> RetryConfig {
    let backoff = backoff_from(Duration::from_millis(250));
    RetryConfig { backoff, max_retries: usize::MAX, retry_timeout: LONGEST_WAIT }
}

fn backoff_from(init_backoff: Duration) -> BackoffConfig {
    BackoffConfig { init_backoff, max_backoff: Duration::from_secs(2), base: 2.0 }
}

/// What can be done if a request fails, which decides whether its server is waited for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fallback {
    /// Other sources may make up for the whole server.
    OtherSources,
    /// The rest of the object makes up for a bad page, but not for an outage.
    OtherPages,
    /// Nothing: the work fails with it.
    None,
}

/// What a bucket's requests have learnt of its server.
#[derive(Clone, Copy, Debug)]
pub enum Standing {
    /// It has never answered, so its address is more likely mistyped than down.
    Unheard,
    Answering,
    /// A wait for it ended in vain at this time. The next requests do not add waits of their own.
    GivenUp(Instant),
}

impl Standing {
    /// Whether to wait for the server, after the quick retries have ended in `failure`.
    pub fn merits_waiting(self, failure: &RequestFailure, fallback: Fallback) -> bool {
        let is_needed = match fallback {
            Fallback::OtherSources => false,
            Fallback::OtherPages => failure.is_outage(),
            Fallback::None => failure.may_pass() && *failure != RequestFailure::TimedOut,
        };
        let may_return = match self {
            Standing::Unheard => !matches!(failure, RequestFailure::Unreachable(_)),
            Standing::Answering => true,
            Standing::GivenUp(when) => when.elapsed() > LONGEST_WAIT,
        };
        is_needed && may_return
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_request_with_no_way_round_waits() {
        let fallbacks = [Fallback::OtherSources, Fallback::OtherPages, Fallback::None];
        let waits = |failure| fallbacks.map(|it| Standing::Answering.merits_waiting(&failure, it));
        assert_eq!(waits(RequestFailure::refused(503, b"")), [false, true, true]);
        assert_eq!(waits(RequestFailure::refused(500, b"")), [false, false, true]);
        assert_eq!(waits(RequestFailure::refused(501, b"")), [false; 3]);
        assert_eq!(waits(RequestFailure::TimedOut), [false; 3]);
    }

    #[test]
    fn a_mistyped_address_is_not_waited_for_and_an_outage_only_once() {
        let failure = RequestFailure::Unreachable(String::new());
        let standings = [Standing::Unheard, Standing::Answering, Standing::GivenUp(Instant::now())];
        let waits = standings.map(|standing| standing.merits_waiting(&failure, Fallback::None));
        assert_eq!(waits, [false, true, false]);
    }
}
