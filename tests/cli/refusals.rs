//! A likely slip is refused, with nothing changed, and the flag that the refusal names overrides it.

use crate::harness::{Folder, Ran, lines};
use crate::input::{built, refused};
use std::io::Write;

fn inspected(folder: &Folder, name: &str) -> serde_json::Value {
    folder.run(&format!("inspect {name} --json")).json(0)
}

#[test]
fn a_download_that_has_failed_replaces_no_set() {
    let folder = Folder::with_set(1000, "");
    let old = folder.read("k.set");
    let first = |count| lines(count, |n| format!("key{n:06}"));
    for (download, flag) in [
        (String::new(), "--min-keys 0"),
        ("404: Not Found".into(), "--allow web-page"),
        ("<!DOCTYPE html>\n<p>Sorry\n".into(), "--allow web-page"),
        ("Try again later\n".into(), "--min-keys 1"),
        (first(3), "--min-keys 3"),
        (first(499).repeat(3), "--min-keys 499"),
    ] {
        folder.pipe("build - -o k.set", &download).says(2, &[flag]);
        folder.pipe("build - --minus keys.txt -o k.set", &download).exits(2);
        assert!(folder.read("k.set") == old && folder.list(".") == ["k.set", "keys.txt"]);
    }
    // Keys that are taken out on purpose count.
    folder.write("most", first(490));
    assert_eq!(folder.pipe("build - --minus most -o k.set --json", first(500)).json(0)["keys"], 10);
    assert_eq!(folder.pipe("build - -o k.set --min-keys 3 --json", first(3)).json(0)["keys"], 3);
    assert_eq!(folder.pipe("build - -o k.set --min-keys 0 --json", "").json(0)["keys"], 0);
}

#[test]
fn an_empty_input_is_an_error_unless_it_is_subtracted_or_added_to_the_output() {
    let folder = Folder::with_set(3, "");
    folder.write("empty", "\n");
    folder.write("header", "id\n");
    for inputs in ["keys.txt empty", "k.set header --key id", "keys.txt --intersect empty"] {
        folder.run(&format!("build {inputs} -o x")).says(2, &["holds no keys", "--min-keys 0"]);
        folder.run(&format!("build {inputs} -o x --min-keys 1")).exits(2);
        assert!(!folder.path("x").exists());
        folder.run(&format!("build {inputs} -o x --min-keys 0")).ok();
        std::fs::remove_file(folder.path("x")).unwrap();
    }
    for line in ["build keys.txt --minus empty -o x", "build k.set empty -o k.set"] {
        assert_eq!(folder.run(line).stderr, "");
    }
    assert_eq!(inspected(&folder, "k.set")["keys"], 3);
    folder.run("import db empty").says(2, &["holds no keys", "--allow empty"]);
    assert!(!folder.path("db").exists());
    folder.run("import db empty --allow empty").ok();
}

#[test]
fn a_rebuild_keeps_the_profile_the_error_and_the_lack_of_keys() {
    for options in ["--profile armored", "--keyless --error 1e-15 --profile lean", "--keyless"] {
        let folder = Folder::with_set(10_000, options);
        let old = folder.read("k.set");
        folder.run("build keys.txt -o k.set --seed 1").ok();
        assert!(folder.read("k.set") == old, "{options}");
        folder.run("build keys.txt -o k.set --profile standard").ok();
        assert_eq!(inspected(&folder, "k.set")["profile"], "standard");
    }
    // A list that grows keeps its error, and is no larger than a first build of it.
    let folder = Folder::with_set(10_000, "--keyless --error 1e-12");
    for count in [15_000, 25_000] {
        folder.write("keys.txt", lines(count, |n| n.to_string()));
        folder.run("build keys.txt -o k.set --seed 1").ok();
    }
    folder.run("build keys.txt -o fresh --seed 1 --keyless --error 1e-12").ok();
    assert!(folder.read("k.set") == folder.read("fresh"));
}

