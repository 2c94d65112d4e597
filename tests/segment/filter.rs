//! The Haar filter against its definition and the paper's lemma, and the distances.

use proptest::prelude::*;
use stepwatch::{distance, fit, haar};

/// A piecewise constant estimate, with ties and any offset, and a bandwidth that fits it.
fn estimates() -> impl Strategy<Value = (Vec<f64>, usize)> {
    let pieces = prop::collection::vec((-8_i32..8, 2_usize..40), 1..12);
    (pieces, prop_oneof![Just(0.0), Just(1e9)], 0.0..1.0).prop_map(
        |(pieces, offset, share): (_, f64, f64)| {
            let piece =
                |&(level, length): &(i32, usize)| vec![offset + f64::from(level) / 4.0; length];
            let estimate: Vec<f64> = pieces.iter().flat_map(piece).collect();
            let bandwidth = 1 + (share * share * (estimate.len() / 2) as f64) as usize;
            (estimate, bandwidth)
        },
    )
}

proptest! {
    #![proptest_config(crate::seeded_cases(200))]

    #[test]
    fn the_full_filter_is_its_definition((estimate, b) in estimates()) {
        let full = haar::full(&estimate, b).unwrap();
        prop_assert_eq!(full.len(), estimate.len() - 2 * b + 1);
        for (point, index) in full.iter().zip(b..) {
            let total: f64 = (index..index + b).map(|at| estimate[at] - estimate[at - b]).sum();
            prop_assert_eq!((point.index, point.value), (index, total / b as f64));
        }
    }

    #[test]
    fn the_reduced_filter_is_a_small_part_of_the_full_one((estimate, b) in estimates()) {
        let (full, reduced) = (haar::full(&estimate, b).unwrap(), haar::reduced(&estimate, b).unwrap());
        prop_assert!(reduced.len() <= 3 * fit::knots(&estimate).len() + 2);
        prop_assert!(reduced.is_sorted_by(|one, next| one.index < next.index));
        prop_assert!(reduced.iter().all(|point| *point == full[point.index - b]));
    }

    #[test]
    fn the_reduced_filter_loses_no_peak((estimate, b) in estimates()) {
        let reduced = haar::reduced(&estimate, b).unwrap();
        for point in haar::select(&haar::full(&estimate, b).unwrap(), 0.0).unwrap() {
            let near = reduced.iter().filter(|other| other.index.abs_diff(point.index) <= b);
            prop_assert!(near.map(|other| other.value.abs()).any(|size| size >= point.value.abs()));
        }
    }

    #[test]
    fn distances_equal_a_search_of_all_pairs(
        found in prop::collection::vec(0_usize..500, 1..9),
        truth in prop::collection::vec(0_usize..500, 1..9),
    ) {
        let farthest = |from: &[usize], to: &[usize]| {
            let nearest = |point: &usize| to.iter().map(|other| other.abs_diff(*point)).min();
            from.iter().filter_map(nearest).max().unwrap() as f64
        };
        let (missed, spurious) = (farthest(&truth, &found), farthest(&found, &truth));
        prop_assert_eq!(distance::screening(&found, &truth), missed);
        prop_assert_eq!(distance::precision(&found, &truth), spurious);
        prop_assert_eq!(distance::hausdorff(&found, &truth), missed.max(spurious));
    }
}

#[test]
fn finding_nothing_misses_everything_and_invents_nothing() {
    assert_eq!(distance::screening(&[], &[5]), f64::INFINITY);
    assert_eq!(distance::precision(&[], &[5]), 0.0);
    assert_eq!(distance::hausdorff(&[], &[]), 0.0);
}

#[test]
fn merging_keeps_the_peak_of_each_run() {
    let estimate = [vec![0.0; 30], vec![1.0; 3], vec![4.0; 40], vec![2.0; 30]].concat();
    let points = haar::select(&haar::full(&estimate, 8).unwrap(), 0.5).unwrap();
    let peaks: Vec<usize> = haar::merge(&points, 8)
        .iter()
        .map(|peak| peak.index)
        .collect();
    assert_eq!(peaks, [33, 73]);
}

#[test]
fn bad_arguments_are_errors() {
    for filter in [haar::full, haar::reduced] {
        assert!(filter(&[], 1).is_err());
        assert!(filter(&[1.0, f64::NAN], 1).is_err());
        assert!(filter(&[f64::MAX, f64::MIN], 1).is_err());
        assert!(filter(&[1.0, 2.0], 0).is_err());
        assert!(filter(&[1.0, 2.0, 3.0], 2).is_err());
    }
    assert!(haar::select(&[], -1.0).is_err() && haar::select(&[], f64::NAN).is_err());
}
