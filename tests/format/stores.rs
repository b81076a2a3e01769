//! The pinned stores: closed ones, and ones whose writer died with commits in its log.

use crate::reader::{Segment, leb128, log_stream, number, take};
use crate::{pinned, records};
use durans::internals::mix;
use durans::{Progress, Store, StoreOptions};
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

/// The format, the name, and how it was left.
pub const PINNED: [(u8, &str, Left); 5] = [
    (1, "closed-store", Left::Closed),
    (1, "live-store", Left::Live),
    (2, "closed-store", Left::Closed),
    (2, "layered-store", Left::Layered),
    (2, "live-store", Left::Live),
];

#[derive(Clone, Copy, PartialEq)]
pub enum Left {
    /// In format 2, with its later changes in the manifest.
    Closed,
    /// Closed, with those changes, tombstones among them, in segments.
    Layered,
    Live,
}

/// Each keyspace's records.
type Contents = BTreeMap<String, BTreeMap<Vec<u8>, Vec<u8>>>;

/// A keyspace, a key, and its new value unless it is deleted.
type Change = (&'static str, Vec<u8>, Option<Vec<u8>>);

/// Each is one commit. The first two are flushed, and the others stay in a live store's log.
fn commits() -> [Vec<Change>; 4] {
    let puts = records(300).into_iter().map(|(key, value)| ("default", key, Some(value)));
    let keys = |first| records(300).into_iter().skip(first).step_by(30).map(|(key, _)| key);
    let deletes = |first| keys(first).map(|key| ("default", key, None));
    let overwrites = |first| keys(first).map(|key| ("default", key, Some(b"newer".repeat(100))));
    [
        puts.collect(),
        deletes(0).chain(overwrites(1)).collect(),
        deletes(1)
            .chain(overwrites(2))
            .chain(keys(3).map(|key| ("größe", key, Some(vec![]))))
            .collect(),
        vec![("default", b"last".to_vec(), Some(b"commit".to_vec()))],
    ]
}

fn apply(contents: &mut Contents, keyspace: &str, key: Vec<u8>, value: Option<Vec<u8>>) {
    let records = contents.entry(keyspace.into()).or_default();
    match value {
        Some(value) => records.insert(key, value),
        None => records.remove(&key),
    };
}

fn expected() -> Contents {
    let mut contents = Contents::new();
    commits()
        .into_iter()
        .flatten()
        .for_each(|(name, key, value)| apply(&mut contents, name, key, value));
    contents
}

pub fn write(path: &Path, left: Left) {
    let (options, is_closed) =
        (StoreOptions::new().seed(1).auto_compact(false), left != Left::Live);
    let options = if left == Left::Layered { options.inline_bytes(0) } else { options };
    let store = Store::open_with(path, &options).unwrap();
    for (number, commit) in commits().into_iter().enumerate() {
        if number == 2 && !is_closed {
            // So many blocks that the log's last sums have all their terms.
            let filler = Vec::from_iter((0..8000).flat_map(|n| mix(n).to_le_bytes()));
            let keyspace = store.keyspace("default").unwrap();
            keyspace.put("filler", filler).and_then(|()| keyspace.delete("filler")).unwrap();
        }
        let mut batch = store.batch();
        for (name, key, value) in commit {
            let keyspace = store.keyspace(name).unwrap();
            match value {
                Some(value) => batch.put(&keyspace, key, value).unwrap(),
                None => batch.delete(&keyspace, key).unwrap(),
            }
        }
        batch.commit().unwrap();
        if number < 2 && !(is_closed && number == 1) {
            store.flush().unwrap();
        }
    }
    if is_closed { store.close().unwrap() } else { store.abandon() }
}

fn assert_reads(store: &Store) {
    let read = |name: String| {
        let records = store.keyspace(&name).unwrap().iter().map(Result::unwrap).collect();
        (name, records)
    };
    let expected = expected();
    assert!(store.keyspace_names().into_iter().map(read).collect::<Contents>() == expected);
    for (name, key, _) in commits().into_iter().flatten() {
        assert_eq!(
            store.keyspace(name).unwrap().get(&key).unwrap().as_ref(),
            expected[name].get(&key)
        );
    }
}

fn copy_of(format: u8, name: &str) -> tempfile::TempDir {
    let dir = tempfile::TempDir::new().unwrap();
    for file in fs::read_dir(pinned(format, name)).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), dir.path().join(file.file_name())).unwrap();
    }
    dir
}

