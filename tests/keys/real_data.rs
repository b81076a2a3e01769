//! Debian's own networks and rule lists, each against a plain model.

use crate::common::seed;
use crate::site::{Site, of, text};
use durans::KeyType;
use durans::internals::SplitMix;
use durans::list::{Flaw, Format, Parser};
use std::collections::{BTreeSet, HashMap};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::process::Command;

const LOCATIONS: &str = "/usr/share/libloc-location/location.db";
const LISTS: &str = "/usr/share/mozilla/extensions/{ec8030f7-c20a-464f-9b0e-13a3a9e97384}/uBlock0@raymondhill.net/assets";

#[test]
#[ignore = "needs Debian's libloc-database and location"]
fn each_address_gets_the_country_of_its_longest_prefix() {
    let dump = Command::new("location").args(["--database", LOCATIONS, "dump"]).output().unwrap();
    let dump = String::from_utf8(dump.stdout).unwrap();
    let field = |block: &str, name| {
        Some(block.lines().find_map(|it| it.strip_prefix(name))?.trim().to_owned())
    };
    let row = |block| Some((field(block, "net:")?, field(block, "country:").unwrap_or_default()));
    let rows = Vec::from_iter(dump.split("\n\n").filter_map(row));
    assert!(rows.len() > 1_000_000);
    let site = Site::new();
    let table =
        site.table(of(KeyType::Ip), rows.iter().map(|(network, country)| (network, country)));

    // An address as its bits, the bits of its version, and then the length of a prefix.
    let parse = |network: &str| {
        let (address, length) = network.split_once('/').unwrap();
        match address.parse().unwrap() {
            IpAddr::V4(address) => {
                (u128::from(address.to_bits()), 32, length.parse::<u32>().unwrap())
            }
            IpAddr::V6(address) => (address.to_bits(), 128, length.parse().unwrap()),
        }
    };
    let model =
        HashMap::<_, _>::from_iter(rows.iter().map(|(network, country)| (parse(network), country)));
    let mut random = SplitMix::new(seed());
    for _ in 0..200_000 {
        let (first, bits, length) = parse(&rows[random.below(rows.len() as u64) as usize].0);
        // It lies in the network, or in one of the three beside it.
        let anywhere = u128::from(random.next_u64()) << 64 | u128::from(random.next_u64());
        let number = first ^ anywhere >> (128 - (bits - length + 2).min(bits));
        let within =
            |length: u32| model.get(&(number >> (bits - length) << (bits - length), bits, length));
        let right = (1..=bits).rev().find_map(within).map(|country| country.to_string());
        let address: IpAddr = if bits == 32 {
            Ipv4Addr::from(number as u32).into()
        } else {
            Ipv6Addr::from(number).into()
        };
        assert_eq!(table.get_key(address).unwrap().map(text), right, "{address}");
    }
}

#[test]
#[ignore = "needs Debian's webext-ublock-origin-firefox"]
fn published_rules_block_what_they_say() {
    let files = [
        "thirdparties/easylist/easylist.txt",
        "thirdparties/easylist/easyprivacy.txt",
        "ublock/badware.min.txt",
        "ublock/unbreak.min.txt",
    ];
    let all =
        files.map(|file| std::fs::read_to_string(format!("{LISTS}/{file}")).unwrap()).join("\n");
    let mut parser = Parser::new(Format::Adblock);
    let parsed = Vec::from_iter(all.lines().map(|line| parser.parse(line)));
    assert!(parsed.iter().all(|line| matches!(line.flaw, None | Some(Flaw::Inapplicable))));
    let site = Site::new();
    let set = site.set(
        of(KeyType::Domain),
        parsed.iter().flat_map(|line| &line.entries).map(|entry| &entry.key),
    );

    // The model looks for the very lines that would apply.
    let lines = BTreeSet::from_iter(all.lines());
    let has = |name: &str, start: &str, modifiers: &str| {
        let is_live = |rule: String| {
            let mark = if rule.contains('$') { ',' } else { '$' };
            lines.contains(&*rule) && !lines.contains(&*format!("{rule}{mark}badfilter"))
        };
        let mut domains = std::iter::successors(Some(name), |name| Some(name.split_once('.')?.1));
        domains.any(|domain| {
            let ends = if domain.contains('.') { &["^", "^|", ""][..] } else { &["^"] };
            ends.iter().any(|end| is_live(format!("{start}{domain}{end}{modifiers}")))
                || domain != name && is_live(format!("{start}*.{domain}^{modifiers}"))
        })
    };
    let is_blocked = |name: &str| {
        let is_plain = has(name, "||", "") || has(name, "||", "$all");
        has(name, "||", "$important") || is_plain && !has(name, "@@||", "")
    };
    let named = lines.iter().filter_map(|line| {
        line.trim_start_matches('@').strip_prefix("||")?.split(['^', '/', '$']).next()
    });
    let names = named.filter(|name| {
        name.ends_with(char::is_alphabetic)
            && KeyType::Domain.normalise(name).is_ok_and(|it| it == name.as_bytes())
    });
    let mut counts = [0, 0];
    for name in names.flat_map(|name| [name.to_owned(), format!("www.{name}"), format!("x{name}")])
    {
        let Ok(found) = set.contains(name.to_uppercase()) else {
            assert!(name.split('.').any(|label| label.len() > 63), "{name}");
            continue;
        };
        assert_eq!(found, is_blocked(&name), "{name}: {:?}", set.why(&name).unwrap().map(text));
        counts[usize::from(found)] += 1;
    }
    assert!(counts.iter().all(|&count| count > 50_000), "{counts:?}");
}
