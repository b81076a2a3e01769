//! Large buffers. Where the standard library would abort for lack of memory, these give an error.
#![allow(unsafe_code)]

use super::PAGE_BYTES;
use super::platform::{Kernel, Native};
use crate::code::Wide;
use crate::error::{Error, Result};
use memmap2::MmapMut;
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

/// Up to this much comes from the allocator, whose pages need not be faulted in each time.
const MOST_ALLOCATED: usize = 512 << 10;

/// Makes room in `buffer` for `more` items. It doubles if it can.
#[inline(always)]
pub fn reserve<T>(buffer: &mut Vec<T>, more: usize) -> Result<()> {
    match buffer.try_reserve(more) {
        Ok(()) => Ok(()),
        Err(_) => reserve_exact(buffer, more),
    }
}

/// Makes room in `buffer` for just `more` items.
#[inline]
pub fn reserve_exact<T>(buffer: &mut Vec<T>, more: usize) -> Result<()> {
    buffer.try_reserve_exact(more).map_err(|_| Error::OutOfMemory)
}

/// `len` items, each from `item`.
pub fn filled<T>(len: usize, item: impl FnMut() -> T) -> Result<Vec<T>> {
    let mut buffer = Vec::new();
    reserve_exact(&mut buffer, len)?;
    buffer.resize_with(len, item);
    Ok(buffer)
}

/// Adds `items` to `buffer`.
#[inline(always)]
pub fn append<T: Copy>(buffer: &mut Vec<T>, items: &[T]) -> Result<()> {
    reserve(buffer, items.len()).map(|()| buffer.extend_from_slice(items))
}

/// A copy of `bytes`.
#[inline]
pub fn copied(bytes: &[u8]) -> Result<Vec<u8>> {
    if bytes.len() <= PAGE_BYTES {
        return Ok(bytes.to_vec());
    }
    let mut copy = Vec::new();
    append(&mut copy, bytes).map(|()| copy)
}

/// Zeroed memory that starts on a page. A large amount is paid for as it is touched, and goes back to
/// the system when it is dropped. An allocator would keep it, and apart for each thread.
#[derive(Debug)]
pub struct Memory {
    /// The bytes, which `_held` owns and never moves.
    bytes: NonNull<[u8]>,
    _held: Held,
}

#[derive(Debug)]
#[expect(dead_code, reason = "it only owns the bytes")]
enum Held {
    Allocated(Vec<u8>),
    Mapped(MmapMut),
}

// SAFETY: it owns its bytes, as a `Vec` does.
unsafe impl Send for Memory {}
// SAFETY: they change only through `&mut self`.
unsafe impl Sync for Memory {}

impl Default for Memory {
    fn default() -> Memory {
        let start = NonNull::<Wide>::dangling().cast();
        Memory {
            bytes: NonNull::slice_from_raw_parts(start, 0),
            _held: Held::Allocated(Vec::new()),
        }
    }
}

impl Memory {
    /// Memory for `len` bytes that will all be used.
    pub fn dense(len: usize) -> Result<Memory> {
        if len > MOST_ALLOCATED { Memory::mapped(len, true) } else { Memory::allocated(len) }
    }

    /// Memory for `len` bytes of which few may be used.
    pub fn sparse(len: usize) -> Result<Memory> {
        if len > MOST_ALLOCATED { Memory::mapped(len, false) } else { Memory::allocated(len) }
    }

    /// Memory from the system and not the allocator, however little it is. If it `is_dense` it has
    /// huge pages, which spare most page faults, but are cleared whole.
    pub fn mapped(len: usize, is_dense: bool) -> Result<Memory> {
        let mut map = MmapMut::map_anon(len).map_err(|_| Error::OutOfMemory)?;
        if is_dense {
            Native::use_huge_pages(&map);
        }
        Ok(Memory { bytes: NonNull::from(&mut *map), _held: Held::Mapped(map) })
    }

    fn allocated(len: usize) -> Result<Memory> {
        let mut room = filled(len + PAGE_BYTES, || 0)?;
        let start = room.as_ptr().addr().wrapping_neg() % PAGE_BYTES;
        Ok(Memory { bytes: NonNull::from(&mut room[start..][..len]), _held: Held::Allocated(room) })
    }
}

impl Deref for Memory {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the bytes live as long as `_held`, through which nothing reaches them.
        unsafe { self.bytes.as_ref() }
    }
}

impl DerefMut for Memory {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        // SAFETY: as above, and `self` is borrowed alone.
        unsafe { self.bytes.as_mut() }
    }
}

/// A type of which any bytes are a value.
///
/// # Safety
/// It must be so, and the type must have no padding.
pub unsafe trait Plain: Copy {}

// SAFETY: it is an integer.
unsafe impl Plain for u128 {}
// SAFETY: it is an array of bytes, whose length is a multiple of its alignment.
unsafe impl Plain for Wide {}

/// `bytes` as items. They must be aligned, and a whole number of them.
#[inline(always)]
pub fn items_mut<T: Plain>(bytes: &mut [u8]) -> &mut [T] {
    // SAFETY: any bytes are a `T`, and any `T` is bytes.
    let (before, items, after) = unsafe { bytes.align_to_mut() };
    assert!(before.is_empty() && after.is_empty());
    items
}

/// [`Memory`] that holds items, all zeros at first.
#[derive(Debug)]
pub struct Array<T>(Memory, PhantomData<T>);

impl<T: Plain> Array<T> {
    /// `len` items that will all be used.
    pub fn new(len: usize) -> Result<Array<T>> {
        Memory::dense(len * size_of::<T>()).map(|memory| Array(memory, PhantomData))
    }
}

impl<T: Plain> Deref for Array<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        // SAFETY: any bytes are a `T`. They start on a page, so none come before the first.
        unsafe { self.0.align_to() }.1
    }
}

impl<T: Plain> DerefMut for Array<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        items_mut(&mut self.0)
    }
}