#[test]
fn pinned_stores_read_in_full_and_take_writes() {
    for (format, name, left) in PINNED {
        let dir = copy_of(format, name);
        let names = fs::read_dir(dir.path()).unwrap().map(|file| file.unwrap().file_name());
        let logs = names.filter(|name| name.to_string_lossy().ends_with(".log")).count();
        assert_eq!(logs, usize::from(left == Left::Live));
        let read_only = StoreOptions::new().read_only(true);
        assert_reads(&Store::open_with(dir.path(), &read_only).unwrap());
        assert!(Store::verify(dir.path(), &read_only, &Progress::default()).unwrap().is_healthy());

        let store = Store::open(dir.path()).unwrap();
        assert_reads(&store);
        store.keyspace("default").unwrap().put("last", "commit").unwrap();
        store.compact(&Progress::default()).unwrap();
        store.close().unwrap();
        assert_reads(&Store::open(dir.path()).unwrap());
    }
}

/// The first half of a log of format 2 has its blocks, so without that they must come from the sums.
#[test]
fn the_pinned_log_is_decoded_from_its_sums() {
    let dir = copy_of(2, "live-store");
    let mut files = fs::read_dir(dir.path()).unwrap().map(|file| file.unwrap().path());
    let log = files.find(|file| file.extension().is_some_and(|it| it == "log")).unwrap();
    let mut bytes = fs::read(&log).unwrap();
    let (blocks, sums) = bytes.split_at_mut(log.metadata().unwrap().len() as usize / 2);
    assert!(blocks[24 * 4096..].iter().any(|&byte| byte != 0), "the log has too few blocks");
    blocks.fill(0);
    sums.iter_mut().step_by(1000).for_each(|byte| *byte ^= 1);
    fs::write(&log, bytes).unwrap();
    assert_reads(&Store::open(dir.path()).unwrap());
}

fn string<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let len = leb128(bytes);
    take(bytes, len)
}

/// The keys from the first up to the second, or with no second all the rest.
type Span = (Vec<u8>, Option<Vec<u8>>);

fn span(bytes: &mut &[u8]) -> Span {
    (string(bytes).into(), leb128(bytes).checked_sub(1).map(|len| take(bytes, len).into()))
}

fn holds((start, end): &Span, key: &Vec<u8>) -> bool {
    start <= key && end.as_ref().is_none_or(|end| key < end)
}

fn apply_edits(contents: &mut Contents, names: &BTreeMap<u64, &str>, mut bytes: &[u8]) {
    let bytes = &mut bytes;
    while !bytes.is_empty() {
        let (name, key) = (names[&leb128(bytes)], leb128(bytes));
        if key == 65_536 {
            let span = span(bytes);
            contents.entry(name.into()).or_default().retain(|key, _| !holds(&span, key));
        } else {
            let (value, key) = (leb128(bytes), take(bytes, key).into());
            apply(contents, name, key, value.checked_sub(1).map(|len| take(bytes, len).into()));
        }
    }
}

