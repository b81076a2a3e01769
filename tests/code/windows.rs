//! Runs of lost rows. The promise about a quarter of a file rests on the order of the points.

use crate::*;

fn check_windows(plane: &Plane, starts: impl Iterator<Item = usize>) {
    let shape = plane.shape();
    let word = random_codeword(plane, &mut SplitMix::new(8));
    for start in starts {
        let window: Vec<Row> = shape.all_rows().skip(start).take(width(shape)).collect();
        assert_eq!(window.len(), width(shape));
        assert!(is_recovered(plane, &word, &window), "{shape:?}: the window from row {start}");
    }
}

/// A quarter, and room for the rows that a run of pages only touches.
fn width(shape: Shape) -> usize {
    shape.rows() / 4 + 6
}

fn last_start(shape: Shape) -> usize {
    shape.rows() - width(shape)
}

#[test]
fn every_window_is_recovered_in_the_small_planes() {
    let shapes = (1..=18).map(|data| (3, data)).chain((1..=175).map(|data| (4, data)));
    for plane in shapes.map(|(log_q, data)| plane(log_q, data)) {
        check_windows(&plane, 0..=last_start(plane.shape()));
    }
}

#[test]
fn sampled_windows_are_recovered_in_the_large_planes() {
    let mut random = generator(9);
    for (log_q, shapes, samples) in [(5, 30, 20), (6, 8, 6), (7, 2, 2)] {
        // The standard profile's rate: 175 data rows to 81 of parity.
        let most = 3u64.pow(log_q.into()) * 175 / 81;
        let counts: Vec<u64> = (0..shapes).map(|_| 1 + random.below(most)).chain([most]).collect();
        for plane in counts.into_iter().map(|data| plane(log_q, data as usize)) {
            let last = last_start(plane.shape());
            let inner = (0..samples).map(|_| random.below(last as u64) as usize);
            check_windows(&plane, inner.chain([0, last]));
        }
    }
}

#[test]
fn periodic_losses_are_recovered() {
    for plane in (1..=175).map(|data| plane(4, data)) {
        let word = random_codeword(&plane, &mut SplitMix::new(10));
        for (period, phase) in [5, 8, 15].into_iter().flat_map(|p| (0..p).map(move |at| (p, at))) {
            let lost: Vec<Row> = plane.shape().all_rows().skip(phase).step_by(period).collect();
            assert!(
                is_recovered(&plane, &word, &lost),
                "{:?}: {phase} mod {period}",
                plane.shape()
            );
        }
    }
}
