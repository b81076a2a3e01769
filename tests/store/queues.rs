//! Tombstones never make work quadratic, and what is remembered of them never hides a record.

use crate::common::seed;
use crate::support::*;
use durans::internals::SplitMix;
use durans::{Progress, probe_count};
use std::ops::Bound::{Excluded, Included, Unbounded};

#[test]
fn a_queue_passes_each_deleted_item_once() {
    for is_from_front in [true, false] {
        let site = merging();
        let (store, data) = site.open();
        fill(&store, 0..20_000, 0);
        store.flush().unwrap();
        let before = probe_count();
        for n in 0..20_000 {
            let popped =
                if is_from_front { data.iter().next() } else { data.prefix("key").next_back() };
            let (popped, _) = popped.unwrap().unwrap();
            assert_eq!(popped, key(if is_from_front { n } else { 19_999 - n }));
            data.delete(popped).unwrap();
            if n % 7000 == 6999 {
                store.flush().unwrap();
            }
        }
        assert!(data.iter().next().is_none() && probe_count() - before < 100 * 20_000);
    }
}

#[test]
fn what_is_put_among_deleted_keys_is_seen_by_every_later_scan_and_no_earlier_one() {
    let (site, mut random) = (merging(), SplitMix::new(seed()));
    let (store, data) = site.open();
    let (mut model, mut snapshots) = (fill(&store, 0..300, 0), Vec::new());
    for step in 0..30_000 {
        let any = key(random.below(300) as u32);
        let edge =
            [Unbounded, Included(key(100)), Excluded(key(200))][random.below(3) as usize].clone();
        let (range, is_forward) = match random.below(2) {
            0 => ((edge, Unbounded), true),
            _ => ((Unbounded, edge), false),
        };
        let nearest = |model: &Map| {
            let mut records = model.range::<Vec<u8>, _>(range.clone());
            if is_forward { records.next() } else { records.next_back() }.map(|it| it.0.clone())
        };
        let take = |mut scan: durans::Records| {
            if is_forward { scan.next() } else { scan.next_back() }.map(|it| it.unwrap().0)
        };
        let found = take(data.range(&range));
        assert_eq!(found, nearest(&model), "step {step}");
        match (random.below(100), found) {
            (0, _) => snapshots.push((store.snapshot(), model.clone())),
            (1..10, _) if !snapshots.is_empty() => {
                let (snapshot, model) = &snapshots[random.below(snapshots.len() as u64) as usize];
                assert_eq!(take(snapshot.range(&data, &range)), nearest(model), "step {step}");
                assert_eq!(snapshot.get(&data, &any).unwrap().as_ref(), model.get(&any));
            }
            (10..55, Some(key)) => drop((data.delete(&key).unwrap(), model.remove(&key))),
            _ if step % 5000 == 4999 => {
                let mut load = data.ingest().unwrap();
                load.put(&any, "loaded").unwrap();
                load.finish(&Progress::default()).unwrap();
                model.insert(any, b"loaded".to_vec());
            }
            _ => drop((data.put(&any, value(step, 0)).unwrap(), model.insert(any, value(step, 0)))),
        }
    }
}

/// The probes that so many `steps` of `work` take, on a store of that many records.
fn probes_for(steps: u32, work: impl Fn(&Site, u32)) -> u64 {
    let mut site = merging().usual();
    site.options = site.options.memtable_bytes(100 << 10);
    let (store, _) = site.open();
    fill(&store, 0..steps, 0);
    store.close().unwrap();
    // Only the scans are to count, so the tombstones stay where they are flushed.
    site.options = site.options.auto_compact(false).memtable_bytes(steps as usize * 60);
    let before = probe_count();
    work(&site, steps);
    probe_count() - before
}

#[track_caller]
fn assert_linear(steps: u32, work: impl Fn(&Site, u32)) {
    let [few, many] = [steps, 10 * steps].map(|steps| probes_for(steps, &work));
    assert!(many < 15 * few, "{few} probes, and {many} for ten times the work");
}

