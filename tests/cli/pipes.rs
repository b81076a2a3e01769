//! The command between other programs: slow writers, endless lines, readers that leave.

use crate::harness::{Folder, Ran};
use std::io::{BufRead, BufReader, Write};
use std::sync::mpsc;
use std::time::Duration;

#[test]
fn each_line_is_answered_before_the_next_arrives() {
    let folder = Folder::with_set(3, "");
    for (options, turns) in [
        ("", ["a\n", "b\r", "\nc\n\n d", "\r\n"]),
        ("--key k --comment", ["k,v\na,1\n", "b,2\r", "\nc,3\n#\nd,\"x\n", "\"\n"]),
        ("--key k", ["{\"k\":\"a\"}\n", "{\"k\":\"b\"}\r", "{\"k\":\"c\"}\n{\"k\"", ":\"d\"}\n"]),
    ] {
        let mut child = folder.spawn(&format!("contains k.set --keys - {options}"));
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let (sender, answers) = mpsc::channel();
        std::thread::spawn(move || stdout.lines().try_for_each(|line| sender.send(line.unwrap())));
        for (turn, key) in turns.iter().zip(["a", "b", "c", "d"]) {
            child.stdin.as_mut().unwrap().write_all(turn.as_bytes()).unwrap();
            // The time limit only turns a hang into a failure.
            assert_eq!(answers.recv_timeout(Duration::from_secs(120)), Ok(format!("no\t{key}")));
        }
        Ran::wait(child).exits(1);
    }
}

#[test]
fn an_endless_line_is_refused_without_being_read() {
    let folder = Folder::new();
    for (options, head, filler, most_mib) in [
        ("", "ok\n", b'x', 1),
        ("--raw", "ok\n", 0, 1),
        ("--key a", "a,b\n\"", b'\n', 1),
        ("--key a", "a,b\n", b',', 1),
        ("--key a", "\n", b'x', 6),
        ("--key a", "a,b\n1,", b'x', 66),
        ("--key a", "{\"a\":1}\n", b'x', 66),
    ] {
        let mut child = folder.spawn(&format!("build - -o out {options}"));
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(head.as_bytes()).unwrap();
        let chunk = vec![filler; 1 << 20];
        let taken = (0..=most_mib).take_while(|_| stdin.write_all(&chunk).is_ok()).count();
        drop(stdin);
        Ran::wait(child).says(2, &["line 2"]);
        assert!(taken <= most_mib, "{options} {head:?}");
        assert_eq!(folder.list("."), [""; 0]);
    }
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let folder = Folder::with_set(30_000, "");
    for line in [
        "scan k.set",
        "contains k.set --keys keys.txt",
        "inspect k.set",
        "verify k.set --json",
        "completions bash",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(&line.split(' ').collect::<Vec<_>>());
        let ran = Ran::wait(command.stdout(writer).spawn().unwrap());
        assert_eq!((ran.ok(), &*ran.stderr), (String::new(), ""), "{line}");
    }
}

#[cfg(target_os = "linux")]
#[test]
fn output_that_cannot_be_written_is_a_failure() {
    let folder = Folder::with_set(3, "");
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    Ran::wait(folder.command(&["scan", "k.set"]).stdout(full).spawn().unwrap())
        .says(2, &["standard output"]);
}

/// The limit counts all that is writable, and is far below that of a value.
#[cfg(target_os = "linux")]
#[test]
fn a_field_that_never_ends_is_refused_in_little_memory() {
    let folder = Folder::new();
    let endless = "tr '\\0' x < /dev/zero";
    for (command, head, rest, cause) in [
        ("build - -o out --key a --value b", "a,b\n1,\"", "yes 2,row", "a quote is opened"),
        ("import out - --key a --record", "a,b\n1,\"", "yes | head -c 99000000", "never closed"),
        ("build - -o out --key a", "a\tb\n1\t\"", endless, "a quote is opened"),
        ("build - -o out --key a --value b", "{\"a\":1,\"b\":1}\n{\"b\":\"", endless, "too long"),
        ("build - -o out --escaped", "a\t1\nb\t", endless, "too long"),
        ("build - -o out --comment", "a\n#", endless, "too long"),
        ("build - -o out --key a --value b", "a,b\n1,", "head -c 99000000 /dev/zero", "no room"),
    ] {
        folder.write("head", head);
        let limit = if crate::programs::is_emulated() { "" } else { "ulimit -d 65536;" };
        let line = format!("(cat head; {rest}) | ({limit} durans {command} --memory 32MiB)");
        if cause != "no room" || !limit.is_empty() {
            folder.shell(&line).says(2, &["line 2", cause]);
        }
        assert_eq!(folder.list("."), ["head"]);
    }
}

