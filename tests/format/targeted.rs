//! A forger who knows the seed aims at the cells of one key in a keyless set.

use crate::common::seed;
use crate::reader::{self, Forger};
use durans::internals::mix;
use durans::report::{Info, PageState};
use durans::{BuildOptions, OpenOptions, Progress, Set, SetBuilder};
use std::collections::BTreeSet;
use std::fs;
use tempfile::TempDir;

/// Members are numbered from 0, and every later number is a non-member.
fn key(number: u64) -> [u8; 8] {
    mix(number).to_be_bytes()
}

struct Sample {
    dir: TempDir,
    original: Forger,
    segment: reader::Segment,
    info: Info,
}

impl Sample {
    /// A keyless set of format 1, in planes of order 16.
    fn new(keys: u64, [data, planes, blocks, bits]: [u8; 4]) -> Sample {
        let layout = [4, data, 0, planes, 0, 0, 0, 0, 0, 0, 0];
        let label = [&keys.to_le_bytes()[..5], &[0; 5], &[1 << 4, blocks, bits, 0]].concat();
        let stamp = [&b"durans\x01"[..], &[0; 16], &layout, &seed().to_le_bytes(), &label].concat();
        let mut forger = Forger::blank(&stamp);
        forger.redo_all();
        let keys = Vec::from_iter((0..keys).map(key));
        let cells = reader::Segment::read(&forger.file).members(keys.iter().map(|key| &key[..]));
        for (page, cells) in forger.data[0].clone().into_iter().zip(cells.chunks(21)) {
            forger.edit(page, |payloads| payloads.copy_from_slice(&cells.concat()));
        }
        forger.redo_all();
        Sample::of(forger.file)
    }

    fn of(file: Vec<u8>) -> Sample {
        let dir = TempDir::new().unwrap();
        fs::write(dir.path().join("set"), &file).unwrap();
        let info = Set::open(dir.path().join("set")).unwrap().info();
        Sample { dir, original: Forger::of(&file), segment: reader::Segment::read(&file), info }
    }

    /// As the first release planned them: blocks that share a plane, and blocks with one each.
    fn both() -> [Sample; 2] {
        [Sample::new(102_875, [155, 1, 8, 4]), Sample::new(1_134_378, [171, 10, 10, 3])]
    }

    fn open(&self, file: &[u8], paranoid: bool) -> Set {
        let path = self.dir.path().join("set");
        fs::remove_file(&path).unwrap();
        fs::write(&path, file).unwrap();
        Set::open_with(path, &OpenOptions::new().paranoid(paranoid)).unwrap()
    }

    /// Forges `count` pages so that `cell` seems to be all `byte`: its own page, and then one on
    /// each line through that. Returns the file and the forged pages.
    fn attack(&self, cell: usize, byte: u8, count: usize) -> (Vec<u8>, BTreeSet<usize>) {
        let mut forger = self.original.clone();
        let own = forger.data[0][cell / 21];
        let truth = forger.payloads(own);
        let others = forger.lines_through(own).into_iter().map(|line| line[0]);
        let forged = BTreeSet::from_iter([own].into_iter().chain(others).take(count));
        let start = cell % 21 * 184;
        for &page in &forged {
            forger.edit(page, |it| (start..start + 184).for_each(|at| it[at] ^= truth[at] ^ byte));
        }
        (forger.file, forged)
    }

    /// A non-member that only one block rules out, and its cell there.
    fn nearly_a_member(&self) -> ([u8; 8], usize) {
        let denials =
            |key: [u8; 8]| Some((key, <[_; 1]>::try_from(self.segment.denials(&key)).ok()?[0]));
        (self.info.keys..).map(key).find_map(denials).unwrap()
    }
}

#[test]
fn one_page_flips_a_chosen_non_member_unless_the_read_is_paranoid() {
    let dir = TempDir::new().unwrap();
    let options = BuildOptions::new().keyless(true).error(1e-5).seed(seed());
    let mut builder = SetBuilder::with_options(dir.path().join("set"), options);
    (0..100_000).for_each(|number| builder.insert(key(number)).unwrap());
    builder.finish().unwrap();
    let sample = Sample::of(fs::read(dir.path().join("set")).unwrap());
    let (stranger, cell) = sample.nearly_a_member();
    assert!(!sample.open(&sample.original.file, false).contains(stranger).unwrap());
    let (file, _) = sample.attack(cell, 0xff, 1);
    assert!(sample.open(&file, false).contains(stranger).unwrap());
    assert!(!sample.open(&file, true).contains(stranger).unwrap());
}

#[test]
fn repair_of_format_1_outvotes_a_few_forged_pages_and_does_not_vouch_for_the_result() {
    for sample in Sample::both() {
        let (path, silent) = (sample.dir.path().join("set"), Progress::default());
        // The vote mends up to q / 2 forged pages in a plane.
        let (file, forged) = sample.attack(sample.segment.bits_of(&key(7))[0].0, 0, 8);
        let report = sample.open(&file, false).segment().repair(&silent).unwrap();
        let found = (0..).zip(&report.pages).filter(|(_, state)| **state == PageState::Forged);
        assert!(found.map(|(page, _)| page).eq(forged));
        assert!(report.shows_forgery && !report.is_authentic);
        assert!(fs::read(&path).unwrap() == sample.original.file);

        // With all its lines against it, the vote changes a sound page. The id does not bear that
        // out, so a rescue leaves every page as it was.
        let (mut forger, page) = (sample.original.clone(), sample.original.data[0][0]);
        forger.edit(page, |payloads| payloads[60] ^= 1);
        forger.redo_parity();
        let (mut file, own) = (forger.file, page * 4096);
        file[own..own + 4096].copy_from_slice(&sample.original.file[own..own + 4096]);
        let (set, rescued) = (sample.open(&file, false), sample.dir.path().join("rescued"));
        assert!(set.segment().repair(&silent).unwrap_err().is_data_loss());
        assert!(!set.segment().rescue_to(&rescued, &silent).unwrap().is_recoverable());
        assert!(fs::read(&path).unwrap() == file && fs::read(rescued).unwrap() == file);
    }
}
