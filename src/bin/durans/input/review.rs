//! Looks over the records as they are read: refuses the doubtful ones, and says what the user should
//! know of the rest.

use super::doubts::Doubt;
use super::fault::{Fault, Parsed};
use super::published::Notes;
use super::sample::two_ways;
use super::sign::Sign;
use super::{Options, Record};
use crate::key_type::TypeName;
use crate::output::units::count;
use crate::output::warn;
use crate::packing::{self, Packing};
use crate::spelling::Spelling;
use durans::KeyType;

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
    has_started: bool,
    has_ended: bool,
}

impl Review {
    pub fn new(is_tabbed: bool, is_sealed: bool) -> Review {
        Review { is_tabbed, is_sealed, ..Review::default() }
    }

    pub fn record(&mut self, name: &str, record: &Record, options: &Options) -> Parsed<()> {
        let is_network =
            || packing::addresses(&record.written).is_ok_and(|it| it.first() != it.last());
        let warning = match options.spelling() {
            _ if options.raw || options.escaped || options.list().is_some() => None,
            Spelling::Untyped(Packing(TypeName::Ip)) => is_network().then_some(
                "these keys have no type, so a network stands for its first address alone; a file \
                 that is built anew holds networks",
            ),
            Spelling::TEXT => self.of_text(record, options)?,
            // A header or a total would pass for a name.
            Spelling::Typed { key_type: KeyType::Domain, .. } if options.key.is_some() => {
                self.of_text(record, options)?
            }
            _ => None,
        };
        if let Some(warning) = warning.filter(|warning| !self.said.contains(warning)) {
            self.said.push(warning);
            warn(format!("{name}: line {}: {warning}", record.line));
        }
        self.has_started = true;
        Ok(())
    }

    pub fn end(&mut self, name: &str, notes: &Notes, options: &Options) -> Parsed<()> {
        if self.has_ended {
            return Ok(());
        }
        if let Some(line) = self.totals.filter(|_| !options.is_answered) {
            Doubt::TOTALS.refuse(line)?;
        }
        // A list of one's own, or of one line, often has no end, and a download seldom lacks one.
        let may_be_download = !options.is_reference && !self.is_sealed;
        if let Some(line @ 2..) = notes.unended.filter(|_| may_be_download) {
            warn(format!("{name}: line {line}: the last line has no end; is the file cut short?"));
        }
        self.has_ended = true;
        let Notes { rules, strays, .. } = notes;
        if rules.count > 0 {
            let left_out = count(rules.count, "rule");
            warn(format!(
                "{name}: {left_out} left out for not being about plain domains; the first is at line {}",
                rules.first_line
            ));
        }
        if strays.count > 0 {
            let skipped = count(strays.count, "stray line");
            warn(format!(
                "{name}: {skipped} skipped; the first is line {}: {}",
                strays.first_line, strays.cause
            ));
        }
        Ok(())
    }

    /// Refuses a doubtful record. A query gets a warning instead, unless its first line shows that
    /// all would be misread: each answer names its key, and one odd line must not end a stream.
    fn of_text(&mut self, record: &Record, options: &Options) -> Parsed<Option<&'static str>> {
        let is_word = |word: &&str| record.key.eq_ignore_ascii_case(word.as_bytes());
        if options.key.is_some() {
            let is_totals = ["total", "totals", "grand total"].iter().any(is_word);
            self.totals = is_totals.then_some(record.line);
        }
        if let Some(context) = &options.why_text
            && let Some(flag) = Sign::flag_of(&record.key)
        {
            let is_column = options.key.is_some() && flag.starts_with("--format");
            let flag = if is_column { "--key-type domain" } else { &flag };
            return Err(Fault::at(record.line, two_ways(flag, context)));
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
}
