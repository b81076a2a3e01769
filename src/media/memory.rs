//! Zeroed memory that starts on a page.

use super::PAGE_BYTES;
use super::platform::{Kernel, Native};
use memmap2::MmapMut;
use std::io;
use std::ops::{Deref, DerefMut, Range};

/// Up to this much comes from the allocator, whose pages need not be faulted in each time.
const MOST_ALLOCATED: usize = 512 << 10;

/// A large amount is paid for as it is touched, and goes back to the system when it is dropped.
#[derive(Debug)]
pub struct Memory(Held);

#[derive(Debug)]
enum Held {
    Allocated(Vec<u8>, Range<usize>),
    Mapped(MmapMut),
}

impl Memory {
    /// For `len` bytes that will all be used. It has huge pages, which spare most page faults.
    pub fn dense(len: usize) -> io::Result<Memory> {
        let memory = Memory::sparse(len)?;
        if let Held::Mapped(map) = &memory.0 {
            Native::use_huge_pages(map);
        }
        Ok(memory)
    }

    /// For `len` bytes of which few may be used. A huge page would be cleared whole.
    pub fn sparse(len: usize) -> io::Result<Memory> {
        if len > MOST_ALLOCATED {
            return MmapMut::map_anon(len).map(|map| Memory(Held::Mapped(map)));
        }
        let room = vec![0; len + PAGE_BYTES];
        let start = room.as_ptr().addr().wrapping_neg() % PAGE_BYTES;
        Ok(Memory(Held::Allocated(room, start..start + len)))
    }
}

impl Deref for Memory {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.0 {
            Held::Allocated(room, used) => &room[used.clone()],
            Held::Mapped(map) => map,
        }
    }
}

impl DerefMut for Memory {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        match &mut self.0 {
            Held::Allocated(room, used) => &mut room[used.clone()],
            Held::Mapped(map) => map,
        }
    }
}
