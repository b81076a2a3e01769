//! Files and keyspaces that know their keys, and so need no flag on a query.

use crate::harness::{Folder, assert_holds, lines};
use crate::input::refused;

/// The first word of each answer.
#[track_caller]
pub fn answers(folder: &Folder, path: &str, keys: &str) -> String {
    let ran = folder.run(&format!("contains {path} {keys}"));
    let printed = ran.exits(i32::from(!ran.succeeded()));
    Vec::from_iter(printed.lines().map(|line| line.split('\t').next().unwrap())).join(" ")
}

fn with_files(files: &[(&str, &str)]) -> Folder {
    let folder = Folder::new();
    files.iter().for_each(|(name, text)| folder.write(name, text));
    folder
}

const RULES: &str = "! Ours\n||ads.example^\n@@||good.ads.example^\n||both.example^\n@@||both.example^\n\
    ||bad.example^$important\n@@||bad.example^\n||all.example^$all\n||gone.example^\n||gone.example^$badfilter\n";
const ASKED: &str =
    "x.ads.example good.ads.example both.example gone.example bad.example all.example";

#[test]
fn rules_cover_subdomains_and_exceptions_win() {
    let folder = with_files(&[("rules", RULES)]);
    assert_holds(&folder.run("build rules -o set").ok(), &["domain keys"]);
    folder.run("build rules -o keyless --keyless").ok();
    folder.run("import store rules --format adblock").ok();
    for (path, yes) in [("set", "yes"), ("store", "yes"), ("keyless", "likely")] {
        assert_eq!(answers(&folder, path, ASKED), "yes no no no yes yes".replace("yes", yes));
        assert_eq!(
            folder
                .run(&format!("contains {path} --why X.ads.example a.good.ads.example b.example"))
                .exits(1),
            format!(
                "{yes}\tX.ads.example\t||ads.example^\nno\ta.good.ads.example\t@@||good.ads.example^\nno\tb.example\t\n"
            )
        );
        folder.run(&format!("contains {path} https://ads.example/")).says(2, &["not a domain"]);
        folder
            .run(&format!("contains {path} 1 --key-type u64"))
            .says(2, &["type domain", "--key-type u64"]);
        folder.run(&format!("contains {path} a.example --key-type text")).says(2, &["contradicts"]);
    }
    assert_eq!(folder.run("inspect set --json").json(0)["key_type"], "domain");
    assert_eq!(folder.run("inspect store --json").json(0)["keyspaces"][0]["key_type"], "domain");
    folder.pipe("delete store --keys -", "@@||good.ads.example^\n").ok();
    assert_eq!(answers(&folder, "store", "good.ads.example"), "yes");
}

#[test]
fn lists_of_every_format_join_in_one_build() {
    let folder = with_files(&[
        ("mine", "Own.example\nbücher.example\n"),
        ("hosts", "0.0.0.0 host.example\n0.0.0.0 .example\n0.0.0.0 x.free.example\n"),
        ("wild", "*.wild.example\n"),
        ("dnsmasq", "address=/d.example/#\nserver=/good.d.example/#\nlocal=/bad.good.d.example/\n"),
        (
            "unbound",
            "server:\nlocal-zone: \"u.example\" refuse\nlocal-zone: \"free.example\" always_transparent\n",
        ),
        (
            "rpz",
            "$TTL 60\n@ SOA a.example. b.example. 1 1 1 1 1\n NS a.example.\n*.r.example CNAME .\ngood.r.example CNAME rpz-passthru.\n",
        ),
    ]);
    let report = folder.run("build mine hosts wild dnsmasq unbound rpz -o set --json").json(0);
    assert_eq!(report["stray_lines"], 1);
    folder.pipe("build - -o again", folder.run("scan set").ok()).ok();
    for path in ["set", "again"] {
        let blocked = "own.example xn--bcher-kva.example Host.example. x.wild.example x.d.example bad.good.d.example x.u.example x.r.example";
        assert_eq!(answers(&folder, path, blocked), ["yes"; 8].join(" "));
        let others = "x.own.example x.host.example bank.example good.d.example x.free.example r.example good.r.example";
        assert_eq!(answers(&folder, path, others), ["no"; 7].join(" "));
    }
    assert_eq!(
        answers(&folder, "set --subdomains", "x.host.example bank.example x.good.d.example"),
        "yes no no"
    );
}

