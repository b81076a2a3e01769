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

use super::fork_lock::ForkLock;
#[cfg(target_os = "linux")]
use super::linux as kernel;
#[cfg(target_os = "macos")]
use super::macos as kernel;
use libc::{c_int, c_void, sigaction, siginfo_t};
use std::fs::File;
use std::os::fd::AsRawFd;
use std::ptr::{null, null_mut};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicPtr, AtomicUsize};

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
    /// Set before any of the range is replaced.
    blanked: AtomicBool,
    /// This range's share of `BLANK_PAGES`.
    blank_pages: AtomicUsize,
    /// A mapping that is there to be given up: a process that has all the mappings it may have
    /// cannot even replace one. Null once a thread has set out to blank the whole range.
    spare: AtomicPtr<c_void>,
    /// Set if the whole range could not be blanked.
    hopeless: AtomicBool,
}

static RANGES: [Range; MOST_RANGES] = [const {
    Range {
        epoch: AtomicUsize::new(0),
        start: AtomicUsize::new(0),
        len: AtomicUsize::new(0),
        blanked: AtomicBool::new(false),
        blank_pages: AtomicUsize::new(0),
        spare: AtomicPtr::new(null_mut()),
        hopeless: AtomicBool::new(false),
    }
}; MOST_RANGES];
static BLANK_PAGES: AtomicUsize = AtomicUsize::new(0);
static PAGE_SIZE: AtomicUsize = AtomicUsize::new(0);

/// Another handler may be put over ours, and ours over that again. The other then passes faults on to
/// ours as it found it, so each layer is a function of its own, or they would go round for ever.
const LAYERS: [WithInfo; 4] = [on_sigbus::<0>, on_sigbus::<1>, on_sigbus::<2>, on_sigbus::<3>];
/// The handler under each layer, and its flags.
static PREVIOUS: [(AtomicUsize, AtomicI32); LAYERS.len()] =
    [const { (AtomicUsize::new(libc::SIG_DFL), AtomicI32::new(0)) }; LAYERS.len()];
/// How many layers may be in use.
static INSTALLED: AtomicUsize = AtomicUsize::new(0);
/// Locked to install a layer, or to claim a range.
static CHANGING: ForkLock = ForkLock::new();

type WithInfo = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

/// Guards one mapped range until it is dropped.
#[derive(Debug)]
pub struct Guard(usize);

impl Guard {
    /// Whether this system has one.
    pub const EXISTS: bool = true;

    /// Guards `len` bytes at `start`, if the handler can be installed, would run, and has room.
    /// A fault there then reads one page and no more, which is what a probe wants.
    pub fn new(start: usize, len: usize) -> Option<Guard> {
        CHANGING
            .with(|| Guard::claim(start, len))
            .inspect(|_| advise(start, len, libc::MADV_RANDOM))
    }

    fn claim(start: usize, len: usize) -> Option<Guard> {
        if is_blocked() || INSTALLED.load(SeqCst) == 0 && !install() {
            return None;
        }
        let free = RANGES.iter().position(|range| range.epoch.load(SeqCst) % 2 == 0)?;
        let range = &RANGES[free];
        range.spare.store(map_spare()?, SeqCst);
        range.start.store(start, SeqCst);
        range.len.store(len, SeqCst);
        range.blanked.store(false, SeqCst);
        range.hopeless.store(false, SeqCst);
        range.epoch.fetch_add(1, SeqCst);
        Some(Guard(free))
    }

    /// Puts the handler back on top, if it has ever been installed.
    pub fn reinstall() {
        CHANGING.with(|| INSTALLED.load(SeqCst) > 0 && install());
    }

    /// Whether any part of the range may have been replaced by zeros.
    pub fn has_blanked(&self) -> bool {
        RANGES[self.0].blanked.load(SeqCst)
    }

