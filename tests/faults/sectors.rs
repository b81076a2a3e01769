//! Sectors that fail with EIO, as a source sees them.

use crate::bad_disk::{ALWAYS, BadDisk};
use crate::support::*;
use durans::internals::{Access, Source};

const PAGES: u64 = 256;

fn unreadable_pages(source: &dyn Source) -> Vec<u64> {
    let is_unreadable = |page: &u64| match read(source, page * PAGE, PAGE) {
        Ok(bytes) => {
            assert!(bytes == pattern(page * PAGE, PAGE), "page {page}");
            false
        }
        Err(_) => true,
    };
    (0..PAGES).filter(is_unreadable).collect()
}

#[test]
#[ignore = "needs FUSE"]
fn a_bad_sector_costs_one_page_whatever_the_size_of_the_kernel_s() {
    for (access, cache_unit) in ACCESSES.into_iter().flat_map(|access| [(access, 1), (access, 4)]) {
        let (disk, path) = BadDisk::with_file(pattern(0, PAGES * PAGE));
        let bad = [0, 9, 10, 130, PAGES - 1];
        disk.defects().pages.extend(bad.map(|page| (page, ALWAYS)));
        disk.defects().cache_unit = cache_unit;
        let source = open(&path, access);
        assert_eq!(source.mapping().is_some(), access == Access::Mapped);
        assert_eq!(read(&*source, PAGE + 1, 7 * PAGE).unwrap(), pattern(PAGE + 1, 7 * PAGE));
        assert_eq!(unreadable_pages(&*source), bad, "{access:?}, {cache_unit} pages at once");
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_failure_that_is_remembered_keeps_its_error() {
    for errno in [libc::EIO, libc::ENODATA, libc::ETIMEDOUT] {
        let (disk, path) = BadDisk::with_file(pattern(0, PAGES * PAGE));
        disk.defects().pages.insert(7, ALWAYS);
        disk.defects().errno = Some(errno);
        let source = open(&path, Access::Uncached);
        for _ in 0..50 {
            assert_eq!(read(&*source, 7 * PAGE, PAGE).unwrap_err().raw_os_error(), Some(errno));
        }
        assert!(disk.defects().failures < 50);
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_passing_fault_is_not_permanent() {
    for access in ACCESSES {
        let (disk, path) = BadDisk::with_file(pattern(0, PAGES * PAGE));
        disk.defects().pages.extend([(5, 1), (77, ALWAYS)]);
        let source = open(&path, access);
        assert_eq!(unreadable_pages(&*source), [77], "{access:?}");
        assert_eq!(disk.defects().pages[&5], 0);
        disk.defects().pages.clear();
        assert_eq!(unreadable_pages(&*source), [0_u64; 0], "{access:?}");
    }
}

#[test]
#[ignore = "needs FUSE"]
fn a_failing_sector_is_not_hammered() {
    for access in ACCESSES {
        let (disk, path) = BadDisk::with_file(pattern(0, PAGES * PAGE));
        disk.defects().pages.insert(100, ALWAYS);
        let source = open(&path, access);
        for _ in 0..200 {
            source.read_ahead(90 * PAGE..110 * PAGE);
            assert!(read(&*source, 98 * PAGE, 4 * PAGE).is_err());
            assert!(read(&*source, 100 * PAGE + 64, 192).is_err());
            assert!(read(&*source, 99 * PAGE, PAGE).is_ok());
        }
        // The kernel's own tries, ours, and one more each time the time taken doubles.
        let failures = disk.defects().failures;
        assert!((1..20).contains(&failures), "{access:?}: {failures} tries");
    }
}
