use super::{Residuals, accumulate};
use crate::Result;
use crate::error::ensure;
use crate::linear::Matrix;

impl Residuals<'_> {
    /// The change in the number of points with a neighbour within r, in three curves: the site's
    /// own part, that of the points for which it is the only such neighbour, and their sum.
    /// `nearest` has each point's distances to its nearest and second nearest neighbours.
    pub fn geyer_changes(&self, nearest: [&[f64]; 2]) -> Result<Matrix> {
        ensure(
            nearest.iter().all(|d| d.len() == self.sample.pattern.len()),
            "Each point needs its nearest distances.",
        )?;
        self.moments(
            self.sample.search_within(self.largest()),
            3 * self.r.len(),
            |site, index, near, s| {
                let (own, rest) = s.split_at_mut(self.r.len());
                let (others, total) = rest.split_at_mut(self.r.len());
                self.step(
                    own,
                    near.squared_distances().iter().fold(f64::INFINITY, |a, &b| a.min(b)).sqrt(),
                    1.0,
                );
                for (k, d) in near.squared_distances().iter().map(|d2| d2.sqrt()).enumerate() {
                    let [first, second] = nearest.map(|distances| distances[index.point(near, k)]);
                    let is_its_nearest =
                        self.sample.identity[site].is_some() && d <= first * (1.0 + 1e-12);
                    let next = if is_its_nearest { second } else { first };
                    if d < next {
                        self.step(others, d, 1.0);
                        self.step(others, next, -1.0);
                    }
                }
                accumulate(own);
                accumulate(others);
                total
                    .iter_mut()
                    .zip(own.iter().zip(others))
                    .for_each(|(total, (a, b))| *total = a + *b);
            },
        )
    }

    /// The number of triangles at each site whose longest side is at most r.
    pub fn triplet_changes(&self) -> Result<Matrix> {
        self.moments(self.sample.search_within(self.largest()), self.r.len(), |_, _, near, s| {
            for (k, (a, to_a)) in
                near.points().enumerate().take_while(|_| self.monitor.check().is_ok())
            {
                for (b, to_b) in near.points().take(k) {
                    self.step(s, a.squared_distance(b).max(to_a).max(to_b).sqrt(), 1.0);
                }
            }
            accumulate(s);
        })
    }
}