#[test]
fn subtracting_a_name_excepts_it() {
    let folder = with_files(&[
        ("rules", "||ads.example^\n"),
        ("allowed", "# Mine\nGood.ads.example\n"),
        ("exceptions", "@@||good.ads.example^\n"),
        ("bad", "a.example\n=====\n"),
    ]);
    for inputs in ["--minus allowed", "exceptions"] {
        folder.run(&format!("build rules {inputs} -o set")).ok();
        assert_eq!(answers(&folder, "set", "good.ads.example bad.ads.example"), "no yes");
    }
    folder.run("build rules --minus exceptions -o set").says(2, &["exception for", "INPUT"]);
    folder.run("build rules --minus bad -o set").says(2, &["bad: line 2"]);
}

#[test]
fn a_table_of_domains_gives_the_most_specific_value() {
    let folder = with_files(&[(
        "in",
        "rule,kind\n*.example,wide\n*.ads.example,narrow\nWWW.ads.example,exact\n",
    )]);
    folder.run("build in --key rule --value kind -o t").ok();
    let found = folder.run("get t a.example x.ads.example www.ads.example").ok();
    assert_eq!(found, "a.example\twide\nx.ads.example\tnarrow\nwww.ads.example\texact\n");
}

#[test]
fn one_stray_line_is_skipped_and_then_one_in_a_hundred() {
    let hosts = |count, strays: &str| lines(count, |n| format!("0.0.0.0 h{n}.example")) + strays;
    let folder = Folder::new();
    for (count, strays) in [(1, "=====\n"), (198, "=====\n0.0.0.0 a..example\n")] {
        let ran = folder.pipe("build - -o set --json", hosts(count, strays));
        ran.says(0, &["stray", &format!("line {}", count + 1)]);
        assert_eq!(ran.json(0)["keys"], count);
    }
    refused(hosts(197, "=====\n=====\n"), "", &["line 198", "2 of 199 lines"]);
    refused("=====\n", "--format domains", &["line 1", "not a domain"]);
    refused("||a.example^\n@@||b..example^\n", "", &["line 2", "not a domain"]);
}

#[test]
fn a_network_holds_its_addresses() {
    let folder = with_files(&[
        (
            "block",
            "; A firewall's\n10.0.0.0/8\n192.0.2.0/24 ; note\n198.51.100.7\n2001:db8::/32 # six\n",
        ),
        ("allow", "10.0.0.0/24\n192.0.2.9\n198.51.100.0/24\n"),
    ]);
    let asked = "10.0.0.1 10.200.0.1 192.0.2.9 192.0.2.10 198.51.100.7 2001:db8::1";
    for (filter, right) in [
        ("", "yes yes yes yes yes yes"),
        ("--minus allow", "no yes no yes no yes"),
        ("--intersect allow", "yes no yes no yes no"),
    ] {
        folder.run(&format!("build block {filter} -o set")).ok();
        folder.pipe("build - -o again --allow replace", folder.run("scan set").ok()).ok();
        assert_eq!([answers(&folder, "set", asked), answers(&folder, "again", asked)], [right; 2]);
    }
    for bad in ["ada", "404", "10.0.0.0/9"] {
        folder.run(&format!("contains set {bad}")).says(2, &[bad]);
    }
    folder.run("contains set a.example --subdomains").says(2, &["contradicts"]);
    folder.run("build block -o keyless --keyless").says(2, &["line 2", "keyless"]);
    refused("10.0.0.0/8\n10.0.0.1\n404\n", "", &["line 3", "not an IP address", "--key-type text"]);
    refused("10.0.0.0/8\n192.0.2.0/2", "", &["line 2", "cut short"]);
}

