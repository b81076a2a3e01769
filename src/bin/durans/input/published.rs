//! Reads a published list key by key, and keeps count of the lines that give none.

use super::fault::{Fault, Limit, Parsed};
use super::sign::Sign;
use super::text::{Stops, Text};
use super::{Options, Record, downloads};
use crate::output::units::count;
use durans::KeyType;
use durans::list::{Entry, Flaw, Format, Line, Parser};

pub const LINE: Limit = Limit { bytes: 1 << 20, cause: "the line is too long: the limit is 1 MiB" };

/// The digits of MD5, SHA-1 and the four of SHA-2.
pub const HASH_DIGITS: [usize; 6] = [32, 40, 56, 64, 96, 128];

/// One line in this many may be a stray, and so may the first.
const LINES_A_STRAY: u64 = 100;

pub struct Published {
    pub format: Format,
    parser: Parser,
    /// Names are wanted, and not rules: they are asked for, or are stored with no type.
    wants_names: bool,
    /// The list only names keys of others. It may have bare names in any format, and no strays.
    is_reference: bool,
    /// The keys that are left of the last line, in reverse.
    waiting: Vec<String>,
    /// The length of the first key, once there is one.
    first_len: Option<usize>,
    pub notes: Notes,
}

/// What is worth saying of a list once it has been read.
#[derive(Clone, Default)]
pub struct Notes {
    /// The last line, if it has no end and may have been cut.
    pub unended: Option<u64>,
    /// The valid rules that were left out.
    pub rules: Skipped,
    pub strays: Skipped,
    /// The lines that are no comments.
    lines: u64,
    /// A line is read again if the next had not arrived, and must count once.
    last_line: u64,
}

#[derive(Clone, Default)]
pub struct Skipped {
    pub count: u64,
    pub first_line: u64,
    /// What is wrong with the first.
    pub cause: String,
}

impl Skipped {
    fn add(&mut self, line: u64, cause: impl FnOnce() -> String) {
        if self.count == 0 {
            (self.first_line, self.cause) = (line, cause());
        }
        self.count += 1;
    }
}

impl Published {
    pub fn new(format: Format, options: &Options) -> Published {
        Published {
            format,
            parser: Parser::new(format),
            wants_names: options.is_answered || options.spelling().key_type() == KeyType::Text,
            is_reference: options.is_reference,
            waiting: Vec::new(),
            first_len: None,
            notes: Notes::default(),
        }
    }

    /// Gives `record` the next key of the last line, if it has another.
    pub fn next_of_line(&mut self, record: &mut Record) -> bool {
        self.waiting.pop().map(|key| record.key = key.into_bytes()).is_some()
    }

    /// Reads one line, and its first key into `record`. False if it has none.
    pub fn read(
        &mut self,
        text: &mut Text,
        record: &mut Record,
        line: &mut Vec<u8>,
    ) -> Parsed<bool> {
        let has_end = text.read_line(&Stops::LINE, line, LINE)?;
        let line = String::from_utf8_lossy(line);
        let (keys, flaw) = self.keys_of(&line);
        let line = line.trim();
        let is_new = record.line > self.notes.last_line && (flaw.is_some() || !keys.is_empty());
        let format = self.format;
        match flaw {
            Some(_) if self.first_len.is_none() && downloads::is_web_page(line) => {
                return Err(Fault::at(record.line, downloads::WEB_PAGE));
            }
            Some(Flaw::Inapplicable) if is_new => self.notes.rules.add(record.line, String::new),
            // A name in another encoding is no stray: it would be there if the file were clean.
            Some(Flaw::Stray(cause))
                if !self.is_reference && !line.contains(char::REPLACEMENT_CHARACTER) =>
            {
                self.notes.strays.add(record.line, || with_advice(format, cause, line));
            }
            Some(Flaw::Stray(cause) | Flaw::Fatal(cause)) => {
                return Err(Fault::at(record.line, with_advice(format, cause, line)));
            }
            _ => {}
        }
        self.notes.lines += u64::from(is_new);
        self.notes.last_line = self.notes.last_line.max(record.line);
        keys.first().map_or(Ok(()), |key| self.check_length(key, record.line))?;
        // The other formats end a line with a mark of their own, or have keys of one length.
        let may_be_cut = matches!(format, Format::Hosts | Format::Domains)
            || format == Format::Adblock && !line.contains('^') && !line.trim_end().ends_with('|');
        self.notes.unended = (may_be_cut && !has_end && !keys.is_empty()).then_some(record.line);
        self.waiting = keys;
        self.waiting.reverse();
        Ok(self.next_of_line(record))
    }

