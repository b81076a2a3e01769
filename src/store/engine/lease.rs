//! The lease: this process's hold on the lock of a store that several may write to.
//!
//! Whatever changes the log or the manifest holds it. Any number of threads may at once, and the lock is
//! given up when none does. A process that has seen no other lately lingers for a moment, so that a lone
//! writer takes the lock once for a burst of commits. One that is idle holds nothing, and so harms
//! nobody if it is stopped.
//!
//! The lock is that of the folder, which cannot be deleted apart from the store.

use crate::error::{Error, Result};
use crate::media::Lock;
use crate::store::StoreOptions;
use crate::store::disk::{BOARD, Board, Folder, ManifestCopies, Notice, Position};
use crate::sync::{Condvar, Mutex, MutexGuard, Process, generator, random};
use rand::RngExt;
use std::io::ErrorKind;
use std::ops::Deref;
use std::sync::atomic::Ordering::{Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Weak};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A process keeps the lock, or takes it again, for this long while others wait. Each change of hands
/// costs a part of a sync.
const SLICE: Duration = Duration::from_millis(3);

/// A lone writer lingers for one or two of these. Where reads would have to pay a system call to see the
/// board, it lingers until it is asked, and looks for that less often.
const LINGER: Duration = Duration::from_millis(2);
const IDLE_LINGER: Duration = Duration::from_millis(20);

/// A process counts as alone once it has seen no other for this long.
const ALONE_AFTER: Duration = Duration::from_secs(1);

/// A waiter tries for the lock about this often. All try alike, so that each has the same chance.
const MICROS_BETWEEN_TRIES: std::ops::Range<u64> = 100..300;
const BETWEEN_ASKS: Duration = Duration::from_millis(50);

/// Values of [`Lease::seen`] that are no token: every read must look, and none need.
pub const NOTHING_SEEN: u64 = 2;
pub const UP_TO_DATE: u64 = u64::MAX;

/// What a handle is to other processes.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It has the lock from its open to its close.
    Exclusive,
    Shared,
    /// It only reads, and sees new commits when it is told to, or at each read.
    Reader,
    Follower,
}

/// What the log's writer must do before it is next used, since another process has had the lock.
#[derive(Clone, Copy)]
pub enum Handover {
    /// Go on from this.
    Resume(Notice),
    /// Trust no log.
    Recover,
}

pub struct Lease {
    pub role: Role,
    folder: Folder,
    wait_limit: Duration,
    is_buffered: bool,
    has_threads: bool,
    process: Process,
    /// The token of the notice that the current version has caught up with, and until when the board
    /// that it is on may be gone by.
    pub seen: AtomicU64,
    pub trusted_until: AtomicU64,
    /// How often the lock has come from another process.
    pub handovers: AtomicU64,
    /// An exclusive writer has yet to take the board down.
    has_board_up: AtomicBool,
    state: Mutex<State>,
    released: Condvar,
    lingering: Condvar,
    /// The right to merge and to do upkeep, while any thread has it.
    work: Mutex<Weak<Lock>>,
    this: Weak<Lease>,
}

pub struct State {
    lock: Option<Lock>,
    users: usize,
    pub board: Board,
    /// Where the store stands, as far as this process has followed or written it.
    pub notice: Notice,
    /// That of the manifest which it has, if it is known.
    pub fingerprint: Option<u128>,
    /// What it left on the board when it last gave up the lock, and when that was.
    pub left: Option<(Notice, Instant)>,
    /// The fingerprint of the manifest at that moment, if a write had failed. No other process commits
    /// after that without changing it.
    failed_at: Option<u128>,
    pub handover: Option<Handover>,
    /// Whether a write to the log, and one to the manifest, has failed and is not made good yet.
    pub has_failed: [bool; 2],
    presence: Option<Lock>,
    has_joined: bool,
    is_over: bool,
    /// `None` where time may count for nothing, as in a simulation.
    slice_start: Option<Instant>,
    pub saw_others: Option<Instant>,
    /// Whether the last try for the lock has found it taken.
    is_blocked: bool,
    /// Whether the lock has been used since the thread that ends its lingering last looked.
    is_used: bool,
    timer: Option<JoinHandle<()>>,
}