#[test]
fn an_output_of_another_kind_is_not_replaced() {
    let folder = Folder::with_set(3, "");
    folder.write("pairs", "a\t1\nb\t2\n");
    folder.write("notes", "My notes");
    folder.run("build pairs --escaped -o table").ok();
    folder.run("build keys.txt --keyless -o keyless").ok();
    for (command, output, kind) in [
        ("build keys.txt", "table", "set"),
        ("build keys.txt", "notes", "set"),
        ("build pairs --escaped", "keyless", "table"),
        ("build keys.txt --keyless", "table", "keyless_set"),
        ("build pairs --escaped", "notes", "table"),
        ("repair k.set", "table", "set"),
        ("repair k.set", "pairs", "set"),
    ] {
        let old = folder.read(output);
        folder.run(&format!("{command} -o {output}")).says(2, &[output, "--allow replace"]);
        assert!(folder.read(output) == old);
        folder.run(&format!("{command} -o {output} --allow replace")).ok();
        assert_eq!(inspected(&folder, output)["kind"], kind);
    }
    // These hold nothing.
    for blank in [0, 10_000] {
        folder.write("blank", vec![0; blank]);
        folder.run("build keys.txt -o blank").ok();
    }
}

#[test]
fn an_import_blanks_no_value() {
    let folder = Folder::new();
    folder.pipe("import db - --escaped", "a\t1\nb\t\n").ok();
    folder.pipe("import db -", "new\na\n").says(2, &["line 2", "--value", "--allow blanking"]);
    assert_eq!(folder.run("scan db").ok(), "a\t1\nb\t\n");
    assert_eq!(folder.pipe("import db -", "b\nc\n").stderr, "");
    folder.pipe("import db - --allow blanking", "a\n").ok();
    assert_eq!(folder.run("scan db").ok(), "a\t\nb\t\nc\t\n");
}

#[test]
fn a_command_that_fails_leaves_no_folder() {
    let folder = Folder::with_wide_set(10_000);
    folder.run("import db keys.txt").ok();
    let segment = folder.list("db").into_iter().find(|name| name.ends_with(".seg")).unwrap();
    for name in ["k.set", &format!("db/{segment}")] {
        folder.zero_pages(name, |page| page % 8 != 0);
    }
    for (line, status) in [
        ("delete new/x k", 2),
        ("load new/x keys.txt", 2),
        ("backup db new/x", 3),
        ("restore db new/x", 3),
        ("repair db -o new/x", 3),
        ("split k.set --parts 4 -o new/x", 3),
        ("salvage keys.txt -o new/x", 3),
    ] {
        folder.run(line).exits(status);
        assert_eq!(folder.list("."), ["db", "k.set", "keys.txt"], "{line}");
    }
}

#[test]
fn a_store_whose_records_are_in_other_keyspaces_is_not_taken_for_empty() {
    let folder = Folder::new();
    folder.run("put db ada 1815 --keyspace people").ok();
    folder.run("put db rome 1 --keyspace places").ok();
    for line in
        ["scan db", "scan db --prefix a --count", "get db ada", "contains db ada", "delete db ada"]
    {
        assert_eq!(folder.run(line).says(2, &["\"people\", \"places\"", "--keyspace"]), "");
    }
    assert_eq!(folder.run("scan db --keyspace default").ok(), "");
    folder.run("put db k v").ok();
    folder.run("get db ada").exits(1);
}

#[test]
fn a_list_to_subtract_is_not_cut_at_a_comma_by_a_guess() {
    let folder = Folder::new();
    folder.write("in", "Smith,1\n\"Smith, John\",2\n");
    for name in ["m.txt", "m.csv"] {
        folder.write(name, "Smith, John\n");
    }
    let build = |more| folder.run(&format!("build in --no-header --key 1 -o out {more}"));
    for filter in ["--minus m.txt", "--intersect m.txt"] {
        build(filter).says(2, &["m.txt", "--allow columns", "--allow whole-lines"]);
    }
    for (more, left) in [
        ("--minus m.txt --allow whole-lines", "Smith\n"),
        ("--minus m.txt --allow columns", "Smith, John\n"),
        ("--minus m.csv", "Smith, John\n"),
    ] {
        build(more).ok();
        assert_eq!(folder.run("scan out").ok(), left);
    }
}

