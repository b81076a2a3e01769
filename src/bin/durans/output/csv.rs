//! CSV whose cells stay text in a spreadsheet and on a terminal.

use super::{Output, warn};
use crate::escape::write_inert;
use crate::memory::Growing;
use crate::status::{Failure, Result};
use std::io::{self, Write};

/// A spreadsheet runs a cell that starts with one of these. Some take the wide forms too.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

#[derive(Default)]
pub struct CsvWriter {
    has_warned: bool,
}

impl CsvWriter {
    pub fn row(&mut self, out: &mut Output, cells: &[&[u8]]) -> Result<()> {
        let kept: &[char] = if out.is_terminal() { &['\n', '\t'] } else { &['\n', '\t', '\r'] };
        let mut line = Vec::new();
        // Enough for most rows. If it cannot be had, the writes say so.
        _ = line.try_reserve(cells.iter().map(|cell| cell.len() + 4).sum());
        let is_changed = write_row(&mut Growing(&mut line), cells, kept)
            .map_err(|error| Failure::new(format!("there is no room for a row of CSV: {error}")))?;
        if is_changed && !std::mem::replace(&mut self.has_warned, true) {
            warn(
                "to keep them text, some cells have a ' before a formula, or \\xNN for a byte; \
                 --output-format jsonl keeps them as they are",
            );
        }
        out.bytes(&line)
    }
}

/// Says whether any cell had to be changed to stay text.
fn write_row(line: &mut impl Write, cells: &[&[u8]], kept: &[char]) -> io::Result<bool> {
    let (mut text, mut is_changed) = (Vec::new(), false);
    for (index, &bytes) in cells.iter().enumerate() {
        text.clear();
        write_inert(&mut Growing(&mut text), bytes, kept)?;
        let cell = str::from_utf8(&text).expect("whatever is not UTF-8 was escaped");
        let mark = if is_formula(cell) { "'" } else { "" };
        is_changed |= !mark.is_empty() || text != bytes;
        // Where the comma is the decimal mark, a spreadsheet splits at semicolons.
        let needs_quotes = cell.contains([',', ';', '"', '\t', '\r', '\n'])
            || mark.is_empty() && cell.starts_with(char::is_whitespace)
            || cell.ends_with(char::is_whitespace)
            || cell.is_empty() && cells.len() == 1;
        let quote = if needs_quotes { "\"" } else { "" };
        write!(line, "{}{quote}{mark}", if index > 0 { "," } else { "" })?;
        for (index, piece) in cell.split('"').enumerate() {
            write!(line, "{}{piece}", if index > 0 { "\"\"" } else { "" })?;
        }
        line.write_all(quote.as_bytes())?;
    }
    line.write_all(b"\n").map(|()| is_changed)
}

/// A negative number is harmless, and should stay a number.
fn is_formula(cell: &str) -> bool {
    let is_digits = |it: &str| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_digit());
    let is_negative = cell.strip_prefix('-').is_some_and(|it| it.splitn(2, '.').all(is_digits));
    cell.trim_start().starts_with(FORMULA_STARTS) && !is_negative
}
