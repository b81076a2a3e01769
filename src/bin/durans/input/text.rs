//! A cursor over decoded text that counts lines, looks ahead, and holds a bounded amount.

use super::decode::Decoder;
use super::fault::{Fault, Limit, Parsed};

/// How far [`Text::look_ahead`] can see.
const REACH: usize = 4 << 20;

/// The bytes at which [`Text::read_until`] stops.
pub struct Stops([bool; 256]);

impl Stops {
    pub const LINE: Stops = Stops([false; 256]).and(b'\n').and(b'\r');
    pub const LINE_FEED: Stops = Stops([false; 256]).and(b'\n');

    pub const fn and(mut self, byte: u8) -> Stops {
        self.0[byte as usize] = true;
        self
    }

    /// The offset of the first stop in `bytes`.
    pub fn find(&self, bytes: &[u8]) -> Option<usize> {
        bytes.iter().position(|&byte| self.0[usize::from(byte)])
    }
}

#[derive(Clone, Copy)]
struct Position {
    offset: usize,
    line: u64,
    /// A line feed here belongs to the line that just ended. Waiting to see whether one follows a
    /// carriage return would hold back the answer to that line.
    after_return: bool,
}

pub struct Text {
    decoder: Decoder,
    buffer: Vec<u8>,
    position: Position,
    /// Where the outermost look ahead began: the buffer must keep everything from there.
    pin: Option<usize>,
    may_wait: bool,
}

impl Text {
    pub fn new(decoder: Decoder) -> Text {
        let position = Position { offset: 0, line: 1, after_return: false };
        Text { decoder, buffer: Vec::new(), position, pin: None, may_wait: true }
    }

    /// The number of the current line, from 1.
    pub fn line(&self) -> u64 {
        self.position.line
    }

    /// The next byte, or `None` at the end.
    #[inline]
    pub fn peek(&mut self) -> Parsed<Option<u8>> {
        loop {
            if self.position.offset == self.buffer.len() {
                self.refill()?;
            }
            let byte = self.buffer.get(self.position.offset).copied();
            if !(std::mem::take(&mut self.position.after_return) && byte == Some(b'\n')) {
                return Ok(byte);
            }
            self.position.offset += 1;
        }
    }

    /// Takes the next byte. CR, LF and CRLF each end one line, and come back as their first byte.
    #[inline]
    pub fn take(&mut self) -> Parsed<Option<u8>> {
        let byte = self.peek()?;
        self.position.offset += usize::from(byte.is_some());
        self.position.line += u64::from(matches!(byte, Some(b'\r' | b'\n')));
        self.position.after_return = byte == Some(b'\r');
        Ok(byte)
    }

    /// Whether the carriage return that was just taken has a line feed after it.
    pub fn is_within_crlf(&mut self) -> Parsed<bool> {
        if self.position.offset == self.buffer.len() {
            self.refill()?;
        }
        Ok(self.buffer.get(self.position.offset) == Some(&b'\n'))
    }

    /// Takes `prefix` if the text goes on with it. It reads no further than the first difference.
    pub fn take_prefix(&mut self, prefix: &[u8]) -> Parsed<bool> {
        let take_all = |text: &mut Text| {
            for &byte in prefix {
                if text.take()? != Some(byte) {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        self.tentatively(take_all, |taken| matches!(taken, Ok(true)))
    }

    /// Passes over spaces and tabs.
    pub fn skip_blanks(&mut self) -> Parsed<()> {
        while matches!(self.peek()?, Some(b' ' | b'\t')) {
            self.take()?;
        }
        Ok(())
    }

    /// Appends the text up to the first of `stops`, which it takes and returns, or up to the end.
    /// Fails as soon as `out` would pass `limit`.
    #[inline]
    pub fn read_until(
        &mut self,
        stops: &Stops,
        out: &mut Vec<u8>,
        limit: Limit,
    ) -> Parsed<Option<u8>> {
        while self.peek()?.is_some() {
            let rest = &self.buffer[self.position.offset..];
            let stop = stops.find(rest);
            let piece = &rest[..stop.unwrap_or(rest.len())];
            if out.len() + piece.len() > limit.bytes {
                return Err(Fault::at(self.line(), limit.cause));
            }
            // The spare bytes are for what the caller makes of the stop.
            if out.try_reserve(piece.len() + 2).is_err() {
                return Err(Fault::at(self.line(), "the line is too long for the memory at hand"));
            }
            out.extend_from_slice(piece);
            self.position.offset += piece.len();
            if stop.is_some() {
                return self.take();
            }
        }
        Ok(None)
    }

    /// Replaces `out` with the rest of the line, which ends at one of `ends`. False if the text
    /// ends first.
    #[inline]
    pub fn read_line(&mut self, ends: &Stops, out: &mut Vec<u8>, limit: Limit) -> Parsed<bool> {
        out.clear();
        Ok(self.read_until(ends, out, limit)?.is_some())
    }

    /// Passes over the rest of the line. False at the end of the text.
    pub fn skip_line(&mut self, ends: &Stops) -> Parsed<bool> {
        self.read_line(ends, &mut Vec::new(), Limit::LINE)
    }

    /// Runs `look`, and then goes back to where it began.
    pub fn look_ahead<T>(&mut self, look: impl FnOnce(&mut Text) -> T) -> T {
        self.tentatively(look, |_| false)
    }

    /// Runs `read` on the text that has arrived. If that is not enough, or `read` fails for any
    /// other reason, nothing is consumed.
    pub fn without_waiting<T>(&mut self, read: impl FnOnce(&mut Text) -> Parsed<T>) -> Option<T> {
        self.may_wait = false;
        let result = self.tentatively(read, Result::is_ok);
        self.may_wait = true;
        result.ok()
    }

    fn tentatively<T>(
        &mut self,
        read: impl FnOnce(&mut Text) -> T,
        keep: impl Fn(&T) -> bool,
    ) -> T {
        let outer = self.pin;
        // Otherwise input that always arrives during a look ahead would never be let go.
        if outer.is_none() && self.position.offset > self.buffer.len() / 2 {
            self.buffer.drain(..std::mem::take(&mut self.position.offset));
        }
        let start = self.position;
        self.pin = outer.or(Some(start.offset));
        let result = read(self);
        self.pin = outer;
        if !keep(&result) {
            self.position = start;
        }
        result
    }

    #[cold]
    fn refill(&mut self) -> Parsed<()> {
        if !self.may_wait || self.pin.is_some_and(|pin| self.buffer.len() - pin > REACH) {
            return Err(Fault::OutOfReach);
        }
        if self.pin.is_none() {
            self.buffer.clear();
            self.position.offset = 0;
        }
        let line = self.position.line;
        let at_line = |cause| Fault::Unreadable(format!("line {line}: {cause}"));
        self.decoder.read_into(&mut self.buffer).map_err(at_line)
    }
}
