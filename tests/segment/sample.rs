//! Segments of known contents, and the checks that one still reads and repairs.

use crate::common::{noise, seed};
use durans::internals::mix;
use durans::report::Info;
use durans::{Answer, BuildOptions, Kind, OpenOptions, Profile, Progress, Segment};
use durans::{SetBuilder, TableBuilder, probe_count};
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use tempfile::TempDir;

pub const KINDS: [Kind; 3] = [Kind::KeylessSet, Kind::Set, Kind::Table];
pub const PAGE: usize = 4096;

/// Members are numbered from 0, and every later number is a non-member.
pub fn key(number: u64) -> [u8; 8] {
    mix(number).to_be_bytes()
}

pub fn value(number: u64) -> Vec<u8> {
    noise(number, 100)
}

/// A value that compresses to about a third, with a dictionary of several pages.
pub fn prose(number: u64) -> Vec<u8> {
    let word = |place: u64| {
        let word = mix(number << 8 | place) % 1500;
        noise(word, 3 + word as usize % 7).into_iter().map(|byte| b'a' + byte % 26).chain([b' '])
    };
    (0..number % 40).flat_map(word).collect()
}

/// What a segment of these keys would be like.
pub fn planned(kind: Kind, keys: u64, profile: Profile) -> Info {
    let record = if kind == Kind::Table { 110 } else { 9 };
    let options = BuildOptions::new().profile(profile);
    durans::internals::planned(kind, keys, keys * record, &options).unwrap()
}

/// How a run of lookups went. A wrong answer is a panic.
#[derive(Debug, Default)]
pub struct Tally {
    pub right: u64,
    pub unanswered: u64,
    pub probes: u64,
}

pub struct Sample {
    pub dir: TempDir,
    pub path: PathBuf,
    pub info: Info,
    pub bytes: Vec<u8>,
    pub value: fn(u64) -> Vec<u8>,
}

impl Sample {
    pub fn new(kind: Kind, keys: u64) -> Sample {
        Sample::with(kind, keys, BuildOptions::new().seed(seed()))
    }

    pub fn with(kind: Kind, keys: u64, options: BuildOptions) -> Sample {
        Sample::of(kind, keys, options, value)
    }

    /// A table whose values are coded.
    pub fn of_prose(keys: u64) -> Sample {
        Sample::of(Kind::Table, keys, BuildOptions::new().seed(seed()), prose)
    }

    fn of(kind: Kind, keys: u64, options: BuildOptions, value: fn(u64) -> Vec<u8>) -> Sample {
        let dir = TempDir::new().unwrap();
        let path = dir.path().join("sample");
        let built = if kind == Kind::Table {
            let mut builder = TableBuilder::with_options(&path, options);
            (0..keys).for_each(|number| builder.insert(key(number), value(number)).unwrap());
            builder.finish()
        } else {
            let options = options.keyless(kind == Kind::KeylessSet);
            let mut builder = SetBuilder::with_options(&path, options);
            (0..keys).for_each(|number| builder.insert(key(number)).unwrap());
            builder.finish()
        };
        Sample { info: built.unwrap().info, bytes: fs::read(&path).unwrap(), dir, path, value }
    }

    /// Writes `bytes` to a new file beside the sample.
    pub fn put(&self, bytes: &[u8]) -> PathBuf {
        let path = self.dir.path().join("copy");
        let _ = fs::remove_file(&path);
        fs::write(&path, bytes).unwrap();
        path
    }

    pub fn open(&self, bytes: &[u8]) -> Segment {
        Segment::open(self.put(bytes)).unwrap()
    }

