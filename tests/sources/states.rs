//! What `verify` says of each of several sources.

use crate::open;
use crate::pieces::{Split, TABLE, standard};
use crate::sample::Sample;
use durans::Progress;
use durans::report::SourceState::{self, Damaged, Healthy, Missing, OtherBuild};
use std::fs;
use std::path::PathBuf;

const SMALL: Sample = Sample { keys: 1000, ..TABLE };

/// The state of each source, and its damaged pages. All the data must be recoverable.
fn states(paths: &[&PathBuf]) -> Vec<(SourceState, u64)> {
    let report = open(paths).unwrap().verify(&Progress::default()).unwrap();
    assert!(report.is_recoverable());
    assert!(report.sources.iter().map(|it| &it.path).eq(paths.iter().copied()));
    assert_eq!(report.is_healthy(), report.sources.iter().all(|it| it.state == Healthy));
    report.sources.iter().map(|it| (it.state, it.damaged_pages)).collect()
}

#[test]
fn each_copy_is_judged_by_itself() {
    let (split, other) = (Split::new(TABLE, standard(), 2), Split::new(SMALL, standard(), 2));
    let (whole, bytes) = (&split.whole, fs::read(&split.whole).unwrap());
    let (pages, half) = (bytes.len() as u64 / 4096, bytes.len() / 8192 * 4096);
    let copy = |name: &str, change: &dyn Fn(&mut Vec<u8>)| {
        let (path, mut bytes) = (split.dir.path().join(name), bytes.clone());
        change(&mut bytes);
        fs::write(&path, bytes).unwrap();
        path
    };
    assert_eq!(states(&[whole, &copy("same", &|_| {})]), [(Healthy, 0); 2]);

    let (front, back) =
        (copy("front", &|it| it[half..].fill(0)), copy("back", &|it| it[..half].fill(0)));
    for alone in [&front, &back] {
        assert!(!open(&[alone]).unwrap().verify(&Progress::default()).unwrap().is_recoverable());
    }
    assert_eq!(states(&[&front, &back]), [(Damaged, pages - pages / 2), (Damaged, pages / 2)]);

    let forged = copy("forged", &|it| {
        it[3 * 4096 + 100] ^= 1;
        crate::forge::reseal(it);
    });
    for (path, expected) in [
        (copy("flipped", &|it| it[5000] ^= 1), (Damaged, 1)),
        (forged, (Damaged, 1)),
        (copy("cut", &|it| it.truncate(half)), (Damaged, pages - pages / 2)),
        (copy("grown", &|it| it.push(0)), (Damaged, 0)),
        (copy("blank", &|it| it.fill(0)), (Damaged, pages)),
        (split.dir.path().join("missing"), (Missing, pages)),
        (other.whole.clone(), (OtherBuild, pages)),
    ] {
        assert_eq!(states(&[whole, &path]), [(Healthy, 0), expected], "{path:?}");
        if expected.0 != OtherBuild {
            assert_eq!(states(&[&path, whole]), [expected, (Healthy, 0)], "{path:?}");
        }
    }
}

#[test]
fn a_piece_is_judged_by_its_own_pages() {
    let split = Split::new(SMALL, standard(), 4);
    let pieces = Vec::from_iter(&split.pieces);
    assert_eq!(states(&pieces), [(Healthy, 0); 4]);
    for piece in &pieces {
        assert_eq!(states(&[&split.whole, piece]), [(Healthy, 0); 2]);
    }
    let bytes = fs::read(pieces[2]).unwrap();
    fs::write(pieces[2], &bytes[..bytes.len() - 2 * 4096]).unwrap();
    assert_eq!(states(&pieces), [(Healthy, 0), (Healthy, 0), (Damaged, 2), (Healthy, 0)]);
}
