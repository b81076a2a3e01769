//! `dump` and `load`.

use crate::harness::Folder;
use crate::published::gzip;
use durans::{Profile, Store, StoreOptions};

type Contents = Vec<(String, Vec<(Vec<u8>, Vec<u8>)>)>;

fn contents(folder: &Folder, name: &str) -> (Profile, Contents) {
    let store = Store::open_with(folder.path(name), &StoreOptions::new().read_only(true)).unwrap();
    let read = |name: String| {
        let records = store.keyspace(&name).unwrap().iter().map(Result::unwrap).collect();
        (name, records)
    };
    (store.statistics().profile, store.keyspace_names().into_iter().map(read).collect())
}

fn with_store(many: u32) -> Folder {
    let folder = Folder::new();
    let options = StoreOptions::new().profile(Profile::Armored).buffered(true);
    let store = Store::open_with(folder.path("data"), &options).unwrap();
    store.keyspace("empty").unwrap();
    let odd = store.keyspace("größe \"\n\u{202e}").unwrap();
    (0..=255).for_each(|byte| odd.put([byte], [b' ', byte, b' ']).unwrap());
    odd.put("", "{ \"a\": 1.50 }").unwrap();
    let large = store.keyspace("default").unwrap();
    (0..many).for_each(|n| large.put(format!("key {n}"), format!("{:x}", n * 7919)).unwrap());
    store.close().unwrap();
    folder
}

#[test]
fn every_keyspace_comes_back_byte_for_byte() {
    let folder = with_store(10_000);
    let dump = folder.run("dump data").ok();
    assert!(!dump.contains(|c: char| c.is_control() && c != '\n' || c == '\u{202e}'));
    folder.pipe("load new/copy -", gzip(format!("\u{feff}{}", dump.replace('\n', "\r\n")))).ok();
    assert!(contents(&folder, "new/copy") == contents(&folder, "data"));
    assert_eq!(contents(&folder, "new/copy").1.len(), 3);
    assert_eq!(folder.list("."), ["data", "new"]);

    folder.run("scan data").says(0, &["\"empty\", \"größe", "durans dump"]);
    assert_eq!(folder.run("scan data --keyspace default").stderr, "");
}

#[test]
fn a_dump_that_is_cut_or_changed_makes_no_store() {
    let folder = with_store(3);
    let dump = folder.run("dump data").ok();
    let (body, _) = dump.trim_end().rsplit_once('\n').unwrap();
    let with = |line: &str| format!("{body}\n{line}\n{{\"end\":true}}\n");
    for (input, words) in [
        (String::new(), ["line 1", "not what `durans dump` writes"]),
        (dump.replace("dump\":1", "dump\":3"), ["line 1", "newer"]),
        (body.into(), ["line 264", "cut short"]),
        (dump[..dump.len() - 5].into(), ["line 265", "JSON"]),
        (dump.replace("key 1", "key 7"), ["line 265", "crc32"]),
        (dump.repeat(2), ["line 266", "follows the end"]),
        (with(r#"{"keyspace":"a","key":"k"}"#), ["line 265", "both"]),
        (with(r#"{"keyspace":"a","key":"k","value":1}"#), ["line 265", "not a string"]),
        (with(r#"{"keyspace":"a","key":"k","value_base64":"?"}"#), ["line 265", "base64"]),
        (with(r#"{"keyspace":""}"#), ["line 265", "name"]),
    ] {
        folder.pipe("load copy -", input).says(2, &words);
        assert_eq!(folder.list("."), ["data"]);
    }
    let before = contents(&folder, "data");
    folder.pipe("load data -", &dump).says(2, &["not empty"]);
    assert!(contents(&folder, "data") == before);

    folder.pipe("load copy -", with(r#"{"keyspace":"default","key":"key 1","value":"mine"}"#)).ok();
    assert_eq!(
        folder.run("scan copy --keyspace default").ok(),
        "key 0\t0\nkey 1\tmine\nkey 2\t3dde\n"
    );
}

#[test]
fn a_store_with_lost_records_gives_no_dump_that_loads() {
    let folder = with_store(10_000);
    let segment = folder.list("data").into_iter().find(|name| name.ends_with(".seg")).unwrap();
    folder.zero_pages(&format!("data/{segment}"), |page| page % 8 != 0);
    let dump = folder.run("dump data").says(3, &["durans verify data"]);
    folder.pipe("load copy -", dump).says(2, &["cut short"]);
}
