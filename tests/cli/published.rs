//! Lists as they are published, and compressed input.

use crate::harness::{Folder, lines};
use crate::input::{built, refused, resaved};
use flate2::write::GzEncoder;
use ruzstd::encoding::{CompressionLevel, compress_to_vec};
use std::io::Write;

const HOSTS: &str = "# Title\n127.0.0.1\tlocalhost localhost.localdomain\n255.255.255.255 broadcasthost\n\
    ::1 ip6-localhost ip6-loopback\nfe80::1%lo0 localhost\nff02::2 ip6-allrouters\n0.0.0.0 0.0.0.0\n\
    0.0.0.0 ads.example\tTrack.example # why\n:: six.example.#why\n";
const RULES: &str = "[Adblock Plus 2.0]\n! Title\n# Remark\n||Ads.example^\n@@||good.example^\n\
    site.example##.advert\n##.banner\n||third.example^$third-party\n||path.example/ad^\n/ad[0-9]/\n\
    ||*.wild.example^\n||track.example^|\n";
const DOMAINS: &str = "# Title\nAds.Example.  # why\n*.ads.example\n.dot.example\n_dmarc.example\n";
const SHA1: &str = "5baa61e4c9b93f3f0682250b6cf8331b7ee68fd8";
const OTHER: &str = "da39a3ee5e6b4b0d3255bfef95601890afd80709";

pub fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes.as_ref()).unwrap();
    encoder.finish().unwrap()
}

fn zstd(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    compress_to_vec(bytes.as_ref(), CompressionLevel::Fastest)
}

#[test]
fn each_format_gives_its_keys_however_it_is_saved() {
    let hashes = format!(
        "{}:42\n{SHA1}  a file\n\\{OTHER} *a\\nb\nSHA1 (a) = {OTHER}\n",
        SHA1.to_uppercase()
    );
    for (format, text, keys) in [
        ("hosts", HOSTS, "ads.example\nsix.example\ntrack.example\n"),
        (
            "adblock",
            RULES,
            "||ads.example^\n@@||good.example^\n||track.example^\n||*.wild.example^\n",
        ),
        ("adblock --key-type text", RULES, "ads.example\ntrack.example\n"),
        ("domains", DOMAINS, "_dmarc.example\nads.example\n||ads.example^\n||dot.example^\n"),
        ("hashes", &hashes, &format!("{SHA1}\n{OTHER}\n")),
    ] {
        for input in resaved(text) {
            assert_eq!(built(input, &format!("--format {format}")), keys);
        }
    }
    assert_eq!(built(b"# caf\xe9\n0 a.example # \xff\n", "--format hosts"), "a.example\n");
}

#[test]
fn rules_that_are_left_out_are_counted() {
    let folder = Folder::new();
    let ran = folder.pipe("build - -o out --format adblock --json", RULES);
    ran.says(0, &["5 rules", "line 6"]);
    assert_eq!(ran.json(0)["skipped_rules"], 5);
    assert_eq!(
        folder.pipe("import data - --format adblock --json", RULES).json(0)["skipped_rules"],
        5
    );
    // A query reads a line again when the one after it has not arrived.
    let ran = folder.pipe("contains out --keys - --format adblock", format!("{RULES}##.last\n"));
    assert_eq!(ran.says(0, &["8 rules"]), "yes\tads.example\nyes\ttrack.example\n");
}

#[test]
fn a_line_of_another_kind_is_named() {
    refused(
        "0.0.0.0 a.example\nb.example\nc.example\n",
        "--format hosts",
        &["line 2", "--format domains"],
    );
    refused("0.0.0.0\n", "--format hosts", &["line 1", "names"]);
    refused("0.0.0.0 a.example/path\n", "--format hosts", &["line 1", "not a domain"]);
    refused("address=/a.example/\n", "--format domains", &["--format dnsmasq"]);
    refused(b"caf\xe9.example\n", "--format domains", &["line 1", "--encoding"]);
    refused("\n<!DOCTYPE html>\n", "--format hosts", &["line 2", "web page"]);
    refused("<html>\n<p>Not found\n", "--format adblock", &["line 1", "web page"]);
    refused("<p>Not found\n", "--format adblock", &["line 1", "is not a rule"]);
    refused("/ads/\n", "--format adblock", &["line 1", "plain domain"]);
    refused(format!("{SHA1}:1\n{}", &SHA1[..20]), "--format hashes", &["line 2", "cut short"]);
    refused("hash,count\n", "--format hashes", &["line 1", "hexadecimal"]);
    refused("a\n", "--format hosts --key a", &["--key"]);
    refused("a\n", "--format hosts --key-type ip", &["--key-type ip"]);
    refused("a\n", "--format csv", &["--key"]);
    let folder = Folder::new();
    folder
        .pipe("build - -o out --format hosts", "0 a.example\n0 co")
        .says(0, &["line 2", "cut short"]);
    assert_eq!(
        folder.pipe("contains out --keys - --format adblock", "A.example").ok(),
        "yes\ta.example\n"
    );
    let ask = |list| folder.pipe("contains out --keys - --format adblock", list);
    ask("<html>\nForbidden\n</html>\n").says(2, &["line 1", "web page"]);
    assert_eq!(ask("co\n.swf\n-ad-banner.\n").says(0, &["2 rules"]), "yes\tco\n");
    folder.write("none.gz", "");
    folder.run("build none.gz -o out").says(2, &["cut short"]);
}

