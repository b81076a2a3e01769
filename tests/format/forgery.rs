//! The forger of `reader`, who knows only the documentation, against paranoid reads and repair.

use crate::common::pieces;
use crate::common::{noise, seed};
use crate::reader::{self, Forger};
use durans::internals::SplitMix;
use durans::report::{PageState, Report};
use durans::{Answer, BuildOptions, Discard, Error, Kind, OpenOptions, Progress, Segment};
use durans::{SetBuilder, Store, StoreOptions, Table, TableBuilder};
use std::fs;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

pub fn key(number: u64) -> Vec<u8> {
    noise(!number, 12)
}

pub fn value(number: u64) -> Vec<u8> {
    noise(number, 40)
}

/// A published segment, and the file that is handed over in its place.
struct Victim {
    dir: TempDir,
    path: PathBuf,
    kind: Kind,
    keys: u64,
    id: u128,
    original: Forger,
}

impl Victim {
    fn new(kind: Kind, keys: u64) -> Victim {
        let dir = TempDir::new().unwrap();
        let (path, options) = (dir.path().join("segment"), BuildOptions::new().seed(seed()));
        let built = if kind == Kind::Table {
            let mut builder = TableBuilder::with_options(&path, options);
            (0..keys).for_each(|number| builder.insert(key(number), value(number)).unwrap());
            builder.finish()
        } else {
            let mut builder = SetBuilder::with_options(&path, options.keyless(kind != Kind::Set));
            (0..keys).for_each(|number| builder.insert(key(number)).unwrap());
            builder.finish()
        };
        let (id, original) = (built.unwrap().info.id, Forger::of(&fs::read(&path).unwrap()));
        Victim { dir, path, kind, keys, id, original }
    }

    /// A keyless set of a little over 1 MiB. It has the fewest queries, and so is quickest to ask.
    fn keyless() -> Victim {
        Victim::new(Kind::KeylessSet, 130_000)
    }

    /// One of each kind, of 1 MiB or a little more.
    fn each() -> [Victim; 3] {
        let sizes = [(Kind::KeylessSet, 130_000), (Kind::Set, 60_000), (Kind::Table, 30_000)];
        let victims = sizes.map(|(kind, keys)| Victim::new(kind, keys));
        assert!(victims.iter().all(|it| it.original.pages() >= 256));
        victims
    }

    fn open(&self, file: &[u8], options: &OpenOptions) -> durans::Result<Segment> {
        fs::remove_file(&self.path).unwrap();
        fs::write(&self.path, file).unwrap();
        Segment::open_with(&self.path, options)
    }

    fn pinned(&self) -> OpenOptions {
        paranoid().id(self.id)
    }

    /// Changes the answer for a member with one page. Gives that page too.
    fn forge_one(&self) -> (Forger, usize) {
        let mut forger = self.original.clone();
        let (page, bytes) = if self.kind == Kind::KeylessSet {
            let cell = reader::Segment::read(&forger.file).bits_of(&key(0))[0].0;
            (forger.data[0][cell / 21], cell % 21 * 184..(cell % 21 + 1) * 184)
        } else {
            let wanted = |n| if self.kind == Kind::Set { key(n)[6..].to_vec() } else { value(n) };
            let (page, at) = (0..).find_map(|number| forger.find(&wanted(number))).unwrap();
            (page, at..at + 6)
        };
        forger.edit(page, |payloads| payloads[bytes].fill(0));
        (forger, page)
    }

