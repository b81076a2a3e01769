//! Which pages are found in shifted or converted bytes, and which copy of each is kept.

use crate::sample::{PAGE, Sample};
use crate::stamps::flip_bit;
use durans::internals::{Goal, LANES, Page, PageBytes, ProbeReader, RawStamp, Region, Sources};
use durans::internals::{OsFileSystem, Stamp, Symbol, Volume, Wide, carve, keep_better, scrub};
use durans::{Kind, Progress, Segment, salvage};
use std::fs;
use std::sync::Arc;

const STAMP: usize = size_of::<RawStamp>();

/// The number and the offset of each page that is found.
fn carved(image: &[u8]) -> Vec<(u64, usize)> {
    let mut found = Vec::new();
    let ended = carve(
        image,
        "image".as_ref(),
        |_| Ok(()),
        |it| {
            found.push((it.page.0, it.offset as usize));
            Ok(())
        },
    );
    ended.unwrap();
    found
}

fn realigned(sample: &Sample, image: &[u8]) -> Option<Volume> {
    let sources = Sources::file(Arc::new(OsFileSystem), &sample.put(image));
    sources.realign(None, &Progress::default()).unwrap()
}

/// Checks that `image` holds every page of the sample, with nothing left to mend.
#[track_caller]
fn assert_realigns_whole(sample: &Sample, image: &[u8]) {
    let volume = realigned(sample, image).unwrap();
    assert!(scrub(&volume, Goal::Survey, &Progress::default()).unwrap().is_healthy());
    let mut cell = Wide::ZERO;
    let probes = ProbeReader::new(volume, 0);
    let mut cells = (0..LANES as u64).map(|number| probes.locate(Region::Scattered, number));
    assert!(cells.all(|it| probes.read_intact(&it, &mut cell)));
}

#[test]
fn a_transfer_in_text_mode_is_named_and_undone() {
    let sample = Sample::new(Kind::Table, 3000);
    let lines: Vec<&[u8]> = sample.bytes.split(|&byte| byte == b'\n').collect();
    let image = lines.join(&b"\r\n"[..]);
    let said = match Segment::open(sample.put(&image)) {
        Ok(segment) => segment.warnings().concat(),
        Err(error) => error.to_string(),
    };
    assert!(said.contains("text mode"), "{said}");
    assert_realigns_whole(&sample, &image);
    let found = salvage(&image[..], sample.dir.path(), &Progress::default()).unwrap().segments;
    assert!(found[0].report.is_healthy() && fs::read(&found[0].path).unwrap() == sample.bytes);
}

#[test]
fn a_shift_is_named_however_late_it_comes_and_bytes_at_the_end_are_not_one() {
    let sample = Sample::new(Kind::Table, 8000);
    let said = Segment::open(sample.put(&sample.bytes[1..])).unwrap_err().to_string();
    assert!(said.contains("inserted or dropped"), "{said}");
    let mut bytes = sample.bytes.clone();
    bytes.insert(bytes.len() - 2 * PAGE - 100, 7);
    assert!(sample.open(&bytes).warnings()[0].contains("inserted or dropped"));
    for tail in [&b"more"[..], &b"..durans is a word".repeat(9)] {
        assert!(sample.open(&[&sample.bytes, tail].concat()).warnings().is_empty());
    }
}

#[test]
fn the_better_of_two_shifted_copies_of_a_page_is_read() {
    let sample = Sample::new(Kind::Set, 1000);
    let mut worse = sample.bytes.clone();
    worse.chunks_mut(PAGE).for_each(|page| page[1000] ^= 1);
    for [first, second] in [[&worse, &sample.bytes], [&sample.bytes, &worse]] {
        assert_realigns_whole(&sample, &[&[7][..], first, second].concat());
    }
}

#[test]
fn a_shifted_file_is_realigned_only_with_a_sixteenth_of_its_pages() {
    let sample = Sample::new(Kind::Table, 3000);
    let least = sample.info.pages.div_ceil(16) as usize;
    for pages in [least - 1, least] {
        let image = [&[7], &sample.bytes[..pages * PAGE]].concat();
        assert_eq!(realigned(&sample, &image).is_some(), pages == least);
    }
}