    /// Maps the start of `file`, or zeros, over these bytes of the range.
    pub fn overlay(&self, bytes: std::ops::Range<usize>, file: Option<&File>) -> bool {
        let range = &RANGES[self.0];
        assert!(bytes.start < bytes.end && bytes.end <= range.len.load(SeqCst));
        let start = range.start.load(SeqCst) + bytes.start;
        let len = bytes.len();
        let Some(file) = file else { return map_zeros(start, len) };
        let flags = libc::MAP_FIXED | libc::MAP_SHARED;
        let file = file.as_raw_fd();
        let is_placed = start.is_multiple_of(PAGE_SIZE.load(SeqCst))
            // SAFETY: as in `map_zeros`.
            && unsafe { libc::mmap(start as _, len, libc::PROT_READ, flags, file, 0) } != libc::MAP_FAILED;
        advise(start, len, libc::MADV_RANDOM);
        is_placed
    }

    /// Starts reading these bytes of the range into the page cache.
    pub fn read_ahead(&self, bytes: std::ops::Range<usize>) {
        advise(RANGES[self.0].start.load(SeqCst) + bytes.start, bytes.len(), libc::MADV_WILLNEED);
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        let range = &RANGES[self.0];
        range.give_up_spare();
        range.forget_blank_pages();
        range.epoch.fetch_add(1, SeqCst);
    }
}

impl Range {
    fn holds(&self, address: usize) -> bool {
        let epoch = self.epoch.load(SeqCst);
        epoch % 2 == 1
            && address.wrapping_sub(self.start.load(SeqCst)) < self.len.load(SeqCst)
            && self.epoch.load(SeqCst) == epoch
    }

    /// Maps zeros over `address`. The caller faulted there, so the range stays mapped meanwhile.
    fn blank(&self, address: usize) -> bool {
        self.blanked.store(true, SeqCst);
        let page = PAGE_SIZE.load(SeqCst);
        let room = BLANK_PAGES.fetch_add(1, SeqCst) < MOST_BLANK_PAGES;
        self.blank_pages.fetch_add(1, SeqCst);
        if room && map_zeros(address & !(page - 1), page) {
            return true;
        }
        // One thread blanks the whole range. The others fault again until it has.
        if self.give_up_spare() && !map_zeros(self.start.load(SeqCst), self.len.load(SeqCst)) {
            self.hopeless.store(true, SeqCst);
        }
        self.forget_blank_pages();
        !self.hopeless.load(SeqCst)
    }

    fn forget_blank_pages(&self) {
        BLANK_PAGES.fetch_sub(self.blank_pages.swap(0, SeqCst), SeqCst);
    }

    fn give_up_spare(&self) -> bool {
        let spare = self.spare.swap(null_mut(), SeqCst);
        // SAFETY: the mapping is ours, nothing points into it, and the swap hands it out once.
        !spare.is_null() && unsafe { libc::munmap(spare, 1) } == 0
    }
}

fn advise(start: usize, len: usize, advice: c_int) {
    let within = start % PAGE_SIZE.load(SeqCst);
    // SAFETY: neither kind of advice that is given changes any memory.
    unsafe { libc::madvise((start - within) as _, len + within, advice) };
}

fn map_spare() -> Option<*mut c_void> {
    // Shared, so that the kernel cannot merge it with a neighbour.
    let flags = libc::MAP_SHARED | libc::MAP_ANONYMOUS;
    // SAFETY: the kernel picks an address that is not in use.
    let spare = unsafe { libc::mmap(null_mut(), 1, libc::PROT_NONE, flags, -1, 0) };
    (spare != libc::MAP_FAILED).then_some(spare)
}

/// A fault in a thread that blocks SIGBUS ends the process, handler or not. Programs that block
/// it do so in every thread, so the one that opens a file stands for those that read it.
fn is_blocked() -> bool {
    // SAFETY: a zeroed set is valid, and with no new set the call changes nothing.
    unsafe {
        let mut blocked: libc::sigset_t = std::mem::zeroed();
        libc::pthread_sigmask(libc::SIG_BLOCK, null(), &mut blocked);
        libc::sigismember(&blocked, libc::SIGBUS) == 1
    }
}

