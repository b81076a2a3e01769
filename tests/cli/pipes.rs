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
        ("--encoding latin1", ["a\n", "b\r", "\nc\n\n d", "\r\n"]),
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
        ("--key a", "a,b\n\"", b'x', 66),
        ("--key a", "a,b\n", b',', 1),
        ("--key a", "\n", b'x', 6),
        ("--key a", "a,b\n1,", b'x', 66),
        ("--key a", "{\"a\":1}\n", b'x', 66),
        ("--comment", "a\n#", b'x', 66),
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
fn a_line_that_never_ends_is_refused_in_little_memory() {
    let folder = Folder::new();
    let endless = "tr '\\0' x < /dev/zero";
    for (options, head, rest) in [
        ("--key a --value b", "a,b\n1,\"", "yes 2,row"),
        ("--key a --value b", "{\"a\":1,\"b\":1}\n{\"b\":\"", endless),
        ("--escaped", "a\t1\nb\t", endless),
    ] {
        folder.write("head", head);
        let limit = if crate::programs::is_emulated() { "" } else { "ulimit -d 32768;" };
        let build = format!("durans build - -o out {options} --memory 16MiB");
        folder
            .shell(&format!("(cat head; {rest}) | ({limit} {build})"))
            .says(2, &["line 2", "too long"]);
        assert_eq!(folder.list("."), ["head"]);
    }
}

#[test]
fn a_long_value_is_printed_as_json_in_whole_characters() {
    let folder = Folder::new();
    folder.write("rows", format!("a\t\\x01{}\n", "\u{2028}\u{e9}".repeat(5000)));
    folder.run("build rows --escaped -o table").ok();
    let line = format!("{{\"key\":\"a\",\"value\":\"\\u0001{}\"}}\n", "\\u2028\u{e9}".repeat(5000));
    assert!(folder.run("get table a --output-format jsonl").ok() == line);
}
