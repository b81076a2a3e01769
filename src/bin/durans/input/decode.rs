//! Turns a stream of bytes into UTF-8, by its byte-order mark or by the encoding asked for.

use super::fault::{Fault, Parsed};
use encoding_rs::{DecoderResult, Encoding, UTF_8};
use std::io::{ErrorKind, Read};

const CHUNK: usize = 64 << 10;

const SEGMENT: &str =
    "this is a set or a table, not text; name its own file, or pipe it through `durans scan`";

/// Files that are often taken for text: how each starts, and what to do with it.
const NOT_TEXT: &[(&[u8], &str)] = &[
    (b"\xfd7zX", "this is compressed with xz; pipe it through xzcat, and give - as the file"),
    (b"7z\xbc\xaf", "this is a 7z archive; unpack it"),
    (
        b"\x04\x22\x4d\x18",
        "this is compressed with lz4; pipe it through lz4cat, and give - as the file",
    ),
    (b"PK\x03\x04", "this is a zip archive or a workbook; unpack it, or save it as CSV"),
    (b"\xd0\xcf\x11\xe0", "this is a workbook; save it as CSV"),
    (b"\xff\xfe\0\0", "this is UTF-32; convert it with iconv -f utf-32 -t utf-8"),
    (b"\0\0\xfe\xff", "this is UTF-32; convert it with iconv -f utf-32 -t utf-8"),
];

/// How bytes are to be read.
#[derive(Clone, Copy)]
pub enum Charset {
    /// As they are.
    Bytes,
    /// As the byte-order mark says, or else as UTF-8.
    Marked,
    /// As the byte-order mark says, or else as the user does.
    Named(&'static Encoding),
    /// As the mark or the user says, or else as UTF-8, with U+FFFD for bytes that are not so. The
    /// comments of a published list come from many hands, and in several encodings.
    Lenient(Option<&'static Encoding>),
}

/// The encoding that `--encoding` names.
pub fn parse_encoding(label: &str) -> Result<&'static Encoding, String> {
    let label = label.to_ascii_lowercase();
    let standard = match label.as_str() {
        "cp932" => "shift_jis",
        "cp936" => "gbk",
        "cp949" => "euc-kr",
        "cp950" => "big5",
        "latin-1" => "latin1",
        "macroman" | "mac-roman" => "macintosh",
        "utf16" | "utf16le" | "utf-16-le" => "utf-16le",
        "utf16be" | "utf-16-be" => "utf-16be",
        other => other,
    };
    Encoding::for_label_no_replacement(standard.as_bytes()).ok_or_else(|| {
        "try utf-8, utf-16le, utf-16be, windows-1252, windows-1251, shift_jis, gbk or euc-kr".into()
    })
}

pub struct Decoder {
    source: Box<dyn Read>,
    charset: Charset,
    /// Chosen when the first bytes arrive.
    decoder: Option<encoding_rs::Decoder>,
    chunk: Box<[u8]>,
    /// Reported once the text before it has been read, so that it comes with the right line; and
    /// then each time, so that a look ahead which ignores it does not make it the end of the text.
    flaw: Option<String>,
    has_started: bool,
    ended: bool,
}

impl Decoder {
    pub fn new(source: Box<dyn Read>, charset: Charset) -> Decoder {
        let chunk = vec![0; CHUNK].into();
        Decoder {
            source,
            charset,
            decoder: None,
            chunk,
            flaw: None,
            has_started: false,
            ended: false,
        }
    }

    /// Appends whatever has arrived, waiting only if nothing has. Appends nothing at the end.
    pub fn read_into(&mut self, text: &mut Vec<u8>) -> Parsed<()> {
        let before = text.len();
        while text.len() == before {
            if let Some(flaw) = &self.flaw {
                return Err(Fault::Unreadable(flaw.clone()));
            }
            if self.ended {
                break;
            }
            let len = self.read_at(0)?;
            let is_first = !std::mem::replace(&mut self.has_started, true);
            match self.charset {
                _ if is_first && is_segment(&self.chunk[..len]) => self.flaw = Some(SEGMENT.into()),
                Charset::Bytes => text.extend_from_slice(&self.chunk[..len]),
                _ => self.decode(len, text)?,
            }
        }
        Ok(())
    }

