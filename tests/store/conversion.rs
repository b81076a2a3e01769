//! A store of format 1 whose writer died with commits in its log.

use crate::disk::{EIO, Op};
use crate::support::*;
use durans::{Progress, Store};
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

/// From a page of its log to the second copy.
const MIRROR: usize = 32 * PAGE;

fn live_store() -> Site {
    let (site, pinned) =
        (Site::new(), Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/format/v1/live-store"));
    fs::create_dir(&site.path).unwrap();
    for file in fs::read_dir(pinned).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), site.path.join(file.file_name())).unwrap();
    }
    site
}

fn everything(site: &Site) -> durans::Result<BTreeMap<String, Map>> {
    let store = Store::open_with(&site.path, &site.options.clone().read_only(true))?;
    let read = |name: String| (name.clone(), contents(&store.keyspace(&name).unwrap()));
    Ok(store.keyspace_names().into_iter().map(read).collect())
}

#[test]
fn its_log_survives_the_loss_of_any_page_and_reports_that_of_both_copies() {
    let site = live_store();
    let (expected, image, log) =
        (everything(&site).unwrap(), site.image(), site.files("log").remove(0));
    assert_eq!(expected["default"][&b"last"[..]], b"commit");
    let written = (0..32).filter(|page| image[&log][page * PAGE..][..8] != [0; 8]);
    assert!(written.clone().count() > 3);
    for at in written.map(|page| page * PAGE) {
        for (copies, is_survived) in [(&[0][..], true), (&[MIRROR], true), (&[0, MIRROR], at == 0)]
        {
            alter(&log, |bytes| copies.iter().for_each(|copy| bytes[copy + at..][..PAGE].fill(0)));
            match everything(&site) {
                Ok(found) => assert!(is_survived && found == expected, "{at}"),
                Err(error) => assert!(!is_survived && error.is_data_loss(), "{error}"),
            }
            assert!(!site.verify().is_healthy());
            site.reset(&image);
        }
    }
}

#[test]
fn a_crash_at_any_step_of_its_conversion_loses_nothing() {
    let site = live_store();
    let (expected, image) = (everything(&site).unwrap(), site.image());
    for last in 0.. {
        let mut steps = 0..;
        site.disk.fail(move |op, _| {
            (!matches!(op, Op::Read(_)) && steps.next()? >= last).then_some(EIO)
        });
        if let Ok(store) = Store::open_with(&site.path, &site.options) {
            let _ = store.compact(&Progress::default());
            store.abandon();
        }
        let is_finished = site.disk.heal() == 0;
        assert!(everything(&site).unwrap() == expected, "step {last}");
        site.open().0.compact(&Progress::default()).unwrap();
        assert!(
            everything(&site).unwrap() == expected && site.verify().is_healthy(),
            "step {last}"
        );
        if is_finished {
            return assert!(last > 30);
        }
        site.reset(&image);
    }
}
