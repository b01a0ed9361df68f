//! Searches that have no fixed radius, in a k-d tree.

use std::num::NonZero;

use kiddo::{ImmutableKdTree, SquaredEuclidean};
use rayon::prelude::*;
use smallvec::SmallVec;

use crate::geometry::Site;
use crate::linear::{Matrix, zeros};
use crate::memory::{collected, ensure_room};
use crate::{Monitor, Result};

const WHAT: &str = "tree of points";
/// What the tree takes while it is built, generously.
const BYTES_PER_POINT: usize = 100;
/// Searches between two looks at the monitor.
const TASK: usize = 4096;

/// A fixed pattern. The tree holds each place once, since it could not split a heap of duplicates.
pub struct Tree {
    tree: ImmutableKdTree<f64, 2>,
    /// The places and numbers of the points, with those at one place together.
    points: Vec<([f64; 2], u32)>,
    /// Where each place starts in `points`, and where the last ends.
    starts: Vec<u32>,
}

impl Tree {
    pub fn new(sites: &[Site]) -> Result<Self> {
        let mut points = collected(sites.iter().map(|s| [s.x + 0.0, s.y + 0.0]).zip(0..), WHAT)?;
        points.par_sort_unstable_by(|(a, i): &([f64; 2], u32), (b, j)| {
            a[0].total_cmp(&b[0]).then(a[1].total_cmp(&b[1])).then(i.cmp(j))
        });
        let is_first = |&k: &usize| k == 0 || points.get(k).is_none_or(|p| p.0 != points[k - 1].0);
        let starts = collected((0..=points.len()).filter(is_first).map(|k| k as u32), WHAT)?;
        let places = collected(starts.windows(2).map(|ends| points[ends[0] as usize].0), WHAT)?;
        ensure_room(BYTES_PER_POINT * places.len(), WHAT)?;
        let tree = ImmutableKdTree::new_from_slice(&places);
        Ok(Self { tree, points, starts })
    }

    /// The number of a point that is nearest to `site`. There must be one.
    #[inline]
    pub fn closest(&self, site: Site) -> usize {
        let found = self.tree.nearest_one::<SquaredEuclidean>(&[site.x, site.y]);
        self.points[self.starts[found.item as usize] as usize].1 as usize
    }

    /// Up to `k` points that are nearest to `site`, but for `skip`, with their squared distances.
    pub fn nearest(&self, site: Site, k: usize, skip: Option<u32>) -> SmallVec<[(u32, f64); 4]> {
        let wanted = NonZero::new(k + usize::from(skip.is_some()));
        let Some(wanted) = wanted.filter(|_| !self.points.is_empty()) else {
            return SmallVec::new();
        };
        let places = self.tree.nearest_n::<SquaredEuclidean>(&[site.x, site.y], wanted);
        let members = places.into_iter().flat_map(|place| {
            let ends = &self.starts[place.item as usize..];
            &self.points[ends[0] as usize..ends[1] as usize]
        });
        // Our own distances, so that ties fall as they do in the grid.
        let measured = members.map(|&([x, y], i)| (i, Site::new(x, y).squared_distance(site)));
        measured.filter(|found| Some(found.0) != skip).take(k).collect()
    }
}

/// A row for each site: the distances to the `k` nearest points, or infinity; and then the number
/// of the nearest, counted from 1. A site's `identity` is the point that it is, which is left out.
pub fn nearest(
    pattern: &[Site],
    sites: &[Site],
    identity: &[Option<u32>],
    k: usize,
    monitor: &Monitor,
) -> Result<Matrix> {
    let (tree, mut table) = (Tree::new(pattern)?, zeros(sites.len(), k + 1, WHAT)?);
    let parts: Vec<_> = table.axis_chunks_iter_mut(ndarray::Axis(0), TASK).collect();
    let tasks = parts.into_par_iter().zip(sites.par_chunks(TASK).zip(identity.par_chunks(TASK)));
    tasks.try_for_each(|(mut part, (sites, identity))| {
        for (i, (&site, &skip)) in sites.iter().zip(identity).enumerate() {
            let found = tree.nearest(site, k, skip);
            (0..k).for_each(|j| part[[i, j]] = found.get(j).map_or(f64::INFINITY, |f| f.1.sqrt()));
            part[[i, k]] = found.first().map_or(0.0, |first| f64::from(first.0) + 1.0);
        }
        monitor.check()
    })?;
    Ok(table)
}

/// The two closest of `sites` and their squared distance, if there are two.
pub fn closest_pair(sites: &[Site], monitor: &Monitor) -> Result<Option<([usize; 2], f64)>> {
    let tree = Tree::new(sites)?;
    let least =
        |a: &([usize; 2], f64), b: &([usize; 2], f64)| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0));
    let pair = |&([x, y], i): &([f64; 2], u32)| {
        let &(j, d2) = tree.nearest(Site::new(x, y), 1, Some(i)).first()?;
        Some(([i.min(j) as usize, i.max(j) as usize], d2))
    };
    let of_task =
        |points: &[_]| monitor.check().map(|()| points.iter().filter_map(pair).min_by(least));
    let parts: Vec<_> = tree.points.par_chunks(TASK).map(of_task).collect::<Result<_>>()?;
    Ok(parts.into_iter().flatten().min_by(least))
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn it_agrees_with_trying_every_pair() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(2);
        for n in 0..300 {
            let mut coordinate = || rng.random::<f64>().powi(1 + n % 7);
            let sites: Vec<_> = (0..n).map(|_| Site::new(coordinate(), coordinate())).collect();
            let pairs = (0..sites.len()).flat_map(|j| (0..j).map(move |i| [i, j]));
            let expected = pairs
                .map(|[i, j]| ([i, j], sites[i].squared_distance(sites[j])))
                .min_by(|a, b| a.1.total_cmp(&b.1));
            assert_eq!(closest_pair(&sites, &Monitor::default()).unwrap(), expected);
        }
    }

    #[test]
    fn lines_lattices_and_heaps_have_the_right_neighbours() {
        let shapes: [fn(usize) -> Site; 4] = [
            |i| Site::new(3.0, (i * 7 % 500) as f64),
            |i| Site::new((i % 4) as f64, (i / 4) as f64),
            |i| Site::new((i % 3) as f64, 0.0),
            |i| Site::new(if i % 9 == 0 { i as f64 } else { 0.0 }, (i as f64).sqrt()),
        ];
        for shape in shapes {
            let sites: Vec<_> = (0..500).map(shape).collect();
            let identity: Vec<_> = (0..500).map(Some).collect();
            let table = nearest(&sites, &sites, &identity, 2, &Monitor::default()).unwrap();
            for (site, row) in sites.iter().zip(table.rows()) {
                let mut all: Vec<_> =
                    sites.iter().map(|s| s.squared_distance(*site).sqrt()).collect();
                all.sort_by(f64::total_cmp);
                assert_eq!([row[0], row[1]], all[1..3]);
            }
        }
    }
}
