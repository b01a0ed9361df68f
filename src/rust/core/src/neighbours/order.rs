//! Putting sites in an order in which searches stay in the processor's cache.

use crate::Result;
use crate::geometry::{Rect, Site};
use crate::memory::{collected, filled};

const WHAT: &str = "order of the points";

/// `items` in the order of their groups, and where each group starts and the last ends.
pub(crate) fn sort_into_groups<T: Copy>(
    items: &[T],
    groups: usize,
    group_of: impl Fn(&T) -> usize,
) -> Result<(Vec<T>, Vec<usize>)> {
    let labels = collected(items.iter().map(|item| group_of(item) as u32), WHAT)?;
    let mut starts = filled(0, groups + 2, WHAT)?;
    labels.iter().for_each(|&group| starts[group as usize + 2] += 1);
    (2..starts.len()).for_each(|k| starts[k] += starts[k - 1]);
    let mut sorted = collected(items.iter().copied(), WHAT)?;
    for (item, group) in items.iter().zip(labels) {
        let next = &mut starts[group as usize + 1];
        sorted[*next] = *item;
        *next += 1;
    }
    starts.pop();
    Ok((sorted, starts))
}

/// The numbers of `sites`, in horizontal bands of a few thousand.
pub(crate) fn banded_order(sites: &[Site]) -> Result<Vec<u32>> {
    let (frame, bands) = (Rect::around(sites.iter().copied()), sites.len() / 4096 + 1);
    let share = |i: u32| (sites[i as usize].y - frame.min.y) / frame.height();
    let band_of = |&i: &u32| ((share(i) * bands as f64) as usize).min(bands - 1);
    Ok(sort_into_groups(&collected(0..sites.len() as u32, WHAT)?, bands, band_of)?.0)
}
