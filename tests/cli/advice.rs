//! For each kind of damage: take the command that the message suggests, run it, and find the data.

use crate::harness::{Folder, PAGE, Ran, assert_holds, lines, wide_key};
use std::fs;

const KEYS: usize = 35_000;

/// The commands in backticks, in the order in which they are suggested.
fn suggested(ran: &Ran) -> Vec<String> {
    let text = String::from_utf8_lossy(&ran.stdout) + ran.stderr.as_str();
    text.split('`').skip(1).step_by(2).map(str::to_owned).collect()
}

/// Whether `command` writes a result that lacks data. A scan only reads, and prints all that reads.
fn gives_up(command: &str) -> bool {
    let command = command.replace("durans scan -q --rescue", "");
    command.contains("--rescue") || command.contains("--discard")
}

/// Runs `line`, and then the first command that each outcome suggests, until one succeeds. Nothing
/// on the way may suggest giving data up. Gives the last word of the last command.
#[track_caller]
fn follow(folder: &Folder, line: &str) -> String {
    let mut line = line.to_owned();
    for step in 0..4 {
        let ran = folder.shell(&line);
        let commands = suggested(&ran);
        if step > 0 && ran.succeeded() && !line.starts_with("durans verify") {
            return line.rsplit(' ').next().unwrap().to_owned();
        }
        assert!(
            !commands.is_empty() && !commands.iter().any(|it| gives_up(it)),
            "{line}: {commands:?} {}",
            ran.stderr
        );
        line = commands[0].clone();
    }
    panic!("the advice goes round in circles: {line}");
}

fn to_crlf(bytes: &[u8], spares_crlf: bool) -> Vec<u8> {
    let mut text = Vec::new();
    for &byte in bytes {
        if byte == b'\n' && !(spares_crlf && text.last() == Some(&b'\r')) {
            text.push(b'\r');
        }
        text.push(byte);
    }
    text
}

type Damage = fn(&mut Vec<u8>);

/// The code corrects these where they lie.
const IN_PLACE: [Damage; 6] = [
    |bytes| bytes.truncate(bytes.len() - 1),
    |bytes| bytes.truncate(bytes.len() / 4 * 3 + PAGE),
    |bytes| bytes[5 * PAGE..9 * PAGE].fill(0),
    |bytes| bytes[PAGE + 777] ^= 4,
    |bytes| bytes[2 * PAGE..3 * PAGE].copy_from_slice(&b"{\"json\": true}\n ".repeat(256)),
    |bytes| bytes.extend(b"more"),
];

const SHIFTS: [Damage; 6] = [
    |bytes| drop(bytes.drain(..1)),
    |bytes| drop(bytes.splice(bytes.len() / 2..bytes.len() / 2, *b"7 bytes")),
    |bytes| drop(bytes.drain(bytes.len() / 2..bytes.len() / 2 + PAGE)),
    |bytes| {
        bytes.insert(bytes.len() / 4, 7);
        bytes.remove(bytes.len() / 4 * 3);
    },
    |bytes| *bytes = to_crlf(bytes, false),
    |bytes| *bytes = to_crlf(bytes, true),
];

fn damage(folder: &Folder, name: &str, healthy: &[u8], damage: Damage) {
    let mut bytes = healthy.to_vec();
    damage(&mut bytes);
    assert!(bytes != healthy);
    folder.write(name, bytes);
}

/// A folder with the store `db`, whose one segment is named too.
fn with_store() -> (Folder, String, String) {
    let folder = Folder::new();
    let scrambled = |n: usize| (n as u128).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835);
    let rows = lines(KEYS, |n| format!("key{n:06}\tvalue {:x}", scrambled(n)));
    folder.pipe("import db - --escaped", &rows).ok();
    let segment = format!("db/{}", folder.list("db")[0]);
    (folder, segment, rows)
}

