//! The flags that every command which reads a user's file shares.

use super::decode::{Charset, parse_encoding};
use super::fault::Limit;
use super::fields::Comments;
use super::text::Stops;
use crate::escape::{BAD_ESCAPE, quoted, unescape};
use crate::key_type::{KeyTypeFlag, TypeName};
use crate::packing::Packing;
use crate::spelling::{Spelling, Stated};
use crate::status::{Failure, Result};
use clap::builder::NonEmptyStringValueParser;
use durans::KeyType;
use durans::list::Format as List;
use encoding_rs::Encoding;
use std::ffi::OsStr;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Csv,
    Tsv,
    #[value(alias = "ndjson")]
    Jsonl,
    Hosts,
    Adblock,
    Domains,
    Dnsmasq,
    Unbound,
    Rpz,
    Hashes,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Input")]
#[group(skip)]
pub struct Options {
    /// Take the keys from this column of CSV, TSV or JSON Lines, where user.id is nested
    #[arg(long, value_name = "COL")]
    pub key: Option<String>,

    /// Set by [`ValueOptions`], in the commands that read values.
    #[arg(skip)]
    pub value: Option<String>,

    #[arg(skip)]
    pub record: bool,

    #[arg(skip)]
    pub trim_values: bool,

    /// The command's budget of memory.
    #[arg(skip)]
    pub memory: Option<usize>,

    /// The file only picks among the keys of others, and so need not be laid out as they are.
    #[arg(skip)]
    pub is_filter: bool,

    /// The file only names keys of others: it is a query, or a list to subtract or to delete.
    #[arg(skip)]
    pub is_reference: bool,

    /// The file is read only to see what it is, so nothing is said of it.
    #[arg(skip)]
    pub is_sampled: bool,

    /// Set by `build`: the column in which each range ends.
    #[arg(skip)]
    pub range_end: Option<String>,

    /// Set once it is known what the keys are for.
    #[arg(skip)]
    pub spelling: Option<Spelling>,

    /// The published list that the file has been recognised as.
    #[arg(skip)]
    pub recognised: Option<List>,

    /// If no flag has named the keys' type, why they have it.
    #[arg(skip)]
    pub why_typed: Option<String>,

    /// If a line that is of a published list is to be refused, why the keys are text.
    #[arg(skip)]
    pub why_text: Option<String>,

    /// Each key gets an answer that names it, and nothing is changed.
    #[arg(skip)]
    pub is_answered: bool,

    /// The first row is data, and columns are numbers from 1
    #[arg(long, requires = "key")]
    pub no_header: bool,

    /// With --key, the format of the columns; without, that of a published list [default: detected]
    #[arg(long, conflicts_with = "escaped")]
    pub format: Option<Format>,

    #[command(flatten)]
    pub typing: KeyTypeFlag,

    /// The character between columns, or "tab" [default: detected]
    #[arg(long, value_name = "CHAR", value_parser = parse_delimiter, requires = "key", conflicts_with = "escaped")]
    pub delimiter: Option<u8>,

    /// Quotes are ordinary text
    #[arg(long, requires = "key")]
    pub no_quotes: bool,

    /// The encoding of text with no byte-order mark, such as windows-1252 [default: utf-8]
    #[arg(long, value_name = "NAME", value_parser = parse_encoding)]
    pub encoding: Option<&'static Encoding>,

    /// Take lines byte for byte: no decoding and no trimming
    #[arg(long, conflicts_with_all = ["encoding", "escaped"])]
    pub raw: bool,

    /// Read what `scan` prints: tab-separated, with \t, \n, \r, \\ and \xNN
    #[arg(long)]
    pub escaped: bool,

    /// Skip lines that start with PREFIX [default: #]
    #[arg(long, value_name = "PREFIX", num_args = 0..=1, default_missing_value = "#", value_parser = NonEmptyStringValueParser::new())]
    pub comment: Option<String>,

    /// Skip the first N lines
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub skip_lines: u64,
}

/// [`Options`], for the commands that read values as well as keys.
#[derive(clap::Args)]
#[command(next_help_heading = "Input")]
#[group(skip)]
pub struct ValueOptions {
    /// Take the values from this column
    #[arg(long, value_name = "COL", requires = "key", group = "values", display_order = 0)]
    value: Option<String>,

    /// The value is the whole row or object, as JSON
    #[arg(long, requires = "key", group = "values", conflicts_with_all = ["raw", "escaped"], display_order = 0)]
    record: bool,

    #[command(flatten)]
    keys: Options,

    /// Drop the blanks around values, as around keys
    #[arg(long, requires = "values", conflicts_with_all = ["raw", "escaped"])]
    trim_values: bool,
}

impl ValueOptions {
    pub fn merged(&self, memory: Option<usize>) -> Options {
        let ValueOptions { value, record, trim_values, keys } = self;
        Options {
            value: value.clone(),
            record: *record,
            trim_values: *trim_values,
            memory,
            ..keys.clone()
        }
    }
}

impl Options {
    /// What the flags say of the keys.
    pub fn stated(&self) -> Stated {
        let flag = self.typing.key_type;
        let name = match self.named_list() {
            _ if matches!(flag, Some(TypeName::Text | TypeName::Hash(_))) => flag,
            Some(List::Hashes) => Some(TypeName::Hash(None)),
            Some(_) => Some(TypeName::Domain),
            None => flag.or(self.range_end.as_ref().map(|_| TypeName::Ip)),
        };
        Stated { flag, name }
    }

