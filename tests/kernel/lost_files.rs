//! A file of a store that the file system can no longer open is a lost file, and no more.

use crate::filesystem::{Fs, UNMOUNT, with_tool};
use crate::guest::{DISK, Guest};
use crate::image::{Image, SECTOR};
use crate::sample::Sample;
use crate::sectors::{mount_with_bad_sectors, unmount_bad_disk};
use std::panic::{AssertUnwindSafe, catch_unwind};

const MANIFEST: &str = "manifest-a.durans";

/// What must hold of the mounted `store`. The closure mounts it afresh.
type Check = fn(&mut Guest, &Sample, &dyn Fn(&mut Guest));

fn without_a_piece(guest: &mut Guest, sample: &Sample, remount: &dyn Fn(&mut Guest)) {
    sample.assert_main_reads(guest, "store");
    guest.run("durans verify store").exits(1);
    guest.ok("durans put store later 2 --keyspace later");
    guest.ok("durans repair store");
    remount(guest);
    assert_mended(guest, sample);
    sample.assert_main_reads(guest, "store");
}

fn without_a_manifest(guest: &mut Guest, sample: &Sample, remount: &dyn Fn(&mut Guest)) {
    sample.assert_main_reads(guest, "store");
    guest.run("durans verify store").exits(1);
    guest.ok("durans put store later 2");
    guest.ok("durans repair store");
    remount(guest);
    assert_mended(guest, sample);
    sample.assert_main_reads(guest, "store");
    assert_eq!(guest.ok("durans get store later"), "2\n");
    // There must be two copies again, so the store outlives the loss of the other one.
    guest.ok("rm store/manifest-b.durans");
    assert_eq!(guest.ok("durans get store later"), "2\n");
}

fn without_the_log(guest: &mut Guest, sample: &Sample, remount: &dyn Fn(&mut Guest)) {
    // The log may have overwritten any key, so none may be served until it is given up.
    guest.run("durans get store key00001").exits(3);
    guest.run("durans repair store --discard").exits(3);
    guest.ok("durans put store later 2");
    remount(guest);
    assert_mended(guest, sample);
    sample.assert_main_reads(guest, "store");
    assert_eq!(guest.ok("durans get store later"), "2\n");
}

fn assert_mended(guest: &mut Guest, sample: &Sample) {
    guest.ok("durans verify store");
    sample.assert_other_reads(guest, "store");
}

/// A disk with a copy of `source` as `store`. Empty files are made before and after `victim`,
/// so that no other file of the store shares a block of entries or of inodes with it.
fn disk_with(guest: &mut Guest, fs: Fs, source: &str, victim: &str) -> Image {
    guest.insert(DISK, &fs.format());
    guest.ok(&fs.mount(DISK));
    guest.ok(&format!(
        "mkdir store && touch $(seq 20 | sed s,^,store/before,) && cp /in/{source}/{victim} store \
         && touch $(seq 20 | sed s,^,store/after,) && cp -n /in/{source}/* store && {UNMOUNT}"
    ));
    Image::load(&guest.file_of(DISK))
}

/// The offset on the disk of a file's inode.
fn inode_of(image: &Image, victim: &str) -> u64 {
    let found = with_tool(image, &format!("debugfs -R 'imap store/{victim}' disk")).0.exits(0).out;
    let (_, place) = found.split_once("located at block ").unwrap();
    let (block, offset) = place.trim().split_once(", offset 0x").unwrap();
    block.parse::<u64>().unwrap() * 4096 + u64::from_str_radix(offset, 16).unwrap()
}

/// The sector that holds the start of a file's name, which FAT and exFAT keep in UTF-16.
fn entry_of(image: &Image, fs: Fs, victim: &str) -> u64 {
    // FAT breaks up a long name: letters 6 to 11 are the longest part that stays together.
    let part = if fs == Fs::Fat32 { &victim[5..11] } else { &victim[..11] };
    let wide = Vec::from_iter(part.bytes().flat_map(|letter| [letter, 0]));
    let found = image.find(|sector| sector.windows(wide.len()).any(|bytes| bytes == wide));
    // The other pieces of a segment have names that start alike, and come later.
    assert!(found.len() == 1 || victim.ends_with(".seg"), "sectors that name {victim}");
    found[0]
}

