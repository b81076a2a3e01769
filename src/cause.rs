//! Why a file cannot be used, as data that a program can act on.

use std::path::PathBuf;

/// What is the matter with a file or a store, from [`Error::cause`](crate::Error::cause).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Cause {
    /// The file is empty, or none of its pages has a stamp. It may never have been a segment.
    NoSegment,
    /// The file holds another segment than the one that belongs there.
    OtherSegment,
    /// The file has pages of several segments, and none has two thirds of them.
    /// [`salvage`](crate::salvage) sorts them.
    SeveralSegments,
    /// Pages have left their places, as when bytes are inserted or line ends converted.
    /// [`salvage`](crate::salvage) puts them back.
    #[non_exhaustive]
    Shifted {
        /// The files that hold the segment's pages between them.
        sources: Vec<PathBuf>,
    },
    /// A read needs pages that cannot be recovered. The rest of the segment may still be read.
    #[non_exhaustive]
    LostPages {
        /// The files that were read together.
        sources: Vec<PathBuf>,
    },
    /// The records read, but the hash tree that would show them not to be forged is lost.
    LostTree,
    /// One of a store's segments does not open, or its log has lost commits.
    LostFile,
    /// Neither copy of a store's manifest can be read.
    #[non_exhaustive]
    LostManifest {
        /// A file in the folder that holds a copy under another name.
        renamed: Option<PathBuf>,
        /// The first file of each segment in the folder.
        segments: Vec<PathBuf>,
    },
    /// A store's folder has files that are newer than its manifest, as when a backup is copied over
    /// the store.
    #[non_exhaustive]
    StaleManifest {
        /// The files that the manifest does not list.
        unlisted: Vec<PathBuf>,
        /// The first file of each segment among those.
        segments: Vec<PathBuf>,
    },
    /// The two copies of a store's manifest are of different stores.
    #[non_exhaustive]
    RivalManifests {
        /// The two files.
        copies: [PathBuf; 2],
    },
    /// The file makes no sense, or too little of it is left for the work that was asked for.
    Ruined,
    /// The output has pages of the same segment that the result would lack, so it was left alone.
    #[non_exhaustive]
    BetterCopy {
        /// The sources and then the output, which may do better together.
        sources: Vec<PathBuf>,
        /// Whether the output's pages have left their places.
        is_shifted: bool,
    },
    /// The file has format 1, and so no hash tree. A new build or a compaction converts it.
    OldFormat,
}

impl Cause {
    /// A name that does not change, such as `lost-pages`, for logs and for other languages.
    pub fn name(&self) -> &'static str {
        match self {
            Cause::NoSegment => "no-segment",
            Cause::OtherSegment => "other-segment",
            Cause::SeveralSegments => "several-segments",
            Cause::Shifted { .. } => "shifted",
            Cause::LostPages { .. } => "lost-pages",
            Cause::LostTree => "lost-tree",
            Cause::LostFile => "lost-file",
            Cause::LostManifest { .. } => "lost-manifest",
            Cause::StaleManifest { .. } => "stale-manifest",
            Cause::RivalManifests { .. } => "rival-manifests",
            Cause::Ruined => "ruined",
            Cause::BetterCopy { .. } => "better-copy",
            Cause::OldFormat => "old-format",
        }
    }
}
