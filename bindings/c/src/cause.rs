//! The library's causes, for C.

/// What is the matter with a file or a store, from `durans_last_cause`. A later version may add more.
#[repr(C)]
#[derive(Clone, Copy, Default)]
#[allow(clippy::enum_variant_names, reason = "C has one name space")]
pub enum Cause {
    /// The status says all that is known.
    #[default]
    DuransCauseNone = 0,
    /// The file is empty, or none of its pages has a stamp.
    DuransCauseNoSegment = 1,
    /// The file holds another segment than the one that belongs there.
    DuransCauseOtherSegment = 2,
    /// The file has pages of several segments.
    DuransCauseSeveralSegments = 3,
    /// Pages have left their places, as when bytes are inserted.
    DuransCauseShifted = 4,
    /// A read needs pages that cannot be recovered.
    DuransCauseLostPages = 5,
    /// The records read, but their hash tree is lost.
    DuransCauseLostTree = 6,
    /// One of a store's segments does not open, or its log has lost commits.
    DuransCauseLostFile = 7,
    /// Neither copy of a store's manifest can be read.
    DuransCauseLostManifest = 8,
    /// A store's folder has files that are newer than its manifest.
    DuransCauseStaleManifest = 9,
    /// The two copies of a store's manifest are of different stores.
    DuransCauseRivalManifests = 10,
    /// The file makes no sense, or too little of it is left.
    DuransCauseRuined = 11,
    /// The output has pages that the result would lack, so it was left alone.
    DuransCauseBetterCopy = 12,
    /// The file has format 1, and so no hash tree.
    DuransCauseOldFormat = 13,
}

impl From<&library::Cause> for Cause {
    fn from(cause: &library::Cause) -> Cause {
        use library::Cause::*;
        match cause {
            NoSegment => Cause::DuransCauseNoSegment,
            OtherSegment => Cause::DuransCauseOtherSegment,
            SeveralSegments => Cause::DuransCauseSeveralSegments,
            Shifted { .. } => Cause::DuransCauseShifted,
            LostPages { .. } => Cause::DuransCauseLostPages,
            LostTree => Cause::DuransCauseLostTree,
            LostFile => Cause::DuransCauseLostFile,
            LostManifest { .. } => Cause::DuransCauseLostManifest,
            StaleManifest { .. } => Cause::DuransCauseStaleManifest,
            RivalManifests { .. } => Cause::DuransCauseRivalManifests,
            Ruined => Cause::DuransCauseRuined,
            BetterCopy { .. } => Cause::DuransCauseBetterCopy,
            OldFormat => Cause::DuransCauseOldFormat,
            _ => Cause::DuransCauseNone,
        }
    }
}
