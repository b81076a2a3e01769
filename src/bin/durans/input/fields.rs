//! Cuts lines into fields: those of CSV or TSV, or of what `scan` prints.

use super::csv::Csv;
use super::fault::{Fault, Limit, Parsed};
use super::text::{Stops, Text};
use crate::escape::{BAD_ESCAPE, read_escape};
use csv::ByteRecord;

const ESCAPED: Stops = Stops::LINE.and(b'\t').and(b'\\');

/// More columns than any spreadsheet holds: it bounds the work on a line of nothing but separators.
pub const MAX_COLUMNS: usize = 100_000;

/// The fields of one row. The next row uses the same memory.
#[derive(Default)]
pub struct Fields {
    pub record: ByteRecord,
    /// How many of the row's separators have a space after them.
    pub spaced_separators: usize,
    unescaped: Vec<u8>,
}

impl Fields {
    /// The fault of a row that has more than [`MAX_COLUMNS`].
    pub fn too_many(line: u64) -> Fault {
        Fault::at(line, format!("the row has more than {MAX_COLUMNS} fields"))
    }
}

#[derive(Clone)]
pub enum Dialect {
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

    /// Replaces `fields` with those of the next row. After a failure there is one for each that was
    /// begun.
    pub fn read_row(&self, text: &mut Text, fields: &mut Fields, limit: Limit) -> Parsed<()> {
        fields.record.clear();
        fields.spaced_separators = 0;
        match self {
            Dialect::Csv(csv) => csv.read_row(text, fields, limit),
            Dialect::Escaped => read_escaped_row(text, fields, limit),
        }
    }
}

fn read_escaped_row(text: &mut Text, fields: &mut Fields, limit: Limit) -> Parsed<()> {
    let line = text.line();
    let row = &mut fields.unescaped;
    row.clear();
    for _ in 0..MAX_COLUMNS {
        let start = row.len();
        let end = read_escaped_field(text, row, limit).inspect_err(|_| row.truncate(start));
        fields.record.push_field(&row[start..]);
        if end? != Some(b'\t') {
            return Ok(());
        }
    }
    Err(Fields::too_many(line))
}

/// Appends the bytes that a field stands for, and returns the byte that ends it.
fn read_escaped_field(text: &mut Text, out: &mut Vec<u8>, limit: Limit) -> Parsed<Option<u8>> {
    let line = text.line();
    loop {
        let end = text.read_until(&ESCAPED, out, limit)?;
        if end != Some(b'\\') {
            return Ok(end);
        }
        let mut met = None;
        let byte = read_escape(|| text.take().map_err(|fault| met = Some(fault)).ok()?);
        out.push(byte.ok_or_else(|| met.unwrap_or(Fault::at(line, BAD_ESCAPE)))?);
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
