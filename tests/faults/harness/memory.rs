//! Catches an allocation that is sized by a forged number, even if it is never touched.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

/// Far more than any file here, and far less than a 32-bit length can ask for.
const MOST_BYTES: usize = 64 << 20;

thread_local!(static LARGEST: Cell<usize> = const { Cell::new(0) });

struct Watcher;

#[global_allocator]
static ALLOCATOR: Watcher = Watcher;

fn note(size: usize) {
    LARGEST.set(LARGEST.get().max(size));
}

// SAFETY: every call is passed on unchanged, and `note` neither allocates nor panics.
unsafe impl GlobalAlloc for Watcher {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(layout.size());
        // SAFETY: the caller's promise is passed on.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note(layout.size());
        // SAFETY: the caller's promise is passed on.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        note(size);
        // SAFETY: the caller's promise is passed on.
        unsafe { System.realloc(block, layout, size) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise is passed on.
        unsafe { System.dealloc(block, layout) }
    }
}

/// Runs `body`, and panics if it made a large allocation.
pub fn bounded<T>(body: impl FnOnce() -> T) -> T {
    LARGEST.set(0);
    let result = body();
    assert!(LARGEST.get() <= MOST_BYTES, "{} bytes were allocated at once", LARGEST.get());
    result
}
