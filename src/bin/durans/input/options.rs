//! The flags that every command which reads a user's file shares.

use super::decode::{Charset, parse_encoding};
use super::fault::Limit;
use super::fields::Comments;
use super::published::List;
use super::text::Stops;
use crate::escape::{BAD_ESCAPE, quoted, unescape};
use crate::key_type::{KeyType, KeyTypeFlag};
use crate::status::{Failure, Result};
use clap::builder::NonEmptyStringValueParser;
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

    /// The file only names keys, so under one format of domains it may have lines of the others.
    #[arg(skip)]
    pub takes_any_domains: bool,

    /// Each key gets an answer that names it, and nothing is changed.
    #[arg(skip)]
    pub is_answered: bool,

    /// The first row is data, and columns are numbers from 1
    #[arg(long, requires = "key")]
    pub no_header: bool,

    /// With --key, the format of the columns [default: detected]; without, that of a published list
    #[arg(long, conflicts_with = "escaped")]
    pub format: Option<Format>,

    #[command(flatten)]
    typing: KeyTypeFlag,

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
    pub fn key_type(&self) -> KeyType {
        self.typing.key_type
    }

    /// These options, for a list of `--minus` or `--intersect`.
    pub fn for_filter(&self) -> Options {
        Options { value: None, record: false, is_filter: true, ..self.for_query() }
    }

    /// These options, for the list of `--keys`.
    pub(super) fn for_query(&self) -> Options {
        Options { takes_any_domains: true, ..self.clone() }
    }

    /// The key that `written` is, before its type is applied.
    pub fn trimmed_key<'a>(&self, written: &'a [u8]) -> &'a [u8] {
        if self.raw || self.escaped { written } else { super::fields::trimmed(written) }
    }

    pub(super) fn list(&self) -> Option<List> {
        match self.format? {
            Format::Csv | Format::Tsv | Format::Jsonl => None,
            Format::Hosts => Some(List::Hosts),
            Format::Adblock => Some(List::Adblock),
            Format::Domains => Some(List::Domains),
            Format::Hashes => Some(List::Hashes),
        }
    }

    /// Refuses the flags that do not go with the format.
    pub(super) fn check(&self) -> Result<()> {
        let clash = |list: List, flag: &dyn std::fmt::Display| {
            Err(Failure::new(format!("{} cannot be used with {flag}", list.flag())))
        };
        match (self.list(), self.key_type()) {
            (None, _) if self.format.is_some() && self.key.is_none() => {
                Err(Failure::new("this --format has columns; name that of the keys with --key"))
            }
            (Some(list), _) if self.key.is_some() => clash(list, &"--key"),
            (Some(list), _) if self.raw => clash(list, &"--raw"),
            (None, _) | (_, KeyType::Text) | (Some(List::Hashes), KeyType::Hex) => Ok(()),
            (Some(list), key_type) => clash(list, &key_type),
        }
    }

    pub(super) fn charset(&self) -> Charset {
        match (self.raw, self.list()) {
            (true, _) => Charset::Bytes,
            (_, Some(_)) => Charset::Lenient(self.encoding),
            (_, None) => self.encoding.map_or(Charset::Marked, Charset::Named),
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

/// As [`argument`], of the type given, and within the limit of a key.
pub fn key_argument(text: &OsStr, escaped: bool, key_type: KeyType) -> Result<Vec<u8>> {
    let key = key_type.parse(&argument(text, escaped)?).map_err(Failure::new)?;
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
