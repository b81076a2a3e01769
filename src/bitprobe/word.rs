//! Strings of bits, in memory and in files.

use crate::error::{Error, IoContext, Result};
use crate::media::{self, Access, Source, Staged};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// A word that can be probed. Bit i is bit i mod 8 of byte i / 8.
pub trait Oracle {
    /// The size in bytes.
    fn size(&self) -> u64;

    /// The bit at `position`.
    ///
    /// # Errors
    /// `InvalidArgument` past the end of the word, or `Io` if the bit cannot be read.
    fn bit(&self, position: u64) -> Result<bool>;
}

/// A word in memory.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Word {
    bytes: Vec<u8>,
    length: u64,
}

impl Word {
    /// The length in bits.
    pub fn length(&self) -> u64 {
        self.length
    }

    /// Inverts one bit.
    ///
    /// # Panics
    /// If `position` is past the end, as indexing a slice does.
    pub fn flip(&mut self, position: u64) {
        assert!(position < self.length, "bit {position} is past the end of the word");
        self.bytes[(position / 8) as usize] ^= 1 << (position % 8);
    }

    /// Writes the bits to `path`, atomically and durably. The file has no header and no checksum.
    ///
    /// # Errors
    /// `Io` or `DiskFull` if writing fails.
    pub fn write(&self, path: impl AsRef<Path>) -> Result<()> {
        let file = Staged::create(media::system(), path.as_ref())?;
        file.write_at(0, &self.bytes)?;
        file.publish(None)
    }

    pub(super) fn push(&mut self, bit: bool) {
        if self.length.is_multiple_of(8) {
            self.bytes.push(0);
        }
        self.bytes[(self.length / 8) as usize] |= u8::from(bit) << (self.length % 8);
        self.length += 1;
    }

    /// The bits, in order.
    pub fn bits(&self) -> impl Iterator<Item = bool> {
        (0..self.length).map(|position| self.get(position))
    }

    pub(super) fn get(&self, position: u64) -> bool {
        self.bytes[(position / 8) as usize] >> (position % 8) & 1 == 1
    }
}

impl Extend<bool> for Word {
    fn extend<I: IntoIterator<Item = bool>>(&mut self, bits: I) {
        bits.into_iter().for_each(|bit| self.push(bit));
    }
}

impl FromIterator<bool> for Word {
    fn from_iter<I: IntoIterator<Item = bool>>(bits: I) -> Word {
        let mut word = Word::default();
        word.extend(bits);
        word
    }
}

impl Oracle for Word {
    fn size(&self) -> u64 {
        self.bytes.len() as u64
    }

    fn bit(&self, position: u64) -> Result<bool> {
        if position >= self.length {
            return Err(Error::invalid(format!("bit {position} is past the end of the word")));
        }
        Ok(self.get(position))
    }
}

/// A word in a file, read through a mapping. A probe touches one page.
#[derive(Clone, Debug)]
pub struct MappedWord {
    source: Arc<dyn Source>,
    path: PathBuf,
}

impl MappedWord {
    /// Maps a file that [`Word::write`] wrote.
    ///
    /// # Errors
    /// `Io` if the file cannot be opened.
    pub fn open(path: impl AsRef<Path>) -> Result<MappedWord> {
        let path = path.as_ref();
        let source = media::system().open(path, Access::Mapped).during("open", path)?;
        Ok(MappedWord { source, path: path.to_owned() })
    }
}

impl Oracle for MappedWord {
    fn size(&self) -> u64 {
        self.source.size()
    }

    fn bit(&self, position: u64) -> Result<bool> {
        let mut byte = [0];
        self.source.read_at(position / 8, &mut byte).during("read", &self.path)?;
        Ok(byte[0] >> (position % 8) & 1 == 1)
    }
}
