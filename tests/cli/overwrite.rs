//! No command destroys what it needs, or a better copy.

use crate::harness::{Folder, Ran, assert_holds, lines};
use std::io::Write;

#[cfg(unix)]
#[test]
fn a_rescue_spares_a_better_copy_and_points_to_it() {
    let folder = Folder::with_wide_set(35_000);
    let healthy = folder.read("k.set");
    for name in ["bad", "other half"] {
        folder.write(name, &healthy);
    }
    folder.zero_pages("bad", |page| page % 2 == 0);
    folder.zero_pages("other half", |page| page % 2 == 1);
    for better in ["k.set", "other half"] {
        let before = folder.read(better);
        let ran = folder.run_args(&["repair", "bad", "--rescue", "-o", better]);
        ran.says(2, &[better, "--with"]);
        assert!(folder.read(better) == before);
        let command = ran.stderr.split('`').nth(1).unwrap();
        folder.shell(command).ok();
        assert!(folder.read(command.rsplit(' ').next().unwrap()) == healthy);
    }
    let shifted = [b"x", &healthy[..]].concat();
    folder.write("shifted", &shifted);
    for line in ["repair bad --rescue", "repair k.set --piece 1/4"] {
        folder.run(&format!("{line} -o shifted --allow replace")).says(2, &["would lack"]);
    }
    assert!(folder.read("shifted") == shifted);
    folder.run("repair bad --with k.set --rescue -o ./k.set").says(2, &["also the input"]);

    // Its own earlier result is replaced, and anything else only on request.
    (0..2).for_each(|_| assert_eq!(folder.run("repair bad --rescue -o out").stderr, ""));
    folder.run("build keys.txt -o out --seed 2").ok();
    folder.run("repair bad --rescue -o out").says(2, &["another segment"]);
    folder.run("repair bad --rescue -o out --allow replace").exits(3);
    assert_eq!(folder.run("inspect out --json").json(0)["seed"], "1");
}

#[test]
fn a_piece_replaces_no_whole_copy_and_another_piece_only_on_request() {
    let folder = Folder::with_wide_set(20_000);
    folder.run("split k.set --parts 4 -o p").ok();
    folder.write("copy", folder.read("k.set"));
    folder.run("repair k.set --piece 1/4 -o copy").says(2, &["copy"]);
    assert!(folder.read("copy") == folder.read("k.set"));
    assert_eq!(folder.run("repair k.set --piece 2/4 -o p/k.set.2of4").stderr, "");
    folder.run("repair k.set --piece 1/4 -o p/k.set.2of4").says(2, &["piece 2 of 4"]);
    folder.run("repair k.set --piece 1/4 -o p/k.set.2of4 --allow replace").ok();
    folder.run("split k.set --parts 4 -o p").ok();
}

#[cfg(unix)]
#[test]
fn no_output_replaces_a_file_of_a_store() {
    let folder = Folder::with_set(100, "");
    folder.pipe("import db - --escaped", "a\t1\n").ok();
    folder.pipe("import other - --escaped", "b\t2\n").ok();
    let [segment, foreign] = ["db", "other"].map(|dir| format!("{dir}/{}", folder.list(dir)[0]));
    folder.shell(&format!("ln -s {segment} link")).ok();
    let image =
        || folder.list("db").iter().map(|it| folder.read(&format!("db/{it}"))).collect::<Vec<_>>();
    let before = image();
    for output in [&*segment, "db/manifest-a.durans", "db/../db/00000099-99.log", "link"] {
        for command in [
            "build keys.txt -o",
            "repair k.set -o",
            &format!("repair {foreign} -o"),
            "repair k.set --rescue -o",
            "repair k.set --piece 1/2 -o",
            "verify k.set --map",
        ] {
            folder.run(&format!("{command} {output}")).says(2, &["a file of the store"]);
        }
    }
    assert!(image() == before);
    // A file that does not open may be the last copy, whatever the name of its replacement.
    folder.write(&segment, [b"x", &before[0][..]].concat());
    let shifted = image();
    folder.run(&format!("repair {foreign} -o {segment}")).says(2, &["a file of the store"]);
    assert!(image() == shifted && segment["db".len()..] == foreign["other".len()..]);
    folder.run("build keys.txt -o db/beside.set").ok();
    folder.run("build keys.txt -o manifest-a.durans").ok();
}

#[cfg(unix)]
#[test]
fn an_input_is_not_replaced_even_through_standard_input() {
    let folder = Folder::with_set(100, "");
    let before = folder.read("keys.txt");
    folder.shell("durans build - -o keys.txt < keys.txt").says(2, &["also the input"]);
    assert!(folder.read("keys.txt") == before);
}

#[cfg(unix)]
#[test]
fn a_failed_import_leaves_what_was_in_the_folder() {
    let folder = Folder::new();
    folder.shell("mkdir db && touch db/.gitkeep").ok();
    folder.pipe("import db - --key k --value v", "k,v\na,1\nragged\n").exits(2);
    assert_eq!(folder.list("db"), [".gitkeep"]);
}

#[cfg(unix)]
#[test]
fn a_failed_import_spares_a_store_that_has_taken_its_folders_name() {
    let folder = Folder::new();
    folder.run("put other a 1").ok();
    let mut import = folder.spawn("import db - --key k --value v");
    let mut rows = import.stdin.take().unwrap();
    // More than a pipe holds, so the import has made its store when this returns.
    write!(rows, "k,v\n{}", lines(200_000, |n| format!("key{n},value"))).unwrap();
    folder.shell("test -d db && mv db moved && mv other db").ok();
    writeln!(rows, "ragged").unwrap();
    drop(rows);
    Ran::wait(import).exits(2);
    assert_eq!(folder.run("get db a").ok(), "1\n");
    assert!(folder.list("moved").is_empty());
}

#[cfg(unix)]
#[test]
fn a_sync_conflict_stops_writes_and_is_warned_of_by_reads() {
    let folder = Folder::new();
    folder.run("put db a 1").ok();
    folder.shell("cp db/manifest-a.durans db/manifest-a.sync-conflict-1.durans").ok();
    for line in ["put db b 2", "delete db a", "repair db"] {
        folder.run(line).says(2, &["sync-conflict-1", "two machines", "remove this file"]);
    }
    for line in ["get db a", "verify db"] {
        folder.run(line).says(0, &["warning", "sync-conflict-1", "two machines"]);
    }
    assert_holds(
        &folder.run("verify db --json").json(0)["warnings"].to_string(),
        &["two machines"],
    );
}
