//! Lookup tables: `--floor`, `--ceiling`, `--through`, `--count` and `--key-type`.

use crate::harness::{Folder, lines, wide_key};
use crate::input::refused;

/// A folder with `pairs` as `table`, and their keys as `set`.
fn with_files(pairs: &str, key_type: &str) -> Folder {
    let folder = Folder::new();
    let flags = format!("--no-header --key 1 --key-type {key_type}");
    folder.write("pairs", pairs);
    folder.run(&format!("build pairs -o set {flags}")).ok();
    folder.run(&format!("build pairs -o table {flags} --value 2")).ok();
    folder
}

/// One that has them as `store` too.
fn with_pairs(pairs: &str, key_type: &str) -> Folder {
    let folder = with_files(pairs, key_type);
    folder
        .run(&format!("import store pairs --no-header --key 1 --value 2 --key-type {key_type}"))
        .ok();
    folder
}

#[test]
fn numbers_sort_as_numbers() {
    let folder = with_pairs("100,c\n9,a\n010,b\n18446744073709551615,d\n", "u64");
    let run = |line: &str| folder.run(&format!("{line} --key-type u64"));
    for path in ["table", "store"] {
        let run = |line: &str| run(&line.replace('@', path));
        assert_eq!(run("scan @").ok(), "9\ta\n10\tb\n100\tc\n18446744073709551615\td\n");
        assert_eq!(run("scan @ --from 10 --through 100 --reverse --keys-only").ok(), "100\n10\n");
        assert_eq!(run("scan @ --through 100 --to 100 --count").ok(), "2\n");
        assert_eq!(run("scan @ --through 18446744073709551615 --count").ok(), "4\n");
        assert_eq!(run("get @ 99 --floor").ok() + &run("get @ 99 --ceiling").ok(), "b\nc\n");
        assert_eq!(run("get @ 8 9 11 --floor").exits(1), "9\t9\ta\n11\t10\tb\n");
        assert_eq!(run("contains @ 0010 11").exits(1), "yes\t10\nno\t11\n");
    }
    assert_eq!(run("get set 99 --floor").ok(), "10\n");
    assert!(durans::Set::open(folder.path("set")).unwrap().contains_u64(100).unwrap());
    run("put store 5 e").ok();
    run("delete store 9 10").ok();
    assert_eq!(run("scan store --to 100").ok(), "5\te\n");
    run("scan set --prefix 1").says(2, &["--through"]);
}

#[test]
fn addresses_keep_to_their_version() {
    let pairs = "::,low\n9.0.0.0,nine\n167772160,ten\n192.0.2.9/24,net\n2001:DB8:0::,six\n";
    let folder = with_files(pairs, "ip");
    let run = |line: &str| folder.run(&format!("{line} --key-type ip"));
    assert_eq!(run("scan set").ok(), "9.0.0.0\n10.0.0.0\n192.0.2.0/24\n::\n2001:db8::\n");
    for (line, found) in [
        ("10.1.2.3 --floor", "ten\n"),
        ("::ffff:10.1.2.3 --floor", "ten\n"),
        ("8.8.8.8 --floor", ""),
        ("100:: --floor", "low\n"),
        ("::1 --ceiling", "six\n"),
        ("200.0.0.0 --ceiling", ""),
    ] {
        assert_eq!(
            run(&format!("get table {line}")).exits(found.is_empty().into()),
            found,
            "{line}"
        );
    }
    for (network, count) in [("8.0.0.0/6", 2), ("0.0.0.0/0", 3), ("::/0", 2), ("10.0.0.0", 1)] {
        assert_eq!(run(&format!("scan set --count --prefix {network}")).ok(), format!("{count}\n"));
    }
    assert_eq!(
        run("scan set --from 9.0.0.1 --through 192.0.0.0/8").ok(),
        "10.0.0.0\n192.0.2.0/24\n"
    );
}

#[test]
fn hashes_are_stored_as_their_bytes() {
    let folder = with_pairs("5BAA61,a\n5bab00,b\n5bb000,c\n", "hex");
    assert!(
        durans::Set::open(folder.path("set"))
            .unwrap()
            .contains_key(durans::Key::Hash(&[0x5b, 0xaa, 0x61]))
            .unwrap()
    );
    assert_eq!(folder.run("scan set --key-type hex --prefix 5BA").ok(), "5baa61\n5bab00\n");
    assert_eq!(folder.run("get table --key-type hex 5baA61").ok(), "a\n");
}

