//! A file's lock that stays with the process that took it.
//!
//! A forked child shares the lock through its copy of the descriptor, and would keep it after the
//! parent was killed. So each child closes its copies as it starts.

use super::SetLock;
use crate::sync::Process;
use once_cell::race::OnceBox;
use std::fs::File;
use std::os::fd::AsRawFd;
use std::sync::atomic::{AtomicBool, AtomicI32, Ordering::SeqCst};

/// A place in the list of locked descriptors, which only grows, and is read with no lock.
#[derive(Debug)]
struct Slot {
    descriptor: AtomicI32,
    next: OnceBox<Slot>,
}

const FREE: i32 = -1;

static FIRST: Slot = Slot::new();

impl Slot {
    const fn new() -> Slot {
        Slot { descriptor: AtomicI32::new(FREE), next: OnceBox::new() }
    }
}

#[allow(unsafe_code)]
fn close_in_children() {
    extern "C" fn in_child() {
        for slot in std::iter::successors(Some(&FIRST), |slot| slot.next.get()) {
            match slot.descriptor.swap(FREE, SeqCst) {
                FREE => {}
                // SAFETY: it is that of a `Locked`, which in a child never uses or closes it.
                descriptor => _ = unsafe { libc::close(descriptor) },
            }
        }
    }
    static IS_SET_UP: AtomicBool = AtomicBool::new(false);
    // Threads that race here each add a handler. That is harmless, and none has to wait.
    if !IS_SET_UP.load(SeqCst) {
        // SAFETY: the handler uses only atomics and `close`, which are allowed after a fork.
        unsafe { libc::pthread_atfork(None, None, Some(in_child)) };
        IS_SET_UP.store(true, SeqCst);
    }
}

/// Unlocks its file when it is dropped.
#[derive(Debug)]
pub struct Locked {
    /// It is taken only by the drop.
    file: Option<File>,
    set_lock: SetLock,
    slot: &'static Slot,
    process: Process,
}

impl Locked {
    /// Takes over a `file` that has been locked by `set_lock`.
    pub fn new(file: File, set_lock: SetLock) -> Locked {
        close_in_children();
        let process = Process::current();
        let mut slot = &FIRST;
        while slot.descriptor.compare_exchange(FREE, file.as_raw_fd(), SeqCst, SeqCst).is_err() {
            slot = slot.next.get_or_init(|| Box::new(Slot::new()));
        }
        Locked { file: Some(file), set_lock, slot, process }
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        match self.file.take() {
            Some(file) if self.process.is_current() => {
                // Closing is not enough, since a child that has only just started has a copy.
                let _ = (self.set_lock)(&file, false);
                self.slot.descriptor.store(FREE, SeqCst);
            }
            file => std::mem::forget(file),
        }
    }
}
