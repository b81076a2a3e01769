//! Keys that have a type: addresses against maxminddb, and names against an untyped set.

use super::*;
use crate::real_data;
use crate::report::{condition, grouped, metric};
use crate::stores::OURS;
use anyhow::{anyhow, ensure};
use durans::internals::SplitMix;
use durans::{AddressRange, BuildOptions, KeyType, Set, SetBuilder, Table, TableBuilder};
use maxminddb_writer::paths::IpAddrWithMask;
use std::collections::{BTreeMap, BTreeSet};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

pub const MAXMIND: &str = "maxminddb";
const UNTYPED: &str = "an untyped set";

const SIZE: Metric = metric("Networks: size", "MiB");
const ANYWHERE: Metric = metric("Networks: any address of IPv4", "ns");
const INSIDE: Metric = metric("Networks: an address in any network", "ns");
const UNLISTED: Metric = metric("Rules: a name that is not blocked", "ns");
const BLOCKED: Metric = condition("Rules: a name that is", "ns");

/// Adds up the bytes of the countries of some addresses.
type Locate = Box<dyn Fn(&[IpAddr]) -> Result<u64>>;

pub fn run(run: &Run, report: &mut Report) -> Result<()> {
    let networks = addresses(run, report)?;
    let rules = names(run, report)?;
    report.caption(
        &format!("{} networks and {} rules", grouped(networks), grouped(rules)),
        "Each name has four labels. The untyped set holds the rules' text, so each is a miss there.",
    );
    Ok(())
}

fn addresses(run: &Run, report: &mut Report) -> Result<u64> {
    let networks = real_data::networks()?;
    let ranges = networks
        .iter()
        .map(|(network, _)| network.parse())
        .collect::<Result<Vec<AddressRange>, _>>()?;
    let mut tables = Vec::new();
    for (name, build) in [(OURS, ours as fn(&_, &_) -> _), (MAXMIND, maxmind)] {
        if run.wants(name) {
            let path = run.folder(name)?.join("networks");
            let locate: Locate = build(&networks[..], &path)?;
            report.add(SIZE, name, path.metadata()?.len() as f64 / f64::from(1 << 20));
            tables.push((name, locate));
        }
    }
    let asked = run.scaled(1_000_000);
    // The first round maps the pages, and does not count.
    for round in 0..=run.rounds() {
        let mut random = SplitMix::new(round);
        let anywhere =
            Vec::from_iter((0..asked).map(|_| Ipv4Addr::from(random.next_u64() as u32).into()));
        let inside = Vec::from_iter(
            (0..asked).map(|_| ranges[random.below(ranges.len() as u64) as usize].last()),
        );
        for (metric, addresses) in [(ANYWHERE, anywhere), (INSIDE, inside)] {
            let mut sums = BTreeSet::new();
            for (name, locate) in run.turns(round, &tables) {
                let time =
                    nanoseconds_each(asked, || locate(&addresses).map(|sum| _ = sums.insert(sum)))?;
                if round > 0 {
                    report.add(metric, name, time);
                }
            }
            ensure!(sums.len() == 1, "{}: the answers differ", metric.label);
        }
    }
    Ok(networks.len() as u64)
}

fn sum(country: &[u8]) -> u64 {
    country.iter().fold(1, |sum, &byte| sum << 8 | u64::from(byte))
}

fn ours(networks: &[(String, String)], path: &Path) -> Result<Locate> {
    let mut builder = TableBuilder::with_options(path, BuildOptions::new().key_type(KeyType::Ip));
    builder.extend(networks.iter().map(|(network, country)| (network, country)))?;
    builder.finish()?;
    crate::huge_pages::recache(path.parent().unwrap_or(path))?;
    let table = Table::open(path)?;
    Ok(Box::new(move |addresses| {
        addresses.iter().map(|&address| Ok(table.get_key(address)?.map_or(0, |it| sum(&it)))).sum()
    }))
}