/// Tries each kind of file, and goes on after a failure so that one run shows them all.
fn for_each_victim(
    guest: &mut Guest,
    sample: &Sample,
    case: impl Fn(&mut Guest, &str, &str, Check),
) {
    let victims: [(&str, &str, Check); 3] = [
        ("store", &sample.segment, without_a_piece),
        ("store", MANIFEST, without_a_manifest),
        ("killed", &sample.log, without_the_log),
    ];
    let mut failed = Vec::new();
    for (source, victim, check) in victims {
        println!("without {victim}");
        if catch_unwind(AssertUnwindSafe(|| case(guest, source, victim, check))).is_err() {
            failed.push(victim);
            guest.run("cd /; umount /mnt; dmsetup remove_all");
        }
    }
    assert!(failed.is_empty(), "failed without {failed:?}");
}

#[test]
#[ignore = "needs QEMU"]
fn ext4_inode_with_a_flipped_bit() {
    let sample = Sample::new();
    for_each_victim(&mut Guest::boot(sample.path()), &sample, |guest, source, victim, check| {
        let mut image = disk_with(guest, Fs::Ext4, source, victim);
        // The bit is in the time of access, which only the inode's checksum depends on.
        image.flip_bit(inode_of(&image, victim) + 8);
        guest.insert(DISK, &image);
        guest.ok(&Fs::Ext4.mount(DISK));
        let read = guest.run(&format!("cat store/{victim}")).exits(1);
        assert!(read.err.contains("Bad message"), "{read}");

        check(guest, &sample, &|guest| {
            guest.ok(&format!("{UNMOUNT} && {}", Fs::Ext4.mount(DISK)));
            let verify = guest.run("durans verify store").exits(0);
            assert!(verify.err.contains(victim), "no warning of the stuck name: {verify}");
        });
        guest.ok(UNMOUNT);
    });
}

fn with_unreadable_metadata(fs: Fs) {
    let sample = Sample::new();
    for_each_victim(&mut Guest::boot(sample.path()), &sample, |guest, source, victim, check| {
        let image = disk_with(guest, fs, source, victim);
        let bad = match fs {
            Fs::Ext4 => [inode_of(&image, victim) / SECTOR as u64],
            _ => [entry_of(&image, fs, victim)],
        };
        mount_with_bad_sectors(guest, fs, &bad);
        guest.run(&format!("cat store/{victim} > /dev/null")).exits(1);
        check(guest, &sample, &|guest| {
            unmount_bad_disk(guest);
            mount_with_bad_sectors(guest, fs, &bad);
        });
        unmount_bad_disk(guest);
    });
}

#[test]
#[ignore = "needs QEMU"]
fn ext4_inode_in_an_unreadable_sector() {
    with_unreadable_metadata(Fs::Ext4);
}

#[test]
#[ignore = "needs QEMU"]
fn fat32_entry_in_an_unreadable_sector() {
    with_unreadable_metadata(Fs::Fat32);
}

/// exFAT gives up on a folder at its first bad sector, and so hides every name after it.
#[test]
#[ignore = "needs QEMU"]
fn exfat_entry_in_an_unreadable_sector() {
    let sample = Sample::new();
    let (guest, segment) = (&mut Guest::boot(sample.path()), &sample.segment);
    let image = disk_with(guest, Fs::Exfat, "store", segment);
    mount_with_bad_sectors(guest, Fs::Exfat, &[entry_of(&image, Fs::Exfat, segment)]);
    guest.run("cat store/manifest-a.durans").exits(1);
    for command in ["get store key00001", "put store later 2", "repair store"] {
        let refusal = guest.run(&format!("durans {command}")).exits(2);
        let names_both = refusal.err.contains("store") && refusal.err.contains("Input/output");
        assert!(names_both, "{refusal}");
    }
    // Only the start of the disk is in use, and the rest would take long to search.
    guest.ok("cd / && umount /mnt");
    guest.ok("dmsetup create used --table '0 16384 linear /dev/mapper/bad 0'");
    guest.ok("durans salvage /dev/mapper/used -o /tmp/found");
    let sums = guest.ok("crc32 /tmp/found/*");
    let wanted = format!("{:08x}", crc32fast::hash(&sample.bytes(&format!("store/{segment}"))));
    assert!(sums.contains(&wanted), "the segment is not among {sums}");
}
