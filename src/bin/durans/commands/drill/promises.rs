//! The damage that a segment is promised to survive, by its profile and size, and one case more.

use super::damage::{Burst, Damage, Fate};
use crate::output::units::{count, percent, size};
use durans::Profile;
use durans::report::Info;

/// Below this size, a file has the shorter list of promises.
const SMALL: u64 = 1 << 20;

const STRIPES: [u64; 3] = [4 << 10, 64 << 10, 1 << 20];

/// The promise about stripes is for files that have this many.
const LEAST_STRIPES: u64 = 64;

#[derive(Clone)]
pub struct Case {
    pub name: String,
    pub damage: Damage,
    /// Every key must read, and repair must succeed. Otherwise only wrong answers are ruled out.
    pub is_promised: bool,
}

pub fn cases(info: &Info) -> Vec<Case> {
    let is_small = info.bytes < SMALL;
    // Flips in 1,000; the share of pages lost; a share that is well past the promise.
    let (flips, pages, too_many) = match (info.profile, is_small) {
        (Profile::Lean, false) => (1, 0.10, 0.4),
        (Profile::Lean, true) => (1, 0.10, 0.8),
        (Profile::Armored, false) => (5, 0.30, 0.7),
        (Profile::Armored, true) => (1, 0.30, 0.8),
        (_, false) => (3, 0.15, 0.5),
        (_, true) => (1, 0.15, 0.8),
    };
    let lost = |share, fate: Fate| {
        (format!("{} of pages {}", percent(share), fate.name()), Damage::Pages(share, fate))
    };
    let mut cases = vec![
        ("none".into(), Damage::None),
        (format!("{flips} in 1,000 bits flipped"), Damage::Flips(f64::from(flips) / 1000.0)),
    ];
    cases.extend(Fate::ALL.map(|fate| lost(pages, fate)));
    if info.profile != Profile::Lean {
        cases.extend([
            ("first 25% overwritten".into(), Damage::Burst(0.25, Burst::Head)),
            ("a run of 25% overwritten".into(), Damage::Burst(0.25, Burst::Anywhere)),
            ("last 25% cut off".into(), Damage::Burst(0.25, Burst::Tail)),
        ]);
    }
    if has_whole_table(info) {
        cases.push((format!("{} picked by an attacker", count(17, "page")), Damage::Attack(17)));
        let stripes = STRIPES.into_iter().filter(|stripe| info.bytes >= LEAST_STRIPES * stripe);
        cases.extend(stripes.map(|stripe| {
            (format!("every 8th stripe of {} lost", size(stripe)), Damage::Stripes(stripe))
        }));
        cases.extend([
            ("one bit inverted in every page".into(), Damage::Column { in_stamp: false }),
            ("one bit inverted in every stamp".into(), Damage::Column { in_stamp: true }),
            ("two bits inverted in every stamp".into(), Damage::StampBits),
            ("one byte inverted in every stamp".into(), Damage::StampByte),
            ("1 in 10,000 bits and 2% of pages".into(), Damage::Both { flips: 1e-4, pages: 0.02 }),
        ]);
    }
    let promised = cases.into_iter().map(|(name, damage)| Case { name, damage, is_promised: true });
    let (name, damage) = lost(too_many, Fate::Zeroed);
    promised.chain([Case { name, damage, is_promised: false }]).collect()
}

fn has_whole_table(info: &Info) -> bool {
    info.bytes >= SMALL && info.profile != Profile::Lean
}

/// Why some rows of the table of promises are not in this segment's drill.
pub fn omissions(info: &Info) -> Option<String> {
    if info.profile == Profile::Lean {
        return Some("The lean profile promises only these kinds of damage.".into());
    }
    if info.bytes < SMALL {
        return Some(format!(
            "A file under {} is promised only these kinds of damage.",
            size(SMALL)
        ));
    }
    let stripe = STRIPES.into_iter().find(|stripe| info.bytes < LEAST_STRIPES * stripe)?;
    Some(format!(
        "Stripes of {} are left out: that promise starts at {}.",
        size(stripe),
        size(LEAST_STRIPES * stripe)
    ))
}
