//! Unreadable sectors under the data of segments and manifests.

use crate::common::seed;
use crate::filesystem::{Fs, UNMOUNT};
use crate::guest::{DISK, Guest};
use crate::image::{DISK_BYTES, Image, SECTOR};
use crate::sample::Sample;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const PAGE: usize = 4096;

/// Mounts the disk so that reads and writes of `bad`, which is sorted, fail for good.
pub fn mount_with_bad_sectors(guest: &mut Guest, fs: Fs, bad: &[u64]) {
    let (mut table, mut next) = (String::new(), 0);
    let end = DISK_BYTES / SECTOR as u64;
    for &sector in bad.iter().chain([&end]) {
        if sector > next {
            table += &format!("{next} {} linear {DISK} {next}\\n", sector - next);
        }
        if sector < end {
            table += &format!("{sector} 1 linear /dev/mapper/counted 0\\n");
        }
        next = sector + 1;
    }
    // The error target keeps no statistics, so a device above it counts what reaches it.
    guest.ok("dmsetup create hole --table '0 8 error'");
    guest.ok("dmsetup create counted --table '0 8 linear /dev/mapper/hole 0'");
    guest.ok(&format!("printf '{table}' | dmsetup create bad && {}", fs.mount("/dev/mapper/bad")));
}

pub fn unmount_bad_disk(guest: &mut Guest) {
    guest.ok(&format!("{UNMOUNT} && dmsetup remove bad counted hole"));
}

fn failed_reads(guest: &mut Guest) -> u64 {
    let statistics = guest.ok("cat /sys/block/dm-1/stat");
    statistics.split_whitespace().next().unwrap().parse().unwrap()
}

/// The first sector of each copy on the disk of a page of `file`.
pub fn places_of_page(image: &Image, file: &[u8], page: usize) -> Vec<u64> {
    let places = image.find(|sector| sector == &file[page * PAGE..][..SECTOR]);
    assert!(!places.is_empty(), "page {page} is not on the disk");
    places
}

fn reads_and_repairs(guest: &mut Guest, sample: &Sample, fs: Fs, rng: &mut StdRng) {
    guest.insert(DISK, &fs.format());
    guest.ok(&format!("{} && cp -r /in/table /in/store . && {UNMOUNT}", fs.mount(DISK)));
    let image = Image::load(&guest.file_of(DISK));
    let segment = format!("store/{}", sample.segment);
    let files = ["table", &segment, "store/manifest-a.durans", "store/manifest-b.durans"];
    let mut bad = Vec::new();
    for file in files {
        // The head, and one sector in one page of every twelve.
        let bytes = sample.bytes(file);
        let pages = bytes.len() / PAGE;
        let chosen = Vec::from_iter((0..pages / 12).map(|_| rng.random_range(0..pages)));
        for page in chosen.into_iter().chain([0]) {
            let within = rng.random_range(0..(PAGE / SECTOR) as u64);
            bad.extend(places_of_page(&image, &bytes, page).iter().map(|first| first + within));
        }
    }
    bad.sort();
    bad.dedup();
    println!("{fs:?}: {} bad sectors", bad.len());

    mount_with_bad_sectors(guest, fs, &bad);
    for file in files {
        let read = guest.run(&format!("dd if={file} of=/dev/null bs=64k")).exits(1);
        assert!(read.err.contains("Input/output error"), "{read}");
    }
    for target in ["table", "table --no-mmap", "store", "store --no-mmap"] {
        let before = failed_reads(guest);
        sample.assert_main_reads(guest, target);
        assert!(failed_reads(guest) > before, "reading {target} met no bad sector");
    }
    for path in ["table", "store"] {
        guest.run(&format!("durans verify {path}")).exits(1);
    }
    for path in ["store", "table"] {
        guest.ok(&format!("durans repair {path}"));
    }
    unmount_bad_disk(guest);

    mount_with_bad_sectors(guest, fs, &bad);
    guest.ok(&format!("cmp table /in/table && cmp {segment} /in/{segment}"));
    guest.ok("durans verify store");
    sample.assert_main_reads(guest, "store");
    sample.assert_other_reads(guest, "store");
    unmount_bad_disk(guest);
}

#[test]
#[ignore = "needs QEMU"]
fn under_data() {
    let (sample, mut rng) = (Sample::new(), StdRng::seed_from_u64(seed()));
    let mut guest = Guest::boot(sample.path());
    for fs in [Fs::Fat32, Fs::Exfat, Fs::Ext4] {
        reads_and_repairs(&mut guest, &sample, fs, &mut rng);
    }
}
