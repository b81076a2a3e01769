//! Which segment a list of sources is taken to hold, and which pieces of it.

use crate::open;
use crate::pieces::{Split, TABLE, standard};
use crate::sample::Sample;
use durans::report::PageState;
use durans::{Progress, Segment};
use std::fs;
use std::path::PathBuf;

const SMALL: Sample = Sample { keys: 1000, ..TABLE };

#[test]
fn the_first_source_decides_and_the_others_vote_only_if_it_cannot_be_identified() {
    let [a, b] = [1000, 3000].map(|keys| Split::new(Sample { keys, ..TABLE }, standard(), 4));
    let missing = &a.dir.path().join("missing");
    for (ours, theirs) in [(&a, &b), (&b, &a)] {
        let id = Segment::open(&ours.whole).unwrap().info().id;
        for paths in [
            &[&ours.whole, &theirs.whole, &theirs.whole][..],
            &[&ours.pieces[0], &theirs.whole],
            &[missing, &theirs.whole, &ours.pieces[0], &ours.pieces[1]],
            &[missing, &theirs.pieces[0], &ours.whole],
            &[missing, &ours.whole, &theirs.whole],
        ] {
            let segment = open(paths).unwrap();
            assert_eq!(segment.info().id, id, "{paths:?}");
            let warnings = segment.warnings();
            assert!(warnings.last().unwrap().contains("another segment"), "{warnings:?}");
        }
    }
}

#[test]
fn a_source_that_is_half_or_mostly_another_segment_still_gives_its_own_pages() {
    let [ours, theirs] =
        [1000, 3000].map(|keys| Split::new(Sample { keys, ..TABLE }, standard(), 3));
    let [own, foreign] = [&ours.pieces[0], &theirs.whole].map(|path| fs::read(path).unwrap());
    let mixed = ours.dir.path().join("mixed");
    for foreign in [&foreign[..own.len()], &foreign] {
        fs::write(&mixed, [&own, foreign].concat()).unwrap();
        let segment = open(&[&ours.pieces[1], &mixed, &ours.pieces[2]]).unwrap();
        assert!(segment.warnings().is_empty(), "{:?}", segment.warnings());
        SMALL.assert_reads(&segment);
        let report = segment.verify(&Progress::default()).unwrap();
        assert_eq!(report.count(PageState::Healthy), segment.info().pages);
    }
}

#[test]
fn a_source_that_is_missing_or_no_file_is_a_loss_and_not_an_outage() {
    let split = Split::new(SMALL, standard(), 4);
    for stray in [split.dir.path().join("missing"), split.dir.path().to_owned()] {
        let segment = open(&[&split.pieces[0], &stray]).unwrap();
        assert!(!segment.verify(&Progress::default()).unwrap().is_recoverable());
    }
}

#[test]
fn when_every_source_has_shifted_the_cause_names_them_all() {
    let split = Split::new(SMALL, standard(), 2);
    for piece in &split.pieces {
        fs::write(piece, &fs::read(piece).unwrap()[1..]).unwrap();
    }
    let error = open(&split.pieces).unwrap_err();
    let Some(durans::Cause::Shifted { sources, .. }) = error.cause() else { panic!("{error}") };
    assert_eq!(*sources, split.pieces);
}

#[test]
fn pieces_are_numbered_as_long_as_one_is_not_cut_short() {
    let split = Split::new(SMALL, standard(), 5);
    let listed = |paths: &[&PathBuf]| -> Vec<(usize, Option<PathBuf>)> {
        open(paths).unwrap().pieces().into_iter().map(|it| (it.number, it.path)).collect()
    };
    let (second, fourth) = (&split.pieces[1], &split.pieces[3]);
    let expected = [None, Some(second.clone()), None, Some(fourth.clone()), None];
    let expected = Vec::from_iter((1..).zip(expected));
    assert_eq!(listed(&[fourth, second]), expected);
    assert_eq!(listed(&[&split.whole]), []);
    let headless = split.dir.path().join("headless");
    fs::write(&headless, &fs::read(second).unwrap()[4096..]).unwrap();
    assert_eq!(listed(&[fourth, &headless]), []);
    for (piece, expected) in [(second, expected), (fourth, Vec::new())] {
        fs::write(piece, &fs::read(piece).unwrap()[..10 * 4096]).unwrap();
        assert_eq!(listed(&[fourth, second]), expected);
    }
}
