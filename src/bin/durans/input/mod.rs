//! The one reader of users' files: key lists, published lists, CSV, TSV, JSON Lines, and what `scan`
//! prints.
//!
//! Bytes pass through `compression`, `decode` (to UTF-8) and `text` (a cursor that counts lines),
//! and then `published`, or `json`, or `fields`, `csv` and `rows` with the layout that `header`
//! finds. Before that, a `sample` of the first lines may say which kind of list it is.

mod compression;
mod csv;
mod decode;
mod doubts;
mod downloads;
mod fault;
mod fields;
mod head;
mod header;
mod image;
mod json;
mod keys;
mod lines;
mod options;
mod origin;
mod published;
mod review;
mod rows;
mod sample;
mod sign;
mod text;
mod value;
mod whole_row;

pub use header::listed;
pub use image::Image;
pub use json::{
    Object as JsonObject, contents as json_contents, field_of as json_field, object as json_object,
};
pub use keys::Keys;
pub use lines::Lines;
pub use options::{Options, ValueOptions, argument, key_argument};
pub use origin::Origin;
pub use sample::{Look, Sample};
pub use value::read_value;

use crate::allow::Risk;
use crate::output::{progress, warn};
use crate::packing;
use crate::spelling::Spelling;
use crate::status::{Failure, IoContext, Result};
use compression::Compression;
use decode::{Charset, Decoder};
use durans::{AddressRange, KeyType, list};
use fault::{Fault, Limit, Parsed};
use fields::{Comments, Fields, trim, trimmed};
use head::Peeked;
use json::JsonLines;
use options::Format;
use published::{Notes, Published};
use review::Review;
use rows::Rows;
use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use text::Text;

