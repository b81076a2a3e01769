//! The pieces that `split` cuts.

use crate::common::seed;
use crate::open;
use crate::sample::{KINDS, Sample};
use durans::{BuildOptions, Error, Kind, Profile, Progress, Segment};
use std::fs;
use std::path::PathBuf;
use tempfile::TempDir;

/// A segment, and its pieces.
pub struct Split {
    pub dir: TempDir,
    pub whole: PathBuf,
    pub pieces: Vec<PathBuf>,
    may_go: usize,
}

impl Split {
    pub fn new(sample: Sample, options: BuildOptions, parts: usize) -> Split {
        let dir = TempDir::new().unwrap();
        let whole = dir.path().join("whole");
        sample.build(&whole, options).unwrap();
        let segment = Segment::open(&whole).unwrap();
        let pieces = segment.split(parts, dir.path().join("pieces"), &Progress::default()).unwrap();
        assert_eq!(pieces.len(), parts);
        Split { dir, whole, pieces, may_go: segment.spare_pieces(parts) }
    }

    /// The pieces whose bits are clear in `gone`.
    fn without(&self, gone: u32) -> Vec<&PathBuf> {
        let kept = self.pieces.iter().enumerate().filter(|(index, _)| gone >> index & 1 == 0);
        kept.map(|(_, piece)| piece).collect()
    }

    #[track_caller]
    pub fn assert_joins(&self, segment: &Segment) {
        let out = self.dir.path().join("joined");
        segment.repair_to(&out, &Progress::default()).unwrap();
        assert!(fs::read(out).unwrap() == fs::read(&self.whole).unwrap());
    }
}

pub const TABLE: Sample = Sample { kind: Kind::Table, keys: 10_000 };

pub fn standard() -> BuildOptions {
    BuildOptions::new().seed(seed())
}

#[test]
fn pieces_read_in_any_order() {
    let split = Split::new(TABLE, standard(), 4);
    let orders = (0..256).map(|n| [n & 3, n >> 2 & 3, n >> 4 & 3, n >> 6]);
    for order in orders.filter(|order| (0..4).all(|index| order.contains(&index))) {
        let segment = open(&order.map(|index| &split.pieces[index])).unwrap();
        assert!(segment.warnings().is_empty(), "{:?}", segment.warnings());
        TABLE.assert_reads(&segment);
        assert!(segment.verify(&Progress::default()).unwrap().is_healthy());
    }
}

#[test]
fn any_one_of_four_standard_pieces_may_go_and_be_written_again() {
    for (kind, keys) in KINDS.into_iter().flat_map(|kind| [0, 10, 700, 20_000].map(|n| (kind, n))) {
        let sample = Sample { kind, keys };
        let split = Split::new(sample, standard(), 4);
        assert!(split.may_go >= 1, "{sample:?}");
        for gone in 0..4 {
            let segment = open(&split.without(1 << gone)).unwrap();
            sample.assert_reads(&segment);
            assert!(!segment.verify(&Progress::default()).unwrap().is_healthy());
            split.assert_joins(&segment);
            let again = split.dir.path().join("again");
            segment.write_piece(gone + 1, 4, &again, &Progress::default()).unwrap();
            assert!(fs::read(again).unwrap() == fs::read(&split.pieces[gone]).unwrap());
        }
    }
}

#[test]
fn as_many_pieces_may_go_as_is_claimed() {
    let mut tried = 0;
    for profile in [Profile::Lean, Profile::Standard, Profile::Armored] {
        for (keys, parts) in [(10, 2), (10, 5), (10_000, 3), (10_000, 8)] {
            let split = Split::new(Sample { keys, ..TABLE }, standard().profile(profile), parts);
            for gone in (0..1u32 << parts).filter(|gone| gone.count_ones() == split.may_go as u32) {
                split.assert_joins(&open(&split.without(gone)).unwrap());
                tried += u32::from(gone != 0);
            }
        }
    }
    assert!(tried > 20, "only {tried} losses were claimed to be safe");
}

#[test]
fn too_few_pieces_give_errors_and_no_wrong_answer() {
    let split = Split::new(TABLE, standard(), 4);
    let segment = open(&split.without(0b1011)).unwrap();
    let errors: Vec<_> = (0..1000).filter_map(|key| TABLE.look_up(&segment, key).err()).collect();
    assert!(!errors.is_empty() && errors.iter().all(Error::is_data_loss));
    let again = split.dir.path().join("again");
    assert!(segment.write_piece(1, 4, &again, &Progress::default()).unwrap_err().is_data_loss());
    assert!(!again.exists());
}

#[test]
fn pieces_of_different_splits_mix() {
    let (halves, thirds) = (Split::new(TABLE, standard(), 2), Split::new(TABLE, standard(), 3));
    let segment = open(&[&thirds.pieces[2], &halves.pieces[0], &thirds.pieces[1]]).unwrap();
    TABLE.assert_reads(&segment);
    halves.assert_joins(&segment);
}

#[test]
fn repairing_in_place_never_turns_a_piece_into_something_else() {
    let split = Split::new(TABLE, standard(), 4);
    let contents = || split.pieces.iter().map(|piece| fs::read(piece).unwrap()).collect::<Vec<_>>();
    let before = contents();
    for gone in [0, 0b100] {
        let _refused_or_done = open(&split.without(gone)).unwrap().repair(&Progress::default());
        assert!(contents() == before);
    }
}

#[test]
fn impossible_splits_are_refused() {
    let split = Split::new(Sample { keys: 10, ..TABLE }, standard(), 2);
    let (segment, out) = (Segment::open(&split.whole).unwrap(), split.dir.path().join("out"));
    for parts in [0, 100_000, usize::MAX] {
        let error = segment.split(parts, &out, &Progress::default()).unwrap_err();
        assert!(matches!(error, Error::InvalidArgument { .. }), "{error}");
        assert_eq!(segment.spare_pieces(parts), 0);
    }
    for number in [0, 3] {
        let error = segment.write_piece(number, 2, &out, &Progress::default()).unwrap_err();
        assert!(matches!(error, Error::InvalidArgument { .. }), "{error}");
    }
    assert!(!out.exists());
}
