//! Finds every 256-bit perceptual hash within a Hamming distance, by multi-index hashing.
//!
//! A hash is cut into 16 parts of 16 bits, and is stored once under each. Two hashes that differ in
//! at most `r` bits differ in at most `r / 16` in some part. So a search scans only the records under
//! the parts that are that near to the query's own. A scan that meets lost records is an error, so
//! damage never hides a neighbour.

use durans::{Result, Table, TableBuilder};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use std::collections::BTreeSet;
use std::path::Path;

type Hash = [u8; 32];

const PARTS: u32 = 16;

/// What the keys start with of the hashes whose part `number` is `bits`.
fn prefix(number: u8, bits: u16) -> [u8; 3] {
    let [high, low] = bits.to_be_bytes();
    [number, high, low]
}

fn parts(hash: &Hash) -> impl Iterator<Item = (u8, u16)> {
    (0..).zip(hash.as_chunks().0.iter().map(|&bytes| u16::from_be_bytes(bytes)))
}

fn distance(a: &Hash, b: &Hash) -> u32 {
    a.iter().zip(b).map(|(a, b)| (a ^ b).count_ones()).sum()
}

fn build(path: &Path, hashes: &[Hash]) -> Result<()> {
    let mut builder = TableBuilder::new(path);
    for (picture, hash) in (0u32..).zip(hashes) {
        for (number, bits) in parts(hash) {
            // Several pictures may have one hash, so the key ends in the picture's number.
            builder.insert([&prefix(number, bits)[..], &picture.to_be_bytes()].concat(), hash)?;
        }
    }
    builder.finish().map(drop)
}

/// The pictures whose hashes differ from `query` in at most `radius` bits.
fn near(table: &Table, query: &Hash, radius: u32) -> Result<BTreeSet<u32>> {
    let flips = Vec::from_iter((0..=u16::MAX).filter(|flips| flips.count_ones() <= radius / PARTS));
    let mut pictures = BTreeSet::new();
    for (number, bits) in parts(query) {
        for flipped in flips.iter().map(|flips| bits ^ flips) {
            let mut records = table.prefix(prefix(number, flipped));
            while let Some((key, hash)) = records.next_ref().transpose()? {
                if distance(query, hash.try_into().expect("each value is a hash")) <= radius {
                    pictures.insert(u32::from_be_bytes(
                        *key.last_chunk().expect("it ends in a number"),
                    ));
                }
            }
        }
    }
    Ok(pictures)
}

fn by_brute_force(hashes: &[Hash], query: &Hash, radius: u32) -> BTreeSet<u32> {
    let numbered = (0..).zip(hashes);
    numbered
        .filter(|(_, hash)| distance(query, hash) <= radius)
        .map(|(picture, _)| picture)
        .collect()
}

/// The hash of a picture that has been scaled or compressed.
fn altered(mut hash: Hash, random: &mut StdRng) -> Hash {
    for _ in 0..random.random_range(0..24) {
        hash[random.random_range(0..32)] ^= 1 << random.random_range(0..8);
    }
    hash
}

fn main() -> std::io::Result<()> {
    const SEED: u64 = 2026;
    println!("seed {SEED}");
    let mut random = StdRng::seed_from_u64(SEED);
    let originals = Vec::from_iter((0..500).map(|_| random.random::<Hash>()));
    let hashes =
        Vec::from_iter(originals.iter().cycle().take(4000).map(|&it| altered(it, &mut random)));
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("pictures.table");
    build(&path, &hashes)?;
    let healthy = std::fs::read(&path)?;

    // The first two are within the promise, and the last is far past it.
    for lost_percent in [0, 20, 60] {
        let mut bytes = healthy.clone();
        bytes[..healthy.len() / 100 * lost_percent].fill(0);
        let copy = dir.path().join(format!("{lost_percent}.table"));
        std::fs::write(&copy, bytes)?;
        let table = Table::open(&copy)?;
        let mut found = 0;
        let mut unanswered = 0;
        for (&original, radius) in originals.iter().zip([0, 15, 20, 31].repeat(10)) {
            let query = altered(original, &mut random);
            match near(&table, &query, radius) {
                Ok(pictures) => {
                    assert_eq!(pictures, by_brute_force(&hashes, &query, radius));
                    found += pictures.len();
                }
                Err(error) if error.is_data_loss() => unanswered += 1,
                Err(error) => return Err(error.into()),
            }
        }
        println!("{lost_percent}% lost: {found} neighbours found, {unanswered} queries unanswered");
        assert!(if lost_percent > 25 { unanswered > 0 } else { unanswered == 0 && found > 0 });
        assert!(lost_percent != 20 || table.rebuilt_reads() > 0);
    }
    Ok(())
}
