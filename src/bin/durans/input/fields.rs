//! Cuts lines into fields. A key list, CSV, TSV and the output of `scan` are dialects of one
//! grammar.
//!
//! General CSV parsers do not fit: they let an unclosed quote swallow the rest of the file without
//! a word, and put no bound on a field.

use super::fault::{Fault, Limit, Parsed};
use super::text::{Stops, Text};
use crate::escape::{BAD_ESCAPE, read_escape};

const QUOTED: Stops = Stops::LINE.and(b'"');
const QUOTED_RAW: Stops = Stops::LINE_FEED.and(b'"');

#[derive(Clone)]
pub struct Dialect {
    separator: Option<u8>,
    /// What ends a field.
    ends: Stops,
    /// What ends a field, opens a quote or starts an escape.
    stops: Stops,
    /// Line breaks inside quotes stay as they are, and do not become line feeds.
    raw: bool,
    /// Every separator is followed by a space that is no part of the next field.
    pub spaced: bool,
}

impl Dialect {
    /// One field a line.
    pub fn list(line_ends: Stops) -> Dialect {
        Dialect {
            separator: None,
            ends: line_ends.clone(),
            stops: line_ends,
            raw: false,
            spaced: false,
        }
    }

    /// CSV, with any separator.
    pub fn separated(separator: u8, quotes: bool, raw: bool) -> Dialect {
        let ends = Stops::LINE.and(separator);
        let stops = if quotes { ends.clone().and(b'"') } else { ends.clone() };
        Dialect { separator: Some(separator), ends, stops, raw, spaced: false }
    }

    /// What `scan` prints.
    pub fn escaped() -> Dialect {
        let plain = Dialect::separated(b'\t', false, false);
        Dialect { stops: plain.ends.clone().and(b'\\'), ..plain }
    }

    pub fn separator(&self) -> Option<u8> {
        self.separator
    }

    /// Replaces `field` with the next field, and says whether the row has another.
    pub fn read_field(&self, text: &mut Text, field: &mut Vec<u8>, limit: Limit) -> Parsed<bool> {
        field.clear();
        let end = loop {
            let line = text.line();
            match text.read_until(&self.stops, field, limit)? {
                Some(b'"') if field.iter().all(|&byte| byte == b' ') => {
                    break self.read_quoted(text, field, limit)?;
                }
                Some(b'"') => field.push(b'"'),
                Some(b'\\') => {
                    let mut fault = Fault::at(line, BAD_ESCAPE);
                    let byte = read_escape(|| text.take().map_err(|met| fault = met).ok()?);
                    field.push(byte.ok_or(fault)?);
                }
                end => break end,
            }
        };
        let more = end.is_some() && end == self.separator;
        if more && self.spaced && text.peek()? == Some(b' ') {
            text.take()?;
        }
        Ok(more)
    }

    /// Reads from after an opening quote to the end of the field, and returns what ended it.
    fn read_quoted(
        &self,
        text: &mut Text,
        field: &mut Vec<u8>,
        limit: Limit,
    ) -> Parsed<Option<u8>> {
        let opened = text.line();
        let fault = |cause: &str| {
            Fault::at(
                opened,
                format!("{cause}; if quotes are ordinary text here, give --no-quotes"),
            )
        };
        let indent = std::mem::take(field);
        let stops = if self.raw { &QUOTED_RAW } else { &QUOTED };
        loop {
            match text.read_until(stops, field, limit) {
                Ok(Some(b'"')) if text.peek()? != Some(b'"') => break,
                Ok(Some(b'"')) => field.extend(text.take()?),
                Ok(Some(_)) => field.push(b'\n'),
                Ok(None) => return Err(fault("a quote is opened and never closed")),
                Err(Fault::Syntax { cause, .. }) => {
                    return Err(fault(&format!("a quote is still open, and {cause}")));
                }
                Err(other) => return Err(other),
            }
        }
        let on_one_line = text.line() == opened;
        let mut rest = Vec::new();
        let end = text.read_until(&self.ends, &mut rest, limit)?;
        if rest.trim_ascii().is_empty() {
            return Ok(end);
        }
        if self.separator != Some(b'\t') || !on_one_line {
            return Err(fault("text follows a closing quote (write a quote inside quotes twice)"));
        }
        // Most programs that write TSV quote nothing, so this field only happens to start with one.
        let parts: Vec<&[u8]> = field.split(|&byte| byte == b'"').collect();
        *field = [&indent, &b"\""[..], &parts.join(&b"\"\""[..]), b"\"", &rest].concat();
        Ok(end)
    }
}

/// `bytes` without the white space and stray byte-order marks at its ends.
pub fn trimmed(bytes: &[u8]) -> &[u8] {
    let plain = |end: Option<&u8>| end.is_none_or(u8::is_ascii_graphic);
    if plain(bytes.first()) && plain(bytes.last()) {
        return bytes;
    }
    match str::from_utf8(bytes) {
        Ok(text) => text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}').as_bytes(),
        Err(_) => bytes.trim_ascii(),
    }
}

/// Trims `bytes` in place.
pub fn trim(bytes: &mut Vec<u8>) {
    let kept = trimmed(bytes);
    if kept.len() != bytes.len() {
        *bytes = kept.to_vec();
    }
}

/// The lines that `--comment` passes over.
#[derive(Clone)]
pub struct Comments {
    pub prefix: Option<String>,
    pub line_ends: Stops,
}

impl Comments {
    /// Moves from the start of a line to the next one that is no comment. False at the end.
    pub fn skip(&self, text: &mut Text) -> Parsed<bool> {
        if let Some(prefix) = &self.prefix {
            while text.look_ahead(|text| {
                text.skip_blanks().and_then(|()| text.take_prefix(prefix.as_bytes()))
            })? {
                text.skip_line(&self.line_ends)?;
            }
        }
        Ok(text.peek()?.is_some())
    }
}
