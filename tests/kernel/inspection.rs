//! Mounts the disk that a power cut left, uses it, and lists what is wrong.

use crate::filesystem::{Fs, UNMOUNT};
use crate::guest::{DISK, Guest, host};
use crate::history::{Item, State, Step, listing};
use crate::image::Image;
use tempfile::TempDir;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flaw {
    Unmountable,
    /// A file or store holds neither what it did before the command nor what it does after.
    Wrong,
    Undone,
    /// A file that the command was replacing has no name at all, and `salvage` finds it whole.
    Unnamed,
    /// A file that the command was making for the first time has its name, and no bytes.
    EmptyNewFile,
    /// `verify` finds damage that no step made.
    Unhealthy,
    /// The records are right, but `verify` has something to mend in the store being written.
    Untidy,
    /// The same, where all of that is in the log of the commit that was cut.
    TornLog,
    /// fsck finds more than wasted room in the disk as the cut left it.
    FsckAfterCut,
    WriteFails,
    TurnsReadOnly,
    /// Something is wrong or missing after the further writes.
    WrongAfterWrites,
    FsckAfterWrites,
}

pub type Flaws = Vec<(Flaw, String)>;

/// A command that was under way, or that has returned if there is no `before`.
pub struct Expectation<'a> {
    pub before: Option<&'a State>,
    pub step: &'a Step,
}

/// Gives the flaws, and whether the command's change was all there.
pub fn inspect(guest: &mut Guest, fs: Fs, image: &Image, expected: &Expectation) -> (Flaws, bool) {
    let mut flaws = Flaws::new();
    guest.insert(DISK, image);
    let disk = guest.file_of(DISK);
    flaws.extend(fs.complaints(&disk).map(|found| (Flaw::FsckAfterCut, found)));
    let mounted = guest.run(&fs.mount(DISK));
    if mounted.status != 0 {
        flaws.push((Flaw::Unmountable, format!("{mounted}{}", guest.ok("dmesg | tail -n 4"))));
        return (flaws, false);
    }
    let done = compare(guest, expected.before, &expected.step.after, &mut flaws);

    // Running the command again makes it clear away its leftovers, which is when an entry that
    // shares or has lost its clusters does its harm.
    let mut write = |command: &str| {
        let outcome = guest.run(command);
        flaws.extend((outcome.status != 0).then(|| (Flaw::WriteFails, outcome.to_string())));
        outcome.status == 0
    };
    // A write that fails has promised nothing, but must still have destroyed nothing.
    let mut before = expected.before.filter(|_| !write(&expected.step.command)).cloned();
    let mut after = expected.step.after.clone();
    let has_store = after.contains_key("store");
    if write(if has_store { "durans put store later 2" } else { "cp /in/old.tsv later" }) {
        for state in before.iter_mut().chain([&mut after]) {
            if let Some(Item::Store { records, .. }) = state.get_mut("store") {
                records.insert("later".into(), "2".into());
            } else if !has_store {
                state.insert("later".into(), state["bystander"].clone());
            }
        }
    }
    if guest.run("grep -q ' /mnt [^ ]* rw' /proc/mounts").status != 0 {
        flaws.push((Flaw::TurnsReadOnly, guest.ok("dmesg | tail -n 4")));
    }

    guest.ok(&format!("{UNMOUNT} && {}", fs.mount(DISK)));
    let mut later = Flaws::new();
    compare(guest, before.as_ref(), &after, &mut later);
    later.retain(|(flaw, _)| before.is_none() || flaws.iter().all(|(seen, _)| seen != flaw));
    flaws.extend(later.into_iter().map(|(_, what)| (Flaw::WrongAfterWrites, what)));
    guest.ok(UNMOUNT);
    flaws.extend(fs.complaints(&disk).map(|found| (Flaw::FsckAfterWrites, found)));
    (flaws, done)
}

/// Checks that each path is as in `after`, or else as in `before`. Says if all are as in `after`.
fn compare(guest: &mut Guest, before: Option<&State>, after: &State, flaws: &mut Flaws) -> bool {
    let mut done = true;
    for (path, new) in after {
        // The outer `None` allows only `new`. The inner one says that the path was absent.
        let old = before.map(|state| state.get(path));
        done &= match new {
            Item::File(_) => compare_file(guest, path, old, new, flaws),
            Item::Store { .. } => compare_store(guest, path, old, new, flaws),
        };
    }
    done
}

