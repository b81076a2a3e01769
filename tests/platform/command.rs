//! The command, where it meets the system: arguments, standard input, and names of files.

use crate::common::programs::durans;
use crate::{damage, names};
use std::fs::{self, File};
use std::path::Path;
use std::process::Stdio;

/// The exit status, and all that was printed.
fn run(dir: &Path, args: &[&str], input: Option<&str>) -> (i32, String) {
    let stdin = input.map_or(Stdio::null(), |name| File::open(dir.join(name)).unwrap().into());
    let ran = durans().args(args).current_dir(dir).stdin(stdin).output().unwrap();
    (ran.status.code().unwrap(), String::from_utf8([ran.stdout, ran.stderr].concat()).unwrap())
}

#[test]
fn a_list_is_built_damaged_and_repaired_as_the_advice_says() {
    let dir = tempfile::tempdir().unwrap();
    let (dir, set) = (dir.path(), "mes clés.set");
    fs::write(dir.join("list"), "naïve.example\r\n店.example\r\n").unwrap();
    assert_eq!(run(dir, &["build", "-", "-o", "list"], Some("list")).0, 2);
    assert_eq!(run(dir, &["build", "-", "-o", set], Some("list")).0, 0);
    let sound = damage(&dir.join(set));
    assert_eq!(run(dir, &["scan", set, "-q"], None), (0, "naïve.example\n店.example\n".into()));
    assert_eq!(run(dir, &["contains", set, "店.example"], None).0, 0);
    let (status, report) = run(dir, &["verify", set], None);
    let quote = if cfg!(windows) { '"' } else { '\'' };
    assert!(status == 1 && report.contains(&format!("repair {quote}{set}{quote}")), "{report}");
    assert_eq!(run(dir, &["repair", set], None).0, 0);
    assert!(fs::read(dir.join(set)).unwrap() == sound);
    assert_eq!(names(dir), ["list", set]);
}

#[test]
fn a_failed_import_takes_its_new_store_back() {
    let dir = tempfile::tempdir().unwrap();
    fs::write(dir.path().join("rows.csv"), "k,v\na,\"never closed\n").unwrap();
    let import = ["import", "new/store", "rows.csv", "--key", "k", "--value", "v"];
    assert_eq!(run(dir.path(), &import, None).0, 2);
    assert_eq!(names(dir.path()), ["rows.csv"]);
    fs::write(dir.path().join("rows.csv"), "k,v\na,é\n").unwrap();
    assert_eq!(run(dir.path(), &import, None).0, 0);
    assert_eq!(run(dir.path(), &["get", "new/store", "a"], None), (0, "é\n".into()));
}

#[cfg(windows)]
#[test]
fn a_drive_is_no_url() {
    let dir = tempfile::tempdir().unwrap();
    let store = dir.path().join("store").to_str().unwrap().replace(":\\", "://");
    assert_eq!(run(dir.path(), &["put", &store, "a", "b"], None).0, 0);
    assert_eq!(run(dir.path(), &["get", "store", "a"], None), (0, "b\n".into()));
}
