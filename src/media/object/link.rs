//! Tells a request that has stalled from one that is slow, or is queued behind others.
//!
//! Each request has a deadline. Bytes that move push it back, but never further than the time-out
//! from now. So silence ends a request, and so does a trickle that buys less time than it takes.

use crate::sync::Mutex;
use std::collections::HashMap;
use std::pin::pin;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// The bytes that buy one second, which makes it the lowest rate that a link may have.
const STEP: u64 = 1 << 10;
/// Requests that start within this time of each other may be served in any order.
const TOGETHER: Duration = Duration::from_secs(1);
/// Bytes are seen to enter the socket, and not to leave it. Linux buffers up to this many.
const SEND_BUFFER: u64 = 4 << 20;
/// In bytes a second: how slowly that buffer may drain.
const SLOWEST_DRAIN: u64 = 16 << 10;

/// The requests in flight, which share this machine's bandwidth whatever their servers.
#[derive(Debug, Default)]
pub struct Link(Mutex<Requests>);

#[derive(Debug, Default)]
struct Requests {
    next: u64,
    clocks: HashMap<u64, Clock>,
}

#[derive(Debug)]
struct Clock {
    started: Instant,
    deadline: Instant,
    timeout: Duration,
    /// The bytes of the request that may still be in the socket.
    buffered: u64,
    /// Its own bytes, in both directions.
    moved: u64,
    /// When `moved` last passed a multiple of `STEP`.
    stepped: Instant,
}

impl Clock {
    fn extend(&mut self, bytes: u64, now: Instant) {
        let bought = Duration::from_secs_f64(bytes as f64 / STEP as f64);
        let drain = Duration::from_secs(self.buffered / SLOWEST_DRAIN);
        self.deadline = (self.deadline + bought).min(now + self.timeout + drain);
    }
}

/// One request's place on the link.
#[derive(Debug)]
pub struct Watch {
    link: Arc<Link>,
    id: u64,
}

impl Watch {
    pub fn start(link: &Arc<Link>, timeout: Duration, now: Instant) -> Watch {
        let mut requests = link.0.lock();
        let (id, deadline) = (requests.next, now + timeout);
        let clock = Clock { started: now, deadline, timeout, buffered: 0, moved: 0, stepped: now };
        requests.next += 1;
        requests.clocks.insert(id, clock);
        Watch { link: link.clone(), id }
    }

    pub fn sent(&self, bytes: u64, now: Instant) {
        self.own(|clock| clock.buffered = (clock.buffered + bytes).min(SEND_BUFFER));
        self.moved(bytes, now);
    }

    /// Notes the head of the reply.
    pub fn answered(&self, now: Instant) {
        self.own(|clock| (clock.buffered, clock.deadline) = (0, now + clock.timeout));
    }

    /// Credits `bytes` to this request, and to those that it may be holding up. Requests that
    /// start later are no excuse, or one that is stuck would last as long as the link is in use.
    pub fn moved(&self, bytes: u64, now: Instant) {
        let started = self.own(|clock| {
            if clock.moved % STEP + bytes >= STEP {
                clock.stepped = now;
            }
            clock.moved += bytes;
            clock.started
        });
        let mut requests = self.link.0.lock();
        let is_behind = |clock: &&mut Clock| started <= Some(clock.stepped + TOGETHER);
        requests.clocks.values_mut().filter(is_behind).for_each(|clock| clock.extend(bytes, now));
    }

    /// The time that is left, if any.
    pub fn left(&self, now: Instant) -> Option<Duration> {
        self.own(|clock| clock.deadline - now).filter(|left| !left.is_zero())
    }

    /// Runs `step`, unless the deadline comes first.
    pub async fn bound<T>(&self, step: impl Future<Output = T>) -> Option<T> {
        let mut step = pin!(step);
        loop {
            if let Ok(done) = tokio::time::timeout(self.left(Instant::now())?, &mut step).await {
                return Some(done);
            }
        }
    }

    fn own<T>(&self, with: impl FnOnce(&mut Clock) -> T) -> Option<T> {
        self.link.0.lock().clocks.get_mut(&self.id).map(with)
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        self.link.0.lock().clocks.remove(&self.id);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TIMEOUT: Duration = Duration::from_secs(10);

    /// For how many seconds, of an hour, a request lasts if `tick` is called once in each.
    fn lifetime(link: &Arc<Link>, mut tick: impl FnMut(&Watch, Instant)) -> u64 {
        let start = Instant::now();
        let watch = Watch::start(link, TIMEOUT, start);
        let times = (0..3600).map(|second| start + Duration::from_secs(second));
        let alive = times.take_while(|&now| watch.left(now).is_some());
        alive.map(|now| tick(&watch, now)).count() as u64
    }

    #[test]
    fn silence_and_a_trickle_end_a_request_and_slow_progress_does_not() {
        let at_rate = |rate| lifetime(&Arc::default(), |watch, now| watch.moved(rate, now));
        assert_eq!([0, 1, STEP / 2, STEP].map(at_rate), [10, 11, 19, 3600]);
    }

    #[test]
    fn a_request_waits_for_those_before_it_and_not_for_later_ones() {
        let link = Arc::default();
        let earlier = Watch::start(&link, TIMEOUT, Instant::now());
        assert_eq!(lifetime(&link, |_, now| earlier.moved(STEP, now)), 3600);
        let later = |_: &Watch, now| Watch::start(&link, TIMEOUT, now).moved(1 << 20, now);
        assert_eq!(lifetime(&link, later), 11);
    }

    #[test]
    fn an_upload_has_time_to_leave_the_socket() {
        let after = |bytes| {
            let mut unsent = Some(bytes);
            let send = |watch: &Watch, now| unsent.take().map_or((), |it| watch.sent(it, now));
            lifetime(&Arc::default(), send)
        };
        assert_eq!([100, 160 << 10, 8 << 20].map(after), [10, 20, 266]);
    }
}