#[test]
fn a_row_as_wide_as_the_table_is_no_title() {
    for input in
        ["id,title\n1,name\n2,x\n", "id,title\n\n1,name\n", ",title\n1,name\n", "x\nname\ny\n"]
    {
        refused(input, "--key Name", &["no column \"Name\"", "--skip-lines"]);
    }
    assert_eq!(built("id,title\n1,name\n2,x\n", "--key Name --skip-lines 1"), "x\n");
    assert_eq!(built("Staff,\n,\nid,name\n2,x\n", "--key Name"), "x\n");
}

#[test]
fn a_key_after_with_is_not_taken_for_a_lost_copy() {
    let folder = Folder::with_set(3, "");
    folder.write("b.set", folder.read("k.set"));
    for line in ["contains k.set key000001 --with b.set k2", "get k.set a --with b.set ads.example"]
    {
        assert_eq!(folder.run(line).says(2, &["before --with", "./"]), "");
    }
    for lost in ["gone", "b.set c.set", "b.set ./k2", "b.set k.set.bak", "b.set card/k.set"] {
        let answer = folder.run(&format!("contains k.set key000001 --with {lost}")).ok();
        assert_eq!(answer, "yes\tkey000001\n");
    }
}

#[test]
fn a_dash_is_not_taken_for_a_key_or_a_value() {
    let folder = Folder::new();
    folder.pipe("put db - -", "value").says(2, &["--file -", "--allow dash"]);
    assert!(!folder.path("db").exists());
    folder.run("put db - - --allow dash").ok();
    for command in ["contains", "get", "delete"] {
        folder.pipe(&format!("{command} db -"), "a\n").says(2, &["--keys -", "--allow dash"]);
    }
    assert_eq!(folder.run("get db - --allow dash").ok(), "-\n");
}

#[test]
fn lines_that_show_a_forgotten_flag_are_refused() {
    for (input, options, words, risk, scanned) in [
        ("a\nb\t1\n", "", ["line 2", "--escaped"], "odd-keys", "a\nb\\t1\n"),
        ("a\\nb\n", "", ["line 1", "--escaped"], "odd-keys", "a\\\\nb\n"),
        (
            "a\tx\\ny\n",
            "--key 1 --value 2 --no-header",
            ["line 1", "--escaped"],
            "odd-keys",
            "a\tx\\\\ny\n",
        ),
        ("# Mine\na\n", "", ["line 1", "--comment"], "odd-keys", "# Mine\na\n"),
        ("a\nb\0\n", "", ["line 2", "control character"], "odd-keys", "a\nb\\x00\n"),
        ("id,n\n,1\n", "--key id", ["line 2", "empty"], "odd-keys", "\n"),
        ("id,n\n1,n\nid,n\n", "--key id", ["line 3", "header"], "odd-keys", "1\nid\n"),
        ("id\n1\nTotal\n\n", "--key id", ["line 3", "totals"], "odd-keys", "1\nTotal\n"),
        ("{\"id\":1}\n", "", ["line 1", "--key"], "whole-lines", "{\"id\":1}\n"),
        ("<html>\n", "", ["line 1", "web page"], "web-page", "<html>\n"),
    ] {
        let flag = format!("--allow {risk}");
        refused(input, options, &[words[0], words[1], &flag]);
        assert_eq!(built(input, &format!("{options} {flag}")), scanned);
    }
    assert_eq!(built("id\ntotal\nzoo\n", "--key id"), "total\nzoo\n");
    assert_eq!(built("404 Main Street\n", ""), "404 Main Street\n");
    assert_eq!(built(crate::published::gzip("0 a.b\n0 co"), "--format hosts"), "a.b\nco\n");
}

#[test]
fn an_odd_line_stops_a_delete_and_no_stream_of_queries() {
    let folder = Folder::new();
    folder.pipe("import db -", "a\nb\n").ok();
    folder.pipe("delete db --keys -", "a\nb\t\x01\n").says(2, &["line 2", "--allow odd-keys"]);
    let answers = folder.pipe("contains db --keys -", "a\nx\ty\nb\n").says(1, &["line 2", "tab"]);
    assert_eq!(answers, "yes\ta\nno\tx\\ty\nyes\tb\n");
    assert_eq!(folder.pipe("contains db --keys -", "a\t1\n").says(2, &["--escaped"]), "");
}

