//! Numbers, hexadecimal and hashes, and how a file keeps its type.

use crate::common::{noise, seed};
use crate::site::{Site, assert_bad_key, joined, of, text};
use durans::internals::SplitMix;
use durans::{BuildOptions, Error, Key, KeyType, Readable, Set, SetBuilder};
use std::collections::BTreeSet;

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

#[test]
fn hashes_match_in_either_case_and_only_at_their_length() {
    let seed = seed();
    let site = Site::new();
    let hash = |n| noise(seed + n, 20);
    let members = BTreeSet::from_iter((0..2000).map(|n| hex(&hash(n))));
    let asked = Vec::from_iter((0..4000).map(|n| hex(&hash(n)).to_uppercase()));
    for keyless in [false, true] {
        let set = site.set(of(KeyType::Hash(20)).keyless(keyless), &members);
        let answers = set.query_many(&asked);
        for (n, answer) in (0..).zip(answers) {
            assert_eq!(answer != durans::Answer::No, n < 2000);
            assert_eq!(set.contains(hex(&hash(n))).unwrap(), n < 2000);
            assert_eq!(set.contains_key(Key::Hash(&hash(n))).unwrap(), n < 2000);
        }
        for bad in [&b"password"[..], b"deadbeef", &hash(0), hex(&noise(0, 32)).as_bytes()] {
            assert_bad_key(set.contains(bad));
            assert_bad_key(set.get_many(&[asked[0].as_bytes(), bad]).remove(1));
        }
        assert!(keyless || set.iter().map(|key| text(key.unwrap())).eq(members.iter().cloned()));
        let starting = members.iter().filter(|hash| hash.starts_with('a')).count();
        assert!(keyless || set.prefix("A").count() == starting);
    }
}

#[test]
fn numbers_sort_as_numbers() {
    let mut random = SplitMix::new(seed());
    let site = Site::new();
    let numbers = BTreeSet::from_iter((0..2000).map(|n| random.next_u64() >> (n % 64)));
    let table =
        site.table(of(KeyType::U64), numbers.iter().map(|n| (format!("0{n}"), n.to_string())));
    assert!(table.iter().map(|it| text(it.unwrap().0)).eq(numbers.iter().map(u64::to_string)));
    for asked in (0..2000).map(|n| random.next_u64() >> (n % 64)) {
        assert_eq!(table.get_key(asked).unwrap().is_some(), numbers.contains(&asked));
        let floor = table.floor(asked.to_string()).unwrap().map(|(key, _)| text(key));
        assert_eq!(floor, numbers.range(..=asked).last().map(u64::to_string));
    }
    // Eight digits are as long as a stored key, and are still text.
    let set = site.set(of(KeyType::U64), ["12345678"]);
    assert!(set.contains_u64(12_345_678).unwrap());
    assert_bad_key(set.contains(12_345_678u64.to_be_bytes()));
    assert_bad_key(set.prefix("1").next().unwrap());
}

#[test]
fn a_rebuild_keeps_the_type_and_a_reload_requires_it() {
    let site = Site::new();
    let path = site.path();
    let build = |options, key| {
        let mut builder = SetBuilder::with_options(&path, options);
        builder
            .insert(key)
            .and_then(|()| builder.finish())
            .map(|built| (built.info.key_type, built.info.format))
    };
    assert_eq!(build(BuildOptions::new(), "10.0.0.0/8").unwrap(), (KeyType::Text, 2));
    let set = Set::open(&path).unwrap();
    assert_eq!(build(of(KeyType::Ip), "10.0.0.0/8").unwrap(), (KeyType::Ip, 3));
    assert!(set.reload().unwrap() && set.contains("10.0.0.1").unwrap());
    assert_bad_key(build(BuildOptions::new(), "ada"));
    assert_eq!(build(BuildOptions::new(), "::1").unwrap(), (KeyType::Ip, 3));
    build(of(KeyType::Text), "ada").unwrap();
    assert!(matches!(set.reload(), Err(Error::WrongKeyType { .. })));
    assert_eq!(joined(Readable::iter(&set)), "10.0.0.0/8");
}

#[test]
fn a_filter_must_be_of_the_same_type() {
    let site = Site::new();
    let list = site.set(of(KeyType::Text), ["7"]);
    let builder = SetBuilder::with_options(site.path(), of(KeyType::U64).minus(list.segment()));
    assert!(matches!(builder.finish(), Err(Error::WrongKeyType { .. })));
}

#[test]
fn types_have_names() {
    for name in ["text", "u64", "hex", "ip", "domain", "hash-8", "hash-160", "hash-1024"] {
        assert_eq!(name.parse::<KeyType>().unwrap().to_string(), name);
    }
    assert!(
        ["hash", "hash-0", "hash-161", "IP"].iter().all(|name| name.parse::<KeyType>().is_err())
    );
    assert!(SetBuilder::with_options(Site::new().path(), of(KeyType::Hash(0))).finish().is_err());
}