#[test]
fn a_key_that_is_not_of_its_type_is_named() {
    for (key_type, good, all_bad) in [
        ("u64", "1", &["-1", "+1", "1.0", "1,000", "18446744073709551616"][..]),
        ("ip", "::1", &["1.2.3", "010.0.0.1", "1.2.3.4/33", "1/8", "1.2.3.4:80"]),
        ("hex", "00", &["abc", "0xab", "+f"]),
    ] {
        for bad in all_bad {
            refused(
                format!("{good}\n{bad}\n"),
                &format!("--key-type {key_type}"),
                &["line 2", bad],
            );
        }
    }
    refused("00112233445566778899:42\n", "--key-type hex", &["--format hashes"]);
    Folder::with_set(3, "").run("scan k.set --key-type u64").says(2, &["not stored with"]);
}

#[test]
fn keys_that_were_packed_before_files_had_types_are_read_by_the_flag() {
    let folder = Folder::new();
    let v4 = |rest| r"\x00".repeat(10) + r"\xff\xff" + rest;
    let pairs = [r"\x00".repeat(16), v4(r"\x09\x00\x00\x00"), v4(r"\x0a\x00\x00\x00")];
    folder.write("pairs", format!("{}\tlow\n{}\tnine\n{}\tten\n", pairs[0], pairs[1], pairs[2]));
    folder.run("build pairs --escaped -o table").ok();
    folder.run("import store pairs --escaped").ok();
    let run = |line: &str| folder.run(&format!("{line} --key-type ip"));
    for path in ["table", "store"] {
        assert_eq!(run(&format!("scan {path} --keys-only")).ok(), "::\n9.0.0.0\n10.0.0.0\n");
        assert_eq!(run(&format!("scan {path} --prefix 9.0.0.0/8")).ok(), "9.0.0.0\tnine\n");
        let found = run(&format!("get {path} 10.1.2.3 8.8.8.8 100:: --floor")).exits(1);
        assert_eq!(found, "10.1.2.3\t10.0.0.0\tten\n100::\t::\tlow\n");
    }
    run("put store 11.0.0.0 eleven").ok();
    assert_eq!(folder.run("inspect store --json").json(0)["keyspaces"][0]["key_type"], "text");
    assert_eq!(
        folder.run(&format!("get store --escaped {}", v4(r"\x0b\x00\x00\x00"))).ok(),
        "eleven\n"
    );
    folder.run("put store a.example x --key-type domain").says(2, &["no type"]);
    run("build table -o table").ok();
    assert_eq!(folder.run("get table 9.0.0.0").ok(), "nine\n");
}

#[test]
fn a_loss_gives_no_floor_and_no_count() {
    let folder = Folder::with_wide_set(30_000);
    assert_eq!(folder.run("scan k.set --count --prefix key0001").ok(), "100\n");
    folder.zero_pages("k.set", |page| page % 3 != 0);
    assert_eq!(folder.run("scan k.set --count").says(3, &["--rescue"]), "");
    let left = folder.run("scan k.set --rescue").exits(3).lines().count();
    assert_eq!(folder.run("scan k.set --count --rescue").exits(3), format!("{left}\n"));
    let asked = lines(300, |n| wide_key(n * 100) + "!");
    let found = folder.pipe("get k.set --floor --keys -", asked).says(3, &["beyond recovery"]);
    assert!((1..300).contains(&found.lines().count()));
    for (asked, floor) in found.lines().map(|line| line.split_once('\t').unwrap()) {
        assert_eq!(asked, format!("{floor}!"));
    }
}

#[test]
fn a_key_in_a_gap_between_ranges_is_absent() {
    let folder = with_pairs("10.0.0.0,167772415\n10.0.2.0,10.0.2.0/24\n", "ip");
    folder.run("build pairs --no-header --key 1 --record --key-type ip -o ranges").ok();
    let get = |line: &str| folder.run(&format!("get {line} --key-type ip --floor --range-end 2"));
    for (address, status) in [("0.255", 0), ("1.0", 1), ("2.0", 0), ("2.255", 0), ("3.0", 1)] {
        assert_eq!(get(&format!("ranges 10.0.{address}")).exits(status).is_empty(), status == 1);
    }
    get("table 10.0.0.1").says(2, &["--record"]);
    for (end, status, words) in [
        ("\"c\u{a0}\"", 1, ""),
        ("\"d\"", 0, ""),
        ("null", 2, "no string"),
        ("[\"d\"]", 2, "no string"),
        ("\"\"", 2, "before it starts"),
    ] {
        folder.pipe("build - --key a --record -o t", format!("{{\"a\":\"b\",\"z\":{end}}}")).ok();
        folder.run("get t c-d --floor --range-end z").says(status, &[words]);
    }
}
