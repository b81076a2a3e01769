//! Segments out of shifted, shuffled and mixed bytes.

use crate::common::seed;
use crate::damage::{flip, garble, zero};
use crate::sample::{KINDS, PAGE, Sample};
use durans::internals::SplitMix;
use durans::report::Salvaged;
use durans::{Kind, Progress, Segment, salvage};
use std::fs;

fn assert_restores(image: &[u8], samples: &[&Sample]) {
    let dir = tempfile::TempDir::new().unwrap();
    let found = salvage(image, dir.path().join("in/a/new/folder"), &Progress::default()).unwrap();
    assert_eq!((found.segments.len(), found.left_out.len()), (samples.len(), 0));
    for sample in samples {
        let Salvaged { path, report, .. } =
            found.segments.iter().find(|it| it.info == sample.info).unwrap();
        assert!(report.is_recoverable() && fs::read(path).unwrap() == sample.bytes);
    }
}

#[test]
fn shifted_bytes_are_named_and_restored() {
    let sample = Sample::new(Kind::Table, 8000);
    let (head, tail) = sample.bytes.split_at(sample.bytes.len() / 2 + 1000);
    for image in
        [sample.bytes[1..].to_vec(), [head, b"1234567", tail].concat(), [head, &tail[7..]].concat()]
    {
        let said = match Segment::open(sample.put(&image)) {
            Ok(segment) => {
                assert!(sample.ask(&segment, 200).unanswered > 0);
                assert!(segment.warnings()[0].contains("inserted or dropped"));
                assert!(segment.is_shifted());
                segment.repair(&Progress::default()).unwrap_err()
            }
            Err(error) => error,
        };
        assert!(matches!(said.cause(), Some(durans::Cause::Shifted { .. })), "{said}");
        assert_restores(&image, &[&sample]);
    }
}

#[test]
fn a_dropped_page_is_named_and_restored() {
    let sample = Sample::new(Kind::Table, 8000);
    let mut image = sample.bytes.clone();
    image.drain(150 * PAGE..151 * PAGE);
    assert!(
        Segment::open(sample.put(&image)).unwrap().warnings()[0].contains("inserted or dropped")
    );
    assert_restores(&image, &[&sample]);
}

#[test]
fn several_damaged_segments_shuffled_among_other_bytes() {
    let mut random = SplitMix::new(seed());
    let samples = KINDS.map(|kind| Sample::new(kind, 20_000));
    let mut pages: Vec<&[u8]> =
        samples.iter().flat_map(|sample| sample.bytes.chunks(PAGE)).collect();
    random.shuffle(&mut pages);
    let mut image = Vec::new();
    for page in pages.iter().skip(pages.len() / 20) {
        let mut junk =
            vec![0; random.below(3).saturating_sub(1) as usize * random.below(5000) as usize];
        garble(&mut junk, &mut random);
        image.extend([&junk, *page].concat());
    }
    flip(&mut image, 1e-5, &mut random);
    assert_restores(&image, &samples.each_ref());
}

#[test]
fn an_image_full_of_flipped_bits() {
    let sample = Sample::new(Kind::Table, 8000);
    let mut image = [&[0; 1536][..], &sample.bytes, &[0; 777]].concat();
    flip(&mut image, 3e-3, &mut SplitMix::new(seed()));
    assert_restores(&image, &[&sample]);
}

#[test]
fn two_ruined_copies_make_one_whole() {
    let (sample, mut random) = (Sample::new(Kind::Set, 50_000), SplitMix::new(seed()));
    assert_restores(&[0, 1].map(|_| zero(&sample.bytes, 0.35, &mut random)).concat(), &[&sample]);
}

#[test]
fn a_whole_copy_counts_after_any_number_of_poor_ones() {
    let sample = Sample::new(Kind::Set, 1000);
    let with_cells = |cells: usize| {
        let mut copy = sample.bytes.clone();
        copy.chunks_mut(PAGE).for_each(|page| page[64 + 192 * cells..].fill(0));
        copy
    };
    assert_restores(&[1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 21].map(with_cells).concat(), &[&sample]);
}

#[test]
fn too_few_pages_give_what_is_readable_and_replace_nothing() {
    let (sample, dir) = (Sample::new(Kind::Table, 8000), tempfile::TempDir::new().unwrap());
    let run = |image: &[u8]| salvage(image, dir.path(), &Progress::default()).unwrap();
    let (whole, half) = (
        run(&sample.bytes).segments.remove(0),
        run(&sample.bytes[..sample.bytes.len() / 2]).segments.remove(0),
    );
    assert!(!half.report.is_recoverable() && half.found_pages == sample.info.pages.div_ceil(2));
    let tally = sample.ask(&Segment::open(&half.path).unwrap(), 200);
    assert!(tally.right > 100 && tally.unanswered > 50, "{tally:?}");
    assert!(fs::read(whole.path).unwrap() == sample.bytes);
    let scraps = run(&sample.bytes[..2 * PAGE]);
    assert!(scraps.segments.is_empty() && scraps.left_out[0].contains("only 2 of its"));
    assert!(run(b"").segments.is_empty());
}