#[test]
fn the_narrowest_row_wins() {
    for (text, flags) in [
        ("net,owner\n198.51.100.0/24,wide\n198.51.100.64/26,narrow\n", "--key net"),
        ("net,owner\n198.51.100.0/25,narrow\n198.51.100.0/24,wide\n", "--key net"),
        (
            "a,z,owner\n198.51.100.0,198.51.100.255,wide\n198.51.100.64,198.51.100.99,narrow\n",
            "--key a --range-end z",
        ),
        (
            "{\"a\":3325256704,\"z\":3325256959,\"owner\":\"wide\"}\n{\"a\":3325256774,\"z\":3325256774,\"owner\":\"narrow\"}\n",
            "--key a --range-end z",
        ),
    ] {
        let folder = with_files(&[("in", text)]);
        folder.run(&format!("build in {flags} --value owner -o t")).ok();
        folder.pipe("build - --escaped --key-type ip -o u", folder.run("scan t").ok()).ok();
        for path in ["t", "u"] {
            let found = folder
                .run(&format!("get {path} 198.51.100.200 198.51.100.70 198.51.101.0"))
                .exits(1);
            assert_eq!(found, "198.51.100.200\twide\n198.51.100.70\tnarrow\n");
        }
    }
    let ranges = "--key a --range-end z --value v";
    refused("a,z,v\n::3,::7,b\n\n::9,::9,c\n::1,::5,a\n", ranges, &["line 5", "line 2", "overlap"]);
    refused("a,z,v\n::3,::1,b\n", ranges, &["line 2", "before it starts"]);
}

#[test]
fn a_hash_is_of_one_length_and_either_case() {
    let [first, second] = ["AB".repeat(20), "CD".repeat(20)];
    let folder = with_files(&[("list", &format!("{first}:42\n{second}:7\n"))]);
    folder.run("build list -o set").ok();
    assert_eq!(
        answers(&folder, "set", &format!("{first} {} {}", first.to_lowercase(), "ef".repeat(20))),
        "yes yes no"
    );
    folder.pipe("contains set --keys -", format!("{second}  -\n")).ok();
    for bad in ["ab".repeat(32), "password".into()] {
        folder.run(&format!("contains set {bad}")).says(2, &["40 hexadecimal digits"]);
    }
    refused(
        format!("{first}:4\n{second}:2\n{}:1\n", "EF".repeat(16)),
        "",
        &["line 3", "40 hexadecimal"],
    );
    refused(format!("{first}:4\n{second}:2{first}:7\n"), "", &["line 2", "joined"]);
}

#[test]
fn a_keyspace_remembers_the_flag() {
    let folder = with_files(&[("networks", "10.0.0.1\n10.0.0.0/8\n")]);
    folder.run("put s 1.2.3.4 x --key-type ip").ok();
    folder.run("put s ::ffff:1.2.3.5 y").ok();
    folder.run("delete s 1.2.3.4").ok();
    for line in [
        "put s ada x",
        "put s 10.0.0.0/8 x",
        "delete s ada",
        "import s networks",
        "put s 7 x --key-type u64",
    ] {
        folder.run(line).says(2, &[]);
    }
    folder.pipe("load copy -", folder.run("dump s").ok()).ok();
    for store in ["s", "copy"] {
        assert_eq!(folder.run(&format!("scan {store}")).ok(), "1.2.3.5\ty\n");
        folder.run(&format!("get {store} ada")).says(2, &["not an IP address"]);
    }
    // A command that fails gives no type.
    folder.run("put t a b --keyspace other").ok();
    folder.run("import t networks --key-type ip").says(2, &["line 2"]);
    folder.run("put t 10.0.0.0/8 x --key-type ip").says(2, &["several addresses"]);
    folder.run("put t ada 1815").ok();
}

#[test]
fn the_drill_takes_typed_files() {
    let folder = with_files(&[("rules", RULES), ("networks", "0.0.0.0/1\n10.0.0.0/8\n")]);
    folder.run("build networks -o set").ok();
    for input in ["rules", "set"] {
        assert_eq!(
            folder.run(&format!("drill {input} --queries 50 --seed 1 --json")).json(0)["kept"],
            true
        );
    }
}

