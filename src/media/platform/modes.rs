//! The owners and modes of new files and folders on Unix.
//!
//! Whoever opens a file while it is empty can read it when it is full. So a file is created with a
//! mode that is safe whichever group it gets, and is opened up only once its group is settled.

use super::{Kernel, Native, explained};
use crate::media::permissions::{ALL_BITS, Audience, Permissions, READ, too_open};
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};

const EXECUTE: u32 = 0o1;
const OWNERS_BITS: u32 = 0o700;

/// On a folder, has new files take its group.
const SET_GROUP: u32 = 0o2000;

/// Who owns an existing file, and who may use it.
pub struct Ownership {
    owner: u32,
    group: u32,
    mode: u32,
    /// With a list, the group's bits in `mode` are only the most that any entry grants.
    access_list: Option<Vec<u8>>,
}

impl Ownership {
    pub fn new(owner: u32, group: u32, mode: u32, access_list: Option<Vec<u8>>) -> Ownership {
        Ownership { owner, group, mode: mode & 0o7777, access_list }
    }

    /// Whether new files may take after this one. Its owner must be able to read it.
    pub fn is_model(&self) -> bool {
        self.mode & READ << 6 != 0
    }

    /// Who may use the file.
    pub fn audience(&self) -> Audience {
        let listed = self.access_list.as_deref().map_or(ALL_BITS, least_listed);
        let everyone = common_bits(self.mode) & listed;
        let bits = group_bits(self.mode);
        let group = (bits != everyone && self.access_list.is_none()).then_some((self.group, bits));
        Audience { everyone, group, listed_by: None }
    }

    /// Who may use the files in this folder: those who may pass through it.
    pub fn audience_inside(&self) -> Audience {
        let Audience { everyone, group, listed_by } = self.audience();
        let passes = |bits: u32| if bits & EXECUTE != 0 { ALL_BITS } else { 0 };
        let group = group.map(|(id, bits)| (id, passes(bits)));
        Audience { everyone: passes(everyone), group, listed_by }
    }
}

/// The bits that every entry of an access list grants. Linux keeps one as a version of four bytes,
/// and then for each entry two bytes of kind, two of bits and four of id.
fn least_listed(list: &[u8]) -> u32 {
    let entries = list.get(4..).unwrap_or_default().as_chunks::<8>().0;
    entries.iter().fold(ALL_BITS, |least, entry| least & u32::from(entry[2]))
}

fn group_bits(mode: u32) -> u32 {
    mode >> 3 & ALL_BITS
}

/// What a user has whether or not they are in the file's group.
fn common_bits(mode: u32) -> u32 {
    group_bits(mode) & mode
}

fn mode_of(owners: u32, group: u32, others: u32) -> u32 {
    owners & OWNERS_BITS | group << 3 | others
}

/// A file or a folder that is about to be made.
pub struct Creation<'a> {
    pub is_folder: bool,
    /// The file that it replaces, or one beside it that it takes after.
    pub model: Option<Ownership>,
    pub permissions: &'a Permissions,
}