    /// How many answers are wrong, and how many are errors, of every kind of query.
    fn ask(&self, segment: Segment) -> (usize, usize) {
        let mut answers = Vec::new();
        let step = if self.kind == Kind::KeylessSet { 41 } else { 1 };
        let numbers = Vec::from_iter((0..self.keys + 500).step_by(step));
        let keys = Vec::from_iter(numbers.iter().map(|&number| key(number)));
        let mut sorted = Vec::from_iter((0..self.keys).map(|number| (key(number), value(number))));
        sorted.sort();
        if let Ok(table) = segment.clone().into_table() {
            for ((&n, key), batched) in numbers.iter().zip(&keys).zip(table.get_many(&keys)) {
                let truth = (n < self.keys).then(|| value(n));
                answers.extend([table.get(key), batched].map(|it| it.map(|it| it == truth)));
            }
            answers.push(table.iter().collect::<Result<Vec<_>, _>>().map(|it| it == sorted));
            for (rank, record) in (0..).zip(&sorted).step_by(97) {
                let after = [&record.0[..], b"\0"].concat();
                let found = [table.nth(rank), table.floor(&after)];
                answers.extend(found.map(|it| it.map(|it| it.as_ref() == Some(record))));
                answers.push(table.rank(&record.0).map(|it| it == rank));
            }
        } else {
            let set = segment.into_set().unwrap();
            for ((&n, key), batched) in numbers.iter().zip(&keys).zip(set.query_many(&keys)) {
                answers.push(set.contains(key).map(|it| it == (n < self.keys)));
                let wrong = if n < self.keys { Answer::No } else { Answer::Yes };
                answers.push(Ok(batched != wrong));
            }
            if self.kind == Kind::Set {
                let all = set.iter().rev().collect::<Result<Vec<_>, _>>();
                answers.push(all.map(|it| it.iter().eq(sorted.iter().rev().map(|it| &it.0))));
            }
        }
        let errors = answers.iter().filter_map(|it| it.as_ref().err());
        assert!(errors.clone().all(Error::is_data_loss));
        (answers.iter().filter(|it| matches!(it, Ok(false))).count(), errors.count())
    }

    fn fools_an_ordinary_read(&self, file: &[u8]) -> bool {
        self.ask(self.open(file, &OpenOptions::new()).unwrap()).0 > 0
    }

    /// Every paranoid answer is right, and the file repairs and salvages to the original.
    fn assert_withstands(&self, file: &[u8]) -> Report {
        for options in [paranoid(), self.pinned().mapped(false).cache(0)] {
            assert_eq!(self.ask(self.open(file, &options).unwrap()), (0, 0));
        }
        let report = Segment::open(&self.path).unwrap().repair(&Progress::default()).unwrap();
        assert!(report.is_authentic && report.shows_forgery);
        assert!(fs::read(&self.path).unwrap() == self.original.file);
        let found = durans::salvage_one(file, self.id, self.dir.path(), &Progress::default());
        assert!(fs::read(&found.unwrap().segments[0].path).unwrap() == self.original.file);
        report
    }

    /// No paranoid answer is wrong, repair refuses, and a rescue keeps nothing that is forged.
    fn assert_refuses(&self, file: &[u8]) {
        let silent = Progress::default();
        for options in [paranoid(), self.pinned()] {
            match self.open(file, &options) {
                Ok(segment) => assert!(matches!(self.ask(segment), (0, 1..))),
                Err(error) => assert!(error.is_data_loss(), "{error}"),
            }
        }
        let segment = Segment::open(&self.path).unwrap();
        let report = segment.verify(&silent).unwrap();
        assert!(report.shows_forgery && !report.is_recoverable() && !report.is_authentic);
        assert!(segment.repair(&silent).unwrap_err().is_data_loss());
        assert!(fs::read(&self.path).unwrap() == file);

        let rescued = self.dir.path().join("rescued");
        let _ = fs::remove_file(&rescued);
        assert!(!segment.rescue_to(&rescued, &silent).unwrap().is_recoverable());
        let salvaged = durans::salvage(file, self.dir.path(), &silent).unwrap().segments.remove(0);
        assert!(!salvaged.report.is_recoverable());
        assert!(fs::read(&salvaged.path).unwrap() == fs::read(&rescued).unwrap());
        assert_eq!(self.ask(Segment::open(rescued).unwrap()).0, 0);
    }
}

fn paranoid() -> OpenOptions {
    OpenOptions::new().paranoid(true)
}

fn forged_pages(report: &Report) -> Vec<usize> {
    (0..report.pages.len()).filter(|&page| report.pages[page] == PageState::Forged).collect()
}

/// Adds to `pages` whatever was added to `target`, so that their lines bear the forgery out.
fn back_up(forger: &mut Forger, original: &Forger, target: usize, pages: &[usize]) {
    let (old, new) = (original.payloads(target), forger.payloads(target));
    for &page in pages {
        forger.edit(page, |it| (0..it.len()).for_each(|at| it[at] ^= old[at] ^ new[at]));
    }
}

