//! Real records, from Debian: `wamerican-insane`, `ieee-data` and the package index.

use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;
use std::process::Command;

const WORDS: &str = "/usr/share/dict/american-english-insane";
const VENDORS: &str = "/usr/share/ieee-data/oui.csv";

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
