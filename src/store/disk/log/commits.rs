//! Cuts a log's stream into commits, each of which follows its length.

use crate::error::Result;
use crate::store::change::Edit;

/// The bytes that come before each commit.
pub const LENGTH_BYTES: usize = size_of::<u64>();

/// How far a stream has been applied.
#[derive(Default)]
pub struct Applied {
    commits: u64,
    pub bytes: u64,
    /// Whether the next commit is whole, and makes no sense.
    pub is_malformed: bool,
}

impl Applied {
    pub fn up_to(bytes: u64) -> Applied {
        Applied { bytes, ..Applied::default() }
    }

    /// Applies the whole commits at the start of `next`, and says how many bytes they took.
    pub fn advance(
        &mut self,
        next: &[u8],
        mut apply: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<usize> {
        let mut rest = next;
        while let Some((len, after)) = rest.split_first_chunk::<LENGTH_BYTES>()
            && let Ok(len) = usize::try_from(u64::from_le_bytes(*len))
            && let Some((commit, after)) = after.split_at_checked(len)
        {
            if !Edit::all_decode(commit) {
                self.is_malformed = true;
                break;
            }
            apply(commit)?;
            (self.commits, rest) = (self.commits + 1, after);
        }
        self.bytes += (next.len() - rest.len()) as u64;
        Ok(next.len() - rest.len())
    }

    /// Why durable commits are missing, if any are, from a stream of which `synced` bytes were
    /// durable.
    pub fn shortfall(&self, synced: u64) -> Option<&'static str> {
        match self.is_malformed {
            true => Some("the next is malformed"),
            false => (self.bytes < synced).then_some("later ones that were durable are lost"),
        }
    }

    /// A message that says how many commits can be read, and `why` no more can.
    pub fn and(&self, why: &str) -> String {
        format!("{} commits can be read, and {why}", self.commits)
    }
}
