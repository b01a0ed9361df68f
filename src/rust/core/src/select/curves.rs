//! The Strauss and Geyer statistics at many radii at once.
//!
//! As the radius grows, each neighbour of a site counts over one interval of radii. So a whole
//! curve costs little more than one value. The tests compare it with the interactions' own T.

use crate::Result;
use crate::error::ensure;
use crate::geometry::Site;
use crate::memory::filled;
use crate::neighbours::{Index, Neighbourhood};

/// Strauss terms, and then Geyer terms for each saturation, each at all the radii.
pub struct Curves {
    squared_radii: Vec<f64>,
    saturations: Vec<usize>,
}

/// For each point of a pattern, the first radii that hold 1, 2, ... of its neighbours.
pub(super) struct Crowding {
    depth: usize,
    places: Vec<u16>,
}

impl Curves {
    pub fn new(radii: &[f64], saturations: Vec<usize>) -> Result<Self> {
        let is_usable = radii.is_sorted()
            && saturations.is_sorted()
            && (1..u16::MAX as usize).contains(&radii.len());
        ensure(is_usable && !saturations.contains(&0), "The scan needs increasing radii.")?;
        Ok(Self { squared_radii: radii.iter().map(|r| r * r).collect(), saturations })
    }

    pub fn dimension(&self) -> usize {
        self.squared_radii.len() * (1 + self.saturations.len())
    }

    pub fn range(&self) -> f64 {
        self.squared_radii[self.squared_radii.len() - 1].sqrt()
    }

    /// The first radius that holds a point at this squared distance, or one past the last.
    #[inline]
    fn place(&self, d2: f64) -> usize {
        self.squared_radii.partition_point(|&r2| r2 < d2)
    }

    pub(super) fn crowding(&self, index: &Index, pattern: &[Site]) -> Result<Crowding> {
        let depth = self.saturations.iter().max().map_or(1, |most| most + 1);
        let beyond = self.squared_radii.len() as u16;
        let mut places = filled(beyond, depth * pattern.len(), "scan")?;
        let (mut near, mut found) = (Neighbourhood::default(), Vec::new());
        for ((&site, number), own) in pattern.iter().zip(0..).zip(places.chunks_mut(depth)) {
            index.find(site, Some(number), &mut near);
            found.clear();
            found.extend(near.squared_distances().iter().map(|&d2| self.place(d2) as u16));
            found.sort_unstable();
            own.iter_mut().zip(&found).for_each(|(to, from)| *to = *from);
        }
        Ok(Crowding { depth, places })
    }

    /// Writes T at the centre of `near`, which `is_point` of the pattern or is not.
    pub(super) fn statistic(
        &self,
        (index, crowding): (&Index, &Crowding),
        near: &Neighbourhood,
        is_point: bool,
        t: &mut [f64],
    ) {
        let size = self.squared_radii.len();
        t.fill(0.0);
        let (counts, saturated) = t.split_at_mut(size);
        for (k, &d2) in near.squared_distances().iter().enumerate() {
            let first = self.place(d2);
            if first == size {
                continue;
            }
            counts[first] += 1.0;
            let full = &crowding.places[index.point(near, k) * crowding.depth..][..crowding.depth];
            for (&sat, steps) in self.saturations.iter().zip(saturated.chunks_exact_mut(size)).rev()
            {
                // The neighbour gains until it has `sat` others, among which the site is not.
                if first >= usize::from(full[sat - 1]) + usize::from(is_point) {
                    break;
                }
                steps[first] += 1.0;
                let last = usize::from(full[sat - 1 + usize::from(is_point)]);
                steps.get_mut(last).into_iter().for_each(|step| *step -= 1.0);
            }
        }
        (1..size).for_each(|k| counts[k] += counts[k - 1]);
        for (&sat, steps) in self.saturations.iter().zip(saturated.chunks_exact_mut(size)) {
            let mut gains = 0.0;
            for (step, &count) in steps.iter_mut().zip(&*counts) {
                gains += *step;
                *step = gains + if count < sat as f64 { count } else { sat as f64 };
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::geometry::Rect;
    use crate::interaction::build;
    use crate::neighbours::Search;

    #[test]
    fn the_curves_are_the_statistics_of_the_interactions() {
        let mut rng = crate::simulate::stream(1, 0);
        // On a lattice there are ties and duplicates.
        let mut site =
            |_| Site::new(rng.random_range(0..40).into(), rng.random_range(0..25).into());
        let sites: Vec<Site> = (0..400).map(&mut site).collect();
        let (pattern, radii, sats) = (&sites[..300], [0.5, 1.0, 1.7, 2.0, 3.0, 5.0], [1, 2, 5]);
        let curves = Curves::new(&radii, sats.to_vec()).unwrap();
        let search = Search::new(Rect::around(sites.iter().copied()), 10.0);
        let index =
            Index::new(Search { labels: true, positions: true, ..search }, pattern).unwrap();
        let crowding = curves.crowding(&index, pattern).unwrap();
        let (mut near, mut t) = (Neighbourhood::default(), vec![0.0; curves.dimension()]);
        for (&site, k) in sites.iter().zip(0..) {
            index.find(site, (k < 300).then_some(k), &mut near);
            curves.statistic((&index, &crowding), &near, k < 300, &mut t);
            for (j, value) in t.iter().enumerate() {
                let sat = sats[(j / radii.len()).max(1) - 1] as f64;
                let par = [("r", vec![radii[j % radii.len()]]), ("sat", vec![sat])];
                let kind = if j < radii.len() { "Strauss" } else { "Geyer" };
                let mut expected = [0.0];
                build(kind, &par.into_iter().collect()).unwrap().statistic(&near, &mut expected);
                assert_eq!(*value, expected[0], "site {k}, column {j}");
            }
        }
    }
}
