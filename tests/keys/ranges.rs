//! Networks and ranges.

use crate::common::seed;
use crate::model::{Row, address, all_addresses, narrowest};
use crate::site::{Site, assert_bad_key, joined, of, text, value};
use durans::KeyType::Ip;
use durans::internals::SplitMix;
use durans::{Error, Readable, SetBuilder, TableBuilder};
use std::collections::BTreeMap;
use std::net::Ipv4Addr;

fn records(rows: &[Row]) -> impl Iterator<Item = (String, String)> {
    rows.iter().map(|row| (row.text(), row.value()))
}

#[test]
fn the_narrowest_row_answers() {
    let mut random = SplitMix::new(seed());
    let site = Site::new();
    for round in 0..30 {
        let rows = Row::nested(&mut random, 1 + 20 * round);
        let table = site.table(of(Ip), records(&rows));
        let copy = site.table(of(Ip), table.iter().map(Result::unwrap));
        assert_eq!((table.len(), copy.info().id), (rows.len() as u64, table.info().id));
        assert!(records(&rows).all(|(row, right)| value(&table, &row) == Some(right)));
        for (base, offset) in all_addresses() {
            let right = narrowest(&rows, base, offset);
            let asked = address(base, offset);
            assert_eq!(table.get_key(asked).unwrap().map(text), right.map(Row::value), "{asked}");
            assert_eq!(
                table.why(asked.to_string()).unwrap(),
                right.map(|it| Ip.normalise(it.text()).unwrap())
            );
        }
    }
}

#[test]
fn filters_work_on_addresses_and_the_rows_of_a_set_may_overlap() {
    let mut random = SplitMix::new(seed());
    let site = Site::new();
    for round in 0..30 {
        let given = Row::nested(&mut random, 200);
        let [minus, intersect] = [round, 4 * round]
            .map(|count| Vec::from_iter((0..=count).map(|_| Row::random(&mut random))));
        let [minus_set, intersect_set] =
            [&minus, &intersect].map(|rows| site.set(of(Ip), rows.iter().map(|it| it.text())));
        let table = site.table(
            of(Ip).minus(minus_set.segment()).intersect(intersect_set.segment()),
            records(&given),
        );
        for (base, offset) in all_addresses() {
            let asked = address(base, offset);
            let is_in = |rows| narrowest(rows, base, offset).is_some();
            assert_eq!(intersect_set.contains_key(asked).unwrap(), is_in(&intersect), "{asked}");
            let right =
                narrowest(&given, base, offset).filter(|_| is_in(&intersect) && !is_in(&minus));
            assert_eq!(table.get_key(asked).unwrap().map(text), right.map(Row::value), "{asked}");
        }
    }
}

#[test]
fn the_two_versions_are_apart() {
    let site = Site::new();
    let table = site.table(of(Ip), [("::/0", "six"), ("::ffff:10.0.0.0/104", "ten")]);
    assert_eq!(joined(table.iter()), "10.0.0.0/8 ::/0");
    let found = ["10.1.2.3", "::ffff:10.1.2.3", "11.0.0.0", "::1"].map(|it| value(&table, it));
    assert_eq!(
        found.each_ref().map(Option::as_deref),
        [Some("ten"), Some("ten"), None, Some("six")]
    );
    assert_eq!(table.ceiling("11.0.0.0").unwrap(), None);
    assert_eq!(table.floor("11.0.0.0").unwrap().unwrap().1, b"ten");
}

