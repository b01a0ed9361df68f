//! Changes in the estimates of F and G, which are made from censored distances to the pattern.

use super::Residuals;
use crate::error::ensure;
use crate::geometry::{Rect, Site};
use crate::linear::Matrix;
use crate::neighbours::{Index, Neighbourhood, Search};
use crate::{Error, Result};

#[derive(Debug, Clone, Copy)]
pub enum Estimator {
    KaplanMeier,
    ReducedSample,
}

/// The places from which distances to the pattern are measured: pixels for F, the points for G.
pub struct Probes<'a> {
    pub sites: &'a [Site],
    /// From each probe to the nearest point, to the second nearest, and to the window's edge.
    pub distances: [&'a [f64]; 3],
    /// For G, each site's distance to the edge, since a new point is a new probe.
    pub site_clearance: Option<&'a [f64]>,
    pub estimator: Estimator,
}

/// Counts for each bin of r, and one more for what is beyond.
#[derive(Clone)]
struct Histograms {
    /// By the lesser of the distance and the clearance.
    observed: Vec<f64>,
    /// By distance, where that is the lesser.
    uncensored: Vec<f64>,
    /// By clearance: all probes, then the uncensored ones.
    clearances: [Vec<f64>; 2],
}

impl Histograms {
    fn count(&mut self, residuals: &Residuals, distance: f64, clearance: f64, sign: f64) {
        let edge = residuals.bin(clearance);
        self.clearances[0][edge] += sign;
        if distance <= clearance {
            let bin = residuals.bin(distance);
            self.observed[bin] += sign;
            self.uncensored[bin] += sign;
            self.clearances[1][edge] += sign;
        } else {
            self.observed[edge] += sign;
        }
    }

    fn estimate(&self, estimator: Estimator, out: &mut [f64]) {
        let (mut left, mut running) = (self.observed.iter().sum::<f64>(), 0.0);
        for (k, value) in out.iter_mut().enumerate() {
            match estimator {
                Estimator::KaplanMeier => {
                    running += (1.0 - running) * self.uncensored[k] / left.max(1.0);
                    *value = running;
                    left -= self.observed[k];
                }
                Estimator::ReducedSample => {
                    running += self.uncensored[k];
                    *value = running / left;
                    running -= self.clearances[1][k];
                    left -= self.clearances[0][k];
                }
            }
        }
    }
}

impl Residuals<'_> {
    /// The change that each site makes in the estimate; then, as a fifth column, the estimate.
    pub fn distance_changes(&self, probes: &Probes) -> Result<Matrix> {
        let [first, second, clearance] = probes.distances;
        let is_whole = probes.distances.iter().all(|d| d.len() == probes.sites.len());
        ensure(
            is_whole && probes.site_clearance.is_none_or(|c| c.len() == self.mass.len()),
            "Each probe needs its distances.",
        )?;
        let zeros = vec![0.0; self.r.len() + 1];
        let mut whole = Histograms {
            observed: zeros.clone(),
            uncensored: zeros.clone(),
            clearances: [zeros.clone(), zeros],
        };
        first.iter().zip(clearance).for_each(|(&d, &b)| whole.count(self, d, b, 1.0));
        let mut estimate = vec![0.0; self.r.len()];
        whole.estimate(probes.estimator, &mut estimate);

        // A site changes only the probes to which it is, or would be, the nearest point.
        let range = self.largest().min(first.iter().fold(0.0, |a: f64, &b| a.max(b)));
        let search = Search {
            labels: true,
            ..Search::new(Rect::around(probes.sites.iter().copied()), range)
        };
        let index = Index::new(search, probes.sites)?;
        let mut columns = self.moments(
            self.sample.search_within(self.largest()),
            self.r.len(),
            |site, _, near, s| {
                let (point, mut changed, mut found) =
                    (self.sample.identity[site], whole.clone(), Neighbourhood::default());
                let sign = if point.is_some() { -1.0 } else { 1.0 };
                index.find(
                    near.centre(),
                    point.filter(|_| probes.site_clearance.is_some()),
                    &mut found,
                );
                for (k, &d2) in found.squared_distances().iter().enumerate() {
                    let j = index.point(&found, k);
                    if d2 <= first[j] * first[j] * (1.0 + 1e-12) {
                        changed.count(self, first[j], clearance[j], -1.0);
                        changed.count(
                            self,
                            if point.is_some() { second[j] } else { d2.sqrt() },
                            clearance[j],
                            1.0,
                        );
                    }
                }
                if let Some(site_clearance) = probes.site_clearance {
                    let nearest = near
                        .squared_distances()
                        .iter()
                        .fold(f64::INFINITY, |a, &b| a.min(b))
                        .sqrt();
                    changed.count(
                        self,
                        point.map_or(nearest, |i| first[i as usize]),
                        site_clearance[site],
                        sign,
                    );
                }
                changed.estimate(probes.estimator, s);
                s.iter_mut().zip(&estimate).for_each(|(s, whole)| *s = sign * (*s - whole));
            },
        )?;
        columns
            .push_column(ndarray::aview1(&estimate))
            .map_err(|_| Error::OutOfMemory("residuals"))?;
        Ok(columns)
    }
}
