//! Damaged segments: `verify`, `repair`, `salvage` and `split`.

use crate::harness::{Folder, PAGE, assert_holds, lines, wide_key};
use std::collections::HashSet;

const KEYS: usize = 60_000;

/// Picks about `percent` of the pages, with no period.
fn scattered(percent: u64, seed: u64) -> impl Fn(usize) -> bool {
    move |page| {
        xxhash_rust::xxh3::xxh3_64_with_seed(&(page as u64).to_le_bytes(), seed) % 100 < percent
    }
}

#[track_caller]
fn assert_every_key_reads(folder: &Folder, path: &str) {
    let answers = folder.run(&format!("contains {path} --keys keys.txt")).ok();
    assert!(answers == lines(KEYS, |n| format!("yes\t{}", wide_key(n))));
}

#[test]
fn verify_reports_the_damage_and_repair_undoes_it() {
    let folder = Folder::with_wide_set(KEYS);
    let healthy = folder.read("k.set");
    assert_holds(&folder.run("verify k.set").ok(), &["k.set: healthy"]);
    assert_holds(&folder.run("repair k.set").ok(), &["Nothing to repair"]);

    folder.zero_pages("k.set", |page| page < 30);
    let mut damaged = folder.read("k.set");
    damaged[40 * PAGE + 100] ^= 1;
    folder.write("k.set", &damaged);
    assert_every_key_reads(&folder, "k.set");
    let report = folder.run("verify k.set --json").json(1);
    assert_eq!(report["state"], "damaged");
    assert_eq!((&report["pages"]["lost"], &report["pages"]["noisy"]), (&30.into(), &1.into()));

    folder.run("repair k.set -o copy").ok();
    assert!(folder.read("copy") == healthy && folder.read("k.set") == damaged);
    assert_eq!(folder.run("repair k.set --json").json(0)["repaired"], true);
    assert!(folder.read("k.set") == healthy);
}

#[test]
fn past_recovery_nothing_is_wrong_and_the_rest_can_be_had() {
    let folder = Folder::with_wide_set(KEYS);
    folder.zero_pages("k.set", scattered(50, 1));
    let damaged = folder.read("k.set");
    let answers = folder.run("contains k.set --keys keys.txt").says(3, &["beyond recovery"]);
    assert_eq!(answers.lines().count(), KEYS);
    assert_holds(&answers, &["yes\t", "unknown\t"]);
    assert!(!answers.contains("no\t"));
    assert_holds(&folder.run("verify k.set").exits(3), &["beyond recovery", "--rescue"]);
    folder.run("repair k.set").says(3, &["--rescue"]);
    folder.run("repair k.set -o out").says(3, &["--rescue"]);
    folder.run("repair k.set --rescue -o k.set").says(2, &["also the input"]);
    assert!(folder.read("k.set") == damaged && !folder.path("out").exists());

    let until_gap = folder.run("scan k.set").says(3, &["--rescue"]);
    let scan = folder.run("scan k.set --rescue");
    let readable = scan.says(3, &["between"]);
    assert!(readable.starts_with(&until_gap) && readable.len() > until_gap.len());
    let all = String::from_utf8(folder.read("keys.txt")).unwrap();
    assert!(readable.lines().collect::<HashSet<_>>().is_subset(&all.lines().collect()));

    let report = folder.run("repair k.set --rescue -o out --json").json(3);
    assert_eq!(report["losses"].as_array().unwrap().len(), scan.stderr.lines().count());
    let gaps = report["losses"].as_array().unwrap();
    assert!(
        gaps.iter().any(|gap| gap["start"]["key"].is_string() && gap["start"]["included"] == false)
    );
    assert_eq!(report["state"], "unrecoverable");
    assert!(folder.run("scan out --rescue").exits(3) == readable);
}

#[test]
fn two_ruined_copies_make_a_whole() {
    let folder = Folder::with_wide_set(KEYS);
    for (name, seed) in [("a", 1), ("b", 2)] {
        folder.write(name, folder.read("k.set"));
        folder.zero_pages(name, scattered(40, seed));
        folder.run(&format!("verify {name}")).exits(3);
    }
    assert_every_key_reads(&folder, "a --with b");
    assert_holds(
        &folder.run("verify a --with b").exits(1),
        &["a and 1 other source: ", "--with b -o a`", "--with b -o b`"],
    );
    folder.run("repair a --with b -o whole").ok();
    assert!(folder.read("whole") == folder.read("k.set"));
    folder.run("contains a --with b key000001").says(2, &["before --with"]);
}

