//! Opening, querying, repairing and salvaging a segment.

use super::forge;
use super::memory::bounded;
use super::script::Script;
use super::{Judge, Outcome};
use crate::machine::{Disk, Machine};
use durans::internals::{CELL_PAYLOAD, LANES, PAGE_BYTES};
use durans::{Answer, BuildOptions, Kind, OpenOptions, Profile, Progress, Segment};
use durans::{SetBuilder, TableBuilder};
use std::sync::LazyLock;

const PATH: &str = "/segment";
const COPY: &str = "/copy";

/// A sound segment, and what is in it.
pub(super) struct Sample {
    pub id: u128,
    bytes: Vec<u8>,
    pub records: Vec<(Vec<u8>, Vec<u8>)>,
    /// Where the payload is of each data cell that is in use, in each region.
    cells: Vec<Vec<usize>>,
}

static SAMPLES: LazyLock<Vec<Sample>> = LazyLock::new(|| {
    let options = || BuildOptions::new().seed(1);
    vec![
        Sample::new(Kind::Table, 12, options()),
        Sample::new(Kind::Table, 250, options()),
        Sample::new(Kind::Table, 0, options()),
        Sample::new(Kind::Table, 40, options().profile(Profile::Armored)),
        Sample::new(Kind::Set, 400, options().profile(Profile::Lean)),
        Sample::new(Kind::KeylessSet, 100, options().keyless(true)),
        // This one has a dictionary, and an ordered index of two levels.
        Sample::new(Kind::Table, 999, options()),
        Sample::of_format_1(include_bytes!("../../format/v1/keys.set")),
        Sample::of_format_1(include_bytes!("../../format/v1/values.table")),
    ]
});

impl Sample {
    fn new(kind: Kind, count: usize, options: BuildOptions) -> Sample {
        // Some keys and values are longer than a cell, and some values longer than a page.
        let record = |n: usize| {
            let key = format!("{n:03}{}", "k".repeat(if n % 11 == 7 { 300 } else { n % 5 }));
            let len =
                if n % 100 == 9 || n > 970 { 5000 } else { n * n % 37 * (1 + n % 9 / 8 * 10) };
            (key.into_bytes(), vec![n as u8 | 1; if kind == Kind::Table { len } else { 0 }])
        };
        let records: Vec<_> = (0..count).map(record).collect();
        let machine = Machine::new(&Disk::default());
        let options = options.file_system(machine.fs());
        let built = if kind == Kind::Table {
            let mut builder = TableBuilder::with_options(PATH, options);
            records.iter().for_each(|(key, value)| builder.insert(key, value).unwrap());
            builder.finish()
        } else {
            let mut builder = SetBuilder::with_options(PATH, options);
            records.iter().for_each(|(key, _)| builder.insert(key).unwrap());
            builder.finish()
        };
        let (id, bytes) = (built.unwrap().info.id, machine.disk().contents(PATH.as_ref()).unwrap());
        assert_eq!(bytes[55] >> 1 > 0, count == 999, "the pages of the dictionary");
        Sample::of(id, bytes, records)
    }

    fn of_format_1(bytes: &[u8]) -> Sample {
        let mut disk = Disk::default();
        disk.put(PATH.as_ref(), bytes);
        let options = OpenOptions::new().file_system(Machine::new(&disk).fs());
        let segment = Segment::open_with(PATH, &options).unwrap();
        let (id, table) = (segment.info().id, segment.clone().into_table());
        let records = match table {
            Ok(table) => table.iter().map(Result::unwrap).collect(),
            _ => segment.into_set().unwrap().iter().map(|key| (key.unwrap(), Vec::new())).collect(),
        };
        Sample::of(id, bytes.into(), records)
    }

