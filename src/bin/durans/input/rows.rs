//! Picks the key and the value out of each row of fields.

use super::Record;
use super::fault::{Fault, Limit, Parsed};
use super::fields::{Dialect, Fields, trimmed};
use super::text::Text;
use super::whole_row::WholeRow;
use csv::ByteRecord;
use std::ops::RangeInclusive;

/// Which rows hold nothing.
#[derive(Clone, Copy, PartialEq)]
pub enum Blank {
    /// Those whose every field is white space.
    Spaces,
    /// Those that have no separator, and nothing but white space.
    Lines,
    /// None: an empty line is the empty key.
    Never,
}

pub struct Rows {
    pub dialect: Dialect,
    /// Columns count from 0.
    pub key: usize,
    pub value: Option<usize>,
    /// The column in which each range ends.
    pub end: Option<usize>,
    /// Set if the value is the whole row.
    pub whole: Option<WholeRow>,
    /// How many fields a row has. It is a range if the header ends in unnamed columns.
    pub width: RangeInclusive<usize>,
    /// The line that set the width.
    pub model_line: u64,
    pub blank: Blank,
    /// The names of the columns, if there are several.
    pub header: Vec<String>,
}

impl Rows {
    /// The layout of an input that has no rows.
    pub fn of_nothing(value: Option<usize>) -> Rows {
        Rows {
            dialect: Dialect::Escaped,
            key: 0,
            value,
            end: None,
            whole: None,
            width: 1..=1,
            model_line: 1,
            blank: Blank::Never,
            header: Vec::new(),
        }
    }

    pub fn has_values(&self) -> bool {
        self.value.is_some() || self.whole.is_some()
    }

    /// Reads one row into `record`, by way of `fields`. False if it was blank.
    pub fn read(&self, text: &mut Text, record: &mut Record, fields: &mut Fields) -> Parsed<bool> {
        self.dialect.read_row(text, fields, Limit::of_line(self.has_values()))?;
        let row = &fields.record;
        if self.is_blank(row) {
            return Ok(false);
        }
        self.check_width(row, record.line)?;
        let is_name = |(name, field): (&String, &[u8])| name.as_bytes() == trimmed(field);
        record.repeats_header = !self.header.is_empty() && self.header.iter().zip(row).all(is_name);
        row[self.key].clone_into(&mut record.key);
        record.end = self.end.map(|column| row[column].into());
        record.value.clear();
        if let Some(column) = self.value {
            record.value.extend_from_slice(&row[column]);
        } else if let Some(whole) = &self.whole {
            whole.write(row, &mut record.value);
        }
        Ok(true)
    }

    fn is_blank(&self, row: &ByteRecord) -> bool {
        match self.blank {
            Blank::Spaces => row.iter().all(|field| trimmed(field).is_empty()),
            Blank::Lines => row.len() == 1 && trimmed(&row[0]).is_empty(),
            Blank::Never => false,
        }
    }

    /// A row may go on past the last column, but only with fields that hold nothing.
    fn check_width(&self, row: &ByteRecord, line: u64) -> Parsed<()> {
        let holds_nothing = |field: &[u8]| match self.blank {
            Blank::Spaces => trimmed(field).is_empty(),
            Blank::Lines | Blank::Never => field.is_empty(),
        };
        let count = row.len();
        let width = *self.width.start();
        if count >= width && (*self.width.end()..count).all(|column| holds_nothing(&row[column])) {
            return Ok(());
        }
        let plural = if count == 1 { "" } else { "s" };
        let model = self.model_line;
        let cause =
            format!("the row has {count} field{plural}, and line {model} has {width} columns");
        Err(Fault::at(line, cause))
    }
}
