//! One row of CSV or TSV.
//!
//! The `csv` crate takes any bytes, so a stray quote would swallow rows without a word. It is
//! therefore given one row at a time, whose quotes have been checked.

use super::fault::{Fault, Limit, Parsed};
use super::fields::{Fields, MAX_COLUMNS};
use super::text::{Stops, Text};
use csv::{Reader, ReaderBuilder};
use std::cell::RefCell;
use std::io::Cursor;
use std::rc::Rc;

const IN_QUOTES: Stops = Stops::LINE.and(b'"');

#[derive(Clone)]
pub struct Csv {
    pub separator: u8,
    /// Every separator is followed by a space that is no part of the next field.
    pub spaced: bool,
    quotes: bool,
    /// Line breaks inside quotes stay as they are, and do not become line feeds.
    raw: bool,
    field_ends: Rc<Stops>,
    /// Holds nothing from one row to the next, since a look ahead goes back in the text.
    parser: Rc<RefCell<Reader<Cursor<Vec<u8>>>>>,
}

impl Csv {
    pub fn new(separator: u8, quotes: bool, raw: bool) -> Csv {
        // The parser copies its first row and drops a byte-order mark from it, so that is a dummy.
        let first_row = Cursor::new(b"-\n".to_vec());
        let mut builder = ReaderBuilder::new();
        builder.delimiter(separator).quoting(quotes).flexible(true);
        let mut parser = builder.from_reader(first_row);
        parser.byte_headers().expect("the row is in memory");
        Csv {
            separator,
            spaced: false,
            quotes,
            raw,
            field_ends: Rc::new(Stops::LINE.and(separator)),
            parser: Rc::new(RefCell::new(parser)),
        }
    }

    /// Adds the next row to `fields`, which is empty. After a failure, it has the fields before the
    /// one that failed, and then an empty one.
    pub fn read_row(&self, text: &mut Text, fields: &mut Fields, limit: Limit) -> Parsed<()> {
        let mut parser = self.parser.borrow_mut();
        parser.get_mut().set_position(0);
        let row = parser.get_mut().get_mut();
        row.clear();
        let outcome = self.copy_row(text, row, &mut fields.spaced_separators, limit);
        if row.is_empty() {
            // The parser would pass over it, and look for another.
            fields.record.push_field(b"");
        } else {
            row.push(b'\n');
            parser.read_byte_record(&mut fields.record).expect("the row is in memory");
        }
        outcome
    }

    /// Copies a row as strict CSV, and counts the separators that a space follows.
    fn copy_row(
        &self,
        text: &mut Text,
        row: &mut Vec<u8>,
        spaced_separators: &mut usize,
        limit: Limit,
    ) -> Parsed<()> {
        let line = text.line();
        for _ in 0..MAX_COLUMNS {
            let start = row.len();
            let end = self.copy_field(text, row, limit).inspect_err(|_| row.truncate(start))?;
            if end != Some(self.separator) {
                return Ok(());
            }
            row.push(self.separator);
            if text.peek()? == Some(b' ') {
                *spaced_separators += 1;
                if self.spaced {
                    text.take()?;
                }
            }
        }
        Err(Fields::too_many(line))
    }

    /// Copies a field, without the blanks around its quotes, and returns the byte that ends it.
    fn copy_field(&self, text: &mut Text, row: &mut Vec<u8>, limit: Limit) -> Parsed<Option<u8>> {
        let start = row.len();
        while text.peek()? == Some(b' ') && self.separator != b' ' && row.len() <= limit.bytes {
            row.extend(text.take()?);
        }
        if !self.quotes || text.peek()? != Some(b'"') {
            return text.read_until(&self.field_ends, row, limit);
        }
        let line = text.line();
        let fault = |cause: &str| {
            Fault::at(line, format!("{cause}; if quotes are ordinary text here, give --no-quotes"))
        };
        let opening = row.len();
        match self.copy_quoted(text, row, limit) {
            Ok(true) => {}
            Ok(false) => return Err(fault("a quote is opened and never closed")),
            Err(Fault::Syntax { cause, .. }) => {
                return Err(fault(&format!("a quote is opened, and {cause}")));
            }
            Err(other) => return Err(other),
        }
        let closed = row.len();
        let end = text.read_until(&self.field_ends, row, limit)?;
        if row[closed..].trim_ascii().is_empty() {
            row.truncate(closed);
            row.drain(start..opening);
        } else if self.separator == b'\t' && self.field_ends.find(&row[start..]).is_none() {
            // Most programs that write TSV quote nothing, so the quotes are a part of the field.
            let written = row.split_off(start);
            row.push(b'"');
            for piece in written.split_inclusive(|&byte| byte == b'"') {
                row.extend(piece);
                row.extend(piece.last().filter(|&&byte| byte == b'"'));
            }
            row.push(b'"');
        } else {
            return Err(fault("text follows a closing quote (write a quote inside quotes twice)"));
        }
        Ok(end)
    }

    /// Copies from an opening quote through its closing one. False if the text ends first.
    fn copy_quoted(&self, text: &mut Text, row: &mut Vec<u8>, limit: Limit) -> Parsed<bool> {
        row.extend(text.take()?);
        loop {
            match text.read_until(&IN_QUOTES, row, limit)? {
                None => return Ok(false),
                Some(b'"') => {
                    row.push(b'"');
                    if text.peek()? != Some(b'"') {
                        return Ok(true);
                    }
                    row.extend(text.take()?);
                }
                Some(b'\r') if self.raw && text.is_within_crlf()? => row.extend(b"\r\n"),
                Some(line_end) => row.push(if self.raw { line_end } else { b'\n' }),
            }
        }
    }
}