#[test]
fn the_forger_writes_what_the_builder_does() {
    for victim in Victim::each() {
        let mut forger = victim.original.clone();
        forger.redo_all();
        assert!(forger.file == victim.original.file);
    }
}

#[test]
fn one_forged_page_fools_an_ordinary_read_alone() {
    for victim in Victim::each().into_iter().chain([Victim::new(Kind::Table, 3)]) {
        let (forger, page) = victim.forge_one();
        assert!(victim.fools_an_ordinary_read(&forger.file));
        assert_eq!(forged_pages(&victim.assert_withstands(&forger.file)), [page]);
    }
}

fn forge_seventeen_pages_and_eighteen(victims: impl IntoIterator<Item = Victim>) {
    let mut random = SplitMix::new(seed());
    for victim in victims {
        let info = Segment::open(&victim.path).unwrap().info();
        assert_eq!((info.forge_pages, info.destroy_pages), (18, 18));
        let (of_a_record, page) = victim.forge_one();
        let (mut of_the_root, root) =
            (victim.original.clone(), victim.original.data.concat().pop().unwrap());
        of_the_root.edit(root, |payloads| payloads[21 * 184 - 20] ^= 1);
        for (mut forger, target) in [(of_a_record, page), (of_the_root, root)] {
            let lines = forger.lines_through(target);
            let one_of = |line: &Vec<usize>| line[random.below(line.len() as u64) as usize];
            let mut pages = Vec::from_iter(lines.iter().map(one_of));
            let last = pages.pop().unwrap();
            back_up(&mut forger, &victim.original, target, &pages);
            pages.push(target);
            pages.sort_unstable();
            assert_eq!(pages.len(), 17);
            assert_eq!(forged_pages(&victim.assert_withstands(&forger.file)), pages);

            // Pages that are destroyed count as forged ones do.
            let mut mixed = forger.file.clone();
            let others = pages.iter().filter(|&&page| page != target);
            others.step_by(2).for_each(|page| mixed[page * 4096..][..4096].fill(0));
            victim.assert_withstands(&mixed);

            back_up(&mut forger, &victim.original, target, &[last]);
            let answers = victim.open(&forger.file, &victim.pinned()).map(|it| victim.ask(it));
            assert!(matches!(answers, Ok((0, 1..)) | Err(Error::Unreadable { .. })), "{answers:?}");
        }
    }
}

#[test]
fn seventeen_chosen_pages_change_nothing_and_eighteen_cause_only_errors() {
    forge_seventeen_pages_and_eighteen([Victim::keyless()]);
}

#[test]
#[ignore = "slow"]
fn slow_forge_seventeen_pages_and_eighteen_in_each_kind() {
    forge_seventeen_pages_and_eighteen(Victim::each());
}

fn forge_a_hundredth(victims: impl IntoIterator<Item = Victim>) {
    let mut random = SplitMix::new(seed());
    for victim in victims {
        let (mut forger, mut pages) =
            (victim.original.clone(), Vec::from_iter(0..victim.original.pages()));
        random.shuffle(&mut pages);
        pages.truncate(forger.pages().div_ceil(100));
        pages.sort_unstable();
        pages.iter().for_each(|&page| {
            forger.edit(page, |it| it.copy_from_slice(&noise(page as u64, 21 * 184)))
        });
        assert_eq!(forged_pages(&victim.assert_withstands(&forger.file)), pages);
    }
}

#[test]
fn a_hundredth_of_the_pages_forged_at_random_changes_nothing() {
    forge_a_hundredth([Victim::keyless()]);
}

#[test]
#[ignore = "slow"]
fn slow_forge_a_hundredth_in_each_kind() {
    forge_a_hundredth(Victim::each().into_iter().chain([Victim::new(Kind::Table, 150_000)]));
}

