//! How `build` settles the type of its keys.

use crate::harness::{Folder, lines};
use crate::input::{refused, resaved};
use crate::published::gzip;
use crate::typed::answers;

const SHA1: &str = "5baa61e4c9b93f3f0682250b6cf8331b7ee68fd8";

#[track_caller]
fn type_of(input: impl AsRef<[u8]>, flags: &str) -> String {
    let report = Folder::new().pipe(&format!("build - -o out --json {flags}"), input).json(0);
    report["key_type"].as_str().unwrap().into()
}

#[test]
fn lists_are_recognised_however_they_are_saved() {
    for (text, key_type) in [
        ("# Title\n127.0.0.1 localhost\n0.0.0.0 ads.example\n", "domain"),
        ("[Adblock Plus 2.0]\n-banner.\n##.ad\n||ads.example^\n", "domain"),
        ("$TTL 60\n@ SOA a.example. b.example. (\n 1 1 1 1 1 )\nads.example CNAME .\n", "domain"),
        ("10.0.0.1\n::1\n", "ip"),
        ("# Title\n10.0.0.0 - 10.0.0.9\n", "ip"),
        (&format!("{SHA1}  a file\n"), "hash-160"),
    ] {
        for input in resaved(text).into_iter().chain([gzip(text)]) {
            assert_eq!(type_of(input, ""), key_type, "{text}");
        }
    }
    assert_eq!(type_of(b"# caf\xe9\n10.0.0.0/8\n", ""), "ip");
    assert_eq!(type_of("192.0.2.1 a.example\n192.0.2.1 b.example\n", ""), "domain");
}

#[test]
fn other_lists_stay_text() {
    for text in [
        "A.example\nb.example\n",
        &format!("{SHA1}\n"),
        "Mr.\nU.S.\n0 zero\n*.txt\nAda\n",
        "ada\nalan\n10.0.0.1\n",
        "1\n2\n",
    ] {
        assert_eq!(type_of(text, ""), "text", "{text}");
    }
    for flags in ["--key-type text", "--raw", "--escaped"] {
        assert_eq!(type_of("10.0.0.0/8\n", flags), "text");
    }
    let folder = Folder::new();
    folder.pipe("import store -", "10.0.0.0/8\n").says(0, &["--key-type ip"]);
    assert_eq!(answers(&folder, "store", "10.0.0.0/8 ada"), "yes no");
}

#[test]
fn a_flag_gives_bare_keys_a_type() {
    assert_eq!(type_of("a.example\n", "--key-type domain"), "domain");
    assert_eq!(type_of(SHA1, "--key-type hash"), "hash-160");
    assert_eq!(type_of(format!("sum,n\n{SHA1},1\n"), "--key sum --key-type hash"), "hash-160");
    assert_eq!(type_of("0.0.0.0 a.example\n", "--format hosts --key-type text"), "text");
}

#[test]
fn a_list_that_could_be_read_in_two_ways_names_both_flags() {
    let late = lines(5000, |n| format!("host{n}.example")) + "*.late.example\n";
    for (text, words) in [
        (&*late, ["line 5001", "--format domains"]),
        ("ada\nalan\ngrace\n||ads.example^\n", ["line 4", "--format adblock"]),
        ("ada\nalan\n10.0.0.0/8\n", ["line 3", "--key-type ip"]),
        ("192.0.2.1 mail.example\n192.0.2.2 www.example\n", ["line 1", "--format hosts"]),
    ] {
        refused(text, "", &[words[0], words[1], "--key-type text"]);
    }
}

#[test]
fn a_rebuild_keeps_the_type() {
    let folder = Folder::new();
    for (name, text) in [
        ("networks", "10.0.0.0/8\n"),
        ("more", "192.0.2.7\n"),
        ("words", "ada\n"),
        ("hosts", "0.0.0.0 a.example\n"),
    ] {
        folder.write(name, text);
    }
    folder.run("build networks -o set").ok();
    folder.run("build set more -o set").ok();
    assert_eq!(answers(&folder, "set", "10.0.0.1 ::ffff:192.0.2.7"), "yes yes");
    let old = folder.read("set");
    for inputs in ["words", "hosts", "set words", "set --key-type u64", "more --minus words"] {
        folder.run(&format!("build {inputs} -o set")).says(2, &["of the type ip"]);
        assert!(folder.read("set") == old);
    }
    assert_eq!(
        folder.run("build hosts --format hosts -o set --json").json(0)["key_type"],
        "domain"
    );
    folder.run("build networks -o set").says(2, &["addresses", "of the type domain"]);
    assert_eq!(folder.run("build words --key-type text -o set --json").json(0)["key_type"], "text");
    assert_eq!(folder.run("build more -o set --json").json(0)["key_type"], "text");
    folder.run("build networks -o set").says(2, &["--key-type ip", "--key-type text"]);
    assert_eq!(
        folder.run("build networks -o set --allow replace --json").json(0)["key_type"],
        "ip"
    );
}
