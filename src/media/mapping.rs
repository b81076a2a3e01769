//! A read-only mapping of a file that can only be copied from.
//!
//! Mapped bytes can change or vanish under a reader, so no reference into the mapping ever
//! leaves this module: a caller copies bytes out, and checks its copy.
#![allow(unsafe_code)]

use super::platform::Guard;
use super::source::pages_of;
use memmap2::{MmapOptions, MmapRaw};
use std::fs::File;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering, fence};

/// Mappings leave most of the address space to the rest of the process, whose allocations cannot
/// fall back on anything. With 32 bits, this is 1 GiB.
const MOST_MAPPED: usize = 1 << (usize::BITS - 2);

static MAPPED: AtomicUsize = AtomicUsize::new(0);

/// A mapping's share of `MAPPED`.
#[derive(Debug)]
struct Room(usize);

impl Room {
    fn take(size: u64) -> Option<Room> {
        let len = usize::try_from(size).ok().filter(|&len| len > 0)?;
        let more = |mapped: usize| mapped.checked_add(len).filter(|&sum| sum <= MOST_MAPPED);
        MAPPED.fetch_update(Ordering::Relaxed, Ordering::Relaxed, more).ok().map(|_| Room(len))
    }
}

impl Drop for Room {
    fn drop(&mut self) {
        MAPPED.fetch_sub(self.0, Ordering::Relaxed);
    }
}

/// A mapped file whose unreadable pages read as zeros.
#[derive(Debug)]
pub struct Mapping {
    // Declared first, so that the range is given up before it is unmapped and can be reused.
    guard: Guard,
    map: MmapRaw,
    _room: Room,
}

impl Mapping {
    /// Maps the first `size` bytes of `file`, if that can be done safely here, and they fit.
    pub(super) fn new(file: &File, size: u64) -> Option<Mapping> {
        let room = Room::take(size).filter(|_| Guard::EXISTS)?;
        let map = MmapOptions::new().len(room.0).map_raw_read_only(file).ok()?;
        Some(Mapping { guard: Guard::new(map.as_ptr().addr(), room.0)?, map, _room: room })
    }

    /// Maps `size` bytes, with the start of each file in its range, and zeros between. The ranges
    /// must ascend. This fails where one does not start on a page of the system's.
    pub(super) fn joined(files: &[(&File, Range<u64>)], size: u64) -> Option<Mapping> {
        // The system picks an address that suits a file's huge pages.
        let mapping = Mapping::new(files.first()?.0, size)?;
        let place = |range: &Range<u64>, file| {
            range.is_empty()
                || range.end <= size
                    && mapping.guard.overlay(range.start as usize..range.end as usize, file)
        };
        let is_placed =
            place(&(0..size), None) && files.iter().all(|(file, range)| place(range, Some(file)));
        is_placed.then_some(mapping)
    }

    /// Fills `buffer` from `offset`, or returns false if that is past the end.
    #[inline(always)]
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> bool {
        let last = self.map.len().checked_sub(buffer.len());
        if last.is_none_or(|last| offset > last as u64) {
            return false;
        }
        // SAFETY: the range is inside the mapping, which lives as long as `self`, and the guard
        // turns a fault there into zeros. `buffer` cannot overlap it. Every byte value is valid,
        // so a change by another process during the copy only yields bytes that fail their check.
        unsafe {
            let from = self.map.as_ptr().add(offset as usize);
            std::ptr::copy_nonoverlapping(from, buffer.as_mut_ptr(), buffer.len());
        }
        detach(buffer);
        true
    }

    /// Like `read`, but false too if the bytes may stand in for a page that could not be read.
    pub(super) fn read_unless_blanked(&self, offset: u64, buffer: &mut [u8]) -> bool {
        if !self.read(offset, buffer) {
            return false;
        }
        fence(Ordering::Acquire);
        if !self.guard.has_blanked() {
            return true;
        }
        // A page can be blanked in the middle of a copy, but it never comes back. So if a byte
        // that was not zero is still there, all that was copied from its page is the file's.
        pages_of(offset, buffer).all(|(offset, slice)| {
            let mut again = [0];
            let witness = slice.iter().position(|&byte| byte != 0);
            witness.is_some_and(|at| self.read(offset + at as u64, &mut again) && again != [0])
        })
    }

    /// Starts reading `range` into the page cache.
    pub(super) fn read_ahead(&self, range: Range<u64>) {
        let [start, end] =
            [range.start, range.end].map(|at| at.min(self.map.len() as u64) as usize);
        self.guard.read_ahead(start..end);
    }

    /// Starts loading `len` bytes at `offset` into the processor's cache.
    #[inline(always)]
    pub fn prefetch(&self, offset: u64, len: usize) {
        let start = self.map.as_ptr().wrapping_add(offset as usize);
        for line in 0..len.div_ceil(64) {
            prefetch(start.wrapping_add(line * 64));
        }
    }
}

/// Puts durans's `SIGBUS` handler back on top, after another has been installed or removed.
///
/// A crash reporter that starts after a file has been mapped would otherwise take a bad sector for a
/// crash. It still gets every fault that is not in a mapping of ours. This does nothing if the
/// handler is on top already, if nothing has been mapped yet, or if it has gone over three others
/// that are all still installed.
pub fn reinstall_sigbus_handler() {
    Guard::reinstall();
}

/// Makes the compiler forget where the bytes of `copy` came from. Callers check the copy and then
/// use it, and a second read of the mapping in its place could give bytes that were never checked.
#[inline(always)]
fn detach(copy: &mut [u8]) {
    // SAFETY: the block is empty. The compiler must assume that it writes through the pointer.
    #[cfg(any(target_arch = "x86_64", target_arch = "aarch64", target_arch = "arm"))]
    unsafe {
        std::arch::asm!("/* {0} */", in(reg) copy.as_mut_ptr(), options(nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64", target_arch = "arm")))]
    for byte in copy {
        // SAFETY: a reference is valid for reads. The compiler cannot predict a volatile read.
        *byte = unsafe { std::ptr::read_volatile(byte) };
    }
}

/// Starts loading the cache line at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    // SAFETY: a prefetch never faults, and SSE is part of the x86-64 baseline.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    // SAFETY: the instruction is a hint, and never faults.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        let address = address.addr();
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nomem, nostack, preserves_flags));
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}
