//! Recognises a published list, or a column of addresses, by its first lines. One line says little,
//! so at least half of them must fit.

use super::decode::Charset;
use super::fields::trimmed;
use super::published::LINE;
use super::sign::Sign;
use super::text::Stops;
use super::{Input, Options, Origin, name_of, open_text};
use crate::output::warn;
use crate::spelling::Spelling;
use crate::status::{Failure, Result};
use durans::list::{Flaw, Format, Parser};

/// How many lines are weighed, and how many are read to find those among the comments.
const WEIGHED: usize = 200;
const MOST_READ: u64 = 100_000;

/// A longer line is of no list that is recognised.
const LONGEST: usize = 4096;

/// What a list seems to be.
#[derive(Clone, Copy, PartialEq)]
pub enum Look {
    Text,
    /// Bare names, which are text unless something else says that they are domains.
    Names,
    Addresses,
    List(Format),
    /// Some lines are of a kind of list, and too few to say that all are.
    Doubtful,
}

pub struct Sample {
    pub name: String,
    lines: Vec<Weighed>,
    /// The list has the title of an ad blocker's.
    is_titled: bool,
    /// The lines are the keys of rows.
    is_column: bool,
}

struct Weighed {
    number: u64,
    text: String,
    sign: Sign,
}

impl Sample {
    /// Reads the start of `origin`. What is wrong with that is left for its reader to say.
    pub fn of(origin: &mut Origin, options: &Options) -> Result<Sample> {
        let mut sample = Sample {
            name: name_of(&origin.path),
            lines: Vec::new(),
            is_titled: false,
            is_column: false,
        };
        let mut options = Options { is_sampled: true, ..options.clone() };
        options.spelling = Some(Spelling::TEXT);
        if options.key.is_some() || options.raw || options.escaped {
            let Ok(mut input) = Input::of(&origin.path.clone(), origin.start()?, &options) else {
                return Ok(sample);
            };
            sample.is_column = input.has_columns();
            while sample.is_column && sample.lines.len() < WEIGHED {
                let Some(record) = input.read_unchecked() else { break };
                sample.add(record.line, &record.key);
            }
            if sample.is_column {
                return Ok(sample);
            }
            // A list to subtract may be plain among inputs that have columns.
            options.skip_lines = if options.is_filter { 0 } else { options.skip_lines };
        }
        let charset = if options.raw { Charset::Bytes } else { Charset::Lenient(options.encoding) };
        let Ok((mut text, _)) =
            open_text(&origin.path.clone(), origin.start()?, charset, options.memory)
        else {
            return Ok(sample);
        };
        let mut line = Vec::new();
        while sample.lines.len() < WEIGHED
            && text.line() < MOST_READ
            && matches!(options.comments().skip(&mut text), Ok(true))
        {
            let number = text.line();
            if text.read_line(&Stops::LINE, &mut line, LINE).is_err() {
                break;
            }
            match trimmed(&line) {
                _ if number <= options.skip_lines => {}
                [] | [b'#' | b';', ..] => {}
                title if title.starts_with(b"[Adblock") || title.starts_with(b"! Title:") => {
                    sample.is_titled |= sample.lines.is_empty();
                }
                [b'!', ..] => {}
                _ => sample.add(number, &line),
            }
        }
        Ok(sample)
    }

    fn add(&mut self, number: u64, line: &[u8]) {
        let text = String::from_utf8_lossy(if line.len() > LONGEST { b"" } else { line });
        let sign = match Sign::of(text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}'))
        {
            Sign::Of(Format::Adblock | Format::Domains) if self.is_column => {
                Sign::Of(Format::Domains)
            }
            Sign::Of(_) | Sign::NamedAddress | Sign::NearHash if self.is_column => Sign::Other,
            sign => sign,
        };
        self.lines.push(Weighed { number, text: text.into(), sign });
    }

