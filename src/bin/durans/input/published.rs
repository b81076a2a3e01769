//! Lists as they are published: hosts files, ad blockers' rules, domains and hashes.

use super::fault::{Fault, Limit, Parsed};
use super::fields::trimmed;
use super::text::{Stops, Text};
use super::{Record, looks};
use crate::domain;
use crate::escape::quoted;
use std::net::IpAddr;

const LINE: Limit = Limit { bytes: 1 << 20, cause: "the line is too long: the limit is 1 MiB" };

/// The digits of MD5, SHA-1 and the four of SHA-2.
const HASH_LENGTHS: [usize; 6] = [32, 40, 56, 64, 96, 128];

#[derive(Clone, Copy, PartialEq)]
pub enum List {
    Hosts,
    Adblock,
    Domains,
    Hashes,
}

/// What one line holds.
pub enum Line {
    /// None, in a comment.
    Keys(Vec<String>),
    /// An ad blocker's rule that no set of domains can stand for.
    OtherRule,
}

impl List {
    pub const OF_DOMAINS: [List; 3] = [List::Hosts, List::Adblock, List::Domains];

    pub fn flag(self) -> &'static str {
        match self {
            List::Hosts => "--format hosts",
            List::Adblock => "--format adblock",
            List::Domains => "--format domains",
            List::Hashes => "--format hashes",
        }
    }

    /// Reads a line that has no blanks at its ends.
    pub fn parse(self, line: &str) -> Result<Line, String> {
        match self {
            List::Adblock => Ok(rule(line)),
            _ if line.is_empty() || line.starts_with('#') => Ok(Line::Keys(Vec::new())),
            List::Hosts => hosts(uncommented(line)).map(Line::Keys),
            List::Domains => Ok(Line::Keys(vec![name(uncommented(line))?])),
            List::Hashes => Ok(Line::Keys(vec![hash(line)?])),
        }
    }

    /// The keys of `line`, if it is of this format and has any.
    pub fn keys_of(self, line: &str) -> Option<Vec<String>> {
        match self.parse(line) {
            Ok(Line::Keys(keys)) if !keys.is_empty() => Some(keys),
            _ => None,
        }
    }
}

/// `site.example##.banner` hides a part of a page, and is not a domain with a comment.
fn uncommented(line: &str) -> &str {
    match line.split_once('#') {
        Some((before, _)) if before.ends_with(char::is_whitespace) => before.trim_end(),
        Some((before, after)) if !after.starts_with(['#', '@', '?', '$', '%']) => before,
        _ => line,
    }
}

fn name(word: &str) -> Result<String, String> {
    domain::normalised(word).ok_or_else(|| format!("{} is not a domain", quoted(word)))
}

/// With or without a zone, as in `fe80::1%lo0`. Some lists shorten `0.0.0.0` to `0`.
pub fn is_address(word: &str) -> bool {
    word == "0" || word.split('%').next().is_some_and(|it| it.parse::<IpAddr>().is_ok())
}

fn hosts(line: &str) -> Result<Vec<String>, String> {
    let mut words = line.split_whitespace().peekable();
    if !words.next().is_some_and(is_address) || words.peek().is_none() {
        return Err(format!("{} is not an address followed by names", quoted(line)));
    }
    let names = words.filter(|word| !is_address(word)).map(name);
    names.filter(|name| !name.as_deref().is_ok_and(domain::is_local)).collect()
}

fn rule(line: &str) -> Line {
    // `##`, `#@#` and their like start a cosmetic rule.
    let is_remark = |rest: &str| {
        rest.trim_start_matches('#').is_empty()
            || rest.trim_start_matches('#').starts_with(' ')
            || !rest.starts_with(['#', '@', '?', '$', '%'])
    };
    let is_title = line.starts_with('[') && line.ends_with(']');
    let is_comment = line.starts_with('!') || line.strip_prefix('#').is_some_and(is_remark);
    if line.is_empty() || is_title || is_comment {
        return Line::Keys(Vec::new());
    }
    let inner =
        line.strip_prefix("||").and_then(|it| it.strip_suffix('^').or(it.strip_suffix("^|")));
    let plain = inner.filter(|it| !it.starts_with(['*', '.'])).and_then(domain::normalised);
    plain.map_or(Line::OtherRule, |name| Line::Keys(vec![name]))
}

/// `HASH`, `HASH:COUNT`, `HASH  FILE` or `SHA256 (FILE) = HASH`.
fn hash(line: &str) -> Result<String, String> {
    // `sha256sum` starts a line so if it has escaped the file's name.
    let bare = line.strip_prefix('\\').unwrap_or(line);
    let is_hash = |word: &&str| {
        word.len() >= 8
            && word.len().is_multiple_of(2)
            && word.bytes().all(|it| it.is_ascii_hexdigit())
    };
    let first = bare.split(|c: char| c == ':' || c.is_whitespace()).next().filter(is_hash);
    let tagged =
        || bare.rsplit_once("= ").filter(|it| it.0.trim_end().ends_with(')')).map(|it| it.1);
    let found = first.or_else(|| tagged().filter(is_hash)).map(str::to_ascii_lowercase);
    found.ok_or_else(|| format!("{} does not start with a hash in hexadecimal", quoted(line)))
}

