//! Who may use a new file. A copy is never more open than the files that its data came from.

use super::FileSystem;
use crate::error::{Error, Result};
use std::io;
use std::path::{Path, PathBuf};

/// The bits of one class of users: read, write and execute.
pub(super) const ALL_BITS: u32 = 0o7;

pub(super) const READ: u32 = 0o4;

/// Who, beside its owner, may use a file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Audience {
    /// The bits that every user has.
    pub(super) everyone: u32,
    /// A group whose members have more, and their bits.
    pub(super) group: Option<(u32, u32)>,
    /// On Windows, the file whose access list says who.
    pub(super) listed_by: Option<PathBuf>,
}

impl Audience {
    pub(super) const ANYONE: Audience =
        Audience { everyone: ALL_BITS, group: None, listed_by: None };

    /// The bits that the members of the group `id` are sure to have.
    pub(super) fn bits_of(&self, id: u32) -> u32 {
        self.group.filter(|&(group, _)| group == id).map_or(self.everyone, |(_, bits)| bits)
    }

    /// Those who are in both audiences.
    fn and(self, other: Audience) -> Audience {
        let everyone = self.everyone & other.everyone;
        let groups = self.group.into_iter().chain(other.group);
        let mut shared = groups.map(|(id, _)| (id, self.bits_of(id) & other.bits_of(id)));
        let group = shared.find(|&(_, bits)| bits != everyone);
        Audience { everyone, group, listed_by: self.listed_by.or(other.listed_by) }
    }
}

/// What decides who may use a new file or folder. By default that is the file which it replaces,
/// or else the umask.
#[derive(Clone, Debug, Default)]
pub struct Permissions {
    /// The mode that the user has asked for. It overrules all else.
    pub(super) mode: Option<u32>,
    /// Who may use every source of the data.
    pub(super) limit: Option<Audience>,
    /// Whether some data comes from a bucket or a stream, which does not say who may read it. A
    /// file that replaces no other is then its owner's alone, where the file system allows that.
    pub(super) has_unknown_source: bool,
}

impl Permissions {
    /// For data that is read from `sources`, which are copies or parts of one thing.
    pub fn of_copy(
        fs: &dyn FileSystem,
        sources: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> Permissions {
        let known = sources.into_iter().filter_map(|source| fs.audience(source.as_ref()));
        let limit = known.reduce(Audience::and);
        Permissions { mode: None, has_unknown_source: limit.is_none(), limit }
    }

    /// For data from a stream.
    pub fn of_unknown_source() -> Permissions {
        Permissions { has_unknown_source: true, ..Permissions::default() }
    }

    /// For a file that holds the data of both.
    pub fn and(self, other: Permissions) -> Permissions {
        Permissions {
            mode: self.mode.or(other.mode),
            limit: self.limit.into_iter().chain(other.limit).reduce(Audience::and),
            has_unknown_source: self.has_unknown_source || other.has_unknown_source,
        }
    }

    /// These permissions, unless every user may read the sources. The umask alone then decides who
    /// may write.
    pub fn unless_public(self) -> Permissions {
        let is_private = |limit: &Audience| limit.everyone & READ == 0 || limit.listed_by.is_some();
        Permissions { limit: self.limit.filter(is_private), ..self }
    }

    /// Whether users may read the sources whom `mode` leaves out.
    pub fn are_more_open_than(&self, mode: u32) -> bool {
        self.limit.as_ref().filter(|_| cfg!(unix)).is_some_and(|limit| {
            let group = limit.group.map_or(limit.everyone, |(_, bits)| bits);
            (group << 3 | limit.everyone) & !mode & (READ << 3 | READ) != 0
        })
    }

    /// These permissions, unless the user has asked for a `mode`.
    pub fn or_mode(self, mode: Option<u32>) -> Permissions {
        if mode.is_some() { Permissions { mode, ..Permissions::default() } } else { self }
    }

    /// Refuses a mode that is none, as when 644 is written for `0o644`.
    pub fn check(&self) -> Result<()> {
        match self.mode {
            Some(mode) if mode > 0o777 || mode & 0o600 != 0o600 => Err(Error::invalid(format!(
                "the mode {mode:o}, in octal, is out of range; give one from 600 to 777"
            ))),
            _ => Ok(()),
        }
    }
}

/// The error of a file system that has made a file more open than it was told to.
#[cfg_attr(windows, expect(dead_code))]
pub(super) fn too_open() -> io::Error {
    io::Error::new(io::ErrorKind::PermissionDenied, crate::error::TooOpen)
}
