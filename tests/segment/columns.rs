//! The same bits, or the same byte, wrong in every page.

use crate::common::seed;
use crate::sample::{PAGE, Sample};
use crate::stamps::flip_bit;
use durans::internals::{Scrutiny, Source, SplitMix, Stamp, identify};
use durans::{Kind, OpenOptions, Progress, Segment, salvage};
use std::fs;
use std::io;
use std::path::Path;

const STAMP_BITS: usize = 512;

#[derive(Clone, Copy, Debug)]
enum Column {
    Inverted([usize; 2]),
    /// Two bits that always read as this.
    Stuck([usize; 2], bool),
    InvertedByte(usize, u8),
    StuckByte(usize, u8),
    /// A byte that is different in each page.
    RandomByte(usize),
}

impl Column {
    fn apply(self, number: u64, page: &mut [u8]) {
        match self {
            Column::Inverted(bits) => bits.into_iter().for_each(|bit| flip_bit(page, bit)),
            Column::Stuck(bits, to) => {
                for bit in bits {
                    page[bit / 8] = page[bit / 8] & !(1 << (bit % 8)) | u8::from(to) << (bit % 8);
                }
            }
            Column::InvertedByte(at, bits) => page[at] ^= bits,
            Column::StuckByte(at, byte) => page[at] = byte,
            Column::RandomByte(at) => page[at] = SplitMix::new(number).next_u64() as u8,
        }
    }

    fn of_byte(at: usize) -> [Column; 4] {
        use Column::*;
        [InvertedByte(at, 0xff), StuckByte(at, 0), StuckByte(at, 0xff), RandomByte(at)]
    }
}

/// Whole pages, whose stamps are damaged as they are read.
#[derive(Debug)]
struct Damaged<'a>(&'a [u8], Column);

impl Source for Damaged<'_> {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
        self.1.apply(offset, buffer);
        Ok(())
    }
}

/// A small table of each format.
fn files() -> [Vec<u8>; 2] {
    let old = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/v1/values.table");
    [fs::read(old).unwrap(), Sample::new(Kind::Table, 300).bytes]
}

fn pairs(from: usize) -> impl Iterator<Item = [usize; 2]> + Clone {
    (from..STAMP_BITS).flat_map(move |high| (from..high).map(move |low| [low, high]))
}

#[test]
#[ignore = "slow"]
fn slow_a_file_and_a_piece_are_known_through_any_two_bits_or_any_byte_of_every_stamp() {
    for file in files() {
        let stamp = Stamp::of(&file).unwrap();
        let check = |first: usize, pages: usize, column: Column| {
            let source = Damaged(&file[first * PAGE..][..pages * PAGE], column);
            let found = identify(&source, "file".as_ref(), Some(stamp.id()), Scrutiny::Quick);
            let found = found.unwrap_or_else(|error| panic!("{column:?}: {error}"));
            assert!(found.stamp == stamp && !found.has_slipped, "{column:?}");
            assert_eq!(found.first, first as i64, "{column:?}");
        };
        let bytes = (0..64).flat_map(|at| (1..=255).map(move |it| Column::InvertedByte(at, it)));
        pairs(0).map(Column::Inverted).chain(bytes).for_each(|it| check(0, file.len() / PAGE, it));
        // The page number and the check say where a piece belongs.
        let bits = pairs(448).flat_map(|it| {
            [Column::Inverted(it), Column::Stuck(it, false), Column::Stuck(it, true)]
        });
        for column in bits.chain((0..64).flat_map(Column::of_byte)) {
            for (first, len) in [(0, file.len() / PAGE), (16, 16), (7, 30)] {
                check(first, len, column);
            }
        }
    }
}

#[test]
fn every_key_reads_and_the_file_repairs_and_salvages() {
    let (mut random, silent) = (SplitMix::new(seed()), Progress::default());
    for original in files() {
        let dir = tempfile::tempdir().unwrap();
        let path = dir.path().join("table");
        let records = |options: &OpenOptions| {
            let segment = Segment::open_with(&path, options).unwrap();
            assert_eq!(segment.warnings(), [""; 0]);
            let table = segment.into_table().unwrap();
            let records = Vec::from_iter(table.iter().map(Result::unwrap));
            assert!(
                records.iter().all(|(key, value)| table.get(key).unwrap().as_ref() == Some(value))
            );
            records
        };
        fs::write(&path, &original).unwrap();
        let expected = records(&OpenOptions::new());
        let mut bit = |below: usize| random.below(below as u64) as usize;
        let in_stamp = Vec::from_iter((0..20).map(|_| [bit(256), 256 + bit(256)]));
        let anywhere = Vec::from_iter((0..20).map(|_| [bit(4 * PAGE), 4 * PAGE + bit(4 * PAGE)]));
        // The same bit of the page number and of the check leaves a stamp sound.
        let agreeing = [0, 1, 5, 6, 31].map(|bit| [448 + bit, 480 + bit]);
        let bits = [&in_stamp[..], &anywhere, &agreeing, &[[448, 490]]].concat();
        let bytes = [0, 5, 6, 9, 23, 30, 50, 56, 57, 60, 63, 64 + bit(PAGE - 64)];
        for column in bits
            .into_iter()
            .map(Column::Inverted)
            .chain(bytes.into_iter().flat_map(Column::of_byte))
        {
            println!("{column:?}");
            let mut damaged = original.clone();
            (0..)
                .zip(damaged.chunks_mut(PAGE))
                .for_each(|(number, page)| column.apply(number, page));
            fs::write(&path, &damaged).unwrap();
            assert!(records(&OpenOptions::new()) == expected);
            let report = Segment::open(&path).unwrap().repair(&silent).unwrap();
            assert!(report.is_healthy() == (damaged == original) && !report.shows_forgery);
            assert!(fs::read(&path).unwrap() == original);
            let found = salvage(&damaged[..], dir.path(), &silent).unwrap().segments;
            assert!(found.len() == 1 && fs::read(&found[0].path).unwrap() == original);
        }
    }
}