    /// The keys of a line, and why any of it gives none.
    pub fn keys_of(&mut self, text: &str) -> (Vec<String>, Option<Flaw>) {
        let mut line = self.parser.parse(text);
        if self.is_reference
            && self.format != Format::Hashes
            && line.entries.is_empty()
            && line.flaw.is_some()
        {
            let bare = Parser::new(Format::Domains).parse(text);
            // A piece of a URL is still a rule, though it could pass for a name.
            let is_name = |entry: &Entry| {
                entry
                    .bare
                    .as_ref()
                    .is_none_or(|it| it.contains('.') || it.len() == text.trim().len())
            };
            if !bare.entries.is_empty()
                && (line.flaw != Some(Flaw::Inapplicable) || bare.entries.iter().all(is_name))
            {
                line = bare;
            }
        }
        let Line { entries, flaw, .. } = line;
        if !self.wants_names {
            return (entries.into_iter().map(|entry| entry.key).collect(), flaw);
        }
        let has_others = entries.iter().any(|entry| entry.bare.is_none());
        let names = entries.into_iter().filter_map(|entry| entry.bare).collect();
        (names, flaw.or(has_others.then_some(Flaw::Inapplicable)))
    }

    /// Fails if too many lines were strays, or if none gave a key, as when a download has brought
    /// something else.
    pub fn check_end(&self) -> Parsed<()> {
        let Notes { rules, strays, lines, .. } = &self.notes;
        let has_keys = self.first_len.is_some();
        if strays.count > (lines / LINES_A_STRAY).max(has_keys.into())
            || strays.count > 0 && !has_keys
        {
            let share =
                format!("{} of {} is too many to skip", strays.count, count(*lines, "line"));
            return Err(Fault::at(strays.first_line, format!("{}; {share}", strays.cause)));
        } else if rules.count > 0 && !has_keys {
            let cause =
                "neither this rule nor any other is about a plain domain; is this a list for";
            return Err(Fault::at(rules.first_line, format!("{cause} --format {}?", self.format)));
        }
        Ok(())
    }

    /// Hashes that have a type are held to its length later. Others may be of any usual length.
    fn check_length(&mut self, key: &str, line: u64) -> Parsed<()> {
        let len = key.len();
        let first = *self.first_len.get_or_insert(key.len());
        if self.format == Format::Hashes && len != first && !HASH_DIGITS.contains(&len) {
            let cause = format!("this hash has {len} digits, and the first has {first}");
            return Err(Fault::at(line, cause + "; is the file cut short?"));
        }
        Ok(())
    }
}

fn with_advice(format: Format, cause: String, line: &str) -> String {
    let mark = ["!", ";", "//"].into_iter().find(|mark| line.starts_with(mark));
    let sign = match Sign::of(line) {
        Sign::Name => Sign::Of(Format::Domains),
        sign => sign,
    };
    match (sign.flag().filter(|_| sign != Sign::Of(format)), mark) {
        _ if downloads::is_web_page(line) => format!("{cause}; {}", downloads::WEB_PAGE),
        (Some(flag), _) => format!("{cause}; the line looks like one for {flag}"),
        (_, Some(mark)) => format!("{cause}; to skip comments, give --comment '{mark}'"),
        _ if line.contains(char::REPLACEMENT_CHARACTER) => {
            format!("{cause}; if the text is not UTF-8, give --encoding")
        }
        _ => cause,
    }
}
