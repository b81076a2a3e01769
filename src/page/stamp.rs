//! The 64 bytes at the head of every page, which say what the file is and which page this is.

use super::{Address, Format, Layout, Page};
use crate::code::Trust;
use std::ops::Range;
use xxhash_rust::xxh3::{xxh3_64, xxh3_128_with_seed};

pub const STAMP_BYTES: usize = 64;
pub const MAGIC: [u8; 6] = *b"durans";

/// The fields that are the same in every page. The page number and the check follow them. Every
/// format keeps those two, the magic, the version and the id where they are.
pub(super) type Fields = [u8; CONSTANT_BYTES];
const CONSTANT_BYTES: usize = 56;
const VERSION_AT: usize = 6;
pub(super) const ID: Range<usize> = 7..23;

/// The most bits in which a stamp with a few flips may differ from the right one. The ids of two
/// different segments alone differ in about 64.
const NEAR: u32 = 24;

/// The part of a stamp that belongs to the layer above.
pub type LabelBytes = [u8; 22];

/// The number of bits in which `a` and `b` differ.
pub fn distance(a: &[u8], b: &[u8]) -> u32 {
    a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones()).sum()
}

/// The first bytes of a page as they were read, which may be anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RawStamp(pub [u8; STAMP_BYTES]);

impl RawStamp {
    /// Where the page number lies.
    pub(super) const PAGE_NUMBER: Range<usize> = CONSTANT_BYTES..CONSTANT_BYTES + 4;

    fn word(&self, at: usize) -> u32 {
        u32::from_le_bytes(self.0.as_chunks().0[at / 4])
    }

    fn fields(&self) -> &Fields {
        &self.0.as_chunks().0[0]
    }

    /// The page number that it states.
    pub fn page(&self) -> Page {
        Page(self.word(CONSTANT_BYTES).into())
    }

    /// The check with the page number taken out: the same in every page of a segment.
    fn crc(&self) -> u32 {
        self.word(CONSTANT_BYTES) ^ self.word(CONSTANT_BYTES + 4)
    }

    /// This stamp as it would be on page 0, with any errors that it has.
    pub fn on_first_page(mut self) -> RawStamp {
        let crc = self.crc().to_le_bytes();
        self.0[CONSTANT_BYTES..].copy_from_slice([[0; 4], crc].as_flattened());
        self
    }

    /// Whether it starts with the magic, give or take a few flips or one byte.
    pub fn is_plausible(&self) -> bool {
        distance(&self.0, &MAGIC) <= 6
            || self.0.iter().zip(MAGIC).filter(|(a, b)| *a != b).count() == 1
    }

    /// Whether it could be a piece of text. No stamp could, since its version and its counts have
    /// low bytes; but many words are within a few flips of the magic.
    pub fn is_text(&self) -> bool {
        self.0.iter().all(|byte| *byte >= b' ' || byte.is_ascii_whitespace())
    }

    /// Whether its id is `id`, give or take a few flips.
    pub fn is_near(&self, id: u128) -> bool {
        (self.id() ^ id).count_ones() <= NEAR
    }

    /// The id that it states.
    pub fn id(&self) -> u128 {
        u128::from_le_bytes(self.0[ID].as_chunks().0[0])
    }

    /// The format version that it states.
    pub fn version(&self) -> u8 {
        self.0[VERSION_AT]
    }

    /// The bits in which its check is not what its other fields call for.
    pub(super) fn syndrome(&self) -> u32 {
        crc32fast::hash(self.fields()) ^ self.crc()
    }

    /// Whether it has the magic and passes its check.
    pub fn is_sound(&self) -> bool {
        self.0.starts_with(&MAGIC) && self.syndrome() == 0
    }

    /// This stamp, with the check that its other fields call for.
    pub fn sealed(mut self) -> RawStamp {
        let check = crc32fast::hash(self.fields()) ^ self.word(CONSTANT_BYTES);
        self.0[CONSTANT_BYTES + 4..].copy_from_slice(&check.to_le_bytes());
        self
    }
}

