//! The flags for reading input, in each command that has them.

use super::harness::Folder;
use super::json::{self, with};
use serde_json::json;

/// Flags, and an input in which they find one key, printed as the third.
const KEYS: [(&str, &[u8], &str); 16] = [
    ("", b" a \r\n", "a"),
    ("--key id", b"n,id\n1,a\n", "a"),
    ("--key id", b"{\"id\": \"a\"}\n", "a"),
    ("--key 2 --no-header", b"1,a\n", "a"),
    ("--key id --format csv", b"{n},id\n1,a\n", "a"),
    ("--key 1 --no-header --format tsv", b"a,b\tc\n", "a,b"),
    ("--key id --format jsonl", b"{\"id\": \"a\"}\n", "a"),
    ("--key id --format ndjson", b"{\"id\": \"a\"}\n", "a"),
    ("--key 2 --no-header --delimiter :", b"1,2:a\n", "a"),
    ("--key 2 --no-header --delimiter tab", b"1,2\ta\n", "a"),
    ("--key id --no-quotes", b"n,id\n1,\"a\n", "\"a"),
    ("--encoding windows-1252", b"caf\xe9\n", "café"),
    ("--raw", b" \xff\r\n", r" \xff\r"),
    ("--escaped", b"\\x00\\t\\\\\n", r"\x00\t\\"),
    ("--skip-lines 1 --comment", b"title\n# no\na\n", "a"),
    ("--comment //", b"// no\na\n", "a"),
];

/// Flags, and what they make of `n,id\n 1 ,a\n`.
const VALUES: [(&str, &str); 2] =
    [("--key id --value n", "a\t 1 \n"), ("--key id --value n --trim-values", "a\t1\n")];

#[test]
fn flags_for_keys() {
    for (flags, input, key) in KEYS {
        let folder = Folder::new();
        folder.write("in", input);
        folder.run(0, &format!("build in -o k.set {flags}"));
        folder.prints(0, "scan k.set", &format!("{key}\n"));
        folder.run(0, &format!("import data - {flags} <in"));
        folder.prints(0, "scan data", &format!("{key}\t\n"));
        folder.prints(0, &format!("contains k.set --keys in {flags}"), &format!("yes\t{key}\n"));
        folder.prints(0, &format!("get data --keys - {flags} <in"), &format!("{key}\t\n"));
    }
}

#[test]
fn flags_for_values() {
    for (flags, record) in VALUES {
        let folder = Folder::new();
        folder.write("in", "n,id\n 1 ,a\n");
        folder.run(0, &format!("build - -o k.table {flags} <in"));
        folder.prints(0, "scan k.table", record);
        folder.run(0, &format!("import data in {flags}"));
        folder.prints(0, "scan data", record);
    }
}

/// A drill is slow, so each of these has as many flags as go together.
#[test]
fn flags_of_the_drill() {
    let all = "--key 1 --value 2 --trim-values --no-header --format csv --delimiter : --no-quotes \
               --encoding latin1 --comment --skip-lines 1";
    let cases: [(&str, &[u8], &str); 3] = [
        (all, b"title\n# no\n\"\xe9: 1\n", "table"),
        ("--raw", b"\xff\n", "set"),
        ("--escaped", b"a\t1\n", "table"),
    ];
    for (flags, input, kind) in cases {
        let folder = Folder::new();
        folder.write("in", input);
        let shape = with(json::drill(kind), json!({ "segment": { "kind": kind, "keys": 1 } }));
        folder.report(0, &format!("drill in --queries 10 --seed 1 {flags}"), shape);
    }
}
