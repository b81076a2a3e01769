//! Bad parameters, data and queries get an error that names the cause.

use crate::{SEED, coins};
use durans::bitprobe::*;
use durans::{Error, Result};

#[track_caller]
fn refused<T>(result: Result<T>, cause: &str) {
    match result {
        Err(error @ Error::InvalidArgument { .. }) => {
            assert!(error.to_string().contains(cause), "{error}");
        }
        _ => panic!("not refused for: {cause}"),
    }
}

#[test]
fn a_word_that_would_not_fit_is_refused_with_its_length() {
    assert_eq!(Hadamard::new(32).unwrap().length(), MAX_LENGTH);
    refused(Hadamard::new(33), "2^33.0 bits");
    refused(Blocked::new(100, 1, Hadamard::new, SEED), "2^1000.0 bits");
    refused(Polynomial::new(1000, 3), "2^93.6 bits");
    refused(PolynomialProduct::new(10, 4, 3), "2^41.6 bits");
    refused(ProductTable::new(100, 100, 1), "2^100.0 bits");
    refused(Substring::hadamard(400, 4, 1), "2^102.0 bits");
    refused(Pieces::new(Hadamard::new(30).unwrap(), 8), "2^33.0 bits");
    refused(Equality::new(10, 1e-6, SEED), "2^44.0 bits");
    refused(Bmrv::new(1 << 20, 1 << 20, 0.1, SEED), "2^37.6 bits");
    refused(MatchingVector::new(51), "from 1 to 50");
    refused(PlaneCode::new(14_198), "from 1 to 14197");
}

#[test]
fn parameters_out_of_range_are_refused() {
    let code = || Hadamard::new(4).unwrap();
    refused(Polynomial::new(4, 1), "two probes");
    refused(PlaneCode::with_order(4, 12), "power of two");
    refused(Substring::new(code(), 2, 4), "odd");
    refused(Substring::hadamard(10, 4, 1), "equal pieces");
    refused(BitSum::new(code(), 5), "r must be");
    for bad in [0.0, -1.0, 0.5, f64::NAN, f64::INFINITY] {
        refused(Equality::new(4, bad, SEED), "γ must be");
        refused(Bmrv::new(4, 1, bad, SEED), "ε must be");
    }
    let bmrv = || Bmrv::with_sizes(20, 1, 0.25, 16, 64, SEED).unwrap();
    refused(Blocked::with_parts(4, bmrv(), Hadamard::new(5).unwrap(), 0.25, SEED), "do not make");
    refused(Blocked::with_parts(4, bmrv(), code(), 0.95, SEED), "keys are good");
    refused(Blocked::with_parts(4, bmrv(), code(), f64::NAN, SEED), "good share");
}

#[test]
fn extreme_sizes_are_refused_without_overflow() {
    let code = || Hadamard::new(4).unwrap();
    for bad in [0, usize::MAX] {
        refused(Hadamard::new(bad), "");
        refused(MatchingVector::new(bad), "");
        refused(PlaneCode::new(bad), "");
        refused(Pieces::new(code(), bad), "");
        refused(Equality::new(bad, 0.1, SEED), "");
        refused(Bmrv::with_sizes(4, 1, 0.1, bad, 100, SEED), "");
        refused(Bmrv::with_sizes(4, 1, 0.1, 4, bad as u64, SEED), "");
        for (n, r, p) in [(bad, 2, 2), (4, bad, 2), (4, 2, bad), (bad, bad, bad)] {
            refused(PolynomialProduct::new(n, r, p), "");
            refused(ProductTable::new(n, r, p), "");
            refused(Substring::hadamard(n, r, p), "");
        }
        for (n, s) in [(bad, 1), (4, bad), (bad, bad)] {
            refused(Bmrv::new(n, s, 0.1, SEED), "");
            refused(Blocked::new(n, s, PlaneCode::new, SEED), "");
        }
    }
}

#[test]
fn bad_data_and_queries_are_refused() {
    let table = ProductTable::new(4, 2, 1).unwrap();
    refused(table.encode(&[true; 5]), "4 bits are needed");
    let word = table.encode(&[true; 4]).unwrap();
    refused(table.query(&word, &[0, 1, 2], &mut coins()), "limit of 2");
    refused(table.query(&word, &[1, 1], &mut coins()), "no repeats");
    refused(table.query(&word, &[2, 1], &mut coins()), "ascend");
    refused(table.query(&word, &[4], &mut coins()), "out of range");
    refused(word.bit(word.length()), "past the end");

    let crowded = Bmrv::with_sizes(64, 8, 0.1, 16, 64, SEED).unwrap();
    refused(crowded.encode(&[64]), "out of range");
    refused(crowded.encode(&[0, 1, 2, 3, 4, 5, 6, 7, 8]), "limit of 8");
    refused(crowded.encode(&[0, 1, 2, 3, 4, 5, 6, 7]), "cannot be stored");
}
