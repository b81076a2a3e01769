//! The files that one segment is kept in: one, or five pieces, of which any one may be lost.

use std::ops::Range;
use std::path::{Path, PathBuf};

/// The pages in one huge page. A piece is mapped in huge pages only if it starts on one.
const HUGE_PAGES: u64 = 512;

/// How a segment's pages are spread over files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Spread {
    /// One file.
    #[default]
    Whole,
    /// Five files of consecutive pages. None has more than a quarter, so its loss is a burst.
    Pieces,
}

impl Spread {
    /// The number of files.
    pub const fn files(self) -> u8 {
        match self {
            Spread::Whole => 1,
            Spread::Pieces => 5,
        }
    }

    /// The files of the segment at `path`: that, and then its name with `.2` to `.5`.
    pub fn paths(self, path: &Path) -> impl Iterator<Item = PathBuf> {
        let piece = move |number| {
            let mut name = path.as_os_str().to_owned();
            name.push(format!(".{number}"));
            name.into()
        };
        [path.into()].into_iter().chain((2..=self.files()).map(piece))
    }

    /// The share of each file in a segment of so many `pages`. Each starts on as round a number as
    /// it can, so that the files can be mapped end to end where the system's pages are larger.
    pub fn shares(self, pages: u64) -> impl Iterator<Item = Range<u64>> {
        let files = u64::from(self.files());
        let unit = 1 << (pages / 24).clamp(1, HUGE_PAGES).ilog2();
        let start = move |it| if it == files { pages } else { it * pages / files / unit * unit };
        (0..files).map(move |index| start(index)..start(index + 1))
    }
}

#[cfg(test)]
mod tests {
    use super::Spread;

    #[test]
    fn no_piece_has_more_than_a_quarter_or_too_little_to_open() {
        for pages in (56..40_000).chain([u32::MAX.into()]) {
            let sizes = Vec::from_iter(Spread::Pieces.shares(pages).map(|it| it.end - it.start));
            assert_eq!(sizes.iter().sum::<u64>(), pages);
            assert!(sizes.iter().all(|size| (pages / 8..=pages / 4).contains(size)), "{sizes:?}");
        }
    }
}
