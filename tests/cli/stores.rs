//! The commands on a store's folder.

use crate::harness::{Folder, assert_holds, lines};
use std::fs;

const IMPORT: &str = "import db - --key k --value v";

fn rows(count: usize) -> String {
    format!("k,v\n{}", lines(count, |n| format!("{n:05},value{n}")))
}

fn segments(folder: &Folder) -> Vec<String> {
    folder
        .list("db")
        .iter()
        .filter(|name| name.ends_with(".seg"))
        .map(|name| format!("db/{name}"))
        .collect()
}

#[test]
fn put_get_and_delete() {
    let folder = Folder::new();
    assert_eq!(folder.run("put db ada 1815").ok(), "");
    folder.run("put db cold -40").ok();
    folder.run("put db ada other --keyspace people").ok();
    folder.pipe(r"put db \x00 --escaped --file -", b"\xff\r\n").ok();
    assert_eq!(folder.run("get db ada").ok(), "1815\n");
    assert_eq!(folder.run("get db ada --keyspace people").ok(), "other\n");
    assert_eq!(folder.run("scan db").ok(), "\\x00\t\\xff\\r\\n\nada\t1815\ncold\t-40\n");
    folder.run("delete db ada never").ok();
    assert_eq!(folder.run("contains db ada cold").exits(1), "no\tada\nyes\tcold\n");
    assert_eq!(folder.pipe("get db --keys -", "cold\nada\n").exits(1), "cold\t-40\n");
    folder.run("get db ada --keyspace poeple").says(2, &["poeple", "people"]);
    folder.run("delete db ada --keyspace poeple").says(2, &["poeple", "people"]);
    let report = folder.run("inspect db").ok();
    assert_holds(&report, &["a store of", "\"people\""]);
    assert!(!report.contains("poeple"));
}

#[test]
fn one_segment_of_a_store_is_not_taken_for_the_store() {
    let folder = Folder::new();
    folder.pipe(IMPORT, "k,v\nada,1815\n").ok();
    let segment = &segments(&folder)[0];
    for line in ["get @ ada", "contains @ ada", "scan @", "build @ -o t"] {
        let line = line.replace('@', segment);
        folder.run(&line).says(2, &["one segment of a store", "--allow segment"]);
        folder.run(&format!("{line} --allow segment")).ok();
    }
}

#[test]
fn separate_puts_leave_few_files() {
    let folder = Folder::new();
    for n in 0..40 {
        folder.run(&format!("put db {n:02} v")).ok();
        assert!(folder.list("db").len() <= 8, "{:?}", folder.list("db"));
    }
    assert_eq!(folder.run("scan db").ok(), lines(40, |n| format!("{n:02}\tv")));
}

#[test]
fn a_failed_import_changes_nothing() {
    let folder = Folder::new();
    let ragged = rows(1000) + "ragged\n";
    folder.pipe(IMPORT, &ragged).says(2, &["line 1002"]);
    folder.pipe("import a/b/c - --key k", &ragged).says(2, &["line 1002"]);
    folder.run_args(&["put", "db", "a", "1", "--keyspace", ""]).says(2, &["255"]);
    assert_eq!(folder.list("."), [""; 0]);
    fs::create_dir(folder.path("db")).unwrap();
    folder.pipe(IMPORT, &ragged).says(2, &["line 1002"]);
    assert_eq!(folder.list("db"), [""; 0]);
    folder.run("put db a 1").ok();
    folder.pipe(IMPORT, &ragged).says(2, &["line 1002"]);
    folder.pipe(&format!("{IMPORT} --keyspace new"), &ragged).says(2, &["line 1002"]);
    assert_eq!(folder.run("scan db").ok(), "a\t1\n");
    assert_eq!(folder.run("inspect db --json").json(0)["keyspaces"].as_array().unwrap().len(), 1);
}

#[test]
fn compact_backup_restore_and_a_copy_by_scan() {
    let folder = Folder::new();
    let report = folder.pipe(&format!("{IMPORT} --json"), rows(500) + "00001,again\n").json(0);
    assert_eq!((&report["keys"], &report["duplicates"]), (&500.into(), &1.into()));
    folder.run("delete db 00000").ok();
    folder.run(r"put db --escaped \xff \t\\").ok();
    let contents = folder.run("scan db").ok();
    assert!(contents.starts_with("00001\tagain\n") && contents.ends_with("\\xff\t\\t\\\\\n"));
    assert_eq!(folder.run("compact db --json").json(0)["records"], 500);
    folder.run("backup db saved").ok();
    folder.run("backup db saved").says(2, &["saved"]);
    folder.run("restore saved back").ok();
    folder.pipe("import piped - --escaped", &contents).ok();
    for name in ["db", "saved", "back", "piped"] {
        assert_eq!(folder.run(&format!("scan {name}")).ok(), contents);
    }
}

