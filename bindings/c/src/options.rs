//! One structure of options, for every call that has any.

use crate::key_type;
use crate::status::{Failure, Result};
use library::{BuildOptions, Discard, OpenOptions, Profile, StoreOptions};
use std::time::Duration;

/// Maps nothing, and so installs no SIGBUS handler.
pub const DURANS_NO_MMAP: u32 = 1;
/// Trusts no checksum, and checks each page against the id that its file states.
pub const DURANS_PARANOID: u32 = 1 << 1;
/// A store writes nothing and takes no lock, and so opens beside a writer.
pub const DURANS_READ_ONLY: u32 = 1 << 2;
/// A missing store is an error, and is not made.
pub const DURANS_NO_CREATE: u32 = 1 << 3;
/// A store's commits survive a power cut only after `durans_store_sync`.
pub const DURANS_BUFFERED: u32 = 1 << 4;
/// New files are smaller, and survive less damage.
pub const DURANS_LEAN: u32 = 1 << 5;
/// New files are larger, and survive more damage.
pub const DURANS_ARMORED: u32 = 1 << 6;
/// A new set keeps no keys. It cannot be scanned, and seldom takes a stranger for a member.
pub const DURANS_KEYLESS: u32 = 1 << 7;
/// A store's repair makes lost keys absent.
pub const DURANS_DISCARD_UNREADABLE: u32 = 1 << 8;
/// A store's repair gives lost keys their older values back, deleted ones included.
pub const DURANS_DISCARD_KEEP_OLDER: u32 = 1 << 9;
/// No other host writes to the store, so it may be written on NFS, SMB or the like.
pub const DURANS_ONE_HOST: u32 = 1 << 10;
/// New files have the usual profile. With no such flag, a file or a store keeps the one that it has.
pub const DURANS_STANDARD: u32 = 1 << 11;
/// A store does not scrub itself, and mends only what reads meet.
pub const DURANS_NO_SCRUB: u32 = 1 << 12;
/// No other writer may have the store until it is closed. A forked child can only read.
pub const DURANS_EXCLUSIVE: u32 = 1 << 13;
/// Each read of a read-only store sees every commit that has returned, with no refresh.
pub const DURANS_FOLLOW: u32 = 1 << 14;

/// A null pointer, or all zeros, gives the defaults. A flag that a call has no use for is refused.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct Options {
    /// Any of the flags above.
    flags: u32,
    /// A budget of memory, in bytes.
    memory: usize,
    /// For a keyless set, the chance of taking a stranger for a member. The default is 2^-32.
    error: f64,
    /// On Unix, the mode of a new file, or of a new store's files, such as 0600.
    mode: u64,
    /// One of DURANS_KEYS_*, for a build. With 0, a file keeps the type of the one that it replaces.
    key_type: u64,
    /// The time over which a store spreads each pass of its scrub. The default is 30 days.
    scrub_seconds: u64,
    /// How long a store waits for another process before it gives DURANS_LOCKED. The default is 10
    /// seconds.
    wait_millis: u32,
    /// Room for later options. It must be zeros.
    reserved: [u32; 1],
}

const READING: u32 = DURANS_NO_MMAP | DURANS_PARANOID;
const PROFILES: u32 = DURANS_LEAN | DURANS_STANDARD | DURANS_ARMORED;
const STORES: u32 = DURANS_READ_ONLY
    | DURANS_NO_CREATE
    | DURANS_BUFFERED
    | DURANS_ONE_HOST
    | DURANS_NO_SCRUB
    | DURANS_EXCLUSIVE
    | DURANS_FOLLOW;
const DISCARDS: u32 = DURANS_DISCARD_UNREADABLE | DURANS_DISCARD_KEEP_OLDER;

impl Options {
    pub fn of(given: Option<&Options>) -> Options {
        given.copied().unwrap_or_default()
    }

    fn has(self, flag: u32) -> bool {
        self.flags & flag != 0
    }

    fn allow(self, flags: u32) -> Result<()> {
        if self.reserved != [0]
            || self.wait_millis != 0 && flags & DURANS_EXCLUSIVE == 0
            || self.scrub_seconds != 0 && flags & !self.flags & DURANS_NO_SCRUB == 0
            || (self.error != 0.0 || self.key_type != 0) && flags & DURANS_KEYLESS == 0
        {
            return Err(Failure::invalid("an option that has no use here is not zero"));
        }
        match self.flags & !flags {
            0 if (self.flags & PROFILES).count_ones() <= 1 => Ok(()),
            0 => Err(Failure::invalid("the flags of the profiles rule each other out")),
            others => Err(Failure::invalid(format!("the flags {others:#x} have no use here"))),
        }
    }