    pub fn look(&self) -> Look {
        use Format::*;
        let count =
            |signs: &[Sign]| self.lines.iter().filter(|it| signs.contains(&it.sign)).count();
        let has = |sign| count(&[sign]) > 0;
        let is_half = |count: usize| 2 * count >= self.lines.len();
        let is_zone = |format: &Format| {
            let mut parser = Parser::new(*format);
            let fits = |line: &&Weighed| {
                matches!(parser.parse(&line.text).flaw, None | Some(Flaw::Inapplicable))
            };
            has(Sign::Of(*format)) && is_half(self.lines.iter().filter(fits).count())
        };
        let names = count(&[Sign::Name, Sign::Of(Domains)]);
        let hosts = count(&[Sign::Of(Hosts), Sign::NamedAddress]);
        let addresses = count(&[Sign::Address, Sign::Range]);
        let rules = count(&[Sign::Of(Adblock), Sign::Pattern, Sign::Address]);
        if self.is_titled {
            Look::List(Adblock)
        } else if let Some(zone) = [Rpz, Unbound, Dnsmasq].into_iter().find(is_zone) {
            Look::List(zone)
        } else if has(Sign::Of(Adblock)) && is_half(rules + names + hosts) {
            Look::List(if names == 0 || has(Sign::Pattern) { Adblock } else { Domains })
        } else if (has(Sign::Of(Hosts)) || self.has_one_sinkhole()) && is_half(hosts + names) {
            Look::List(if names == 0 { Hosts } else { Domains })
        } else if has(Sign::Of(Domains)) && is_half(names) {
            Look::List(Domains)
        } else if has(Sign::Of(Hashes)) && is_half(count(&[Sign::Of(Hashes), Sign::Digits])) {
            Look::List(Hashes)
        } else if 2 * addresses > self.lines.len() || has(Sign::Range) && is_half(addresses) {
            Look::Addresses
        } else if self.near_miss().is_some()
            || self.lines.iter().any(|it| {
                it.sign.flag().is_some() && !matches!(it.sign, Sign::Of(Hashes | Domains))
            })
        {
            Look::Doubtful
        } else if is_half(names + addresses) {
            Look::Names
        } else {
            Look::Text
        }
    }

    /// If most lines are nearly addresses or nearly hashes: the first, and the flag that says why it is
    /// none, or reads it.
    fn near_miss(&self) -> Option<(u64, String)> {
        let kinds = [(Sign::NearRange, "--key-type ip"), (Sign::NearHash, "--format hashes")];
        kinds.into_iter().find_map(|(sign, flag)| {
            let mut near = self.lines.iter().filter(|line| line.sign == sign);
            let first = near.next()?.number;
            (2 * (1 + near.count()) > self.lines.len()).then(|| (first, flag.into()))
        })
    }

    /// Whether several names are all sent to one address, as a blocklist sends them to its own page.
    fn has_one_sinkhole(&self) -> bool {
        let named = self.lines.iter().filter(|line| line.sign == Sign::NamedAddress);
        let addresses = Vec::from_iter(named.map(|line| line.text.split_whitespace().next()));
        addresses.len() > 1 && addresses.iter().all(|address| *address == addresses[0])
    }

    /// The first key, if that is a hash.
    pub fn first_hash(&self) -> Option<Vec<u8>> {
        let first = &self.lines.first()?.text;
        let listed = Parser::new(Format::Hashes).parse(first).entries.pop();
        Some(listed.map_or_else(|| first.trim().into(), |entry| entry.key.into()))
    }

    /// The format in which it is read as domains.
    pub fn format_of_domains(&self) -> Format {
        match self.look() {
            Look::List(format) if format != Format::Hashes => format,
            _ => Format::Domains,
        }
    }

    /// If as plain text it would give wrong answers: a line that shows so, and the flag that reads it.
    fn misread_as_text(&self) -> Option<(u64, String)> {
        let look = self.look();
        let shown = self.lines.iter().find_map(|line| Some((line.number, line.sign.flag()?)));
        match look {
            Look::Text | Look::Names => None,
            Look::List(_) if self.is_column => Some((shown?.0, "--key-type domain".into())),
            Look::List(format) => Some((shown.map_or(1, |it| it.0), format!("--format {format}"))),
            Look::Addresses | Look::Doubtful => self.near_miss().or(shown),
        }
    }

    /// Says so if it looks as if it had a type, for a reader that never goes by looks.
    pub fn mention_type(&self) {
        if let Some((line, flag)) = self.misread_as_text() {
            let taken = "with no such flag, each key is taken as it is written";
            warn(format!("{}: line {line}: this looks like a line for {flag}; {taken}", self.name));
        }
    }

    /// Fails if as plain text it would give wrong answers. `context` says why it would be text.
    pub fn require_text(&self, context: &str) -> Result<()> {
        self.misread_as_text().map_or(Ok(()), |(line, flag)| {
            Err(Failure::new(format!("{}: line {line}: {}", self.name, two_ways(&flag, context))))
        })
    }
}

/// What to say of a line that `flag` reads, in a list that would be text for the reason `context`.
pub fn two_ways(flag: &str, context: &str) -> String {
    format!(
        "this looks like a line for {flag}, but {context}; give {flag}, or --key-type text to take each key as it is written"
    )
}