/// This process has the lock while this lives.
pub struct Hold<L: Deref<Target = Lease>>(Option<L>);

impl<L: Deref<Target = Lease>> Drop for Hold<L> {
    #[inline]
    fn drop(&mut self) {
        if let Some(lease) = self.0.as_ref().filter(|lease| lease.process.is_current()) {
            lease.leave();
        }
    }
}

/// Keeps other processes from merging and from upkeep, which would only be done twice.
pub struct Work(#[allow(dead_code, reason = "it is only held")] Option<Arc<Lock>>);

/// How a thread waits for the lock.
pub enum Wait<'a> {
    /// It may be part of work that has the lock already, and so must not wait for that to end.
    Within,
    /// It starts new work, and lets other processes go first. It gives up when this fails.
    InTurn(&'a dyn Fn() -> Result<()>),
    Not,
}

impl Lease {
    /// For a store that has been read up to `position`.
    pub fn new(folder: &Folder, options: &StoreOptions, position: Position) -> Arc<Lease> {
        let role = options.role();
        let state = State {
            lock: None,
            users: 0,
            board: Board::new(folder, options.threads),
            notice: Notice {
                position,
                author: options.seed.unwrap_or_else(random),
                ..Notice::default()
            },
            fingerprint: None,
            left: None,
            failed_at: None,
            handover: None,
            has_failed: [false; 2],
            presence: None,
            has_joined: role == Role::Exclusive,
            is_over: false,
            slice_start: options.threads.then(Instant::now),
            saw_others: None,
            is_blocked: false,
            is_used: false,
            timer: None,
        };
        let follows = matches!(role, Role::Shared | Role::Follower);
        Arc::new_cyclic(|this| Lease {
            role,
            folder: folder.clone(),
            wait_limit: options.wait_limit,
            is_buffered: options.buffered,
            has_threads: options.threads,
            process: Process::current(),
            seen: if follows { NOTHING_SEEN } else { UP_TO_DATE }.into(),
            trusted_until: 0.into(),
            handovers: 0.into(),
            has_board_up: (role == Role::Exclusive).into(),
            state: Mutex::new(state),
            released: Condvar::default(),
            lingering: Condvar::default(),
            work: Mutex::default(),
            this: this.clone(),
        })
    }

    #[inline]
    pub fn is_shared(&self) -> bool {
        self.role == Role::Shared
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Whether this process has been one of the store's writers.
    pub fn has_joined(&self) -> bool {
        self.state.lock().has_joined
    }

    /// Whether a thread here has been waiting for another process, and one that has waited for `time`
    /// behind it is to give up too.
    pub fn is_past_limit(&self, time: Duration) -> bool {
        self.is_shared() && time >= self.wait_limit && self.state.lock().is_blocked
    }

    /// Whether the board is such as a writer leaves it that has died, or may have.
    pub fn seems_abandoned(&self) -> bool {
        let state = self.state.lock();
        self.is_shared() && state.lock.is_none() && state.board.read().is_none_or(|it| it.is_held)
    }

    /// Waits for the lock of a store that is not open yet.
    pub fn wait_for_folder(folder: &Folder, options: &StoreOptions) -> Result<Lock> {
        let (start, mut board) = (Instant::now(), Board::new(folder, options.threads));
        loop {
            match folder.lock() {
                Err(Error::Locked { .. }) if start.elapsed() < options.wait_limit => {
                    ask(&mut board)
                }
                locked => return locked,
            }
            pause();
        }
    }

    /// Holds the lock, which may be `given`. If it is new to this process, `catch_up` is called first.
    #[inline]
    pub fn hold<L: Deref<Target = Lease>>(
        lease: L,
        wait: Wait,
        given: Option<Lock>,
        catch_up: impl FnOnce(&mut State, bool) -> Result<()>,
    ) -> Result<Hold<L>> {
        if !lease.is_shared() {
            return Ok(Hold(None));
        }
        let mut state = lease.state.lock();
        let gives_way = matches!(wait, Wait::InTurn(_)) && state.must_give_way();
        if state.lock.is_none() || gives_way {
            state = lease.take(state, wait, given, catch_up)?;
        }
        (state.users, state.is_used) = (state.users + 1, true);
        drop(state);
        Ok(Hold(Some(lease)))
    }

    #[cold]
    fn take<'a>(
        &'a self,
        mut state: MutexGuard<'a, State>,
        wait: Wait,
        mut given: Option<Lock>,
        catch_up: impl FnOnce(&mut State, bool) -> Result<()>,
    ) -> Result<MutexGuard<'a, State>> {
        let (start, mut asked, mut has_waited) = (Instant::now(), Duration::ZERO, false);
        let is_new_work = matches!(wait, Wait::InTurn(_));
        let lock = loop {
            if state.is_over {
                let reason = "the store has been closed".into();
                return Err(Error::NotWritable { path: self.folder.path.clone(), reason });
            } else if state.lock.is_some() && !(is_new_work && state.must_give_way()) {
                return Ok(state);
            } else if state.lock.is_some() && state.users > 0 {
                self.released.wait_while_for(&mut state, |it| it.lock.is_some(), BETWEEN_ASKS);
            } else {
                self.release(&mut state);
                // Those who have asked get a moment to take it, unless they have gone.
                let since_release = state.left.map(|(_, when)| when.elapsed());
                let defers = self.has_threads
                    && !has_waited
                    && given.is_none()
                    && state.must_give_way()
                    && since_release.is_some_and(|time| time < SLICE);
                if !defers {
                    match given.take().map_or_else(|| self.folder.lock(), Ok) {
                        Ok(lock) => break lock,
                        Err(Error::Locked { .. })
                            if start.elapsed() < self.wait_limit && !matches!(wait, Wait::Not) => {}
                        Err(error) => return Err(error),
                    }
                    (state.is_blocked, has_waited) = (true, true);
                    ask(&mut state.board);
                }
                drop(state);
                pause();
                state = self.state.lock();
            }
            if let Wait::InTurn(may_wait) = wait
                && start.elapsed() >= asked + BETWEEN_ASKS
            {
                asked = start.elapsed();
                drop(state);
                may_wait()?;
                state = self.state.lock();
            }
        };
        let is_first = !state.has_joined && !self.folder.has_writers();
        catch_up(&mut state, is_first)?;
        if !std::mem::replace(&mut state.has_joined, true) {
            state.presence = self.folder.be_present();
        }
        if has_waited || state.is_slice_over() {
            state.slice_start = self.has_threads.then(Instant::now);
            state.board.set_wanted(false);
        }
        (state.lock, state.is_blocked) = (Some(lock), false);
        (state.notice.is_held, state.notice.is_quiet) = (true, self.is_buffered);
        state.post();
        self.seen.store(UP_TO_DATE, Release);
        Ok(state)
    }

    #[inline]
    fn leave(&self) {
        let mut state = self.state.lock();
        state.users -= 1;
        if state.users > 0 {
            return;
        }
        if state.board.is_wanted() {
            state.saw_others = Some(Instant::now());
        }
        state.saw_others.take_if(|when| when.elapsed() >= ALONE_AFTER);
        if state.saw_others.is_none() && (state.timer.is_some() || self.start_timer(&mut state)) {
            self.lingering.notify_all();
        } else {
            self.release(&mut state);
        }
    }

    fn release(&self, state: &mut State) {
        if state.lock.is_some() {
            (state.notice.is_held, state.notice.is_quiet) = (false, false);
            state.post();
            let fingerprint = || ManifestCopies::fingerprint(&self.folder);
            state.failed_at = state.notice.is_unsettled.then(fingerprint).flatten();
            self.seen.store(NOTHING_SEEN, Release);
            (state.left, state.lock) = (Some((state.notice, Instant::now())), None);
            self.released.notify_all();
        }
    }

    #[cold]
    fn start_timer(&self, state: &mut State) -> bool {
        let thread = std::thread::Builder::new().name("durans-lease".into());
        let this = self.this.upgrade().filter(|_| self.has_threads && !state.is_over);
        state.timer = this.and_then(|this| thread.spawn(move || this.end_lingering()).ok());
        state.timer.is_some()
    }

    /// Gives up the lock whenever it has not been used for a moment, until the store is closed.
    fn end_lingering(&self) {
        let mut state = self.state.lock();
        while !state.is_over {
            self.lingering.wait_while(&mut state, |it| it.lock.is_none() && !it.is_over);
            let was_used = std::mem::take(&mut state.is_used);
            let time = if was_used { LINGER } else { IDLE_LINGER };
            self.released.wait_while_for(&mut state, |it| !it.is_over, time);
            let is_idle =
                !state.is_used && (state.board.is_mapped() || state.board.glance.is_none());
            if state.users == 0 && !state.is_over {
                state.board.renew();
                if is_idle || state.board.is_wanted() {
                    self.release(&mut state);
                }
            }
        }
    }

    #[inline]
    pub fn take_handover(&self) -> Option<Handover> {
        self.is_shared().then(|| self.state.lock().handover.take()).flatten()
    }

    /// Has `change` say what the holder has done. Others can see that before this returns.
    #[inline]
    pub fn report(&self, change: impl FnOnce(&mut State)) {
        if self.is_shared() {
            let mut state = self.state.lock();
            let before = state.notice.position;
            change(&mut state);
            if state.notice.position != before && !state.notice.is_quiet {
                state.post();
            }
        }
    }

    /// Comes before an exclusive writer's first change is seen, since it will report none.
    pub fn take_board_down(&self) {
        if self.has_board_up.swap(false, Relaxed) {
            self.state.lock().board.take_down();
        }
    }

    /// The right to merge and to do upkeep, unless another process has it.
    pub fn try_to_work(&self) -> Option<Work> {
        if !self.is_shared() {
            return Some(Work(None));
        }
        let mut work = self.work.lock();
        let lock = match work
            .upgrade()
            .ok_or(())
            .or_else(|()| self.folder.fs.lock(&self.folder.path.join(BOARD)).map(Arc::new))
        {
            Err(error) if error.kind() == ErrorKind::WouldBlock => return None,
            lock => lock.ok(),
        };
        *work = lock.as_ref().map_or_else(Weak::new, Arc::downgrade);
        Some(Work(lock))
    }

    /// Whether no other process has the store open for writing. The caller holds the lock.
    pub fn is_alone(&self) -> bool {
        let is_alone = self.step_out();
        self.state.lock().presence = self.is_shared().then(|| self.folder.be_present()).flatten();
        is_alone
    }

    /// Ends this process's presence, and says whether it was the last. The caller holds the lock.
    pub fn step_out(&self) -> bool {
        self.state.lock().presence = None;
        !self.is_shared() || !self.folder.has_writers()
    }

    /// Gives up the lock for good. Unless it `is_orderly`, it says nothing, as if the process were killed.
    pub fn end(&self, is_orderly: bool) {
        let mut state = self.state.lock();
        if is_orderly {
            // What is left on the board then depends on the store alone.
            state.notice.author = 0;
            self.release(&mut state);
        }
        (state.is_over, state.lock, state.presence) = (true, None, None);
        state.board = Board::new(&self.folder, false);
        self.seen.store(UP_TO_DATE, Release);
        self.lingering.notify_all();
        self.released.notify_all();
        // Its thread holds the folder open, which would keep a disk from being unmounted.
        let timer = state.timer.take();
        drop(state);
        let _ = timer.map(JoinHandle::join);
    }
}

impl State {
    /// Whether other processes' commits need no looking for: it has the lock, or the store is closed.
    pub fn is_up_to_date(&self) -> bool {
        self.lock.is_some() || self.is_over
    }

    #[inline]
    fn must_give_way(&self) -> bool {
        self.board.is_wanted() && self.is_slice_over()
    }

    fn is_slice_over(&self) -> bool {
        self.slice_start.is_none_or(|start| start.elapsed() >= SLICE)
    }

    /// Whether all that the files have beyond its position is what its own failed write has left.
    pub fn has_only_its_failure(&self, folder: &Folder) -> bool {
        self.failed_at.is_some() && self.failed_at == ManifestCopies::fingerprint(folder)
    }

    fn post(&mut self) {
        self.notice.is_unsettled = self.has_failed.contains(&true);
        self.board.post(&self.notice);
    }
}

fn ask(board: &mut Board) {
    board.renew();
    board.set_wanted(true);
}

fn pause() {
    std::thread::sleep(Duration::from_micros(generator().random_range(MICROS_BETWEEN_TRIES)));
}