    /// Asks for up to `most` members, spread over all, and a quarter as many non-members: every
    /// other one alone, and the rest in a batch.
    pub fn ask(&self, segment: &Segment, most: u64) -> Tally {
        let keys = self.info.keys;
        let members = (0..keys).step_by(keys.div_ceil(most).max(1) as usize);
        let numbers = members.chain(keys..keys + 10 + keys.min(most) / 4);
        let (alone, together): (Vec<_>, Vec<_>) = numbers.enumerate().partition(|it| it.0 % 2 == 0);
        let batch: Vec<_> = together.iter().map(|&(_, number)| key(number)).collect();
        let numbers = alone.iter().chain(&together).map(|&(_, number)| number);

        let (mut tally, before) = (Tally::default(), probe_count());
        let mut count = |is_right: Option<bool>, number| match is_right {
            Some(true) => tally.right += 1,
            Some(false) => panic!("a wrong answer for key {number} of {:?}", self.info),
            None => tally.unanswered += 1,
        };
        if let Ok(table) = segment.clone().into_table() {
            let found = alone.iter().map(|&(_, number)| table.get(key(number)));
            for (number, found) in numbers.zip(found.chain(table.get_many(&batch))) {
                assert!(found.as_ref().err().is_none_or(durans::Error::is_data_loss), "{found:?}");
                count(
                    found.ok().map(|it| it == (number < keys).then(|| (self.value)(number))),
                    number,
                );
            }
        } else {
            let set = segment.clone().into_set().unwrap();
            let answers = alone.iter().map(|&(_, number)| set.query(key(number)));
            for (number, answer) in numbers.zip(answers.chain(set.query_many(&batch))) {
                let said = match answer {
                    Answer::Likely { error, .. } => (error <= set.error()).then_some(true),
                    Answer::Unknown => None,
                    _ => Some(answer == Answer::Yes),
                };
                count(said.map(|said| said == (number < keys)), number);
            }
        }
        Tally { probes: probe_count() - before, ..tally }
    }

    /// Checks that a scan gives every key, in order, and that queries by order agree.
    pub fn assert_scans(&self, segment: &Segment) {
        let mut keys = match self.info.kind {
            Kind::KeylessSet => return,
            Kind::Set => segment.clone().into_set().unwrap().iter(),
            _ => segment.clone().into_table().unwrap().iter().keys(),
        };
        let mut expected: Vec<_> = (0..self.info.keys).map(key).collect();
        expected.sort_unstable();
        for key in &expected {
            assert_eq!(keys.next_ref().unwrap().unwrap(), key);
        }
        assert!(keys.next().is_none());

        for (rank, key) in (0..).zip(&expected).step_by(expected.len() / 50 + 1) {
            let (after, next) = ([&key[..], &[0]].concat(), expected.get(rank as usize + 1));
            let found = neighbours(segment, &after, rank).unwrap();
            assert_eq!(found, ([Some(key), next, Some(key)].map(|it| it.map(Vec::from)), rank + 1));
        }
    }

    /// Checks the promise for the damaged copy at `path`: it opens, reads, is left as it is by
    /// reading, and repairs to the original. Gives the probes that reading took.
    #[track_caller]
    pub fn assert_survives(&self, path: &Path, options: &OpenOptions, what: &str) -> u64 {
        println!("{what}: {} keys, {} pages", self.info.keys, self.info.pages);
        let (damaged, segment) =
            (fs::read(path).unwrap(), Segment::open_with(path, options).unwrap());
        assert_eq!(segment.info(), self.info);
        let before = probe_count();
        assert_eq!(self.ask(&segment, 2000).unanswered, 0, "{what}");
        self.assert_scans(&segment);
        let probes = probe_count() - before;
        assert!(fs::read(path).unwrap() == damaged, "reading wrote to the file");

        let report = segment.repair(&Progress::default()).unwrap();
        assert!(report.is_recoverable() && !report.is_healthy(), "{what}");
        assert!(fs::read(path).unwrap() == self.bytes, "{what}: the repair differs");
        probes
    }

    /// The probes that `assert_survives` would count in a healthy file.
    pub fn healthy_probes(&self) -> u64 {
        let (segment, before) = (Segment::open(&self.path).unwrap(), probe_count());
        assert_eq!(self.ask(&segment, 2000).unanswered, 0);
        self.assert_scans(&segment);
        probe_count() - before
    }
}

/// The keys of the floor and the ceiling of `key` and of the record at `rank`, and the key's rank.
fn neighbours(
    segment: &Segment,
    key: &[u8],
    rank: u64,
) -> durans::Result<([Option<Vec<u8>>; 3], u64)> {
    if let Ok(set) = segment.clone().into_set() {
        return Ok(([set.floor(key)?, set.ceiling(key)?, set.nth(rank)?], set.rank(key)?));
    }
    let table = segment.clone().into_table()?;
    let records = [table.floor(key)?, table.ceiling(key)?, table.nth(rank)?];
    Ok((records.map(|record| record.map(|(key, _)| key)), table.rank(key)?))
}

/// Bytes that are already in memory.
#[derive(Debug)]
pub struct MemorySource(pub Vec<u8>);

impl durans::internals::Source for MemorySource {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let rest = usize::try_from(offset).ok().and_then(|offset| self.0.get(offset..));
        let bytes = rest.and_then(|rest| rest.get(..buffer.len()));
        buffer.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }
}
