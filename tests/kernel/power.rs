//! Power cuts during and after each command that writes.

use crate::common::seed;
use crate::filesystem::{Fs, UNMOUNT};
use crate::guest::{Guest, LOGGED_DISK};
use crate::history::{Step, histories};
use crate::image::Image;
use crate::inspection::{Expectation, Flaw, inspect};
use crate::recording::{Cut, Drive, Moment, Recorder};
use rand::SeedableRng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;
use std::collections::BTreeMap;
use tempfile::TempDir;

/// How many cuts in the middle of commands to try on each file system.
fn budget() -> usize {
    match std::env::var("DURANS_KERNEL_CUTS").as_deref() {
        Ok("all") => usize::MAX,
        Ok(cuts) => cuts.parse().expect("DURANS_KERNEL_CUTS must be a number, or all"),
        Err(_) => 12,
    }
}

/// Whether a flaw is one that the file system gives no way to avoid.
fn is_unavoidable(_fs: Fs, _moment: Moment, _mended: bool, _flaw: Flaw) -> bool {
    false
}

struct Trial<'a> {
    cut: Cut,
    before: &'a Step,
    step: &'a Step,
}

/// Runs a history on the logged disk, and gives every cut of it.
fn record<'a>(guest: &mut Guest, fs: Fs, steps: &'a [Step], rng: &mut StdRng) -> Vec<Trial<'a>> {
    let blank = fs.format();
    guest.insert(LOGGED_DISK, &blank);
    let (mut drive, mut recorder) = (Drive::new(blank), Recorder::start(&guest.write_log()));
    let mount = fs.mount(LOGGED_DISK);
    guest.ok(&format!("remount() {{ {UNMOUNT} && {mount} && sync .; }}; {mount}"));
    let mut trials = Vec::new();
    for (i, step) in steps.iter().enumerate() {
        guest.ok(&step.command);
        let cuts = drive.play(recorder.take(), rng);
        if let Some(name) = step.name {
            assert!(cuts.len() > 2, "{name} wrote next to nothing");
            trials.extend(cuts.into_iter().map(|cut| Trial { cut, before: &steps[i - 1], step }));
        }
    }
    guest.ok(UNMOUNT);
    drive.play(recorder.take(), rng);
    let whole = *drive.current() == Image::load(&guest.file_of(LOGGED_DISK));
    assert!(whole, "replaying the log does not give the disk that the guest wrote");
    trials
}

/// Keeps every cut after a command, and `budget` of the others. Half of those are at flushes.
fn choose(trials: &mut Vec<Trial>, budget: usize, rng: &mut StdRng) {
    let mut order = Vec::from_iter(0..trials.len());
    order.shuffle(rng);
    let mut keep = Vec::from_iter(trials.iter().map(|trial| trial.cut.moment == Moment::Returned));
    let mut left = budget;
    for (moment, share) in [(Moment::Flush, 2), (Moment::Scatter, 2), (Moment::Write, 1)] {
        let candidates = order.iter().filter(|&&i| trials[i].cut.moment == moment);
        for &i in candidates.take(left.div_ceil(share)) {
            keep[i] = true;
            left -= 1;
        }
    }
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
        trials.retain(|trial| only.split(',').any(|name| trial.step.name == Some(name)));
        assert!(!trials.is_empty(), "no step is named {only}");
    }
    let possible = trials.len();
    choose(&mut trials, budget(), &mut rng);
    println!("{fs:?}: trying {} of {possible} cuts", trials.len());

    let mut tally = BTreeMap::<(Moment, bool), (usize, BTreeMap<Flaw, usize>)>::new();
    let mut failures = 0;
    for Trial { cut, before, step } in &trials {
        let before = (cut.moment != Moment::Returned).then_some(&before.after);
        let expected = Expectation { before, step };
        for mended in [false, true] {
            let image = if mended { fs.mended(&cut.image) } else { cut.image.clone() };
            let (flaws, _) = inspect(&mut guest, fs, &image, &expected);
            let (tried, counts) = tally.entry((cut.moment, mended)).or_default();
            *tried += 1;
            for (i, (flaw, details)) in flaws.iter().enumerate() {
                let excused = is_unavoidable(fs, cut.moment, mended, *flaw);
                failures += usize::from(!excused);
                if flaws[..i].iter().all(|(earlier, _)| earlier != flaw) {
                    *counts.entry(*flaw).or_default() += 1;
                }
                println!(
                    "{} {fs:?}, {}, {:?} at request {}{}: {flaw:?}: {}",
                    if excused { "known" } else { "FAILED" },
                    step.name.unwrap(),
                    cut.moment,
                    cut.requests,
                    if mended { ", after fsck" } else { "" },
                    details.replace('\n', " | "),
                );
            }
            // Where fsck has only room to reclaim, it would give the same files again.
            if flaws.iter().all(|(flaw, _)| matches!(flaw, Flaw::Untidy | Flaw::EmptyNewFile)) {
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
