//! Statistics that no neighbourhood of u determines. They serve fitting alone.

use super::Sample;
use crate::geometry::{Polygon, Tessellation};
use crate::linear::{Matrix, column_slices};
use crate::memory::{collected, filled, grow, joined};
use crate::neighbours::Search;
use crate::{Monitor, Result};

const WHAT: &str = "connected components";

/// For each site, the number of components of x that a point there joins, where points within `r`
/// of each other are connected. A site that is a point of x is first taken out.
pub fn joined_components(sample: &Sample, r: f64, monitor: &Monitor) -> Result<Vec<f64>> {
    let n = sample.pattern.len();
    let points = Sample {
        pattern: collected(sample.pattern.iter().copied(), WHAT)?,
        sites: collected(sample.pattern.iter().copied(), WHAT)?,
        identity: collected((0..n as u32).map(Some), WHAT)?,
        torus: None,
    };
    let pairs = super::close_pairs(&points, r, monitor)?;
    let ends = column_slices(pairs.view());
    let (component, pieces) = components(n, ends[0], ends[1])?;
    let search = Search { labels: true, ..sample.search_within(r) };
    let parts = sample.fold_sites(
        &sample.index(search)?,
        monitor,
        || Ok(Vec::new()),
        |counts, site, index, near| {
            let label = |k| component[index.point(near, k)];
            let mut labels: Vec<_> = (0..near.squared_distances().len()).map(label).collect();
            labels.sort_unstable();
            labels.dedup();
            grow(counts, 1, WHAT)?;
            counts.push(sample.identity[site].map_or(labels.len(), |i| pieces[i as usize]) as f64);
            Ok(())
        },
    )?;
    joined(parts.iter().map(Vec::as_slice), WHAT)
}

/// Each point's component, and the number of pieces into which that falls without the point. The
/// edges run `from` and `to` points counted from 1, in the order of `from`.
///
/// In a depth-first search, a child is cut off if nothing below it links to above its parent.
fn components(n: usize, from: &[f64], to: &[f64]) -> Result<(Vec<usize>, Vec<usize>)> {
    let first_edge = |point: usize| from.partition_point(|&other| other <= point as f64);
    let [mut component, mut pieces, mut order, mut highest] =
        [filled(0, n, WHAT)?, filled(0, n, WHAT)?, filled(0, n, WHAT)?, filled(0, n, WHAT)?];
    let (mut seen, mut path) = (0, Vec::new());
    for root in 0..n {
        let mut arrival = (order[root] == 0).then_some(root);
        while arrival.is_some() || !path.is_empty() {
            if let Some(point) = arrival.take() {
                seen += 1;
                (component[point], order[point], highest[point]) = (root, seen, seen);
                pieces[point] = usize::from(point != root);
                grow(&mut path, 1, WHAT)?;
                path.push((point, first_edge(point)..first_edge(point + 1)));
            }
            let Some((point, edges)) = path.last_mut() else { break };
            let point = *point;
            match edges.next().map(|edge| to[edge] as usize - 1) {
                Some(other) if order[other] == 0 => arrival = Some(other),
                Some(other) => highest[point] = highest[point].min(order[other]),
                None => {
                    path.pop();
                    if let Some(&(parent, _)) = path.last() {
                        pieces[parent] += usize::from(highest[point] >= order[parent]);
                        highest[parent] = highest[parent].min(highest[point]);
                    }
                }
            }
        }
    }
    Ok((component, pieces))
}

/// A row for each Dirichlet cell that a site changes: the site, counted from 1, and the cell's area
/// with and without a point there. The site's own cell is infinite without it.
pub fn cell_areas(sample: &Sample, window: &Polygon, monitor: &Monitor) -> Result<Matrix> {
    let tiles = Tessellation::new(&sample.pattern, window, monitor)?;
    sample.collect_rows(sample.search_within(0.0), 3, monitor, |site, _, near, rows| {
        grow(rows, 3 * 64, "Dirichlet cells")?;
        tiles.changes(near.centre(), sample.identity[site], |with, without| {
            rows.extend([site as f64 + 1.0, with, without]);
        });
        Ok(())
    })
}
