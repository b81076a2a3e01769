//! `--paranoid` and `--id`, and what the reports say of forged pages.

use crate::forge::reseal_cells;
use crate::harness::{Folder, assert_holds};
use durans::internals::{PAGE_BYTES, Page, Stamp};

/// Changes `old` to `new` in the file, and makes its page pass its checks.
fn forge(folder: &Folder, name: &str, old: &str, new: &str) {
    let mut bytes = folder.read(name);
    let stamp = Stamp::of(&bytes).unwrap();
    let is_data = |at: &usize| stamp.layout().holds_data(Page((at / PAGE_BYTES) as u64));
    let at = (0..bytes.len()).filter(|&at| bytes[at..].starts_with(old.as_bytes())).find(is_data);
    let (at, page) = at.map(|at| (at, at / PAGE_BYTES)).unwrap();
    bytes[at..at + new.len()].copy_from_slice(new.as_bytes());
    reseal_cells(&stamp, Page(page as u64), &mut bytes.as_chunks_mut().0[page]);
    folder.write(name, bytes);
}

fn id_of(folder: &Folder, name: &str) -> String {
    folder.run(&format!("inspect {name} --json")).json(0)["id"].as_str().unwrap().to_owned()
}

#[test]
fn a_forged_value_is_read_right_and_repaired() {
    let folder = Folder::new();
    folder.pipe("build - -o t --escaped", "alice\tpay 100\n").ok();
    folder.pipe("import db - --escaped", "alice\tpay 100\n").ok();
    let part = folder.list("db").into_iter().find(|name| name.ends_with(".seg")).unwrap();
    for (place, file) in [("t", "t".to_owned()), ("db", format!("db/{part}"))] {
        forge(&folder, &file, "pay 100", "pay 999");
        assert_eq!(folder.run(&format!("get {place} alice")).ok(), "pay 999\n");
        assert_eq!(folder.run(&format!("get {place} alice --paranoid")).ok(), "pay 100\n");
        assert_eq!(folder.run(&format!("scan {place} --paranoid")).ok(), "alice\tpay 100\n");
        assert_eq!(folder.run(&format!("contains {place} alice --paranoid")).ok(), "yes\talice\n");
        if place == "db" {
            assert_holds(&folder.run("dump db").ok(), &["pay 100"]);
            folder.run("backup db saved").exits(0);
            folder.run("restore db restored --paranoid").exits(0);
            assert!(
                ["saved", "restored"].map(|it| folder.run(&format!("get {it} alice")).ok())
                    == ["pay 100\n"; 2]
            );
        } else {
            let id = id_of(&folder, "t");
            assert_eq!(folder.run(&format!("get t alice --id {id}")).ok(), "pay 100\n");
            folder.run("build t -o rebuilt").ok();
            assert_eq!(folder.run("get rebuilt alice").ok(), "pay 100\n");
        }
        let report = folder.run(&format!("repair {place}")).ok();
        assert!(report.contains("1 forged") && !report.contains("caution"), "{report}");
        assert_eq!(folder.run(&format!("get {place} alice")).ok(), "pay 100\n");
    }
    assert_eq!(folder.run("verify t --json").json(0)["authentic"], true);
    assert_holds(&folder.run("inspect t").ok(), &["any 9 pages may be forged", "--id"]);
}

#[test]
fn compact_keeps_the_true_value_and_a_forged_list_removes_the_true_key() {
    let folder = Folder::new();
    folder.pipe("import db - --escaped", "alice\tpay 100\n").ok();
    let part = folder.list("db").into_iter().find(|name| name.ends_with(".seg")).unwrap();
    forge(&folder, &format!("db/{part}"), "pay 100", "pay 999");
    assert_eq!(folder.run("get db alice").ok(), "pay 999\n");
    folder.run("compact db").ok();
    assert_eq!(folder.run("get db alice").ok(), "pay 100\n");

    folder.pipe("build - -o allowed", "a-good-name\n").ok();
    forge(&folder, "allowed", "good-name", "evil-name");
    assert_eq!(folder.run("scan allowed").ok(), "a-evil-name\n");
    folder.pipe("build - --minus allowed -o blocked", "a-good-name\na-evil-name\n").ok();
    assert_eq!(folder.run("scan blocked").ok(), "a-evil-name\n");
}

#[test]
fn every_command_that_reads_a_segment_takes_its_id() {
    let folder = Folder::new();
    folder.pipe("build - -o t --escaped", "a\t1\n").ok();
    folder.pipe("build - -o other --escaped", "a\t2\n").ok();
    let (id, other) = (id_of(&folder, "t"), id_of(&folder, "other"));
    let lines = "contains t a; get t a --paranoid; scan t; inspect t; verify t; repair t; \
        split t --parts 2 -o pieces; drill t --seed 1";
    for line in lines.split("; ") {
        folder.run(&format!("{line} --id {}", id.to_uppercase())).exits(0);
        folder.run(&format!("{line} --id {other}")).says(2, &[&id, &other]);
        for malformed in [&id[1..], &format!("+{}", &id[1..]), &format!("{id}0"), &"g".repeat(32)] {
            folder.run(&format!("{line} --id {malformed}")).says(2, &["32 hexadecimal digits"]);
        }
    }
    folder.write("image", [folder.read("other"), folder.read("t")].concat());
    folder.run(&format!("salvage image -o found --id {id}")).exits(0);
    assert_eq!(folder.list("found"), [format!("{id}.table")]);
    folder.run(&format!("salvage other -o found --id {id}")).says(3, &[&id, &other]);

    folder.run("put db a 1").ok();
    folder.run(&format!("get db a --id {id}")).says(2, &["--id is for a segment"]);
    folder.run(&format!("drill --id {id}")).says(2, &["--id is for"]);
}

#[test]
fn format_1_says_what_it_cannot_vouch_for() {
    let folder = Folder::new();
    folder.write("t", include_bytes!("../format/v1/values.table"));
    folder.write("s", include_bytes!("../format/v1/keys.set"));
    let id = id_of(&folder, "s");
    for line in
        ["get t a", "contains t a", "contains s a", "scan s", &format!("contains s a --id {id}")]
    {
        folder.run(&format!("{line} --paranoid")).says(2, &["format 1"]);
    }
    folder.run(&format!("verify s --id {id}")).says(2, &["format 1"]);
    folder.run(&format!("salvage s -o found --id {id}")).says(3, &["format 1"]);
    assert_eq!(folder.run("contains s a").exits(1), "no\ta\n");
    assert_holds(&folder.run("inspect s").ok(), &["not in format 1"]);

    folder.zero_pages("t", |page| page == 3);
    assert_holds(&folder.run("repair t").ok(), &["not against a forger", "Repaired"]);
    forge(&folder, "t", "of the empty key", "of a forger");
    assert_holds(&folder.run("repair t").ok(), &["can have chosen what they mend to"]);
    assert_eq!(folder.run("verify t --json").json(0)["authentic"], false);
}
