//! Help, completions and the manual agree with the command.

use crate::harness::{Folder, assert_holds};

#[test]
fn every_command_has_an_example_and_every_flag_is_in_the_manual() {
    let folder = Folder::new();
    let manual =
        [include_str!("../../docs/commands.md"), include_str!("../../docs/input.md")].concat();
    let overview = folder.run("--help").ok();
    let listed = overview
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands = listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let commands: Vec<&str> = commands.filter(|name| !["", "help"].contains(name)).collect();
    assert_eq!(commands.len(), 19);
    for command in commands {
        let help = folder.run(&format!("{command} --help")).ok();
        let (flags, examples) = help.split_once("Example").unwrap();
        assert_holds(examples, &[&format!("durans {command}")]);
        assert!(manual.contains(&format!("`{command}")), "{command}");
        for word in flags.split(|c: char| !c.is_ascii_lowercase() && c != '-') {
            assert!(!word.starts_with("--") || manual.contains(word), "{command} {word}");
        }
    }
}

#[test]
fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert_holds(
            &Folder::new().run(&format!("completions {shell}")).ok(),
            &["salvage", "paranoid"],
        );
    }
}

#[test]
fn bad_usage_is_status_2() {
    let folder = Folder::with_set(3, "");
    for (line, word) in [
        ("", "Usage"),
        ("build keys.txt", "--output"),
        ("build keys.txt -o x --error 2", "probability"),
        ("build keys.txt -o x --profile tough", "armored"),
        ("build keys.txt -o x --value v", "--key"),
        ("build keys.txt -o x --encoding klingon", "windows-1252"),
        ("build keys.txt -o -", "standard output"),
        ("repair k.set -o -", "standard output"),
        ("split k.set --parts 2 -o -", "standard output"),
        ("salvage k.set -o -", "standard output"),
        ("import - keys.txt", "standard output"),
        ("salvage . -o x", "folder"),
        ("import x k.set", "this is a segment"),
        ("contains k.set", "--keys"),
        ("contains k.set a --keys keys.txt", "--keys"),
        ("contains k.set a --keyspace x", "store"),
        ("repair k.set --piece 5/4 -o x", "3/4"),
        ("repair k.set --piece 1/4 -o k.set", "also the input"),
        ("repair k.set --rescue", "--output"),
        ("verify k.set --map k.set", "also the input"),
        ("split k.set --parts 1 -o x", "--parts"),
    ] {
        folder.run(line).says(2, &[word]);
    }
    assert_eq!(folder.list("."), ["k.set", "keys.txt"]);
}
