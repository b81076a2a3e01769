//! btrfs withholds a whole page for one flipped bit, unless it is told not to check.

use crate::common::seed;
use crate::filesystem::{Fs, UNMOUNT};
use crate::guest::{DISK, Guest};
use crate::image::{Image, SECTOR};
use crate::sample::Sample;
use crate::sectors::places_of_page;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

/// Runs `write`, which makes `data/table` with the disk mounted, then flips one bit in every
/// `step`th page of it. Gives the number of those pages.
fn disk_with_flips(
    guest: &mut Guest,
    table: &[u8],
    write: &str,
    step: usize,
    rng: &mut StdRng,
) -> usize {
    guest.insert(DISK, &Fs::Btrfs.format());
    guest.ok(&format!("{} && mkdir data && {write} && {UNMOUNT}", Fs::Btrfs.mount(DISK)));
    let mut image = Image::load(&guest.file_of(DISK));
    let pages = (0..table.len() / 4096).step_by(step);
    for page in pages.clone() {
        for sector in places_of_page(&image, table, page) {
            image.flip_bit(sector * SECTOR as u64 + rng.random_range(512..4096));
        }
    }
    guest.insert(DISK, &image);
    pages.len()
}

/// The numbers of noisy and of lost pages that `verify` finds.
fn damage(guest: &mut Guest, status: i32) -> (usize, usize) {
    let report = guest.run("durans verify data/table --json").exits(status).out;
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    let count = |kind| report["pages"][kind].as_u64().unwrap_or_else(|| panic!("{report}"));
    (count("noisy") as usize, count("lost") as usize)
}

#[test]
#[ignore = "needs QEMU"]
fn flipped_bits() {
    let (sample, rng) = (Sample::new(), &mut StdRng::seed_from_u64(seed()));
    let (guest, table) = (&mut Guest::boot(sample.path()), &sample.bytes("table"));
    guest.ok("load libcrc32c xor raid6_pq zstd_compress btrfs");
    let (mount, copy) = (Fs::Btrfs.mount(DISK), "cp /in/table data");

    let flips = disk_with_flips(guest, table, copy, 16, rng);
    guest.ok(&mount);
    assert_eq!(damage(guest, 1), (0, flips));
    sample.assert_main_reads(guest, "data/table");
    guest.ok(&format!("durans repair data/table && cmp data/table /in/table && {UNMOUNT}"));

    // One bit in each page is a hundredth of what is promised, and leaves nothing readable.
    let flips = disk_with_flips(guest, table, copy, 1, rng);
    println!("{flips} pages, each with one flipped bit");
    for options in ["ro", "nodatasum"] {
        guest.ok(&format!("mount -o {options} {DISK} /mnt && cd /mnt"));
        let get = guest.run("durans get data/table key00001");
        println!("-o {options}: {get}");
        assert!(get.status >= 2 && get.out.is_empty(), "{get}");
        guest.ok(UNMOUNT);
    }
    guest.ok(&format!("mount -o ro,rescue=ignoredatacsums {DISK} /mnt && cd /mnt"));
    sample.assert_main_reads(guest, "data/table");
    // This mount still checks direct reads, which `verify` and `repair` use. So mend a copy.
    guest.ok("cp data/table /tmp/copy && durans repair /tmp/copy && cmp /tmp/copy /in/table");
    guest.ok(UNMOUNT);

    // These two act on files that are made from then on, whatever a later mount says.
    let build = "durans build /in/main.tsv --escaped --seed 1 -o data/table";
    for unchecked in ["mount -o remount,nodatasum /mnt", "/bin/chattr +C data"] {
        let flips = disk_with_flips(guest, table, &format!("{unchecked} && {build}"), 1, rng);
        guest.ok(&mount);
        assert_eq!(damage(guest, 1), (flips, 0), "{unchecked}");
        sample.assert_main_reads(guest, "data/table");
        guest.ok(&format!("durans repair data/table && cmp data/table /in/table && {UNMOUNT}"));
    }
}