#[test]
fn seventeen_forged_stamps_change_nothing_wherever_they_are() {
    let victim = Victim::new(Kind::Table, 12_000);
    // The same id, and another seed.
    let mut forger = victim.original.clone();
    forger.stamp[34] ^= 1;
    forger.restamp();
    let pages = forger.pages();
    assert!(pages >= 256);
    for first in 0..pages {
        for step in [1, pages / 6, pages / 17] {
            let mut file = victim.original.file.clone();
            for at in (0..17).map(|n| (first + n * step + n / 6) % pages * 4096) {
                file[at..at + 4096].copy_from_slice(&forger.file[at..at + 4096]);
            }
            let table = victim.open(&file, &victim.pinned()).unwrap().into_table().unwrap();
            assert_eq!(table.get(key(7)).unwrap(), Some(value(7)));
        }
    }
    assert!(victim.open(&forger.file, &victim.pinned()).unwrap_err().is_data_loss());
}

fn forge_the_parity_and_the_tree(victims: impl IntoIterator<Item = Victim>) {
    for victim in victims {
        let (mut forger, _) = victim.forge_one();
        forger.redo_parity();
        assert!(victim.fools_an_ordinary_read(&forger.file));
        victim.assert_refuses(&forger.file);

        forger.redo_tree();
        forger.redo_parity();
        assert!(victim.fools_an_ordinary_read(&forger.file));
        victim.assert_refuses(&forger.file);
    }
}

#[test]
fn a_forger_who_redoes_the_parity_and_the_tree_causes_only_errors() {
    forge_the_parity_and_the_tree([Victim::keyless()]);
}

#[test]
#[ignore = "slow"]
fn slow_forge_the_parity_and_the_tree_in_each_kind() {
    forge_the_parity_and_the_tree(Victim::each());
}

#[test]
fn a_forger_who_redoes_the_id_too_is_stopped_only_by_the_published_one() {
    for victim in Victim::each() {
        let (mut forger, _) = victim.forge_one();
        forger.redo_all();
        let other = victim.open(&forger.file, &paranoid()).unwrap();
        let other_id = other.info().id;
        assert!(
            other.verify(&Progress::default()).unwrap().is_healthy() && victim.ask(other).0 > 0
        );
        for options in [victim.pinned(), OpenOptions::new().id(victim.id)] {
            let error = victim.open(&forger.file, &options).unwrap_err();
            let Error::WrongId { expected, found, .. } = error else { panic!("{error}") };
            assert_eq!((expected, found), (victim.id, other_id));
        }
    }
}

#[test]
fn an_honest_copy_makes_up_for_one_that_is_forged_through_and_through() {
    let victim = Victim::new(Kind::Table, 30_000);
    let (honest, out) = (victim.dir.path().join("honest"), victim.dir.path().join("out"));
    fs::write(&honest, &victim.original.file).unwrap();
    let (mut forger, _) = victim.forge_one();
    forger.redo_tree();
    forger.redo_parity();
    let segment = victim.open(&forger.file, &victim.pinned().with(&honest)).unwrap();
    assert!(segment.repair_to(&out, &Progress::default()).unwrap().is_authentic);
    assert!(fs::read(out).unwrap() == victim.original.file);
    assert_eq!(victim.ask(segment), (0, 0));

    let image = [&forger.file[..], &victim.original.file].concat();
    let found = durans::salvage(&image[..], victim.dir.path(), &Progress::default()).unwrap();
    assert!(fs::read(&found.segments[0].path).unwrap() == victim.original.file);
}

#[test]
fn paranoid_reads_go_through_accidents_too() {
    let mut random = SplitMix::new(seed());
    for victim in Victim::each() {
        let (mut lost, mut noisy) = (victim.original.file.clone(), victim.original.file.clone());
        lost.chunks_mut(4096).filter(|_| random.unit() < 0.13).for_each(|page| page.fill(0));
        for _ in 0..noisy.len() * 8 / 1000 {
            let bit = random.below(noisy.len() as u64 * 8) as usize;
            noisy[bit / 8] ^= 1 << (bit % 8);
        }
        let probes = [&victim.original.file, &lost, &noisy].map(|file| {
            let before = durans::probe_count();
            assert_eq!(victim.ask(victim.open(file, &victim.pinned()).unwrap()), (0, 0));
            durans::probe_count() - before
        });
        assert!(probes[1] > probes[0] && probes[2] > probes[0], "the damage was not read");
    }
}

