//! Picks the key and the value out of each row of fields.

use super::Record;
use super::fault::{Fault, Limit, Parsed};
use super::fields::{Dialect, trimmed};
use super::text::Text;
use super::whole_row::WholeRow;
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
    /// One key a line.
    pub fn list(dialect: Dialect, blank: Blank) -> Rows {
        Rows {
            dialect,
            key: 0,
            value: None,
            whole: None,
            width: 1..=1,
            model_line: 1,
            blank,
            header: Vec::new(),
        }
    }

    /// Reads one row into `record`. False if it was blank.
    pub fn read(&self, text: &mut Text, record: &mut Record, unused: &mut Vec<u8>) -> Parsed<bool> {
        // Fields so far, and up to the last that is not blank.
        let (mut count, mut filled) = (0, 0);
        let mut more = true;
        record.value.clear();
        record.repeats_header = !self.header.is_empty();
        while more {
            let (field, limit) = match count {
                column if column == self.key => (&mut record.key, Limit::KEY),
                column if Some(column) == self.value => (&mut record.value, Limit::VALUE),
                _ if self.whole.is_some() => (&mut *unused, Limit::VALUE),
                _ => (&mut *unused, Limit::UNUSED),
            };
            more = self.dialect.read_field(text, field, limit)?;
            let is_name = |name: &String| name.as_bytes() == trimmed(field);
            record.repeats_header =
                record.repeats_header && self.header.get(count).is_none_or(is_name);
            count += 1;
            let is_lone = self.blank == Blank::Lines && count == 1 && !more;
            let kept = if self.blank == Blank::Spaces || is_lone { trimmed(field) } else { field };
            if !kept.is_empty() {
                filled = count;
            }
            if let Some(whole) = &self.whole {
                let field = if count - 1 == self.key { &record.key } else { &*unused };
                whole.add(&mut record.value, count - 1, field, record.line)?;
            }
            if count > self.width.end() + MAX_COLUMNS {
                return Err(self.ragged(record.line, format!("more than {MAX_COLUMNS} fields")));
            }
        }
        match self.blank {
            Blank::Spaces if filled == 0 => return Ok(false),
            Blank::Lines if filled == 0 && count == 1 => return Ok(false),
            _ => {}
        }
        if count < *self.width.start() || filled > *self.width.end() {
            let plural = if count == 1 { "" } else { "s" };
            return Err(self.ragged(record.line, format!("{count} field{plural}")));
        }
        if self.value == Some(self.key) {
            record.value.clone_from(&record.key);
        }
        Ok(true)
    }

    fn ragged(&self, line: u64, found: String) -> Fault {
        let (model, width) = (self.model_line, self.width.start());
        Fault::at(line, format!("the row has {found}, and line {model} has {width} columns"))
    }
}

/// More columns than any spreadsheet holds: it bounds the work on a line of nothing but separators.
pub const MAX_COLUMNS: usize = 100_000;
