//! Keeping a list current: several inputs, `--minus`, `--intersect`, `--min-keys`, `delete --keys`.

use crate::harness::Folder;

fn with_lists() -> Folder {
    let folder = Folder::new();
    for (name, keys) in [("abc", "a\nb\nc\n"), ("cd", "c\nd\n"), ("b", "b\n"), ("empty", "")] {
        folder.write(name, keys);
        folder.run(&format!("build {name} -o {name}.set --min-keys 0")).ok();
    }
    folder
}

#[test]
fn lists_and_sets_combine_alike() {
    let folder = with_lists();
    let names = folder.list(".");
    for (line, keys) in [
        ("abc@ cd@", "a\nb\nc\nd\n"),
        ("abc@ cd --minus b@", "a\nc\nd\n"),
        ("abc --minus b@ --minus cd@", "a\n"),
        ("abc@ --intersect cd@", "c\n"),
        ("abc cd --intersect abc@ --minus cd@ --minus empty@", "a\nb\n"),
        ("abc --intersect cd@ --intersect b@", ""),
    ] {
        for ending in ["", ".set"] {
            folder.run(&format!("build {} -o out", line.replace('@', ending))).ok();
            assert_eq!(folder.run("scan out").ok(), keys, "{line}");
        }
    }
    assert_eq!(folder.pipe("build abc --minus - -o out --json", "a\nb\n").json(0)["removed"], 2);
    std::fs::remove_file(folder.path("out")).unwrap();
    assert_eq!(folder.list("."), names);
}

#[test]
fn a_set_is_updated_in_place_and_keeps_its_profile() {
    let folder = with_lists();
    folder.run("build abc -o list --profile armored").ok();
    folder.zero_pages("list", |page| page < 4);
    assert_eq!(folder.run("build list cd --minus b -o list --json").json(0)["profile"], "armored");
    assert_eq!(folder.run("scan list").ok(), "a\nc\nd\n");
    folder.run("verify list").ok();
}

#[test]
fn of_tables_the_last_value_wins_and_a_filter_may_be_columns_or_a_list() {
    let folder = with_lists();
    folder.write("old.csv", "id,n\na,1\nb,1\nc,1\nd,1\n");
    folder.write("new.csv", "n;id\n2;a\n");
    folder.write("gone", "why,id\nx,d\n");
    folder.run("build old.csv --key id --value n -o t").ok();
    folder.run("build t new.csv --key id --value n --minus b --minus gone -o t").ok();
    assert_eq!(folder.run("scan t").ok(), "a\t2\nc\t1\n");
    folder.write("titled", "Exported today\nid,why\nc,x\n");
    folder.run("build empty.set t --minus titled --key id -o u --min-keys 0").ok();
    assert_eq!(folder.run("scan u").ok(), "a\t2\n");
    folder.write("words", "b\nid\na\n");
    folder.run("build old.csv --key id --minus words -o s --allow whole-lines").ok();
    assert_eq!(folder.run("scan s").ok(), "c\nd\n");
    folder.write("names", "a\nb\nSmith, John\n");
    folder.run("build old.csv --key id --minus names -o s").says(2, &["--allow whole-lines"]);
    folder.run("build abc --minus t -o out").ok();
    assert_eq!(folder.run("scan out").ok(), "b\n");
}

#[test]
fn a_filter_may_be_in_any_format_of_domains() {
    let folder = Folder::new();
    folder.write("rules", "||a.example^\n||b.example^\n||c.example^\n||d.example^\n");
    folder.write("allowed", "# Mine\nA.example\n0.0.0.0 b.example\n||c.example^\n");
    folder.run("build rules --format adblock --minus allowed -o out").ok();
    let asked = "a.example b.example c.example x.c.example d.example x.a.example";
    assert_eq!(crate::typed::answers(&folder, "out", asked), "no no no no yes yes");
    folder.run("build rules --format adblock --key-type text --minus allowed -o names").ok();
    assert_eq!(folder.run("scan names").ok(), "d.example\n");
}

