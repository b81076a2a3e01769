//! A drive's own medium errors, and a disk that root has filled.

use crate::filesystem::{Fs, UNMOUNT, with_tool};
use crate::guest::{DISK, Guest};
use crate::image::{Image, SECTOR};
use crate::sample::Sample;
use crate::sectors::places_of_page;
use std::fs;

const DRIVE: &str = "/dev/sda";
const SETTINGS: &str = "/sys/module/scsi_debug/parameters";

/// An ext4 of 32 MiB, made with `options`.
fn small_ext4(options: &str) -> Image {
    let command = format!("mkfs.ext4 -b 4096 -E lazy_itable_init=0 {options} disk 32M");
    let (outcome, image) = with_tool(&Image::default(), &command);
    outcome.exits(0);
    image
}

/// A SCSI drive answers each read of one file with "unrecovered read error". Linux gives that to a
/// direct read as `ENODATA`.
fn medium_errors(guest: &mut Guest, sample: &Sample) {
    guest.ok("load scsi_common scsi_mod crct10dif_common crct10dif_generic crc-t10dif crc64 \
         crc64_rocksoft_generic crc64-rocksoft t10-pi sd_mod && \
         insmod /modules/scsi_debug.ko dev_size_mb=32 delay=0");
    guest.ok(&format!("until [ -e {DRIVE} ]; do usleep 20000; done"));
    guest.insert(DISK, &small_ext4(""));
    guest.ok(&format!("{} && cp -r /in/store . && {UNMOUNT}", Fs::Ext4.mount(DISK)));
    let image = Image::load(&guest.file_of(DISK));
    let piece = format!("store/{}.3", sample.segment);
    for file in [&piece, "store/manifest-a.durans"] {
        let bytes = fs::read(sample.path().join(file)).unwrap();
        // The two manifests are alike, and either will do.
        let (first, count) = (places_of_page(&image, &bytes, 0)[0], bytes.len() / SECTOR);
        guest.ok(&format!("echo 0 > {SETTINGS}/opts && dd if={DISK} of={DRIVE} bs=1M count=32"));
        guest.ok(&format!(
            "cd {SETTINGS} && echo {first} > medium_error_start && \
             echo {count} > medium_error_count && echo 2 > opts && {}",
            Fs::Ext4.mount(DRIVE)
        ));
        let read_all = "for file in store/*; do dd if=$file of=/dev/null bs=4k iflag=direct; done";
        let direct = guest.run(&format!("({read_all}) 2>&1 | grep -v records"));
        assert!(direct.out.contains("No data available"), "{direct}");

        sample.assert_main_reads(guest, "store --no-mmap");
        guest.run("durans verify store").exits(1);
        guest.ok("durans repair store && durans verify store");
        guest.ok(&format!("cmp {piece} /in/{piece} && {UNMOUNT}"));
    }
}

/// ext4 keeps 2% of a disk from root too, and yet counts that as free.
fn root_fills_a_disk(guest: &mut Guest) {
    for reserved_percent in [0, 5] {
        let command = format!("mkfs.ext4 -b 4096 -E lazy_itable_init=0 -m {reserved_percent} disk");
        guest.insert(DISK, &with_tool(&Image::default(), &command).1);
        guest.ok(&Fs::Ext4.mount(DISK));
        // This leaves 12 MiB that can be written.
        guest.ok("fallocate -l 12M room; fallocate -l 1G others; rm room && sync");
        guest.ok("head -c 400000 /dev/urandom > /tmp/value");
        let puts =
            "n=0; while durans put store $n --file /tmp/value; do n=$((n + 1)); done; echo $n";
        let filled = guest.run(puts);
        let count: u32 = filled.out.trim().parse().unwrap();
        assert!(count >= 2 && filled.err.contains("full"), "{filled}");
        guest.ok(&format!("durans delete store $(seq 0 {}) && durans compact store", count - 1));
        assert_eq!(guest.run("durans scan store").out, "");
        guest.ok(&format!("durans put store new --file /tmp/value && {UNMOUNT}"));
    }
}

#[test]
#[ignore = "needs QEMU"]
fn real_errors_and_real_limits() {
    let sample = Sample::new();
    let mut guest = Guest::boot(sample.path());
    medium_errors(&mut guest, &sample);
    root_fills_a_disk(&mut guest);
}