/// What every page of one segment says about it.
#[derive(Clone, Copy, Debug)]
pub struct Stamp {
    format: Format,
    layout: Layout,
    first: RawStamp,
    /// What ties each cell's checks to this segment.
    pub(super) key: u64,
}

impl Stamp {
    /// The stamp with these fields.
    pub fn new(format: Format, layout: Layout, label: &LabelBytes, id: u128) -> Stamp {
        let mut bytes = [0; STAMP_BYTES];
        bytes[..MAGIC.len()].copy_from_slice(&MAGIC);
        bytes[VERSION_AT] = format.version();
        bytes[ID].copy_from_slice(&id.to_le_bytes());
        format.write(&mut bytes.as_chunks_mut().0[0], &layout, label);
        let raw = RawStamp(bytes).sealed();
        debug_assert!(Stamp::parse(&raw).is_some_and(|it| it.layout.pages() == layout.pages()));
        Stamp::assemble(format, layout, raw)
    }

    fn assemble(format: Format, layout: Layout, raw: RawStamp) -> Stamp {
        Stamp { format, layout, first: raw.on_first_page(), key: xxh3_64(raw.fields()) }
    }

    /// Reads a stamp, if it is sound, of a known format, and describes a segment that can exist.
    pub fn parse(raw: &RawStamp) -> Option<Stamp> {
        let format = Format::of_version(raw.version()).filter(|_| raw.is_sound())?;
        Some(Stamp::assemble(format, format.read_layout(raw.fields())?, *raw))
    }

    /// Reads the stamp at the head of `page`, if [`parse`](Self::parse) accepts it.
    pub fn of(page: &[u8]) -> Option<Stamp> {
        Stamp::parse(&RawStamp(*page.first_chunk()?))
    }

    /// The segment's format.
    pub fn format(&self) -> Format {
        self.format
    }

    /// The segment's geometry.
    #[inline(always)]
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The segment's id.
    pub fn id(&self) -> u128 {
        self.first.id()
    }

    /// The fields of the layer above.
    pub fn label(&self) -> &LabelBytes {
        self.format.label(self.first.fields())
    }

    /// The fields that are the same in every page, with zeros for the id, which depends on them.
    pub(super) fn fields_without_id(&self) -> Fields {
        let mut fields = *self.first.fields();
        fields[ID].fill(0);
        fields
    }

    /// The address of the cell of `lane` in `page`.
    #[inline(always)]
    pub fn address(&self, page: Page, lane: usize) -> Address {
        Address::new(self.key, page, lane)
    }

    /// The stamp as it is stored in `page`.
    pub fn on(&self, page: Page) -> RawStamp {
        let mut raw = self.first;
        let number = page.0 as u32;
        let words = [number, number ^ raw.crc()].map(u32::to_le_bytes);
        raw.0[CONSTANT_BYTES..].copy_from_slice(words.as_flattened());
        raw
    }

    /// The page that `found` is, by its page number and by its check. They agree unless one of
    /// them is damaged.
    pub fn pages_stated(&self, found: &RawStamp) -> [Page; 2] {
        [found.page(), Page((found.word(CONSTANT_BYTES + 4) ^ self.first.crc()).into())]
    }

    /// What `found`, read where `page` should be, says about the rest of that page.
    pub fn trust(&self, page: Page, found: &RawStamp) -> Trust {
        let expected = self.on(page);
        if *found == expected {
            return Trust::Good;
        }
        // Another page of the same segment is only a few bits away, but it agrees with itself.
        let misplaced = found.crc() == expected.crc() && found.page() != page;
        if misplaced || distance(&found.0, &expected.0) > NEAR { Trust::Lost } else { Trust::Noisy }
    }
}

impl PartialEq for Stamp {
    fn eq(&self, other: &Stamp) -> bool {
        self.first == other.first
    }
}

/// A hash of pages, which can be added in any order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Digest(pub(super) u128);

impl Digest {
    /// The digest of one page, which holds `bytes`.
    pub fn of(page: Page, bytes: &[u8]) -> Digest {
        Digest(xxh3_128_with_seed(bytes, page.0))
    }

    /// Adds all the pages of `other`.
    pub fn merge(&mut self, other: Digest) {
        self.0 = self.0.wrapping_add(other.0);
    }
}
