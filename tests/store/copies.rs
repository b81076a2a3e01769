//! Backups, and restoring them.

use crate::disk::{ENOSPC, Op};
use crate::support::*;
use durans::{Error, Progress, Store};
use std::fs;

#[test]
fn a_backup_is_a_clean_snapshot_and_restores() {
    let (site, mut expected) = Site::with_segments(&[0..3000, 2000..2100]);
    [site.files("seg"), site.files("durans")].concat().iter().for_each(|it| lose_pages(it, 0.1, 1));
    let (store, data) = site.open();
    expected.extend(fill(&store, 5..10, 7));
    store.key_set("seen").unwrap().insert("x").unwrap();
    let writer = data.clone();
    let write_meanwhile = Progress::new(move |_, _, _| writer.put("late", "").unwrap());
    let (backup, restored, silent) =
        (site.beside("backup"), site.beside("restored"), Progress::default());
    store.backup(&backup, &write_meanwhile).unwrap();
    assert!(data.contains("late").unwrap());
    assert!(!store.statistics().warnings.is_empty(), "the backup read no damage");
    assert!(Store::verify(&backup, &site.options, &silent).unwrap().is_healthy());

    assert!(matches!(store.backup(&backup, &silent), Err(Error::InvalidArgument { .. })));
    assert!(store.backup(&site.path, &silent).is_err());

    let files = fs::read_dir(&backup).unwrap().map(|entry| entry.unwrap().path());
    files
        .filter(|it| !it.to_str().unwrap().contains(".seg."))
        .for_each(|it| lose_pages(&it, 0.1, 2));
    Store::restore(&backup, &restored, &site.options, &silent).unwrap();
    assert!(Store::verify(&restored, &site.options, &silent).unwrap().is_healthy());
    let (copy, data) = open(&restored, &site.options);
    assert_holds(&data, &expected);
    assert!(copy.key_set("seen").unwrap().contains("x").unwrap());
    assert!(contents(&copy.keyspace("another").unwrap()).is_empty());
}

#[test]
fn a_backup_that_fails_leaves_nothing() {
    let (site, _) = Site::with_segments(&[0..100, 200..300]);
    let (dest, (store, _)) = (site.beside("backup"), site.open());
    for first_failure in 0.. {
        let mut writes = 0..;
        site.disk.fail(move |op, _| {
            (op == Op::Write && writes.next() >= Some(first_failure)).then_some(ENOSPC)
        });
        let outcome = store.backup(&dest, &Progress::default());
        if site.disk.heal() == 0 {
            assert!(outcome.is_ok() && first_failure >= 3);
            break;
        }
        assert!(matches!(outcome, Err(Error::DiskFull { .. })), "{outcome:?}");
        assert_eq!(fs::read_dir(&dest).unwrap().count(), 0);
    }
    store.close().unwrap();

    remove(&site.files("seg")[1]);
    let dest = site.beside("of a loss");
    assert!(site.open().0.backup(&dest, &Progress::default()).unwrap_err().is_data_loss());
    assert_eq!(fs::read_dir(&dest).unwrap().count(), 0);
}
