//! Opening and using a store whose log or manifest has been altered.

use super::memory::bounded;
use super::script::Script;
use super::{Judge, Outcome};
use crate::machine::{Disk, Machine};
use durans::internals::PAGE_BYTES;
use durans::{BuildOptions, Discard, OpenOptions, Progress, Store, StoreOptions};
use durans::{Table, TableBuilder};
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

const FOLDER: &str = "/store";
const MANIFESTS: [&str; 2] = ["/store/manifest-a.durans", "/store/manifest-b.durans"];
const MANIFEST_KEY: &str = "manifest";

/// Each record, with the name of its keyspace.
type Contents = Vec<(String, Vec<u8>, Vec<u8>)>;

/// A store whose writer was killed.
struct Sample {
    disk: Disk,
    log: PathBuf,
    /// The store after each commit of its log, and before the first.
    history: Vec<Contents>,
    /// The record in the manifest.
    manifest: Vec<u8>,
}

static SAMPLES: LazyLock<Vec<Sample>> = LazyLock::new(|| {
    vec![Sample::new(1, 0, 20), Sample::new(2, 2, 9000), Sample::new(3, 1, 140_000)]
});

fn options(machine: &Machine) -> StoreOptions {
    StoreOptions::new().file_system(machine.fs()).threads(false).seed(9)
}

impl Sample {
    fn new(seed: u64, flushes: usize, longest_value: usize) -> Sample {
        let machine = Machine::new(&Disk::default());
        let options =
            options(&machine).seed(seed).buffered(true).segment_bytes(100).auto_compact(false);
        // Some records are in the manifest, and some in segments.
        let options = options.inline_bytes(if flushes == 0 { 0 } else { 40 });
        let store = Store::open_with(FOLDER, &options).unwrap();
        let keyspaces =
            [Store::DEFAULT_KEYSPACE, "other"].map(|name| store.keyspace(name).unwrap());
        let mut history = vec![Vec::new()];
        for n in 0..6 * flushes + 10 {
            let (mut batch, key) = (store.batch(), |n: usize| format!("key {}", n % 7));
            let len = if n == 6 * flushes + 5 { longest_value } else { 5 + n };
            batch.put(&keyspaces[n % 4 / 3], key(n), vec![n as u8; len]).unwrap();
            batch.delete(&keyspaces[0], key(3 * n + 1)).unwrap();
            batch.commit().unwrap();
            if n % 6 == 5 && n < 6 * flushes {
                store.flush().unwrap();
                history.clear();
            } else if n % 3 == 0 {
                store.sync().unwrap();
            }
            history.push(read(&store, &mut Judge::default()));
        }
        store.sync().unwrap();
        store.abandon();
        let disk = machine.disk();
        let mut paths = disk
            .list(FOLDER.as_ref())
            .unwrap()
            .into_iter()
            .map(|name| Path::new(FOLDER).join(name));
        let log = paths.rfind(|path| path.extension().is_some_and(|ending| ending == "log"));
        let table = Table::open_with(MANIFESTS[0], &OpenOptions::new().file_system(machine.fs()));
        let manifest = table.unwrap().get(MANIFEST_KEY).unwrap().unwrap();
        Sample { disk, log: log.unwrap(), history, manifest }
    }
}

/// All that can be read, by scans, which lookups must agree with.
fn read(store: &Store, judge: &mut Judge) -> Contents {
    let mut contents = Vec::new();
    for name in store.keyspace_names() {
        let Ok(keyspace) = store.keyspace(&name) else { continue };
        for (count, record) in keyspace.iter().enumerate() {
            assert!(count < 1_000_000, "a scan does not end");
            judge.errors |= record.is_err();
            if let Ok((key, value)) = record {
                judge.answer(keyspace.get(&key), Some(value.clone()));
                contents.push((name.clone(), key, value));
            }
        }
        assert!(keyspace.range("key 2".."key 6").rev().take(1_000_000).count() < 1_000_000);
    }
    contents
}