#[test]
fn what_is_no_address_is_an_error() {
    let site = Site::new();
    for rows in [["10.0.0.0/8"], ["10.0.0.1"]] {
        let set = site.set(of(Ip), rows);
        for bad in [
            "",
            "42",
            "10.0.0",
            "010.0.0.1",
            "10.0.0.1:80",
            "10.1.0.0/16",
            "10.0.0.0/33",
            "a.example",
            "10.0.0.2-10.0.0.1",
            "10.0.0.1-::1",
        ] {
            assert_bad_key(set.contains(bad));
        }
        assert_bad_key(set.contains_u64(1));
        assert_bad_key(set.range("x"..).next().unwrap());
    }
    let mut keyless = SetBuilder::with_options(site.path(), of(Ip).keyless(true));
    assert_bad_key(keyless.insert("10.0.0.0/8"));
    keyless.insert("10.0.0.1").unwrap();
    assert_eq!(keyless.finish().unwrap().info.keys, 1);
}

#[test]
fn ranges_of_a_table_that_overlap_in_part_are_named() {
    let site = Site::new();
    let path = site.path();
    let mut builder = TableBuilder::with_options(&path, of(Ip));
    builder.extend([("::3-::7", "b"), ("10.0.0.0/8", ""), ("::1-::5", "a")]).unwrap();
    let error = builder.finish().unwrap_err();
    assert!(matches!(error, Error::Overlap { places: [2, 0], .. }), "{error}");
    assert!(!path.exists());
}

#[test]
fn nesting_has_a_limit() {
    let site = Site::new();
    let rows =
        |depth: u32| (0..depth).map(|n| (format!("::{n:x}-::{:x}", 0xffff - n), n.to_string()));
    let table = site.table(of(Ip), rows(1000));
    assert!(
        (0..1000).all(|n| value(&table, &format!("::{:x}", 0xffff - n)) == Some(n.to_string()))
    );
    let mut builder = TableBuilder::with_options(site.path(), of(Ip));
    builder.extend(rows(1001)).unwrap();
    assert!(builder.finish().unwrap_err().to_string().contains("too many"));
}

#[test]
fn scans_go_by_first_address() {
    let site = Site::new();
    let set =
        site.set(of(Ip), ["10.0.0.0/24", "9.0.0.0/8", "10.0.0.0/8", "10.9.0.1", "100.0.0.0/8"]);
    let data: &dyn Readable = &set;
    assert_eq!(joined(data.prefix(b"10.0.0.0/8")), "10.0.0.0/8 10.0.0.0/24 10.9.0.1");
    assert_eq!(joined(data.range(&("9.0.0.1"..="10.0.0.0"))), "10.0.0.0/8 10.0.0.0/24");
    assert_eq!(joined(data.range(&(.."10.0.0.0"))), "9.0.0.0/8");
    assert_eq!(set.floor("10.1.0.0").unwrap().map(text).unwrap(), "10.0.0.0/8");
    let mut rest = data.iter();
    rest.next().unwrap().unwrap();
    assert_eq!(
        joined(rest.with_prefix("8.0.0.0/6").within(.."10.1.0.0")),
        "10.0.0.0/8 10.0.0.0/24"
    );
}

#[test]
fn whole_networks_answer_with_no_search_and_as_one_would() {
    let mut random = SplitMix::new(seed());
    let mut address = || Ipv4Addr::from(random.next_u64() as u32 >> 3);
    let rows = Vec::from_iter((0..5000).map(|number| {
        let length = [12, 15, 16, 17, 24, 32][number / 4 % 6];
        (
            format!("{}/{}", address(), if number % 4 == 0 { length } else { 24 }),
            "v".repeat(number % 10),
        )
    }));
    let site = Site::new();
    let table = site.table(of(Ip), rows);
    let values = BTreeMap::from_iter(table.iter().map(Result::unwrap));
    let mut unsearched = 0;
    for asked in (0..60_000).map(|_| address()) {
        // A reason is always searched for.
        let right = table.why(asked.to_string()).unwrap().map(|row| values[&row].clone());
        let before = durans::probe_count();
        assert_eq!(table.get_key(asked).unwrap(), right, "{asked}");
        unsearched += u32::from(durans::probe_count() == before);
    }
    assert!(unsearched > 10_000, "{unsearched}");
}
