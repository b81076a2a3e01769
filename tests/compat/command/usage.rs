//! What every command shares: help, messages, and the status of bad usage.

use super::harness::Folder;

const COMMANDS: &str = "drill build contains get scan put delete import compact backup restore \
                        inspect verify repair salvage split completions";

#[test]
fn help_version_and_completions() {
    let folder = Folder::new();
    for command in COMMANDS.split(' ').chain([""]) {
        for line in ["{} -h", "{} --help", "help {}"] {
            let help = folder.run(0, &line.replace("{}", command));
            assert!(help.contains(command) && !help.is_empty(), "{command}: {line}");
        }
    }
    for flag in ["-V", "--version"] {
        assert!(folder.run(0, flag).starts_with("durans "));
    }
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        assert!(folder.run(0, &format!("completions {shell}")).contains("salvage"));
    }
}

#[test]
fn quiet_and_verbose_go_before_or_after_the_command() {
    let folder = Folder::new();
    folder.write("titled.csv", "Title\nk,v\na,1\n");
    let said = |line: &str| folder.streams(0, line).1;
    let build = "build titled.csv --key k -o t.set";
    assert_ne!(said(build), "");
    for flag in ["-q", "--quiet"] {
        assert_eq!(said(&format!("{flag} {build}")) + &said(&format!("{build} {flag}")), "");
    }
    assert_eq!(said("put plain a 1"), "");
    for line in ["-v put a k 1", "--verbose put b k 1", "put c k 1 -v", "put d k 1 --verbose"] {
        assert_ne!(said(line), "", "{line}");
    }
}

#[test]
fn bad_usage_bad_input_and_missing_files_give_2() {
    let folder = Folder::with_segments();
    folder.write("latin.txt", b"caf\xe9\n");
    folder.write("old.table", include_bytes!("../../format/v1/values.table"));
    folder.run(0, "put data a 1");
    let lines = "nonsense; completions nonsense; -q -v inspect k.set; build keys.txt; \
        build missing -o x; build latin.txt -o x; build keys.txt -o keys.txt; build keys.txt -o -; \
        build keys.txt -o x --profile none; build keys.txt -o x --error 2; \
        build keys.txt -o x --key missing; contains k.set; contains missing a; \
        contains keys.txt a; contains old.table a --paranoid; get missing a; get k.set k0001; \
        get data a --keyspace missing; scan missing; scan keyless.set; put data a; \
        put data a --file missing; put k.set a 1; delete data; import data missing; \
        import data latin.txt; compact missing; backup missing x; backup data data; \
        restore missing x; restore data data; inspect missing; verify missing; verify keys.txt; \
        verify k.set --map k.table; repair missing; repair k.set --rescue; repair k.set --discard; \
        repair k.set --piece 5/4 -o x; repair data --keep-older; salvage missing -o x; \
        split k.set --parts 1 -o x; split data --parts 2 -o x; drill missing";
    for line in lines.split("; ").chain([""]).chain(COMMANDS.split(' ').skip(1)) {
        let (out, errors) = folder.streams(2, line);
        assert!(out.is_empty() && !errors.is_empty(), "{line}");
    }
}
