//! The planes themselves: incidence, rank, the parity set and shortening.

use crate::reference::Echelon;
use crate::*;
use durans::internals::Role;

/// Every shape up to q = 16, and for the larger orders the extremes and two between.
fn shapes() -> impl Iterator<Item = Shape> {
    ORDERS.flat_map(|log_q| {
        let most = Shape::capacity(log_q);
        let counts =
            if log_q <= 4 { (1..=most).collect() } else { vec![1, most / 3, most - 1, most] };
        counts.into_iter().map(move |data| Shape::new(log_q, data).unwrap())
    })
}

fn parity_rows(shape: Shape) -> Vec<Row> {
    shape.all_rows().filter(|&row| matches!(shape.role(row), Role::Parity(_))).collect()
}

#[test]
fn only_shapes_that_fit_exist() {
    assert_eq!(ORDERS.map(Shape::capacity).collect::<Vec<_>>(), [7, 37, 175, 781, 3367, 14_197]);
    for (log_q, data) in [(0, 1), (1, 1), (8, 1), (255, 1), (4, 0), (4, 176), (7, 65_537)] {
        assert_eq!(Shape::new(log_q, data), None);
    }
}

#[test]
fn roles_number_the_data_and_the_parity_in_order_and_spread_them_evenly() {
    for shape in shapes() {
        let (mut data, mut parity) = (0, 0);
        for row in shape.all_rows() {
            if shape.role(row) == Role::Data(data) {
                assert_eq!(shape.data_row(data), row, "{shape:?}");
                data += 1;
            } else {
                assert_eq!(shape.role(row), Role::Parity(parity), "{shape:?}");
                parity += 1;
            }
            let fair = (row.index() + 1) as f64 * shape.data() as f64 / shape.rows() as f64;
            assert!((data as f64 - fair).abs() < 1.0, "{shape:?}");
        }
        assert_eq!((data, parity), (shape.data(), shape.parity()));
    }
}

#[test]
fn any_two_rows_share_exactly_one_line() {
    let is_quick = |shape: &Shape| shape.q() < 128 || shape.data() != Shape::capacity(7) - 1;
    for plane in shapes().filter(is_quick).map(Plane::new) {
        let (shape, q) = (plane.shape(), plane.shape().q());
        assert_eq!(plane.lines().len(), q * q + q);
        let incidences: usize = plane.lines().map(|line| plane.rows_of(line).len()).sum();
        assert_eq!(incidences, shape.rows() * (q + 1));
        assert!(plane.lines().all(|line| plane.rows_of(line).len() <= q));
        for row in shape.all_rows() {
            let mut shared = vec![0u8; shape.rows()];
            for &line in plane.lines_through(row) {
                plane.rows_of(line).iter().for_each(|other| shared[other.index()] += 1);
            }
            assert_eq!(usize::from(std::mem::replace(&mut shared[row.index()], 1)), q + 1);
            assert!(shared == vec![1; shape.rows()], "{shape:?}, {row:?}");
        }
    }
}

#[test]
fn the_lines_have_rank_three_to_the_log_q_and_the_parity_rows_alone_reach_it() {
    for log_q in ORDERS {
        let (plane, rank) = (full_plane(log_q), 3usize.pow(log_q.into()));
        let all: Vec<Row> = plane.shape().all_rows().collect();
        assert_eq!(Echelon::new(&plane, &all).rank(), rank, "log q = {log_q}");
        assert_eq!(Echelon::new(&plane, &parity_rows(plane.shape())).rank(), rank);
    }
}

#[test]
fn encoding_keeps_the_data_and_makes_every_line_sum_to_zero() {
    let mut random = generator(1);
    for plane in shapes().map(Plane::new) {
        let shape = plane.shape();
        assert_eq!(plane.encoder().lost(), parity_rows(shape));
        assert_eq!(plane.encoder().unsolved(), [], "{shape:?}");
        let before: Vec<Lanes> = shape.all_rows().map(|_| Lanes(random.next_u64())).collect();
        let mut word = before.clone();
        plane.encode(&mut word);
        for row in (0..shape.data()).map(|number| shape.data_row(number)) {
            assert_eq!(word[row.index()], before[row.index()]);
        }
        for line in plane.lines() {
            let sum = plane.rows_of(line).iter().fold(0, |sum, row| sum ^ word[row.index()].0);
            assert_eq!((sum, plane.sum(line, &word)), (0, Lanes::ZERO), "{shape:?}, {line:?}");
        }
    }
}

/// The code is linear, so this covers every message.
#[test]
fn every_line_sums_to_zero_for_each_single_data_bit() {
    for plane in (2..=5).map(full_plane) {
        let shape = plane.shape();
        for number in 0..shape.data() {
            let mut word = vec![false; shape.rows()];
            word[shape.data_row(number).index()] = true;
            plane.encode(&mut word);
            assert!(plane.lines().all(|line| !plane.sum(line, &word)), "{shape:?}, bit {number}");
            assert!(word.iter().filter(|&&bit| bit).count() >= shape.q() + 2);
        }
    }
}

#[test]
fn a_shortened_word_is_the_full_word_with_zeros_left_out() {
    let mut random = generator(2);
    for log_q in 2..=6 {
        let (full, short) = (full_plane(log_q), plane(log_q, Shape::capacity(log_q) / 2));
        let word = random_codeword(&short, &mut random);
        let mut padded = vec![Lanes::ZERO; full.shape().rows()];
        for number in 0..short.shape().data() {
            let [from, to] = [&short, &full].map(|plane| plane.shape().data_row(number).index());
            padded[to] = word[from];
        }
        full.encode(&mut padded);
        for (from, to) in parity_rows(short.shape()).into_iter().zip(parity_rows(full.shape())) {
            assert_eq!(word[from.index()], padded[to.index()]);
        }
    }
}
