//! How much of a file's size is spent on surviving damage.

use crate::error::{Error, Result};
use std::fmt;
use std::str::FromStr;

/// How much redundancy a segment has. `docs/guarantees.md` has each profile's full promise.
///
/// ```
/// assert_eq!("armored".parse::<durans::Profile>()?, durans::Profile::Armored);
/// # Ok::<(), durans::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Profile {
    /// A code of 1.22 times the data, in a large file. Survives 10% of pages, or 1 bit in 1,000.
    Lean,
    /// A code of 1.46 times the data. Survives 15% of pages, or 3 bits in 1,000.
    #[default]
    Standard,
    /// A code of 2.5 times the data. Survives 30% of pages, or 5 bits in 1,000.
    Armored,
}

impl Profile {
    /// In the order of their numbers on disk.
    pub(super) const ALL: [Profile; 3] = [Profile::Lean, Profile::Standard, Profile::Armored];

    /// The planes that keep the promise: `log_q`, and the most data pages. The first is only for
    /// files under 1 MiB.
    pub(super) fn shapes(self) -> &'static [(u8, u64)] {
        match self {
            Profile::Lean => &[(3, 18), (4, 175), (5, 781), (6, 3367)],
            Profile::Standard => &[(3, 18), (4, 175), (5, 525), (6, 1575), (7, 4724)],
            Profile::Armored => &[(3, 5), (4, 54), (5, 162), (6, 486), (7, 1458)],
        }
    }

    /// The share of pages that may be lost at random.
    pub(super) fn rated_loss(self) -> f64 {
        match self {
            Profile::Lean => 0.10,
            Profile::Standard => 0.15,
            Profile::Armored => 0.30,
        }
    }
}

impl fmt::Display for Profile {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Profile::Lean => "lean",
            Profile::Standard => "standard",
            Profile::Armored => "armored",
        })
    }
}

impl FromStr for Profile {
    type Err = Error;

    fn from_str(name: &str) -> Result<Profile> {
        let known = Profile::ALL.into_iter().find(|it| it.to_string().eq_ignore_ascii_case(name));
        known.ok_or_else(|| {
            Error::invalid(format!("{name:?} is no profile; give lean, standard or armored"))
        })
    }
}
