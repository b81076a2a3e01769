//! Turns a stream of bytes into UTF-8, by its byte-order mark or by the encoding asked for.

use super::head::Peeked;
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;
use std::io::{self, ErrorKind, Read};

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

/// How bytes that do not decode show in what a [`Decoder`] reads.
#[derive(Clone, Copy)]
enum Check {
    /// They are allowed.
    None,
    /// As themselves, since UTF-8 is not converted.
    Utf8,
    /// As U+FFFD, which is all that `encoding_rs_io` says of them.
    Replaced(&'static Encoding),
}

/// Gives an input's text, up to the first bytes that do not decode.
pub struct Decoder {
    source: Box<dyn Read>,
    check: Check,
    chunk: Box<[u8]>,
    /// How many bytes at the start of `chunk` are a character whose end has not arrived.
    held: usize,
    /// Reported once the text before it has been read, so that it comes with the right line; and
    /// then each time, so that a look ahead which ignores it does not make it the end of the text.
    flaw: Option<String>,
    has_ended: bool,
}

impl Decoder {
    /// Fails, with the cause, if the first bytes of `source` show that it is not text.
    pub fn new(source: Box<dyn Read>, charset: Charset) -> Result<Decoder, String> {
        let mut source = Peeked::new(source).map_err(unreadable)?;
        if let Some(cause) = refusal(&source.head, charset) {
            return Err(cause);
        }
        let named = match charset {
            Charset::Bytes => return Ok(Decoder::checking(source.into_reader(), Check::None)),
            Charset::Named(encoding) | Charset::Lenient(Some(encoding)) => encoding,
            Charset::Marked | Charset::Lenient(None) => UTF_8,
        };
        let (encoding, mark_len) = Encoding::for_bom(&source.head).unwrap_or((named, 0));
        source.head.drain(..mark_len);
        let source = source.into_reader();
        Ok(match charset {
            Charset::Lenient(_) => Decoder::checking(to_utf8(source, encoding), Check::None),
            _ if encoding == UTF_8 => Decoder::checking(source, Check::Utf8),
            _ => Decoder::checking(to_utf8(source, encoding), Check::Replaced(encoding)),
        })
    }

    fn checking(source: Box<dyn Read>, check: Check) -> Decoder {
        let chunk = vec![0; CHUNK].into();
        Decoder { source, check, chunk, held: 0, flaw: None, has_ended: false }
    }

    /// Appends whatever has arrived, waiting only if nothing has. Appends nothing at the end.
    pub fn read_into(&mut self, text: &mut Vec<u8>) -> Result<(), String> {
        let before = text.len();
        while text.len() == before {
            if let Some(flaw) = &self.flaw {
                return Err(flaw.clone());
            } else if self.has_ended {
                break;
            }
            match self.source.read(&mut self.chunk[self.held..]) {
                Ok(len) => {
                    self.has_ended = len == 0;
                    let filled = self.held + len;
                    let sound = self.check_chunk(filled);
                    text.extend_from_slice(&self.chunk[..sound]);
                    self.chunk.copy_within(sound..filled, 0);
                    self.held = filled - sound;
                }
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => self.flaw = Some(unreadable(error)),
            }
        }
        Ok(())
    }

    /// How many of the first `len` bytes of the chunk are sound text. Notes a flaw after those.
    fn check_chunk(&mut self, len: usize) -> usize {
        let bytes = &self.chunk[..len];
        let advice = "name its encoding, as in --encoding windows-1252 (or windows-1251, \
                      shift_jis, gbk, euc-kr), or take its bytes as they are with --raw";
        match self.check {
            Check::None => len,
            Check::Utf8 => {
                let Err(error) = str::from_utf8(bytes) else { return len };
                if error.error_len().is_some() || self.has_ended {
                    let byte = bytes[error.valid_up_to()];
                    self.flaw =
                        Some(format!("the text is not UTF-8 (byte 0x{byte:02X}); {advice}"));
                }
                error.valid_up_to()
            }
            Check::Replaced(encoding) => {
                let is_replacement = |bytes: &[u8]| bytes == "\u{fffd}".as_bytes();
                let Some(at) = bytes.windows(3).position(is_replacement) else { return len };
                let name = encoding.name();
                self.flaw = Some(format!(
                    "the text is not {name}, or has U+FFFD in it. If it has, convert it to UTF-8, \
                     as `iconv` does; otherwise {advice}"
                ));
                at
            }
        }
    }
}

/// Converts `source`, which has no byte-order mark. Each read gives whole characters.
fn to_utf8(source: Box<dyn Read>, encoding: &'static Encoding) -> Box<dyn Read> {
    // The reader waits for three bytes, in case they are a mark, which would hold back the answer
    // to a shorter first line. So it is given a mark to drop.
    let marked = "\u{feff}".as_bytes().chain(source);
    Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).strip_bom(true).build(marked))
}

fn unreadable(error: io::Error) -> String {
    format!("cannot read: {error}")
}

/// Whether `head` starts with a stamp: the magic, a version, and a page number whose top byte is 0.
fn is_segment(head: &[u8]) -> bool {
    matches!(head.strip_prefix(b"durans"), Some([1..=3, ..])) && head.get(59) == Some(&0)
}

/// Why input that starts with `head` cannot be read as text, if that shows already.
fn refusal(head: &[u8], charset: Charset) -> Option<String> {
    if is_segment(head) {
        return Some(SEGMENT.into());
    } else if matches!(charset, Charset::Bytes) {
        return None;
    }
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
