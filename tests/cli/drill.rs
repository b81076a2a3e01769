//! `drill`, on sizes that keep the tests quick.

use crate::harness::{Folder, assert_holds, lines};
use serde_json::Value;
use std::io::Write;

/// The rows of a drill that held, after checking what each of them claims.
#[track_caller]
fn rows(folder: &Folder, options: &str, questions: u64) -> Vec<Value> {
    let before = folder.list(".");
    let report =
        folder.run(&format!("drill --json --seed 1 --queries 300 --scratch . {options}")).json(0);
    assert_eq!(folder.list("."), before);
    let rows = report["rows"].as_array().unwrap().clone();
    let (past, promised) = rows.split_last().unwrap();
    for row in promised {
        assert!(
            row["promised"] == true && row["right"] == questions && row["repaired"] == true,
            "{row}"
        );
    }
    assert!(past["promised"] == false && past["wrong"] == 0, "{past}");
    rows
}

fn names(rows: &[Value]) -> String {
    rows.iter().map(|row| format!("{}\n", row["damage"])).collect()
}

#[test]
fn every_row_of_the_table_and_one_past_it() {
    let rows = rows(&Folder::new(), "--count 70000", 600);
    let kinds = [
        "3 in 1,000",
        "15%",
        "0xFF",
        "garbage",
        "swapped",
        "another",
        "unreadable",
        "first 25%",
        "run of 25%",
        "cut off",
        "17 pages",
        "of 4 KiB",
        "of 64 KiB",
        "every page",
        "every stamp",
        "2% of pages",
    ];
    assert_holds(&names(&rows), &kinds);
    // The damage must be in the way of the queries, and not only of the repair.
    let probes = |row: &Value| row["probes_per_query"].as_f64().unwrap();
    // Stamps are read on opening, which the probes of a query do not count.
    for row in rows[1..].iter().filter(|row| !row["damage"].as_str().unwrap().ends_with("stamp")) {
        assert!(probes(row) > probes(&rows[0]), "{row}");
    }
    let past = rows.last().unwrap();
    assert!(past["unanswered"].as_u64() > Some(0) && past["repaired"] == false, "{past}");
}

#[test]
fn the_log_of_a_killed_store() {
    let folder = Folder::new();
    let many = rows(&folder, "--log --count 3000", 600);
    assert_holds(&names(&many), &["1 in 1,000", "5% of pages", "run of 25%", "cut off"]);
    let past = many.last().unwrap();
    assert!(past["unanswered"] == 600 && past["repaired"] == false, "{past}");
    // A repair is called for only where the damage hit pages that were read.
    let table = folder.run("drill --log --count 3000 --seed 1 --queries 9 --scratch .").ok();
    assert_eq!(table.matches("  whole\n").count(), 6, "{table}");
    (2..12).for_each(|seed| drop(folder.run(&format!("drill --log --count 1 --seed {seed}")).ok()));
    folder.run("drill --log --keyless").says(2, &["cannot be used"]);
}

#[test]
fn each_profile_is_held_to_its_own_promises() {
    let folder = Folder::new();
    assert_holds(
        &names(&rows(&folder, "--count 15000 --profile armored", 600)),
        &["5 in 1,000", "30%"],
    );
    let lean = names(&rows(&folder, "--count 25000 --profile lean", 600));
    assert!(lean.contains("1 in 1,000") && lean.contains("10%") && !lean.contains("25%"));
}

#[test]
fn a_users_list_table_or_segment() {
    let folder = Folder::with_set(10, "");
    let before = folder.read("k.set");
    folder.write("t.csv", format!("k,v\n{}", lines(50, |n| format!("{},{n}", n % 40))));
    rows(&folder, "keys.txt --keyless", 310);
    rows(&folder, "t.csv --key k --value v", 340);
    assert!(!names(&rows(&folder, "k.set", 310)).contains("3 in 1,000"));
    assert!(folder.read("k.set") == before);
    folder.pipe("import db - --escaped", "a\t1\n").ok();
    rows(&folder, &format!("db/{}", folder.list("db")[0]), 301);
    folder.run("drill k.set --profile lean").says(2, &["built already"]);
}

#[test]
fn the_table_fits_a_terminal_and_a_seed_repeats_it() {
    let folder = Folder::new();
    let table = folder.run("drill --count 0 --queries 50 --seed 5").ok();
    assert_holds(&table, &["Unanswered", "identical", "past the promise", "Every promise held"]);
    assert!(table.lines().all(|line| line.len() <= 80));
    assert_eq!(folder.run("drill --count 0 --queries 50 --seed 5").ok(), table);
}

#[test]
fn the_copies_of_a_killed_drill_are_removed_and_those_of_a_running_one_are_not() {
    let folder = Folder::new();
    let quick = "drill --count 0 --queries 1 --seed 1 --scratch .";
    let mut waiting = folder.spawn("drill - --scratch .");
    // This is more than a pipe holds, so the drill has begun to read once it is written.
    waiting.stdin.as_mut().unwrap().write_all(&vec![b'\n'; 2 << 20]).unwrap();
    folder.run(quick).ok();
    assert_eq!(folder.list(".").len(), 1);
    waiting.kill().unwrap();
    waiting.wait().unwrap();
    folder.run(quick).ok();
    assert_eq!(folder.list("."), [""; 0]);
}
