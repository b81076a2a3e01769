//! Flipped bits: the counters, the vote, and their vector forms against one bit at a time.

use crate::*;
use durans::internals::{Tally, Trust, Voter};

fn flip(symbol: &mut Wide, column: usize) {
    symbol.0[column / 8] ^= 1 << (column % 8);
}

fn scatter(word: &mut [Wide], rate: f64, random: &mut SplitMix) {
    let bits = (word.len() * COLUMNS) as u64;
    for _ in 0..(rate * bits as f64) as u64 {
        let position = random.below(bits) as usize;
        flip(&mut word[position / COLUMNS], position % COLUMNS);
    }
}

/// Votes on every noisy row once a round, and tells whether the lines then sum to zero.
fn run(isa: Isa, plane: &Plane, word: &mut [Wide], trust: &[Trust], rounds: &[usize]) -> bool {
    let mut voter = Voter::new(isa, plane, word, trust);
    for &sixteenths in rounds {
        for row in plane.shape().all_rows().filter(|row| trust[row.index()] == Trust::Noisy) {
            let before = word[row.index()];
            let changed = voter.vote(row, &mut word[row.index()], sixteenths);
            assert_eq!(changed, before != word[row.index()]);
        }
    }
    voter.is_settled()
}

#[test]
fn wide_operators_act_on_each_bit() {
    let mut random = generator(11);
    let (a, b) = (random_wide(&mut random), random_wide(&mut random));
    for isa in Isa::available() {
        let results = isa.run(
            #[inline(always)]
            || [a ^ b, a & b, a | b, !a],
        );
        for column in 0..COLUMNS {
            let (a, b, mut single) = (bit(&a, column), bit(&b, column), Wide::ZERO);
            assert_eq!(results.map(|result| bit(&result, column)), [a ^ b, a & b, a | b, !a]);
            flip(&mut single, column);
            assert!(!single.is_zero());
        }
    }
    assert!(Wide::ZERO.is_zero());
    assert_eq!(Isa::available().last(), Some(Isa::best()));
}

#[test]
fn a_tally_counts_each_column_at_every_size_and_threshold() {
    for isa in Isa::available() {
        let (mut random, mut tally, mut counts) = (generator(12), Tally::default(), [0; COLUMNS]);
        for votes in 1..=255 {
            // The first column is never set and the last always is.
            let mut vote = Wide::ZERO;
            for column in (0..COLUMNS).filter(|&c| random.below(COLUMNS as u64 - 1) < c as u64) {
                flip(&mut vote, column);
                counts[column] += 1;
            }
            isa.run(
                #[inline(always)]
                || tally.add(vote),
            );
            assert_eq!(tally.votes(), votes);
            for threshold in 0..=votes + 1 {
                let reached = isa.run(
                    #[inline(always)]
                    || tally.at_least(threshold),
                );
                let agrees = |column| bit(&reached, column) == (counts[column] >= threshold);
                assert!((0..COLUMNS).all(agrees), "{isa:?}: {threshold} of {votes}");
            }
        }
    }
}

#[test]
fn one_vote_corrects_half_of_q_flips_in_every_column() {
    let mut random = generator(13);
    for (log_q, data) in [(2, 7), (3, 37), (4, 54), (4, 175), (5, 525), (6, 1575), (7, 1000)] {
        let plane = plane(log_q, data);
        let clean = codeword(&plane, || random_wide(&mut random));
        let mut word = clean.clone();
        for column in 0..COLUMNS {
            for row in random_rows(&plane, plane.shape().q() / 2, &mut random) {
                flip(&mut word[row.index()], column);
            }
        }
        let trust = vec![Trust::Noisy; word.len()];
        assert!(!run(Isa::best(), &plane, &mut word, &trust, &[]));
        assert!(run(Isa::best(), &plane, &mut word, &trust, &[8]));
        assert!(word == clean, "{:?}", plane.shape());
    }
}

