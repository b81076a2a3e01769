//! One field of CSV or TSV, parsed by `csv-core`.
//!
//! That parser takes any bytes, so a stray quote would swallow rows without a word. Each quoted
//! field is therefore compared with the text that it came from.

use super::fault::{Fault, Limit, Parsed};
use super::text::Text;
use csv_core::{ReadFieldResult, Reader, ReaderBuilder};
use std::cell::RefCell;
use std::rc::Rc;

/// How much of a field is parsed at a time.
const STEP: usize = 4096;

#[derive(Clone)]
pub struct Csv {
    pub separator: u8,
    quotes: bool,
    /// Line breaks inside quotes stay as they are, and do not become line feeds.
    raw: bool,
    /// Every separator is followed by a space that is no part of the next field.
    pub spaced: bool,
    /// Holds nothing from one field to the next, since a look ahead goes back in the text.
    parser: Rc<RefCell<(Reader, [u8; STEP])>>,
}

/// What follows a field.
#[derive(PartialEq)]
enum End {
    Separator,
    Line,
    /// The text ended inside quotes.
    Open,
}

impl Csv {
    pub fn new(separator: u8, quotes: bool, raw: bool) -> Csv {
        let reader = ReaderBuilder::new().delimiter(separator).quoting(quotes).build();
        let parser = Rc::new(RefCell::new((reader, [0; STEP])));
        Csv { separator, quotes, raw, spaced: false, parser }
    }

    /// Appends the next field to `field`, which is empty, and says whether the row has another.
    pub fn read_field(&self, text: &mut Text, field: &mut Vec<u8>, limit: Limit) -> Parsed<bool> {
        while text.peek()? == Some(b' ') && self.separator != b' ' && field.len() <= limit.bytes {
            field.extend(text.take()?);
        }
        let end = if self.quotes && text.peek()? == Some(b'"') {
            self.read_quoted(text, field, limit)?
        } else {
            self.parse(text, field, limit, |_| {})?
        };
        if end == End::Separator && self.spaced && text.peek()? == Some(b' ') {
            text.take()?;
        }
        Ok(end == End::Separator)
    }

    /// Replaces `field`, which holds the spaces before the opening quote.
    fn read_quoted(&self, text: &mut Text, field: &mut Vec<u8>, limit: Limit) -> Parsed<End> {
        let opened = text.line();
        let fault = |cause: &str| {
            let advice = "if quotes are ordinary text here, give --no-quotes";
            Fault::at(opened, format!("{cause}; {advice}"))
        };
        let mut source = field.clone();
        field.clear();
        let end = match self.parse(text, field, limit, |bytes| source.extend_from_slice(bytes)) {
            Ok(End::Open) => return Err(fault("a quote is opened and never closed")),
            Err(Fault::Syntax { cause, .. }) => {
                return Err(fault(&format!("a quote is opened, and {cause}")));
            }
            other => other?,
        };
        let quotes = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == b'"').count();
        let tail = source.rsplit(|&byte| byte == b'"').next().unwrap_or_default();
        if tail.trim_ascii().is_empty() && quotes(&source) == 2 + 2 * quotes(field) {
            field.truncate(field.len() - tail.len());
            if !self.raw && field.contains(&b'\r') {
                *field = with_line_feeds(field);
            }
        } else if self.separator == b'\t' && !source.iter().any(|byte| b"\t\r\n".contains(byte)) {
            // Most programs that write TSV quote nothing, so this only happens to start with one.
            *field = source;
        } else {
            return Err(fault("text follows a closing quote (write a quote inside quotes twice)"));
        }
        Ok(end)
    }

    /// Appends the rest of a field to `field`, and shows `seen` the text that it came from.
    fn parse(
        &self,
        text: &mut Text,
        field: &mut Vec<u8>,
        limit: Limit,
        mut seen: impl FnMut(&[u8]),
    ) -> Parsed<End> {
        let (reader, room) = &mut *self.parser.borrow_mut();
        // Start as if in mid-row, where the parser drops no blank line and no byte-order mark.
        reader.reset();
        reader.read_field(&[self.separator], room);
        let line = text.line();
        loop {
            let arrived = text.arrived()?;
            if arrived.is_empty() {
                let is_open = reader.read_field(b"\n", room).0 == ReadFieldResult::InputEmpty;
                return Ok(if is_open { End::Open } else { End::Line });
            }
            let (result, read, written) = reader.read_field(arrived, room);
            if field.len() + written > limit.bytes {
                return Err(Fault::at(line, limit.cause));
            }
            field.extend_from_slice(&room[..written]);
            let end = match result {
                ReadFieldResult::Field { record_end: true } => Some(End::Line),
                ReadFieldResult::Field { record_end: false } => Some(End::Separator),
                _ => None,
            };
            seen(&arrived[..read - usize::from(end.is_some())]);
            text.advance(read);
            if let Some(end) = end {
                return Ok(end);
            }
        }
    }
}

/// `bytes` with each CR or CRLF as LF.
fn with_line_feeds(bytes: &[u8]) -> Vec<u8> {
    let mut lines = bytes.split(|&byte| byte == b'\r');
    let mut joined = lines.next().unwrap_or_default().to_vec();
    for line in lines {
        joined.push(b'\n');
        joined.extend_from_slice(line.strip_prefix(b"\n").unwrap_or(line));
    }
    joined
}
