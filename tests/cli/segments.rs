//! Building and reading healthy sets and tables.

use crate::harness::{Folder, assert_holds};

#[test]
fn contains_answers_in_order_and_sets_the_status() {
    let folder = Folder::with_set(1000, "");
    for flag in ["", "--paranoid", "--no-mmap"] {
        assert_eq!(
            folder.run(&format!("contains k.set key000007 {flag}")).ok(),
            "yes\tkey000007\n"
        );
        let answers = folder.run(&format!("contains k.set KEY000007 key000999 {flag}")).exits(1);
        assert_eq!(answers, "no\tKEY000007\nyes\tkey000999\n");
    }
    assert_eq!(
        folder.run_args(&["contains", "k.set", "a\t\x1b[2J\\", ""]).exits(1),
        "no\ta\\t\\x1b[2J\\\\\nno\t\n"
    );
    assert_eq!(folder.run(r"contains k.set --escaped \x6bey000001").ok(), "yes\tkey000001\n");
    // No command line on Windows is so long.
    #[cfg(unix)]
    folder.run_args(&["contains", "k.set", &"k".repeat(65_536)]).says(2, &["65535"]);
}

#[test]
fn a_keyless_set_answers_likely_and_has_no_scan() {
    let folder = Folder::with_set(1000, "--keyless --error 2^-20");
    assert_eq!(folder.run("contains k.set key000001").ok(), "likely\tkey000001\n");
    assert_eq!(folder.run("contains k.set other").exits(1), "no\tother\n");
    folder.run("scan k.set").says(2, &["keyless"]);
    folder.run("get k.set key000001").says(2, &["table"]);
    let report = folder.run("inspect k.set --json").json(0);
    assert_eq!(report["kind"], "keyless_set");
    assert!(report["error"].as_f64().unwrap() <= 0.5f64.powi(20));
}

#[test]
fn get_prints_a_value_or_a_line_a_key() {
    let folder = Folder::new();
    let ran =
        folder.pipe("build - -o t --key k --value v --json", "k,v\na,old\nb,\"x\ny\"\na,new\nc,\n");
    assert_eq!((&ran.json(0)["keys"], &ran.json(0)["duplicates"]), (&3.into(), &1.into()));
    assert_eq!(folder.run("get t a").ok(), "new\n");
    assert_eq!(folder.run("get t b --raw").ok(), "x\ny");
    assert_eq!(folder.run("get t b --escaped").ok(), "x\\ny\n");
    assert_eq!(folder.run("get t z").exits(1), "");
    assert_eq!(folder.pipe("get t --keys -", "c\nz\nb\n").exits(1), "c\t\nb\tx\\ny\n");
    assert_eq!(folder.run("contains t c -5").exits(1), "yes\tc\nno\t-5\n");
}

#[test]
fn scan_takes_the_keys_that_meet_every_bound() {
    let folder = Folder::new();
    folder.pipe("build - -o s --raw", b"a\nab\nabc\nac\nb\nb\xff\nb\xff\xff\nc\n").ok();
    for (options, keys) in [
        ("--prefix ab", "ab abc"),
        ("--from ab --to b", "ab abc ac"),
        ("--prefix a --from abc --to z --reverse", "ac abc"),
        ("--prefix a --from b", ""),
        ("--from c --to a", ""),
        (r"--escaped --prefix b\xff", r"b\xff b\xff\xff"),
        ("--reverse --limit 1", "c"),
    ] {
        assert_eq!(
            folder.run(&format!("scan s {options}")).ok().lines().collect::<Vec<_>>().join(" "),
            keys
        );
    }
}

#[test]
fn a_seed_fixes_the_bytes_and_a_failed_build_keeps_the_old_file() {
    let folder = Folder::with_set(100, "--profile armored");
    let before = folder.read("k.set");
    folder.run("build keys.txt -o again --seed 1 --profile armored --memory 1M").ok();
    assert!(folder.read("again") == before);
    folder.pipe("build - -o k.set", b"a\n\xff\n").says(2, &["line 2"]);
    folder.run("build keys.txt -o ./keys.txt").says(2, &["also the input"]);
    assert!(folder.read("k.set") == before);
    assert_eq!(folder.list("."), ["again", "k.set", "keys.txt"]);
    assert_holds(
        &folder.run("inspect k.set").ok(),
        &["a set of 100 keys", "armored", "destroyed", "forged"],
    );
}

#[test]
fn a_file_that_is_no_segment_names_the_cause() {
    let folder = Folder::with_set(10, "");
    folder.write("empty", "");
    for command in ["contains", "get", "scan", "inspect", "verify", "repair"] {
        let key = if matches!(command, "contains" | "get") { "k" } else { "" };
        folder
            .run(&format!("{command} keys.txt {key}"))
            .says(2, &["keys.txt", "not a durans segment"]);
        folder.run(&format!("{command} empty {key}")).says(2, &["empty: ", "is empty"]);
        folder.run(&format!("{command} missing {key}")).says(2, &["missing"]);
    }
    assert_eq!(folder.list("."), ["empty", "k.set", "keys.txt"]);
}
