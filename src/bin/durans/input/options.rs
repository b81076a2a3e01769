//! The flags that every command which reads a user's file shares.

use super::decode::{Charset, parse_encoding};
use super::fault::Limit;
use super::fields::Comments;
use super::text::Stops;
use crate::escape::{BAD_ESCAPE, quoted, unescape};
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
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "Input")]
#[group(skip)]
pub struct Options {
    /// Take the keys from this column of CSV, TSV or JSON Lines
    #[arg(long, value_name = "COL")]
    pub key: Option<String>,

    /// Set by [`ValueOptions`], in the commands that read values.
    #[arg(skip)]
    pub value: Option<String>,

    #[arg(skip)]
    pub trim_values: bool,

    /// The first row is data, and columns are numbers from 1
    #[arg(long, requires = "key")]
    pub no_header: bool,

    /// The format of the columns [default: detected]
    #[arg(long, requires = "key", conflicts_with = "escaped")]
    pub format: Option<Format>,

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
    #[arg(long, value_name = "COL", requires = "key", display_order = 0)]
    value: Option<String>,

    #[command(flatten)]
    keys: Options,

    /// Drop the blanks around values, as around keys
    #[arg(long, requires = "value", conflicts_with_all = ["raw", "escaped"])]
    trim_values: bool,
}

impl ValueOptions {
    pub fn merged(&self) -> Options {
        Options { value: self.value.clone(), trim_values: self.trim_values, ..self.keys.clone() }
    }
}

impl Options {
    pub(super) fn charset(&self) -> Charset {
        if self.raw {
            Charset::Bytes
        } else {
            self.encoding.map_or(Charset::Marked, Charset::Named)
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

/// As [`argument`], and within the limit of a key.
pub fn key_argument(text: &OsStr, escaped: bool) -> Result<Vec<u8>> {
    let key = argument(text, escaped)?;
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