/// Opens a file, or standard input for `-`. With `stage`, a progress bar follows the reading.
fn open_bytes(path: &Path, stage: Option<&'static str>) -> Result<Box<dyn Read>> {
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

/// What messages call an input.
pub fn name_of(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

/// The text in the `bytes` of a file, and whether that was compressed.
fn open_text(
    path: &Path,
    bytes: Box<dyn Read>,
    charset: Charset,
    memory: Option<usize>,
) -> Result<(Text, bool)> {
    let bytes = Peeked::new(bytes).during("read", path)?;
    let compression = Compression::of(&bytes.head);
    let bytes = bytes.into_reader();
    let mut is_compressed = false;
    let bytes = match compression {
        None if has_compressed_name(path)
            && path.metadata().is_ok_and(|it| it.is_file() && it.len() == 0) =>
        {
            return Err(Failure::at(
                path,
                "a compressed file is never empty, so this is cut short",
            ));
        }
        None => bytes,
        // Raw keys may start with any bytes, so there it takes the name too.
        Some(found) if matches!(charset, Charset::Bytes) && !has_compressed_name(path) => {
            let name = name_of(path);
            let found = found.name();
            Risk::Compressed.refuse(format!(
                "{name}: this looks like {found}, which --raw undoes only in a file whose name ends in \
                 .gz, .zst or .zstd"
            ))?;
            bytes
        }
        Some(found) => {
            is_compressed = true;
            found.undo(bytes, memory)
        }
    };
    let at_start = |cause| failure(&name_of(path), Fault::Unreadable(format!("line 1: {cause}")));
    let decoder = Decoder::new(bytes, charset).map_err(at_start)?;
    Ok((Text::new(decoder), is_compressed))
}

fn has_compressed_name(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    ["gz", "zst", "zstd"].iter().any(|it| ending.eq_ignore_ascii_case(it))
}

/// A key, with its value if the input has values.
#[derive(Default)]
pub struct Record {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
    pub line: u64,
    /// Each field is the name of its column.
    repeats_header: bool,
    /// Where its range ends, if a column says that.
    end: Option<Vec<u8>>,
    /// The key as it was written, if it has a type other than text.
    written: Vec<u8>,
}

#[derive(Clone, Copy, Default)]
pub struct Skipped {
    /// Valid rules that are about more than names.
    pub rules: u64,
    /// Lines that are not of the list's format.
    pub strays: u64,
}

impl Skipped {
    pub fn add(&mut self, other: Skipped) {
        self.rules += other.rules;
        self.strays += other.strays;
    }

    /// Adds the counts to the `report` of `--json`.
    pub fn describe(self, report: &mut serde_json::Value) {
        report["skipped_rules"] = self.rules.into();
        report["stray_lines"] = self.strays.into();
    }
}

enum Layout {
    /// One key a line.
    List,
    Rows(Box<Rows>),
    Json(JsonLines),
    Published(Published),
}

pub struct Input {
    name: String,
    text: Text,
    parser: Parser,
    review: Review,
    /// The parser's record has yet to be given out.
    is_ahead: bool,
}

struct Parser {
    options: Options,
    comments: Comments,
    layout: Layout,
    record: Record,
    fields: Fields,
    line: Vec<u8>,
}

impl Input {
    /// Opens `path`, and reads as far as is needed to know its layout.
    pub fn open(origin: Origin, options: &Options, stage: Option<&'static str>) -> Result<Input> {
        options.check()?;
        Input::of(&origin.path.clone(), origin.into_bytes(stage)?, options)
    }

    fn of(path: &Path, bytes: Box<dyn Read>, options: &Options) -> Result<Input> {
        let name = name_of(path);
        let mut options = options.clone();
        let (mut text, is_compressed) = open_text(path, bytes, options.charset(), options.memory)?;
        let layout = find_layout(&mut text, &mut options, path, &name)
            .map_err(|fault| failure(&name, fault))?;
        let is_tabbed =
            options.no_header && matches!(&layout, Layout::Rows(it) if it.dialect.is_tsv());
        let parser = Parser {
            comments: options.comments(),
            options,
            layout,
            record: Record::default(),
            fields: Fields::default(),
            line: Vec::new(),
        };
        Ok(Input {
            name,
            text,
            parser,
            review: Review::new(is_tabbed, is_compressed),
            is_ahead: false,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn has_values(&self) -> bool {
        match &self.parser.layout {
            Layout::Rows(rows) => rows.has_values(),
            Layout::Json(json) => json.has_values(),
            Layout::List | Layout::Published(_) => false,
        }
    }

    fn has_columns(&self) -> bool {
        matches!(self.parser.layout, Layout::Rows(_) | Layout::Json(_))
    }

    /// The lines of a published list that have given no key.
    pub fn skipped(&self) -> Skipped {
        let notes = self.parser.notes();
        Skipped { rules: notes.rules.count, strays: notes.strays.count }
    }

    /// The failure of storing the last record.
    pub fn refusal(&self, error: durans::Error) -> Failure {
        match error {
            durans::Error::BadKey { .. } => {
                failure(&self.name, Fault::at(self.parser.record.line, error.to_string()))
            }
            error => error.into(),
        }
    }

    /// The next record as it is written, unless there is none that can be read.
    fn read_unchecked(&mut self) -> Option<&Record> {
        self.parser.read_written(&mut self.text).ok()?.then_some(&self.parser.record)
    }

    /// Whether no record is left. If one is, it is kept for [`read`](Self::read).
    pub fn is_at_end(&mut self) -> Result<bool> {
        self.is_ahead = self.read()?.is_some();
        Ok(!self.is_ahead)
    }

    /// The next record, or `None` at the end.
    pub fn read(&mut self) -> Result<Option<&Record>> {
        if std::mem::take(&mut self.is_ahead) {
            return Ok(Some(&self.parser.record));
        }
        let Input { name, text, parser, review, .. } = self;
        let mut read = || {
            let is_found = parser.read(text)?;
            match is_found {
                true => review.record(name, &parser.record, &parser.options)?,
                false => review.end(name, &parser.notes(), &parser.options)?,
            }
            Ok(is_found)
        };
        let is_found = read().map_err(|fault| failure(name, fault))?;
        Ok(is_found.then_some(&parser.record))
    }

    /// The next record if all of it has arrived, so that a caller can answer before it waits. One
    /// that is refused is left for [`read`](Self::read).
    pub fn read_arrived(&mut self) -> Option<&Record> {
        let Input { name, text, parser, review, .. } = self;
        // The lines of a zone depend on those before them, so none can be read twice.
        if matches!(&parser.layout, Layout::Published(list) if list.format == list::Format::Rpz) {
            return None;
        }
        let read = |text: &mut Text| match parser.read(text)? {
            true => review.record(name, &parser.record, &parser.options).map(|()| true),
            false => Ok(false),
        };
        text.without_waiting(read)?.then_some(&parser.record)
    }
}

impl Parser {
    fn notes(&self) -> Notes {
        match &self.layout {
            Layout::Published(list) => list.notes.clone(),
            _ => Notes::default(),
        }
    }

    /// Reads a record as it is written. False at the end.
    fn read_written(&mut self, text: &mut Text) -> Parsed<bool> {
        let record = &mut self.record;
        if let Layout::Published(list) = &mut self.layout
            && list.next_of_line(record)
        {
            return Ok(true);
        }
        while self.comments.skip(text)? {
            record.line = text.line();
            let is_found = match &mut self.layout {
                Layout::List => read_listed(text, record, &self.options)?,
                Layout::Rows(rows) => rows.read(text, record, &mut self.fields)?,
                Layout::Json(json) => json.read(text, record, &mut self.line)?,
                Layout::Published(list) => list.read(text, record, &mut self.line)?,
            };
            if is_found {
                return Ok(true);
            }
        }
        if let Layout::Published(list) = &self.layout {
            list.check_end()?;
        }
        Ok(false)
    }

    fn read(&mut self, text: &mut Text) -> Parsed<bool> {
        if !self.read_written(text)? {
            return Ok(false);
        }
        let record = &mut self.record;
        if !self.options.raw && !self.options.escaped {
            trim(&mut record.key);
        }
        if self.options.trim_values {
            trim(&mut record.value);
        }
        let spelling = self.options.spelling();
        if spelling != Spelling::TEXT {
            std::mem::swap(&mut record.key, &mut record.written);
            let key = match &record.end {
                Some(end) => {
                    packing::range(&record.written, trimmed(end)).map(|it| it.to_string().into())
                }
                None => spelling.read(&record.written),
            };
            let written = String::from_utf8_lossy(&record.written);
            record.key = key.map_err(|cause| {
                let is_listed_hash =
                    || list::Parser::new(list::Format::Hashes).parse(&written).flaw.is_none();
                let advice = match &self.options.why_typed {
                    _ if downloads::is_web_page(&written) => format!("; {}", downloads::WEB_PAGE),
                    Some(why) => format!("; {why}"),
                    None if self.options.list().is_none()
                        && written.contains([':', ' '])
                        && is_listed_hash() =>
                    {
                        "; give --format hashes too".into()
                    }
                    None => String::new(),
                };
                Fault::at(record.line, cause + &advice)
            })?;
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

/// Reads a line of a plain list. False if it has no key.
fn read_listed(text: &mut Text, record: &mut Record, options: &Options) -> Parsed<bool> {
    let has_end = text.read_line(options.line_ends(), &mut record.key, Limit::KEY)?;
    let key_type = options.spelling().key_type();
    if options.raw || key_type == KeyType::Text {
        return Ok(options.raw || !trimmed(&record.key).is_empty());
    }
    // No key that has a type has these in it, so they can only start comments.
    let comment = record.key.iter().position(|byte| b"#;".contains(byte));
    let is_after_blank = |&at: &usize| at == 0 || record.key[at - 1].is_ascii_whitespace();
    record.key.truncate(
        comment.filter(|at| key_type == KeyType::Ip || is_after_blank(at)).unwrap_or(usize::MAX),
    );
    if !has_end
        && key_type == KeyType::Ip
        && record.line > 1
        && has_lost_a_digit(trimmed(&record.key))
    {
        return Err(Fault::at(
            record.line,
            "the last line has no end, and its prefix is too short for its address; is the file cut short?",
        ));
    }
    Ok(!trimmed(&record.key).is_empty())
}

/// Whether `network` is what a cut makes of one: `10.1.2.0/2`, which is a quarter of all addresses.
fn has_lost_a_digit(network: &[u8]) -> bool {
    let Some((address, length)) = str::from_utf8(network).ok().and_then(|it| it.split_once('/'))
    else {
        return false;
    };
    let first = |text: &[u8]| packing::addresses(text).map(AddressRange::first);
    length.len() == 1
        && first(address.as_bytes()).is_ok_and(|it| first(network).is_ok_and(|start| start != it))
}

fn find_layout(text: &mut Text, options: &mut Options, path: &Path, name: &str) -> Parsed<Layout> {
    let rows = |rows| Layout::Rows(Box::new(rows));
    let stem = path.file_stem().filter(|_| has_compressed_name(path)).map_or(path, Path::new);
    let extension = stem.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let named_json = matches!(&*extension, "jsonl" | "ndjson" | "json");
    let named_columns = named_json || matches!(&*extension, "csv" | "tsv");
    if options.raw && options.key.is_some() {
        text.take_prefix("\u{feff}".as_bytes())?;
    }
    if options.is_filter {
        let is_list = !named_columns && is_plain_filter(text, options)?;
        // The lines that are to be skipped are those of the inputs.
        if is_list || options.key.is_none() {
            (options.key, options.range_end, options.skip_lines) = (None, None, 0);
        }
    }
    while text.line() <= options.skip_lines && text.skip_line(options.line_ends())? {}
    if options.escaped {
        return header::escaped(text, options).map(rows);
    }
    let Some(key) = &options.key else {
        if !options.raw && named_columns && options.format.is_none() {
            let cause = "its name says that it has columns; name that of the keys with --key";
            Risk::WholeLines.refuse(cause).map_err(|it| Fault::Mismatch(it.message))?;
        }
        let published = |format| Layout::Published(Published::new(format, options));
        return Ok(options.list().map_or(Layout::List, published));
    };
    options.comments().skip(text)?;
    let may_be_json = options.delimiter.is_none() && !options.no_header;
    let is_json = match options.format {
        Some(format) => format == Format::Jsonl,
        None => may_be_json && (named_json || json::is_at_hand(text)),
    };
    if is_json {
        let key = key.clone();
        let value = options.value.clone();
        let is_whole = options.record;
        return Ok(Layout::Json(JsonLines {
            key,
            value,
            end: options.range_end.clone(),
            is_whole,
        }));
    }
    if options.no_header {
        return header::by_number(text, options, key).map(rows);
    }
    let (layout, rows_above) = header::by_name(text, options, key)?;
    if rows_above > 0 && !options.is_sampled {
        warn(format!(
            "{name}: the header is at line {}; the lines above it are skipped",
            layout.model_line
        ));
    }
    Ok(rows(layout))
}

/// Whether a list of `--minus` or `--intersect`, whose name does not tell, has one key a line.
fn is_plain_filter(text: &mut Text, options: &Options) -> Parsed<bool> {
    if options.key.is_none() || !header::may_have_columns(text, options) {
        return Ok(true);
    } else if options.escaped || Risk::Columns.is_allowed() {
        return Ok(false);
    } else if Risk::WholeLines.is_allowed() {
        return Ok(true);
    } else if !options.no_header {
        // It is refused unless it has the header.
        return Ok(false);
    }
    Err(Fault::Mismatch(format!(
        "with no header, nothing says whether its separators cut columns or are parts of keys; {}, \
         as a name that ends in .csv or .tsv does, and {}",
        Risk::Columns.advice(),
        Risk::WholeLines.advice()
    )))
}

fn failure(name: &str, fault: Fault) -> Failure {
    Failure::new(match fault {
        Fault::Syntax { line, cause } => format!("{name}: line {line}: {cause}"),
        Fault::Unreadable(_)
            if Path::new(name).is_file() && durans::Segment::open(name).is_ok() =>
        {
            format!("{name}: this is a segment, not text; `durans scan` prints it for --escaped")
        }
        Fault::Unreadable(cause) | Fault::Mismatch(cause) => format!("{name}: {cause}"),
        Fault::OutOfReach => {
            format!("{name}: a line is too long: it starts with over 4 MiB of blanks")
        }
    })
}
