//! Known losses: the code's distance, and the solver against the reference.

use crate::reference::Echelon;
use crate::*;

#[test]
fn every_pattern_of_losses_in_the_smallest_plane_is_solved_as_far_as_it_can_be() {
    let plane = full_plane(2);
    let word = random_codeword(&plane, &mut generator(3));
    let mut failures = [0; 17];
    for pattern in 0..=u16::MAX {
        let lost: Vec<Row> = (0..16).filter(|row| pattern >> row & 1 == 1).map(Row).collect();
        failures[lost.len()] += usize::from(!check_against_reference(&plane, &word, &lost).0);
    }
    // The plane of order 4 has 48 hyperovals: six points that meet every line twice or never.
    assert_eq!(failures[..7], [0, 0, 0, 0, 0, 0, 48]);
    assert_eq!(failures[10], 8008);
}

/// Tells whether all was recovered, and whether that took elimination.
fn check_against_reference(plane: &Plane, word: &[Lanes], lost: &[Row]) -> (bool, bool) {
    let solution = recover(plane, word, lost);
    let mut unsolved = solution.unsolved().to_vec();
    unsolved.sort();
    let undetermined = Echelon::new(plane, lost).undetermined();
    if unsolved.len() > plane.shape().parity() {
        // With more unknowns than equations the solver may leave out elimination.
        assert!(!undetermined.is_empty() && undetermined.iter().all(|row| unsolved.contains(row)));
    } else {
        assert_eq!(unsolved, undetermined, "{:?}, {lost:?}", plane.shape());
    }
    (unsolved.is_empty(), solution.eliminated() > 0)
}

#[test]
fn peeling_and_elimination_agree_with_the_reference_at_every_level_of_loss() {
    let mut random = generator(4);
    let shapes = [(3, 18, 2000), (3, 37, 2000), (4, 54, 1000), (4, 175, 1000), (5, 525, 150)];
    for (log_q, data, trials) in shapes.into_iter().chain([(6, 3367, 24), (7, 4725, 8)]) {
        let plane = plane(log_q, data);
        let word = random_codeword(&plane, &mut random);
        let outcomes: Vec<(bool, bool)> = (1..=trials)
            .map(|trial| {
                let count = plane.shape().parity() * 8 * trial / (7 * trials);
                check_against_reference(&plane, &word, &random_rows(&plane, count, &mut random))
            })
            .collect();
        assert!(outcomes.contains(&(true, false)), "log q = {log_q}: peeling never did alone");
        // In the plane of order 8, peeling hardly ever stalls on a set that can be recovered.
        assert!(outcomes.contains(&(true, true)) || log_q == 3, "log q = {log_q}: no elimination");
        assert!(outcomes.iter().any(|(solved, _)| !solved), "log q = {log_q}: nothing failed");
    }
}

#[test]
fn losing_nothing_and_losing_everything_are_handled() {
    for plane in ORDERS.map(full_plane) {
        let word = random_codeword(&plane, &mut generator(5));
        assert!(is_recovered(&plane, &word, &[]));
        let all: Vec<Row> = plane.shape().all_rows().collect();
        assert_eq!(recover(&plane, &word, &all).unsolved(), all);
    }
}

/// The points of a full plane by their coordinates: the lines of slopes 0 and ∞ through them.
fn points(plane: &Plane) -> impl Fn(usize, usize) -> Row {
    let q = plane.shape().q();
    let mut rows = vec![Row(0); q * q];
    for row in plane.shape().all_rows() {
        let lines = plane.lines_through(row);
        rows[(lines[q].index() - q * q) * q + lines[0].index()] = row;
    }
    move |x, y| rows[x * q + y]
}

/// q + 2 points that every line meets twice or never: a conic x² + xy + cy² = 1 with no points
/// at infinity, and its nucleus. The field's products are read off the plane's own lines.
fn hyperoval(plane: &Plane) -> Vec<Row> {
    let (q, point) = (plane.shape().q(), points(plane));
    let times = |a: usize, b: usize| plane.lines_through(point(a, 0))[b].index() - b * q;
    let c = (1..q).find(|&c| (0..q).all(|x| times(x, x) ^ x != c)).unwrap();
    let is_on = |&(x, y): &(usize, usize)| times(x, x ^ y) ^ times(c, times(y, y)) == 1;
    let conic = (0..q * q).map(|n| (n / q, n % q)).filter(is_on);
    conic.chain([(0, 0)]).map(|(x, y)| point(x, y)).collect()
}

#[test]
fn any_q_plus_one_losses_are_recovered_and_some_q_plus_two_are_not() {
    let mut random = generator(6);
    for plane in ORDERS.map(full_plane) {
        let (q, word) = (plane.shape().q(), random_codeword(&plane, &mut random));
        let oval = hyperoval(&plane);
        assert_eq!(oval.len(), q + 2);
        assert_eq!(recover(&plane, &word, &oval).unsolved().len(), q + 2);

        // No solver could do better: flipping those rows gives another codeword.
        let mut twin = word.clone();
        oval.iter().for_each(|row| twin[row.index()] ^= Lanes(1));
        assert!(plane.lines().all(|line| plane.sum(line, &twin) == Lanes::ZERO));

        // Each of q + 1 losses keeps a line to itself, so peeling is enough. Try the worst sets.
        let all_but_one = (0..q + 2).map(|kept| [&oval[..kept], &oval[kept + 1..]].concat());
        let scattered = (0..100).map(|_| random_rows(&plane, q + 1, &mut random));
        for lost in all_but_one.chain(scattered) {
            let solution = recover(&plane, &word, &lost);
            assert_eq!((solution.unsolved(), solution.eliminated()), (&[][..], 0), "{lost:?}");
        }
    }
}

#[test]
fn every_instruction_set_recovers_what_single_bits_do() {
    let mut random = generator(7);
    for (log_q, data, losses, unknowns) in [(4, 175, 20, 0), (4, 175, 75, 1), (5, 525, 235, 5)] {
        let plane = plane(log_q, data);
        let mut solutions =
            (0..1000).map(|_| Solution::new(&plane, &random_rows(&plane, losses, &mut random)));
        let solution = solutions.find(|solution| solution.eliminated() >= unknowns).unwrap();
        // No codeword, so that every step's output shows in the result.
        let input: Vec<Wide> = plane.shape().all_rows().map(|_| random_wide(&mut random)).collect();
        let column_of = |word: &[Wide], column| word.iter().map(|s| bit(s, column)).collect();
        let scalar = |column| {
            let mut bits: Vec<bool> = column_of(&input, column);
            solution.apply(Isa::available().next().unwrap(), &plane, &mut bits);
            bits
        };
        let expected: Vec<Vec<bool>> = (0..COLUMNS).map(scalar).collect();
        for isa in Isa::available() {
            let mut word = input.clone();
            solution.apply(isa, &plane, &mut word);
            assert!((0..COLUMNS).all(|c| column_of(&word, c) == expected[c]), "{isa:?}");
        }
    }
}
