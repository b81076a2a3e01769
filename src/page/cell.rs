//! A cell: its place in a page, and its two checks.
//!
//! A cell is 184 bytes of payload, an inner check and an outer check. On disk the outer check is
//! masked by the cell's address. In memory the mask is off, and cells can be summed.

use super::Page;
use super::checks::{inner, residue};
use super::stamp::STAMP_BYTES;
use crate::code::{Symbol, WIDE_BYTES, Wide, mix, scale};
use crate::media::PAGE_BYTES;

/// The cells in a page. The cells of one lane, in all the pages of a plane, are a codeword.
pub const LANES: usize = 21;

/// The bytes of data in a cell.
pub const CELL_PAYLOAD: usize = 184;

/// The bytes of data in a page.
pub const PAGE_PAYLOAD: usize = LANES * CELL_PAYLOAD;

/// A page as it is stored.
pub type PageBytes = [u8; PAGE_BYTES];

const INNER_AT: usize = CELL_PAYLOAD;
const OUTER_AT: usize = INNER_AT + 4;
const _: () = assert!(STAMP_BYTES + LANES * WIDE_BYTES == PAGE_BYTES && OUTER_AT + 4 == WIDE_BYTES);

/// The data in `cell`.
#[inline(always)]
pub fn payload(cell: &Wide) -> &[u8; CELL_PAYLOAD] {
    &cell.0.as_chunks().0[0]
}

#[inline(always)]
fn check_at(cell: &Wide, at: usize) -> u32 {
    u32::from_le_bytes(cell.0.as_chunks().0[at / 4])
}

#[inline(always)]
fn set_check(cell: &mut Wide, at: usize, check: u32) {
    cell.0.as_chunks_mut().0[at / 4] = check.to_le_bytes();
}

/// Where a cell is stored, and what ties its checks to that place.
#[derive(Clone, Copy, Debug)]
pub struct Address {
    /// The cell's page.
    pub page: Page,
    /// The offset of the cell in its page.
    within: u32,
    salt: u64,
}

impl Address {
    /// The cell of `lane` in `page`, in the segment whose stamps hash to `key`.
    #[inline(always)]
    pub(super) fn new(key: u64, page: Page, lane: usize) -> Address {
        Address::rotated(key, page, Address::rotation(page), lane)
    }

    /// Each page rotates its lanes by its own amount. Otherwise damage at the same offset of every
    /// page would fall on one lane, and so wipe out one whole codeword.
    #[inline(always)]
    pub(super) fn rotation(page: Page) -> u8 {
        scale(mix(page.0), LANES as u64) as u8
    }

    /// The address of the cell of `lane` in `page`, for a caller that has the page's `rotation`
    /// already.
    #[inline(always)]
    pub(super) fn rotated(key: u64, page: Page, rotation: u8, lane: usize) -> Address {
        debug_assert!(lane < LANES && rotation == Address::rotation(page));
        let slot = lane + usize::from(rotation);
        let slot = slot.min(slot.wrapping_sub(LANES));
        let within = (STAMP_BYTES + slot * WIDE_BYTES) as u32;
        Address { page, within, salt: mix(key ^ (page.0 << 5 | lane as u64)) }
    }

    /// The offset of the cell in its page.
    #[inline(always)]
    pub fn within(self) -> u64 {
        self.within.into()
    }

    /// The offset of the cell in the whole file.
    #[inline(always)]
    pub fn offset(self) -> u64 {
        self.page.0 * PAGE_BYTES as u64 + self.within()
    }

    /// Puts the mask on `cell`, or takes it off.
    #[inline(always)]
    pub fn toggle_mask(self, cell: &mut Wide) {
        set_check(cell, OUTER_AT, check_at(cell, OUTER_AT) ^ self.salt as u32);
    }

    /// The cell as it is stored in its page.
    #[inline(always)]
    pub fn stored(self, page: &PageBytes) -> Wide {
        Wide(page[self.within as usize..].as_chunks().0[0])
    }

    /// The payload of the cell as it is stored in its page, unchecked.
    #[inline(always)]
    pub(super) fn stored_payload(self, page: &PageBytes) -> &[u8; CELL_PAYLOAD] {
        &page[self.within as usize..].as_chunks().0[0]
    }

    /// The cell, unmasked, out of its page.
    #[inline(always)]
    pub fn take(self, page: &PageBytes) -> Wide {
        let mut cell = self.stored(page);
        self.toggle_mask(&mut cell);
        cell
    }

    /// Stores `cell`, masked, in its page.
    #[inline(always)]
    pub fn put(self, mut cell: Wide, page: &mut PageBytes) {
        self.toggle_mask(&mut cell);
        page[self.within as usize..][..WIDE_BYTES].copy_from_slice(&cell.0);
    }

    /// Stores `cell` in its page, with the outer check that its other bytes call for.
    #[inline(always)]
    pub fn seal(self, cell: &Wide, page: &mut PageBytes) {
        let outer = check_at(cell, OUTER_AT) ^ residue(cell) ^ self.salt as u32;
        let room = &mut page[self.within as usize..][..WIDE_BYTES];
        room.copy_from_slice(&cell.0);
        room[OUTER_AT..].copy_from_slice(&outer.to_le_bytes());
    }

    /// The data cell that holds `data` at this address, with its inner check and no outer check
    /// yet.
    #[inline(always)]
    pub fn wrap(self, data: &[u8; CELL_PAYLOAD]) -> Wide {
        let mut cell = Wide::ZERO;
        cell.0[..CELL_PAYLOAD].copy_from_slice(data);
        let check = inner(&cell, self.salt);
        set_check(&mut cell, INNER_AT, check);
        cell
    }

    /// The data cell that holds `data` at this address, with both checks, unmasked.
    pub(super) fn data_cell(self, data: &[u8; CELL_PAYLOAD]) -> Wide {
        let mut cell = self.wrap(data);
        let outer = residue(&cell);
        set_check(&mut cell, OUTER_AT, outer);
        cell
    }

    /// Whether `cell`, unmasked, passes its checks. Any sum of cells passes the outer one, so only
    /// a data cell, which has an inner check of its own, can be confirmed after decoding.
    #[inline(always)]
    pub fn confirms(self, cell: &Wide, is_data: bool) -> bool {
        residue(cell) == 0 && (!is_data || self.has_inner(cell))
    }

    /// Whether `cell`, as it is stored, passes its checks. It is unmasked only afterwards, because
    /// a wide read of bytes that have just been written in part stalls the processor.
    #[inline(always)]
    pub fn unmask_and_confirm(self, cell: &mut Wide, is_data: bool) -> bool {
        let is_sound = residue(cell) == self.salt as u32 && (!is_data || self.has_inner(cell));
        self.toggle_mask(cell);
        is_sound
    }

    #[inline(always)]
    fn has_inner(self, cell: &Wide) -> bool {
        inner(cell, self.salt) == check_at(cell, INNER_AT)
    }

    /// Whether `cell`, unmasked, looks as if it had been stored as all zeros or all ones.
    #[inline(always)]
    pub fn is_blank(self, cell: &Wide) -> bool {
        let inner = check_at(cell, INNER_AT);
        let outer = check_at(cell, OUTER_AT);
        (inner == 0 || inner == !0) && outer ^ self.salt as u32 == inner
    }
}
