//! Looks over the records as they are read: refuses the doubtful ones, and says what the user should
//! know of the rest.

use super::doubts::Doubt;
use super::fault::Parsed;
use super::looks::Looks;
use super::published::{List, Notes};
use super::{Options, Record};
use crate::key_type::KeyType;
use crate::output::units::{count, number};
use crate::output::warn;

#[derive(Default)]
pub struct Review {
    /// The fields are cut at tabs, and taken by number.
    is_tabbed: bool,
    /// A checksum shows that the file is not cut short.
    is_sealed: bool,
    /// Each warning is said once.
    said: Vec<&'static str>,
    /// The line of the last record, if that looks like a spreadsheet's row of totals.
    totals: Option<u64>,
    looks: Looks,
    has_started: bool,
    has_ended: bool,
}

impl Review {
    pub fn new(is_tabbed: bool, is_sealed: bool) -> Review {
        Review { is_tabbed, is_sealed, ..Review::default() }
    }

    pub fn record(&mut self, name: &str, record: &Record, options: &Options) -> Parsed<()> {
        let warning = match (options.key_type(), options.list()) {
            (KeyType::Text, _) if options.raw || options.escaped => None,
            (KeyType::Text, None) => self.of_text(name, record, options)?,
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
        self.has_started = true;
        Ok(())
    }

    pub fn end(&mut self, name: &str, notes: Notes, options: &Options) -> Parsed<()> {
        if self.has_ended {
            return Ok(());
        }
        if let Some(line) = self.totals.filter(|_| !options.is_answered) {
            Doubt::TOTALS.refuse(line)?;
        }
        // A list of one's own, or of one line, often has no end, and a download seldom lacks one.
        let may_be_download = !options.takes_any_domains && !self.is_sealed;
        if let Some(line @ 2..) = notes.unended.filter(|_| may_be_download) {
            warn(format!("{name}: line {line}: the last line has no end; is the file cut short?"));
        }
        self.has_ended = true;
        self.looks.verdict().into_iter().for_each(|found| self.name_format(name, found));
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
        Ok(())
    }

    /// Refuses a doubtful record. A query gets a warning instead, unless its first line shows that
    /// all would be misread: each answer names its key, and one odd line must not end a stream.
    fn of_text(
        &mut self,
        name: &str,
        record: &Record,
        options: &Options,
    ) -> Parsed<Option<&'static str>> {
        let is_word = |word: &&str| record.key.eq_ignore_ascii_case(word.as_bytes());
        if options.key.is_some() {
            let is_totals = ["total", "totals", "grand total"].iter().any(is_word);
            self.totals = is_totals.then_some(record.line);
        } else if let Some(found) = self.looks.add(&record.key, record.line) {
            self.name_format(name, found);
        }
        let is_first = !self.has_started;
        let of_first = (is_first && options.key.is_none()).then(|| Doubt::of_first(&record.key));
        let doubts = [of_first.flatten(), Doubt::of(record, options, self.is_tabbed)];
        match doubts.into_iter().flatten().find(|doubt| !doubt.risk.is_allowed()) {
            Some(doubt) if options.is_answered && !(is_first && doubt.is_of_whole_file) => {
                Ok(Some(doubt.cause))
            }
            Some(doubt) => doubt.refuse(record.line).map(|()| None),
            None => Ok(None),
        }
    }

    fn name_format(&self, name: &str, (list, line): (List, u64)) {
        warn(format!(
            "{name}: line {line}: this looks like a list for {}; without that flag each whole line \
             is a key, exactly as it is written",
            list.flag()
        ));
    }
}