    pub fn spelling(&self) -> Spelling {
        let packing = Packing(self.typing.key_type.unwrap_or(TypeName::Text));
        self.spelling.unwrap_or(Spelling::Untyped(packing))
    }

    /// These options, for a list of `--minus` or `--intersect`.
    pub fn for_filter(&self) -> Options {
        Options { value: None, record: false, is_filter: true, ..self.for_query() }
    }

    /// These options, for the list of `--keys`.
    pub(super) fn for_query(&self) -> Options {
        Options { is_reference: true, ..self.clone() }
    }

    /// The key that `written` is, before its type is applied.
    pub fn trimmed_key<'a>(&self, written: &'a [u8]) -> &'a [u8] {
        if self.raw || self.escaped { written } else { super::fields::trimmed(written) }
    }

    /// The published list that the file is read as.
    pub(super) fn list(&self) -> Option<List> {
        let is_of_lines = self.key.is_none() && !self.raw && !self.escaped;
        let of_type =
            matches!(self.spelling().key_type(), KeyType::Hash(_)).then_some(List::Hashes);
        let found = self.recognised.or(of_type).filter(|_| is_of_lines);
        // A list to subtract is often a short file of the user's own.
        if self.is_filter { found.or(self.named_list()) } else { self.named_list().or(found) }
    }

    fn named_list(&self) -> Option<List> {
        match self.format? {
            Format::Csv | Format::Tsv | Format::Jsonl => None,
            Format::Hosts => Some(List::Hosts),
            Format::Adblock => Some(List::Adblock),
            Format::Domains => Some(List::Domains),
            Format::Dnsmasq => Some(List::Dnsmasq),
            Format::Unbound => Some(List::Unbound),
            Format::Rpz => Some(List::Rpz),
            Format::Hashes => Some(List::Hashes),
        }
    }

    /// Refuses the flags that do not go with the format.
    pub fn check(&self) -> Result<()> {
        let clash = |list: List, flag: &dyn std::fmt::Display| {
            Err(Failure::new(format!("--format {list} cannot be used with {flag}")))
        };
        match (self.named_list(), self.typing.key_type) {
            (None, _) if self.format.is_some() && self.key.is_none() => {
                Err(Failure::new("this --format has columns; name that of the keys with --key"))
            }
            (Some(list), _) if self.key.is_some() => clash(list, &"--key"),
            (Some(list), _) if self.raw => clash(list, &"--raw"),
            (None, Some(name)) if self.range_end.is_some() && name != TypeName::Ip => {
                Err(Failure::new(format!("--range-end is for addresses, and not for {name}")))
            }
            (None, _) | (_, None | Some(TypeName::Text)) => Ok(()),
            (Some(List::Hashes), Some(TypeName::Hex | TypeName::Hash(_))) => Ok(()),
            (Some(list), Some(TypeName::Domain)) if list != List::Hashes => Ok(()),
            (Some(list), Some(name)) => clash(list, &name),
        }
    }

    pub(super) fn charset(&self) -> Charset {
        let has_addresses = self.key.is_none() && self.spelling().key_type() == KeyType::Ip;
        match (self.raw, self.list().is_some() || has_addresses) {
            (true, _) => Charset::Bytes,
            (_, true) => Charset::Lenient(self.encoding),
            (_, false) => self.encoding.map_or(Charset::Marked, Charset::Named),
        }
    }

    /// In a raw key list, a carriage return is part of the key.
    pub(super) fn line_ends(&self) -> &'static Stops {
        if self.raw && self.key.is_none() { &Stops::LINE_FEED } else { &Stops::LINE }
    }

    pub(super) fn comments(&self) -> Comments {
        Comments { prefix: self.comment.clone(), line_ends: self.line_ends() }
    }

    pub(super) fn separator(&self) -> Option<u8> {
        self.delimiter.or((self.format == Some(Format::Tsv)).then_some(b'\t'))
    }
}

/// The bytes of a key or a value that is given on the command line.
pub fn argument(text: &OsStr, escaped: bool) -> Result<Vec<u8>> {
    let bytes = text.as_encoded_bytes();
    if !escaped {
        return Ok(bytes.to_vec());
    }
    unescape(bytes).ok_or_else(|| Failure::new(format!("{}: {BAD_ESCAPE}", quoted(bytes))))
}

/// As [`argument`], for the library, and within the limit of a key.
pub fn key_argument(text: &OsStr, escaped: bool, spelling: Spelling) -> Result<Vec<u8>> {
    let key = spelling.read(&argument(text, escaped)?).map_err(Failure::new)?;
    if key.len() > durans::MAX_KEY_LEN {
        return Err(Failure::new(Limit::KEY.cause));
    }
    Ok(key)
}

fn parse_delimiter(text: &str) -> Result<u8, String> {
    match text.as_bytes() {
        b"tab" | br"\t" => Ok(b'\t'),
        &[byte] if !b"\"\\\r\n".contains(&byte) => Ok(byte),
        _ => Err("give one ASCII character that is no quote or backslash, or \"tab\"".into()),
    }
}