#[test]
fn a_page_is_found_at_any_offset() {
    let sample = Sample::new(Kind::Set, 1);
    for offset in (0..20).chain(500..530) {
        assert_eq!(carved(&[&vec![7; offset], &sample.bytes[..PAGE]].concat()), [(0, offset)]);
    }
}

#[test]
fn a_page_with_a_damaged_magic_is_found_at_a_sector_or_in_step_with_the_last() {
    let sample = Sample::new(Kind::Set, 1);
    let mut pages = sample.bytes[..3 * PAGE].to_vec();
    pages[PAGE..2 * PAGE].fill(0);
    flip_bit(&mut pages[2 * PAGE..], 3);
    assert_eq!(carved(&[&[7; 100], &pages[..]].concat()), [(0, 100), (2, 100 + 2 * PAGE)]);
    assert_eq!(carved(&[&[7; 512], &pages[2 * PAGE..]].concat()), [(2, 512)]);
}

#[test]
fn a_guessed_stamp_counts_only_if_a_cell_confirms_it() {
    let mut page = Sample::new(Kind::Set, 1).bytes[2 * PAGE..3 * PAGE].to_vec();
    flip_bit(&mut page, 100);
    assert_eq!(carved(&page), [(2, 0)]);
    page[STAMP..].fill(0);
    assert_eq!(carved(&page), []);
}

#[test]
fn damaged_stamps_are_matched_to_any_segment_that_has_been_seen() {
    let [ours, theirs] = [1, 2].map(|keys| Sample::new(Kind::Set, keys).bytes);
    let mut image = [&ours[..PAGE], &theirs[..PAGE], &ours[5 * PAGE..6 * PAGE]].concat();
    [100, 110, 120].into_iter().for_each(|bit| flip_bit(&mut image[2 * PAGE..], bit));
    assert_eq!(carved(&image), [(0, 0), (0, PAGE), (5, 2 * PAGE)]);
}

#[test]
fn a_page_whose_number_is_past_the_end_is_passed_over() {
    let sample = Sample::new(Kind::Set, 1);
    let (stamp, last) = (Stamp::of(&sample.bytes).unwrap(), sample.info.pages - 1);
    assert_eq!(carved(&stamp.on(Page(last)).0), [(last, 0)]);
    assert_eq!(carved(&stamp.on(Page(last + 1)).0), []);
}

#[test]
fn of_two_copies_of_a_cell_a_sound_one_beats_a_noisy_one_and_that_a_lost_one() {
    let sample = Sample::new(Kind::Set, 1000);
    let (stamp, pages) = (Stamp::of(&sample.bytes).unwrap(), sample.bytes.as_chunks().0);
    let sound: PageBytes = pages[0];
    let [noisy, also_noisy] = [1, 2].map(|bit| {
        let mut page = sound;
        (0..LANES).for_each(|lane| page[stamp.address(Page(0), lane).within() as usize] ^= bit);
        page
    });
    let [zeros, ones] = [0, 0xff].map(|byte| {
        let mut page = sound;
        page[STAMP..].fill(byte);
        page
    });
    let better = |mut kept: PageBytes, other: PageBytes| {
        keep_better(&stamp, Page(0), &mut kept, &other);
        kept
    };
    for lost in [zeros, ones, pages[1]] {
        assert!(better(lost, noisy) == noisy && better(noisy, lost) == noisy);
    }
    assert!(better(noisy, sound) == sound && better(sound, noisy) == sound);
    assert!(better(noisy, also_noisy) == noisy);
}

#[test]
fn a_rescue_replaces_another_copy_only_if_it_has_all_its_sound_cells() {
    let (sample, silent) = (Sample::new(Kind::Table, 3000), Progress::default());
    let keeping = |tenths: usize| {
        let mut bytes = sample.bytes.clone();
        bytes[sample.info.pages as usize * tenths / 10 * PAGE..].fill(0);
        bytes
    };
    let (segment, out) = (sample.open(&keeping(3)), sample.dir.path().join("out"));
    fs::write(&out, keeping(4)).unwrap();
    assert!(segment.rescue_to(&out, &silent).is_err() && fs::read(&out).unwrap() == keeping(4));
    fs::write(&out, keeping(2)).unwrap();
    assert!(!segment.rescue_to(&out, &silent).unwrap().is_recoverable());
}
