//! [`Segment`]: a file of any kind, to inspect, verify, repair or split.

use super::current::Current;
use super::survey::survey;
use super::{AtLoss, Info, OpenOptions, Output, Progress, Reader, Report, Set, Table};
use crate::error::{Error, Result};
use crate::media::Permissions;
use crate::page::{Goal, MOST_PIECES, Page, piece_numbers, piece_range, spare_pieces};
use arc_swap::Guard;
use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// One immutable file: a set, a table or part of a store. Clones share one open file.
///
/// Whatever is written from it is read back, and then published atomically and durably. So it is
/// safe to interrupt, and never makes a file worse.
///
/// ```
/// use durans::{Progress, Segment};
/// # let dir = tempfile::tempdir()?;
/// # let path = dir.path().join("blocked.set");
/// # durans::SetBuilder::new(&path).finish()?;
/// let segment = Segment::open(&path)?;
/// if !segment.verify(&Progress::default())?.is_healthy() {
///     segment.repair(&Progress::default())?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Segment(pub(super) Arc<Current>);

/// One of the pieces that [`Segment::split`] cuts.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Piece {
    /// Its number, counting from 1.
    pub number: usize,
    /// The pages of the segment that belong in it.
    pub pages: Range<u64>,
    /// The source that holds it, if one does.
    pub path: Option<PathBuf>,
}

impl Segment {
    /// Opens a file, or with the `s3` feature a URL. A store's segment is opened by the name of its
    /// first piece, `N-G.seg`, and the others are read too.
    ///
    /// # Errors
    /// `Io` if it cannot be opened, `NotASegment`, `NewerFormat`, or `Unreadable` if too little of
    /// it is left.
    pub fn open(path: impl AsRef<Path>) -> Result<Segment> {
        Segment::open_with(path, &OpenOptions::new())
    }

    /// Opens a segment, with options.
    ///
    /// # Errors
    /// As [`open`](Self::open), `WrongId`, and `WrongKind` if the options refuse a file
    /// of format 1.
    pub fn open_with(path: impl AsRef<Path>, options: &OpenOptions) -> Result<Segment> {
        Ok(Segment(Current::open(path.as_ref(), options)?.into()))
    }

    /// What it is, and what it withstands.
    pub fn info(&self) -> Info {
        self.reader().info()
    }

    /// What was wrong with its sources when it was first opened, such as one that is missing.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// Whether bytes were seen to have left their places in a source when it was opened.
    /// [`salvage`](crate::salvage) puts them back.
    pub fn is_shifted(&self) -> bool {
        self.reader().volume().shift.is_some()
    }

    /// How many reads have found their cell damaged, and rebuilt it, since it was opened. Anything
    /// but 0 means that the file needs [`repair`](Self::repair).
    pub fn rebuilt_reads(&self) -> u64 {
        self.reader().volume().rebuilt.get()
    }

    /// The set that it holds, keyless or with keys.
    ///
    /// # Errors
    /// `WrongKind` if it is not a set; `Unreadable` if an id cannot be checked.
    pub fn into_set(self) -> Result<Set> {
        Set::accept(&self.reader()).map(|()| Set(self))
    }

    /// The table that it holds. Part of a store reads as a table of its own records, which other
    /// parts may have overwritten or deleted.
    ///
    /// # Errors
    /// `WrongKind` if it is a set; `Unreadable` if an id cannot be checked.
    pub fn into_table(self) -> Result<Table> {
        Table::accept(&self.reader()).map(|()| Table(self))
    }

    /// Reads every page from the disk, past the page cache, and checks every cell, the sums of
    /// the lines, and that the contents are those of the id. With several sources, each is
    /// [reported](Report::sources) on too.
    ///
    /// # Errors
    /// As [`open`](Self::open), since the file is opened afresh; `Replaced`; `Cancelled` if
    /// `progress` says so. Damage is no error: see the report.
    pub fn verify(&self, progress: &Progress) -> Result<Report> {
        let reader = self.reader();
        let mut report = reader.survey(Goal::Survey, progress)?;
        if !report.is_recoverable()
            && let Some(shifted) = reader.shifted_pages(progress)?
        {
            report.is_salvageable = survey(&shifted, Goal::Survey, progress)?.is_recoverable();
        }
        Ok(report)
    }

    /// Replaces a damaged file with the original, byte for byte, and reports what it found. A
    /// healthy file is left alone, and so is one beyond recovery, which is an error.
    ///
    /// It takes room for a second copy. Handles that are open go on reading the old one.
    ///
    /// # Errors
    /// As [`repair_to`](Self::repair_to), and `InvalidArgument` if there are several sources.
    pub fn repair(&self, progress: &Progress) -> Result<Report> {
        self.reader().rewrite(Output::InPlace, AtLoss::Stop, progress)
    }

    /// Writes the original to `out`, from all the sources, and reports what it found in them.
    ///
    /// # Errors
    /// As [`verify`](Self::verify); `Unreadable` if it is beyond recovery; `Io` or `DiskFull` if
    /// writing fails.
    pub fn repair_to(&self, out: impl AsRef<Path>, progress: &Progress) -> Result<Report> {
        let reader = self.reader();
        reader.rewrite(
            Output::To(&[(out.as_ref(), 0..reader.info().pages)]),
            AtLoss::Stop,
            progress,
        )
    }

