//! Rules about domains.

use crate::common::seed;
use crate::model::{Rule, all_names, blocking, closest};
use crate::site::{Site, assert_bad_key, joined, of, text, value};
use durans::KeyType::Domain;
use durans::internals::SplitMix;
use durans::{Answer, Readable, Set, SetBuilder};

fn rules(random: &mut SplitMix) -> Vec<Rule> {
    Vec::from_iter((0..=random.below(24)).map(|_| Rule::random(random)))
}

fn with_values(rules: &[Rule]) -> impl Iterator<Item = (String, String)> {
    rules.iter().map(|rule| (rule.text(), rule.text()))
}

#[test]
fn sets_tables_and_keyspaces_agree_with_the_model() {
    let mut random = SplitMix::new(seed());
    let site = Site::new();
    let store =
        durans::Store::open_with(site.path(), &durans::StoreOptions::new().buffered(true)).unwrap();
    let keyspace = store.keyspace("rules").unwrap();
    keyspace.set_key_type(Domain).unwrap();
    for _ in 0..40 {
        let rules = rules(&mut random);
        let table = site.table(of(Domain), with_values(&rules));
        let copy = site.table(of(Domain), table.iter().map(Result::unwrap));
        let set = site.set(of(Domain), rules.iter().map(Rule::text));
        let keyless = site.set(of(Domain).keyless(true), rules.iter().map(Rule::text));
        keyspace.delete_range(..).unwrap();
        with_values(&rules).for_each(|(rule, value)| keyspace.put(rule, value).unwrap());
        assert_eq!(set.len(), set.iter().map(Result::unwrap).count() as u64);
        assert!(
            set.iter().all(|rule| set.contains(Domain.exact(&rule.unwrap()).unwrap()).unwrap())
        );
        for name in all_names() {
            let right = blocking(&rules, &name).map(Rule::text);
            for data in [&table as &dyn Readable, &copy, &keyspace] {
                assert_eq!(value(data, &name), right, "{name} in {rules:#?}");
            }
            for set in [&set, &keyless] {
                assert_eq!(set.contains(&name).unwrap(), right.is_some(), "{name} in {rules:#?}");
                let why = set.why(&name).unwrap().filter(|rule| !rule.starts_with(b"@@"));
                assert_eq!(why, right.as_ref().map(|rule| Domain.normalise(rule).unwrap()));
            }
        }
    }
}

#[test]
fn the_closest_rule_wins_in_a_zone_and_its_exceptions_hold_against_other_lists() {
    let mut random = SplitMix::new(seed());
    let site = Site::new();
    for _ in 0..40 {
        let zones = [(); 2].map(|()| {
            let plain = |rule| Rule { is_important: false, is_badfilter: false, ..rule };
            Vec::from_iter(rules(&mut random).into_iter().map(plain))
        });
        for zones in [&zones[..1], &zones] {
            let path = site.path();
            let mut builder = SetBuilder::with_options(&path, of(Domain));
            for zone in zones {
                builder.next_list();
                builder.extend(zone.iter().map(|rule| rule.text() + "$closest")).unwrap();
            }
            builder.finish().unwrap();
            let set = Set::open(path).unwrap();
            let copy = site.set(of(Domain), set.iter().map(Result::unwrap));
            for name in all_names() {
                let verdicts = Vec::from_iter(zones.iter().filter_map(|zone| closest(zone, &name)));
                let found = set.contains(&name).unwrap();
                assert_eq!(copy.contains(&name).unwrap(), found);
                // Where each list excepts a name and then blocks it again, either answer is fair.
                let has_exception =
                    |zone: &Vec<Rule>| zone.iter().any(|it| it.is_exception && it.matches(&name));
                if verdicts.len() < 2
                    || verdicts.contains(&false)
                    || !zones.iter().any(has_exception)
                {
                    let right = !verdicts.is_empty() && !verdicts.contains(&false);
                    assert_eq!(found, right, "{name} in {zones:#?}");
                }
            }
        }
    }
}

