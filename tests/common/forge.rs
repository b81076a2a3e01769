//! Gives altered pages valid checks, as a forger would.

use durans::internals::{LANES, PAGE_BYTES, Page, PageBytes, RawStamp, Stamp, payload};

const STAMP_BYTES: usize = size_of::<RawStamp>();

/// Makes the stamp at the head of `page` pass its check, whatever its fields say.
pub fn reseal_stamp(page: &mut PageBytes) {
    let raw = RawStamp(page.as_chunks().0[0]).sealed();
    page[..STAMP_BYTES].copy_from_slice(&raw.0);
}

/// Makes every cell of `bytes` pass its checks as part of `page`, whatever its payload is.
pub fn reseal_cells(stamp: &Stamp, page: Page, bytes: &mut PageBytes) {
    let layout = stamp.layout();
    let is_data = page.0 < layout.pages() && layout.holds_data(page);
    for address in (0..LANES).map(|lane| stamp.address(page, lane)) {
        let stored = address.take(bytes);
        let cell = if is_data { address.wrap(payload(&stored)) } else { stored };
        address.seal(&cell, bytes);
    }
}

/// Copies the constant fields of the first page's stamp to every page of `file`, then makes every
/// stamp and cell pass its checks. The sums of lines and the id are left as they fall.
pub fn reseal(file: &mut [u8]) {
    let pages = file.as_chunks_mut::<PAGE_BYTES>().0;
    let Some(first) = pages.first_mut() else { return };
    reseal_stamp(first);
    let (stamp, head) = (Stamp::of(first), RawStamp(first.as_chunks().0[0]));
    for (number, page) in (0..).zip(pages) {
        page[..STAMP_BYTES].copy_from_slice(&stamp.map_or(head, |it| it.on(Page(number))).0);
        stamp.inspect(|stamp| reseal_cells(stamp, Page(number), page));
    }
}