    pub fn of(id: u128, bytes: Vec<u8>, records: Vec<(Vec<u8>, Vec<u8>)>) -> Sample {
        let stamp = durans::internals::Stamp::of(&bytes).unwrap();
        let cells = stamp.layout().regions().map(|(region, extent)| {
            let pages = (0..extent.data_pages()).map(|n| stamp.layout().data_page(region, n));
            let cells =
                pages.flat_map(|page| (0..LANES).map(move |lane| stamp.address(page, lane)));
            let is_used = |&at: &usize| bytes[at..][..CELL_PAYLOAD].iter().any(|&byte| byte != 0);
            cells.map(|cell| cell.offset() as usize).filter(is_used).collect()
        });
        Sample { id, cells: cells.collect(), bytes, records }
    }

    /// The file as `script` alters it, and whether that is a forgery.
    pub fn altered(&self, script: &mut Script) -> (Vec<u8>, bool) {
        let (mut bytes, forged) = (self.bytes.clone(), script.flag());
        if forged {
            for _ in 0..1 + script.below(6) {
                let (stamp, records) = (&[0][..], self.cells.last().unwrap());
                let (cells, room) = match script.below(8) {
                    0 | 1 => (stamp, 56),
                    2 => (&self.cells[0][..], CELL_PAYLOAD),
                    3 => (&records[..], 8),
                    // The first cells are a dictionary, if there is one, and the last an index.
                    4 => (&records[..records.len().min(4)], CELL_PAYLOAD),
                    5 => (&records[records.len().saturating_sub(24)..], CELL_PAYLOAD),
                    _ => (&records[..], CELL_PAYLOAD),
                };
                if !cells.is_empty() {
                    let at = script.pick(cells) + script.below(room);
                    script.edit(&mut bytes[at..]);
                }
            }
            forge::reseal(&mut bytes);
        }
        let foreign = &script.pick(&SAMPLES).bytes;
        script.damage(&mut bytes, foreign, if forged { 1 } else { 4 });
        (bytes, forged)
    }

    fn query(&self, segment: &Segment, script: &mut Script, judge: &mut Judge) {
        let some = self.records.iter().skip(script.below(8)).step_by(1 + self.records.len() / 16);
        let keys: Vec<_> = some.clone().map(|(key, _)| key).collect();
        let (from, backwards) = (format!("{:03}", script.byte()).into_bytes(), script.flag());
        let from = if script.flag() { from } else { Vec::new() };
        let mut rest: Vec<_> =
            self.records.iter().filter(|(key, _)| *key >= from).cloned().collect();
        if backwards {
            rest.reverse();
        }
        let (near, place) =
            (format!("{:03}", script.below(1000)), script.below(self.records.len() + 1));
        let rank = self.records.partition_point(|(key, _)| **key < *near.as_bytes());
        let through = self.records.partition_point(|(key, _)| **key <= *near.as_bytes());
        let by_order =
            [self.records[..through].last(), self.records.get(rank), self.records.get(place)];
        if let Ok(table) = segment.clone().into_table() {
            let found = [table.floor(&near), table.ceiling(&near), table.nth(place as u64)];
            found
                .into_iter()
                .zip(by_order)
                .for_each(|(found, it)| judge.answer(found, it.cloned()));
            judge.answer(table.rank(&near), rank as u64);
            for ((key, value), found) in some.zip(table.get_many(&keys)) {
                judge.answer(found, Some(value.clone()));
                judge.answer(table.get(key), Some(value.clone()));
                judge.answer(table.get([key, &b"?"[..]].concat()), None);
            }
            match backwards {
                true => judge.scan(table.range(from..).rev(), &rest),
                false => judge.scan(table.range(from..), &rest),
            }
        } else if let Ok(set) = segment.clone().into_set() {
            judge.fooled |= set.query_many(&keys).contains(&Answer::No);
            for key in keys {
                judge.answer(set.contains(key), true);
                judge.fooled |= set.query([key, &b"?"[..]].concat()) == Answer::Yes;
            }
            if segment.info().kind == Kind::Set {
                let found = [set.floor(&near), set.ceiling(&near), set.nth(place as u64)];
                for (found, right) in found.into_iter().zip(by_order) {
                    judge.answer(found, right.map(|(key, _)| key.clone()));
                }
                judge.answer(set.rank(&near), rank as u64);
            }
            let rest: Vec<_> = rest.into_iter().map(|(key, _)| key).collect();
            match backwards {
                _ if segment.info().kind == Kind::KeylessSet => {}
                true => judge.scan(set.range(from..).rev(), &rest),
                false => judge.scan(set.range(from..), &rest),
            }
        }
    }
}

