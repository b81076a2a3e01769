//! Whose turn it is to change records: that of any number of plain writes, which read nothing and
//! so may share a sync, or that of one transaction.
//!
//! A transaction gives up its turn as soon as its commit has a place in the queue, so that the next
//! can share its sync. That commit is then *in flight*. Whoever would read a key of it waits for it
//! to land, so nothing ever rests on a commit that may yet fail.
//!
//! A turn comes with the [lease](super::lease), so it holds against other processes too.

use super::Core;
use super::gate::Gate;
use super::lease::{Hold, Lease, Wait};
use super::line::{Line, Share};
use crate::error::{Error, Result};
use crate::segment::Progress;
use crate::store::change::{Commit, Edit, KeyspaceId};
use crate::sync::{Condvar, Mutex, Process};
use std::cell::{Cell, OnceCell};
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

thread_local! {
    /// A number that no other thread has had, or 0 until this one first has a sole turn.
    static THREAD: Cell<u64> = const { Cell::new(0) };
}

/// A commit that is larger than this is waited for, and not searched for a key.
const MOST_SEARCHED: usize = 4 << 10;

/// A thread that waits for a turn must not be inside the gate, or closing would wait for it, and it
/// perhaps for the thread that closes.
#[derive(Default)]
pub struct Turns {
    shared: Arc<Shared>,
    in_flight: Mutex<Vec<Commit>>,
    landed: Condvar,
}

/// What a sole turn needs, wherever it goes.
struct Shared {
    line: Line,
    /// The thread whose transaction has the turn, or 0.
    holder: AtomicU64,
    /// A forked child gets no turn. In one that it inherits, it takes no lock and waits for nothing.
    process: Process,
}

impl Default for Shared {
    fn default() -> Shared {
        Shared { line: Line::default(), holder: 0.into(), process: Process::current() }
    }
}

/// A commit is in flight while this lives.
pub struct Flight<'a>(&'a Turns, Commit);

impl Drop for Flight<'_> {
    fn drop(&mut self) {
        self.0.in_flight.lock().retain(|other| !std::ptr::eq(&**other, &*self.1));
        self.0.landed.notify_all();
    }
}

/// No transaction starts while this lives.
pub struct SharedTurn<'a> {
    line: &'a Line,
    _held: Option<Hold<&'a Lease>>,
}

impl Drop for SharedTurn<'_> {
    #[inline]
    fn drop(&mut self) {
        self.line.release(Share::Shared);
    }
}

/// No other thread starts to change a record while this lives.
pub struct SoleTurn {
    shared: Arc<Shared>,
    _held: Option<Hold<Arc<Lease>>>,
    _stays_on_its_thread: PhantomData<*const ()>,
}

impl SoleTurn {
    /// Whether it was taken by this process, and not by the one that forked it.
    pub fn is_own(&self) -> bool {
        self.shared.process.is_current()
    }

    /// Makes the calling thread its holder.
    #[inline]
    pub fn claim(&self) {
        static NEXT_THREAD: AtomicU64 = AtomicU64::new(1);
        if THREAD.get() == 0 {
            THREAD.set(NEXT_THREAD.fetch_add(1, Relaxed));
        }
        self.shared.holder.store(THREAD.get(), Relaxed);
    }
}

impl Drop for SoleTurn {
    fn drop(&mut self) {
        self.shared.holder.store(0, Relaxed);
        if self.shared.process.is_current() {
            self.shared.line.release(Share::Sole);
        }
    }
}

impl Turns {
    /// For a write that depends on no read.
    #[inline]
    pub fn shared<'a>(&'a self, core: &'a Core) -> Result<SharedTurn<'a>> {
        self.take_shared(core, None)
    }

    /// For a change that passes the queue of commits by. Cancelling `progress` ends the wait.
    pub fn shared_after_all<'a>(
        &'a self,
        core: &'a Core,
        progress: &Progress,
    ) -> Result<SharedTurn<'a>> {
        self.take_shared(core, Some(progress)).inspect(|_| self.wait_for_all())
    }

    pub fn sole(&self, core: &Core) -> Result<SoleTurn> {
        self.take(Share::Sole, core, None)?;
        let shared = self.shared.clone();
        let mut turn = SoleTurn { shared, _held: None, _stays_on_its_thread: PhantomData };
        turn.claim();
        let (versions, wait) = (&core.versions, || may_wait(core, None));
        turn._held = Some(versions.hold_as(versions.lease.clone(), Wait::InTurn(&wait), None)?);
        Ok(turn)
    }

    #[inline]
    fn take_shared<'a>(
        &'a self,
        core: &'a Core,
        progress: Option<&Progress>,
    ) -> Result<SharedTurn<'a>> {
        self.take(Share::Shared, core, progress)?;
        let mut turn = SharedTurn { line: &self.shared.line, _held: None };
        let (versions, wait) = (&core.versions, || may_wait(core, progress));
        turn._held = Some(versions.hold_as(&*versions.lease, Wait::InTurn(&wait), None)?);
        Ok(turn)
    }

    #[inline]
    fn take(&self, share: Share, core: &Core, progress: Option<&Progress>) -> Result<()> {
        self.check_wait(&core.gate)?;
        let start = OnceCell::new();
        self.shared.line.take(share, || {
            if core.versions.lease.is_past_limit(start.get_or_init(Instant::now).elapsed()) {
                return Err(Error::Locked { path: core.gate.path.clone() });
            }
            may_wait(core, progress).and_then(|()| self.check_wait(&core.gate))
        })
    }

    pub fn take_off(&self, commit: &Commit) -> Flight<'_> {
        self.in_flight.lock().push(commit.clone());
        Flight(self, commit.clone())
    }

    /// Waits until no commit is in flight. The caller has a turn, so no other takes off.
    #[inline(never)]
    pub fn wait_for_all(&self) {
        self.wait_for(|_| true);
    }

    /// Waits for the commits in flight that may change this key. The caller has a turn.
    pub fn wait_for_key(&self, keyspace: KeyspaceId, key: &[u8]) {
        self.wait_for(|commit| {
            commit.len() > MOST_SEARCHED
                || Edit::all_of(commit).any(|edit| edit.reaches(keyspace, key))
        });
    }

    fn wait_for(&self, matters: impl Fn(&Commit) -> bool) {
        if self.shared.process.is_current() {
            self.landed.wait_while(&mut self.in_flight.lock(), |all| all.iter().any(&matters));
        }
    }

    /// Comes before each plain read. A transaction's thread may act on what it reads in that way too,
    /// so it must see the transactions before its own. No other thread waits.
    #[inline(always)]
    pub fn before_read(&self) {
        if self.is_held_here() {
            self.wait_for_all();
        }
    }

    /// Refuses a wait that would never end. In a forked child, the holder may be no thread at all.
    #[inline]
    pub fn check_wait(&self, gate: &Gate) -> Result<()> {
        gate.check_writable()?;
        if self.is_held_here() {
            let reason = "this thread has a transaction open; write through that, or end it first";
            return Err(gate.not_writable(reason));
        }
        Ok(())
    }

    #[inline(always)]
    fn is_held_here(&self) -> bool {
        THREAD.get() != 0 && self.shared.holder.load(Relaxed) == THREAD.get()
    }
}

/// Fails if the caller is to stop waiting for a turn.
fn may_wait(core: &Core, progress: Option<&Progress>) -> Result<()> {
    if !(core.options.keep_waiting.0)() {
        return Err(Error::Cancelled { path: core.gate.path.clone() });
    }
    progress.map_or(Ok(()), |progress| progress.check(&core.gate.path))?;
    core.gate.check_writable()
}
