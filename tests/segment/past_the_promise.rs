//! Too much damage: errors, but never a wrong answer, and all that is readable still served.

use crate::common::seed;
use crate::damage::{Fate, flip, lose, pick, zero};
use crate::sample::{KINDS, PAGE, Sample, key, value};
use durans::internals::{Page, Region, SplitMix, Stamp};
use durans::report::PageState;
use durans::{Answer, Error, Kind, OpenOptions, Progress, Segment, SetBuilder};
use std::fs;

#[test]
fn no_amount_of_damage_gives_a_wrong_answer_or_a_worse_file() {
    let mut random = SplitMix::new(seed());
    // These sizes fill their planes. A plane with room to spare can survive half of its pages.
    for (kind, keys) in KINDS.into_iter().zip([210_000, 80_000, 11_000]) {
        let (sample, other) = (Sample::new(kind, keys), Sample::new(kind, keys - 1));
        let mut copies = Vec::new();
        for (share, fate) in [(0.45, Fate::Swapped), (0.6, Fate::Garbage), (0.9, Fate::Filled(0))] {
            copies.push(lose(
                &sample.bytes,
                &pick(&sample.bytes, share, &mut random),
                fate,
                &mut random,
            ));
        }
        let foreign = lose(
            &sample.bytes,
            &pick(&sample.bytes, 0.2, &mut random),
            Fate::Foreign(&other.bytes),
            &mut random,
        );
        copies.push(zero(&foreign, 0.4, &mut random));
        copies.push(sample.bytes[..sample.bytes.len() / 3].to_vec());
        copies.push(sample.bytes.clone());
        flip(&mut copies[5], 0.04, &mut random);

        for bytes in copies {
            let path = sample.put(&bytes);
            let segment = Segment::open(&path).unwrap();
            assert!(sample.ask(&segment, 300).unanswered > 0);
            assert!(segment.repair(&Progress::default()).unwrap_err().is_data_loss());
            assert!(fs::read(path).unwrap() == bytes);
            assert_eq!(
                fs::read_dir(sample.dir.path()).unwrap().count(),
                2,
                "a file was left behind"
            );
        }
    }
}

#[test]
fn membership_outlives_the_keys() {
    for (kind, keys) in [(Kind::KeylessSet, 200_000), (Kind::Set, 210_000)] {
        let sample = Sample::new(kind, keys);
        let set =
            sample.open(&zero(&sample.bytes, 0.5, &mut SplitMix::new(seed()))).into_set().unwrap();
        let members: Vec<_> = (0..keys).step_by(50).map(|number| set.query(key(number))).collect();
        assert!(!members.contains(&Answer::No));
        let is_weaker = |answer: &Answer| matches!(*answer, Answer::Likely { error, .. } if error > sample.info.error);
        let weak = members.iter().position(is_weaker).unwrap() as u64;
        assert!(set.contains(key(weak * 50)).unwrap_err().is_data_loss());
        let denied = (keys..keys + 4000).filter(|&number| set.query(key(number)) == Answer::No);
        assert!(denied.count() >= 3800);
    }
}

#[test]
fn whichever_half_is_lost_two_fifths_of_the_keys_are_served() {
    let dir = tempfile::tempdir().unwrap();
    let (path, keys) =
        (dir.path().join("set"), Vec::from_iter((0..100_000).map(|n| format!("k{n}"))));
    let mut builder = SetBuilder::new(&path);
    keys.iter().for_each(|key| builder.insert(key).unwrap());
    builder.finish().unwrap();
    let tables = [Sample::new(Kind::Table, 20_000), Sample::of_prose(20_000)];
    let halves = |bytes: Vec<u8>| {
        [0, 1, 2].map(|quarters| {
            let (mut bytes, len) = (bytes.clone(), bytes.len());
            bytes[len * quarters / 4..][..len / 2].fill(0);
            bytes
        })
    };
    for bytes in halves(fs::read(&path).unwrap()) {
        let set = tables[0].open(&bytes).into_set().unwrap();
        let served = keys.iter().filter_map(|key| set.contains(key).ok()).inspect(|it| assert!(it));
        let (served, scanned) = (served.count(), set.iter().flatten().count());
        assert!(served >= 40_000 && scanned >= 40_000, "{served} and {scanned}");
    }
    for sample in &tables {
        for bytes in halves(sample.bytes.clone()) {
            let table = sample.open(&bytes).into_table().unwrap();
            let served = (0..20_000)
                .filter(|&n| table.get(key(n)).is_ok_and(|it| it.unwrap() == (sample.value)(n)));
            let (served, scanned) = (served.count(), table.iter().flatten().count());
            assert!(
                served >= 8000 && (served..20_000).contains(&scanned),
                "{served} and {scanned}"
            );
        }
    }
}

