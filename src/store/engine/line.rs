//! The lock behind turns: shared or sole, with a wait that can be given up.
//!
//! Handing it from thread to thread at each release would cost a switch of threads for each short
//! transaction. So a newcomer may take it ahead of the line, until the first in line is overdue.

use crate::error::Result;
use crate::sync::{Condvar, Mutex, MutexGuard};
use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// How long the first in line lets newcomers pass.
const MOST_PASSED: Duration = Duration::from_millis(1);

/// How often a thread in line asks whether to go on waiting.
const BETWEEN_ASKS: Duration = Duration::from_millis(50);

#[derive(Clone, Copy, PartialEq)]
pub enum Share {
    Shared,
    Sole,
}

#[derive(Default)]
pub struct Line(Mutex<State>);

#[derive(Default)]
struct State {
    sharers: usize,
    has_sole: bool,
    /// What wakes each waiting thread, in order of arrival.
    waiting: BTreeMap<u64, Arc<Condvar>>,
    next_ticket: u64,
    /// The ticket of a thread that has been woken, and has yet to look.
    woken: Option<u64>,
    is_overdue: bool,
}

impl State {
    #[inline]
    fn try_take(&mut self, share: Share) -> bool {
        match share {
            _ if self.has_sole => return false,
            Share::Sole if self.sharers > 0 => return false,
            Share::Sole => self.has_sole = true,
            Share::Shared => self.sharers += 1,
        }
        true
    }

    #[inline]
    fn wake_first(&mut self) {
        if let Some((&ticket, wakeup)) = self.waiting.first_key_value()
            && self.woken.replace(ticket) != Some(ticket)
        {
            wakeup.notify_all();
        }
    }

    fn is_first(&self, ticket: u64) -> bool {
        self.waiting.keys().next() == Some(&ticket)
    }
}

impl Line {
    /// Takes the lock, unless `may_wait` fails first. That is called out of line and with nothing
    /// locked, so it may take this lock too.
    #[inline]
    pub fn take(&self, share: Share, may_wait: impl Fn() -> Result<()>) -> Result<()> {
        let mut state = self.0.lock();
        // Sharers that passed the line could overlap for ever.
        let may_pass = state.waiting.is_empty() || (share == Share::Sole && !state.is_overdue);
        if may_pass && state.try_take(share) {
            return Ok(());
        }
        let ticket = state.next_ticket;
        state.next_ticket += 1;
        while !wait_a_while(state, ticket, share) {
            may_wait()?;
            state = self.0.lock();
        }
        Ok(())
    }

    #[inline]
    pub fn release(&self, share: Share) {
        let mut state = self.0.lock();
        match share {
            Share::Shared => state.sharers -= 1,
            Share::Sole => state.has_sole = false,
        }
        if state.sharers == 0 {
            state.wake_first();
        }
    }
}

/// Stands in line at the place of `ticket`, and says whether that has brought the lock.
#[cold]
fn wait_a_while(mut state: MutexGuard<State>, ticket: u64, share: Share) -> bool {
    let wakeup = Arc::new(Condvar::default());
    let start = Instant::now();
    let mut first_since = None;
    state.waiting.insert(ticket, wakeup.clone());
    let is_taken = loop {
        state.woken.take_if(|woken| *woken == ticket);
        if state.is_first(ticket) {
            if state.try_take(share) {
                break true;
            }
            state.is_overdue |=
                first_since.get_or_insert_with(Instant::now).elapsed() > MOST_PASSED;
        }
        let Some(left) = BETWEEN_ASKS.checked_sub(start.elapsed()) else { break false };
        wakeup.wait_while_for(&mut state, |state| state.woken != Some(ticket), left);
    };
    let was_first = state.is_first(ticket);
    state.waiting.remove(&ticket);
    if was_first {
        state.is_overdue = false;
        state.wake_first();
    }
    is_taken
}
