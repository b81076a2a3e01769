//! The lines of published lists.

use durans::list::{Flaw, Format, Parser};

/// Each line of `list` gives the keys beside it, then `-` if it is inapplicable, `?` if it is a
/// stray, and `!` if it is fatal.
#[track_caller]
fn reads(format: Format, list: &[(&str, &str)]) {
    let mut parser = Parser::new(format);
    for (text, right) in list {
        let line = parser.parse(text);
        let flaw = line.flaw.map(|flaw| match flaw {
            Flaw::Inapplicable => "-",
            Flaw::Stray(_) => "?",
            _ => "!",
        });
        let found = Vec::from_iter(line.entries.iter().map(|entry| &*entry.key).chain(flaw));
        assert_eq!(found.join(" "), *right, "{text}");
    }
}

#[test]
fn hosts() {
    reads(
        Format::Hosts,
        &[
            ("127.0.0.1\tlocalhost ip6-loopback", ""),
            ("0.0.0.0 0.0.0.0", ""),
            ("0 Ads.example. bücher.example # why", "ads.example xn--bcher-kva.example"),
            (":: a.example#why", "a.example"),
            ("0.0.0.0 com", "com"),
            ("0.0.0.0 .example", "?"),
            ("0.0.0.0 a..example b.example", "b.example ?"),
            ("0.0.0.0", "?"),
            ("=====", "?"),
        ],
    );
}

#[test]
fn adblock() {
    reads(
        Format::Adblock,
        &[
            ("[Adblock Plus 2.0]", ""),
            ("! ||a.example^", ""),
            ("||Ads.example^|", "||ads.example^"),
            ("||ads.example", "||ads.example^"),
            ("@@||good.example^$important", "@@||good.example^$important"),
            ("||gone.example^$badfilter,all", "||gone.example^$all,badfilter"),
            ("|exact.example^", "exact.example"),
            ("://exact.example^", "exact.example"),
            ("exact.example", "exact.example"),
            ("0.0.0.0 exact.example", "exact.example"),
            ("||*.below.example^", "||*.below.example^"),
            (".below.example^", "||*.below.example^"),
            ("*.below.example", "||*.below.example^"),
            ("||192.0.2.1^", "|192.0.2.1^"),
            ("||com", "-"),
            ("||ads.", "-"),
            ("||192.0.2.^", "-"),
            ("||ads*.example^", "-"),
            ("||ads.example^$third-party", "-"),
            ("@@||good.example/path^", "-"),
            ("site.example##.advert", "-"),
            ("/banner[0-9]/", "-"),
            ("-banner.gif", "-"),
            (".swf", "-"),
            ("||a..example^", "?"),
            ("@@||a..example^", "!"),
            ("<p>Error 5 occurred</p>", "?"),
            ("@@ ||a.example^", "!"),
            ("@@||a.example^^", "!"),
            ("||a.example^@@||b.a.example^", "!"),
        ],
    );
}

#[test]
fn domains() {
    reads(
        Format::Domains,
        &[
            ("Ads.Example.  # why", "ads.example"),
            ("*.example", "||example^"),
            (".ads.example", "||ads.example^"),
            ("@@|good.example^", "@@|good.example^"),
            ("site.example##.advert", "-"),
            ("a..example", "?"),
            ("*.", "?"),
            ("https://a.example/", "?"),
        ],
    );
}

#[test]
fn dnsmasq() {
    reads(
        Format::Dnsmasq,
        &[
            ("server=/a.example/", "||a.example^$closest"),
            (
                "address=/a.example/.b.example/0.0.0.0 # why",
                "||a.example^$closest ||b.example^$closest",
            ),
            ("address=/*.a.example/#", "||*.a.example^$closest"),
            ("address=/#/", "||*^$closest"),
            ("server=/good.example/#", "@@||good.example^$closest"),
            ("server=/lan.example/192.0.2.1#5353", "@@||lan.example^$closest"),
            ("server=192.0.2.1", "-"),
            ("local=/*example.com/", "-"),
            ("address=/co", "?"),
            ("server=/a..example/#", "!"),
            ("server=/good.example 192.0.2.1", "!"),
        ],
    );
}

#[test]
fn unbound() {
    reads(
        Format::Unbound,
        &[
            ("server:", ""),
            ("  local-zone: \"a.example.\" always_nxdomain # why", "||a.example^$closest"),
            ("server: local-zone: . refuse", "||*^$closest"),
            ("local-zone: good.example always_transparent", "@@||good.example^$closest"),
            ("local-data: 'a.example. 60 IN A 0.0.0.0'", "|a.example^$closest"),
            ("local-zone:a static local-zone: b deny", "||a^$closest ||b^$closest"),
            ("verbosity: 1", "-"),
            ("local-zone: \"co", "?"),
            ("local-zone: \"a..example\" transparent", "!"),
        ],
    );
}

#[test]
fn rpz() {
    reads(
        Format::Rpz,
        &[
            ("$TTL 60", ""),
            ("$ORIGIN rpz.example.", ""),
            ("@ IN SOA ns.example. admin.example. (", ""),
            ("   1 60 ; serial (and refresh", ""),
            ("   60 60 60 )", ""),
            ("  IN NS ns.example.", ""),
            ("Ads.example 1h IN CNAME . ; why", "|ads.example^$closest"),
            ("*.ads.example.rpz.example. CNAME *.", "||*.ads.example^$closest"),
            ("good.example CNAME rpz-passthru.", "@@|good.example^$closest"),
            ("old.example CNAME old.example.", "@@|old.example^$closest"),
            ("24.0.2.0.192.rpz-ip CNAME .", "-"),
            ("$ORIGIN garden.example.rpz.example.", ""),
            ("a A 192.0.2.1", "|a.garden.example^$closest"),
            ("  TXT \"a ; (\"", "|a.garden.example^$closest"),
            ("elsewhere.example. CNAME .", "?"),
            ("b CNAME", "?"),
            ("a..b CNAME rpz-passthru.", "!"),
            ("$INCLUDE more", "!"),
            ("@ SOA a. b. (", ""),
            ("c CNAME .", "!"),
        ],
    );
}

#[test]
fn hashes() {
    reads(
        Format::Hashes,
        &[
            ("00112233AABBCCDD:42", "00112233aabbccdd"),
            ("\\00112233aabbccdd *a\\nb", "00112233aabbccdd"),
            ("MD5 (a) = 00112233aabbccdd", "00112233aabbccdd"),
            ("00112233AABBCCDD:400112233AABBCCDD:7", "!"),
            ("hash,count", "!"),
        ],
    );
}
