//! Power cuts during and after each command that writes.

use crate::common::seed;
use crate::filesystem::{Fs, UNMOUNT};
use crate::guest::{Guest, LOGGED_DISK};
use crate::history::{Step, histories};
use crate::image::{Image, SECTOR};
use crate::inspection::{Expectation, Flaw, inspect};
use crate::limits::is_known_limit;
use crate::recording::{Cut, Drive, Moment, Recorder};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use std::collections::BTreeMap;
use std::fmt;
use tempfile::{NamedTempFile, TempDir};

/// How many cuts in the middle of commands to try on each file system.
fn budget() -> usize {
    match std::env::var("DURANS_KERNEL_CUTS").as_deref() {
        Ok("all") => usize::MAX,
        Ok(cuts) => cuts.parse().expect("DURANS_KERNEL_CUTS must be a number, or all"),
        Err(_) => 8,
    }
}

struct Trial<'a> {
    cut: Cut,
    before: &'a Step,
    step: &'a Step,
    /// Whether fsck complains of the disk.
    suspect: bool,
}

impl fmt::Display for Trial<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Cut { moment, requests, .. } = self.cut;
        write!(f, "{}, {moment:?} at request {requests}", self.step.name.unwrap())
    }
}

/// Runs a history on the logged disk, and gives every cut of it.
fn record<'a>(guest: &mut Guest, fs: Fs, steps: &'a [Step], rng: &mut StdRng) -> Vec<Trial<'a>> {
    let blank = fs.format();
    guest.insert(LOGGED_DISK, &blank);
    // A torn block of its journal can keep ext4 from mounting, whichever program was writing.
    let unit = if fs == Fs::Ext4 { 4096 } else { SECTOR };
    let (mut drive, mut recorder) = (Drive::new(blank, unit), Recorder::start(&guest.write_log()));
    let mount = fs.mount(LOGGED_DISK);
    guest.ok(&format!("remount() {{ {UNMOUNT} && {mount} && sync .; }}; {mount}"));
    let mut trials = Vec::new();
    for (i, step) in steps.iter().enumerate() {
        guest.ok(&step.command);
        let cuts = drive.play(recorder.take(), rng);
        if let Some(name) = step.name {
            assert!(cuts.len() > 2, "{name} wrote next to nothing");
            let before = &steps[i - 1];
            trials.extend(cuts.into_iter().map(|cut| Trial { cut, before, step, suspect: false }));
        }
    }
    guest.ok(UNMOUNT);
    drive.play(recorder.take(), rng);
    let whole = *drive.current() == Image::load(&guest.file_of(LOGGED_DISK));
    assert!(whole, "replaying the log does not give the disk that the guest wrote");
    trials
}

/// Shows every cut to fsck, which costs a small part of what a mount in the guest does. Gives the
/// number of failures.
fn screen(fs: Fs, trials: &mut [Trial]) -> usize {
    let disk = NamedTempFile::new().unwrap();
    let (mut tally, mut failures) = (BTreeMap::<Moment, (usize, usize)>::new(), 0);
    for trial in trials {
        trial.cut.image.save(disk.path());
        let (cuts, suspects) = tally.entry(trial.cut.moment).or_default();
        *cuts += 1;
        if let Some(found) = fs.complaints(disk.path()) {
            *suspects += 1;
            trial.suspect = true;
            failures += report(fs, trial, false, Flaw::FsckAfterCut, &found);
        }
    }
    for (moment, (cuts, suspects)) in tally {
        println!("{fs:?}, {moment:?}: fsck complains of {suspects} in {cuts} cuts");
    }
    failures
}

/// Prints a flaw, and gives 1 if it fails the test.
fn report(fs: Fs, trial: &Trial, mended: bool, flaw: Flaw, details: &str) -> usize {
    let excused = is_known_limit(fs, trial.cut.moment, flaw);
    let verdict = if excused { "known" } else { "FAILED" };
    let fsck = if mended { ", after fsck" } else { "" };
    println!("{verdict} {fs:?}, {trial}{fsck}: {flaw:?}: {}", details.replace('\n', " | "));
    usize::from(!excused)
}