#[test]
fn a_segment_is_repaired_or_salvaged() {
    let folder = Folder::with_wide_set(KEYS);
    let healthy = folder.read("k.set");
    for kind in IN_PLACE {
        damage(&folder, "k.set", &healthy, kind);
        assert_eq!(follow(&folder, "durans verify k.set"), "k.set");
        assert!(folder.read("k.set") == healthy);
    }
    folder.write("some.txt", lines(KEYS / 20, |n| wide_key(20 * n)));
    for kind in SHIFTS {
        damage(&folder, "k.set", &healthy, kind);
        for first in ["verify k.set", "repair k.set", "contains k.set --keys some.txt >/dev/null"] {
            let found = follow(&folder, &format!("durans {first}"));
            assert!(folder.read(&format!("{found}/{}", folder.list(&found)[0])) == healthy);
        }
    }
    assert_holds(&folder.run("verify k.set").stderr, &["CRLF", "text mode"]);
}

#[test]
fn a_name_in_a_command_stays_a_name() {
    let folder = Folder::with_set(100, "");
    let (name, healthy) = ("-it's $(touch oops); a.set", folder.read("k.set"));
    damage(&folder, name, &healthy, IN_PLACE[2]);
    folder.shell(&suggested(&folder.run_args(&["verify", "--", name]))[0]).ok();
    assert!(folder.read(name) == healthy && !folder.path("oops").exists());
}

#[test]
fn a_store_is_repaired() {
    let (folder, segment, rows) = with_store();
    let healthy = folder.read(&segment);
    for (number, kind) in IN_PLACE.into_iter().chain(SHIFTS).enumerate() {
        damage(&folder, &segment, &healthy, kind);
        // The first shift leaves no piece in place, so reads fail.
        let first = if number == IN_PLACE.len() { "scan db >/dev/null" } else { "verify db" };
        assert_eq!(follow(&folder, &format!("durans {first}")), "db");
        assert!(folder.read(&segment) == healthy, "kind {number}");
    }
    for ruin in [": >", "rm", "head -c 9999 /dev/zero >"] {
        for copy in ["a", "b"] {
            folder.shell(&format!("{ruin} db/manifest-{copy}.durans")).ok();
            follow(&folder, "durans verify db");
            folder.run("verify db").ok();
        }
    }
    for kind in SHIFTS {
        for name in ["db/manifest-a.durans", "db/manifest-b.durans", &segment] {
            damage(&folder, name, &folder.read(name), kind);
        }
        follow(&folder, "durans verify db");
        folder.run("verify db").ok();
    }
    assert!(folder.run("scan db").ok() == rows);
}

#[test]
fn a_segment_that_has_lost_its_name_is_found_in_the_folder() {
    for name in ["FSCK0000.REC", "00000077-1.seg"] {
        let (folder, segment, rows) = with_store();
        folder.run("put db key000000 x").ok();
        folder.shell(&format!("cat {segment}* > db/{name} && rm {segment}*")).ok();
        let rows = rows.replacen("value 0", "x", 1);
        folder.run("repair db -o copy").ok();
        follow(&folder, "durans scan db >/dev/null");
        assert!(folder.run("scan db").ok() == rows && folder.run("scan copy").ok() == rows);
    }
}

/// In particular, it does not clear the better copy away.
#[test]
fn a_write_puts_a_segment_together_with_no_advice() {
    for mishap in
        ["cat $S* > db/FSCK0000.REC && rm $S*", "cat $S* > db/00000009-1.seg && rm $S $S.2"]
    {
        let (folder, segment, rows) = with_store();
        folder.shell(&format!("S={segment}; {mishap} && durans put db key000000 'value 0'")).ok();
        folder.run("verify db").ok();
        assert!(folder.run("scan db").ok() == rows, "{mishap}");
    }
}

#[test]
fn a_segment_is_put_together_from_whatever_files_hold_it() {
    for mishap in [
        "cat $S* > db/00000009-1.seg && zero $S $S.2",
        "{ head -c 99999 $S; echo; cat $S* | tail -c +100000; } > db/00000009-1.seg && rm $S*",
        "cp $S db/FSCK0001.REC && zero $S && mv $S.4 db/FSCK0000.REC && rm $S.2",
        "for n in '' .2 .3 .4 .5; do mv $S$n db/FSCK000${n#.}.REC; done",
        "printf 'key000000\\tvalue 0' | durans import db - --escaped && set db/*.seg && \
         for n in '' .2 .3; do mv $1$n x && mv $2$n $1$n && mv x $2$n; done",
        "mv db/manifest-a.durans db/FSCK0000.REC && mv db/manifest-b.durans db/FSCK0001.REC",
    ] {
        let (folder, segment, rows) = with_store();
        let zero = "zero() { for f; do dd if=/dev/zero of=$f bs=4096 count=60 conv=notrunc status=none; done; }";
        folder.shell(&format!("{zero}; S={segment}; {mishap}")).ok();
        follow(&folder, "durans verify db");
        assert!(folder.run("scan db").ok() == rows, "{mishap}");
    }
}

