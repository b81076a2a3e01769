//! What a check says of each page, and of the margin that is left.

use crate::sample::{MemorySource, PAGE, Sample};
use durans::internals::{Goal, LANES, Point, RawStamp, Region, Stamp, Volume, scrub_in_batches};
use durans::report::{PageState, Report};
use durans::{BuildOptions, Kind, OpenOptions, Progress, Segment};
use parking_lot::Mutex;
use std::sync::Arc;

fn verify(sample: &Sample, bytes: &[u8]) -> Report {
    sample.open(bytes).verify(&Progress::default()).unwrap()
}

/// The pages that are not healthy.
fn damaged(report: &Report) -> Vec<(u64, PageState)> {
    (0..).zip(report.pages.iter().copied()).filter(|it| it.1 != PageState::Healthy).collect()
}

#[test]
fn any_damage_costs_a_spare_page_and_only_lost_pages_count_as_loss() {
    let sample = Sample::new(Kind::KeylessSet, 5000);
    let layout = *Stamp::of(&sample.bytes).unwrap().layout();
    let (region, shape) = (Region::Scattered, layout.extent(Region::Scattered).shape);
    let start = |row| layout.page_of(Point { region, plane: 0, row }).0 as usize * PAGE;
    for (lost, noisy) in [(0, 0), (1, 0), (0, 1), (2, 1)] {
        let (mut bytes, mut starts) = (sample.bytes.clone(), shape.all_rows().map(start));
        starts.by_ref().take(lost).for_each(|at| bytes[at..][..PAGE].fill(0));
        starts.take(noisy).for_each(|at| bytes[at + 1000] ^= 1);
        let report = verify(&sample, &bytes);
        assert_eq!(report.count(PageState::Lost), lost as u64);
        assert_eq!(report.count(PageState::Noisy), noisy as u64);
        assert_eq!(report.spare_pages, (shape.q() + 1 - lost - noisy) as u64);
        assert_eq!(report.worst_loss, lost as f64 / shape.rows() as f64);
    }
}

#[test]
fn a_page_is_lost_only_if_its_stamp_and_all_its_cells_are() {
    let (sample, head) = (Sample::new(Kind::Set, 1000), size_of::<RawStamp>());
    for (wiped, state) in [
        (0..head, PageState::Noisy),
        (head..PAGE, PageState::Noisy),
        (0..PAGE / 2, PageState::Noisy),
        (0..PAGE, PageState::Lost),
    ] {
        let mut bytes = sample.bytes.clone();
        bytes[3 * PAGE..][wiped].fill(0);
        assert_eq!(damaged(&verify(&sample, &bytes)), [(3, state)]);
    }
}

#[test]
fn a_cell_that_passes_only_its_outer_check_is_noisy_and_never_served() {
    let sample = Sample::new(Kind::Table, 1000);
    let (stamp, mut bytes) = (Stamp::of(&sample.bytes).unwrap(), sample.bytes.clone());
    let page = stamp.layout().data_page(Region::Sequential, 0);
    let stored = &mut bytes.as_chunks_mut().0[page.0 as usize];
    for address in (0..LANES).map(|lane| stamp.address(page, lane)) {
        let mut cell = address.take(stored);
        cell.0[90] ^= 1;
        address.seal(&cell, stored);
    }
    assert_eq!(damaged(&verify(&sample, &bytes)), [(page.0, PageState::Noisy)]);
    for mapped in [true, false] {
        sample.assert_survives(&sample.put(&bytes), &OpenOptions::new().mapped(mapped), "resealed");
    }
}

#[test]
fn avoided_pages_are_lost_in_the_first_source_alone() {
    let sample = Sample::new(Kind::Set, 1000);
    let report = |options: &OpenOptions| {
        Segment::open_with(&sample.path, options).unwrap().verify(&Progress::default()).unwrap()
    };
    let avoiding = OpenOptions::new().avoid_pages([3, 9]);
    assert_eq!(damaged(&report(&avoiding)), [(3, PageState::Lost), (9, PageState::Lost)]);
    let together = report(&avoiding.with(sample.put(&sample.bytes)));
    assert_eq!(damaged(&together), []);
    assert!(together.sources.iter().map(|source| source.damaged_pages).eq([2, 0]));
}

#[test]
fn every_plane_is_checked_whatever_the_size_of_a_batch() {
    let sample = Sample::new(Kind::Table, 40_000);
    let (stamp, mut bytes) = (Stamp::of(&sample.bytes).unwrap(), sample.bytes.clone());
    let extent = stamp.layout().extent(Region::Sequential);
    assert!(extent.planes > 4, "{extent:?}");
    let lost = Vec::from_iter((0..sample.info.pages).step_by(29).map(|it| (it, PageState::Lost)));
    lost.iter().for_each(|&(page, _)| bytes[page as usize * PAGE..][..PAGE].fill(0));
    let volume = Volume::of(Arc::new(MemorySource(bytes)), stamp, &sample.path);
    for planes in 1..=3 {
        let batch = planes * extent.shape.rows() as u64;
        let report = scrub_in_batches(&volume, Goal::Survey, &Progress::default(), batch).unwrap();
        assert_eq!(damaged(&report), lost);
    }
}

#[test]
fn a_build_and_a_check_count_up_to_the_size_of_the_file() {
    let calls = Arc::new(Mutex::new(Vec::new()));
    let heard = calls.clone();
    let progress =
        Progress::new(move |stage, done, total| heard.lock().push((stage.to_owned(), done, total)));
    let sample = Sample::with(Kind::Table, 3000, BuildOptions::new().progress(progress.clone()));
    Segment::open(&sample.path).unwrap().verify(&progress).unwrap();
    let (calls, size) = (calls.lock(), sample.bytes.len() as u64);
    for stage in ["encoding", "writing", "verifying"] {
        let (_, done, total) = calls.iter().rfind(|call| call.0 == stage).unwrap();
        assert_eq!((*done, *total), (size, size), "{stage}");
    }
}
