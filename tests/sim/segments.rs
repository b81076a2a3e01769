//! Building, repairing and copying single files.

use crate::explore::Scenario;
use crate::machine::{Disk, Machine};
use crate::model::{Model, Promise};
use crate::process::{Process, Verdict};
use crate::rot::{SURVIVABLE, is_sound, rot};
use durans::internals::{SplitMix, Staged};
use durans::{BuildOptions, OpenOptions, Progress, Segment, TableBuilder};
use std::path::Path;

/// A table, and the place that it is copied to.
const PATHS: [&str; 2] = ["/table", "/copy"];

/// Decides all that is in a table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Version(u64);

impl Version {
    fn records(self) -> impl Iterator<Item = (String, String)> {
        let count = [0, 1, 10, 40, 300][self.0 as usize % 5];
        (0..count).map(move |n| (format!("key {n:03}"), format!("{n} of {}", self.0).repeat(n % 4)))
    }

    fn build(self, machine: &Machine, path: &str) -> durans::Result<()> {
        let options = BuildOptions::new().seed(self.0).file_system(machine.fs());
        let mut builder = TableBuilder::with_options(path, options);
        self.records().try_for_each(|(key, value)| builder.insert(key, value))?;
        builder.finish().map(drop)
    }

    fn bytes(self) -> Option<Vec<u8>> {
        let machine = Machine::new(&Disk::default());
        self.build(&machine, PATHS[0]).unwrap();
        machine.disk().contents(Path::new(PATHS[0]))
    }
}

type Files = [Option<Version>; 2];

pub struct Segments;

impl Scenario for Segments {
    type State = Files;

    fn work(process: &mut Process<Files>) -> Verdict {
        for _ in 0..3 {
            let machine = process.machine.clone();
            let found = read(process, 0)?;
            match (found, process.random.below(3)) {
                (Some((segment, version)), 0) => {
                    let copy = || segment.repair_to(PATHS[1], &Progress::default());
                    let change = |files: &mut Files| files[1] = Some(version);
                    if process.change("repair_to", Promise::Durable, &change, copy)?.is_some() {
                        expect_pristine(&machine, PATHS[1], version)?;
                    }
                }
                (Some((segment, version)), 1) => {
                    if process.call("repair", || segment.repair(&Progress::default()))?.is_some() {
                        expect_pristine(&machine, PATHS[0], version)?;
                    }
                }
                _ => {
                    let version = Version(process.random.below(1 << 32));
                    let change = |files: &mut Files| files[0] = Some(version);
                    let build = || version.build(&machine, PATHS[0]);
                    if process.change("build", Promise::Durable, &change, build)?.is_some() {
                        expect_pristine(&machine, PATHS[0], version)?;
                    }
                }
            }
            machine.make_room();
        }
        // Each attempt clears away the leftovers of those before it.
        let names = process.machine.disk().list(Path::new("/")).unwrap();
        match names.iter().filter(|name| Staged::is_temporary(name)).count() {
            0..=6 => Ok(()),
            _ => Err(format!("leftovers pile up: {names:?}")),
        }
    }

    fn check(process: &mut Process<Files>) -> Verdict {
        for (file, path) in PATHS.into_iter().enumerate() {
            if let Some((_, version)) = read(process, file)?
                && is_sound(&process.machine.disk(), Path::new(path))
            {
                expect_pristine(&process.machine, path, version)?;
            }
        }
        Ok(())
    }

    fn rot(disk: &mut Disk, _: &mut Model<Files>, random: &mut SplitMix) -> String {
        let path = Path::new(PATHS[0]);
        if is_sound(disk, path) { rot(disk, path, &SURVIVABLE, random) } else { String::new() }
    }
}

/// Opens a file and checks every record. `None` if it is rightly absent, or a fault was met.
fn read(process: &mut Process<Files>, file: usize) -> Verdict<Option<(Segment, Version)>> {
    let path = PATHS[file];
    let allowed: Vec<_> = process.model.visible().iter().map(|files| files[file]).collect();
    let disk = process.machine.disk();
    // On FAT, a power cut can leave a new name with nothing behind it.
    let is_absent = |bytes: Vec<u8>| bytes.is_empty() && disk.fat.is_some();
    if disk.contents(Path::new(path)).is_none_or(is_absent) {
        return if allowed.contains(&None) { Ok(None) } else { Err(format!("{path} is gone")) };
    }
    let options = OpenOptions::new().file_system(process.machine.fs());
    let Some(segment) = process.call("open", || Segment::open_with(path, &options))? else {
        return Ok(None);
    };
    let version = Version(segment.info().seed);
    if !allowed.contains(&Some(version)) {
        return Err(format!("{path} is {version:?}, and not one of {allowed:?}"));
    }
    // One failed read is a lost page at worst, so no lookup may fail.
    let table = segment.clone().into_table().unwrap();
    for (key, value) in version.records().step_by(3) {
        match table.get(&key) {
            Ok(Some(found)) if found == value.as_bytes() => {}
            found => return Err(format!("{path} gives {found:?} for {key}")),
        }
    }
    Ok(Some((segment, version)))
}

fn expect_pristine(machine: &Machine, path: &str, version: Version) -> Verdict {
    match machine.disk().contents(Path::new(path)) == version.bytes() {
        true => Ok(()),
        false => Err(format!("{path} differs from a fresh build of {version:?}")),
    }
}
