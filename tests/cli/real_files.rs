//! Two files from Debian's packages, from building to damage to repair.

use crate::harness::{Folder, PAGE};
use std::collections::BTreeMap;
use std::process::Command;

/// The text of a file that Debian's `package` installs.
fn installed(path: &str, package: &str) -> String {
    std::fs::read_to_string(path)
        .unwrap_or_else(|error| panic!("{path}: {error}; install {package}"))
}

/// Zeroes a run of a file's pages with `dd`.
fn dd(folder: &Folder, name: &str, first: usize, count: usize) {
    let before = folder.read(name);
    let mut dd = Command::new("dd");
    dd.args([
        "if=/dev/zero",
        "bs=4096",
        "conv=notrunc",
        &format!("seek={first}"),
        &format!("count={count}"),
    ]);
    assert!(
        dd.arg(format!("of={}", folder.path(name).display())).output().unwrap().status.success()
    );
    assert!(folder.read(name) != before);
}

#[test]
#[ignore = "needs Debian's wamerican-insane"]
fn a_dictionary_with_its_first_quarter_gone() {
    const WORDS: &str = "/usr/share/dict/american-english-insane";
    let words = installed(WORDS, "wamerican-insane");
    let folder = Folder::new();
    let keys = &folder.run(&format!("build {WORDS} -o words.set --seed 1 --json")).json(0)["keys"];
    assert_eq!(*keys, words.lines().count());
    let healthy = folder.read("words.set");
    let raw = (words.len() - words.lines().count()) as f64;
    assert!(healthy.len() as f64 <= 1.35 * raw, "{} bytes for {raw}", healthy.len());
    let quarter = healthy.len() / PAGE / 4;
    dd(&folder, "words.set", 0, quarter);
    assert_eq!(folder.run("verify words.set --json").json(1)["pages"]["lost"], quarter);

    let each = |before: &str, after: &str| -> String {
        words.lines().flat_map(|word| [before, word, after]).collect()
    };
    assert!(folder.run(&format!("contains words.set --keys {WORDS}")).ok() == each("yes\t", "\n"));
    assert!(
        folder.pipe("contains words.set --keys -", each("", "#\n")).exits(1) == each("no\t", "#\n")
    );
    folder.run("repair words.set").ok();
    assert!(folder.read("words.set") == healthy);
}

/// A second, plain reading of well-formed CSV, to check the command's against.
fn parse_csv(text: &str) -> Vec<Vec<String>> {
    let mut rows = vec![vec![String::new()]];
    let (mut quoted, mut previous) = (false, ' ');
    for c in text.replace("\r\n", "\n").trim_end_matches('\n').chars() {
        let row = rows.last_mut().unwrap();
        quoted ^= c == '"';
        match c {
            '"' if !(quoted && previous == '"') => {}
            ',' if !quoted => row.push(String::new()),
            '\n' if !quoted => rows.push(vec![String::new()]),
            _ => row.last_mut().unwrap().push(c),
        }
        previous = c;
    }
    rows
}

#[test]
#[ignore = "needs Debian's ieee-data"]
fn a_registry_with_every_file_of_its_store_damaged() {
    const OUI: &str = "/usr/share/ieee-data/oui.csv";
    let text = installed(OUI, "ieee-data");
    let folder = Folder::new();
    let columns = [(2, "organization name", "names"), (3, "organization address", "addresses")];
    for (_, column, keyspace) in columns {
        folder
            .run_args(&[
                "import",
                "db",
                OUI,
                "--key",
                "assignment",
                "--value",
                column,
                "--keyspace",
                keyspace,
            ])
            .ok();
    }
    let mut files = folder.list("db");
    files.retain(|name| name.contains(".seg") || name.starts_with("manifest"));
    let wholes = files.iter().filter(|name| !name.contains(".seg.")).count();
    for name in files.iter().map(|name| format!("db/{name}")) {
        let pages = folder.path(&name).metadata().unwrap().len() as usize / PAGE;
        dd(&folder, &name, pages / 8, pages / 4);
    }
    let report = folder.run("verify db --json").json(1);
    assert_eq!(
        report["files"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|file| file["state"] == "damaged")
            .count(),
        wholes
    );

    let rows = parse_csv(&text).split_off(1);
    assert!(rows.len() > 20_000);
    for (column, _, keyspace) in columns {
        let expected: BTreeMap<&str, &str> =
            rows.iter().map(|row| (&*row[1], &*row[column])).collect();
        let store = durans::Store::open_with(
            folder.path("db"),
            &durans::StoreOptions::new().read_only(true),
        )
        .unwrap();
        let stored = store.keyspace(keyspace).unwrap();
        for (key, value) in &expected {
            assert_eq!(stored.get(key).unwrap().as_deref(), Some(value.as_bytes()), "{key}");
        }
        let scanned = folder.run(&format!("scan db --keyspace {keyspace}")).ok();
        assert_eq!(scanned.lines().count(), expected.len());
        let asked: String = expected.keys().flat_map(|key| [key, "\n"]).collect();
        assert!(
            folder.pipe(&format!("get db --keys - --keyspace {keyspace}"), asked).ok() == scanned
        );
    }
    folder.run("repair db").ok();
    folder.run("verify db").ok();
}