/// Reads a list, key by key.
pub struct Published {
    list: List,
    /// Lines of the other formats of domains are taken too.
    is_lenient: bool,
    /// The keys that are left of the last line, in reverse.
    waiting: Vec<String>,
    /// The length of the first key, once there is one.
    first_len: Option<usize>,
    pub notes: Notes,
}

/// What is worth saying of a list once it has been read.
#[derive(Clone, Copy, Default)]
pub struct Notes {
    /// The last line, if it has keys and no end.
    pub unended: Option<u64>,
    /// The rules that were left out, the exceptions among them, and the line of the first.
    pub rules: u64,
    pub exceptions: u64,
    pub first_line: u64,
    /// A line is read again if the next had not arrived, and must count once.
    last_line: u64,
}

impl Published {
    pub fn new(list: List, is_lenient: bool) -> Published {
        let is_lenient = is_lenient && list != List::Hashes;
        Published { list, is_lenient, waiting: vec![], first_len: None, notes: Notes::default() }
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
        let line = String::from_utf8_lossy(trimmed(line));
        let mut parsed = self.list.parse(&line);
        if self.is_lenient && !matches!(parsed, Ok(Line::Keys(_))) {
            // What another format takes for a comment is still a rule, and so is a piece of a URL.
            let is_rule = parsed.is_ok();
            let is_name = |key: &String| key.contains('.') || key.len() == line.len();
            let fits = |other: &Result<Line, String>| match other {
                Ok(Line::Keys(keys)) => !is_rule || keys.iter().any(is_name),
                _ => false,
            };
            parsed = List::OF_DOMAINS.iter().map(|it| it.parse(&line)).find(fits).unwrap_or(parsed);
        }
        match parsed.map_err(|cause| Fault::at(record.line, self.with_advice(cause, &line)))? {
            Line::OtherRule if self.first_len.is_none() && looks::is_web_page(&line) => {
                return Err(Fault::at(record.line, looks::WEB_PAGE));
            }
            Line::OtherRule => self.notes.skip(record.line, &line),
            Line::Keys(keys) => {
                keys.first().map_or(Ok(()), |key| self.check_length(key, record.line))?;
                // A rule ends in a mark of its own.
                let may_be_cut = !has_end && !keys.is_empty() && self.list != List::Adblock;
                self.notes.unended = may_be_cut.then_some(record.line);
                self.waiting = keys;
                self.waiting.reverse();
            }
        }
        Ok(self.next_of_line(record))
    }

    /// Fails if there were rules and none gave a key, as when a download has brought a web page.
    pub fn check_end(&self) -> Parsed<()> {
        if self.notes.rules == 0 || self.first_len.is_some() {
            return Ok(());
        }
        let cause = "neither this rule nor any other blocks a plain domain, as ||ads.example^ does; \
                     is this a list for --format adblock?";
        Err(Fault::at(self.notes.first_line, cause))
    }

    fn check_length(&mut self, key: &str, line: u64) -> Parsed<()> {
        let len = key.len();
        let first = *self.first_len.get_or_insert(key.len());
        if self.list == List::Hashes && len != first && !HASH_LENGTHS.contains(&len) {
            let cause = format!("this hash has {len} digits, and the first has {first}");
            return Err(Fault::at(line, cause + "; is the file cut short?"));
        }
        Ok(())
    }

    fn with_advice(&self, cause: String, line: &str) -> String {
        let mark = ["!", ";", "//"].into_iter().find(|mark| line.starts_with(mark));
        match (looks::list_of(line).filter(|&it| it != self.list), mark) {
            _ if looks::is_web_page(line) => format!("{cause}; {}", looks::WEB_PAGE),
            (Some(list), _) => format!("{cause}; the line looks like one for {}", list.flag()),
            (_, Some(mark)) => format!("{cause}; to skip comments, give --comment '{mark}'"),
            _ if line.contains(char::REPLACEMENT_CHARACTER) => {
                format!("{cause}; if the text is not UTF-8, give --encoding")
            }
            _ => cause,
        }
    }
}

impl Notes {
    fn skip(&mut self, line: u64, rule: &str) {
        if line > self.last_line {
            self.first_line = if self.rules == 0 { line } else { self.first_line };
            self.last_line = line;
            self.rules += 1;
            self.exceptions += u64::from(rule.starts_with("@@"));
        }
    }
}
