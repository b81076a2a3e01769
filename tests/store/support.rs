//! What the store's tests share.

pub use crate::common::noise;
pub use crate::common::pieces::{self, pieces, remove, unlink};
use crate::disk::Disk;
use durans::internals::SplitMix;
use durans::report::StoreReport;
use durans::{Discard, Keyspace, Progress, Store, StoreOptions};
use std::collections::BTreeMap;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::Duration;
use tempfile::TempDir;

pub const PAGE: usize = 4096;
pub const MANIFESTS: [&str; 2] = ["manifest-a.durans", "manifest-b.durans"];

pub type Map = BTreeMap<Vec<u8>, Vec<u8>>;

pub const HOUR: u64 = 3600;
pub const DAY: u64 = 24 * HOUR;

/// A wall clock that moves only when it is told to, in seconds.
#[derive(Clone)]
pub struct Clock(Arc<AtomicU64>);

impl Clock {
    pub fn set(&self, seconds: u64) {
        self.0.store(seconds, SeqCst);
    }

    pub fn pass(&self, seconds: u64) {
        self.0.fetch_add(seconds, SeqCst);
    }
}

/// A folder for a store, on a disk that can be made to fail.
pub struct Site {
    pub path: PathBuf,
    pub disk: Disk,
    /// No threads, no merges unless they are asked for, and no records in the manifest.
    pub options: StoreOptions,
    root: TempDir,
}

impl Site {
    pub fn new() -> Site {
        let (root, disk) = (tempfile::tempdir().unwrap(), Disk::default());
        let options = StoreOptions::new().file_system(Arc::new(disk.clone()));
        let options = options.threads(false).auto_compact(false).inline_bytes(0).seed(7);
        Site { path: root.path().join("store"), disk, options, root }
    }

    /// A closed store with one segment for each range of keys, oldest first, and its records.
    pub fn with_segments(ranges: &[Range<u32>]) -> (Site, Map) {
        let (site, mut expected) = (Site::new(), Map::new());
        let (store, data) = site.open();
        for (round, keys) in ranges.iter().enumerate() {
            expected.extend(fill(&store, keys.clone(), round as u32));
            store.flush().unwrap();
        }
        assert_eq!(contents(&data), expected);
        store.close().unwrap();
        assert_eq!(site.files("seg").len(), ranges.len());
        (site, expected)
    }

    /// Has the store merge and inline as it does by default.
    pub fn usual(mut self) -> Site {
        self.options = self.options.auto_compact(true).inline_bytes(12 << 10);
        self
    }

    /// Gives the store a clock, and with that its upkeep: at each close, and when it is told to.
    pub fn with_clock(mut self) -> (Site, Clock) {
        let clock = Clock(Arc::new(AtomicU64::new(20_000 * DAY)));
        let seconds = clock.0.clone();
        self.options = self.options.clock(move || Duration::from_secs(seconds.load(SeqCst)));
        (self, clock)
    }

    /// Zeroes a share of the pages of every file, and says how many that was.
    pub fn ruin(&self, share: f64, random: &mut SplitMix) -> usize {
        let ruin_file = |path: PathBuf| {
            let file = fs::File::options().write(true).open(&path).unwrap();
            let pages = (0..file.metadata().unwrap().len()).step_by(PAGE);
            let zero =
                |at| durans::internals::WritableFile::write_at(&file, at, &[0; PAGE]).unwrap();
            pages.filter(|_| random.unit() < share).map(zero).count()
        };
        self.files("").into_iter().map(ruin_file).sum()
    }

    pub fn open(&self) -> (Store, Keyspace) {
        open(&self.path, &self.options)
    }

    pub fn read(&self) -> durans::Result<Keyspace> {
        let store = Store::open_with(&self.path, &self.options.clone().read_only(true))?;
        store.keyspace(Store::DEFAULT_KEYSPACE)
    }

