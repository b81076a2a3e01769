//! Cuts lines into fields: those of a key list, of CSV or TSV, or of what `scan` prints.

use super::csv::Csv;
use super::fault::{Fault, Limit, Parsed};
use super::text::{Stops, Text};
use crate::escape::{BAD_ESCAPE, read_escape};

const ESCAPED: Stops = Stops::LINE.and(b'\t').and(b'\\');

#[derive(Clone)]
pub enum Dialect {
    /// One field a line, which ends at one of these.
    List(&'static Stops),
    Csv(Csv),
    /// What `scan` prints.
    Escaped,
}

impl Dialect {
    pub fn is_tsv(&self) -> bool {
        self.separator() == Some(b'\t')
    }

    /// The separator, if this is CSV or TSV.
    pub fn separator(&self) -> Option<u8> {
        if let Dialect::Csv(csv) = self { Some(csv.separator) } else { None }
    }

    /// Replaces `field` with the next field, and says whether the row has another.
    pub fn read_field(&self, text: &mut Text, field: &mut Vec<u8>, limit: Limit) -> Parsed<bool> {
        field.clear();
        match self {
            Dialect::List(ends) => text.read_line(ends, field, limit).map(|_| false),
            Dialect::Csv(csv) => csv.read_field(text, field, limit),
            Dialect::Escaped => read_escaped(text, field, limit),
        }
    }
}

fn read_escaped(text: &mut Text, field: &mut Vec<u8>, limit: Limit) -> Parsed<bool> {
    let (line, mut field) = (text.line(), text.gather(field, limit));
    loop {
        match text.read_until(&ESCAPED, |bytes| field.push(bytes))? {
            Some(b'\\') => {
                let mut met = None;
                let byte = read_escape(|| text.take().map_err(|fault| met = Some(fault)).ok()?);
                field.push(&[byte.ok_or_else(|| met.unwrap_or(Fault::at(line, BAD_ESCAPE)))?])?;
            }
            end => return field.finish().map(|()| end == Some(b'\t')),
        }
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
    pub line_ends: &'static Stops,
}

impl Comments {
    /// Moves from the start of a line to the next one that is no comment. False at the end.
    pub fn skip(&self, text: &mut Text) -> Parsed<bool> {
        if let Some(prefix) = &self.prefix {
            while text.look_ahead(|text| {
                text.skip_blanks().and_then(|()| text.take_prefix(prefix.as_bytes()))
            })? {
                text.skip_line(self.line_ends)?;
            }
        }
        Ok(text.peek()?.is_some())
    }
}