#[test]
fn a_build_that_fails_leaves_the_old_set() {
    let folder = with_lists();
    folder.write("bad", b"x\n\xff\n");
    folder.write("pairs", "a\t1\n");
    folder.run("build abc -o keyless --keyless").ok();
    folder.run("build pairs --escaped -o table").ok();
    let (names, old) = (folder.list("."), folder.read("abc.set"));
    for (line, words) in [
        ("cd cd --min-keys 3", "too few keys: 2"),
        ("abc --minus b --min-keys 3", "too few keys: 2"),
        ("empty --min-keys 1", "holds no keys"),
        ("cd bad", "bad: line 2"),
        ("cd --minus bad", "bad: line 2"),
        ("cd missing", "missing"),
        ("cd keyless", "keyless set"),
        ("cd table", "table has values and cd has none"),
        ("abc.set --keyless", "also the input"),
        ("cd --minus abc.set", "also the input"),
        ("- --minus -", "only once"),
    ] {
        folder.run(&format!("build {line} -o abc.set")).says(2, &[words]);
        assert!(folder.read("abc.set") == old && folder.list(".") == names, "{line}");
    }
    #[cfg(unix)]
    folder.shell("durans build - --raw -o abc.set < abc.set").says(2, &["also the input"]);
    folder.run("build abc --min-keys 3 -o abc.set").ok();
    folder.run("build abc cd --minus keyless -o out").says(2, &["chance", "--allow keyless"]);
    folder.run("build abc cd --minus keyless -o out --allow keyless").ok();
    assert_eq!(folder.run("scan out").ok(), "d\n");
}

#[test]
fn lost_keys_in_an_input_or_a_filter_fail_the_build() {
    let folder = Folder::with_wide_set(30_000);
    folder.zero_pages("k.set", |page| page % 3 != 0);
    for line in ["k.set", "keys.txt --minus k.set", "keys.txt --intersect k.set"] {
        folder.run(&format!("build {line} -o out")).says(3, &["beyond recovery"]);
        assert_eq!(folder.list("."), ["k.set", "keys.txt"]);
    }
}

#[test]
fn a_list_of_keys_is_deleted_whole_or_not_at_all() {
    let folder = with_lists();
    folder.run("import data abc").ok();
    let long = crate::harness::lines(1000, |_| "a".into()).into_bytes();
    folder.pipe("delete data --keys -", [&long[..], b"\xff\n"].concat()).says(2, &["line 1001"]);
    assert_eq!(folder.run("scan data --count").ok(), "3\n");
    folder.run("delete data --keys cd").ok();
    folder.pipe("delete data --keys - --key id", "n,id\n1,a\n").ok();
    assert_eq!(folder.run("scan data --keys-only").ok(), "b\n");
}

#[test]
fn text_that_starts_like_a_segment_is_text() {
    let folder = Folder::new();
    for word in ["durans0", "durians", "ritakus", "durant\x01", "durans\x1b"] {
        folder.write("list", crate::harness::lines(2000, |n| format!("{word}{n:08}")));
        assert_eq!(folder.run("build list -o out --json --allow odd-keys").json(0)["keys"], 2000);
        assert_eq!(
            folder.run("build out --minus list -o none --json --allow odd-keys").json(0)["removed"],
            2000
        );
    }
}

#[test]
fn a_set_that_cannot_be_opened_is_not_text() {
    let folder = with_lists();
    let set = folder.read("abc.set");
    folder.write("shifted", &set[1..]);
    folder.write("packed.gz", crate::published::gzip(&set));
    for flag in ["--raw", "--encoding latin1", "--format adblock"] {
        for inputs in ["", "abc --minus", "abc --intersect"] {
            let line = |list| format!("build -o out {flag} {inputs} {list}");
            folder.run(&line("shifted")).says(2, &["durans salvage"]);
            folder.run(&line("packed.gz")).says(2, &["not text"]);
            folder.pipe(&line("-"), &set).says(2, &["not text"]);
        }
    }
}
