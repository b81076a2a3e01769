//! The escapes that keep any bytes on one line, in one column, and inert on a terminal.

use std::io::{self, Write};

/// Writes `bytes` with `\\`, `\t`, `\n` and `\r` escaped, and `\xNN` for each byte of anything
/// else that is not plain text.
pub fn write_escaped(out: &mut impl Write, bytes: &[u8]) -> io::Result<()> {
    // No early exit, so that the usual case is tested a vector at a time.
    if bytes.iter().fold(true, |plain, &b| plain & (b' '..=b'~').contains(&b) & (b != b'\\')) {
        return out.write_all(bytes);
    }
    write_where(out, bytes, |c| c == '\\' || is_active(c))
}

/// Text that is for reading and not for reading back: backslashes and the characters in `kept`
/// stay as they are.
pub fn inert(bytes: impl AsRef<[u8]>, kept: &[char]) -> String {
    let mut text = Vec::new();
    write_inert(&mut text, bytes.as_ref(), kept).expect("memory takes every write");
    String::from_utf8(text).expect("whatever is not UTF-8 was escaped")
}

/// As [`inert`], for what may be too large to copy.
pub fn write_inert(out: &mut impl Write, bytes: &[u8], kept: &[char]) -> io::Result<()> {
    write_where(out, bytes, |c| is_active(c) && !kept.contains(&c))
}

/// A user's key or name in a message: quoted, and cut short if it is long.
pub fn quoted(bytes: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 80;
    let bytes = bytes.as_ref();
    let more = if bytes.len() > SHOWN { "..." } else { "" };
    format!("\"{}\"{more}", inert(&bytes[..bytes.len().min(SHOWN)], &[]))
}

/// Reads the rest of an escape, after its backslash, from `next`.
pub fn read_escape(mut next: impl FnMut() -> Option<u8>) -> Option<u8> {
    match next()? {
        b'\\' => Some(b'\\'),
        b't' => Some(b'\t'),
        b'n' => Some(b'\n'),
        b'r' => Some(b'\r'),
        b'x' => {
            let mut digit = || char::from(next()?).to_digit(16);
            Some((digit()? << 4 | digit()?) as u8)
        }
        _ => None,
    }
}

/// The bytes that `text` stands for, or `None` if a backslash starts no escape.
pub fn unescape(text: &[u8]) -> Option<Vec<u8>> {
    let mut rest = text.iter().copied();
    let mut bytes = Vec::with_capacity(text.len());
    while let Some(byte) = rest.next() {
        bytes.push(if byte == b'\\' { read_escape(|| rest.next())? } else { byte });
    }
    Some(bytes)
}

/// What to say of a backslash that starts no escape.
pub const BAD_ESCAPE: &str = r"a backslash starts none of the escapes \\, \t, \n, \r and \xNN";

/// Whether a character commands a terminal, breaks or reorders a line, would be taken for a
/// byte-order mark, or may not appear in XML.
pub fn is_active(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || matches!(c, '\u{feff}' | '\u{fffe}' | '\u{ffff}')
}

fn write_where(
    out: &mut impl Write,
    bytes: &[u8],
    picked: impl Fn(char) -> bool,
) -> io::Result<()> {
    for chunk in bytes.utf8_chunks() {
        let text = chunk.valid();
        let mut done = 0;
        for (at, found) in text.match_indices(&picked) {
            out.write_all(&text.as_bytes()[done..at])?;
            found.bytes().try_for_each(|byte| write_byte(out, byte))?;
            done = at + found.len();
        }
        out.write_all(&text.as_bytes()[done..])?;
        chunk.invalid().iter().try_for_each(|&byte| write_byte(out, byte))?;
    }
    Ok(())
}

fn write_byte(out: &mut impl Write, byte: u8) -> io::Result<()> {
    const HEX: &[u8; 16] = b"0123456789abcdef";
    match byte {
        b'\\' => out.write_all(br"\\"),
        b'\t' => out.write_all(br"\t"),
        b'\n' => out.write_all(br"\n"),
        b'\r' => out.write_all(br"\r"),
        _ => {
            out.write_all(&[b'\\', b'x', HEX[usize::from(byte >> 4)], HEX[usize::from(byte & 15)]])
        }
    }
}
