//! Searches in which a distance counts in units of the pair's mean size.

use std::cell::RefCell;
use std::f64::consts::PI;

use super::lanes::{SizedChunks, vectorised};
use super::tiers::Reach;
use super::{Grid, Index, Neighbourhood, Search, Slot};
use crate::geometry::{Rect, Site};
use crate::{Monitor, Result};

/// With fewer neighbours than this, a first search allows for their own neighbours too...
const FEW_NEIGHBOURS: f64 = 30.0;
/// ...if they are no larger than this many mean sizes.
const USUAL: f64 = 1.75;
/// A neighbour of more mean sizes than this has a search of its own.
const LARGE: f64 = 3.0;

/// It keeps rounding from losing a point.
const MARGIN: f64 = 1.0 + 1e-9;

/// What a search must find, if some of its distances are scaled.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Scaled {
    /// The points within this plain distance, whatever their sizes.
    pub plain: f64,
    /// Those within this scaled distance.
    pub range: f64,
    /// Those within this scaled distance of a point that is itself so near...
    pub chained: f64,
    /// ...or of those that have the centre's type, so many that are nearer to it than the centre
    /// is, or else so many of the nearest.
    pub enough: usize,
}

impl Scaled {
    /// From a centre of this `size`: to the neighbours of any neighbour up to the `widest`, or if
    /// that is 0, to its own alone.
    pub(super) fn reach(&self, size: f64, widest: f64) -> Reach {
        let half = self.range / 2.0;
        let own = (self.chained * (size / 2.0 + widest)).max(half * size);
        Reach { plain: self.plain * MARGIN, own: own * MARGIN, factor: half * MARGIN }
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
        let Some(tiers) = &self.tiers else { return };
        let (centre, mean) = (near.centre, tiers.mean_size);
        let is_sparse = PI * (scaled.chained * mean).powi(2) * tiers.density < FEW_NEIGHBOURS;
        let reach = scaled.reach(centre.size, if is_sparse { USUAL * mean } else { 0.0 });
        self.list_within(reach, skip, near);
        if scaled.chained == 0.0 {
            return;
        }
        let (mut own, mut giants) = (reach.own, Vec::new());
        self.for_unsure(scaled, reach.own, near, |site, distance, range| {
            match site.size > LARGE * mean {
                true => giants.push((site, (range / scaled.chained).min(2.0 * mean / site.size))),
                false => own = own.max((distance + range * site.size / 2.0) * MARGIN),
            }
        });
        if own > reach.own {
            self.list_within(Reach { own, ..reach }, skip, near);
        }
        for (giant, share) in giants {
            self.add_witnesses(scaled, giant, share, skip, near);
        }
    }

    /// Shows `visit` each chained neighbour whose own may lie beyond a search with this part of its
    /// [`Reach`]: its distance, and the scaled one within which they lie.
    #[inline(always)]
    fn for_unsure(
        &self,
        scaled: &Scaled,
        own: f64,
        near: &Neighbourhood,
        mut visit: impl FnMut(Site, f64, f64),
    ) {
        thread_local!(static ALIKE: RefCell<(SizedChunks, Vec<usize>)> = RefCell::default());
        let (centre, limit) = (near.centre, scaled.chained.powi(2) * MARGIN);
        let is_covered = |size: f64, d2: f64, range: f64| {
            let room = own - range * size / 2.0;
            (room > 0.0) & (d2 <= room * room)
        };
        let is_unsure = |site: Site, d2: f64| {
            (d2 <= limit * centre.squared_scale(site)) & !is_covered(site.size, d2, scaled.chained)
        };
        ALIKE.with_borrow_mut(|(alike, open)| {
            near.list(open, is_unsure);
            if open.is_empty() {
                return;
            }
            let is_alike = |site: Site| !self.search.types || site.kind == centre.kind;
            alike.refill(near, |site| scaled.enough < usize::MAX && is_alike(site));
            vectorised(
                #[inline(always)]
                || {
                    alike.screen(near, scaled.enough, open);
                    for &place in open.iter() {
                        let (site, d2) = (near.site(place), near.d2[place]);
                        // One of those that are counted may be the point itself.
                        if alike.has_more(site, d2 / centre.squared_scale(site), scaled.enough) {
                            continue;
                        }
                        let range = alike.bound(site, scaled.enough).min(scaled.chained);
                        if !is_covered(site.size, d2, range) {
                            visit(site, d2.sqrt(), range);
                        }
                    }
                },
            );
        });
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
        // A grid that was planned for no points knows no mean size, and so gives no share.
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
