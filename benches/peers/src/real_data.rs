//! Real records, from Debian's packages and its package index.

use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;
use std::process::Command;

const WORDS: &str = "/usr/share/dict/american-english-insane";
const VENDORS: &str = "/usr/share/ieee-data/oui.csv";
const LOCATIONS: &str = "/usr/share/libloc-location/location.db";
const RULES: &str = "/usr/share/mozilla/extensions/{ec8030f7-c20a-464f-9b0e-13a3a9e97384}/uBlock0@raymondhill.net/assets";

pub type Data = BTreeMap<Vec<u8>, Vec<u8>>;

/// English words, with no values.
pub fn words() -> Result<Data> {
    let text = std::fs::read_to_string(WORDS).context(WORDS)?;
    Ok(text.lines().map(|word| (word.into(), Vec::new())).collect())
}

/// From a package's name to its paragraph in the index.
pub fn packages() -> Result<Data> {
    let index = Command::new("apt-cache").arg("dumpavail").output().context("apt-cache")?.stdout;
    let index = String::from_utf8(index)?;
    let named = |paragraph: &str| {
        let name = paragraph.lines().next()?.strip_prefix("Package: ")?;
        Some((name.into(), paragraph.into()))
    };
    let data: Data = index.split("\n\n").filter_map(named).collect();
    ensure!(data.len() > 10_000, "the index is nearly empty; run `apt-get update`");
    Ok(data)
}

/// From the prefix of an Ethernet address to its vendor's name and address, as a JSON object.
pub fn vendors() -> Result<Data> {
    let mut data = Data::new();
    for row in csv::Reader::from_path(VENDORS).context(VENDORS)?.deserialize() {
        let [_registry, prefix, name, address]: [String; 4] = row.context(VENDORS)?;
        let [name, address] = [name, address].map(serde_json::Value::from);
        data.insert(prefix.into(), format!(r#"{{"name":{name},"address":{address}}}"#).into());
    }
    Ok(data)
}

/// Each network of `libloc-database`, the wider first, with its country.
pub fn networks() -> Result<Vec<(String, String)>> {
    let dump = Command::new("location").args(["--database", LOCATIONS, "dump"]).output();
    let dump = String::from_utf8(dump.context("location")?.stdout)?;
    let field = |block: &str, name| {
        Some(block.lines().find_map(|line| line.strip_prefix(name))?.trim().to_owned())
    };
    let row = |block| Some((field(block, "net:")?, field(block, "country:").unwrap_or_default()));
    let networks = Vec::from_iter(dump.split("\n\n").filter_map(row));
    ensure!(!networks.is_empty(), "{LOCATIONS} has no networks");
    Ok(networks)
}

/// The rules about domains in the lists that uBlock Origin comes with.
pub fn rules() -> Result<Vec<String>> {
    let mut rules = Vec::new();
    let lists = [
        "thirdparties/easylist/easylist.txt",
        "thirdparties/easylist/easyprivacy.txt",
        "ublock/badware.min.txt",
        "ublock/unbreak.min.txt",
    ];
    for list in lists.map(|list| format!("{RULES}/{list}")) {
        let mut parser = durans::list::Parser::new(durans::list::Format::Adblock);
        let text = std::fs::read_to_string(&list).context(list)?;
        rules.extend(
            text.lines().flat_map(|line| parser.parse(line).entries).map(|entry| entry.key),
        );
    }
    Ok(rules)
}
