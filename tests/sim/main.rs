//! The deterministic simulator: crashes, failing operations and rot, checked against a model.
//! `docs/testing.md` says how to run it for longer, and how to replay a failure.

#[path = "../common/mod.rs"]
mod common;
mod explore;
mod machine;
mod model;
mod process;
mod rot;
mod segments;
mod store;

use explore::{Scenario, Setup, explore};
use machine::{Bug, Op};
use segments::Segments;
use store::{Bank, Stores};

fn keeps_its_promises<S: Scenario>(name: &str, usual_points: u64) {
    let points = std::env::var("DURANS_SIM_POINTS").map_or(usual_points, |n| n.parse().unwrap());
    let seed = common::seed();
    let only = std::env::var("DURANS_SIM_FAT").ok().map(|is_fat| is_fat.parse().unwrap());
    for is_fat in [false, true].into_iter().filter(|&it| only.is_none_or(|only: bool| only == it)) {
        let (setup, name) = (Setup { is_fat, ..Setup::default() }, format!("{name}, FAT {is_fat}"));
        println!("{name}: {}", explore::<S>(seed, points, setup).unwrap());
    }
}

#[test]
fn segments_keep_their_promises() {
    keeps_its_promises::<Segments>("segments", 150);
}

#[test]
fn stores_keep_their_promises() {
    keeps_its_promises::<Stores>("stores", 300);
}

#[test]
fn banks_keep_their_promises() {
    keeps_its_promises::<Bank>("banks", 100);
}

#[test]
#[ignore = "slow"]
fn slow_segments_at_many_points() {
    keeps_its_promises::<Segments>("segments", 1000);
}

#[test]
#[ignore = "slow"]
fn slow_stores_at_many_points() {
    keeps_its_promises::<Stores>("stores", 2000);
}

#[test]
#[ignore = "slow"]
fn slow_banks_at_many_points() {
    keeps_its_promises::<Bank>("banks", 600);
}

#[test]
fn one_seed_gives_one_history() {
    let run = || explore::<Stores>(common::seed(), 150, Setup::default()).unwrap();
    assert_eq!(run(), run());
}

fn catches<S: Scenario>(is_fat: bool, bugs: &[Bug]) {
    for &bug in bugs {
        // Some show only when an operation fails, and the other points would just take time.
        let focus = match bug {
            Bug::SyncErrorIgnored | Bug::SyncRetried => Some(Op::Sync),
            Bug::ShortWriteIgnored => Some(Op::Write),
            _ => None,
        };
        // Once a store is made, the other copy of its manifest covers this one up.
        let is_births_only = bug == Bug::NoSyncBeforeRename;
        let setup = Setup { bug: Some(bug), focus, is_fat, is_births_only };
        let Err(failure) = explore::<S>(common::seed(), 50_000, setup) else {
            panic!("{bug:?} was missed");
        };
        let why = failure.story.lines().last().unwrap();
        println!("{bug:?}: caught at point {} of a life: {why}", failure.points);
        // The bug is to blame, and not durans or the model.
        explore::<S>(failure.seed, failure.points + 1, Setup { bug: None, ..setup }).unwrap();
    }
}

#[test]
fn bugs_planted_under_segments_are_caught() {
    use Bug::*;
    catches::<Segments>(
        false,
        &[
            NoFolderSync,
            NoFileSync,
            SyncErrorIgnored,
            SyncRetried,
            ShortWriteIgnored,
            RemoveBeforeRename,
        ],
    );
}

#[test]
#[ignore = "slow"]
fn slow_bugs_planted_under_stores_are_caught() {
    use Bug::*;
    catches::<Stores>(
        false,
        &[
            NoFolderSync,
            NoSyncAfterRename,
            NoParentSync,
            NoFileSync,
            NoLogSync,
            NoSyncBeforeRename,
            SyncErrorIgnored,
            SyncRetried,
            ShortWriteIgnored,
        ],
    );
}

#[test]
#[ignore = "slow"]
fn slow_bugs_that_only_fat_punishes_are_caught() {
    use Bug::*;
    catches::<Segments>(true, &[NoSyncOfRenamedFile, NoSyncOfTable, ReplacedFileClosed]);
    catches::<Stores>(true, &[NoSyncOfRenamedFile, NoSyncAfterRemoval, NoSyncOfTable]);
}