/// Opens an altered segment, queries it, and verifies, repairs or rescues it.
pub fn segment(input: &[u8]) -> Outcome {
    let script = &mut Script(input);
    let (sample, paranoid, task) = (script.pick(&SAMPLES), script.below(8) == 7, script.below(8));
    let (bytes, forged) = sample.altered(script);
    let mut disk = Disk::default();
    disk.put(PATH.as_ref(), &bytes);
    let (machine, quiet) = (Machine::new(&disk), Progress::default());
    let options = OpenOptions::new().file_system(machine.fs()).paranoid(paranoid);
    bounded(|| {
        let Ok(segment) = Segment::open_with(PATH, &options) else { return Outcome::Refused };
        // A file that is mostly another's pages is that other file.
        let is_other = segment.info().id != sample.id;
        // Where there is a hash tree, forging excuses only an ordinary read.
        let may_mislead = is_other || forged && segment.info().format == 1;
        let forged = may_mislead || forged && !paranoid;
        let mut judge = Judge::default();
        sample.query(&segment, script, &mut judge);
        match task {
            0 => {
                let healthy = segment.verify(&quiet).is_ok_and(|report| report.is_healthy());
                assert!(may_mislead || healthy == (bytes == sample.bytes), "verify is mistaken");
            }
            1 if segment.repair_to(COPY, &quiet).is_ok() => {
                let repaired = machine.disk().contents(COPY.as_ref()).unwrap();
                assert!(may_mislead || repaired == sample.bytes, "repair is fooled");
                judge.fooled |= repaired != sample.bytes;
            }
            2 if segment.rescue_to(COPY, &quiet).is_ok() => {
                if let Ok(rescued) = Segment::open_with(COPY, &options) {
                    sample.query(&rescued, script, &mut judge);
                }
            }
            _ => {}
        }
        judge.outcome(forged)
    })
}

/// Salvages an image of altered segments, cut up and mixed with other bytes.
pub fn salvage(input: &[u8]) -> Outcome {
    let (script, mut image, mut forged) = (&mut Script(input), Vec::new(), false);
    for _ in 0..1 + script.below(4) / 3 {
        let (bytes, is_forged) = script.pick(&SAMPLES).altered(script);
        forged |= is_forged;
        let at = script.below(image.len() / PAGE_BYTES) * PAGE_BYTES;
        image.splice(at..at, bytes);
        let at = script.below(image.len());
        image.rotate_left(at);
    }
    script.rewrite(&mut image, 3);
    let machine = Machine::new(&Disk::default());
    bounded(|| {
        let quiet = Progress::default();
        let found = durans::salvage_with(
            &image[..],
            "/",
            &durans::SalvageOptions::new().file_system(machine.fs()),
            &quiet,
        );
        let (found, mut judge) = (found.unwrap().segments, Judge::default());
        for salvaged in &found {
            let sample = SAMPLES.iter().find(|sample| sample.id == salvaged.info.id);
            let bytes = machine.disk().contents(&salvaged.path).unwrap();
            assert!(bytes.len() <= 64 * image.len().max(1 << 20), "a few pages made a huge file");
            match sample {
                Some(sample) if salvaged.report.is_recoverable() => {
                    judge.fooled |= bytes != sample.bytes
                }
                Some(_) => judge.errors = true,
                None => judge.fooled = true,
            }
        }
        if found.is_empty() { Outcome::Refused } else { judge.outcome(forged) }
    })
}