#[test]
fn subdomains_ask_for_each_parent() {
    let folder = Folder::new();
    folder.write("list", "ads.example\nzip\n3.4\n");
    folder.run("build list -o set").ok();
    folder.run("build list -o keyless --keyless").ok();
    folder.run("import store list").ok();
    let asked = "A.b.ADS.example. ads.example *!.ads.example x.zip bads.example example 1.2.3.4";
    for (path, yes) in [("set", "yes"), ("keyless", "likely"), ("store", "yes")] {
        let answers = [yes, yes, yes, yes, "no", "no", "no"].into_iter().zip(asked.split(' '));
        let expected =
            String::from_iter(answers.map(|(answer, name)| format!("{answer}\t{name}\n")));
        assert_eq!(folder.run(&format!("contains {path} --subdomains {asked}")).exits(1), expected);
    }
    assert_eq!(folder.run("contains set --format domains ADS.example.").ok(), "yes\tads.example\n");
}

#[test]
fn a_parent_that_cannot_be_read_is_unknown() {
    let folder = Folder::with_wide_set(30_000);
    folder.zero_pages("k.set", |page| page % 3 != 0);
    let names = lines(300, |n| format!("www.{}", crate::harness::wide_key(n * 100)));
    let answers = folder.pipe("contains k.set --keys - --subdomains", names).exits(3);
    assert!(answers.contains("unknown\t") && !answers.contains("no\t"), "{answers}");
}

#[test]
fn gzip_and_zstd_are_read_to_their_last_part() {
    let (first, second) = (lines(20_000, |n| format!("a{n:05}")), "b\n");
    let skippable = b"\x50\x2a\x4d\x18\x02\0\0\0xx".to_vec();
    for parts in [vec![gzip(&first), gzip(second)], vec![skippable, zstd(&first), zstd(second)]] {
        assert!(built(parts.concat(), "") == first.clone() + second);
    }
    let folder = Folder::new();
    folder.write("in.json.gz", gzip("  \n{\"id\": 1}\n"));
    folder.run("build in.json.gz -o out").says(2, &["--key", "--allow whole-lines"]);
    folder.run("build in.json.gz -o out --raw").ok();
    assert_eq!(folder.run("scan out").ok(), "  \n{\"id\": 1}\n");
    folder.pipe("build - -o out --raw", b"\x1f\x8b\n").says(2, &["gzip", "--allow compressed"]);
    folder.pipe("build - -o out --raw --allow compressed", b"\x1f\x8b\n").ok();
    assert_eq!(folder.run("scan out").ok(), "\\x1f\\x8b\n");
}

#[test]
fn compressed_input_that_is_cut_or_damaged_is_refused() {
    let text = format!("id,n\n{}", lines(3000, |n| format!("{n},{}", n * 7919)));
    for (name, bytes) in [("gzip", gzip(&text)), ("zstd", zstd(&text))] {
        for len in [5, 20, bytes.len() / 2, bytes.len() - 1] {
            refused(&bytes[..len], "--key id", &["line", name, "cut short"]);
        }
        for at in [bytes.len() / 3, bytes.len() / 2, bytes.len() - 1] {
            let mut damaged = bytes.clone();
            damaged[at] ^= 1;
            refused(damaged, "", &["line"]);
        }
    }
    refused(b"\x28\xb5\x2f\xfd\0\x88\x01\0\0", "--memory 32MiB", &["16 MiB", "zstdcat"]);
}

#[test]
fn other_archives_are_named() {
    let tar = [&b"list.txt"[..], &[0; 249], b"ustar\0"].concat();
    for (bytes, name) in [
        (&b"BZh91AY&SY\x01\x02"[..], "bzip2"),
        (b"\xfd7zXZ\0", "xz"),
        (b"PK\x03\x04", "zip"),
        (b"7z\xbc\xaf\x27\x1c", "7z"),
        (&gzip(tar), "tar"),
    ] {
        refused(bytes, "--format hosts", &[name]);
    }
    assert_eq!(built("BZh9\n(\n", ""), "(\nBZh9\n");
}
