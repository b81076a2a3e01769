//! Mending one cell: it reads as little as will do, and gives only what the checks confirm.

use crate::sample::{MemorySource, PAGE, Sample};
use durans::internals::{Access, OsFileSystem, Page, Plane, Point, ProbeReader, Region};
use durans::internals::{Sources, Stamp, Symbol, Volume, Wide};
use durans::{Kind, probe_count};
use std::sync::Arc;

/// The first data cell of a set.
struct Victim {
    sample: Sample,
    stamp: Stamp,
    page: Page,
    /// The other pages of each line through it, in the order in which they are tried.
    lines: Vec<Vec<u64>>,
}

impl Victim {
    fn new() -> Victim {
        let sample = Sample::new(Kind::KeylessSet, 100_000);
        let stamp = Stamp::of(&sample.bytes).unwrap();
        let page = stamp.layout().data_page(Region::Scattered, 0);
        Victim { lines: sample.open(&sample.bytes).lines_through(page.0), sample, stamp, page }
    }

    /// Where the cell of its lane in `page` starts.
    fn cell_in(&self, page: u64) -> usize {
        self.stamp.address(Page(page), 0).offset() as usize
    }

    /// Checks that it is read right from `bytes`, in one probe and those of so many lines.
    #[track_caller]
    fn assert_mended(&self, bytes: &[u8], lines: usize) {
        let sources = Sources::file(Arc::new(OsFileSystem), &self.sample.put(bytes));
        let address = self.stamp.address(self.page, 0);
        let truth = address.take(&self.sample.bytes.as_chunks().0[self.page.0 as usize]);
        let most = 1 + self.lines[..lines].iter().map(Vec::len).sum::<usize>() as u64;
        for access in [Access::Mapped, Access::Positional] {
            let probes = ProbeReader::new(Volume::open(&sources, access, None).unwrap(), 0);
            let (mut cell, before) = (Wide::ZERO, probe_count());
            assert!(probes.read(&probes.locate(Region::Scattered, 0), &mut cell) && cell == truth);
            let taken = probe_count() - before;
            assert!((2..=most).contains(&taken), "{access:?}: {taken} probes, not {most}");
        }
    }
}

#[test]
fn a_lost_cell_costs_one_line_and_another_for_each_that_is_broken() {
    let victim = Victim::new();
    for byte in [0, 0x5a] {
        let mut bytes = victim.sample.bytes.clone();
        let pages = [victim.page.0, victim.lines[0][0], victim.lines[1][0]];
        for (lines, page) in (1..).zip(pages) {
            bytes[page as usize * PAGE..][..PAGE].fill(byte);
            victim.assert_mended(&bytes, lines);
        }
    }
}

#[test]
fn when_every_line_has_a_flipped_bit_a_few_of_them_vote() {
    let victim = Victim::new();
    let mut bytes = victim.sample.bytes.clone();
    for (number, line) in victim.lines.iter().enumerate() {
        bytes[victim.cell_in(line[0]) + number] ^= 1;
    }
    bytes[victim.cell_in(victim.page.0) + 150] ^= 0xff;
    victim.assert_mended(&bytes, 2);
    bytes[victim.page.0 as usize * PAGE..][..PAGE].fill(0);
    victim.assert_mended(&bytes, 3);
}

#[test]
fn a_cell_that_all_its_lines_agree_on_is_refused_if_it_fails_its_inner_check() {
    let Victim { sample, stamp, page, .. } = Victim::new();
    let (layout, address, mut bytes) =
        (stamp.layout(), stamp.address(page, 0), sample.bytes.clone());
    let (point, pages) = (layout.point_of(page), bytes.as_chunks_mut().0);
    let truth = address.take(&pages[page.0 as usize]);
    let (mut wrong, mut sealed) = (truth, [0; PAGE]);
    wrong.0[60] ^= 1;
    address.seal(&wrong, &mut sealed);
    // The parity becomes that of the wrong cell, and passes its checks.
    let plane = Plane::new(layout.extent(point.region).shape);
    let mut word = vec![Wide::ZERO; plane.shape().rows() + 1];
    word[point.row.index()] = truth ^ address.take(&sealed);
    plane.encode(&mut word);
    for row in plane.shape().all_rows().filter(|&row| row != point.row) {
        let page = layout.page_of(Point { row, ..point });
        let (address, stored) = (stamp.address(page, 0), &mut pages[page.0 as usize]);
        address.put(address.take(stored) ^ word[row.index()], stored);
    }
    let mut lost = bytes.clone();
    lost[page.0 as usize * PAGE..][..PAGE].fill(0);
    bytes[address.offset() as usize] ^= 1;
    for bytes in [bytes, lost] {
        let probes =
            ProbeReader::new(Volume::of(Arc::new(MemorySource(bytes)), stamp, &sample.path), 0);
        assert!(!probes.read(&probes.locate(Region::Scattered, 0), &mut wrong));
    }
}