    fn memory(self) -> impl Iterator<Item = usize> {
        (self.memory > 0).then_some(self.memory).into_iter()
    }

    /// One that is too large stays so, and the library refuses it.
    fn mode(self) -> impl Iterator<Item = u32> {
        (self.mode > 0).then(|| self.mode.try_into().unwrap_or(u32::MAX)).into_iter()
    }

    fn profile(self) -> impl Iterator<Item = Profile> {
        let named = [
            (DURANS_LEAN, Profile::Lean),
            (DURANS_STANDARD, Profile::Standard),
            (DURANS_ARMORED, Profile::Armored),
        ];
        named.into_iter().filter(move |&(flag, _)| self.has(flag)).map(|(_, profile)| profile)
    }

    pub fn for_file(self) -> Result<OpenOptions> {
        self.allow(READING)?;
        if self.mode != 0 {
            return Err(Failure::invalid("a mode has no use here"));
        }
        let options = OpenOptions::new().mapped(!self.has(DURANS_NO_MMAP));
        Ok(self.memory().fold(options.paranoid(self.has(DURANS_PARANOID)), OpenOptions::memory))
    }

    pub fn for_build(self) -> Result<BuildOptions> {
        self.allow(PROFILES | DURANS_KEYLESS)?;
        let options = BuildOptions::new().keyless(self.has(DURANS_KEYLESS));
        let options = if self.error == 0.0 { options } else { options.error(self.error) };
        let options = self.mode().fold(options, BuildOptions::mode);
        let key_type =
            (self.key_type > 0).then(|| key_type::of_number(self.key_type)).transpose()?;
        let options = key_type.into_iter().fold(options, BuildOptions::key_type);
        Ok(self
            .memory()
            .fold(self.profile().fold(options, BuildOptions::profile), BuildOptions::memory))
    }

    pub fn for_store(self) -> Result<StoreOptions> {
        self.allow(READING | PROFILES | STORES)?;
        let options = StoreOptions::new()
            .mapped(!self.has(DURANS_NO_MMAP))
            .paranoid(self.has(DURANS_PARANOID))
            .read_only(self.has(DURANS_READ_ONLY))
            .create(!self.has(DURANS_NO_CREATE))
            .one_host(self.has(DURANS_ONE_HOST))
            .exclusive(self.has(DURANS_EXCLUSIVE))
            .follow(self.has(DURANS_FOLLOW))
            .buffered(self.has(DURANS_BUFFERED));
        let limit = (self.wait_millis > 0).then(|| Duration::from_millis(self.wait_millis.into()));
        let options = limit.into_iter().fold(options, StoreOptions::wait_limit);
        let options = self.mode().fold(options, StoreOptions::mode);
        let options = match self.scrub_seconds {
            0 if self.has(DURANS_NO_SCRUB) => options.scrub_interval(None),
            0 => options,
            seconds => options.scrub_interval(Some(Duration::from_secs(seconds))),
        };
        Ok(self
            .memory()
            .fold(self.profile().fold(options, StoreOptions::profile), StoreOptions::memory))
    }

    /// What a running store is to discard, which is all that may be said.
    pub fn for_discard(self) -> Result<Discard> {
        self.allow(DISCARDS)?;
        match self.for_repair()? {
            _ if self.mode != 0 || self.memory != 0 => {
                Err(Failure::invalid("an option that has no use here is not zero"))
            }
            (Discard::Nothing, _) => Ok(Discard::Unreadable),
            (discard, _) => Ok(discard),
        }
    }

    /// What a repair discards, and the other options.
    pub fn for_repair(self) -> Result<(Discard, Options)> {
        let discard = match self.flags & DISCARDS {
            0 => Discard::Nothing,
            DURANS_DISCARD_UNREADABLE => Discard::Unreadable,
            DURANS_DISCARD_KEEP_OLDER => Discard::KeepOlder,
            _ => return Err(Failure::invalid("the two ways to discard rule each other out")),
        };
        Ok((discard, Options { flags: self.flags & !DISCARDS, ..self }))
    }
}