#[test]
fn a_wrong_folder_or_a_store_that_is_held_changes_nothing() {
    let folder = Folder::new();
    fs::create_dir(folder.path("photos")).unwrap();
    folder.write("photos/cat.jpg", "meow");
    for line in
        ["put photos a 1", "get photos a", "compact photos", "repair photos", "import photos -"]
    {
        folder.run(line).says(2, &["not a durans store"]);
    }
    for line in ["get typo a", "compact typo", "backup typo copy", "verify typo"] {
        folder.run(line).says(2, &["typo"]);
    }
    #[cfg(unix)]
    folder.run_args(&["put", "typo", &"k".repeat(65_536), "v"]).says(2, &["65535"]);
    assert_eq!(
        (folder.list("."), folder.list("photos")),
        (vec!["photos".into()], vec!["cat.jpg".into()])
    );

    let alone = durans::StoreOptions::new().exclusive(true);
    let store = durans::Store::open_with(folder.path("db"), &alone).unwrap();
    store.keyspace("default").unwrap().put("a", "1").unwrap();
    folder.run("put db a 2").says(2, &["another process"]);
    assert_eq!(folder.run("get db a").ok(), "1\n");
}

#[test]
fn a_damaged_store_is_mapped_and_repaired() {
    let folder = Folder::new();
    folder.pipe(IMPORT, rows(2000)).ok();
    let (segment, contents) = (segments(&folder).remove(0), folder.run("scan db").ok());
    let healthy = folder.read(&segment);
    folder.run("verify db").ok();
    folder.zero_pages(&segment, |page| page < 4);
    folder.write("db/manifest-a.durans", "");
    assert_eq!(folder.run("scan db").ok(), contents);
    assert_holds(
        &folder.run("verify db --map map.svg").exits(1),
        &[&segment, "4 lost", "manifest-a"],
    );
    assert_holds(&String::from_utf8(folder.read("map.svg")).unwrap(), &[&segment, "manifest-b"]);
    folder.run("repair db").ok();
    assert_eq!(folder.run("verify db --json").json(0)["state"], "healthy");
    assert!(folder.read(&segment) == healthy);
}

#[test]
fn lost_keys_are_discarded_only_on_request() {
    let folder = Folder::new();
    folder.pipe(IMPORT, rows(20_000)).ok();
    let older = segments(&folder);
    folder.pipe(IMPORT, "k,v\n00007,newer\n").ok();
    let newer = segments(&folder).into_iter().find(|name| !older.contains(name)).unwrap();
    crate::pieces::remove(&folder.path(&newer));

    let verified = folder.run("verify db");
    assert_holds(&verified.exits(3), &[&newer, "Lost"]);
    assert_eq!(verified.stderr, "");
    folder.run("verify db --verbose").says(3, &[&newer]);
    assert_holds(&folder.run("repair db").exits(3), &["--discard"]);
    assert_eq!(folder.run("get db 00007").says(3, &[&newer]), "");
    assert_eq!(folder.run("contains db 00007 00009").exits(3), "unknown\t00007\nyes\t00009\n");
    folder.run("repair db -o out").says(3, &["--rescue"]);
    folder.run("repair db --rescue --keep-older -o out").exits(3);
    assert_eq!(folder.run("get out 00007").ok(), "value7\n");
    assert_holds(&folder.run("repair db --discard").exits(3), &["00007"]);
    assert_eq!(folder.run("get db 00007 00009").exits(1), "00009\tvalue9\n");
    folder.run("verify db").ok();
}

#[test]
fn a_range_is_deleted_as_scan_would_give_it() {
    let folder = Folder::new();
    folder.pipe("import db -", "a\nb1\nb2\nc\nd\ne\nf\n").ok();
    for slip in ["a --to c", "--keys - --from a", "--prefix a --to b", "--to a --through b"] {
        folder.run(&format!("delete db {slip}")).says(2, &["cannot be used with"]);
    }
    folder.run("delete db --from --quiet").says(2, &["--from"]);
    folder.run("delete db --prefix=").says(2, &["empty", "--allow empty"]);
    for range in ["--prefix b", "--from c --through d", "--from f"] {
        folder.run(&format!("delete db {range}")).ok();
    }
    assert_eq!(folder.run("scan db --keys-only").ok(), "a\ne\n");

    folder.pipe("import bans - --key-type ip", "9.9.9.9\n10.0.0.1\n10.200.0.1\n").ok();
    folder.run("delete bans --to ten").says(2, &["ten"]);
    folder.run("delete bans --prefix 10.0.0.0/8").ok();
    assert_eq!(folder.run("scan bans --keys-only").ok(), "9.9.9.9\n");
    assert!(folder.run("inspect bans --scrub-days 7").ok().contains("7.0 days"));
}
