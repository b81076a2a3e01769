//! What `dump` writes and `load` reads: JSON Lines, as docs/commands.md describes them.
//!
//! The last line counts the records and has their checksum, so a dump that was cut short or has
//! rotted is not taken for the store.

use crate::escape::{is_active, quoted};
use crate::input::{JsonObject, Lines, json_contents, json_object};
use crate::output::{Output, json};
use crate::status::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use durans::{KeyType, Profile};
use serde_json::value::RawValue;
use serde_json::{Value, json};
use std::io::Write;

/// A dump that has key types is of this version, and any other of version 1.
const VERSION: u64 = 2;
const END: &str = r#"{"end":true}"#;

/// One line between the first and the last.
pub struct Item<Name, Bytes> {
    pub keyspace: Name,
    /// Only the line that has no record says it.
    pub key_type: KeyType,
    /// A key and its value. A line without them only says that the keyspace exists.
    pub record: Option<[Bytes; 2]>,
}

/// Covers what the lines mean, so a dump may be saved again with other line ends or escapes.
#[derive(Default)]
struct Tally {
    records: u64,
    crc: crc32fast::Hasher,
}

impl Tally {
    fn add(&mut self, item: &Item<impl AsRef<[u8]>, impl AsRef<[u8]>>) {
        self.records += u64::from(item.record.is_some());
        let record = item.record.iter().flatten().map(AsRef::as_ref);
        let key_type = (item.key_type != KeyType::Text).then(|| item.key_type.to_string());
        let key_type = key_type.iter().map(String::as_bytes);
        for field in [item.keyspace.as_ref()].into_iter().chain(key_type).chain(record) {
            self.crc.update(&(field.len() as u64).to_le_bytes());
            self.crc.update(field);
        }
    }

    fn last_line(&self) -> Value {
        let crc = format!("{:08x}", self.crc.clone().finalize());
        json!({ "end": true, "records": self.records, "crc32": crc })
    }

    /// Compares as much as the last line states.
    fn check(&self, stated: &JsonObject) -> Result<(), String> {
        let found = self.last_line();
        let mut stated = stated.iter();
        let differs = |(name, value): &(&String, &&RawValue)| {
            serde_json::to_string(&found[name]).is_ok_and(|found| found != value.get())
        };
        stated.find(differs).map_or(Ok(()), |(name, _)| {
            Err(format!(
                "the dump has been changed or damaged: its {} does not fit the lines above; if you \
                 have edited it, make this line {END}",
                quoted(name)
            ))
        })
    }
}

pub struct Writer(Tally);

impl Writer {
    pub fn start(out: &mut Output, profile: Profile, has_types: bool) -> Result<Writer> {
        let version = if has_types { VERSION } else { 1 };
        let first = json!({ "durans_dump": version, "profile": profile.to_string() });
        out.write(|stream| writeln!(stream, "{first}")).map(|()| Writer(Tally::default()))
    }

    pub fn write(&mut self, out: &mut Output, item: Item<&str, &[u8]>) -> Result<()> {
        self.0.add(&item);
        out.write(|stream| {
            stream.write_all(b"{")?;
            json::write_member(stream, "keyspace", item.keyspace.as_bytes())?;
            if item.key_type != KeyType::Text {
                write!(stream, r#","key_type":"{}""#, item.key_type)?;
            }
            for (name, bytes) in ["key", "value"].into_iter().zip(item.record.into_iter().flatten())
            {
                stream.write_all(b",")?;
                // An escape of six bytes for each would make a line too long to load.
                let is_rare = |c: char| is_active(c) && !matches!(c, '\t' | '\n' | '\r');
                match str::from_utf8(bytes).is_ok_and(|text| !text.contains(is_rare)) {
                    true => json::write_member(stream, name, bytes)?,
                    false => json::write_base64_member(stream, name, bytes)?,
                }
            }
            stream.write_all(b"}\n")
        })
    }

    pub fn finish(self, out: &mut Output) -> Result<()> {
        out.write(|stream| writeln!(stream, "{}", self.0.last_line()))
    }
}

pub struct Reader {
    pub lines: Lines,
    pub profile: Profile,
    tally: Tally,
}

impl Reader {
    pub fn start(mut lines: Lines) -> Result<Reader> {
        let first = lines.read()?.unwrap_or_default();
        let mut first = json_object(first).unwrap_or_default();
        let profile = match first.get("durans_dump").and_then(|it| it.get().parse().ok()) {
            Some(1..=VERSION) => {
                let name = string(&mut first, "profile").unwrap_or_default().unwrap_or_default();
                name.parse().map_err(|_| "its profile is none of lean, standard and armored")
            }
            Some(_) => Err("this dump is of a newer format; upgrade durans to load it"),
            None => Err("this is not what `durans dump` writes; `durans import` reads other files"),
        };
        let profile = profile.map_err(|cause| lines.failure(cause))?;
        Ok(Reader { lines, profile, tally: Tally::default() })
    }

    /// The next item, or `None` once the last line has vouched for all of them.
    pub fn read(&mut self) -> Result<Option<Item<String, Vec<u8>>>> {
        let item = match self.lines.read()?.map(json_object) {
            Some(Ok(last)) if last.contains_key("end") => self.tally.check(&last).map(|()| None),
            Some(object) => object.and_then(item_of).map(Some),
            None => Err("the dump is cut short after this line".into()),
        };
        let item = item.map_err(|cause| self.lines.failure(cause))?;
        match &item {
            Some(item) => self.tally.add(item),
            None if self.lines.read()?.is_none() => {}
            None => return Err(self.lines.failure("this follows the end of the dump")),
        }
        Ok(item)
    }
}

fn item_of(mut object: JsonObject) -> Result<Item<String, Vec<u8>>, String> {
    let keyspace = string(&mut object, "keyspace")?.ok_or("there is no field \"keyspace\"")?;
    let record = match (bytes(&mut object, "key")?, bytes(&mut object, "value")?) {
        (Some(key), Some(value)) => Some([key, value]),
        (None, None) => None,
        _ => return Err("a record needs both a \"key\" and a \"value\"".into()),
    };
    let name = if record.is_none() { string(&mut object, "key_type")? } else { None };
    let key_type =
        name.map_or(Ok(KeyType::Text), |name| name.parse()).map_err(|it| it.to_string())?;
    match object.keys().next() {
        Some(name) => Err(format!("the field {} has no place here", quoted(name))),
        None => Ok(Item { keyspace, key_type, record }),
    }
}

fn string(object: &mut JsonObject, name: &str) -> Result<Option<String>, String> {
    match object.remove(name) {
        Some(text) if text.get().starts_with('"') => {
            json_contents(text).map(|text| String::from_utf8(text).ok())
        }
        Some(_) => Err(format!("the field {} is not a string", quoted(name))),
        None => Ok(None),
    }
}

fn bytes(object: &mut JsonObject, name: &str) -> Result<Option<Vec<u8>>, String> {
    if let Some(text) = string(object, name)? {
        return Ok(Some(text.into()));
    }
    let decoded = string(object, &format!("{name}_base64"))?.map(|it| BASE64_STANDARD.decode(it));
    decoded.transpose().map_err(|error| format!("the {name} is not base64: {error}"))
}
