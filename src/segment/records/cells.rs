//! Where the cells of the record region lie, and where a stream gets them from.

use super::{RecordRegion, Stream};
use crate::code::{Divisor, Wide};
use crate::page::{CellRef, LANES, Page, ProbeReader};
use crate::segment::RECORDS;
use std::ops::Range;

/// How many times the dictionary is stored. Every coded value needs it, so it must outlast them:
/// with a third of the pages gone for good, a page of it is lost one time in 6,500.
pub const COPIES: u64 = 8;
const PAGE_CELLS: u64 = LANES as u64;

/// The region's data pages are the **body**, which has the stream and the indexes, with a copy of
/// the dictionary before it, after it, and between its seven spans. The hash tree has the last
/// cells: after the last copy, or at the end of the body if there is no dictionary.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    body_pages: u64,
    body_cells: u64,
    span_pages: u64,
    by_span_cells: Divisor,
    dictionary_pages: u64,
}

/// What a data page of the region holds: this page of the body or of the dictionary, or only hashes.
pub enum Slot {
    Body(u64),
    Dictionary(u64),
    Tree,
}

impl Placement {
    /// `None` if the dictionary and the tree leave no room for a body in `data_pages`.
    pub fn new(data_pages: u64, dictionary_pages: u8, tree_cells: u64) -> Option<Placement> {
        let dictionary_pages = u64::from(dictionary_pages);
        let taken = match dictionary_pages {
            0 => tree_cells,
            pages => tree_cells.next_multiple_of(PAGE_CELLS) + COPIES * pages * PAGE_CELLS,
        };
        let body_cells = (data_pages * PAGE_CELLS).checked_sub(taken).filter(|&it| it > 0)?;
        let body_pages = body_cells.div_ceil(PAGE_CELLS);
        let span_pages = body_pages.div_ceil(COPIES - 1);
        let by_span_cells = Divisor::new(span_pages * PAGE_CELLS);
        Some(Placement { body_pages, body_cells, span_pages, by_span_cells, dictionary_pages })
    }

    /// The cells of the body.
    pub(super) fn cells(&self) -> u64 {
        self.body_cells
    }

    /// The region's data cell that is `cell` of the body.
    #[inline(always)]
    fn data_cell(&self, cell: u64) -> u64 {
        match self.dictionary_pages {
            0 => cell,
            pages => cell + (self.by_span_cells.div_rem(cell).0 + 1) * pages * PAGE_CELLS,
        }
    }

    fn first_page_of(&self, copy: u64) -> u64 {
        self.body_pages.min(copy * self.span_pages) + copy * self.dictionary_pages
    }

    /// The region's data cells that hold one copy of the dictionary.
    pub(super) fn dictionary(&self, copy: u64) -> Range<u64> {
        let first = self.first_page_of(copy);
        first * PAGE_CELLS..(first + self.dictionary_pages) * PAGE_CELLS
    }

    /// What data page `page` of the region holds.
    pub fn slot(&self, page: u64) -> Slot {
        let copy = (1..COPIES).take_while(|&copy| self.first_page_of(copy) <= page).count() as u64;
        match page - self.first_page_of(copy) {
            within if within < self.dictionary_pages => Slot::Dictionary(within),
            _ if page >= self.body_pages + COPIES * self.dictionary_pages => Slot::Tree,
            _ => Slot::Body(page - (copy + 1) * self.dictionary_pages),
        }
    }

    /// Finds `cell` of the body.
    #[inline(always)]
    pub(super) fn locate(&self, probes: &ProbeReader, cell: u64) -> CellRef {
        probes.locate(RECORDS, self.data_cell(cell))
    }

    /// Finds `cell` of the body, which must follow the cell at `before`. That is quick within a
    /// page.
    #[inline(always)]
    pub(super) fn locate_next(&self, probes: &ProbeReader, before: &CellRef, cell: u64) -> CellRef {
        probes.next_in_page(before).unwrap_or_else(|| self.locate(probes, cell))
    }

    /// Announces that these cells of the body are about to be read in order.
    pub(super) fn read_ahead(&self, probes: &ProbeReader, cells: Range<u64>) {
        if !cells.is_empty() {
            probes.read_ahead(self.data_cell(cells.start)..self.data_cell(cells.end - 1) + 1);
        }
    }
}

/// The cells of a stream: those of a segment, or of one that is being built.
pub trait Cells {
    /// Puts the payload of cell `number` at the start of `cell`. False if it is lost.
    fn load(&mut self, number: u64, cell: &mut Wide) -> bool;

    /// Announces that these cells, which are many, are about to be loaded.
    fn read_ahead(&self, _cells: Range<u64>) {}
}

/// The stream's cells in a segment.
pub struct Probed<'a> {
    probes: &'a ProbeReader,
    region: &'a RecordRegion,
    /// The cell that was last located.
    number: u64,
    cell_ref: CellRef,
    /// In a scan, the next page of the stream.
    ahead: Option<Page>,
}

impl Probed<'_> {
    /// Brings each next page into the processor's cache while the one before it is read.
    pub fn look_ahead(&mut self) {
        let next = (self.number + PAGE_CELLS).min(self.region.cells - 1);
        self.ahead = Some(self.region.placement.locate(self.probes, next).page());
    }
}

impl Cells for Probed<'_> {
    #[inline(always)]
    fn load(&mut self, number: u64, cell: &mut Wide) -> bool {
        let Probed { probes, region, .. } = *self;
        if number != self.number {
            self.cell_ref = match number.wrapping_sub(self.number) {
                1 => region.placement.locate_next(probes, &self.cell_ref, number),
                _ => region.placement.locate(probes, number),
            };
            self.number = number;
            if self.ahead.is_some() && number.is_multiple_of(PAGE_CELLS) {
                self.look_ahead();
            }
            self.ahead.inspect(|&page| probes.prefetch_slice(page, number % PAGE_CELLS));
        }
        probes.read(&self.cell_ref, cell)
    }

    fn read_ahead(&self, cells: Range<u64>) {
        if self.probes.reads_a_round() > 1 {
            self.region.placement.read_ahead(self.probes, cells);
        }
    }
}

impl RecordRegion {
    /// A stream that is to `enter` cell `number`, which is at `cell_ref`.
    #[inline(always)]
    pub(super) fn stream<'a>(
        &'a self,
        probes: &'a ProbeReader,
        number: u64,
        cell_ref: CellRef,
    ) -> Stream<Probed<'a>> {
        let cells = Probed { probes, region: self, number, cell_ref, ahead: None };
        Stream::new(cells, self.cells, self.coding, number)
    }

    /// A stream that is to `enter` `cell`.
    #[inline(always)]
    pub(super) fn stream_at<'a>(
        &'a self,
        probes: &'a ProbeReader,
        cell: u64,
    ) -> Stream<Probed<'a>> {
        self.stream(probes, cell, self.placement.locate(probes, cell))
    }
}
