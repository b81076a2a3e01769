//! Warnings about records that are taken as they stand, but may not be what the user means.

use super::{Options, Record};
use crate::escape::unescape;
use crate::output::warn;

#[derive(Default)]
pub struct Warnings {
    /// Each is said once.
    said: Vec<&'static str>,
    /// The line of the last record, if that looks like a spreadsheet's row of totals.
    totals: Option<u64>,
}

impl Warnings {
    pub fn review(&mut self, name: &str, record: &Record, options: &Options) {
        if options.raw || options.escaped {
            return;
        }
        let is_word = |word: &&str| record.key.eq_ignore_ascii_case(word.as_bytes());
        let is_totals =
            options.key.is_some() && ["total", "totals", "grand total"].iter().any(is_word);
        self.totals = is_totals.then_some(record.line);
        if let Some(warning) =
            warning(record, options).filter(|warning| !self.said.contains(warning))
        {
            self.said.push(warning);
            warn(format!("{name}: line {}: {warning}", record.line));
        }
    }

    pub fn review_end(&mut self, name: &str) {
        if let Some(line) = self.totals.take() {
            warn(format!(
                "{name}: line {line}: this looks like a row of totals, and is taken as data"
            ));
        }
    }
}

fn warning(Record { key, value, .. }: &Record, options: &Options) -> Option<&'static str> {
    let is_list = options.key.is_none();
    let is_escaped = |field: &[u8]| field.contains(&b'\\') && unescape(field).is_some();
    Some(if key.is_empty() {
        "the key is empty, and is taken as the empty key"
    } else if is_list && options.comment.is_none() && key.starts_with(b"#") {
        "a line that starts with # is taken as a key; to skip such lines, give --comment"
    } else if is_list && key.contains(&b'\t') {
        "a tab is taken as part of the key; for columns give --key, and for what scan prints --escaped"
    } else if key.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()) {
        "a control character, such as NUL or a colour code, is taken as part of the key"
    } else if (is_list || options.no_header) && (is_escaped(key) || is_escaped(value)) {
        "a backslash is taken as it stands; to read what scan prints, give --escaped"
    } else {
        return None;
    })
}