/// A closed store, and the path of its one segment.
pub fn store(dir: &Path, keys: u64) -> PathBuf {
    let store = Store::open_with(dir, &StoreOptions::new().buffered(true)).unwrap();
    let keyspace = store.keyspace("default").unwrap();
    (0..keys).for_each(|number| keyspace.put(key(number), value(number)).unwrap());
    drop(keyspace);
    store.close().unwrap();
    let paths = fs::read_dir(dir).unwrap().map(|entry| entry.unwrap().path());
    let segments = Vec::from_iter(paths.filter(|path| path.extension().unwrap() == "seg"));
    assert_eq!(segments.len(), 1);
    segments[0].clone()
}

/// The wrong answers and the errors, of every get and a scan.
pub fn ask_store(dir: &Path, keys: u64, paranoid: bool) -> (usize, usize) {
    let options = StoreOptions::new().read_only(true).paranoid(paranoid);
    let keyspace = Store::open_with(dir, &options).unwrap().keyspace("default").unwrap();
    let values = std::collections::HashSet::<_>::from_iter((0..keys).map(|n| (key(n), value(n))));
    let gets = (0..keys).map(|n| keyspace.get(key(n)).map(|it| it == Some(value(n))));
    let answers =
        Vec::from_iter(gets.chain(keyspace.iter().map(|it| it.map(|it| values.contains(&it)))));
    let count = |test: fn(&&durans::Result<bool>) -> bool| answers.iter().filter(test).count();
    (count(|it| matches!(it, Ok(false))), count(|it| it.is_err()))
}

pub fn forge_a_value(segment: &Path) -> Forger {
    let mut forger = Forger::of(&pieces::read(segment));
    let (page, at) = (0..).find_map(|number| forger.find(&value(number))).unwrap();
    forger.edit(page, |payloads| payloads[at] ^= 1);
    forger
}

#[test]
fn a_store_withstands_a_forged_page_and_a_paranoid_merge_does_not_copy_it() {
    let (dir, keys) = (TempDir::new().unwrap(), 30_000);
    let segment = store(dir.path(), keys);
    pieces::write(&segment, &forge_a_value(&segment).file);
    assert_eq!(ask_store(dir.path(), keys, false), (2, 0));
    assert_eq!(ask_store(dir.path(), keys, true), (0, 0));

    let store = Store::open_with(dir.path(), &StoreOptions::new().paranoid(true)).unwrap();
    (0..2).for_each(|n| store.keyspace("default").unwrap().put(key(n), value(n)).unwrap());
    let beside = StoreOptions::new().paranoid(true).read_only(true);
    assert!(Store::open_with(dir.path(), &beside).unwrap_err().to_string().contains("not closed"));
    store.compact(&Progress::default()).unwrap();
    store.close().unwrap();
    assert!(!segment.exists());
    assert_eq!(ask_store(dir.path(), keys, false), (0, 0));
}

#[test]
fn repairing_a_store_never_gives_a_forged_record_a_new_id() {
    let (dir, keys, silent) = (TempDir::new().unwrap(), 30_000, Progress::default());
    let (path, copy, options) = (dir.path().join("a"), dir.path().join("b"), StoreOptions::new());
    let segment = store(&path, keys);
    let mut forger = forge_a_value(&segment);
    forger.redo_parity();
    pieces::write(&segment, &forger.file);
    assert_eq!(ask_store(&path, keys, false), (2, 0));
    assert!(matches!(ask_store(&path, keys, true), (0, 1..100)));
    assert!(!Store::repair(&path, &options, Discard::Nothing, &silent).unwrap().is_recoverable());
    assert!(pieces::read(&segment) == forger.file);

    Store::repair_to(&path, &copy, &options, Discard::Unreadable, &silent).unwrap();
    Store::repair(&path, &options, Discard::Unreadable, &silent).unwrap();
    for path in [&path, &copy] {
        let keyspace = Store::open(path).unwrap().keyspace("default").unwrap();
        let kept = (0..keys).filter_map(|n| Some((keyspace.get(key(n)).unwrap()?, value(n))));
        let kept = kept.inspect(|(found, truth)| assert_eq!(found, truth)).count() as u64;
        assert!((keys - 100..keys).contains(&kept), "{kept}");
    }

    // A whole segment of the forger's own is not the one that the manifest names.
    let segment = store(&dir.path().join("c"), keys);
    let mut forger = forge_a_value(&segment);
    forger.redo_all();
    pieces::write(&segment, &forger.file);
    assert_eq!(ask_store(segment.parent().unwrap(), keys, true), (0, keys as usize + 1));
}

