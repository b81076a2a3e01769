//! The promises on damage, for files that have a type.

use crate::common::seed;
use crate::site::{Site, of, text};
use durans::internals::SplitMix;
use durans::{Error, KeyType, OpenOptions, Progress, Segment, Table};
use std::fs;
use std::net::Ipv4Addr;

const PAGE: usize = 4096;
const ROWS: u32 = 20_000;

/// Each query, with its right answer.
type Questions = Vec<(String, Option<String>)>;

/// Within the promise every answer is right. Past it, some are errors, and none is wrong.
fn withstands(key_type: KeyType, records: Vec<(String, String)>, questions: Questions) {
    let site = Site::new();
    let path = site.table_file(of(key_type), records);
    let healthy = fs::read(&path).unwrap();
    let id = Segment::open(&path).unwrap().info().id;
    let mut random = SplitMix::new(seed());
    for percent in [10, 50] {
        let mut bytes = healthy.clone();
        bytes
            .chunks_mut(PAGE)
            .filter(|_| random.below(100) < percent)
            .for_each(|page| page.fill(0));
        bytes[..PAGE].fill(0);
        fs::write(&path, bytes).unwrap();
        let table = Table::open(&path).unwrap();
        assert_eq!(table.info().key_type, key_type);
        let mut lost = 0;
        for (key, right) in &questions {
            match table.get(key) {
                Ok(found) => assert_eq!(found.map(text), *right, "{key}"),
                Err(error) if error.is_data_loss() && error.to_string().contains(key) => lost += 1,
                Err(error) => panic!("{key}: {error}"),
            }
        }
        if percent == 50 {
            assert!(lost > 0 && lost < questions.len() * 4 / 5, "{lost} of {}", questions.len());
            let gaps = table.iter().filter_map(|record| match record {
                Err(Error::Gap { after, .. }) => after,
                _ => None,
            });
            let gaps = Vec::from_iter(gaps);
            assert!(!gaps.is_empty() && gaps.iter().all(|after| key_type.normalise(after).is_ok()));
            continue;
        }
        assert!(lost == 0 && table.rebuilt_reads() > 0);
        let paranoid = Table::open_with(&path, &OpenOptions::new().id(id)).unwrap();
        assert!(
            questions
                .iter()
                .take(300)
                .all(|(key, right)| paranoid.get(key).unwrap().map(text) == *right)
        );
        table.segment().repair(&Progress::default()).unwrap();
        assert!(fs::read(&path).unwrap() == healthy);
    }
}

/// A value that does not compress, so that the file has many pages.
fn value(n: u32) -> String {
    format!("{:016x}", durans::internals::mix(n.into()))
}

#[test]
fn a_lost_rule_or_exception_is_never_an_answer() {
    let rules = |n| {
        [
            (format!("||ads{n}.example^"), value(n)),
            (format!("@@||good.ads{n}.example^"), String::new()),
        ]
    };
    let ask = |n| {
        [
            (format!("www.ads{n}.example"), Some(value(n))),
            (format!("www.good.ads{n}.example"), None),
            (format!("news{n}.example"), None),
        ]
    };
    withstands(
        KeyType::Domain,
        (0..ROWS).flat_map(rules).collect(),
        (0..ROWS).step_by(20).flat_map(ask).collect(),
    );
}

#[test]
fn a_lost_row_is_never_an_answer() {
    let at = |n: u32, offset: u32| Ipv4Addr::from_bits((n << 9) + offset);
    let rows = |n| {
        [(format!("{}/24", at(n, 0)), value(n)), (format!("{}/26", at(n, 64)), value(ROWS + n))]
    };
    let ask = |n| {
        [(at(n, 70), Some(value(ROWS + n))), (at(n, 200), Some(value(n))), (at(n, 300), None)]
            .map(|(address, right)| (address.to_string(), right))
    };
    withstands(
        KeyType::Ip,
        (0..ROWS).flat_map(rows).collect(),
        (0..ROWS).step_by(20).flat_map(ask).collect(),
    );
}

#[test]
fn a_keyless_set_of_rules_reports_no_member_absent() {
    let site = Site::new();
    let rules =
        (0..ROWS).flat_map(|n| [format!("||ads{n}.example^"), format!("@@|good.ads{n}.example^")]);
    let set = site.set(of(KeyType::Domain).keyless(true), rules);
    let path = site.path();
    set.segment().repair_to(&path, &Progress::default()).unwrap();
    let mut bytes = fs::read(&path).unwrap();
    bytes.chunks_mut(PAGE).step_by(2).for_each(|page| page.fill(0));
    fs::write(&path, bytes).unwrap();
    let set = durans::Set::open(&path).unwrap();
    let ask = |host: &str| {
        Vec::from_iter((0..300).map(|n| set.contains(format!("{host}.ads{n}.example")).ok()))
    };
    assert!(ask("www").contains(&None) && !ask("www").contains(&Some(false)));
    assert!(!ask("good").contains(&Some(true)));
}
