//! Words in files.

use crate::noise::scatter;
use crate::{SEED, coins};
use durans::bitprobe::*;
use std::fmt::Debug;

fn round_trip<S: Structure<Answer: PartialEq + Debug>>(
    structure: durans::Result<S>,
    data: &S::Data,
    query: &S::Query,
) {
    let (structure, dir) = (structure.unwrap(), tempfile::tempdir().unwrap());
    let word = scatter(&structure.encode(data).unwrap(), structure.length() / 10, SEED);
    word.write(dir.path().join("word")).unwrap();
    let mapped = MappedWord::open(dir.path().join("word")).unwrap();
    assert!(word.bits().eq((0..word.length()).map(|position| mapped.bit(position).unwrap())));
    let replies = |oracle: &dyn Oracle| {
        let mut coins = coins();
        [(); 50].map(|()| structure.query(oracle, query, &mut coins).unwrap())
    };
    assert_eq!(replies(&mapped), replies(&word));
}

#[test]
fn every_structure_answers_from_a_mapped_file_as_from_memory() {
    let (x, y) = (&[true, false, false, true][..], &[0, 2][..]);
    round_trip(Hadamard::new(4), x, &1);
    round_trip(Polynomial::new(4, 3), x, &1);
    round_trip(MatchingVector::new(4), x, &1);
    round_trip(PlaneCode::new(4), x, &1);
    round_trip(Equality::new(4, 0.1, SEED), x, x);
    round_trip(Bmrv::new(16, 2, 0.25, SEED), y, &2);
    round_trip(Blocked::new(4, 2, PlaneCode::new, SEED), y, &2);
    round_trip(Substring::hadamard(4, 2, 3), x, y);
    round_trip(ProductTable::new(4, 2, 2), x, y);
    round_trip(HadamardProduct::new(4), x, y);
    round_trip(BitSum::new(PlaneCode::new(4).unwrap(), 2), x, y);
    round_trip(PolynomialProduct::new(4, 2, 2), x, y);
}

#[test]
fn a_file_is_the_bare_bits_and_one_of_another_size_is_refused() {
    let (code, dir) = (Hadamard::new(4).unwrap(), tempfile::tempdir().unwrap());
    let path = dir.path().join("word");
    assert!(MappedWord::open(&path).unwrap_err().to_string().contains("cannot open"));
    code.encode(&[true, false, false, true]).unwrap().write(&path).unwrap();
    assert_eq!(std::fs::read(&path).unwrap(), [0xaa, 0x55]);
    for size in [0, 1, 3] {
        std::fs::write(&path, vec![0; size]).unwrap();
        let error = code.query(&MappedWord::open(&path).unwrap(), &0, &mut coins()).unwrap_err();
        assert!(error.to_string().contains(&format!("has {size} bytes")), "{error}");
    }
}