#[test]
fn repeated_votes_correct_what_one_vote_cannot() {
    let (mut random, plane) = (generator(14), full_plane(4));
    let trust = vec![Trust::Noisy; 256];
    let mut beyond_one_vote = 0;
    for _ in 0..100 {
        let clean = codeword(&plane, || random_wide(&mut random));
        let mut word = clean.clone();
        scatter(&mut word, 0.01, &mut random);
        let mut once = word.clone();
        run(Isa::best(), &plane, &mut once, &trust, &[8]);
        let settled = run(Isa::best(), &plane, &mut word, &trust, &Voter::ROUNDS);
        assert_eq!(settled, word == clean);
        beyond_one_vote += i32::from(settled) - i32::from(once == clean);
    }
    assert!(beyond_one_vote > 0);
}

#[test]
fn the_promised_rates_of_flips_are_corrected() {
    let mut random = generator(15);
    for (log_q, data, rate, trials) in [(4, 175, 3e-3, 200), (4, 54, 5e-3, 200), (6, 3367, 1e-3, 2)]
    {
        let plane = plane(log_q, data);
        let clean = codeword(&plane, || random_wide(&mut random));
        let trust = vec![Trust::Noisy; clean.len()];
        for _ in 0..trials {
            let mut word = clean.clone();
            scatter(&mut word, rate, &mut random);
            assert!(word != clean);
            assert!(run(Isa::best(), &plane, &mut word, &trust, &Voter::ROUNDS) && word == clean);
        }
    }
}

#[test]
fn lines_through_lost_rows_abstain() {
    let (mut random, plane) = (generator(16), full_plane(4));
    let clean = codeword(&plane, || random_wide(&mut random));
    let (mut word, mut trust) = (clean.clone(), vec![Trust::Noisy; 256]);
    scatter(&mut word, 1e-4, &mut random);
    for row in random_rows(&plane, 5, &mut random) {
        (word[row.index()], trust[row.index()]) = (random_wide(&mut random), Trust::Lost);
    }
    let is_right = |word: &[Wide]| (0..256).all(|r| trust[r] == Trust::Lost || word[r] == clean[r]);
    assert!(!is_right(&word));
    assert!(run(Isa::best(), &plane, &mut word, &trust, &Voter::ROUNDS));
    assert!(is_right(&word));
}

/// The vote on one column, with each sum worked out afresh.
fn scalar_votes(plane: &Plane, bits: &mut [bool], trust: &[Trust]) {
    for sixteenths in Voter::ROUNDS {
        for row in plane.shape().all_rows().filter(|row| trust[row.index()] == Trust::Noisy) {
            let (mut voters, mut objectors) = (0, 0);
            for rows in plane.lines_through(row).iter().map(|&line| plane.rows_of(line)) {
                if rows.iter().all(|row| trust[row.index()] != Trust::Lost) {
                    voters += 1;
                    objectors += rows.iter().filter(|row| bits[row.index()]).count() % 2;
                }
            }
            let outvoted = objectors > voters - objectors + 1;
            bits[row.index()] ^= outvoted && 16 * objectors > sixteenths * voters;
        }
    }
}

#[test]
fn every_instruction_set_votes_as_single_bits_do() {
    let mut random = generator(17);
    for (log_q, data, lost, rate) in [(2, 7, 1, 0.15), (3, 37, 3, 0.08), (4, 54, 0, 0.06)] {
        let plane = plane(log_q, data);
        let mut noisy = codeword(&plane, || random_wide(&mut random));
        // Past what the vote can correct, so that its mistakes are compared too.
        scatter(&mut noisy, rate, &mut random);
        let mut trust = vec![Trust::Noisy; noisy.len()];
        for (number, row) in random_rows(&plane, lost + 2, &mut random).into_iter().enumerate() {
            trust[row.index()] = if number < lost { Trust::Lost } else { Trust::Good };
        }
        let mut expected = noisy.clone();
        for column in 0..COLUMNS {
            let mut bits: Vec<bool> = noisy.iter().map(|symbol| bit(symbol, column)).collect();
            scalar_votes(&plane, &mut bits, &trust);
            for (symbol, voted) in expected.iter_mut().zip(bits) {
                if bit(symbol, column) != voted {
                    flip(symbol, column);
                }
            }
        }
        assert!(expected != noisy);
        for isa in Isa::available() {
            let mut word = noisy.clone();
            run(isa, &plane, &mut word, &trust, &Voter::ROUNDS);
            assert!(word == expected, "{isa:?}, {:?}", plane.shape());
        }
    }
}
