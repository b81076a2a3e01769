//! How a file is recognised by its stamps, when they are damaged or of several segments.

use crate::damage::{Fate, lose, pick};
use crate::sample::{MemorySource, PAGE, Sample};
use durans::internals::{
    Page, RawStamp, Scrutiny, Source, SplitMix, Stamp, Trust, guesses, identify,
};
use durans::{Kind, OpenOptions, Segment};

const STAMP: usize = size_of::<RawStamp>();

/// A file whose stamps are sampled with this seed.
#[derive(Debug)]
struct Sampled(MemorySource, u64);

impl Source for Sampled {
    fn size(&self) -> u64 {
        self.0.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> std::io::Result<()> {
        self.0.read_at(offset, buffer)
    }

    fn sample_seed(&self) -> u64 {
        self.1
    }
}

/// The page that `bytes` is taken to start with, if it is recognised, for each of many samples.
fn starts(bytes: Vec<u8>) -> Vec<Option<i64>> {
    let mut source = Sampled(MemorySource(bytes), 0);
    let start = |seed| {
        source.1 = seed;
        identify(&source, "file".as_ref(), None, Scrutiny::Quick)
            .ok()
            .map(|identity| identity.first)
    };
    (0..50).map(start).collect()
}

pub fn flip_bit(bytes: &mut [u8], bit: usize) {
    bytes[bit / 8] ^= 1 << (bit % 8);
}

/// The page that `bytes` is taken to start with, and whether others seem to have slipped.
fn place(bytes: &[u8]) -> (i64, bool) {
    let identity =
        identify(&MemorySource(bytes.to_vec()), "file".as_ref(), None, Scrutiny::Quick).unwrap();
    (identity.first, identity.has_slipped)
}

#[track_caller]
fn assert_refused(sample: &Sample, bytes: &[u8], words: &str) {
    let error = Segment::open(sample.put(bytes)).unwrap_err();
    assert!(error.to_string().contains(words), "{error}");
}

#[test]
fn any_flipped_bit_of_a_stamp_is_noticed_and_can_be_guessed() {
    let (stamp, page) = (Stamp::of(&Sample::new(Kind::Set, 1).bytes).unwrap(), Page(5));
    assert_eq!(stamp.pages_stated(&stamp.on(page)), [page; 2]);
    for bit in 0..8 * STAMP {
        let mut raw = stamp.on(page);
        flip_bit(&mut raw.0, bit);
        assert!(Stamp::parse(&raw).is_none(), "bit {bit}");
        assert_eq!(stamp.trust(page, &raw), Trust::Noisy, "bit {bit}");
        assert!(stamp.pages_stated(&raw).contains(&page), "bit {bit}");
        assert_eq!(Stamp::parse(&guesses(raw).next().unwrap()), Some(stamp), "bit {bit}");
    }
}

#[test]
fn the_stamp_of_another_page_or_segment_marks_a_page_as_lost() {
    let [stamp, other] = [1, 2].map(|keys| Stamp::of(&Sample::new(Kind::Set, keys).bytes).unwrap());
    assert!(stamp != other);
    for (found, trust) in [
        (stamp.on(Page(5)), Trust::Good),
        (stamp.on(Page(4)), Trust::Lost),
        (other.on(Page(5)), Trust::Lost),
    ] {
        assert_eq!(stamp.trust(Page(5), &found), trust);
    }
}

#[test]
fn a_file_opens_by_vote_when_no_stamp_in_it_is_sound() {
    let sample = Sample::new(Kind::Set, 1000);
    let mut bytes = sample.bytes.clone();
    for (number, page) in bytes.chunks_mut(PAGE).enumerate() {
        // Two bits are wrong in a third of the stamps each, and two more in each alone.
        [200 + number % 3, 210 + number % 3, 220 + number % 100, 320 + number % 100]
            .into_iter()
            .for_each(|bit| flip_bit(page, bit));
    }
    sample.assert_survives(&sample.put(&bytes), &OpenOptions::new(), "no sound stamp");
}

#[test]
fn a_bit_that_is_flipped_in_every_stamp_is_guessed_if_a_cell_confirms_it() {
    let sample = Sample::new(Kind::Set, 1000);
    for bit in [3, 50, 100, 190, 300, 440] {
        let mut bytes = sample.bytes.clone();
        bytes.chunks_mut(PAGE).for_each(|page| flip_bit(page, bit));
        assert_eq!(sample.open(&bytes).info(), sample.info, "bit {bit}");

        // In a piece, with only one page that can confirm it.
        let piece = &mut bytes[7 * PAGE..15 * PAGE];
        piece.chunks_mut(PAGE).take(7).for_each(|page| page[STAMP..].fill(0));
        assert_eq!(place(piece), (7, false), "bit {bit}");
        piece[7 * PAGE + STAMP..].fill(0);
        assert_refused(&sample, piece, "no stamp in it can be read");
    }
}

#[test]
fn sound_stamps_need_no_cell_to_confirm_them() {
    let sample = Sample::new(Kind::Set, 1000);
    let mut bytes = sample.bytes.clone();
    bytes.chunks_mut(PAGE).for_each(|page| page[STAMP..].fill(0));
    assert_eq!(sample.open(&bytes).info(), sample.info);
    bytes.fill(0);
    assert_refused(&sample, &bytes, "none of its pages has a stamp");
}

#[test]
fn a_mixed_file_opens_only_as_the_segment_with_two_thirds_of_its_pages() {
    let [ours, theirs] = [8000, 8001].map(|keys| Sample::new(Kind::Table, keys));
    let mixed =
        |own: usize| [&ours.bytes[..own * PAGE], &theirs.bytes[own * PAGE..300 * PAGE]].concat();
    assert_eq!(ours.open(&mixed(200)).info(), ours.info);
    assert_eq!(ours.open(&mixed(100)).info(), theirs.info);
    for own in [101, 150, 199] {
        assert_refused(&ours, &mixed(own), "ambiguous");
    }
}

#[test]
fn a_small_sample_does_not_pass_a_slight_majority_for_two_thirds() {
    let [ours, theirs] = [8000, 8001].map(|keys| Sample::new(Kind::Table, keys).bytes);
    let (ours, mut random) = (&ours[..300 * PAGE], SplitMix::new(1));
    let pages = pick(ours, 0.42, &mut random);
    assert_eq!(starts(lose(ours, &pages, Fate::Foreign(&theirs), &mut random)), [None; 50]);
}

#[test]
fn swapped_pages_do_not_outvote_the_few_that_are_in_place() {
    let sample = Sample::new(Kind::Table, 8000);
    let (bytes, mut random) = (&sample.bytes[7 * PAGE..307 * PAGE], SplitMix::new(1));
    let pages = pick(bytes, 0.9, &mut random);
    assert_eq!(starts(lose(bytes, &pages, Fate::Swapped, &mut random)), [Some(7); 50]);
}

#[test]
fn pages_that_have_slipped_are_noticed_and_a_tie_goes_to_those_in_place() {
    let sample = Sample::new(Kind::Set, 1000);
    let pages = |start: usize, end: usize| &sample.bytes[start * PAGE..end * PAGE];
    assert_eq!(place(pages(0, 20)), (0, false));
    assert_eq!(place(&[pages(0, 19), pages(20, 21)].concat()), (0, false));
    assert_eq!(place(&[pages(0, 10), pages(11, 21)].concat()), (0, true));
    assert_eq!(place(&[pages(0, 8), pages(9, 21)].concat()), (1, true));
}

#[test]
fn a_file_opens_with_a_sixteenth_of_its_pages_and_not_with_fewer() {
    let sample = Sample::new(Kind::Table, 3000);
    let least = sample.info.pages.div_ceil(16) as usize;
    assert_eq!(sample.open(&sample.bytes[..least * PAGE]).info(), sample.info);
    assert_refused(&sample, &sample.bytes[..(least - 1) * PAGE], "pages are here");
}
