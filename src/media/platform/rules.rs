//! Decisions that each belong to one system. They make no call, so that any system can test them.
#![allow(dead_code, reason = "each system uses only its own")]

/// Whether Linux's name for a FUSE file system is that of one which other hosts may mount too.
pub fn is_network_fuse(name: &str) -> bool {
    const KNOWN: [&str; 9] = [
        "sshfs",
        "glusterfs",
        "ceph-fuse",
        "juicefs",
        "rclone",
        "s3fs",
        "gcsfuse",
        "gvfsd-fuse",
        "smbnetfs",
    ];
    name.strip_prefix("fuse.").is_some_and(|name| KNOWN.contains(&name))
}

/// The blocks that root can write on ext4, from those that it has in all, those that it calls free,
/// and those that anyone can write.
///
/// ext4 calls free, and keeps even from root, 2% of the device or 4,096 blocks if that is less. Its
/// total leaves out the journal and the tables, so here the share is doubled.
pub fn ext4_blocks_for_root(total: u64, free: u64, available: u64) -> u64 {
    free.saturating_sub((total / 25).min(4096)).max(available)
}

/// The name of a file system on macOS, from its type and what it was mounted from. Version 13 has
/// one type, `lifs`, for all that run outside the kernel, and mounts from `NAME://DEVICE/LABEL`.
pub fn macos_name<'a>(kind: &'a str, mounted_from: &'a str) -> &'a str {
    match mounted_from.split_once("://") {
        Some((name, _)) if kind == "lifs" => name,
        _ => kind,
    }
}

/// Whether a [`macos_name`] is that of FAT or exFAT. One that says no more than `lifs` may be.
pub fn is_macos_fat(name: &str) -> bool {
    matches!(name, "msdos" | "fat" | "exfat" | "lifs")
}

/// What to do when Windows denies access to a rename over a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WhenDenied {
    /// The file system can replace a file that is open. So a program, such as a virus scanner, has
    /// this one open and does not allow that, and is likely to be done soon.
    TryAgain,
    /// It cannot, and any reader may be the cause. Two renames do, but are not atomic.
    MoveAside,
}

impl WhenDenied {
    /// The choice for a volume with these flags, if they are known.
    pub fn on_volume(flags: Option<u32>) -> WhenDenied {
        const FILE_SUPPORTS_POSIX_UNLINK_RENAME: u32 = 0x400;
        match flags {
            Some(flags) if flags & FILE_SUPPORTS_POSIX_UNLINK_RENAME == 0 => WhenDenied::MoveAside,
            _ => WhenDenied::TryAgain,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_local_fuse_is_no_network() {
        assert!(is_network_fuse("fuse.sshfs") && is_network_fuse("fuse.rclone"));
        assert!(!["fuse", "fuseblk", "fuse.gocryptfs", "ext4"].into_iter().any(is_network_fuse));
    }

    #[test]
    fn root_is_promised_its_reserve_on_ext4_and_not_what_ext4_keeps() {
        // A terabyte, full for others, and then for root.
        assert_eq!(ext4_blocks_for_root(1 << 28, 1_004_096, 0), 1_000_000);
        assert_eq!(ext4_blocks_for_root(1 << 28, 4096, 0), 0);
        // 8,192 blocks, of which 163 are kept, with no reserve for root.
        assert_eq!(ext4_blocks_for_root(6600, 163, 0), 0);
        assert_eq!(ext4_blocks_for_root(6600, 1163, 1000), 1000);
    }

    #[test]
    fn fat_is_known_under_each_name_that_macos_has_for_it() {
        for (kind, mounted_from, is_fat) in [
            ("msdos", "/dev/disk4s1", true),
            ("exfat", "/dev/disk4s1", true),
            ("lifs", "msdos://disk4s1/CARD", true),
            ("lifs", "exfat://disk4s1/CARD", true),
            ("lifs", "/dev/disk4s1", true),
            ("lifs", "ntfs://disk4s1/DISK", false),
            ("apfs", "/dev/disk3s5", false),
            ("webdav", "fat://host/share", false),
        ] {
            assert_eq!(is_macos_fat(macos_name(kind, mounted_from)), is_fat, "{mounted_from}");
        }
    }

    #[test]
    fn only_a_volume_that_cannot_replace_an_open_file_gets_two_renames() {
        let ntfs = 0x03e7_06ff;
        let fat32 = 0x0002_0206;
        assert_eq!(WhenDenied::on_volume(Some(ntfs)), WhenDenied::TryAgain);
        assert_eq!(WhenDenied::on_volume(None), WhenDenied::TryAgain);
        assert_eq!(WhenDenied::on_volume(Some(fat32)), WhenDenied::MoveAside);
    }
}
