//! Cases that once went wrong.

use crate::machine::{Disk, Fault, Machine};
use crate::support::folder;
use durans::internals::{PAGE_BYTES, SplitMix};
use durans::{
    BuildOptions, Progress, Segment, SetBuilder, Store, StoreOptions, Table, TableBuilder,
};
use std::fs;

#[test]
fn a_tail_of_zeros_that_is_cut_off_is_noticed_and_restored() {
    let (dir, quiet) = (folder(), Progress::default());
    let path = dir.path().join("set");
    let build = |seed| {
        SetBuilder::with_options(&path, BuildOptions::new().seed(seed)).finish().unwrap();
        fs::read(&path).unwrap()
    };
    let bytes = (0..).map(build).find(|bytes| bytes.ends_with(&[0])).unwrap();
    fs::write(&path, &bytes[..bytes.len() - 1]).unwrap();
    let segment = Segment::open(&path).unwrap();
    assert!(!segment.verify(&quiet).unwrap().is_healthy());
    segment.repair(&quiet).unwrap();
    assert!(fs::read(&path).unwrap() == bytes);
}

#[test]
fn a_search_that_gives_up_does_not_say_absent() {
    let dir = folder();
    let path = dir.path().join("table");
    let mut builder = TableBuilder::with_options(&path, BuildOptions::new().seed(1));
    (0..16_000)
        .for_each(|n| builder.insert(format!("{n:05}"), crate::common::noise(n, 64)).unwrap());
    builder.finish().unwrap();
    let sound = fs::read(&path).unwrap();
    // For some of these, the search gives up just as it reaches the island.
    for island in (180..220).step_by(2) {
        let mut bytes = sound.clone();
        bytes[20 * PAGE_BYTES..island * PAGE_BYTES].fill(0);
        bytes[(island + 6) * PAGE_BYTES..].fill(0);
        fs::write(&path, bytes).unwrap();
        let found = Table::open(&path).unwrap().get("15999");
        assert!(found.is_err(), "{found:?}, with an island at page {island}");
    }
}

#[test]
fn folders_that_a_killed_process_made_are_synced_by_the_next() {
    let mut disk = Disk::default();
    disk.create_dir("/data".as_ref()).unwrap();
    disk.create_dir("/pieces".as_ref()).unwrap();
    let assert_durable = |machine: &Machine, path: &str| {
        for seed in 0..20 {
            let disk = machine.disk().after_power_cut(&mut SplitMix::new(seed));
            assert!(disk.find(path.as_ref()).is_ok(), "{path} is gone");
        }
    };
    let machine = Machine::new(&disk);
    let options = StoreOptions::new().file_system(machine.fs()).threads(false);
    Store::open_with("/data/store", &options).unwrap().close().unwrap();
    assert_durable(&machine, "/data/store");

    let machine = Machine::new(&disk);
    durans::internals::make_folder(&*machine.fs(), "/pieces".as_ref(), &Default::default())
        .unwrap();
    assert_durable(&machine, "/pieces");
}

#[test]
fn a_new_store_is_made_though_the_first_look_for_its_folder_fails() {
    let machine = Machine::new(&Disk::default());
    machine.fail(0, Fault::Io, 0);
    let options = StoreOptions::new().file_system(machine.fs()).threads(false);
    Store::open_with("/store", &options).unwrap().close().unwrap();
    assert!(machine.disk().find("/store/manifest-a.durans".as_ref()).is_ok());
}
