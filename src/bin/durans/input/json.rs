//! JSON Lines: one object a line. Nothing is retyped, so `1.50` stays `1.50`.

use super::Record;
use super::fault::{Fault, Limit, Parsed};
use super::fields::trimmed;
use super::header::{listed, matches};
use super::text::{Stops, Text};
use crate::escape::quoted;
use serde_json::value::RawValue;
use std::collections::BTreeMap;

pub type Object<'a> = BTreeMap<String, &'a RawValue>;

pub struct JsonLines {
    pub key: String,
    pub value: Option<String>,
    /// The field in which each range ends.
    pub end: Option<String>,
    /// The value is the whole object, as it is written.
    pub is_whole: bool,
}

/// Whether the line at hand opens a JSON object, or an array of them. A field such as `{1F3A}`
/// does not.
pub fn is_at_hand(text: &mut Text) -> bool {
    text.look_ahead(|text| {
        let mut next = || loop {
            match text.take() {
                Ok(Some(byte)) if byte.is_ascii_whitespace() => {}
                other => return other.ok().flatten(),
            }
        };
        match next() {
            Some(b'{') => matches!(next(), Some(b'"' | b'}')),
            Some(b'[') => next() == Some(b'{'),
            _ => false,
        }
    })
}

impl JsonLines {
    pub fn has_values(&self) -> bool {
        self.value.is_some() || self.is_whole
    }

    /// Reads one line into `record`. False if it was blank.
    pub fn read(&self, text: &mut Text, record: &mut Record, line: &mut Vec<u8>) -> Parsed<bool> {
        let fault = |cause: String| Fault::at(record.line, cause);
        text.skip_blanks()?;
        if text.peek()? == Some(b'[') {
            return Err(fault("this is a JSON array, and one object a line is needed; convert it with jq -c '.[]'".into()));
        }
        text.read_line(&Stops::LINE, line, Limit::of_line(self.has_values()))?;
        let line = trimmed(line);
        if line.is_empty() {
            return Ok(false);
        }
        if let Some(mark) = ["#", "//"].iter().find(|mark| line.starts_with(mark.as_bytes())) {
            return Err(fault(format!(
                "this is not JSON; to skip comments, give --comment '{mark}'"
            )));
        }
        let object = object(line).map_err(fault)?;
        let key = member(&object, &self.key).map_err(fault)?;
        if key.get() == "null" {
            return Err(fault(format!("the key {} is null", quoted(&self.key))));
        }
        record.key = contents(key).map_err(fault)?;
        let end = self.end.as_ref().map(|name| member(&object, name).and_then(contents));
        record.end = end.transpose().map_err(fault)?;
        if let Some(name) = &self.value {
            record.value = member(&object, name).and_then(contents).map_err(fault)?;
        } else if self.is_whole {
            line.clone_into(&mut record.value);
        }
        Ok(true)
    }
}

/// The fields of a line of JSON, still as they are written.
pub fn object(line: &[u8]) -> Result<Object<'_>, String> {
    serde_json::from_slice(line).map_err(|error| not_an_object(&error))
}

/// The string or the number in one field of a JSON object, which dots may lead to.
pub fn field_of(json: &[u8], path: &str) -> Result<Vec<u8>, String> {
    let value = member(&object(json)?, path)?;
    if !value.get().starts_with(|c: char| matches!(c, '"' | '-' | '0'..='9')) {
        return Err(format!("{} is no string and no number", quoted(value.get())));
    }
    contents(value)
}

fn not_an_object(error: &serde_json::Error) -> String {
    format!(
        "not a whole JSON object ({}, at column {}); each line must hold one",
        cause(error),
        error.column()
    )
}

/// The parser's message without its place, whose line is always 1.
fn cause(error: &serde_json::Error) -> String {
    let message = error.to_string();
    let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
    cause.chars().take(100).collect()
}

/// The field `path` or, if none has that very name, the one that its dots lead to: `user.tags.0`.
fn member<'a>(object: &Object<'a>, path: &str) -> Result<&'a RawValue, String> {
    field(object, path).or_else(|problem| {
        let step = |(at, _)| Some((field(object, &path[..at]).ok()?, path.split_at(at)));
        let (outer, (name, rest)) = path.rmatch_indices('.').find_map(step).ok_or(problem)?;
        inside(outer, &rest[1..]).map_err(|problem| format!("in {}, {problem}", quoted(name)))
    })
}

fn inside<'a>(outer: &'a RawValue, path: &str) -> Result<&'a RawValue, String> {
    if outer.get().starts_with('{') {
        return member(&object(outer.get().as_bytes())?, path);
    }
    let Ok(items) = serde_json::from_str::<Vec<&RawValue>>(outer.get()) else {
        return Err(format!(
            "which is {}, there is no field {}",
            quoted(outer.get()),
            quoted(path)
        ));
    };
    let (place, rest) = path.split_once('.').map_or((path, None), |(it, rest)| (it, Some(rest)));
    let item = place.parse().ok().and_then(|place: usize| items.get(place).copied());
    let item =
        item.ok_or_else(|| format!("there is no item {}; they count from 0", quoted(place)))?;
    rest.map_or(Ok(item), |rest| inside(item, rest))
}

fn field<'a>(object: &Object<'a>, name: &str) -> Result<&'a RawValue, String> {
    if let Some(value) = object.get(name) {
        return Ok(value);
    }
    let names = object.keys().map(String::as_str);
    let problem = match matches(names.clone(), name)[..] {
        [place] => return Ok(object.values().nth(place).expect("a place among the names")),
        [] => "there is no field",
        _ => "several fields could be",
    };
    Err(format!("{problem} {} among {}", quoted(name), listed(names)))
}

/// A string's text, or anything else as it is written.
pub fn contents(value: &RawValue) -> Result<Vec<u8>, String> {
    if !value.get().starts_with('"') {
        return Ok(value.get().into());
    }
    let text = serde_json::from_str::<String>(value.get());
    text.map(String::into_bytes).map_err(|error| format!("a string is not text: {}", cause(&error)))
}