impl Creation<'_> {
    /// The mode to create it with, from which the umask is taken.
    pub fn first_mode(&self) -> u32 {
        let Permissions { mode, limit, has_unknown_source } = self.permissions;
        let is_private = self.model.is_some() || mode.is_some() || *has_unknown_source;
        let everyone = if is_private { 0 } else { limit.as_ref().map_or(0o6, |it| it.everyone) };
        self.usable(mode_of(0o600, everyone, everyone) & 0o666)
    }

    /// Whether [`finish`](Self::finish) has anything to do.
    pub fn is_unusual(&self) -> bool {
        self.model.is_some() || self.permissions.mode.is_some() || self.permissions.limit.is_some()
    }

    /// Gives `file`, which was created with the first mode, its owner and its final mode.
    pub fn finish(&self, file: &File) -> io::Result<()> {
        let Permissions { mode, limit, has_unknown_source } = self.permissions;
        if let Some(model) = &self.model {
            give_away(file, model)?;
        }
        match (mode, &self.model, limit) {
            (Some(mode), ..) => set_mode(file, self.usable(*mode), None)?,
            (None, Some(model), _) => take_after(file, model, limit.as_ref())?,
            (None, None, Some(limit)) if !has_unknown_source => self.admit_group(file, limit)?,
            (None, None, _) => {}
        }
        self.require_kept(file)
    }

    /// A folder with the mode of its files would let nobody through.
    fn usable(&self, mode: u32) -> u32 {
        if self.is_folder { mode | (mode & 0o444) >> 2 } else { mode }
    }

    /// Lets in the group of `limit`, if it alone may read the sources, the umask is known to allow
    /// that, and the file can be the group's.
    fn admit_group(&self, file: &File, limit: &Audience) -> io::Result<()> {
        let Some((id, bits)) = limit.group.filter(|_| limit.everyone & READ == 0) else {
            return Ok(());
        };
        let bits = bits & !EXECUTE & !group_bits(Native::umask().unwrap_or(0o777));
        if bits == 0 || fchown(file, None, Some(id)).is_err() || file.metadata()?.gid() != id {
            return Ok(());
        }
        set_mode(file, self.usable(mode_of(0o600, bits, 0)), None)
    }

    /// Fails if someone can read `file` who must not. FAT and some mounts have one mode for all.
    fn require_kept(&self, file: &File) -> io::Result<()> {
        let allowed = |found: &Metadata| match (self.permissions.mode, &self.permissions.limit) {
            (None, Some(limit)) => mode_of(0, limit.bits_of(found.gid()), limit.everyone),
            (mode, _) => mode.unwrap_or(0o777),
        };
        let found = file.metadata()?;
        let strangers = found.mode() & !allowed(&found) & mode_of(0, READ, READ);
        if strangers == 0 { Ok(()) } else { Err(too_open()) }
    }
}

/// Gives `file` the owner and the group of `model`, as far as this process may.
fn give_away(file: &File, model: &Ownership) -> io::Result<()> {
    let own = file.metadata()?;
    if (own.uid(), own.gid()) != (model.owner, model.group) {
        // Only root may give a file away; anyone else can at most keep its group.
        let _ = fchown(file, Some(model.owner), Some(model.group))
            .or_else(|_| fchown(file, None, Some(model.group)));
    }
    Ok(())
}

/// Lets those use `file` who may use `model`, and are within the `limit`.
fn take_after(file: &File, model: &Ownership, limit: Option<&Audience>) -> io::Result<()> {
    let group = file.metadata()?.gid();
    let limit = limit.unwrap_or(&Audience::ANYONE);
    let listed = if model.access_list.is_some() { limit.everyone } else { limit.bits_of(group) };
    let within_limit = mode_of(OWNERS_BITS, listed, limit.everyone);
    if group == model.group && model.mode & 0o777 & !within_limit == 0 {
        return set_mode(file, model.mode, model.access_list.as_deref());
    }
    let both = |bits: &dyn Fn(&Audience) -> u32| bits(&model.audience()) & bits(limit);
    set_mode(
        file,
        mode_of(model.mode, both(&|it| it.bits_of(group)), both(&|it| it.everyone)),
        None,
    )
}

fn set_mode(file: &File, mode: u32, access_list: Option<&[u8]>) -> io::Result<()> {
    let found = file.metadata()?;
    let mode = if found.is_dir() { mode | found.mode() & SET_GROUP } else { mode };
    // FAT has one mode for all files, and refuses most changes to it.
    if found.mode() & 0o7777 == mode || Native::is_fat(file) {
        return Ok(());
    }
    // The entries that a folder hands down to a new file would get the group's bits too.
    if access_list.is_some() || group_bits(mode) != common_bits(mode) {
        Native::set_access_list(file, access_list)?;
    }
    file.set_permissions(fs::Permissions::from_mode(mode)).map_err(|error| explained(file, error))
}
