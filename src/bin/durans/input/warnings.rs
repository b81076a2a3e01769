//! Warnings about records that are taken as they stand, but may not be what the user means.

use super::looks::{self, Looks};
use super::published::{List, Notes};
use super::{Options, Record};
use crate::escape::unescape;
use crate::key_type::KeyType;
use crate::output::units::{count, number};
use crate::output::warn;

#[derive(Default)]
pub struct Warnings {
    /// Each is said once.
    said: Vec<&'static str>,
    /// The line of the last record, if that looks like a spreadsheet's row of totals.
    totals: Option<u64>,
    looks: Looks,
    /// The format that it lacks has been named, which explains all else.
    is_explained: bool,
    has_ended: bool,
}

impl Warnings {
    pub fn review(&mut self, name: &str, record: &Record, options: &Options) {
        let warning = match (options.key_type(), options.list()) {
            (KeyType::Text, _) if options.raw || options.escaped => None,
            (KeyType::Text, None) => self.of_text(name, record, options),
            (KeyType::Text, Some(_)) => (!record.key.is_ascii()).then_some(
                "a domain with letters outside ASCII is kept so, and DNS asks for its xn-- form",
            ),
            (key_type, _) => key_type.is_network(&record.written).then_some(
                "a network stands for its first address alone; to find it from the others, build \
                 with --record, and ask with `get --floor --range-end` and the keys' column",
            ),
        };
        if let Some(warning) = warning.filter(|warning| !self.said.contains(warning)) {
            self.said.push(warning);
            warn(format!("{name}: line {}: {warning}", record.line));
        }
    }

    pub fn review_end(&mut self, name: &str, notes: Notes, options: &Options) {
        if std::mem::replace(&mut self.has_ended, true) {
            return;
        }
        if let Some(line) = self.totals {
            warn(format!(
                "{name}: line {line}: this looks like a row of totals, and is taken as data"
            ));
        }
        self.looks.verdict().into_iter().for_each(|found| self.name_format(name, found));
        // A list of one's own often ends so, and a download seldom does.
        if let Some(line) = notes.unended.filter(|_| !options.takes_any_domains) {
            warn(format!("{name}: line {line}: the last line has no end; is the file cut short?"));
        }
        if let Notes { rules: rules @ 1.., exceptions, first_line, .. } = notes {
            let exceptions = match exceptions {
                0 => String::new(),
                _ => format!(" (exceptions, which unblock nothing here: {})", number(exceptions)),
            };
            warn(format!(
                "{name}: {} left out for not being a plain domain{exceptions}; the first is at \
                 line {first_line}",
                count(rules, "rule")
            ));
        }
    }

    fn of_text(&mut self, name: &str, record: &Record, options: &Options) -> Option<&'static str> {
        let is_word = |word: &&str| record.key.eq_ignore_ascii_case(word.as_bytes());
        if options.key.is_some() {
            let is_totals = ["total", "totals", "grand total"].iter().any(is_word);
            self.totals = is_totals.then_some(record.line);
        } else if let Some(found) = self.looks.add(&record.key, record.line) {
            self.name_format(name, found);
        }
        warning(record, options).filter(|_| !self.is_explained)
    }

    fn name_format(&mut self, name: &str, (list, line): (List, u64)) {
        self.is_explained = true;
        warn(format!(
            "{name}: line {line}: this looks like a list for {}; without that flag each whole line \
             is a key, exactly as it is written",
            list.flag()
        ));
    }
}

fn warning(Record { key, value, .. }: &Record, options: &Options) -> Option<&'static str> {
    let is_list = options.key.is_none();
    let is_escaped = |field: &[u8]| field.contains(&b'\\') && unescape(field).is_some();
    Some(if key.is_empty() {
        "the key is empty, and is taken as the empty key"
    } else if is_list && options.comment.is_none() && key.starts_with(b"#") {
        "a line that starts with # is taken as a key; to skip such lines, give --comment"
    } else if is_list && key.starts_with(b"<") && str::from_utf8(key).is_ok_and(looks::is_web_page)
    {
        looks::WEB_PAGE
    } else if is_list && key.contains(&b'\t') {
        "a tab is taken as part of the key; for columns give --key, and for what scan prints --escaped"
    } else if key.iter().any(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace()) {
        "a control character, such as NUL or a colour code, is taken as part of the key"
    } else if (is_list || options.no_header)
        && (is_escaped(key) || !options.record && is_escaped(value))
    {
        "a backslash is taken as it stands; to read what scan prints, give --escaped"
    } else {
        return None;
    })
}