    fn read_at(&mut self, offset: usize) -> Parsed<usize> {
        loop {
            match self.source.read(&mut self.chunk[offset..]) {
                Ok(len) => {
                    self.ended = len == 0;
                    return Ok(len);
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    let flaw = self.flaw.insert(format!("cannot read: {error}"));
                    return Err(Fault::Unreadable(flaw.clone()));
                }
            }
        }
    }

    fn decode(&mut self, mut len: usize, text: &mut Vec<u8>) -> Parsed<()> {
        if self.decoder.is_none() {
            // A whole first line must be answered without waiting for a tenth byte.
            while len < 10 && !self.ended && !self.chunk[..len].iter().any(|b| b"\r\n".contains(b))
            {
                len += self.read_at(len)?;
            }
            self.flaw = refusal(&self.chunk[..len], self.charset);
            if self.flaw.is_some() {
                return Ok(());
            }
        }
        let decoder = self.decoder.get_or_insert_with(|| match self.charset {
            Charset::Named(encoding) | Charset::Lenient(Some(encoding)) => encoding.new_decoder(),
            _ => UTF_8.new_decoder(),
        });
        let start = text.len();
        if matches!(self.charset, Charset::Lenient(_)) {
            text.resize(start + decoder.max_utf8_buffer_length(len).expect("a chunk is small"), 0);
            let (_, _, written, _) =
                decoder.decode_to_utf8(&self.chunk[..len], &mut text[start..], self.ended);
            text.truncate(start + written);
            return Ok(());
        }
        let room = decoder.max_utf8_buffer_length_without_replacement(len);
        text.resize(start + room.expect("a chunk is small"), 0);
        let (result, read, written) = decoder.decode_to_utf8_without_replacement(
            &self.chunk[..len],
            &mut text[start..],
            self.ended,
        );
        text.truncate(start + written);
        if let DecoderResult::Malformed(bad, after) = result {
            let at = read.checked_sub(usize::from(bad + after));
            let byte = at.map_or(String::new(), |at| format!(" (byte 0x{:02X})", self.chunk[at]));
            self.flaw = Some(format!(
                "the text is not {}{byte}; name its encoding, as in --encoding windows-1252 \
                 (or windows-1251, shift_jis, gbk, euc-kr), or take its bytes as they are with --raw",
                decoder.encoding().name()
            ));
        }
        Ok(())
    }
}

/// Whether `head` starts with a stamp: the magic, a version, and a page number whose top byte is 0.
fn is_segment(head: &[u8]) -> bool {
    matches!(head.strip_prefix(b"durans"), Some([1 | 2, ..])) && head.get(59) == Some(&0)
}

/// Why input that starts with `head` cannot be read as text, if that shows already.
fn refusal(head: &[u8], charset: Charset) -> Option<String> {
    if let Some((_, advice)) = NOT_TEXT.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Some((*advice).into());
    }
    // The mark of its first block, or of its end. The three letters alone could start a key.
    if let [b'B', b'Z', b'h', b'1'..=b'9', block @ ..] = head
        && (block.starts_with(b"1AY&SY") || block.starts_with(b"\x17\x72\x45\x38\x50\x90"))
    {
        return Some(
            "this is compressed with bzip2; pipe it through bzcat, and give - as the file".into(),
        );
    }
    if head.get(256..262) == Some(b"\0ustar") {
        return Some("this is a tar archive; unpack it".into());
    }
    // Latin letters in UTF-16 are valid UTF-8 too, and would pass for keys full of NULs.
    let order = match (charset, head) {
        (Charset::Marked | Charset::Lenient(None), [1..=127, 0, _, 0, ..]) => "le",
        (Charset::Marked | Charset::Lenient(None), [0, 1..=127, 0, _, ..]) => "be",
        _ => return None,
    };
    Some(format!(
        "this looks like UTF-16 with no byte-order mark; try --encoding utf-16{order}, or --raw"
    ))
}
