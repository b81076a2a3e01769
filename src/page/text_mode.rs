//! Undoes a transfer in text mode, which puts a carriage return before every line feed.

use super::PageBytes;
use crate::media::PAGE_BYTES;

/// How many line feeds `bytes` has, if a carriage return comes before every one of them.
pub fn converted_line_feeds(bytes: &[u8]) -> Option<usize> {
    let mut ends = bytes.windows(2).filter(|pair| pair[1] == b'\n');
    ends.try_fold(0, |count, pair| (pair[0] == b'\r').then_some(count + 1))
}

/// The page that `bytes` starts with, less those carriage returns, and how many bytes it took.
///
/// Some tools leave a line feed alone if it has its carriage return already. That one is then taken
/// out wrongly, and the rest of its page is left to the code.
pub fn undo(bytes: &[u8]) -> (PageBytes, usize) {
    let (mut page, mut at) = ([0; PAGE_BYTES], 0);
    for byte in &mut page {
        at += usize::from(bytes.get(at..at + 2) == Some(b"\r\n"));
        *byte = bytes.get(at).copied().unwrap_or(0);
        at += 1;
    }
    (page, at)
}