/// Each of these ends, and would abort in a copy or a parser that cannot have its memory.
#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs `ulimit -d`, which an emulator ignores"]
fn a_large_record_in_little_memory_is_an_error() {
    let folder = Folder::new();
    // A frame that refers 128 MiB back, and whose blocks each repeat one byte.
    let blocks = b"\x02\x00\x10\n".repeat(1000);
    folder.write("wide.zst", [&b"\x28\xb5\x2f\xfd\0\x88"[..], &blocks].concat());
    folder.write("row", format!("k,v\na,{}\n", "\x01".repeat(15 << 20)));
    folder.write("line", format!("{{\"k\":1,\"v\":\"{}\"}}\n", "x\\n".repeat(10 << 20)));
    let list = format!("{{\"keyspace\":[{}0]}}\n", "0,".repeat(4 << 20));
    folder.write("dump", format!("{{\"durans_dump\":1,\"profile\":\"lean\"}}\n{list}"));
    folder.write("list", list);
    let fields = object_of(600_000);
    folder.write("fields", format!("{fields}\n"));
    folder.write("nested", format!("{{\"in\":{fields}}}\n"));
    folder.write("fields.dump", format!("{{\"durans_dump\":1,\"profile\":\"lean\"}}\n{fields}\n"));
    for (command, cause) in [
        ("build wide.zst -o out", "out of memory"),
        ("build row --key k --record -o out", "out of memory"),
        ("build line --key k --value v -o out", "out of memory"),
        ("build list --key keyspace.9999999 -o out", "no item"),
        ("load out dump --memory 16MiB", "not a string"),
        ("build fields --key k0 -o out", "out of memory"),
        ("build nested --key in.k0 -o out", "out of memory"),
        ("load out fields --memory 16MiB", "out of memory"),
        ("load out fields.dump --memory 16MiB", "out of memory"),
    ] {
        folder.shell(&format!("ulimit -d 65536; durans {command}")).says(2, &["line", cause]);
    }
    // A long name is not copied to compare its case. So near the limit, 0 and 2 are both right.
    folder.write("name", format!("{{\"\\n{}\u{130}\u{130}\":1,\"k\":1}}\n", "N".repeat(12 << 20)));
    folder.shell("ulimit -d 57344; durans build name --key K -o out || [ $? = 2 ]").says(0, &[]);
    // Fields that are not looked into take no room.
    folder.write("beside", format!("{{\"k\":\"\\\"{{:\",\"in\":{fields}}}\n"));
    folder.shell("ulimit -d 65536; durans build beside --key k -o out --memory 16MiB").says(0, &[]);
}

#[cfg(target_os = "linux")]
#[test]
#[ignore = "needs `ulimit -d`, which an emulator ignores"]
fn a_large_value_in_little_memory_is_printed_or_refused() {
    let folder = Folder::new();
    let controls = "\\x01".repeat(12 << 20);
    let rows = [controls + "\u{2028}\u{e9}", object_of(600_000), object_of(200_000)];
    let [a, b, c] = &rows;
    let d = format!("{{\"k0\":{}", "[".repeat(18 << 20));
    folder.write("rows", format!("a\t{a}\nb\t{b}\nc\t{c}\nd\t{d}\n"));
    folder.shell("durans build rows --escaped -o table").says(0, &[]);
    let get = |rest| folder.shell(&format!("ulimit -d 65536; durans get table {rest} > printed"));
    for rest in [
        "a --output-format csv",
        "b --output-format csv --record",
        "c --output-format csv --record",
        "d --output-format jsonl",
        "d --floor --range-end k0",
        "b --floor --range-end k0",
    ] {
        get(rest).says(2, &["out of memory"]);
    }
    get("b --output-format jsonl --record --floor").says(0, &[]);
    assert!(folder.read("printed") == format!("{{\"query\":\"b\",{}\n", &b[1..]).as_bytes());
    get("a --output-format jsonl").says(0, &[]);
    let value = "\\u0001".repeat(12 << 20) + "\\u2028\u{e9}";
    let line = format!("{{\"key\":\"a\",\"value\":\"{value}\"}}\n");
    assert!(folder.read("printed") == line.as_bytes());
}

/// An object with so many fields, from `k0` on.
#[cfg(target_os = "linux")]
fn object_of(fields: usize) -> String {
    format!("{{{}}}", Vec::from_iter((0..fields).map(|it| format!("\"k{it}\":0"))).join(","))
}
