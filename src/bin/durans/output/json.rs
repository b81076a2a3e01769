//! JSON that is inert on a terminal, and keeps any bytes.

use crate::escape::is_active;
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_bytes::ByteBuf;
use serde_json::value::RawValue;
use std::collections::BTreeMap;
use std::io::{self, Write};

/// Writes JSON text with an escape for each active character. JSON itself escapes only those below
/// the space, so one of those is white space here, and `blank` says what it becomes.
pub fn write_inert(
    out: &mut impl Write,
    json: &str,
    blank: impl Fn(char) -> char,
) -> io::Result<()> {
    let mut done = 0;
    for (at, c) in json.char_indices().filter(|&(_, c)| is_active(c)) {
        out.write_all(&json.as_bytes()[done..at])?;
        match c {
            ..' ' => write!(out, "{}", blank(c))?,
            _ => write!(out, "\\u{:04x}", u32::from(c))?,
        }
        done = at + c.len_utf8();
    }
    out.write_all(&json.as_bytes()[done..])
}

pub fn write_string(out: &mut impl Write, text: &str) -> io::Result<()> {
    if !text.contains(|c| c > '~' && is_active(c)) {
        return Ok(serde_json::to_writer(out, text)?);
    }
    // A piece at a time, since the escapes of all of it can be six times as long.
    let mut rest = text;
    out.write_all(b"\"")?;
    while let Some((piece, later)) =
        (1..=rest.len().min(4096)).rev().find_map(|at| rest.split_at_checked(at))
    {
        let escaped = serde_json::to_string(piece)?;
        write_inert(out, &escaped[1..escaped.len() - 1], |blank| blank)?;
        rest = later;
    }
    out.write_all(b"\"")
}

/// Writes `"name":"text"`, or `"name_base64":"..."` if `bytes` are not UTF-8.
pub fn write_member(out: &mut impl Write, name: &str, bytes: &[u8]) -> io::Result<()> {
    match str::from_utf8(bytes) {
        Ok(text) => write!(out, "\"{name}\":").and_then(|()| write_string(out, text)),
        Err(_) => write_base64_member(out, name, bytes),
    }
}

pub fn write_base64_member(out: &mut impl Write, name: &str, bytes: &[u8]) -> io::Result<()> {
    write!(out, "\"{name}_base64\":\"")?;
    bytes
        .chunks(3 << 12)
        .try_for_each(|it| out.write_all(BASE64_STANDARD.encode(it).as_bytes()))?;
    out.write_all(b"\"")
}

/// The text of `value`, if it is one JSON object.
pub fn as_object(value: &[u8]) -> Option<&str> {
    let value = Some(value.trim_ascii()).filter(|value| value.starts_with(b"{"))?;
    serde_json::from_slice(value).ok().map(RawValue::get)
}

/// Whether a well-formed object has a field of this very name.
pub fn has_field(object: &str, name: &str) -> bool {
    // Names are read as bytes, since one with half of a surrogate pair is no `String`.
    let fields = serde_json::from_str::<BTreeMap<ByteBuf, &RawValue>>(object);
    fields.is_ok_and(|fields| fields.contains_key(&ByteBuf::from(name)))
}