/// Reads a healthy store by `docs/store-format.md` alone.
fn read_as_documented(dir: &Path) -> Contents {
    let file = |name: &str| fs::read(dir.join(name)).unwrap();
    assert!(file("manifest-a.durans") == file("manifest-b.durans"));
    let (key, manifest) = Segment::read(&file("manifest-a.durans")).records().remove(0);
    let input = &mut &manifest.unwrap()[..];
    let [format, _store, _generation, seed] = [0; 4].map(|_| leb128(input));
    assert_eq!((&key[..], string(input)), (&b"manifest"[..], &b"standard"[..]));
    let [_next_file, _next_keyspace, logs] = [0; 3].map(|_| leb128(input));
    let mut log = |_| ([0; 4].map(|_| leb128(input)), if format >= 2 { leb128(input) } else { 0 });
    let logs = Vec::from_iter((0..logs).map(&mut log));

    let (mut contents, mut names) = (Contents::new(), BTreeMap::new());
    for _ in 0..leb128(input) {
        let (id, name) = (leb128(input), str::from_utf8(string(input)).unwrap());
        names.insert(id, name);
        assert!(format < 3 || string(input) == b"text");
        let inline = if format >= 2 { string(input) } else { &[] };
        let (mut newest_first, mut erased) = (Vec::new(), Vec::new());
        for _run in 0..leb128(input) {
            erased.extend((0..if format >= 3 { leb128(input) } else { 0 }).map(|_| span(input)));
            for _part in 0..leb128(input) {
                let name = format!("{:08}-{}.seg", leb128(input), leb128(input));
                let pieces =
                    (2..=5).filter(|_| format >= 2).map(|it| file(&format!("{name}.{it}")));
                let pieces = Vec::from_iter([file(&name)].into_iter().chain(pieces));
                let pages = pieces.concat().len() / 4096;
                let unit = 1 << (pages / 24).clamp(1, 512).ilog2();
                for number in 0..pieces.len() {
                    assert_eq!(
                        pieces[..number].concat().len() / 4096,
                        number * pages / 5 / unit * unit
                    );
                }
                let segment = Segment::read(&pieces.concat());
                assert_eq!(
                    (&segment.stamp[7..23], number(&segment.stamp[34..42])),
                    (take(input, 16), seed)
                );
                let records = segment.records();
                assert_eq!(
                    [string(input), string(input)],
                    [&records[0].0, &records.last().unwrap().0]
                );
                let tombstones = records.iter().filter(|(_, value)| value.is_none()).count();
                let raw = records
                    .iter()
                    .map(|(key, value)| key.len() + value.as_ref().map_or(0, Vec::len) + 8);
                assert_eq!(
                    [0; 4].map(|_| leb128(input) as usize),
                    [records.len(), tombstones, raw.sum(), 0]
                );
                assert!(format == 1 || leb128(input) == 5);
                let counts = |(key, _): &(_, _)| !erased.iter().any(|span| holds(span, key));
                newest_first.extend(records.into_iter().filter(counts));
            }
        }
        newest_first
            .into_iter()
            .rev()
            .for_each(|(key, value)| apply(&mut contents, name, key, value));
        apply_edits(&mut contents, &names, inline);
    }
    assert!(input.is_empty());

    for ([n, generation, salt, _synced], blocks) in logs {
        let stream = log_stream(&file(&format!("{n:08}-{generation}.log")), salt, blocks as usize);
        let mut stream = &stream[..];
        while !stream.is_empty() {
            let len = number(take(&mut stream, 8));
            apply_edits(&mut contents, &names, take(&mut stream, len));
        }
    }
    contents
}

#[test]
fn pinned_stores_and_new_ones_are_as_documented() {
    for (format, name, _) in PINNED {
        assert!(read_as_documented(&pinned(format, name)) == expected());
    }
    for left in [Left::Closed, Left::Layered, Left::Live] {
        let dir = tempfile::TempDir::new().unwrap();
        write(dir.path(), left);
        assert!(read_as_documented(dir.path()) == expected());
    }
}

#[test]
fn erasures_in_the_manifest_and_in_the_log_are_as_documented() {
    for (format, name, _) in PINNED.into_iter().filter(|(format, ..)| *format == 2) {
        let (dir, mut expected) = (copy_of(format, name), expected());
        let store = Store::open_with(dir.path(), &StoreOptions::new().auto_compact(false)).unwrap();
        let (data, records) =
            (store.keyspace("default").unwrap(), expected.get_mut("default").unwrap());
        let keys = Vec::from_iter(records.keys().cloned());
        data.erase_range(&keys[10]..&keys[50]).and_then(|()| store.flush()).unwrap();
        data.erase_range(&keys[200]..).unwrap();
        records.retain(|key, _| !(&keys[10]..&keys[50]).contains(&key) && *key < keys[200]);
        store.abandon();
        assert!(read_as_documented(dir.path()) == expected);
    }
}
