//! The one reader of users' files: key lists, CSV, TSV, JSON Lines, and what `scan` prints.
//!
//! Bytes pass through `decode` (to UTF-8), `text` (a cursor that counts lines), and then either
//! `json`, or `fields`, `csv` and `rows` with the layout that `header` finds.

mod csv;
mod decode;
mod fault;
mod fields;
mod header;
mod image;
mod json;
mod keys;
mod options;
mod rows;
mod text;
mod warnings;

pub use image::Image;
pub use keys::Keys;
pub use options::{Options, ValueOptions, argument, key_argument};

use crate::output::{progress, warn};
use crate::status::{Failure, IoContext, Result};
use decode::Decoder;
use fault::{Fault, Limit, Parsed};
use fields::{Comments, Dialect, trim};
use json::JsonLines;
use options::Format;
use rows::{Blank, Rows};
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use text::Text;
use warnings::Warnings;

pub const VALUE_TOO_LONG: &str = Limit::VALUE.cause;

/// Opens a file, or standard input for `-`. With `stage`, a progress bar follows the reading.
pub fn open_bytes(path: &Path, stage: Option<&'static str>) -> Result<Box<dyn Read>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdin().lock()));
    }
    let file = open_file(path)?;
    let len = file.metadata().during("read", path)?.len();
    Ok(match stage {
        Some(stage) => Box::new(progress::Reading::new(file, stage, len)),
        None => Box::new(file),
    })
}

/// Opens anything but a folder.
pub fn open_file(path: &Path) -> Result<File> {
    if path.is_dir() {
        return Err(Failure::at(path, "this is a folder; name a file"));
    }
    File::open(path).during("open", path)
}

/// A key, with its value if the input has values.
#[derive(Default)]
pub struct Record {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
    line: u64,
}

enum Layout {
    Rows(Box<Rows>),
    Json(JsonLines),
}

pub struct Input {
    name: String,
    text: Text,
    parser: Parser,
    warnings: Warnings,
}

struct Parser {
    options: Options,
    comments: Comments,
    layout: Layout,
    record: Record,
    scratch: Vec<u8>,
}

impl Input {
    /// Opens `path`, and reads as far as is needed to know its layout.
    pub fn open(path: &Path, options: &Options, stage: Option<&'static str>) -> Result<Input> {
        let is_stdin = path == Path::new("-");
        let name = if is_stdin { "standard input".into() } else { path.display().to_string() };
        let mut text = Text::new(Decoder::new(open_bytes(path, stage)?, options.charset()));
        let layout =
            find_layout(&mut text, options, path, &name).map_err(|fault| failure(&name, fault))?;
        let parser = Parser {
            options: options.clone(),
            comments: options.comments(),
            layout,
            record: Record::default(),
            scratch: Vec::new(),
        };
        Ok(Input { name, text, parser, warnings: Warnings::default() })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn has_values(&self) -> bool {
        match &self.parser.layout {
            Layout::Rows(rows) => rows.value.is_some(),
            Layout::Json(json) => json.value.is_some(),
        }
    }

    /// The next record, or `None` at the end.
    pub fn read(&mut self) -> Result<Option<&Record>> {
        let found = self.parser.read(&mut self.text).map_err(|fault| failure(&self.name, fault))?;
        if !found {
            self.warnings.review_end(&self.name);
        }
        Ok(found.then(|| self.reviewed()))
    }

    /// The next record if all of it has arrived, so that a caller can answer before it waits.
    pub fn read_arrived(&mut self) -> Option<&Record> {
        self.text.without_waiting(|text| self.parser.read(text))?.then(|| self.reviewed())
    }

    /// The record just read, after a warning if it may not be what the user means.
    fn reviewed(&mut self) -> &Record {
        self.warnings.review(&self.name, &self.parser.record, &self.parser.options);
        &self.parser.record
    }
}

impl Parser {
    fn read(&mut self, text: &mut Text) -> Parsed<bool> {
        let record = &mut self.record;
        loop {
            if !self.comments.skip(text)? {
                return Ok(false);
            }
            record.line = text.line();
            if match &self.layout {
                Layout::Rows(rows) => rows.read(text, record, &mut self.scratch)?,
                Layout::Json(json) => json.read(text, record, &mut self.scratch)?,
            } {
                break;
            }
        }
        if !self.options.raw && !self.options.escaped {
            trim(&mut record.key);
        }
        if self.options.trim_values {
            trim(&mut record.value);
        }
        if record.key.len() > durans::MAX_KEY_LEN {
            return Err(Fault::at(record.line, Limit::KEY.cause));
        }
        if record.value.len() > durans::MAX_VALUE_LEN {
            return Err(Fault::at(record.line, Limit::VALUE.cause));
        }
        Ok(true)
    }
}

fn find_layout(text: &mut Text, options: &Options, path: &Path, name: &str) -> Parsed<Layout> {
    let rows = |rows| Layout::Rows(Box::new(rows));
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let named_json = matches!(&*extension, "jsonl" | "ndjson" | "json");
    if options.raw && options.key.is_some() {
        text.take_prefix("\u{feff}".as_bytes())?;
    }
    while text.line() <= options.skip_lines && text.skip_line(options.line_ends())? {}
    if options.escaped {
        return header::escaped(text, options).map(rows);
    }
    let Some(key) = &options.key else {
        if !options.raw && (named_json || matches!(&*extension, "csv" | "tsv")) {
            warn(format!(
                "{name}: each whole line is taken as a key; to pick a column, give --key"
            ));
        }
        let blank = if options.raw { Blank::Never } else { Blank::Spaces };
        return Ok(rows(Rows::list(Dialect::List(options.line_ends()), blank)));
    };
    options.comments().skip(text)?;
    let may_be_json = options.delimiter.is_none() && !options.no_header;
    let is_json = match options.format {
        Some(format) => format == Format::Jsonl,
        None => may_be_json && (named_json || json::is_at_hand(text)),
    };
    if is_json {
        return Ok(Layout::Json(JsonLines { key: key.clone(), value: options.value.clone() }));
    }
    if options.no_header {
        return header::by_number(text, options, key).map(rows);
    }
    let (layout, rows_above) = header::by_name(text, options, key)?;
    if rows_above > 0 {
        warn(format!(
            "{name}: the header is at line {}; the lines above it are skipped",
            layout.model_line
        ));
    }
    Ok(rows(layout))
}

fn failure(name: &str, fault: Fault) -> Failure {
    Failure::new(match fault {
        Fault::Io(error) => format!("{name}: cannot read: {error}"),
        Fault::Syntax { line, cause } => format!("{name}: line {line}: {cause}"),
        Fault::Encoding(_) if Path::new(name).is_file() && durans::Segment::open(name).is_ok() => {
            format!("{name}: this is a segment, not text; `durans scan` prints it for --escaped")
        }
        Fault::Encoding(cause) | Fault::Mismatch(cause) => format!("{name}: {cause}"),
        Fault::OutOfReach => {
            format!("{name}: a line is too long: it starts with over 4 MiB of blanks")
        }
    })
}
