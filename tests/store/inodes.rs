//! Names that the file system can neither read, replace nor remove. `tests/kernel` has real ones.

use crate::support::*;
use durans::{Discard, Store};

const ERRORS: [i32; 3] = [libc::EBADMSG, 117, libc::EIO];

#[test]
fn a_segment_with_bad_inodes_is_one_lost_segment() {
    for number in ERRORS {
        let (site, mut expected) = Site::with_segments(&[0..20, 100..120]);
        let lost = site.files("seg").remove(1);
        pieces(&lost).iter().for_each(|piece| site.disk.spoil_inode(piece, number));
        let (store, data) = site.open();
        assert!(data.get(key(110)).unwrap_err().is_data_loss());
        assert_eq!(data.get(key(3)).unwrap(), Some(value(3, 0)));
        expected.extend(fill(&store, 200..205, 1));
        store.close().unwrap();

        assert_eq!(site.repair(Discard::Unreadable).losses.len(), 1);
        expected.retain(|it, _| !(key(100)..key(120)).contains(it));
        let report = site.verify();
        assert!(report.is_healthy() && report.warnings[0].contains("fsck"), "{report:?}");
        expected.extend(fill(&site.open().0, 300..305, 1));
        assert_holds(&site.read().unwrap(), &expected);
        assert!(site.disk.heal() > 0 && lost.exists());
    }
}

#[test]
fn a_spare_stands_in_for_each_manifest_with_a_bad_inode() {
    for (number, order) in ERRORS.into_iter().zip([[0, 1], [1, 0], [0, 1]]) {
        let (site, mut expected) = Site::with_segments(&[0..20, 10..30]);
        for (round, copy) in (1..).zip(order) {
            site.disk.spoil_inode(&site.path.join(MANIFESTS[copy]), number);
            assert_holds(&site.read().unwrap(), &expected);
            assert!(!site.repair(Discard::Nothing).is_healthy());
            let report = site.verify();
            assert!(report.is_healthy() && report.warnings.len() == round as usize, "{report:?}");
            expected.extend(fill(&site.open().0, 0..5, round));
            assert_holds(&site.read().unwrap(), &expected);
        }
        assert_eq!(site.files("durans").len(), 4);

        // The names come back, with stale contents.
        assert!(site.disk.heal() > 0);
        assert_holds(&site.read().unwrap(), &expected);
        site.repair(Discard::Nothing);
        assert!(site.verify().is_healthy() && site.files("durans").len() == 2);
        assert_holds(&site.read().unwrap(), &expected);
    }
}

#[test]
fn a_log_with_a_bad_inode_is_lost_and_can_be_discarded() {
    let (site, mut expected) = Site::with_segments(&[0..20, 10..30]);
    let (store, _) = site.open();
    fill(&store, 50..55, 1);
    store.abandon();
    site.disk.spoil_inode(&site.files("log")[0], libc::EBADMSG);
    assert!(Store::open_with(&site.path, &site.options).unwrap_err().is_data_loss());
    assert_eq!(site.repair(Discard::Unreadable).losses.len(), 1);
    expected.extend(fill(&site.open().0, 60..65, 1));
    assert_holds(&site.read().unwrap(), &expected);
}

#[test]
fn a_folder_that_cannot_be_listed_is_served_from_its_manifest() {
    let (site, mut expected) = Site::with_segments(&[0..20, 10..30]);
    site.disk.spoil_inode(&site.path, libc::EBADMSG);
    expected.extend(fill(&site.open().0, 0..5, 9));
    assert_holds(&site.read().unwrap(), &expected);
    assert!(site.disk.heal() > 0);

    let empty = site.beside("empty");
    std::fs::create_dir(&empty).unwrap();
    site.disk.spoil_inode(&empty, libc::EIO);
    assert!(Store::open_with(&empty, &site.options).unwrap_err().to_string().contains("list"));
    // The listing is silent about a damaged block, and its names fail one by one.
    site.disk.heal();
    site.disk.spoil_inode(&empty.join(MANIFESTS[0]), libc::EBADMSG);
    assert!(Store::open_with(&empty, &site.options).unwrap_err().is_data_loss());
    assert_eq!(std::fs::read_dir(&empty).unwrap().count(), 0);
}