#[test]
fn a_copy_is_joined_to_a_shifted_segment_and_not_put_over_it() {
    let (folder, segment, rows) = with_store();
    let pages = folder.read(&segment).len() / PAGE;
    folder.write("COPY", folder.read(&segment));
    folder.zero_pages("COPY", |page| page >= pages / 2);
    folder.zero_pages(&segment, |page| page < pages / 2);
    damage(&folder, &segment, &folder.read(&segment), |bytes| bytes.insert(0, 7));
    folder.shell(&suggested(&folder.run("verify db"))[0]).ok();
    assert!(folder.run("scan db").ok() == rows);
}

#[test]
fn another_stores_segment_under_a_listed_name_is_never_deleted() {
    let (folder, segment, rows) = with_store();
    folder.pipe("import other - --escaped", "a\t1\n").ok();
    folder.shell("cp other/manifest-* db").ok();
    assert_holds(&folder.run("verify db").exits(3), &["two stores are mixed"]);
    folder.run("repair db --discard").exits(3);
    folder.run("put db b 2").ok();
    assert!(folder.run(&format!("scan {segment} --allow segment")).ok() == rows);
}

#[test]
fn a_backup_with_a_shifted_segment_is_restored() {
    let (folder, _, rows) = with_store();
    folder.run("backup db saved").ok();
    let segment = format!("saved/{}", folder.list("saved")[0]);
    damage(&folder, &segment, &folder.read(&segment), SHIFTS[0]);
    folder.run("restore saved back").ok();
    assert!(folder.run("scan back").ok() == rows);
}

#[test]
fn a_rescue_that_would_replace_a_shifted_copy_points_to_salvage() {
    let folder = Folder::with_wide_set(KEYS);
    let healthy = folder.read("k.set");
    damage(&folder, "shifted", &healthy, SHIFTS[0]);
    folder.zero_pages("k.set", |page| page % 2 == 0);
    let [salvage] = suggested(&folder.run("repair k.set --rescue -o shifted")).try_into().unwrap();
    folder.shell(&salvage).ok();
    let found = salvage.rsplit(' ').next().unwrap();
    assert!(folder.read(&format!("{found}/{}", folder.list(found)[0])) == healthy);
}

#[test]
fn giving_up_on_a_shifted_segment_gives_up_only_what_is_lost() {
    let (folder, segment, _) = with_store();
    let pages = folder.read(&segment).len() / PAGE;
    folder.zero_pages(&segment, |page| page > pages / 2);
    folder.run("repair db --rescue -o unshifted").exits(3);
    let readable = folder.run("scan unshifted").ok();
    assert!((1..KEYS).contains(&readable.lines().count()));

    folder.shell(&format!("for f in {segment}*; do {{ echo; cat $f; }} > x && mv x $f; done")).ok();
    let shifted = folder.read(&segment);
    folder.run("repair db --rescue -o rescued").exits(3);
    folder.run("repair db").exits(3);
    assert!(folder.read(&segment) == shifted);
    folder.run("repair db --discard").exits(3);
    assert!(folder.run("scan rescued").ok() == readable && folder.run("scan db").ok() == readable);
}

#[test]
fn text_mode_is_named_when_it_has_changed_the_stamps_too() {
    let folder = Folder::with_set(100, "");
    let has_line_feed = |seed: &u32| {
        folder.run(&format!("build keys.txt -o k.set --seed {seed}")).ok();
        let bytes = folder.read("k.set");
        (0..32).any(|at| bytes.chunks(PAGE).all(|page| page[at] == b'\n'))
    };
    (0..200).find(has_line_feed).unwrap();
    let healthy = folder.read("k.set");
    damage(&folder, "k.set", &healthy, SHIFTS[4]);
    let found = follow(&folder, "durans verify k.set");
    assert!(folder.read(&format!("{found}/{}", folder.list(&found)[0])) == healthy);
}