    pub fn beside(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    /// The store's files with this ending, oldest first.
    pub fn files(&self, ending: &str) -> Vec<PathBuf> {
        let paths = pieces::listed(&self.path).unwrap().into_iter();
        let mut paths: Vec<_> =
            paths.filter(|path| path.to_str().unwrap().ends_with(ending)).collect();
        paths.sort();
        paths
    }

    /// The number of its files, with the pieces of a segment as one.
    pub fn wholes(&self) -> usize {
        let is_whole = |path: &PathBuf| {
            pieces(&path.with_extension("")).len() < 5 || !path.with_extension("").exists()
        };
        self.files("").into_iter().filter(is_whole).count()
            - self.files("mark").len()
            - self.files("place").len()
    }

    /// The length of all its files.
    pub fn bytes(&self) -> u64 {
        crate::disk::bytes_in(&self.path)
    }

    /// Every file with its bytes.
    pub fn image(&self) -> BTreeMap<PathBuf, Vec<u8>> {
        self.files("").into_iter().map(|path| (path.clone(), fs::read(path).unwrap())).collect()
    }

    /// Puts the folder back as it was.
    pub fn reset(&self, image: &BTreeMap<PathBuf, Vec<u8>>) {
        self.files("").iter().for_each(|path| unlink(path).unwrap());
        image.iter().for_each(|(path, bytes)| fs::write(path, bytes).unwrap());
    }

    pub fn verify(&self) -> StoreReport {
        Store::verify(&self.path, &self.options, &Progress::default()).unwrap()
    }

    pub fn repair(&self, discard: Discard) -> StoreReport {
        Store::repair(&self.path, &self.options, discard, &Progress::default()).unwrap()
    }
}

pub fn open(path: &Path, options: &StoreOptions) -> (Store, Keyspace) {
    let store = Store::open_with(path, options).unwrap();
    let data = store.keyspace(Store::DEFAULT_KEYSPACE).unwrap();
    (store, data)
}

pub fn key(n: u32) -> Vec<u8> {
    format!("key{n:07}").into_bytes()
}

pub fn value(n: u32, round: u32) -> Vec<u8> {
    noise(u64::from(n) << 32 | u64::from(round), 100)
}

/// The floor and the ceiling of `key`.
pub fn neighbours(model: &Map, key: &Vec<u8>) -> [Option<(Vec<u8>, Vec<u8>)>; 2] {
    let found =
        [model.range::<Vec<u8>, _>(..=key).next_back(), model.range::<Vec<u8>, _>(key..).next()];
    found.map(|record| record.map(|(key, value)| (key.clone(), value.clone())))
}

/// Commits one batch to the default keyspace, and gives its records.
pub fn fill(store: &Store, keys: Range<u32>, round: u32) -> Map {
    let records: Map = keys.map(|n| (key(n), value(n, round))).collect();
    let (data, mut batch) = (store.keyspace(Store::DEFAULT_KEYSPACE).unwrap(), store.batch());
    records.iter().for_each(|(key, value)| batch.put(&data, key, value).unwrap());
    batch.commit().unwrap();
    records
}

pub fn contents(keyspace: &Keyspace) -> Map {
    keyspace.iter().map(Result::unwrap).collect()
}

/// Checks that a scan, and a get of each key, give exactly `expected`.
#[track_caller]
pub fn assert_holds(keyspace: &Keyspace, expected: &Map) {
    let found = contents(keyspace);
    assert!(found == *expected, "{} records where {} were expected", found.len(), expected.len());
    for (key, value) in expected {
        assert_eq!(keyspace.get(key).unwrap().as_ref(), Some(value), "{}", key.escape_ascii());
    }
}

/// Changes a file in place, and checks that it did change.
#[track_caller]
pub fn alter(path: &Path, change: impl FnOnce(&mut Vec<u8>)) {
    let before = fs::read(path).unwrap();
    let mut after = before.clone();
    change(&mut after);
    assert!(after != before, "the damage changed nothing");
    let file = fs::File::options().write(true).open(path).unwrap();
    durans::internals::WritableFile::write_at(&file, 0, &after).unwrap();
    file.set_len(after.len() as u64).unwrap();
}

/// Zeroes a share of the pages of a file or of a segment's pieces, chosen at random.
pub fn lose_pages(path: &Path, share: f64, seed: u64) {
    let mut random = SplitMix::new(seed);
    let mut lost = 0;
    for piece in pieces(path) {
        let (file, len) = (
            fs::File::options().write(true).open(&piece).unwrap(),
            piece.metadata().unwrap().len(),
        );
        for at in (0..len).step_by(PAGE).filter(|_| random.unit() < share) {
            durans::internals::WritableFile::write_at(&file, at, &[0; PAGE]).unwrap();
            lost += 1;
        }
    }
    assert!(lost > 0, "the damage changed nothing");
}

/// Runs `body`, which is all of the test `name`, where it can disturb no other test.
pub fn in_own_process(name: &str, body: impl FnOnce()) {
    const INSIDE: &str = "DURANS_TEST_ALONE";
    if std::env::var_os(INSIDE).is_some() {
        return body();
    }
    let mut command = crate::common::programs::this_program();
    let ran = command
        .args(["--exact", name, "--include-ignored", "--nocapture"])
        .env(INSIDE, "1")
        .output()
        .unwrap();
    let said = [ran.stdout, ran.stderr].map(|text| String::from_utf8(text).unwrap()).concat();
    assert!(ran.status.success() && said.contains("1 passed"), "{said}");
}

/// A site whose store is buffered, and merges by itself.
pub fn merging() -> Site {
    let mut site = Site::new();
    site.options = site.options.auto_compact(true).buffered(true);
    site
}
