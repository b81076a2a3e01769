//! Lists as they are published: the keys that each line of one gives.
//!
//! ```
//! use durans::list::{Format, Parser};
//! use durans::{BuildOptions, KeyType, Set, SetBuilder};
//! # let dir = tempfile::tempdir()?;
//! # let path = dir.path().join("blocked.set");
//! let mut builder = SetBuilder::with_options(&path, BuildOptions::new().key_type(KeyType::Domain));
//! let mut parser = Parser::new(Format::Dnsmasq);
//! for line in ["# Adverts", "address=/ads.example/#", "server=/good.ads.example/#"] {
//!     let line = parser.parse(line);
//!     assert!(line.flaw.is_none());
//!     builder.extend(line.entries.iter().map(|entry| &entry.key))?;
//! }
//! builder.finish()?;
//!
//! let blocked = Set::open(&path)?;
//! assert!(blocked.contains("www.ads.example")? && !blocked.contains("good.ads.example")?);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod adblock;
mod dnsmasq;
mod hashes;
mod hosts;
mod rpz;
mod unbound;

use super::{Reach, Rule, RuleKind};
use crate::error::describe_key;
use std::fmt;

/// The syntax of a list. It displays as its name in lower case.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// An address and names, each of which is exact. Names for the machine itself are left out.
    Hosts,
    /// An ad blocker's rules, as far as AdGuard's DNS syntax has them.
    Adblock,
    /// Exact names, and `*.name` or `.name` for a name with its subdomains. Lines of `Hosts` and
    /// rules of `Adblock` may be among them.
    Domains,
    /// The options `address`, `local` and `server` of dnsmasq.
    Dnsmasq,
    /// The options `local-zone` and `local-data` of Unbound.
    Unbound,
    /// A response policy zone.
    Rpz,
    /// A hash in hexadecimal, alone or with a count or a file's name.
    Hashes,
}

/// Reads the lines of one list, in order.
#[derive(Clone, Debug)]
pub struct Parser {
    format: Format,
    zone: rpz::Zone,
}

/// What one line holds. A comment holds nothing.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Line {
    /// Its keys, as far as they can be read.
    pub entries: Vec<Entry>,
    /// Why some or all of it gives no key.
    pub flaw: Option<Flaw>,
}

/// One rule, or one hash.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Entry {
    /// The key, for a builder or a keyspace of the list's [`KeyType`](crate::KeyType).
    pub key: String,
    /// The hash, or the name that the rule blocks, as it is written but in lower case. An exception
    /// has none, nor has a rule for subdomains alone.
    pub bare: Option<String>,
}

/// What is the matter with a line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Flaw {
    /// It is valid, and is about more than a name: a path, a pattern, a client or a setting.
    Inapplicable,
    /// It is not of the format, for this reason. Real lists have a few such lines.
    Stray(String),
    /// It is not of the format, and to skip it would change what the other lines mean, or hide that
    /// the list is corrupt.
    Fatal(String),
}

impl Parser {
    /// Starts a list.
    pub fn new(format: Format) -> Parser {
        Parser { format, zone: rpz::Zone::default() }
    }

    /// Reads the next line, which has no line end in it.
    pub fn parse(&mut self, line: &str) -> Line {
        let is_blank = |c: char| c.is_whitespace() || c == '\u{feff}';
        let text = line.trim_matches(is_blank);
        match self.format {
            _ if text.is_empty() => Line::default(),
            Format::Adblock => adblock::parse(text),
            Format::Domains => adblock::parse_domain(text),
            _ if text.starts_with('#') => Line::default(),
            Format::Hosts => hosts::parse(text),
            Format::Dnsmasq => dnsmasq::parse(text),
            Format::Unbound => unbound::parse(text),
            Format::Rpz => self.zone.parse(text, line.starts_with([' ', '\t'])),
            Format::Hashes => hashes::parse(text),
        }
    }
}

impl Line {
    fn of_rule(kind: RuleKind, name: &str) -> Line {
        let mut line = Line::default();
        line.add_rule(kind, name);
        line
    }

    fn flawed(flaw: Flaw) -> Line {
        Line { entries: Vec::new(), flaw: Some(flaw) }
    }

    /// Adds the rule for a `name` as it is written, or a flaw if that is no name.
    fn add_rule(&mut self, kind: RuleKind, name: &str) {
        let Some(rule) = Rule::new(kind, name) else {
            self.flaw = Some(Flaw::of(name, "a domain", kind.has(RuleKind::EXCEPTION)));
            return;
        };
        let blocks_name = kind.reach().covers(Reach::Name)
            && !kind.has(RuleKind::EXCEPTION | RuleKind::BADFILTER);
        let bare = blocks_name.then(|| name.strip_suffix('.').unwrap_or(name).to_lowercase());
        self.entries.push(Entry { key: rule.to_string(), bare });
    }
}

impl Flaw {
    /// That of `text`, which is not `what` it should be.
    fn of(text: &str, what: &str, is_fatal: bool) -> Flaw {
        let reason = format!("{} is not {what}", describe_key(text.as_bytes()));
        if is_fatal { Flaw::Fatal(reason) } else { Flaw::Stray(reason) }
    }
}

/// `line` up to a `#` that follows a blank.
fn before_comment(line: &str) -> &str {
    let mut marks = line.match_indices('#').map(|(at, _)| &line[..at]);
    marks.find(|before| before.ends_with(char::is_whitespace)).map_or(line, str::trim_end)
}

/// Whether `word` could name an option of a DNS server.
fn is_option(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_lowercase())
        && word.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'-'))
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&format!("{self:?}").to_lowercase())
    }
}