#[test]
fn however_a_forged_segment_is_disguised_repair_restores_it_or_leaves_it() {
    let (dir, keys, silent) = (TempDir::new().unwrap(), 30_000, Progress::default());
    for disguise in ["renamed", "shifted", "without blocks", "without a tree", "copied"] {
        let (path, options) = (dir.path().join(disguise), StoreOptions::new());
        let segment = store(&path, keys);
        let mut forger = forge_a_value(&segment);
        if !["renamed", "copied"].contains(&disguise) {
            forger.redo_parity();
        }
        let root = *forger.data[1].last().unwrap();
        let lost = match disguise {
            "without blocks" => {
                Vec::from_iter(forger.data[0].iter().flat_map(|&it| forger.with_its_parity(it)))
            }
            "without a tree" => forger.with_its_parity(root),
            _ => Vec::new(),
        };
        lost.into_iter().for_each(|page| forger.file[page * 4096..][..4096].fill(0));
        pieces::write(
            &segment,
            &[&b"x"[..usize::from(disguise == "shifted")], &forger.file].concat(),
        );
        if disguise == "renamed" {
            for (number, piece) in pieces::pieces(&segment).iter().enumerate() {
                fs::rename(piece, path.join(format!("FILE000{number}.CHK"))).unwrap();
            }
        }
        let copy = path.with_extension("copy");
        let is_copied = Store::repair_to(&path, &copy, &options, Discard::Nothing, &silent).is_ok();
        let repaired = Store::repair(&path, &options, Discard::Nothing, &silent);
        let is_whole = repaired.is_ok_and(|report| report.is_recoverable());
        assert_eq!(
            [is_whole, is_copied],
            [["renamed", "copied"].contains(&disguise); 2],
            "{disguise}"
        );
        for path in [path, copy].iter().take(1 + usize::from(is_copied)) {
            let (wrong, errors) = ask_store(path, keys, true);
            assert_eq!((wrong, errors == 0), (0, is_whole), "{disguise}");
        }
    }
}

#[test]
fn a_forged_page_in_a_manifest_is_never_believed() {
    let (dir, keys) = (TempDir::new().unwrap(), 30_000);
    store(dir.path(), keys);
    for name in ["manifest-a.durans", "manifest-b.durans"] {
        let mut forger = Forger::of(&fs::read(dir.path().join(name)).unwrap());
        let (page, at) = forger.find(b"default").unwrap();
        forger.edit(page, |payloads| payloads[at] = b'x');
        fs::write(dir.path().join(name), forger.file).unwrap();
        assert_eq!(ask_store(dir.path(), keys, false), (0, 0));
    }
    let report =
        Store::repair(dir.path(), &StoreOptions::new(), Discard::Nothing, &Progress::default());
    assert!(!report.unwrap().is_healthy());
    assert_eq!(ask_store(dir.path(), keys, true), (0, 0));
}

#[test]
fn format_1_is_refused_where_only_a_tree_would_do_and_is_never_called_authentic() {
    let table = crate::pinned(1, "values.table");
    let set = Segment::open(crate::pinned(1, "keys.set")).unwrap();
    let report = set.verify(&Progress::default()).unwrap();
    assert!(report.is_healthy() && !report.is_authentic);
    let store = StoreOptions::new().read_only(true).paranoid(true);
    for error in [
        Table::open_with(table, &paranoid()).unwrap_err(),
        durans::Set::open_with(crate::pinned(1, "keys.set"), &paranoid()).unwrap_err(),
        Segment::open_with(crate::pinned(1, "keyless.set"), &paranoid()).unwrap_err(),
        Segment::open_with(crate::pinned(1, "keys.set"), &OpenOptions::new().id(set.info().id))
            .unwrap_err(),
        Store::open_with(crate::pinned(1, "closed-store"), &store).unwrap_err(),
    ] {
        assert!(matches!(error, Error::WrongKind { .. }), "{error}");
        assert!(error.to_string().contains("format 1"), "{error}");
    }
}