/// Reads the store on `disk`, which should be one of `allowed`, and then puts it to work.
fn exercise(disk: &Disk, task: usize, allowed: &[Contents], forged: bool) -> Outcome {
    let (machine, quiet, mut judge) = (Machine::new(disk), Progress::default(), Judge::default());
    let options = options(&machine);
    let check = |options: &StoreOptions, judge: &mut Judge| {
        let store = Store::open_with(FOLDER, options).ok()?;
        let contents = read(&store, judge);
        judge.fooled |= !judge.errors && !allowed.contains(&contents);
        Some(store)
    };
    let opened = check(&options.clone().read_only(true), &mut judge).is_some();
    let discard = [Discard::Nothing, Discard::Unreadable, Discard::KeepOlder][task % 3];
    match task {
        0 => drop(Store::verify(FOLDER, &options, &quiet)),
        1..4 if Store::repair(FOLDER, &options, discard, &quiet).is_ok() => {
            let mut unjudged = Judge::default();
            let judge = if discard == Discard::Nothing { &mut judge } else { &mut unjudged };
            check(&options.read_only(true), judge);
        }
        4 | 5 => {
            if let Some(store) = check(&options, &mut judge) {
                // Each may fail, on a store that makes no sense.
                let _ = store.statistics();
                let _ = store.keyspace("new").and_then(|keyspace| keyspace.put("key", "value"));
                let _ = if task == 4 { store.compact(&quiet) } else { store.flush() };
                let _ = store.close();
            }
        }
        _ => {}
    }
    let outcome = judge.outcome(forged);
    if opened { outcome } else { Outcome::Refused }
}

/// Replays an altered log.
pub fn log(input: &[u8]) -> Outcome {
    let script = &mut Script(input);
    let (sample, task, forged) = (script.pick(&SAMPLES), script.below(32), script.flag());
    let sound = sample.disk.contents(&sample.log).unwrap();
    let mut bytes = sound.clone();
    if forged {
        let written: Vec<_> = sound.chunks(PAGE_BYTES).filter(|page| page[..8] != [0; 8]).collect();
        for _ in 0..1 + script.below(5) {
            let (page, both_copies) = (*script.pick(&written), script.below(4) > 0);
            let used = page.iter().rposition(|&byte| byte != 0).unwrap().min(250);
            let (at, mut edited) = (script.below(used + 2), page.to_vec());
            script.edit(&mut edited[at..]);
            let copies = bytes.chunks_mut(PAGE_BYTES).zip(sound.chunks(PAGE_BYTES));
            let copies =
                copies.filter(|(_, sound)| *sound == page).take(1 + usize::from(both_copies));
            for (copy, _) in copies {
                let changes = copy.iter_mut().zip(&edited).zip(page);
                changes.for_each(|((byte, new), old)| *byte ^= new ^ old);
            }
        }
        durans::internals::reseal_log(&mut bytes);
    }
    let other = script.pick(&SAMPLES);
    script.damage(
        &mut bytes,
        &other.disk.contents(&other.log).unwrap(),
        if forged { 1 } else { 5 },
    );
    let mut disk = sample.disk.clone();
    disk.put(&sample.log, &bytes);
    // Commits may go missing only along with the head, which says how many are durable.
    let keeps_mark = bytes.get(..2 * PAGE_BYTES) == sound.get(..2 * PAGE_BYTES);
    let allowed = &sample.history[if keeps_mark { sample.history.len() - 1 } else { 0 }..];
    bounded(|| exercise(&disk, task, allowed, forged))
}

/// Opens a store whose manifest is altered.
pub fn manifest(input: &[u8]) -> Outcome {
    let script = &mut Script(input);
    let (sample, task, forged) = (script.pick(&SAMPLES), script.below(32), script.below(8) > 0);
    let mut disk = sample.disk.clone();
    if forged {
        let (mut record, machine) = (sample.manifest.clone(), Machine::new(&Disk::default()));
        let copies =
            *script.pick(&[&MANIFESTS[..], &MANIFESTS[..], &MANIFESTS[..1], &MANIFESTS[1..]]);
        script.rewrite(&mut record, 4);
        let options = BuildOptions::new().seed(1).file_system(machine.fs());
        let mut builder = TableBuilder::with_options("/table", options);
        builder.insert(MANIFEST_KEY, &record).and_then(|()| builder.finish()).unwrap();
        let bytes = machine.disk().contents("/table".as_ref()).unwrap();
        copies.iter().for_each(|path| disk.put(path.as_ref(), &bytes));
    } else {
        for path in MANIFESTS.map(Path::new) {
            let mut bytes = disk.contents(path).unwrap();
            script.damage(&mut bytes, &sample.disk.contents(&sample.log).unwrap(), 3);
            disk.put(path, &bytes);
        }
    }
    bounded(|| exercise(&disk, task, &sample.history[sample.history.len() - 1..], forged))
}
