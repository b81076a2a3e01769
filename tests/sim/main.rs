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

use explore::{Scenario, explore};
use machine::Bug;
use segments::Segments;
use store::Stores;

fn keeps_its_promises<S: Scenario>(name: &str, quick_points: u64) {
    let points = std::env::var("DURANS_SIM_POINTS").map_or(quick_points, |n| n.parse().unwrap());
    match explore::<S>(common::seed(), points, None) {
        Ok(tally) => println!("{name}: {tally}"),
        Err(story) => panic!("{story}"),
    }
}

#[test]
fn segments_keep_their_promises() {
    keeps_its_promises::<Segments>("segments", 1000);
}

#[test]
fn stores_keep_their_promises() {
    keeps_its_promises::<Stores>("stores", 3000);
}

#[test]
fn one_seed_gives_one_history() {
    let run = || explore::<Stores>(7, 150, None).unwrap_or_else(|story| panic!("{story}"));
    assert_eq!(run(), run());
}

fn catches<S: Scenario>(bugs: &[Bug]) {
    for &bug in bugs {
        let story = explore::<S>(1, 20_000, Some(bug)).expect_err(&format!("{bug:?} was missed"));
        println!("{bug:?}: {}", story.lines().rev().nth(1).unwrap());
    }
}

#[test]
fn bugs_planted_under_segments_are_caught() {
    use Bug::*;
    catches::<Segments>(&[
        NoFolderSync,
        NoFileSync,
        SyncErrorIgnored,
        SyncRetried,
        ShortWriteIgnored,
        RemoveBeforeRename,
    ]);
}

#[test]
fn bugs_planted_under_stores_are_caught() {
    use Bug::*;
    catches::<Stores>(&[
        NoFolderSync,
        NoFileSync,
        SyncErrorIgnored,
        SyncRetried,
        ShortWriteIgnored,
    ]);
}
