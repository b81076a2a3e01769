//! Every read of `Readable`, on every type that has them, against a map.

use crate::support::{Map, Site, fill, key, neighbours, remove, value};
use durans::{BuildOptions, Error, Progress, Readable, Records, Set, Table};

/// The keys of these tests have lower numbers.
const KEYS: u32 = 300;

#[track_caller]
fn assert_reads_as(source: &dyn Readable, model: &Map) {
    let all = Vec::from_iter(model.clone());
    let listed = |records: Records| Vec::from_iter(records.map(Result::unwrap));
    let those = |keep: &dyn Fn(&[u8]) -> bool| {
        Vec::from_iter(all.iter().filter(|(key, _)| keep(key)).cloned())
    };
    assert_eq!(source.len().unwrap(), all.len() as u64);
    assert_eq!(source.is_empty().unwrap(), all.is_empty());
    assert_eq!(source.first().unwrap().as_ref(), all.first());
    assert_eq!(source.last().unwrap().as_ref(), all.last());
    assert_eq!(listed(source.iter()), all);
    assert_eq!(listed(source.iter_checked()), all);
    assert!(source.iter_checked().rev().map(Result::unwrap).eq(all.iter().rev().cloned()));
    let range = key(45)..=key(210);
    assert_eq!(listed(source.range(&range)), those(&|key| range.contains(&key.to_vec())));
    assert_eq!(listed(source.prefix(b"key00001")), those(&|key| key.starts_with(b"key00001")));

    let asked = Vec::from_iter((0..=KEYS).rev().map(key).chain([Vec::new(), key(70)]));
    let batch = source.get_many(&Vec::from_iter(asked.iter().map(Vec::as_slice)));
    assert_eq!(batch.len(), asked.len());
    for (key, in_batch) in asked.iter().zip(batch) {
        let expected = model.get(key);
        let mut room = b"an earlier value".to_vec();
        assert_eq!(in_batch.unwrap().as_ref(), expected);
        assert_eq!(source.get(key).unwrap().as_ref(), expected);
        assert_eq!(source.get_into(key, &mut room).unwrap().then_some(&room), expected);
        assert_eq!(source.contains(key).unwrap(), expected.is_some());
        let found = [source.floor(key).unwrap(), source.ceiling(key).unwrap()];
        assert_eq!(found, neighbours(model, key));
    }
}

#[test]
fn every_type_reads_as_a_map() {
    let site = Site::new();
    let (store, data) = site.open();
    let empty = store.snapshot();
    let mut model = fill(&store, 10..200, 0);
    store.flush().unwrap();
    model.extend(fill(&store, 150..250, 1));
    store.flush().unwrap();
    for number in (0..KEYS).step_by(7) {
        data.delete(key(number)).unwrap();
        model.remove(&key(number));
    }
    assert_reads_as(&data, &model);
    assert_reads_as(&store.key_set(data.name()).unwrap(), &model);
    assert_reads_as(&empty.keyspace(&data), &Map::new());

    data.export_table(site.beside("table"), BuildOptions::new()).unwrap();
    assert_reads_as(&Table::open(site.beside("table")).unwrap(), &model);
    data.export_set(site.beside("set"), BuildOptions::new()).unwrap();
    let members = model.keys().map(|key| (key.clone(), Vec::new())).collect();
    assert_reads_as(&Set::open(site.beside("set")).unwrap(), &members);

    let before = store.snapshot();
    let mut changed = model.clone();
    let mut transaction = store.transaction().unwrap();
    assert_reads_as(&transaction.keyspace(&data), &model);
    for number in (0..30).chain(100..140).chain(240..260) {
        transaction.delete(&data, key(number)).unwrap();
        changed.remove(&key(number));
    }
    assert_reads_as(&transaction.keyspace(&data), &changed);
    for number in (3..KEYS).step_by(13) {
        transaction.put(&data, key(number), value(number, 2)).unwrap();
        changed.insert(key(number), value(number, 2));
    }
    assert_reads_as(&transaction.keyspace(&data), &changed);
    transaction.commit().unwrap();

    store.compact(&Progress::default()).unwrap();
    assert_reads_as(&store.snapshot().keyspace(&data), &changed);
    assert_reads_as(&before.keyspace(&data), &model);
}

#[test]
fn a_keyless_set_answers_lookups_and_gives_no_keys() {
    let (site, _) = Site::with_segments(&[0..10, 10..20]);
    let path = site.beside("set");
    site.read().unwrap().export_set(&path, BuildOptions::new().keyless(true)).unwrap();
    let set: &dyn Readable = &Set::open(path).unwrap();
    assert_eq!(set.len().unwrap(), 20);
    assert!(!set.is_empty().unwrap());
    assert_eq!(set.get(&key(3)).unwrap(), Some(Vec::new()));
    let batch = set.get_many(&[&key(3), &key(30)]).into_iter().map(Result::unwrap);
    assert_eq!(Vec::from_iter(batch), [Some(Vec::new()), None]);
    let scans = [set.iter(), set.iter_checked()].map(|mut scan| scan.next().transpose());
    let ordered = [set.first(), set.last(), set.floor(b"z"), set.ceiling(b"a")];
    for refused in ordered.into_iter().chain(scans) {
        assert!(matches!(refused, Err(Error::WrongKind { .. })), "{refused:?}");
    }
}

#[test]
fn a_read_that_a_loss_may_change_fails_and_so_does_its_transaction() {
    let (site, _) = Site::with_segments(&[0..20, 100..120]);
    remove(&site.files("seg")[1]);
    let (store, data) = site.open();
    let reads: [fn(&dyn Readable) -> Option<Error>; 6] = [
        |source| source.floor(&key(200)).err(),
        |source| source.ceiling(&key(60)).err(),
        |source| source.last().err(),
        |source| source.len().err(),
        |source| source.get_many(&[&key(110)]).remove(0).err(),
        |source| source.iter_checked().find_map(Result::err),
    ];
    for read in reads {
        assert!(read(&store.snapshot().keyspace(&data)).unwrap().is_data_loss());
        let mut transaction = store.transaction().unwrap();
        transaction.put(&data, key(50), "before the loss").unwrap();
        transaction.put(&data, key(150), "after the loss").unwrap();
        transaction.delete(&data, key(150)).unwrap();
        assert!(read(&transaction.keyspace(&data)).unwrap().is_data_loss());
        assert!(transaction.commit().unwrap_err().is_data_loss());
    }

    // The transaction's own key is nearer than any that is lost.
    let mut transaction = store.transaction().unwrap();
    transaction.put(&data, key(150), "after the loss").unwrap();
    assert_eq!(transaction.keyspace(&data).floor(&key(200)).unwrap().unwrap().0, key(150));
    assert_eq!(transaction.keyspace(&data).floor(&key(60)).unwrap().unwrap().0, key(19));
    transaction.commit().unwrap();
}

#[test]
fn a_keyspace_of_another_store_is_refused() {
    let sites = [Site::new(), Site::new()];
    let (store, _) = sites[0].open();
    let (_, foreign) = sites[1].open();
    let snapshot = store.snapshot();
    let transaction = store.transaction().unwrap();
    let sources: [&dyn Readable; 2] =
        [&snapshot.keyspace(&foreign), &transaction.keyspace(&foreign)];
    for source in sources {
        let errors = [
            source.get_many(&[b"k"]).remove(0).err(),
            source.floor(b"k").err(),
            source.len().err(),
            source.iter_checked().find_map(Result::err),
        ];
        for error in errors {
            assert!(matches!(error, Some(Error::InvalidArgument { .. })), "{error:?}");
        }
    }
}
