//! T(u, x) against its definition, S(x ∪ u) − S(x \ u), computed by brute force.

mod common;

use common::hybrid;
use hybridppm_core::Monitor;
use hybridppm_core::fit::{Sample, statistics};
use hybridppm_core::geometry::Site;
use hybridppm_core::interaction::{Effort, Hybrid};
use hybridppm_core::neighbours::Neighbourhood;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn neighbours(x: &[Site], i: usize, r: f64) -> f64 {
    (0..x.len()).filter(|&j| j != i && x[i].squared_distance(x[j]) <= r * r).count() as f64
}

fn pairs(x: &[Site], r: f64) -> f64 {
    (0..x.len()).map(|i| neighbours(x, i, r)).sum::<f64>() / 2.0
}

fn saturated(x: &[Site], r: f64, sat: f64) -> f64 {
    (0..x.len()).map(|i| neighbours(x, i, r).min(sat)).sum()
}

fn triangles(x: &[Site], r: f64) -> f64 {
    let close = |i: usize, j: usize| x[i].squared_distance(x[j]) <= r * r;
    let triples =
        (0..x.len()).flat_map(|k| (0..k).flat_map(move |j| (0..j).map(move |i| (i, j, k))));
    triples.filter(|&(i, j, k)| close(i, j) && close(j, k) && close(i, k)).count() as f64
}

/// Scattered points, or points of a lattice, which repeat and lie at exactly the radius.
fn patterns() -> impl Strategy<Value = Vec<Site>> {
    let coordinate = || prop_oneof![0.0..1.0, (0..9).prop_map(|k| f64::from(k) / 8.0)];
    let sites = prop::collection::vec((coordinate(), coordinate()), 1..70);
    (sites, prop::sample::select(vec![0.0, -0.5, 1e8])).prop_map(|(sites, offset)| {
        sites.into_iter().map(|(x, y)| Site::new(x + offset, y + offset)).collect()
    })
}

fn radii() -> impl Strategy<Value = f64> {
    prop_oneof![0.01..0.4, Just(0.125), Just(0.25), Just(3.0)]
}

fn saturations() -> impl Strategy<Value = f64> {
    prop_oneof![0.0..6.0, (0..4).prop_map(f64::from), Just(f64::INFINITY)]
}

/// T and the offset at the last point of `x`: as a new site, and as a point of the pattern.
fn rows(hybrid: &Hybrid, x: &[Site]) -> [Vec<f64>; 2] {
    let last = x.len() - 1;
    [(&x[..last], None), (x, Some(last as u32))].map(|(pattern, identity)| {
        let sample = Sample {
            pattern: pattern.to_vec(),
            sites: vec![x[last]],
            identity: vec![identity],
            torus: None,
        };
        let mut row = ndarray::Array2::zeros((1, hybrid.dimension() + 1));
        statistics(hybrid, &sample, row.view_mut(), &Monitor::default()).unwrap();
        row.into_iter().collect()
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default()
    })]

    #[test]
    fn a_hybrid_has_the_change_in_each_statistic(
        x in patterns(), r in radii(), q in radii(), sat in saturations(), hc in 0.0..0.05,
    ) {
        let model = hybrid(&[
            ("Strauss", &[("r", &[r])]),
            ("Hardcore", &[("hc", &[hc])]),
            ("Geyer", &[("r", &[q]), ("sat", &[sat])]),
            ("Triplets", &[("r", &[r])]),
            ("PairPiece", &[("r", &[q / 2.0, q])]),
        ]);
        let change = |s: &dyn Fn(&[Site]) -> f64| s(&x) - s(&x[..x.len() - 1]);
        for row in rows(&model, &x) {
            prop_assert_eq!(row[0], change(&|x| pairs(x, r)));
            prop_assert!((row[1] - change(&|x| saturated(x, q, sat))).abs() < 1e-9);
            prop_assert_eq!(row[2], change(&|x| triangles(x, r)));
            prop_assert_eq!(row[3], change(&|x| pairs(x, q / 2.0)));
            prop_assert_eq!(row[3] + row[4], change(&|x| pairs(x, q)));
            prop_assert_eq!(row[5] == f64::NEG_INFINITY, change(&|x| pairs(x, hc)) > 0.0);
        }
    }

    #[test]
    fn bounds_enclose_every_pattern_between_two(
        x in patterns(), r in radii(), sat in saturations(), cuts in [0.0..1.0, 0.0..1.0],
    ) {
        let model = hybrid(&[
            ("Geyer", &[("r", &[r]), ("sat", &[sat])]),
            ("Triplets", &[("r", &[r])]),
            ("AreaInter", &[("r", &[r])]),
        ]);
        let (u, mut upper) = (x[0], Vec::new());
        for &site in &x[1..] {
            if !upper.contains(&site) {
                upper.push(site);
            }
        }
        let middle = &upper[..(cuts[0] * upper.len() as f64) as usize];
        let lower = &middle[..(cuts[1] * middle.len() as f64) as usize];
        let [lower, middle, upper] = [lower, middle, &upper].map(|x| Neighbourhood::of(u, x.to_vec()));
        for (term, _) in model.terms() {
            let mut t = [[0.0]; 4];
            term.bound(&lower, &upper, &mut t[0]);
            term.statistic(&middle, &mut t[1]);
            term.bound(&upper, &lower, &mut t[2]);
            term.bound(&middle, &middle, &mut t[3]);
            prop_assert!(t[0][0] <= t[1][0] + 1e-12 && t[1][0] <= t[2][0] + 1e-12, "{:?}", t);
            prop_assert_eq!(t[1], t[3]);
            if let Some([low, high]) = term.limits(&middle, Effort::None) {
                prop_assert!(low <= t[1][0] && t[1][0] <= high + 1e-12, "{:?}", (low, t[1], high));
            }
        }
    }
}