#[test]
fn a_value_past_the_limit_is_refused_unread() {
    let folder = Folder::new();
    let file = std::fs::File::create(folder.path("huge")).unwrap();
    file.set_len(durans::MAX_VALUE_LEN as u64 + 1).unwrap();
    folder.run("put db k --file huge").says(2, &["huge", "256 MiB"]);
    #[cfg(target_os = "linux")]
    {
        // The file is refused with less memory than the value would take.
        let limit = if crate::programs::is_emulated() { "" } else { "ulimit -d 100000;" };
        folder.shell(&format!("{limit} durans put db k --file huge")).says(2, &["256 MiB"]);
        folder.shell("cat huge | durans put db k --file -").says(2, &["256 MiB"]);
    }
    assert_eq!(folder.list("."), ["huge"]);
}

#[test]
fn a_command_that_fails_changes_no_profile() {
    let folder = Folder::with_wide_set(10_000);
    folder.write("bad", b"a\n\xff\n");
    folder.run("import db keys.txt --profile armored").ok();
    folder.run("import db keys.txt --keyspace later").ok();
    let profiles = || {
        let store = inspected(&folder, "db");
        let of_keyspace = |n: usize| store["keyspaces"][n]["segments"][0]["profile"].clone();
        [store["profile"].clone(), of_keyspace(0), of_keyspace(1)]
    };
    folder.run("import db bad --profile lean").exits(2);
    assert_eq!(profiles(), ["armored"; 3]);
    folder.run("compact db --profile standard").ok();
    assert_eq!(profiles(), ["standard"; 3]);

    let last = folder.list("db").into_iter().rfind(|name| name.ends_with(".seg")).unwrap();
    folder.zero_pages(&format!("db/{last}"), |page| page % 8 != 0);
    folder.run("compact db --profile lean").exits(3);
    assert_eq!(profiles(), ["standard"; 3]);
}

#[test]
fn a_build_keeps_others_out_from_before_it_reads_the_old_file() {
    let folder = Folder::with_set(3, "");
    folder.write("more", "more\n");
    for is_killed in [true, false] {
        let mut first = folder.spawn("build k.set --minus - -o k.set");
        let mut list = first.stdin.take().unwrap();
        // More than a pipe holds, so the build is under way when this returns.
        list.write_all(lines(100_000, |n| n.to_string()).as_bytes()).unwrap();
        folder.run("build k.set more -o ./k.set").says(2, &["another process"]);
        if is_killed {
            first.kill().unwrap();
        }
        drop(list);
        assert_eq!(Ran::wait(first).succeeded(), !is_killed);
    }
    assert_eq!(folder.run("build k.set more -o k.set --json").json(0)["keys"], 4);
    assert_eq!(folder.list("."), ["k.set", "keys.txt", "more"]);
}

#[test]
fn a_ruined_set_is_built_again_and_a_bare_error_or_a_key_is_no_source() {
    let folder = Folder::with_set(1000, "--profile armored");
    let whole = folder.read("k.set");
    folder.write("three", "a\nb\nc\n");
    folder.run("build three -o k.set --allow replace").says(2, &["--min-keys"]);
    folder.write("reply", "Not Found");
    folder.run("build keys.txt --intersect reply -o k.set").says(2, &["server's error"]);
    for key in ["k.com", "10.0.0.0/8"] {
        folder.run(&format!("contains k.set key000001 --with k.set {key}")).says(2, &[key]);
    }
    // A list that looks like a published one is held to the same rules as any other.
    folder.write("names", lines(300, |n| format!("H{n}.example")) + "# comment\n");
    folder.run("build names -o new.set").says(2, &["line 301", "--comment"]);
    assert!(folder.read("k.set") == whole);
    for ruined in [vec![0xff; whole.len()], whole[..5000].to_vec()] {
        folder.write("k.set", ruined);
        assert_eq!(folder.run("build keys.txt -o k.set --json").json(0)["keys"], 1000);
    }
}
