//! What Rust programmers expect of iterators and errors.

use crate::common::seed;
use durans::internals::SplitMix;
use durans::{Error, Keys, Records, Set, SetBuilder, probe_count};
use std::collections::BTreeSet;
use std::io::{self, ErrorKind};
use std::ops::Bound::{Excluded, Included, Unbounded};

const fn is_shared<T: Send + Sync + 'static>() {}
const _: () = is_shared::<(Keys, Records)>();

#[test]
fn nth_count_and_last_agree_with_a_btree_set_and_do_not_walk() {
    let (dir, mut random) = (tempfile::tempdir().unwrap(), SplitMix::new(seed()));
    let key = |n: u64| format!("{n:05}{}", "\0".repeat(n as usize % 2)).into_bytes();
    let model = BTreeSet::from_iter((0..90_000).step_by(3).map(key));
    let mut builder = SetBuilder::new(dir.path().join("s"));
    builder.extend(&model).and_then(|()| builder.finish()).unwrap();
    let set = Set::open(dir.path().join("s")).unwrap();
    for _ in 0..300 {
        let mut bound = |from: u64| {
            let edge = key(from + random.below(45_000));
            [Included(edge.clone()), Excluded(edge), Unbounded][random.below(3) as usize].clone()
        };
        let range = (bound(0), bound(45_001));
        let (mut ours, mut theirs) = (set.range(range.clone()), model.range(range).cloned());
        let before = probe_count();
        for _ in 0..random.below(4) {
            let count = random.below(2).max(random.next_u64() >> 50 >> random.below(12)) as usize;
            match random.below(2) {
                0 => assert_eq!(ours.nth(count).map(Result::unwrap), theirs.nth(count)),
                _ => assert_eq!(ours.nth_back(count).map(Result::unwrap), theirs.nth_back(count)),
            }
        }
        match random.below(2) {
            0 => assert_eq!(ours.count(), theirs.count()),
            _ => assert_eq!(Iterator::last(ours).map(Result::unwrap), theirs.next_back()),
        }
        assert!(probe_count() - before < 250, "{}", probe_count() - before);
    }
    assert!(set.iter().nth(usize::MAX).is_none());
}

#[test]
fn an_error_becomes_an_io_error_of_the_nearest_kind_and_can_be_had_back() {
    let dir = tempfile::tempdir().unwrap();
    let open = |name: &str| -> io::Result<Set> { Ok(Set::open(dir.path().join(name))?) };
    std::fs::write(dir.path().join("text"), "text").unwrap();
    assert_eq!(open("missing").unwrap_err().kind(), ErrorKind::NotFound);
    let error = open("text").unwrap_err();
    assert_eq!(error.kind(), ErrorKind::InvalidData);
    assert!(matches!(error.downcast(), Ok(Error::NotASegment { .. })));
    let too_long = SetBuilder::new(dir.path().join("s")).extend([vec![], vec![0; 1 << 16]]);
    assert_eq!(io::Error::from(too_long.unwrap_err()).kind(), ErrorKind::InvalidInput);
}