#[test]
fn past_recovery_a_get_takes_under_a_thousand_probes_on_average() {
    let mut random = SplitMix::new(seed());
    let sizes = [(Kind::KeylessSet, 1_000_000), (Kind::Set, 100_000), (Kind::Table, 200_000)];
    for sample in sizes.map(|(kind, keys)| Sample::new(kind, keys)) {
        let (len, plain) = (sample.bytes.len(), OpenOptions::new());
        let mut cases = Vec::from_iter(
            [0.45, 0.6, 0.9].map(|it| (zero(&sample.bytes, it, &mut random), plain.clone())),
        );
        let garbled = lose(
            &sample.bytes,
            &pick(&sample.bytes, 0.55, &mut random),
            Fate::Garbage,
            &mut random,
        );
        let headless = [&vec![0; len * 3 / 5][..], &sample.bytes[len * 3 / 5..]].concat();
        let mut noisy = sample.bytes.clone();
        flip(&mut noisy, 0.04, &mut random);
        cases.extend(
            [garbled, headless, sample.bytes[..len * 2 / 5].to_vec(), noisy]
                .map(|it| (it, plain.clone())),
        );
        cases.push((
            sample.bytes.clone(),
            plain.clone().avoid_pages(pick(&sample.bytes, 0.55, &mut random)),
        ));
        for (case, (bytes, options)) in cases.into_iter().enumerate() {
            let tally =
                sample.ask(&Segment::open_with(sample.put(&bytes), &options).unwrap(), 1000);
            let mean = tally.probes / (tally.right + tally.unanswered);
            println!("{:?}, case {case}: {tally:?}, {mean} each", sample.info.kind);
            assert!(tally.unanswered > 0 && mean < 1000);
        }
    }
}

/// A table in which data page `number` of the record region is beyond recovery, and little else.
fn without_data_page(sample: &Sample, number: u64) -> Vec<u8> {
    let layout = *Stamp::of(&sample.bytes).unwrap().layout();
    let target = layout.data_page(Region::Sequential, number);
    let is_parity = |&page: &Page| layout.data_number(layout.point_of(page)).is_none();
    let parity = (0..layout.pages()).map(Page).filter(is_parity);
    let pages: Vec<u64> = parity.chain([target]).map(|page| page.0).collect();
    lose(&sample.bytes, &pages, Fate::Filled(0), &mut SplitMix::new(0))
}

#[test]
fn a_lost_index_page_loses_no_record() {
    let sample = Sample::new(Kind::Table, 8_000);
    let last =
        Stamp::of(&sample.bytes).unwrap().layout().extent(Region::Sequential).data_pages() - 1;
    let segment = sample.open(&without_data_page(&sample, last - 3));
    assert!(!segment.verify(&Progress::default()).unwrap().is_recoverable());
    let (damaged, healthy) =
        (sample.ask(&segment, 8_000), sample.ask(&sample.open(&sample.bytes), 8_000));
    assert!(damaged.unanswered == 0 && damaged.probes > healthy.probes);
}

#[test]
fn a_lost_page_of_records_takes_only_its_own_and_a_rescue_keeps_the_rest() {
    let sample = Sample::new(Kind::Table, 8_000);
    let segment = sample.open(&without_data_page(&sample, 100));
    let rescued = sample.dir.path().join("rescued");
    let report = segment.rescue_to(&rescued, &Progress::default()).unwrap();
    assert!(report.count(PageState::Unrecoverable) > 0 && report.spare_pages == 0);

    for segment in [segment, Segment::open(rescued).unwrap()] {
        let table = segment.into_table().unwrap();
        let lost: Vec<_> = (0..8_000).filter(|&number| table.get(key(number)).is_err()).collect();
        assert!((34..=36).contains(&lost.len()), "a page holds 35 records: {}", lost.len());
        let mut kept: Vec<_> =
            (0..8_000).filter(|n| !lost.contains(n)).map(|n| (key(n).to_vec(), value(n))).collect();
        kept.sort();

        let mut backwards: Vec<_> = table.iter().rev().collect();
        backwards.reverse();
        for mut scanned in [table.iter().collect(), backwards] {
            let place = scanned.iter().position(Result::is_err).unwrap();
            let Err(Error::Gap { after, before, .. }) = scanned.remove(place) else { panic!() };
            assert_eq!(
                (after.unwrap(), before.unwrap()),
                (kept[place - 1].0.clone(), kept[place].0.clone())
            );
            assert!(scanned.into_iter().map(Result::unwrap).eq(kept.iter().cloned()));

            // Ranges that end or start at the gap's edge do not meet it.
            let (after, before) = (&kept[place - 1].0, &kept[place].0);
            assert_eq!(table.range(..=after).rev().map(Result::unwrap).count(), place);
            assert_eq!(table.range(..=after).map(Result::unwrap).count(), place);
            assert_eq!(table.range(before..).rev().map(Result::unwrap).count(), kept.len() - place);
            assert_eq!(table.range(before..).map(Result::unwrap).count(), kept.len() - place);
            assert!(table.prefix(key(lost[0])).next().unwrap().is_err());
            assert!(table.prefix(key(lost[0])).next_back().unwrap().is_err());
        }
    }
}

#[test]
fn a_file_that_is_half_another_is_refused() {
    let (one, other) = (Sample::new(Kind::Set, 50_000), Sample::new(Kind::Set, 50_001));
    let pages: Vec<u64> = (0..(one.bytes.len() / PAGE) as u64).step_by(2).collect();
    let mixed = lose(&one.bytes, &pages, Fate::Foreign(&other.bytes), &mut SplitMix::new(0));
    assert!(Segment::open(one.put(&mixed)).unwrap_err().to_string().contains("ambiguous"));
}
