//! What a rescue or a salvage keeps, when the original cannot be had.

use crate::forge;
use crate::sample::{PAGE, Sample};
use durans::internals::{Page, Point, Region, Stamp};
use durans::report::PageState;
use durans::{Kind, Progress, Segment, salvage};
use std::fs;

#[test]
fn a_sound_cell_that_forged_parity_has_outvoted_is_borne_out_by_the_tree() {
    let sample = Sample::new(Kind::Table, 3000);
    let stamp = Stamp::of(&sample.bytes).unwrap();
    let (layout, mut bytes) = (stamp.layout(), sample.bytes.clone());
    // Flip one bit of a data cell, and of the parity that goes with it: a word of the code.
    let plane = durans::internals::Plane::new(layout.extent(Region::Sequential).shape);
    let victim = layout.data_page(Region::Sequential, 0);
    let (point, address) = (layout.point_of(victim), stamp.address(victim, 0));
    let mut page: [u8; PAGE] = *bytes[victim.0 as usize * PAGE..].first_chunk().unwrap();
    let truth = address.take(&page);
    page[address.within() as usize + 60] ^= 1;
    forge::reseal_cells(&stamp, victim, &mut page);
    let mut word = vec![truth ^ truth; plane.shape().rows() + 1];
    word[point.row.index()] = truth ^ address.take(&page);
    plane.encode(&mut word);
    // Only the parity is forged, so the lines agree that the sound cell is wrong.
    for row in plane.shape().all_rows().filter(|&row| row != point.row) {
        let page = layout.page_of(Point { row, ..point });
        let (address, stored) = (stamp.address(page, 0), &mut bytes[page.0 as usize * PAGE..]);
        let stored = stored.first_chunk_mut().unwrap();
        address.put(address.take(stored) ^ word[row.index()], stored);
    }
    let path = sample.put(&bytes);
    let report = Segment::open(&path).unwrap().repair(&Progress::default()).unwrap();
    assert!(
        report.count(PageState::Forged) >= 17
            && report.pages[victim.0 as usize] == PageState::Healthy
    );
    assert!(fs::read(path).unwrap() == sample.bytes);
}

#[test]
fn salvage_prefers_the_copy_of_a_cell_that_passes_both_checks() {
    let sample = Sample::new(Kind::Table, 3000);
    let (stamp, mut mangled) = (Stamp::of(&sample.bytes).unwrap(), sample.bytes.clone());
    for (page, bytes) in (0..).map(Page).zip(mangled.as_chunks_mut::<PAGE>().0) {
        if stamp.layout().holds_data(page) {
            let address = stamp.address(page, 0);
            let mut cell = address.take(bytes);
            cell.0[9] ^= 1;
            address.seal(&cell, bytes);
        }
    }
    let image = [&mangled[..], &sample.bytes].concat();
    let found = salvage(&image[..], sample.dir.path(), &Progress::default()).unwrap().segments;
    assert!(fs::read(&found[0].path).unwrap() == sample.bytes);
}

#[test]
fn a_rescue_keeps_the_pages_that_have_shifted() {
    let (sample, silent) = (Sample::new(Kind::Table, 8000), Progress::default());
    let mut bytes = sample.bytes.clone();
    bytes.insert(bytes.len() / 2, 7);
    let (segment, out) = (sample.open(&bytes), sample.dir.path().join("out"));
    let report = segment.verify(&silent).unwrap();
    assert!(!report.is_recoverable() && report.is_salvageable);
    let report = segment.rescue_to(&out, &silent).unwrap();
    assert!(report.is_recoverable() && !report.is_healthy());
    assert!(fs::read(&out).unwrap() == sample.bytes);

    bytes[..sample.bytes.len() / 2].iter_mut().skip(40 * PAGE).for_each(|byte| *byte = 0);
    bytes.truncate(bytes.len() - 20 * PAGE);
    assert!(!Segment::open(sample.put(&bytes)).unwrap().verify(&silent).unwrap().is_salvageable);
}
