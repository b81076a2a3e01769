//! A store, through all that writes to its folder.

mod bank;
mod contents;
mod session;

pub use bank::Bank;

use crate::explore::Scenario;
use crate::machine::Disk;
use crate::model::Model;
use crate::process::{Process, Verdict};
use crate::rot::{RUINOUS, Rot, SURVIVABLE, SURVIVABLE_IN_A_LOG, is_sound, rot};
use contents::Contents;
use durans::internals::{SplitMix, Spread};
use durans::{Discard, Progress, Store, StoreOptions};
use session::Session;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// Two folders deep, since both must be made durable.
const FOLDER: &str = "/data/store";

const MANIFESTS: [&str; 2] = ["manifest-a.durans", "manifest-b.durans"];

pub struct Stores;

impl Scenario for Stores {
    type State = Contents;

    fn work(process: &mut Process<Contents>) -> Verdict {
        if has_manifest(process) && process.one_in(6) {
            repair(process)?;
        }
        let mut session = Session::open(process)?;
        for _ in 0..2 + session.process.random.below(6) {
            session.do_anything()?;
        }
        session.read()?;
        if session.process.one_in(3) { session.close() } else { Ok(()) }
    }

    fn check(process: &mut Process<Contents>) -> Verdict {
        if has_manifest(process) && process.one_in(3) {
            return session::read_only(process);
        }
        let mut session = Session::open(process)?;
        if session.process.one_in(2) { session.commit() } else { Ok(()) }
    }

    fn rot(disk: &mut Disk, model: &mut Model<Contents>, random: &mut SplitMix) -> String {
        let names = disk.list(Path::new(FOLDER)).unwrap_or_default();
        let manifests = MANIFESTS.map(|name| Path::new(FOLDER).join(name));
        let mut story = String::new();
        // The pieces of a segment are dealt with under its first.
        let is_later_piece = |name: &&OsString| name.to_str().unwrap().contains(".seg.");
        for name in names.iter().filter(|name| !is_later_piece(name)) {
            let path = Path::new(FOLDER).join(name);
            let ending = path.extension().and_then(|ending| ending.to_str());
            let spread = if ending == Some("seg") { Spread::Pieces } else { Spread::Whole };
            let mut files = Vec::from_iter(spread.paths(&path));
            let is_sound = |path: &PathBuf| is_sound(disk, path);
            if !files.iter().all(is_sound) || random.below(2) == 0 {
                continue;
            }
            random.shuffle(&mut files);
            let (kinds, count): (&[Rot], _) = match (ending, random.below(12)) {
                (Some("log"), _) => (&SURVIVABLE_IN_A_LOG, 1),
                (Some("seg"), 0) => {
                    model.ruined = true;
                    (&RUINOUS, 5)
                }
                (Some("seg"), 1..6) => (&RUINOUS, 1),
                (Some("seg"), _) => (&[SURVIVABLE[random.below(4) as usize]], 5),
                (Some("durans"), 0..6) if manifests.iter().all(is_sound) => (&RUINOUS, 1),
                _ => (&SURVIVABLE, 1),
            };
            files[..count].iter().for_each(|file| story += &rot(disk, file, kinds, random));
        }
        story
    }
}

fn options(process: &mut Process<Contents>) -> StoreOptions {
    StoreOptions::new()
        .file_system(process.machine.fs())
        .threads(false)
        .seed(process.random.next_u64())
}

/// Whether the store is sure to have been created.
fn has_manifest(process: &Process<Contents>) -> bool {
    let disk = process.machine.disk();
    let [first, second] = MANIFESTS.map(|name| disk.find(&Path::new(FOLDER).join(name)).ok());
    second.is_some() || first.is_some_and(|first| disk.file(first).len() > 0)
}

fn repair(process: &mut Process<Contents>) -> Verdict {
    let (options, quiet) = (options(process), Progress::default());
    let report =
        process.call("repair", || Store::repair(FOLDER, &options, Discard::Nothing, &quiet))?;
    if report.is_none() || process.model.ruined || process.machine.faults_met() > 0 {
        return Ok(());
    }
    match process.call("verify", || Store::verify(FOLDER, &options, &quiet))? {
        Some(report) if !report.is_healthy() && process.machine.faults_met() == 0 => {
            Err(format!("repair left damage: {report:?}"))
        }
        _ => Ok(()),
    }
}
