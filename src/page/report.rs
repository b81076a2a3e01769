//! What a check of every page found.

use std::path::PathBuf;

/// The condition of one page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum PageState {
    /// Every byte is right.
    Healthy,
    /// Part of it is wrong, and can be recovered.
    Noisy,
    /// It is missing, unreadable or holds something else, and can be recovered.
    Lost,
    /// It passes its checks but is not what was written, and can be recovered.
    Forged,
    /// Some or all of it cannot be recovered.
    Unrecoverable,
}

/// The condition of one of several copies or pieces that were read together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum SourceState {
    /// It is a whole copy or a whole piece, and every byte is right.
    Healthy,
    /// Some of it is wrong or cut off, or it has grown.
    Damaged,
    /// There is no such file or object.
    Missing,
    /// It cannot be opened, or its server does not answer.
    Unreadable,
    /// It holds another segment, such as an earlier build, and so has nothing to give.
    OtherBuild,
}

/// One of several copies or pieces that were read together.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SourceReport {
    /// The file or URL.
    pub path: PathBuf,
    /// Its own condition, whatever the others make up for.
    pub state: SourceState,
    /// The pages that it should hold: all, unless it is a piece.
    pub pages: u64,
    /// How many of those it lacks, or has wrong.
    pub damaged_pages: u64,
}

/// How damaged a segment is, and how much margin it has left.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Report {
    /// The state of each 4 KiB page, in order.
    pub pages: Vec<PageState>,
    /// Each source, if several were named. The other fields then describe the best that they have
    /// between them.
    pub sources: Vec<SourceReport>,
    /// Bytes of the file that lie outside the segment. Repair drops them.
    pub extra_bytes: u64,
    /// After a repair in place: each file that was damaged and had other hard links. This name has
    /// the mended file, and the others still have the damage.
    pub damaged_links: Vec<PathBuf>,
    /// Any this many more pages may be destroyed, whichever they are. Losses at random are
    /// survived in far greater numbers: compare `worst_loss` with `rated_loss`.
    pub spare_pages: u64,
    /// The share of its pages that the worst plane has lost.
    pub worst_loss: f64,
    /// The share of pages, lost at random, that the segment's profile promises to survive.
    pub rated_loss: f64,
    /// Whether it is beyond recovery only because its pages have left their places, as when bytes
    /// are inserted, so that [`salvage`](crate::salvage) restores it. Only `verify` finds this out.
    pub is_salvageable: bool,
    /// Whether it is recoverable, and a cryptographic hash proves that what is recovered is the
    /// segment with this id. Never in format 1, whose id is a checksum that a forger can match.
    pub is_authentic: bool,
    /// Whether cells that pass their checks contradict each other or the id, as no accident makes
    /// them. If it is not recoverable too, ordinary reads of it may be wrong.
    pub shows_forgery: bool,
}

impl Report {
    /// How many pages are in `state`.
    pub fn count(&self, state: PageState) -> u64 {
        self.pages.iter().filter(|&&page| page == state).count() as u64
    }

    /// Whether the segment is, byte for byte, as it was built, in every source.
    pub fn is_healthy(&self) -> bool {
        self.extra_bytes == 0
            && self.sources.iter().all(|source| source.state == SourceState::Healthy)
            && self.pages.iter().all(|&page| page == PageState::Healthy)
    }

    /// Whether all of it can be read, and restored byte for byte.
    pub fn is_recoverable(&self) -> bool {
        !self.pages.contains(&PageState::Unrecoverable)
    }
}