fn install() -> bool {
    // SAFETY: a zeroed `sigaction` is valid, each pointer is to a live one or null, and the
    // handler has the signature that `SA_SIGINFO` calls for.
    unsafe {
        PAGE_SIZE.store(libc::sysconf(libc::_SC_PAGESIZE) as usize, SeqCst);
        let mut action: sigaction = std::mem::zeroed();
        if sigaction(libc::SIGBUS, null(), &mut action) != 0 {
            return false;
        }
        if let Some(top) = LAYERS.iter().position(|&ours| ours as usize == action.sa_sigaction) {
            INSTALLED.store(top + 1, SeqCst);
            return true;
        }
        let is_handler = !matches!(action.sa_sigaction, libc::SIG_DFL | libc::SIG_IGN);
        let layer = if is_handler { INSTALLED.load(SeqCst) } else { 0 };
        let Some(&ours) = LAYERS.get(layer) else { return false };
        PREVIOUS[layer].0.store(action.sa_sigaction, SeqCst);
        PREVIOUS[layer].1.store(action.sa_flags, SeqCst);
        action.sa_sigaction = ours as usize;
        // A stack overflow can arrive as SIGBUS, and its report needs the alternate stack.
        action.sa_flags =
            libc::SA_SIGINFO | libc::SA_ONSTACK | (action.sa_flags & libc::SA_RESTART);
        let is_installed = sigaction(libc::SIGBUS, &action, null_mut()) == 0;
        INSTALLED.store(layer + usize::from(is_installed), SeqCst);
        is_installed
    }
}

extern "C" fn on_sigbus<const LAYER: usize>(
    signal: c_int,
    info: *mut siginfo_t,
    context: *mut c_void,
) {
    // SAFETY: the kernel passes a valid `info`, whose address field is set when the code is
    // positive. `errno` is this thread's own.
    unsafe {
        let errno = *kernel::errno();
        let code = (*info).si_code;
        let address = (*info).si_addr().addr();
        // Early word of bad memory needs nothing done until there is a read.
        let is_fault = kernel::is_fault(code);
        let ours = RANGES.iter().find(|range| code > 0 && range.holds(address));
        if !ours.is_some_and(|range| !is_fault || range.blank(address)) {
            pass_on((signal, info, context), LAYER, is_fault);
        }
        *kernel::errno() = errno;
    }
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
/// The first argument must have those of a running signal handler.
unsafe fn pass_on(
    (signal, info, context): (c_int, *mut siginfo_t, *mut c_void),
    layer: usize,
    is_fault: bool,
) {
    type Plain = extern "C" fn(c_int);
    let handler = PREVIOUS[layer].0.load(SeqCst);
    let flags = PREVIOUS[layer].1.load(SeqCst);
    // SAFETY: `handler` came from `sigaction`, and its flags say which signature it has.
    unsafe {
        match handler {
            libc::SIG_IGN if !is_fault => {}
            libc::SIG_DFL | libc::SIG_IGN => {
                libc::signal(signal, libc::SIG_DFL);
                libc::raise(signal);
            }
            _ => {
                // A handler that asked to run once would otherwise see the same fault for ever.
                if flags & libc::SA_RESETHAND != 0 {
                    libc::signal(signal, libc::SIG_DFL);
                }
                if flags & libc::SA_SIGINFO != 0 {
                    std::mem::transmute::<usize, WithInfo>(handler)(signal, info, context);
                } else {
                    std::mem::transmute::<usize, Plain>(handler)(signal);
                }
                // Rust's own handler restores the default and counts on the fault happening
                // again. A signal that was sent does not, and would leave us running unguarded.
                let mut now: sigaction = std::mem::zeroed();
                sigaction(signal, null(), &mut now);
                if now.sa_sigaction == libc::SIG_DFL {
                    libc::raise(signal);
                }
            }
        }
    }
}
