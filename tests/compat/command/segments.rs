//! `build`, `inspect`, `drill`, and the commands that read.

use super::harness::Folder;
use super::json::{self, COUNT, with};
use serde_json::json;

#[test]
fn build_and_inspect() {
    let folder = Folder::new();
    folder.write("in", "k,v\na,1\nb,2\na,3\n");
    for (flags, kind, profile) in [
        ("", "set", "standard"),
        ("--keyless --profile lean", "keyless_set", "lean"),
        ("--value v --profile armored", "table", "armored"),
        ("--profile standard --scratch .", "set", "standard"),
    ] {
        folder.write("out", "");
        let known = json!({ "path": "out", "keys": 2, "profile": profile, "seed": "7" });
        let shape = |more| with(with(json::segment(kind), known.clone()), more);
        let line = format!("build in --key k --output out --seed 7 {flags}");
        folder.report(0, &line, shape(json!({ "duplicates": 1 })));
        for (flags, parts) in [("", 4), ("--parts 6 --no-mmap", 6)] {
            let pieces = json!({ "pieces": { "parts": parts, "spare_pieces": COUNT } });
            folder.report(0, &format!("inspect out {flags}"), shape(pieces));
        }
    }
}

#[test]
fn sizes_and_probabilities_in_each_spelling() {
    let folder = Folder::with_segments();
    for size in ["67108864", "67108864B", "65536k", "65536KiB", "64M", "64mb", "64MiB", "1G"] {
        folder.run(0, &format!("build keys.txt -o again.set --seed 1 --memory {size}"));
        assert!(folder.read("again.set") == folder.read("k.set"), "{size}");
    }
    for (text, most) in [("0.001", 1e-3), ("1%", 0.01), ("1e-12", 1e-12), ("2^-40", 1e-12)] {
        let line = format!("build keys.txt -o e.set --keyless --error {text}");
        let report = folder.report(0, &line, json::segment("keyless_set"));
        assert!(report["error"].as_f64().unwrap() <= most, "{text}");
    }
}

#[test]
fn contains_and_get() {
    let folder = Folder::with_segments();
    folder.prints(0, "contains k.set k0001 k0002", "yes\tk0001\nyes\tk0002\n");
    folder.prints(1, "contains k.table k0001 -5 --no-mmap", "yes\tk0001\nno\t-5\n");
    folder.prints(1, "contains k.set -- -x -", "no\t-x\nno\t-\n");
    folder.prints(0, "contains keyless.set k0001", "likely\tk0001\n");
    folder.prints(1, "contains keyless.set k0001 x --paranoid", "likely\tk0001\nno\tx\n");
    folder.prints(0, r"contains k.set --escaped \x6b0001", "yes\tk0001\n");

    let value = format!("v{:0100}", 1);
    folder.prints(0, "get k.table k0001", &format!("{value}\n"));
    folder.prints(0, "get k.table k0001 --raw --no-mmap", &value);
    folder.prints(0, r"get k.table --escaped \x6b0001", &format!("{value}\n"));
    folder.prints(1, "get k.table x", "");
    folder.prints(1, "get k.table x k0001", &format!("k0001\t{value}\n"));
}

#[test]
fn scan() {
    let folder = Folder::with_segments();
    assert!(folder.run(0, "scan k.table --no-mmap").as_bytes() == folder.read("pairs.tsv"));
    for (line, keys) in [
        ("k.set --prefix k001 --limit 2", "k0010\nk0011\n"),
        ("k.set --from k0005 --to k0007", "k0005\nk0006\n"),
        ("k.set --prefix k001 --from k0018 --reverse", "k0019\nk0018\n"),
        ("k.set --from -x --to k0001", "k0000\n"),
        (r"k.set --escaped --prefix \x6b1999", "k1999\n"),
        ("k.table --keys-only --limit 1", "k0000\n"),
        ("k.set --prefix x", ""),
    ] {
        folder.prints(0, &format!("scan {line}"), keys);
    }
}

#[test]
fn drill() {
    let folder = Folder::with_segments();
    let line = "drill --count 100 --queries 10 --keyless --profile armored --seed 7 --scratch .";
    let report = folder.report(0, line, json::drill("keyless_set"));
    let known = json!({ "seed": "7", "segment": { "keys": 100, "profile": "armored" } });
    json::assert_fits(&report, &known, line);
    folder.report(0, "drill k.set --queries 10 --seed 1", json::drill("set"));
}
