use super::{EdgeWeight, Residuals, accumulate};
use crate::Result;
use crate::error::ensure;
use crate::linear::Matrix;

/// Weighted counts of the points within r of a site, from which K-functions are made.
pub enum PairCurve<'a> {
    /// Weight 1, up to the first r that passes the window's edge.
    Border,
    Weighted(&'a EdgeWeight),
}

impl Residuals<'_> {
    /// One curve after another. `clearance` is each site's distance to the window's edge.
    pub fn pair_counts(&self, curves: &[PairCurve], clearance: &[f64]) -> Result<Matrix> {
        ensure(clearance.len() == self.mass.len(), "Each site needs its distance to the edge.")?;
        let len = self.r.len();
        self.moments(
            self.sample.search_within(self.largest()),
            curves.len() * len,
            |site, _, near, s| {
                for (other, d2) in near.points() {
                    let (distance, bin) = (d2.sqrt(), self.bin(d2.sqrt()));
                    for (k, curve) in curves.iter().enumerate().filter(|_| bin < len) {
                        s[k * len + bin] += match curve {
                            PairCurve::Border => f64::from(distance <= clearance[site]),
                            PairCurve::Weighted(weight) => {
                                weight.of(near.centre(), clearance[site], other, distance)
                            }
                        };
                    }
                }
                for (curve, s) in curves.iter().zip(s.chunks_mut(len)) {
                    accumulate(s);
                    if matches!(curve, PairCurve::Border) {
                        s[len.min(self.r.partition_point(|&r| r <= clearance[site]) + 1)..]
                            .fill(0.0);
                    }
                }
            },
        )
    }

    /// The change that each site makes in the estimate of K, which for the whole pattern is `k`.
    pub fn k_changes(
        &self,
        weight: &EdgeWeight,
        k: &[f64],
        area: f64,
        clearance: [&[f64]; 2],
    ) -> Result<Matrix> {
        let [of_site, of_point] = clearance;
        let sizes = [
            (k.len(), self.r.len()),
            (of_site.len(), self.mass.len()),
            (of_point.len(), self.sample.pattern.len()),
        ];
        ensure(sizes.iter().all(|(a, b)| a == b), "The estimate of K does not match the pattern.")?;
        let n = self.sample.pattern.len() as f64;
        self.moments(
            self.sample.search_within(self.largest()),
            self.r.len(),
            |site, index, near, s| {
                for (j, (other, d2)) in near.points().enumerate() {
                    let (u, d) = (near.centre(), d2.sqrt());
                    let back = weight.of(other, of_point[index.point(near, j)], u, d);
                    self.step(s, d, area * (weight.of(u, of_site[site], other, d) + back));
                }
                accumulate(s);
                // K is a sum over ordered pairs, divided by their number.
                let (sign, m) = if self.sample.identity[site].is_some() {
                    (-1.0, n - 1.0)
                } else {
                    (1.0, n + 1.0)
                };
                for (s, k) in s.iter_mut().zip(k) {
                    *s = sign * ((k * n * (n - 1.0) + sign * *s) / (m * (m - 1.0)) - k);
                }
            },
        )
    }
}
