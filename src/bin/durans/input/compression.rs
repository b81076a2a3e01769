//! Reads gzip and zstd as the bytes that they hold.

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};
use std::io::{self, BufRead, BufReader, ErrorKind, Read};

/// What every decoder of zstd must be able to look back over.
const LEAST_WINDOW: usize = 8 << 20;
/// As far as `zstd --long` and `--ultra` look back.
const MOST_WINDOW: usize = 128 << 20;

/// The last is a frame with no data, which `pzstd` writes first.
const MAGICS: [(&[u8], Compression); 3] = [
    (b"\x1f\x8b", Compression::Gzip),
    (b"\x28\xb5\x2f\xfd", Compression::Zstd),
    (b"\x50\x2a\x4d\x18", Compression::Zstd),
];

#[derive(Clone, Copy)]
pub enum Compression {
    Gzip,
    Zstd,
}

impl Compression {
    /// How a file that starts with `head` is compressed.
    pub fn of(head: &[u8]) -> Option<Compression> {
        MAGICS.iter().find(|(magic, _)| head.starts_with(magic)).map(|&(_, found)| found)
    }

    pub fn name(self) -> &'static str {
        match self {
            Compression::Gzip => "gzip",
            Compression::Zstd => "zstd",
        }
    }

    /// What `source` holds. It fails, and does not end, if that is damaged or cut short.
    pub fn undo(self, source: Box<dyn Read>, memory: Option<usize>) -> Box<dyn Read> {
        let source = BufReader::with_capacity(64 << 10, source);
        let window = memory.map_or(MOST_WINDOW, |it| (it / 2).clamp(LEAST_WINDOW, MOST_WINDOW));
        match self {
            Compression::Gzip => Box::new(Explained(self, MultiGzDecoder::new(source))),
            Compression::Zstd => {
                Box::new(Explained(self, Zstd { source, window, frame: None, len: 0 }))
            }
        }
    }
}

/// Says what a decoder's errors mean.
struct Explained<R>(Compression, R);

impl<R: Read> Read for Explained<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.read(buffer).map_err(|error| match error.kind() {
            ErrorKind::InvalidData | ErrorKind::InvalidInput | ErrorKind::UnexpectedEof => {
                let name = self.0.name();
                io::Error::other(format!("its {name} data is damaged or cut short ({error})"))
            }
            _ => error,
        })
    }
}

/// `ruzstd` reads one frame, and leaves its checks to the caller.
struct Zstd<R> {
    source: R,
    window: usize,
    frame: Option<FrameDecoder>,
    /// The bytes that this frame has given.
    len: u64,
}

impl<R: BufRead> Zstd<R> {
    fn start_frame(&mut self) -> io::Result<()> {
        // One that is used again allocates the whole window that the header asks for.
        let mut frame = FrameDecoder::new();
        frame.set_max_window_size(self.window as u64);
        match frame.init(&mut self.source) {
            Ok(()) => {
                self.frame = Some(frame);
                self.len = 0;
            }
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let mut skipped = (&mut self.source).take(length.into());
                if io::copy(&mut skipped, &mut io::sink())? < length.into() {
                    return Err(ErrorKind::UnexpectedEof.into());
                }
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                return Err(io::Error::other(format!(
                    "its zstd data needs over {} MiB of memory; pipe it through zstdcat",
                    self.window >> 20
                )));
            }
            Err(_) => return Err(invalid("a frame has no header")),
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Zstd<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.frame {
                None if self.source.fill_buf()?.is_empty() => return Ok(0),
                None => self.start_frame()?,
                Some(frame) if frame.can_collect() > 0 => {
                    return frame.read(buffer).inspect(|&len| self.len += len as u64);
                }
                Some(frame) if frame.is_finished() => {
                    let stated = frame.get_checksum_from_data();
                    if stated.is_some() && stated != frame.get_calculated_checksum() {
                        return Err(invalid("wrong checksum"));
                    } else if ![0, self.len].contains(&frame.content_size()) {
                        return Err(invalid("wrong length"));
                    }
                    self.frame = None;
                }
                Some(frame) => {
                    let block = BlockDecodingStrategy::UptoBlocks(1);
                    frame
                        .decode_blocks(&mut self.source, block)
                        .map_err(|_| invalid("a block does not decode"))?;
                }
            }
        }
    }
}

fn invalid(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, cause)
}
