//! Whose turn it is to change records: that of any number of plain writes, which read nothing and
//! so may share a sync, or that of one transaction.
//!
//! A transaction gives up its turn as soon as its commit has a place in the queue, so that the next
//! can share its sync. That commit is then *in flight*. Whoever would read a key of it waits for it
//! to land, so nothing ever rests on a commit that may yet fail.

use super::gate::Gate;
use crate::error::{Error, Result};
use crate::store::change::{Change, Commit, KeyspaceId};
use parking_lot::{ArcRwLockWriteGuard, Condvar, Mutex, RawRwLock, RwLock, RwLockReadGuard};
use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

thread_local! {
    /// Whether this thread has ever had one, in any store.
    static HAS_HAD_SOLE_TURN: Cell<bool> = const { Cell::new(false) };
}

/// A commit that is larger than this is waited for, and not searched for a key.
const MOST_SEARCHED: usize = 4 << 10;

/// A thread that waits for a turn must not be inside the gate, or closing would wait for it, and it
/// perhaps for the thread that closes.
#[derive(Default)]
pub struct Turns {
    lock: Arc<RwLock<()>>,
    /// The thread whose transaction has the turn, or 0.
    holder: Arc<AtomicUsize>,
    /// Transactions wait here for the right to wait for `lock`. So the end of one wakes one thread,
    /// where it would otherwise keep them all spinning.
    line: Mutex<()>,
    in_flight: Mutex<Vec<Commit>>,
    landed: Condvar,
}

/// A commit is in flight while this lives.
pub struct Flight<'a>(&'a Turns, Commit);

impl Drop for Flight<'_> {
    fn drop(&mut self) {
        self.0.in_flight.lock().retain(|other| !std::ptr::eq(&**other, &*self.1));
        self.0.landed.notify_all();
    }
}

/// No other thread starts to change a record while this lives.
pub struct SoleTurn {
    holder: Arc<AtomicUsize>,
    _guard: ArcRwLockWriteGuard<RawRwLock, ()>,
    _stays_on_its_thread: PhantomData<*const ()>,
}

impl SoleTurn {
    /// Makes the calling thread its holder.
    #[inline]
    pub fn claim(&self) {
        self.holder.store(this_thread(), Relaxed);
        HAS_HAD_SOLE_TURN.set(true);
    }
}

impl Drop for SoleTurn {
    fn drop(&mut self) {
        self.holder.store(0, Relaxed);
    }
}

impl Turns {
    /// For a write that depends on no read.
    #[inline]
    pub fn shared(&self, gate: &Gate) -> Result<RwLockReadGuard<'_, ()>> {
        self.check_wait(gate).map(|()| self.lock.read())
    }

    pub fn sole(&self, gate: &Gate) -> Result<SoleTurn> {
        self.check_wait(gate)?;
        let _guard = self.lock.try_write_arc().unwrap_or_else(|| {
            let _first_in_line = self.line.lock();
            self.lock.write_arc()
        });
        let turn =
            SoleTurn { holder: self.holder.clone(), _guard, _stays_on_its_thread: PhantomData };
        turn.claim();
        Ok(turn)
    }

    pub fn take_off(&self, commit: &Commit) -> Flight<'_> {
        self.in_flight.lock().push(commit.clone());
        Flight(self, commit.clone())
    }

    /// Waits until no commit is in flight. The caller has a turn, so no other takes off.
    #[inline(never)]
    pub fn wait_for_all(&self) {
        self.landed.wait_while(&mut self.in_flight.lock(), |commits| !commits.is_empty());
    }

    /// The same, but only for those that may change this key.
    pub fn wait_for_key(&self, keyspace: KeyspaceId, key: &[u8]) {
        let may_change = |commit: &Commit| {
            commit.len() > MOST_SEARCHED
                || Change::all_of(commit).any(|it| it.keyspace == keyspace && it.key == key)
        };
        self.landed
            .wait_while(&mut self.in_flight.lock(), |commits| commits.iter().any(may_change));
    }

    /// Comes before each plain read. A transaction's thread may act on what it reads in that way too,
    /// so it must see the transactions before its own. No other thread waits.
    #[inline(always)]
    pub fn before_read(&self, gate: &Gate) {
        if HAS_HAD_SOLE_TURN.get()
            && self.holder.load(Relaxed) == this_thread()
            && !gate.is_forked()
        {
            self.wait_for_all();
        }
    }

    /// For a change that passes the queue of commits by.
    pub fn shared_after_all(&self, gate: &Gate) -> Result<RwLockReadGuard<'_, ()>> {
        self.shared(gate).inspect(|_| self.wait_for_all())
    }

    /// Refuses a wait that would never end. In a forked child, the holder may be no thread at all.
    #[inline]
    pub fn check_wait(&self, gate: &Gate) -> Result<()> {
        gate.check_running()?;
        if self.holder.load(Relaxed) == this_thread() {
            let reason = "this thread has a transaction open; write through that, or end it first";
            return Err(Error::NotWritable { path: gate.path.clone(), reason: reason.into() });
        }
        Ok(())
    }
}

/// A number that no other live thread has.
#[inline]
fn this_thread() -> usize {
    HAS_HAD_SOLE_TURN.with(|place| std::ptr::from_ref(place).addr())
}