#[test]
fn shifted_pieces_are_salvaged_together() {
    let folder = Folder::with_wide_set(60_000);
    for (kind, count) in [(SHIFTS[0], 4), (SHIFTS[0], 2), (SHIFTS[1], 4), (SHIFTS[4], 4)] {
        folder.run("split k.set --parts 4 -o p").ok();
        let names = [1, 2, 3, 4].map(|number| format!("p/k.set.{number}of4"));
        names[..count].iter().for_each(|name| damage(&folder, name, &folder.read(name), kind));
        let line = format!("durans verify {} --with {}", names[0], names[1..].join(" "));
        let found = follow(&folder, &line);
        let whole = folder.read(&format!("{found}/{}", folder.list(&found)[0]));
        assert!(whole == folder.read("k.set"));
    }
}

#[test]
fn past_recovery_a_copy_comes_first_and_each_way_works() {
    let folder = Folder::with_wide_set(KEYS);
    let healthy = folder.read("k.set");
    folder.write("COPY", &healthy);
    folder.zero_pages("k.set", |page| page % 2 == 0);
    folder.zero_pages("COPY", |page| page % 2 == 1);
    let [join, rescue] = suggested(&folder.run("verify k.set")).try_into().unwrap();
    assert_eq!(suggested(&folder.run("repair k.set")), [&*join, &*rescue]);
    folder.shell(&join).ok();
    assert!(folder.read("k.set.repaired") == healthy);
    folder.shell(&rescue).exits(3);
    assert_holds(&folder.run("contains k.set.rescued --keys keys.txt").exits(3), &["yes\t"]);
}

#[test]
fn for_a_lost_file_of_a_store_a_copy_comes_first_and_each_way_works() {
    for is_gone in [false, true] {
        let (folder, segment, rows) = with_store();
        folder.run("put db zebra stripes").ok();
        let rows = rows + "zebra\tstripes\n";
        folder.run("backup db BACKUP").ok();
        folder.write("COPY", folder.read(&segment));
        match is_gone {
            true => crate::pieces::remove(&folder.path(&segment)),
            false => folder.zero_pages(&segment, |page| page % 2 == 0),
        }
        let verify = suggested(&folder.run("scan db")).pop().unwrap();
        let mut commands = suggested(&folder.shell(&verify));
        if commands.len() == 1 {
            commands = suggested(&folder.shell(&commands[0]));
        }
        let [put_back, restore, rescue, discard] = commands.try_into().unwrap();
        folder.shell(&restore).ok();
        assert!(folder.run("scan db.restored").ok() == rows);
        folder.shell(&rescue).exits(3);
        assert_eq!(folder.run("get db.rescued zebra").ok(), "stripes\n");
        folder.shell(&format!("mkdir other && cp -r db other && cd other && {discard}")).exits(3);
        assert_eq!(folder.run("scan other/db").ok(), folder.run("scan db.rescued").ok());
        folder.shell(&put_back).ok();
        assert!(folder.run("scan db").ok() == rows);
    }
}

#[test]
fn a_damaged_log_is_repaired_and_a_lost_one_is_rescued() {
    let folder = Folder::new();
    let store = durans::Store::open(folder.path("db")).unwrap();
    // Three commits fill a block of the log.
    let (data, value) = (store.keyspace("default").unwrap(), "v".repeat(906));
    // The first goes to the manifest.
    data.delete("none").unwrap();
    (0..24).for_each(|n| data.put(format!("{n:02}"), &value).unwrap());
    store.abandon();
    let log = folder.list("db").remove(0);
    folder.shell("cp -r db lost").ok();
    folder.zero_pages(&format!("db/{log}"), |page| page == 7);
    follow(&folder, "durans verify db");
    assert_eq!(folder.run("scan db").ok(), lines(24, |n| format!("{n:02}\t{value}")));

    folder.zero_pages(&format!("lost/{log}"), |page| page % 32 >= 5);
    let verified = folder.shell(&suggested(&folder.run("get lost 00"))[0]);
    folder.shell(&suggested(&verified)[2]).exits(3);
    assert_eq!(folder.run("scan lost.rescued").ok(), lines(6, |n| format!("{n:02}\t{value}")));
}