#[test]
fn a_zone_can_be_merged_with_itself() {
    let zone = "address=/example/#\nserver=/good.example/#\naddress=/ads.good.example/#\n";
    let folder = with_files(&[("zone", zone)]);
    for inputs in ["zone", "set zone", "zone zone"] {
        folder.run(&format!("build {inputs} -o set")).ok();
        assert_eq!(
            answers(&folder, "set", "a.example good.example ads.good.example"),
            "yes no yes"
        );
    }
}

#[test]
fn a_set_of_digits_takes_a_type_and_a_hash_another_length() {
    let (short, long) = ("d4".repeat(16), "5b".repeat(20));
    let folder =
        with_files(&[("short", &short), ("long", &long), ("n", "12345678\n"), ("none", "")]);
    folder.run("build short -o text").ok();
    for (flag, key_type) in [("hex", "hex"), ("hash", "hash-128")] {
        let built = folder.run(&format!("build text --key-type {flag} -o set --json")).json(0);
        assert_eq!(built["key_type"], key_type);
        assert_eq!(answers(&folder, "set", &short.to_uppercase()), "yes");
    }
    folder.run("build long -o set").says(2, &["32 hexadecimal digits", "--key-type hash-256"]);
    folder.run("build long -o set --key-type hash-160").ok();
    folder.run("import store none --key-type hash --allow empty").says(2, &["hash-160"]);
    folder.run("build n -o digits").ok();
    folder.run("build digits --key-type u64 -o numbers").ok();
    assert_eq!(folder.run("scan numbers").ok(), "12345678\n");
}

#[test]
fn an_exception_in_a_list_to_subtract_must_be_under_one_of_its_rules() {
    let folder = with_files(&[
        ("rules", "||a.example^\n||b.example^\n"),
        ("mixed", "@@||a.example^\nb.example\n"),
        ("meant", "||a.example^\n@@||x.a.example^\n@@||y.a.example^\n"),
    ]);
    folder.run("build rules --minus mixed -o set").says(2, &["exception for a.example"]);
    folder.run("build rules --minus meant -o set").ok();
    assert_eq!(answers(&folder, "set", "a.example x.a.example b.example"), "no yes yes");
}

#[test]
fn addresses_among_domains_read_back_from_a_scan() {
    let folder = with_files(&[("rules", "||192.0.2.1^\n||192.0.2.2^\nz.example\n")]);
    folder.run("build rules -o set").ok();
    folder.pipe("build - -o copy", folder.run("scan set").ok()).ok();
    assert_eq!(answers(&folder, "copy", "192.0.2.2 Z.example"), "yes yes");
}

#[test]
fn what_is_nearly_a_list_of_networks_or_hashes_is_not_taken_for_text() {
    for line in [
        "010.000.000.000 - 010.255.255.255",
        "010.000.000.001",
        "10.0.0.0,10.0.0.255",
        "10.0.0.0/8,",
        "\"10.0.0.0/8\"",
        "10.0.0.0–10.0.0.9",
    ] {
        refused(format!("{line}\n"), "", &["--key-type ip", "--key-type text"]);
    }
    refused(format!("{}:12:Name\n", "d4".repeat(16)), "", &["--format hashes", "--key-type text"]);
    let folder = with_files(&[("masks", "10.0.0.0/255.0.0.0\n")]);
    folder.run("build masks -o set").ok();
    assert_eq!(answers(&folder, "set", "10.9.9.9 11.0.0.0"), "yes no");
}

#[test]
fn a_cut_does_not_hide_that_rows_overlap() {
    let folder = with_files(&[
        ("rows.csv", "a,b,v\n1.0.0.0,1.0.0.9,x\n1.0.0.5,1.0.0.20,y\n"),
        ("cut", "1.0.0.10-1.0.0.20\n"),
    ]);
    let build = "build rows.csv --key a --range-end b --value v --minus cut -o table";
    folder.run(build).says(2, &["line 2", "line 3", "overlap"]);
}