#[test]
fn a_priority_queue_is_linear() {
    assert_linear(2000, |site, steps| {
        let ((store, data), mut random) = (site.open(), SplitMix::new(1));
        for step in 0..steps {
            let mut pop = store.transaction().unwrap();
            let urgent = [key(random.below(step as u64 + 1) as u32), step.to_be_bytes().into()];
            pop.put(&data, urgent.concat(), "").unwrap();
            for record in Vec::from_iter(pop.iter(&data).take(2)) {
                pop.delete(&data, record.unwrap().0).unwrap();
            }
            pop.commit().unwrap();
        }
        assert!(data.is_empty().unwrap());
    });
}

#[test]
fn many_queues_and_many_series_are_linear() {
    for is_series in [false, true] {
        assert_linear(3000, |site, steps| {
            let (_store, data) = site.open();
            for (step, queue) in (0..steps / 100).flat_map(|it| (0..100).map(move |at| (it, at))) {
                let start = queue * (steps / 100);
                if is_series {
                    assert_eq!(data.delete_range(key(start)..=key(start + step)).unwrap(), 1);
                } else {
                    let (first, _) = data.range(key(start)..).next().unwrap().unwrap();
                    assert_eq!(first, key(start + step));
                    data.delete(first).unwrap();
                }
            }
        });
    }
}

#[test]
fn a_queue_that_is_popped_by_erasures_is_linear() {
    assert_linear(400, |site, steps| {
        let (_store, data) = site.open();
        for step in 0..steps {
            assert_eq!(data.first().unwrap().unwrap().0, key(step));
            data.erase_range(key(step)..=key(step)).unwrap();
        }
    });
    assert_linear(400, |site, steps| {
        let (store, data) = site.open();
        let mut transaction = store.transaction().unwrap();
        for step in (0..steps).rev() {
            assert_eq!(transaction.iter(&data).next_back().unwrap().unwrap().0, key(step));
            transaction.erase_prefix(&data, key(step)).unwrap();
        }
    });
}

#[test]
fn a_queue_that_is_popped_by_short_visits_forgets_its_tombstones() {
    let site = merging().usual();
    fill(&site.open().0, 0..5000, 0);
    for visit in 0..25 {
        let (store, data) = site.open();
        assert!(store.statistics().keyspaces[0].tombstones < 100, "visit {visit}");
        let mut batch = store.batch();
        for (record, n) in data.iter().take(20).zip(20 * visit..) {
            assert_eq!(record.unwrap().0, key(n));
            batch.delete(&data, key(n)).unwrap();
        }
        batch.commit().unwrap();
    }
    assert_eq!(site.read().unwrap().len().unwrap(), 4500);
}

#[test]
fn long_stretches_of_tombstones_agree_with_a_model() {
    let (mut site, mut random) = (merging().usual(), SplitMix::new(seed()));
    site.options = site.options.memtable_bytes(60_000);
    let (store, data) = site.open();
    let mut model = fill(&store, 0..3000, 0);
    for _ in 0..400 {
        let (mut transaction, before) = (store.transaction().unwrap(), model.clone());
        for _ in 0..1 + random.below(8) {
            let start = random.below(3000) as u32;
            let keys = start..start + random.below(150) as u32;
            let range = key(keys.start)..key(keys.end);
            match random.below(8) {
                0 => transaction.erase_range(&data, range.clone()).unwrap(),
                1..4 => keys.for_each(|n| transaction.delete(&data, key(n)).unwrap()),
                _ => {
                    for n in keys.step_by(1 + random.below(40) as usize) {
                        transaction.put(&data, key(n), value(n, start)).unwrap();
                        model.insert(key(n), value(n, start));
                    }
                    continue;
                }
            }
            model.retain(|key, _| !range.contains(key));
            let from = key(random.below(3000) as u32);
            let ahead = transaction.range(&data, &from..).take(40).map(|it| it.unwrap().0);
            assert!(ahead.eq(model.range(from.clone()..).take(40).map(|it| it.0.clone())));
            let behind = transaction.range(&data, ..&from).rev().take(40).map(|it| it.unwrap().0);
            assert!(behind.eq(model.range(..from).rev().take(40).map(|it| it.0.clone())));
        }
        if random.below(4) == 0 {
            drop(transaction);
            model = before;
        } else {
            transaction.commit().unwrap();
        }
        assert!(contents(&data) == model);
    }
    store.close().unwrap();
    assert_holds(&site.read().unwrap(), &model);
}
