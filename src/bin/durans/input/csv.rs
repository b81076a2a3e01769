//! One field of CSV or TSV, parsed by `csv-core`.
//!
//! That parser takes any bytes, so a stray quote would swallow rows without a word. Each quoted
//! field is therefore compared with the text that it came from.

use super::fault::{Fault, Limit, Parsed};
use super::gather::Gather;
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
        // They are a part of the field unless a quote follows them.
        let mut spaces = 0;
        while text.peek()? == Some(b' ') && self.separator != b' ' && spaces <= limit.bytes {
            text.take()?;
            spaces += 1;
        }
        let end = if self.quotes && text.peek()? == Some(b'"') {
            self.read_quoted(text, spaces, field, limit)?
        } else {
            let mut field = text.gather(field, limit);
            (0..spaces).try_for_each(|_| field.push(b" "))?;
            let end = self.parse(text, |_, parsed| field.push(parsed))?;
            field.finish().map(|()| end)?
        };
        if end == End::Separator && self.spaced && text.peek()? == Some(b' ') {
            text.take()?;
        }
        Ok(end == End::Separator)
    }

    fn read_quoted(
        &self,
        text: &mut Text,
        spaces: usize,
        field: &mut Vec<u8>,
        limit: Limit,
    ) -> Parsed<End> {
        let opened = text.line();
        let fault = |cause: &str| {
            let advice = "if quotes are ordinary text here, give --no-quotes";
            Fault::at(opened, format!("{cause}; {advice}"))
        };
        // Most programs that write TSV quote nothing, so there a field may only happen to start
        // with a quote. That is ruled out once it has a tab or a line break.
        let mut written = Vec::new();
        let unlimited = Limit { bytes: usize::MAX, ..limit };
        let mut as_written =
            (self.separator == b'\t').then(|| text.gather(&mut written, unlimited));
        as_written.iter_mut().try_for_each(|it| (0..spaces).try_for_each(|_| it.push(b" ")))?;
        let (mut unquoted, mut quotes) = (text.gather(field, limit), Quotes::default());
        let end = self.parse(text, |source, parsed| {
            quotes.add(source, parsed);
            as_written.take_if(|_| source.iter().any(|byte| b"\t\r\n".contains(byte)));
            as_written.iter_mut().try_for_each(|it| it.push(source))?;
            unquoted.push(parsed)
        });
        let end = match end {
            Ok(End::Open) => return Err(fault("a quote is opened and never closed")),
            Err(Fault::Syntax { cause, .. }) => {
                return Err(fault(&format!("a quote is opened, and {cause}")));
            }
            other => other?,
        };
        if quotes.are_well_formed() {
            unquoted.finish()?;
            field.truncate(field.len() - quotes.tail);
            if !self.raw && field.contains(&b'\r') {
                use_line_feeds(field);
            }
        } else {
            let stray =
                || fault("text follows a closing quote (write a quote inside quotes twice)");
            as_written.ok_or_else(stray).and_then(Gather::finish)?;
            *field = written;
        }
        Ok(end)
    }

    /// Gives `each` the rest of a field, bit by bit: as it is written, and as it is parsed.
    fn parse(
        &self,
        text: &mut Text,
        mut each: impl FnMut(&[u8], &[u8]) -> Parsed<()>,
    ) -> Parsed<End> {
        let (reader, room) = &mut *self.parser.borrow_mut();
        // Start as if in mid-row, where the parser drops no blank line and no byte-order mark.
        reader.reset();
        reader.read_field(&[self.separator], room);
        loop {
            let arrived = text.arrived()?;
            if arrived.is_empty() {
                let is_open = reader.read_field(b"\n", room).0 == ReadFieldResult::InputEmpty;
                return Ok(if is_open { End::Open } else { End::Line });
            }
            let (result, read, written) = reader.read_field(arrived, room);
            let end = match result {
                ReadFieldResult::Field { record_end: true } => Some(End::Line),
                ReadFieldResult::Field { record_end: false } => Some(End::Separator),
                _ => None,
            };
            each(&arrived[..read - usize::from(end.is_some())], &room[..written])?;
            text.advance(read);
            if let Some(end) = end {
                return Ok(end);
            }
        }
    }
}

/// Compares a quoted field with the text that it came from.
#[derive(Default)]
struct Quotes {
    written: usize,
    parsed: usize,
    /// The bytes after the last quote that was written.
    tail: usize,
    tail_has_text: bool,
}

impl Quotes {
    fn add(&mut self, source: &[u8], parsed: &[u8]) {
        let count = |bytes: &[u8]| bytes.iter().filter(|&&byte| byte == b'"').count();
        (self.written, self.parsed) = (self.written + count(source), self.parsed + count(parsed));
        let tail = source.rsplit(|&byte| byte == b'"').next().unwrap_or_default();
        if tail.len() < source.len() {
            (self.tail, self.tail_has_text) = (0, false);
        }
        self.tail += tail.len();
        self.tail_has_text |= !tail.trim_ascii().is_empty();
    }

    fn are_well_formed(&self) -> bool {
        !self.tail_has_text && self.written == 2 + 2 * self.parsed
    }
}

/// Makes each CR or CRLF an LF.
fn use_line_feeds(bytes: &mut Vec<u8>) {
    let mut after_return = false;
    bytes.retain_mut(|byte| {
        let is_second_half = std::mem::replace(&mut after_return, *byte == b'\r') && *byte == b'\n';
        *byte = if after_return { b'\n' } else { *byte };
        !is_second_half
    });
}
