//! Searches in which a distance counts in units of the pair's mean size.

use std::cell::RefCell;

use super::tiers::Reach;
use super::{Grid, Index, Neighbourhood, Search, Slot};
use crate::geometry::{Rect, Site};
use crate::{Monitor, Result};

/// A first search allows for neighbours of this many mean sizes. Larger ones need a second.
const USUAL: f64 = 1.75;
/// A neighbour of more mean sizes than this has a search of its own.
const LARGE: f64 = 3.0;

/// What a search must find, if some of its distances are scaled.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scaled {
    /// The points within this plain distance, whatever their sizes.
    pub plain: f64,
    /// Those within this scaled distance.
    pub range: f64,
    /// Those within this scaled distance of a point that is itself so near...
    pub chained: f64,
    /// ...or at least so many of its nearest that have the centre's type.
    pub enough: usize,
}

impl Scaled {
    /// From a centre of this `size`, whose chained neighbours are no larger than `widest`.
    pub(super) fn reach(&self, size: f64, widest: f64) -> Reach {
        let (half, margin) = (self.range / 2.0, 1.0 + 1e-9);
        let chained = if self.chained > 0.0 { self.chained * (size / 2.0 + widest) } else { 0.0 };
        let own = chained.max(half * size);
        Reach { plain: self.plain * margin, own: own * margin, factor: half * margin }
    }
}

/// The least squared scaled distance between two of the `sites`, given a `bound` on that distance.
pub fn least_scaled_distance(sites: &[Site], bound: f64, monitor: &Monitor) -> Result<f64> {
    let scaled = Some(Scaled { plain: 0.0, range: bound, chained: 0.0, enough: 0 });
    let plain = Search::new(Rect::around(sites.iter().copied()), f64::INFINITY);
    let index = Index::new(Search { sizes: true, scaled, ..plain }, sites)?;
    let (mut near, mut least) = (Neighbourhood::default(), bound * bound);
    for (&site, number) in sites.iter().zip(0..) {
        monitor.check()?;
        index.find(site, Some(number), &mut near);
        least =
            near.points().map(|(other, d2)| d2 / site.squared_scale(other)).fold(least, f64::min);
    }
    Ok(least)
}

impl Grid {
    #[inline(never)]
    pub(super) fn find_scaled(&self, scaled: &Scaled, skip: Slot, near: &mut Neighbourhood) {
        let (centre, mean) = (near.centre, self.tiers.as_ref().map_or(0.0, |t| t.mean_size));
        self.list_within(scaled.reach(centre.size, USUAL * mean), skip, near);
        if scaled.chained == 0.0 {
            return;
        }
        let (mut widest, mut giants) = (0.0, Vec::new());
        let limit = scaled.chained.powi(2) * (1.0 + 1e-9);
        for (site, d2) in near.points() {
            if site.size > USUAL * mean && d2 <= limit * centre.squared_scale(site) {
                match site.size > LARGE * mean {
                    true => giants.push(site),
                    false => widest = site.size.max(widest),
                }
            }
        }
        if widest > 0.0 {
            self.list_within(scaled.reach(centre.size, widest), skip, near);
        }
        for giant in giants {
            self.add_witnesses(scaled, giant, 2.0 * mean / giant.size, skip, near);
        }
    }

    /// Adds enough of the points nearest to a `giant`. It looks within this `share` of its range
    /// first, and then ever further.
    fn add_witnesses(
        &self,
        scaled: &Scaled,
        giant: Site,
        share: f64,
        skip: Slot,
        near: &mut Neighbourhood,
    ) {
        thread_local!(static AROUND: RefCell<Neighbourhood> = RefCell::default());
        let centre = near.centre;
        // A grid that was planned for no points knows no mean size.
        let mut share = if scaled.enough == usize::MAX || share == 0.0 { 1.0 } else { share };
        AROUND.with_borrow_mut(|around| {
            around.centre = Site { t: centre.t, ..giant };
            loop {
                let range = scaled.chained * share.min(1.0);
                let own = Scaled { plain: 0.0, range, chained: 0.0, enough: 0 };
                self.list_within(own.reach(giant.size, 0.0), skip, around);
                let is_alike = |k: &usize| !self.search.types || around.kind(*k) == centre.kind;
                if share >= 1.0 || (0..around.len).filter(is_alike).count() > scaled.enough {
                    break;
                }
                share *= 2.0;
            }
            near.merge(around);
        });
    }
}