#[test]
fn filters_work_on_names_and_not_on_rules() {
    let mut random = SplitMix::new(seed());
    let site = Site::new();
    for round in 0..60 {
        let [given, minus, intersect] = [(); 3].map(|()| rules(&mut random));
        let list = |rules: &[Rule]| site.set(of(Domain), rules.iter().map(Rule::text));
        let options = of(Domain).minus(list(&minus).segment());
        let intersects = round % 2 == 0;
        let options =
            if intersects { options.intersect(list(&intersect).segment()) } else { options };
        let table = site.table(options.clone(), with_values(&given));
        let copy = site.table(of(Domain), table.iter().map(Result::unwrap));
        let keyless = site.set(options.keyless(true), given.iter().map(Rule::text));
        for name in all_names() {
            let is_kept = blocking(&minus, &name).is_none()
                && (!intersects || blocking(&intersect, &name).is_some());
            let right = blocking(&given, &name).filter(|_| is_kept).map(Rule::text);
            assert_eq!(value(&table, &name), right, "{name}: {}", joined(table.iter()));
            assert_eq!(value(&copy, &name), right);
            assert_eq!(keyless.contains(&name).unwrap(), right.is_some());
        }
    }
}

#[test]
fn subtracting_a_name_under_a_rule_makes_an_exception() {
    let site = Site::new();
    let allowed = site.set(of(Domain), ["good.ads.example", "shop.example", "other.example"]);
    let set = site.set(of(Domain).minus(allowed.segment()), ["||ads.example^", "shop.example"]);
    assert_eq!(joined(Readable::iter(&set)), "||ads.example^ @@|good.ads.example^");
}

#[test]
fn names_are_normalised_on_both_sides() {
    let site = Site::new();
    let set = site.set(
        of(Domain),
        ["Bücher.example.", "||XN--STRAE-OQA.example^", "_dmarc.example", "xn--a.example"],
    );
    for name in [
        "xn--bcher-kva.example",
        "BU\u{308}CHER。example",
        "www.straße.example.",
        "_DMARC.example",
        "xn--a.example",
    ] {
        assert!(set.contains(name).unwrap(), "{name}");
    }
    assert!(!set.contains("strasse.example").unwrap());
    let long = [["a".repeat(64), "example".into()].join("."), "a.".repeat(127) + "a"];
    for bad in [
        "",
        ".",
        "a..example",
        ".example",
        "*.example",
        "a b",
        "http://a.example",
        "a.example:80",
        "1.2.3",
        "10.0.0.1",
        "::1",
        &long[0],
        &long[1],
    ] {
        assert_bad_key(set.contains(bad));
        assert_eq!(set.query(bad), Answer::Unknown);
    }
    assert!(!set.contains("a.".repeat(126) + "a").unwrap());
}

#[test]
fn a_rule_may_be_for_every_name_or_for_an_address() {
    let site = Site::new();
    let set = site.set(of(Domain), ["||*^", "@@||good.example^", "||192.0.2.1^"]);
    let answers =
        ["example", "a.b.c.d.e.f", "good.example", "192.0.2.1"].map(|it| set.contains(it).unwrap());
    assert_eq!(answers, [true, true, false, true]);
    assert_eq!(set.why("example").unwrap().map(text).unwrap(), "||*^");
    assert_bad_key(set.contains("192.0.2.2"));
}

#[test]
fn a_coarse_keyless_set_never_invents_an_exception() {
    let site = Site::new();
    let blocks = (0..20_000).map(|n| format!("||ads{n}.example^"));
    let rules = blocks.chain((0..50).map(|n| format!("@@||good.ads{n}.example^")));
    let set = site.set(of(Domain).keyless(true).error(0.25), rules);
    assert!(set.error() > 0.01 && set.len() == 20_050);
    assert!((0..20_000).all(|n| set.contains(format!("www.ads{n}.example")).unwrap()));
    assert!((0..50).all(|n| !set.contains(format!("www.good.ads{n}.example")).unwrap()));
}

#[test]
fn scans_go_by_name() {
    let site = Site::new();
    let set = site.set(of(Domain), ["c.example", "||b.example^", "@@|b.example^", "a.example"]);
    let data: &dyn Readable = &set;
    assert_eq!(joined(data.range(&("B"..="b.example"))), "||b.example^ @@|b.example^");
    assert_eq!(joined(data.prefix(b"C.")), "c.example");
    assert_eq!(set.rank("c.example").unwrap(), 3);
    assert_eq!(set.nth(2).unwrap().map(text).unwrap(), "@@|b.example^");
    assert_eq!(set.floor("bz.example").unwrap().map(text).unwrap(), "@@|b.example^");
}
