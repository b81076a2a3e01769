//! Damage that changes no answer is still told of: by a command that reads through it, and by
//! `verify` for each of several sources.

use crate::harness::{Folder, PAGE, assert_holds, lines, wide_key};

const NOTICE: &str = "was rebuilt as it was read";

#[test]
fn a_command_that_rebuilds_data_says_so_once() {
    let folder = Folder::with_wide_set(30_000);
    folder.write("some.txt", lines(300, |n| wide_key(n * 100)));
    folder.run("import db keys.txt").ok();
    let part = folder.list("db").into_iter().find(|name| name.ends_with(".seg")).unwrap();
    let commands = [
        "contains k.set --keys some.txt",
        "scan k.set",
        "build k.set -o new.set",
        "get db --keys some.txt",
        "dump db",
    ];
    let healthy = commands.map(|line| folder.run(line));
    for name in ["k.set", &format!("db/{part}")] {
        folder.zero_pages(name, |page| page % 10 == 3);
    }
    for (line, healthy) in commands.into_iter().zip(healthy) {
        let damaged = folder.run(line);
        assert_eq!((damaged.ok(), &*healthy.stderr), (healthy.ok(), ""), "{line}");
        assert_eq!(damaged.stderr.matches(NOTICE).count(), 1, "{line}: {}", damaged.stderr);
        assert_eq!(folder.run(&format!("{line} --quiet")).stderr, "", "{line}");
    }
    assert_eq!(folder.run("backup db saved").stderr.matches(NOTICE).count(), 1);
    assert!(!folder.run("repair db").stderr.contains(NOTICE));
}

#[test]
fn verify_gives_each_source_a_state_and_advice_that_mends_it() {
    let folder = Folder::with_wide_set(30_000);
    let whole = folder.read("k.set");
    let half = whole.len() / PAGE / 2;
    ["a", "b"].iter().for_each(|name| folder.write(name, &whole));
    assert_holds(&folder.run("verify a --with b").ok(), &["a: healthy", "b: healthy"]);
    folder.zero_pages("a", |page| page < half);
    folder.zero_pages("b", |page| page >= half);
    ["a", "b"].iter().for_each(|name| _ = folder.run(&format!("verify {name}")).exits(3));
    folder.pipe("build - -o old", "key000001-0000001x\n").ok();

    let report = folder.run("verify a --with b ./missing old --json").json(1);
    let states = report["sources"].as_array().unwrap().iter().map(|it| &it["state"]);
    assert!(states.eq(&["damaged", "damaged", "missing", "other_build"]), "{report}");
    assert_eq!(report["sources"][0]["damaged_pages"], half);
    assert_holds(&folder.run("verify k.set --with ./missing").exits(1), &["missing: missing"]);

    let advice = folder.run("verify a --with b ./missing").exits(1);
    for command in advice.split('`').skip(1).step_by(2) {
        folder.run(command.strip_prefix("durans ").unwrap()).ok();
    }
    assert!(["a", "b", "missing"].iter().all(|name| folder.read(name) == whole));
}

#[test]
fn stale_copies_do_not_outvote_the_file_that_is_named() {
    let folder = Folder::new();
    folder.pipe("build - -o new.set", "fresh\n").ok();
    folder.pipe("build - -o old1.set", "stale\n").ok();
    folder.write("old2.set", folder.read("old1.set"));
    let answer = folder.run("contains new.set fresh --with old1.set old2.set");
    assert_eq!(answer.says(0, &["old1.set", "another segment"]), "yes\tfresh\n");
}