/// Keeps every cut after a command, and `budget` of the others: a quarter where fsck complains,
/// half of the rest at flushes, and the remainder between flushes.
fn choose(trials: &mut Vec<Trial>, budget: usize, rng: &mut StdRng) {
    let mut order = Vec::from_iter(0..trials.len());
    order.shuffle(rng);
    let mut keep = Vec::from_iter(trials.iter().map(|trial| trial.cut.moment == Moment::Returned));
    let mut left = budget;
    let mut take = |share: usize, wanted: fn(&Trial) -> bool| {
        let candidates = order.iter().filter(|&&i| !keep[i] && wanted(&trials[i]));
        for &i in Vec::from_iter(candidates.take(left.div_ceil(share))) {
            keep[i] = true;
            left -= 1;
        }
    };
    take(4, |trial| trial.suspect);
    take(2, |trial| trial.cut.moment == Moment::Flush);
    take(1, |_| true);
    let mut keep = keep.into_iter();
    trials.retain(|_| keep.next().unwrap());
}

fn survives_power_cuts(fs: Fs) {
    let mut rng = StdRng::seed_from_u64(seed());
    let inputs = TempDir::new().unwrap();
    let histories = histories(inputs.path());
    let mut guest = Guest::boot(inputs.path());
    println!("Linux {}", guest.ok("uname -v").trim());
    let mut trials = Vec::new();
    for steps in &histories {
        trials.extend(record(&mut guest, fs, steps, &mut rng));
    }
    if let Ok(only) = std::env::var("DURANS_KERNEL_ONLY") {
        trials.retain(|trial| only.split('|').any(|text| trial.to_string().contains(text)));
        assert!(!trials.is_empty(), "no cut matches {only}");
    }
    // With a journal to replay, fsck is too slow to see any but the chosen cuts.
    let mut failures = if fs == Fs::Ext4 { 0 } else { screen(fs, &mut trials) };
    let possible = trials.len();
    choose(&mut trials, budget(), &mut rng);
    println!("{fs:?}: trying {} of {possible} cuts", trials.len());

    let mut tally = BTreeMap::<(Moment, bool), (usize, BTreeMap<Flaw, usize>)>::new();
    // The last command whose change was seen whole at a flush. The library acknowledges a commit
    // at such a flush, well before the command returns, so no later cut may take it back.
    let mut committed = None;
    for trial @ Trial { cut, before, step, .. } in &trials {
        let before = (cut.moment != Moment::Returned).then_some(&before.after);
        let expected = Expectation { before, step };
        for mended in [false, true] {
            let image = if mended { fs.mended(&cut.image) } else { cut.image.clone() };
            let (mut flaws, whole) = inspect(&mut guest, fs, &image, &expected);
            if whole && cut.moment == Moment::Flush {
                committed = step.name;
            } else if !whole && committed == step.name {
                flaws.push((Flaw::Undone, "an earlier flush had the change".into()));
            }
            let (tried, counts) = tally.entry((cut.moment, mended)).or_default();
            *tried += 1;
            for (i, (flaw, details)) in flaws.iter().enumerate() {
                failures += report(fs, trial, mended, *flaw, details);
                if flaws[..i].iter().all(|(earlier, _)| earlier != flaw) {
                    *counts.entry(*flaw).or_default() += 1;
                }
            }
            // Where fsck has only room to reclaim, it would give the same files again.
            let is_slight = |it| matches!(it, Flaw::Untidy | Flaw::TornLog | Flaw::EmptyNewFile);
            if flaws.iter().all(|&(flaw, _)| is_slight(flaw)) {
                break;
            }
        }
    }
    for ((moment, mended), (tried, counts)) in tally {
        let fsck = if mended { ", again after fsck" } else { "" };
        println!("{fs:?}, {moment:?}{fsck}: {tried} cuts, with flaws {counts:?}");
    }
    assert_eq!(failures, 0, "see the lines that start with FAILED");
}

#[test]
#[ignore = "needs QEMU"]
fn fat32() {
    survives_power_cuts(Fs::Fat32);
}

#[test]
#[ignore = "needs QEMU"]
fn exfat() {
    survives_power_cuts(Fs::Exfat);
}

#[test]
#[ignore = "needs QEMU"]
fn ext4() {
    survives_power_cuts(Fs::Ext4);
}