#[test]
fn a_backup_that_is_copied_over_its_store_is_told_apart_again() {
    let (folder, _, rows) = with_store();
    folder.run("backup db saved").ok();
    folder.pipe("import db - --escaped", "key000007\tnewer\n").ok();
    let newer = folder.run("scan db").ok();
    folder.shell("cp saved/* db").ok();
    let before = folder.list("db");
    for line in ["get db a", "put db a b", "verify db", "repair db", "repair db --discard"] {
        let ran = folder.run(line);
        ran.says(3, &["two stores", "mixed"]);
        assert!(!gives_up(&ran.stderr) && folder.list("db") == before);
    }
    let [set_aside, rebuild] = suggested(&folder.run("verify db")).try_into().unwrap();
    folder.shell(&set_aside).ok();
    assert!(folder.run("scan db").ok() == rows);
    folder.shell(&rebuild).ok();
    assert!(folder.run("scan db.rebuilt").ok() == newer);
}

#[test]
fn one_foreign_manifest_is_set_aside_and_none_at_all_is_done_without() {
    let (folder, _, rows) = with_store();
    folder.run("put other a 1").ok();
    folder.shell("cp other/manifest-a.durans db").ok();
    follow(&folder, "durans get db key000001");
    assert!(folder.run("scan db").ok() == rows);
    folder.shell("rm db/manifest-*").ok();
    follow(&folder, "durans get db key000001");
    assert!(folder.run("scan db.rebuilt").ok() == rows);
    let segment = format!("db/{}", folder.list("db")[0]);
    folder.pipe(&format!("build - -o {segment}"), "a").says(2, &["a file of the store"]);
}

#[test]
fn a_piece_that_is_missing_or_damaged_is_named_and_written_again() {
    let folder = Folder::with_wide_set(60_000);
    folder.run("split k.set --parts 4 -o p").ok();
    let [a, b, c, d] = [1, 2, 3, 4].map(|number| format!("p/k.set.{number}of4"));
    let all = format!("durans verify {a} --with {b} {c} {d}");
    let pieces = || [&a, &b, &c, &d].map(|name| folder.read(name));
    let healthy = pieces();
    for ruin in [
        "rm",
        ": >",
        "truncate -s 99999",
        "dd if=/dev/zero bs=4096 count=9 conv=notrunc status=none 1<>",
    ] {
        for name in [&a, &c] {
            folder.shell(&format!("{ruin} {name}")).ok();
            assert_holds(&folder.shell(&all).exits(1), &[&format!(" of 4, {name}, is ")]);
            assert_eq!(follow(&folder, &all), *name);
            assert!(pieces() == healthy, "{ruin}");
        }
    }
    fs::remove_file(folder.path(&c)).unwrap();
    assert_eq!(follow(&folder, &format!("durans verify {b}")), c);
    [&a, &d].iter().for_each(|name| folder.zero_pages(name, |page| page % 8 == 0));
    suggested(&folder.shell(&all)).iter().for_each(|command| _ = folder.shell(command).ok());
    assert!(pieces() == healthy);
}

/// As docs/damage.md has it.
#[test]
fn a_store_whose_folder_is_gone_is_put_together() {
    let pinned = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/format/v2");
    for (store, flag, status) in [("layered-store", "", 0), ("live-store", "--discard", 3)] {
        let folder = Folder::new();
        let gather = "mkdir data && cp found/*.seg data && cp found/*.table data/manifest-a.durans";
        let line = format!("cat '{pinned}/{store}'/* | durans salvage - -o found && {gather}");
        folder.shell(&line).ok();
        folder.run(&format!("repair data {flag}")).exits(status);
        folder.shell("for file in found/*.seg; do rm data/${file#found/}; done").ok();
        folder.run("verify data").ok();
        let (found, whole) = (folder.run("dump data").ok(), format!("{pinned}/{store}"));
        assert_eq!(found == folder.run_args(&["dump", &whole]).ok(), flag.is_empty());
        assert!(found.lines().count() > 290);
    }
}