fn maxmind(networks: &[(String, String)], path: &Path) -> Result<Locate> {
    let mut database = maxminddb_writer::Database::default();
    database.metadata.ip_version = maxminddb_writer::metadata::IpVersion::V6;
    database.metadata.binary_format_major_version = 2;
    let mut values = BTreeMap::new();
    for (network, country) in networks {
        if !values.contains_key(country) {
            values.insert(country, database.insert_value(country)?);
        }
        // The format keeps IPv4 in the first 2³² addresses of IPv6.
        let network = match network.parse::<IpAddrWithMask>().map_err(|error| anyhow!("{error}"))? {
            IpAddrWithMask { addr: IpAddr::V4(address), mask } => {
                IpAddrWithMask::new(Ipv6Addr::from(u128::from(address.to_bits())).into(), mask + 96)
            }
            network => network,
        };
        database.insert_node(network, values[country]);
    }
    std::fs::write(path, database.write_to(Vec::new())?)?;
    std::fs::File::open(path)?.sync_all()?;
    crate::huge_pages::recache(path.parent().unwrap_or(path))?;
    // SAFETY: the file is in this run's own folder, and is not written again.
    let reader = unsafe { maxminddb::Reader::open_mmap(path)? };
    Ok(Box::new(move |addresses| {
        let country = |&address| {
            Ok(reader.lookup(address)?.decode::<&str>()?.map_or(0, |it| sum(it.as_bytes())))
        };
        addresses.iter().map(country).sum()
    }))
}

fn names(run: &Run, report: &mut Report) -> Result<u64> {
    let words =
        real_data::words()?.into_keys().filter(|word| word.iter().all(u8::is_ascii_lowercase));
    let words = words.map(String::from_utf8).collect::<Result<Vec<_>, _>>()?;
    // The lists have under 100,000 rules, so a share of the words makes up the rest.
    let mut rules = BTreeSet::from_iter(real_data::rules()?);
    let more = words.iter().step_by(2).map(|word| format!("||{word}.com^"));
    rules.extend(Vec::from_iter(more.take(200_000 - rules.len())));
    let dir = run.folder("rules")?;
    for (name, key_type) in [(OURS, KeyType::Domain), (UNTYPED, KeyType::Text)] {
        let mut builder =
            SetBuilder::with_options(dir.join(name), BuildOptions::new().key_type(key_type));
        builder.extend(&rules)?;
        builder.finish()?;
    }
    crate::huge_pages::recache(&dir)?;
    let sets = [(OURS, Set::open(dir.join(OURS))?), (UNTYPED, Set::open(dir.join(UNTYPED))?)];
    let covering = rules.iter().filter_map(|rule| rule.strip_prefix("||")?.strip_suffix('^'));
    let is_clear = |name: &&str| {
        name.split('.').count() == 2
            && !name.contains('*')
            && !rules.contains(&format!("@@||{name}^"))
            && !rules.contains(&format!("||{name}^$badfilter"))
    };
    let covering = Vec::from_iter(covering.filter(is_clear));

    let asked = run.scaled(500_000);
    for round in 0..=run.rounds() {
        let mut random = SplitMix::new(round);
        let mut pick = |count: usize| random.below(count as u64) as usize;
        let unlisted = Vec::from_iter((0..asked).map(|_| {
            format!("www.{}.{}.example", words[pick(words.len())], words[pick(words.len())])
        }));
        let blocked = Vec::from_iter((0..asked).map(|_| {
            format!("www.{}0.{}", words[pick(words.len())], covering[pick(covering.len())])
        }));
        for &(name, ref set) in run.turns(round, &sets) {
            let work = [(UNLISTED, &unlisted, false), (BLOCKED, &blocked, true)];
            for (metric, names, right) in work.into_iter().filter(|work| name == OURS || !work.2) {
                let time = nanoseconds_each(asked, || {
                    for asked in names {
                        ensure!(set.contains(asked)? == right, "{name}: {asked}");
                    }
                    Ok(())
                })?;
                if round > 0 {
                    report.add(metric, name, time);
                }
            }
        }
    }
    Ok(rules.len() as u64)
}
