//! The commands, flags and `--json` fields that version 0.2.0 added.

use super::harness::Folder;
use serde_json::json;

#[test]
fn published_lists_and_their_upkeep() {
    let folder = Folder::new();
    for (format, line, key) in [
        ("hosts", "0.0.0.0 localhost A.example # why", "a.example"),
        ("domains", "A.example. # why", "a.example"),
        ("hashes", "00112233AABBCCDD:42", "00112233aabbccdd"),
        ("adblock", "||A.example^\n##.ad", "||a.example^"),
    ] {
        folder.write("in", line);
        let shape = json!({ "removed": 0, "skipped_rules": u8::from(format == "adblock") });
        folder.report(0, &format!("build in --format {format} -o k.set"), shape);
        folder.prints(0, "scan k.set", &format!("{key}\n"));
    }
    folder.prints(1, "contains k.set --subdomains W.a.example b", "yes\tW.a.example\nno\tb\n");
    folder.write("abc", "a\nb\nc\n");
    folder.write("a", "a\n");
    folder.run(2, "build k.set abc --minus a --intersect abc --min-keys 3 -o k.set");
    folder.run(0, "build k.set abc --minus a --intersect abc --min-keys 2 -o k.set");
    folder.prints(0, "scan k.set", "b\nc\n");
    folder.report(0, "import data abc --memory 32MiB", json!({ "skipped_rules": 0 }));
    folder.run(0, "delete data --keys a");
    folder.prints(0, "scan data --through b --count", "1\n");
}

/// A keyspace with no type does not say how its keys were made, so a change here would lose them.
#[test]
fn key_types_keep_their_bytes() {
    let mapped = r"\x00".repeat(10) + r"\xff\xff\x01\x02\x03\x04";
    let six = r"\x01\x02".to_owned() + &r"\x00".repeat(13) + r"\x03";
    for (key_type, key, stored) in [
        ("u64", "258", r"\x00\x00\x00\x00\x00\x00\x01\x02"),
        ("ip", "1.2.3.4", &mapped),
        ("ip", "102::3", &six),
        ("hex", "01ff", r"\x01\xff"),
        ("text", "01ff", "01ff"),
    ] {
        let folder = Folder::new();
        folder.run(0, "put data other v");
        folder.run(0, &format!("put data {key} v --key-type {key_type}"));
        folder.run(0, "delete data other");
        folder.prints(0, "scan data", &format!("{stored}\tv\n"));
        folder.prints(0, &format!("scan data --key-type {key_type}"), &format!("{key}\tv\n"));
    }
}

#[test]
fn neighbours_and_records() {
    let folder = Folder::new();
    folder.write("in", "id,n\nb,1\n");
    folder.run(0, "build in --key id --record -o t");
    let row = r#"{"id":"b","n":"1"}"#;
    folder.prints(0, "get t c --floor", &format!("{row}\n"));
    folder.prints(1, "get t c --floor --range-end id", "");
    folder.prints(1, "get t a c --ceiling", &format!("a\tb\t{row}\n"));
    folder.prints(
        0,
        "scan t --output-format jsonl",
        &format!("{{\"key\":\"b\",\"value\":{row}}}\n"),
    );
    folder.prints(0, "scan t --output-format csv --keys-only", "key\nb\n");
    folder.prints(0, "get t c --floor --output-format csv --record", "query,id,n\nc,b,1\n");
    folder.write("in", r#"{"a": {"b": ["k"]}}"#);
    folder.run(0, "build in --key a.b.0 -o s");
    folder.prints(0, "scan s", "k\n");
}

#[test]
fn a_dump_of_that_version_loads() {
    let dump = r#"{"durans_dump":1,"profile":"lean"}
{"keyspace":"default"}
{"keyspace":"users"}
{"keyspace":"users","key":"ada","value_base64":"/w=="}
{"end":true,"records":1,"crc32":"9bfa450f"}
"#;
    let folder = Folder::new();
    folder.write("in", dump);
    folder.report(0, "load data in --scratch . --memory 32MiB", json!({ "profile": "lean" }));
    folder.prints(0, "dump data --paranoid --memory 32MiB", dump);
}

#[test]
fn ids_and_the_drill_of_the_log() {
    let folder = Folder::with_segments();
    let id = folder.report(0, "inspect k.table", json!({}))["id"].as_str().unwrap().to_owned();
    folder.run(0, &format!("get k.table k0001 --paranoid --id {id}"));
    folder.run(2, &format!("scan k.set --id {id}"));
    folder.report(
        0,
        "verify k.table",
        json!({ "authentic": true, "shows_forgery": false, "advice": [] }),
    );
    folder.run(0, "drill --log --count 10 --queries 10 --seed 1");
}
