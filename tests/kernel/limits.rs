//! What a power cut in the middle of a command may do.
//! `docs/testing-kernel.md` explains each. Every other flaw fails the test.

use crate::filesystem::Fs;
use crate::inspection::Flaw;
use crate::recording::Moment;

pub fn is_known_limit(fs: Fs, moment: Moment, flaw: Flaw) -> bool {
    let between_flushes = matches!(moment, Moment::Write | Moment::Scatter);
    match (fs, flaw) {
        // One sync covers a commit's blocks and the tail that counts them, so either may come first.
        (_, Flaw::TornLog) if between_flushes => true,
        // The blocks go to room that was only allocated, and read as zeros until the journal's
        // commit record follows the flush. The tail overwrites a page, and is there at once.
        (Fs::Ext4, Flaw::TornLog) => moment == Moment::Flush,
        (Fs::Ext4 | Fs::Btrfs, _) => false,
        // A rename writes the new name, and only a later sync points it at the contents.
        (Fs::Fat32, Flaw::EmptyNewFile) => moment != Moment::Returned,
        // One name takes several entries, which may lie in two sectors.
        (_, Flaw::FsckAfterCut | Flaw::FsckAfterWrites) => between_flushes,
        // A rename removes one name and writes another, and one half may come without the other.
        // For a manifest that leaves the other copy.
        (Fs::Exfat, Flaw::Unnamed | Flaw::Untidy) => between_flushes,
        // Linux takes an entry that follows unused ones for corruption.
        (Fs::Exfat, Flaw::WriteFails | Flaw::TurnsReadOnly) => between_flushes,
        _ => false,
    }
}
