//! The commands that write a store, and those that check one.

use super::harness::{Folder, heavy, light};
use super::json::{self, FLAG, LIST, TEXT, with};
use serde_json::{Value, json};

#[test]
fn put_and_delete() {
    let folder = Folder::new();
    folder.write("value", "two\nlines");
    for line in [
        "a 1",
        "-5 -6",
        "b --file value",
        "c --file - <value",
        r"--escaped \x00 \t",
        "a 2 --keyspace s",
    ] {
        folder.prints(0, &format!("put data {line}"), "");
    }
    folder.prints(0, "scan data", "\\x00\t\\t\n-5\t-6\na\t1\nb\ttwo\\nlines\nc\ttwo\\nlines\n");
    folder.prints(0, "get data b", "two\nlines\n");
    folder.prints(0, "get data a --keyspace s", "2\n");
    folder.prints(1, "contains data a b --keyspace s", "yes\ta\nno\tb\n");

    for line in ["b c -5 absent", r"--escaped \x00", "a --keyspace s"] {
        folder.prints(0, &format!("delete data {line}"), "");
    }
    folder.prints(0, "scan data --keyspace default", "a\t1\n");
    folder.prints(0, "scan data --keyspace s", "");
    folder.run(2, "delete data a --keyspace absent");
    folder.run(2, "delete new a");
}

#[test]
fn import_compact_backup_and_restore() {
    let folder = Folder::new();
    folder.write("in", "a\t1\nb\t2\na\t3\n");
    let imported = json!({ "path": "data", "keyspace": "s", "keys": 2, "duplicates": 1 });
    folder.report(0, "import data in --escaped --keyspace s --profile lean", imported);
    folder.report(0, "import data in --escaped", json!({ "keyspace": "default" }));
    let shape = |path, profile| json::store(path, profile, 4);
    folder.report(0, "inspect data", shape("data", "lean"));
    folder.report(0, "compact data --profile armored", shape("data", "armored"));
    folder.report(0, "backup data copy", shape("copy", "armored"));
    folder.report(0, "restore copy again", shape("again", "armored"));
    folder.prints(0, "scan again --keyspace s", "a\t3\nb\t2\n");
}

#[test]
fn a_second_writer_and_a_reader_are_served() {
    let folder = Folder::new();
    folder.run(0, "put data a 1");
    let writer = durans::Store::open(folder.path("data")).unwrap();
    for line in ["delete data a", "put data a 2", "compact data", "repair data"] {
        folder.run(0, line);
    }
    folder.prints(0, "get data a", "2\n");
    assert_eq!(writer.keyspace("default").unwrap().get("a").unwrap().unwrap(), b"2");
}

/// A folder whose store `data` has an older value of `k0500` under `pairs.tsv`, and the path of
/// the newer segment.
fn layered_store() -> (Folder, String) {
    let folder = Folder::with_segments();
    // Too large to be merged with the newer segment, and too small to be worth reclaiming.
    folder.write("older", vec![b'x'; 1_000_000]);
    folder.run(0, "put data k0500 --file older");
    folder.run(0, "import data pairs.tsv --escaped");
    let report = folder.report(0, "inspect data", json::store("data", "standard", 2001));
    let segments = report["keyspaces"][0]["segments"].as_array().unwrap();
    let newer = segments.iter().find(|segment| segment["keys"] == 2000).unwrap();
    (folder, newer["path"].as_str().unwrap().into())
}

fn lost(keys: Value) -> Value {
    let loss = with(json!({ "path": TEXT, "keyspace": "default", "message": TEXT }), keys);
    with(json::store_health("unrecoverable"), json!({ "files": LIST, "losses": [loss] }))
}

#[test]
fn verify_and_repair() {
    let (folder, segment) = layered_store();
    folder.report(0, "verify data", json::store_health("healthy"));
    folder.damage(&segment, &segment, light);
    let damaged = || json::store_health("damaged");
    folder.report(1, "verify data --no-mmap", damaged());
    folder.report(0, "repair data -o out", json::repair(damaged(), true, false, Some("out")));
    folder.report(0, "repair data", json::repair(damaged(), true, false, None));
    folder.run(0, "verify data");

    folder.damage(&segment, &segment, heavy);
    folder.report(3, "verify data", lost(json!({})));
    folder.report(3, "repair data", json::repair(lost(json!({})), false, false, None));
    for line in ["scan data", "compact data", "backup data copy", "restore data again"] {
        folder.run(3, line);
    }
}

#[test]
fn a_lost_segment_is_reported_and_given_up() {
    let (folder, segment) = layered_store();
    crate::pieces::remove(&folder.path(&segment));
    folder.prints(3, "get data k0500", "");
    folder.prints(3, "contains data k0500", "unknown\tk0500\n");

    let report = folder.report(0, "inspect data", json!({ "warnings": [TEXT] }));
    let segments = report["keyspaces"][0]["segments"].as_array().unwrap();
    let missing = segments.iter().find(|it| it["path"] == segment).unwrap();
    json::assert_fits(missing, &json!({ "kind": null }), "the missing segment");

    let start = json!({ "key": "k0000", "included": true });
    let health = || lost(json!({ "start": start, "end": { "key": TEXT, "included": FLAG } }));
    let report = folder.report(3, "verify data", health());
    let missing = report["files"].as_array().unwrap().iter().find(|it| it["path"] == segment);
    let shape = json!({ "state": "unrecoverable", "note": TEXT });
    json::assert_fits(missing.unwrap(), &shape, "the missing file");

    let given_up = |output, older: u64| {
        with(json::repair(health(), false, true, output), json!({ "discarded_older": older }))
    };
    folder.report(3, "repair data --rescue -o out", given_up(Some("out"), 1));
    folder.prints(1, "get out k0500", "");
    folder.report(3, "repair data --discard --keep-older", given_up(None, 0));
    assert!(folder.run(0, "get data k0500 --raw").as_bytes() == folder.read("older"));
}