type Old<'a> = Option<Option<&'a Item>>;

fn compare_file(guest: &mut Guest, path: &str, old: Old, new: &Item, flaws: &mut Flaws) -> bool {
    let read = guest.run(&format!("crc32 {path}"));
    let crc = read.out.get(..8).and_then(|hex| u32::from_str_radix(hex, 16).ok());
    let found = crc.map(Item::File);
    let is_new = found.as_ref() == Some(new);
    let missing = read.err.contains("No such file");
    let allowed = match &found {
        Some(found) => is_new || old == Some(Some(found)),
        None => old == Some(None) && missing,
    };
    if !allowed {
        let flaw = match old {
            Some(None) if crc == Some(crc32fast::hash(b"")) => Flaw::EmptyNewFile,
            Some(Some(old)) if old != new && missing && can_salvage(guest, new) => Flaw::Unnamed,
            _ => Flaw::Wrong,
        };
        flaws.push((flaw, format!("{read}; {}", guest.run("ls -Al").out)));
    }
    is_new
}

fn compare_store(guest: &mut Guest, path: &str, old: Old, new: &Item, flaws: &mut Flaws) -> bool {
    let scan = guest.run(&format!("durans scan {path}"));
    let holds = |item: &Item| matches!(item, Item::Store { records, .. } if scan.status == 0 && scan.out == listing(records));
    if old == Some(None) && !holds(new) {
        // A store that was being made may not open. One that `put` was making may also be empty,
        // which for a copy would pass off a part as the whole.
        let empty = scan.status == 0 && path == "store";
        if !(scan.out.is_empty() && (empty || scan.status >= 2)) {
            flaws.push((Flaw::Wrong, scan.to_string()));
        }
        return false;
    }
    if !holds(new) && !old.flatten().is_some_and(holds) {
        let repairing = matches!(old, Some(Some(Item::Store { damaged: true, .. })));
        let missing = scan.status == 3 && scan.err.contains(".seg: the file is missing");
        let unnamed = repairing && missing && can_salvage(guest, new);
        flaws.push((if unnamed { Flaw::Unnamed } else { Flaw::Wrong }, scan.to_string()));
        return false;
    }
    let verify = guest.run(&format!("durans verify {path}"));
    match (verify.status, old) {
        (0, _) | (1, Some(Some(Item::Store { damaged: true, .. }))) => {}
        (1, Some(_)) if only_logs_are_damaged(guest, path) => {
            flaws.push((Flaw::TornLog, verify.to_string()))
        }
        (1, Some(_)) => flaws.push((Flaw::Untidy, verify.to_string())),
        _ => flaws.push((Flaw::Unhealthy, verify.to_string())),
    }
    holds(new)
}

fn only_logs_are_damaged(guest: &mut Guest, store: &str) -> bool {
    let report = guest.run(&format!("durans verify {store} --json")).out;
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    let files = report["files"].as_array().unwrap().iter();
    let damaged = Vec::from_iter(files.filter(|file| file["state"] != "healthy"));
    !damaged.is_empty() && damaged.iter().all(|it| it["path"].as_str().unwrap().ends_with(".log"))
}

/// Whether `salvage` finds the file on the raw disk, or a segment with all of the store's records.
fn can_salvage(guest: &Guest, item: &Item) -> bool {
    let dir = TempDir::new().unwrap();
    host(dir.path(), &format!(r#""$DURANS" salvage '{}' -o ."#, guest.file_of(DISK).display()));
    dir.path().read_dir().unwrap().map(|found| found.unwrap().path()).any(|found| match item {
        Item::File(crc) => crc32fast::hash(&std::fs::read(found).unwrap()) == *crc,
        Item::Store { records, .. } => {
            let scan = host(dir.path(), &format!(r#""$DURANS" scan '{}'"#, found.display()));
            // This key is from after the cut, and in a segment of its own.
            scan.status == 0 && scan.out == listing(records).replace("later\t2\n", "")
        }
    })
}
