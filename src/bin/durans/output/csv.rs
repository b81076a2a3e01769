//! CSV whose cells stay text in a spreadsheet and on a terminal.

use super::{Output, warn};
use crate::escape::inert;
use crate::status::Result;

/// A spreadsheet runs a cell that starts with one of these. Some take the wide forms too.
const FORMULA_STARTS: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];

#[derive(Default)]
pub struct CsvWriter {
    has_warned: bool,
}

impl CsvWriter {
    pub fn row(&mut self, out: &mut Output, cells: &[&[u8]]) -> Result<()> {
        let kept: &[char] = if out.is_terminal() { &['\n', '\t'] } else { &['\n', '\t', '\r'] };
        let mut line = String::new();
        let is_changed = write_row(&mut line, cells, kept);
        if is_changed && !std::mem::replace(&mut self.has_warned, true) {
            warn(
                "to keep them text, some cells have a ' before a formula, or \\xNN for a byte; \
                 --output-format jsonl keeps them as they are",
            );
        }
        out.bytes(line.as_bytes())
    }
}

/// Says whether any cell had to be changed to stay text.
fn write_row(line: &mut String, cells: &[&[u8]], kept: &[char]) -> bool {
    let mut is_changed = false;
    for (index, &bytes) in cells.iter().enumerate() {
        let cell = inert(bytes, kept);
        let mark = if is_formula(&cell) { "'" } else { "" };
        is_changed |= !mark.is_empty() || cell.as_bytes() != bytes;
        // Where the comma is the decimal mark, a spreadsheet splits at semicolons.
        let needs_quotes = cell.contains([',', ';', '"', '\t', '\r', '\n'])
            || mark.is_empty() && cell.starts_with(char::is_whitespace)
            || cell.ends_with(char::is_whitespace)
            || cell.is_empty() && cells.len() == 1;
        let quote = if needs_quotes { "\"" } else { "" };
        let separator = if index > 0 { "," } else { "" };
        line.extend([separator, quote, mark, &cell.replace('"', "\"\""), quote]);
    }
    line.push('\n');
    is_changed
}

/// A negative number is harmless, and should stay a number.
fn is_formula(cell: &str) -> bool {
    let is_digits = |it: &str| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_digit());
    let is_negative = cell.strip_prefix('-').is_some_and(|it| it.splitn(2, '.').all(is_digits));
    cell.trim_start().starts_with(FORMULA_STARTS) && !is_negative
}