    /// Like [`repair_to`](Self::repair_to), but goes on past what is beyond recovery. Those keys
    /// give errors in `out` too, and everything else in it is mended. No cell that passes its
    /// checks is changed, unless the whole result is the original. But from a file of format 2 that
    /// [shows forgery](Report::shows_forgery), only the pages that its hash tree proves are kept.
    ///
    /// # Errors
    /// As [`verify`](Self::verify); `InvalidArgument` if `out` is a better copy; `Io` or `DiskFull`
    /// if writing fails.
    pub fn rescue_to(&self, out: impl AsRef<Path>, progress: &Progress) -> Result<Report> {
        let reader = self.reader();
        reader.rewrite(
            Output::To(&[(out.as_ref(), 0..reader.info().pages)]),
            AtLoss::GoOn,
            progress,
        )
    }

    /// Cuts the original into 2 to 256 pieces in the folder `dir`, and gives their paths. Read
    /// them together by [`OpenOptions::with`].
    ///
    /// # Errors
    /// As [`write_piece`](Self::write_piece).
    pub fn split(
        &self,
        parts: usize,
        dir: impl AsRef<Path>,
        progress: &Progress,
    ) -> Result<Vec<PathBuf>> {
        let reader = self.reader();
        piece(&reader, 1, parts)?;
        let path = |index: usize| {
            let mut name = reader.path().file_name().unwrap_or_default().to_owned();
            name.push(format!(".{}of{parts}", index + 1));
            dir.as_ref().join(name)
        };
        let paths: Vec<PathBuf> = (0..parts).map(path).collect();
        let pieces = paths
            .iter()
            .enumerate()
            .map(|(index, path)| Ok((&**path, piece(&reader, index + 1, parts)?)));
        let pieces = pieces.collect::<Result<Vec<_>>>()?;
        crate::media::make_folder(&*reader.sources.fs, dir.as_ref(), &Permissions::default())?;
        reader.rewrite(Output::To(&pieces), AtLoss::Stop, progress)?;
        Ok(paths)
    }

    /// Writes one of the pieces that [`split`](Self::split) cuts. They count from 1, as in their
    /// names.
    ///
    /// # Errors
    /// As [`repair_to`](Self::repair_to), and `InvalidArgument` if there is no such piece, or if
    /// the output is a copy with more than half of the segment.
    pub fn write_piece(
        &self,
        number: usize,
        parts: usize,
        out: impl AsRef<Path>,
        progress: &Progress,
    ) -> Result<Report> {
        let reader = self.reader();
        let pages = piece(&reader, number, parts)?;
        reader.rewrite(Output::To(&[(out.as_ref(), pages)]), AtLoss::Stop, progress)
    }

    /// If the sources are pieces of one [`split`](Self::split), every piece of it. Otherwise none.
    pub fn pieces(&self) -> Vec<Piece> {
        let reader = self.reader();
        let volume = reader.volume();
        let (layout, (paths, held)): (_, (Vec<_>, Vec<_>)) =
            (volume.stamp().layout(), volume.holdings().unzip());
        let most = layout.pages().min(MOST_PIECES) as usize;
        let (parts, indexes) = piece_numbers(layout, &held, most).unwrap_or_default();
        let piece = |index| Piece {
            number: index + 1,
            pages: piece_range(layout, index, parts),
            path: indexes.iter().position(|&it| it == index).map(|source| paths[source].into()),
        };
        (0..parts).map(piece).collect()
    }

    /// How many of `parts` pieces, whichever they are, are proven to be recoverable from the rest.
    pub fn spare_pieces(&self, parts: usize) -> usize {
        let reader = self.reader();
        piece(&reader, 1, parts)
            .map_or(0, |_| spare_pieces(reader.volume().stamp().layout(), parts))
    }

    /// For each line through `page`, its other pages: any one line is enough to recover it.
    pub fn lines_through(&self, page: u64) -> Vec<Vec<u64>> {
        self.reader().probes.lines_through(Page(page))
    }

    #[inline(always)]
    pub(super) fn reader(&self) -> Guard<Arc<Reader>> {
        self.0.load()
    }
}

/// The pages of one of the pieces that a split cuts.
fn piece(reader: &Reader, number: usize, parts: usize) -> Result<Range<u64>> {
    let layout = reader.volume().stamp().layout();
    let most = layout.pages().min(MOST_PIECES);
    if !(2..=most).contains(&(parts as u64)) {
        Err(Error::invalid(format!("this segment splits into 2 to {most} pieces, not {parts}")))
    } else if !(1..=parts).contains(&number) {
        Err(Error::invalid(format!("{parts} pieces are numbered 1 to {parts}")))
    } else {
        Ok(piece_range(layout, number - 1, parts))
    }
}

impl fmt::Debug for Segment {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Segment").field(&self.reader().path()).finish()
    }
}
