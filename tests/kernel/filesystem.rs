//! Making, mounting and checking each file system.

use crate::guest::{Outcome, host};
use crate::image::Image;
use std::path::Path;
use tempfile::TempDir;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fs {
    Fat32,
    Exfat,
    Ext4,
    Btrfs,
}

/// Runs a tool of the host on a copy of `image` named `disk`, and gives what it made of it.
pub fn with_tool(image: &Image, command: &str) -> (Outcome, Image) {
    let dir = TempDir::new().unwrap();
    let disk = dir.path().join("disk");
    image.save(&disk);
    (host(dir.path(), command), Image::load(&disk))
}

impl Fs {
    pub fn format(self) -> Image {
        let command = match self {
            Fs::Fat32 => "mkfs.vfat -F 32 -s 8 disk",
            Fs::Exfat => "mkfs.exfat -c 4K disk",
            // Left lazy, the kernel would zero the inode tables in the middle of a test.
            Fs::Ext4 => "mkfs.ext4 -b 4096 -I 256 -N 2048 -E lazy_itable_init=0 disk",
            Fs::Btrfs => "mkfs.btrfs disk",
        };
        let (outcome, image) = with_tool(&Image::default(), command);
        outcome.exits(0);
        image
    }

    /// The command that mounts `device` with the default options, and goes there.
    pub fn mount(self, device: &str) -> String {
        let kind = match self {
            Fs::Fat32 => "vfat",
            Fs::Exfat => "exfat",
            Fs::Ext4 => "ext4",
            Fs::Btrfs => "btrfs",
        };
        format!("mount -t {kind} {device} /mnt && cd /mnt")
    }

    /// The disk as fsck leaves it when it may mend all that it finds.
    pub fn mended(self, image: &Image) -> Image {
        let command = match self {
            Fs::Fat32 => "fsck.vfat -a disk",
            Fs::Exfat => "fsck.exfat -y disk",
            Fs::Ext4 => "fsck.ext4 -fy disk",
            Fs::Btrfs => unreachable!("its power is never cut"),
        };
        with_tool(image, command).1
    }

    /// What fsck finds in a disk's file, apart from what can harm no file.
    pub fn complaints(self, disk: &Path) -> Option<String> {
        let fsck = |tool| host(Path::new("/"), &format!("{tool} '{}' 2>&1", disk.display()));
        let outcome = match self {
            Fs::Fat32 => fsck("fsck.vfat -n"),
            Fs::Exfat => fsck("fsck.exfat -n"),
            // The journal must be replayed first, as a mount would, and that writes.
            Fs::Ext4 => {
                let check = "fsck.ext4 -y -E journal_only disk; fsck.ext4 -fn disk 2>&1";
                with_tool(&Image::load(disk), check).0
            }
            Fs::Btrfs => unreachable!("its power is never cut"),
        };
        let harmless = |line: &str| {
            self == Fs::Fat32 && HARMLESS_ON_FAT.iter().any(|text| line.contains(text))
        };
        let lines = outcome.out.lines().map(str::trim);
        let lines = Vec::from_iter(lines.filter(|line| !line.is_empty() && !harmless(line)));
        // `fsck.vfat` gives a file's path a line of its own, ahead of what it has to say.
        let harmful = lines.iter().any(|line| self != Fs::Fat32 || !line.starts_with('/'));
        (outcome.status != 0 && harmful).then(|| lines.join(" | "))
    }
}

/// The lines of `fsck.vfat` that tell of an unclean end or of wasted room, and no more.
const HARMLESS_ON_FAT: [&str; 15] = [
    "fsck.fat ",
    "Leaving filesystem unchanged",
    "Dirty bit is set",
    "Automatically removing dirty bit",
    "differences between boot sector and its backup",
    "This is mostly harmless",
    "65:01/00",
    "Not automatically fixing this",
    "FATs differ but appear to be intact",
    "Using first FAT",
    "Free cluster summary wrong",
    "Auto-correcting",
    "unused cluster",
    // A chain that is longer than its file. The cut is then to the length that the file has.
    "cluster chain length is >",
    "Truncating file to",
];

pub const UNMOUNT: &str = "cd / && umount /mnt";
