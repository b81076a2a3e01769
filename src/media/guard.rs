//! Keeps an unreadable page of one of our mappings from ending the process.
//!
//! The kernel reports EIO under a mapping, and a file that was cut short, as SIGBUS. For an
//! address in a guarded range the handler maps zeros over the page and returns; the reader's
//! checks then fail, and it treats the page as lost. Every other SIGBUS goes to the handler that
//! was there before.
//!
//! The handler takes no lock and allocates nothing. It uses atomics, and system calls that keep
//! no state in the C library.
#![allow(unsafe_code)]

use libc::{c_int, c_void, sigaction, siginfo_t};
use parking_lot::Mutex;
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::SeqCst;

/// Past this many mappings at once, further files are read by position.
const MOST_RANGES: usize = 4096;

/// Each blank page splits a mapping in three, and `vm.max_map_count` is 65,530 by default. Past
/// this many in the process, a fault blanks its whole range, which merges the parts into one.
const MOST_BLANK_PAGES: usize = 4096;

struct Range {
    /// Odd while `start` and `len` describe a live mapping, and changed whenever they may change.
    epoch: AtomicUsize,
    start: AtomicUsize,
    len: AtomicUsize,
    faults: AtomicUsize,
}

static RANGES: [Range; MOST_RANGES] = [const {
    Range {
        epoch: AtomicUsize::new(0),
        start: AtomicUsize::new(0),
        len: AtomicUsize::new(0),
        faults: AtomicUsize::new(0),
    }
}; MOST_RANGES];
static FAULTS: AtomicUsize = AtomicUsize::new(0);
static PAGE_SIZE: AtomicUsize = AtomicUsize::new(0);
static PREVIOUS: OnceLock<sigaction> = OnceLock::new();

/// Guards one mapped range until it is dropped.
#[derive(Debug)]
pub struct Guard(usize);

impl Guard {
    /// Guards `len` bytes at `start`, if the handler can be installed and has room.
    pub fn new(start: usize, len: usize) -> Option<Guard> {
        static INSTALLED: OnceLock<bool> = OnceLock::new();
        static CLAIMING: Mutex<()> = Mutex::new(());
        if !INSTALLED.get_or_init(install) {
            return None;
        }
        let _claiming = CLAIMING.lock();
        let free = RANGES.iter().position(|range| range.epoch.load(SeqCst) % 2 == 0)?;
        RANGES[free].start.store(start, SeqCst);
        RANGES[free].len.store(len, SeqCst);
        RANGES[free].epoch.fetch_add(1, SeqCst);
        Some(Guard(free))
    }

    /// Whether any part of the range has been replaced by zeros.
    pub fn has_blanked(&self) -> bool {
        RANGES[self.0].faults.load(SeqCst) > 0
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        FAULTS.fetch_sub(RANGES[self.0].faults.swap(0, SeqCst), SeqCst);
        RANGES[self.0].epoch.fetch_add(1, SeqCst);
    }
}

fn install() -> bool {
    // SAFETY: a zeroed `sigaction` is valid, each pointer is to a live one or null, and the
    // handler has the signature that `SA_SIGINFO` calls for.
    unsafe {
        PAGE_SIZE.store(libc::sysconf(libc::_SC_PAGESIZE) as usize, SeqCst);
        let mut action: sigaction = std::mem::zeroed();
        if sigaction(libc::SIGBUS, std::ptr::null(), &mut action) != 0 {
            return false;
        }
        PREVIOUS.get_or_init(|| action);
        action.sa_sigaction = on_sigbus as *const () as usize;
        // A stack overflow can arrive as SIGBUS, and its report needs the alternate stack.
        action.sa_flags =
            libc::SA_SIGINFO | libc::SA_ONSTACK | (action.sa_flags & libc::SA_RESTART);
        sigaction(libc::SIGBUS, &action, std::ptr::null_mut()) == 0
    }
}

extern "C" fn on_sigbus(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    // SAFETY: the kernel passes a valid `info`, whose address field is set when the code is
    // positive. `errno` is this thread's own.
    unsafe {
        let errno = *libc::__errno_location();
        let is_fault = (*info).si_code > 0;
        if !(is_fault && blank((*info).si_addr().addr())) {
            pass_on(signal, info, context, is_fault);
        }
        *libc::__errno_location() = errno;
    }
}

/// Maps zeros over `address` if it is in a guarded range.
fn blank(address: usize) -> bool {
    for range in &RANGES {
        let epoch = range.epoch.load(SeqCst);
        let (start, len) = (range.start.load(SeqCst), range.len.load(SeqCst));
        if epoch % 2 == 0 || address.wrapping_sub(start) >= len || range.epoch.load(SeqCst) != epoch
        {
            continue;
        }
        // The faulting thread is reading through this range's mapping, so it stays mapped.
        range.faults.fetch_add(1, SeqCst);
        let page = PAGE_SIZE.load(SeqCst);
        let room = FAULTS.fetch_add(1, SeqCst) < MOST_BLANK_PAGES;
        return (room && map_zeros(address & !(page - 1), page)) || map_zeros(start, len);
    }
    false
}

fn map_zeros(start: usize, len: usize) -> bool {
    let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: the range lies in a live read-only mapping of ours, to which nothing holds a
    // reference, and it is replaced atomically by one that is just as readable.
    unsafe {
        libc::mmap(start as *mut c_void, len, libc::PROT_READ, flags, -1, 0) != libc::MAP_FAILED
    }
}

/// Does what would have happened without our handler.
///
/// # Safety
/// The first three arguments must be those of a running signal handler.
unsafe fn pass_on(signal: c_int, info: *mut siginfo_t, context: *mut c_void, is_fault: bool) {
    type Plain = extern "C" fn(c_int);
    type WithInfo = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);
    let (handler, flags) =
        PREVIOUS.get().map_or((libc::SIG_DFL, 0), |p| (p.sa_sigaction, p.sa_flags));
    // SAFETY: `handler` came from `sigaction`, and its flags say which signature it has.
    unsafe {
        match handler {
            libc::SIG_IGN if !is_fault => {}
            libc::SIG_DFL | libc::SIG_IGN => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
            _ => {
                if flags & libc::SA_SIGINFO != 0 {
                    std::mem::transmute::<usize, WithInfo>(handler)(signal, info, context);
                } else {
                    std::mem::transmute::<usize, Plain>(handler)(signal);
                }
                // Rust's own handler restores the default and counts on the fault happening
                // again. A signal that was sent does not, and would leave us running unguarded.
                let mut now: sigaction = std::mem::zeroed();
                sigaction(signal, std::ptr::null(), &mut now);
                if now.sa_sigaction == libc::SIG_DFL {
                    libc::raise(signal);
                }
            }
        }
    }
}