#[test]
fn a_missing_piece_is_read_around_and_written_again() {
    let folder = Folder::with_wide_set(KEYS);
    let report = folder.run("split k.set --parts 4 -o pieces --json").json(0);
    assert_eq!(report["spare_pieces"], 1);
    let [a, b, c, d] = [0, 1, 2, 3].map(|index| report["pieces"][index].as_str().unwrap());
    let third = folder.read(c);
    std::fs::remove_file(folder.path(c)).unwrap();
    assert_every_key_reads(&folder, &format!("{d} --with {a} {b}"));
    folder
        .run(&format!("contains {c} key000001-0000001 --with {a} {b} {d}"))
        .says(0, &["warning", c]);
    folder.run(&format!("repair {a} --with {b} {d} --piece 3/4 -o {c}")).ok();
    assert!(folder.read(c) == third);
    folder.run(&format!("verify {a} --with {b} {c} {d}")).ok();
}

#[test]
fn salvage_restores_a_file_whose_bytes_have_shifted() {
    let folder = Folder::with_set(1000, "");
    let healthy = folder.read("k.set");
    let (head, tail) = healthy.split_at(healthy.len() / 2 + 99);
    let image = [b"junk", &head[1..], b"1234567", tail].concat();
    let report = folder.pipe("salvage - -o found --json", image).json(0);
    assert!(folder.read(report["segments"][0]["path"].as_str().unwrap()) == healthy);
    folder.run("salvage k.set -o again").ok();
    assert!(folder.read(&format!("again/{}", folder.list("again")[0])) == healthy);
    folder.run("salvage keys.txt -o nothing").says(3, &["no page"]);
}

#[test]
fn salvage_names_a_segment_that_it_leaves_out() {
    let folder = Folder::with_set(1000, "");
    folder.run("build keys.txt -o other --seed 2").ok();
    let id = folder.run("inspect other --json").json(0)["id"].as_str().unwrap().to_owned();
    let scrap = &folder.read("other")[..2 * PAGE];
    let ran = folder.pipe("salvage - -o found -q --json", [&folder.read("k.set"), scrap].concat());
    ran.says(3, &[&id, "only 2 of"]);
    assert_eq!(ran.json(3)["segments"][0]["whole"], true);
    assert_holds(ran.json(3)["left_out"][0].as_str().unwrap(), &[&id]);
    let alone = folder.pipe("salvage - -o found", scrap);
    alone.says(3, &[&id]);
    assert!(!alone.stderr.contains("no page"));
}

#[test]
fn a_map_replaces_only_a_map() {
    let folder = Folder::with_set(10, "");
    folder.write("copy", folder.read("k.set"));
    folder.run("verify --map copy k.set").says(2, &["copy", ".svg"]);
    assert!(folder.read("copy") == folder.read("k.set"));
    folder.write("old.svg", "old");
    folder.run("verify k.set --map old.svg").ok();
    assert!(folder.read("old.svg").starts_with(b"<svg"));
}

#[cfg(unix)]
#[test]
fn a_name_stays_text_in_reports_and_in_the_map() {
    let folder = Folder::with_set(10, "");
    let name = "<script>&\x1b[2J\u{9b}\n.set";
    folder.write(name, folder.read("k.set"));
    folder.zero_pages(name, |page| page == 2);
    let is_inert = |text: &str| !text.contains(|c: char| c.is_control() && c != '\n');
    let text = folder.run_args(&["verify", name, "--map", "map.svg"]).exits(1);
    assert!(is_inert(&text) && text.starts_with(r"<script>&\x1b[2J\xc2\x9b\n.set: damaged"));
    let svg = String::from_utf8(folder.read("map.svg")).unwrap();
    assert!(is_inert(&svg) && !svg.contains("<script"));
    assert_holds(&svg, &["&lt;script&gt;&amp;", ">1 lost<"]);
    let json = folder.run_args(&["verify", name, "--json"]);
    assert!(is_inert(&json.exits(1)) && json.json(1)["path"] == name);
    for args in [&["scan", name, name][..], &["import", "out", name]] {
        let ran = folder.run_args(args);
        ran.exits(2);
        assert!(is_inert(&ran.stderr), "{:?}", ran.stderr);
    }
}
