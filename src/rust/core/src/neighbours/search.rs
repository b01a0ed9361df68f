//! Searches of a grid. One traversal serves both listing neighbours and merely counting them.

use super::grid::END;
use super::lanes::{Places, squared_scales};
use super::layout::ROUNDER;
use super::scan::{self, Block, Column, Instructions, Kernel};
use super::tiers::Reach;
use super::visitors::{Counter, Gatherer, Lister, Tiered, View, Visitor};
use super::{Contacts, Grid, LANES, Neighbourhood, Search, Slot};
use crate::geometry::{Rect, Site};

/// A pair of numbers is passed in registers, and a whole site is not.
type Place = (f64, f64);

/// The block with each point at its nearest image.
#[inline(always)]
fn nearest_images(block: &Block, centre: Site, frame: Rect) -> Block {
    let wrap = |values: [f64; LANES], centre: f64, period: f64| {
        values.map(|at| at - ((at - centre) / period + ROUNDER - ROUNDER) * period)
    };
    Block { x: wrap(block.x, centre.x, frame.width()), y: wrap(block.y, centre.y, frame.height()) }
}

impl Grid {
    /// Fills `near` with the points in range of `centre`, leaving out the one in `skip`.
    #[inline]
    pub fn find(&self, centre: Site, skip: Slot, near: &mut Neighbourhood) {
        near.centre = centre;
        if let Some(scaled) = &self.search.scaled {
            return self.find_scaled(scaled, skip, near);
        }
        near.len = match self.times.is_empty() && self.kinds.is_empty() && self.sizes.is_empty() {
            true => self.traverse(centre, skip, self.lister::<true>(near)),
            false => self.traverse(centre, skip, self.lister::<false>(near)),
        };
        near.seal(self.search.positions);
    }

    #[inline(always)]
    fn lister<'a, const PLAIN: bool>(&'a self, near: &'a mut Neighbourhood) -> Lister<'a, PLAIN> {
        let Self { search: Search { range, duration, positions, labels, .. }, .. } = *self;
        let (times, kinds, sizes) = (&self.times[..], &self.kinds[..], &self.sizes[..]);
        Lister { near, range2: range * range, positions, labels, times, kinds, sizes, duration }
    }

    /// Fills `near` with the points of the tiers that are within `reach` of its centre.
    pub(super) fn list_within(&self, reach: Reach, skip: Slot, near: &mut Neighbourhood) {
        let centre = near.centre;
        let lister = Lister { range2: f64::INFINITY, ..self.lister::<false>(near) };
        let lister = Lister { labels: lister.labels || lister.positions, ..lister };
        near.len = self.traverse(centre, skip, (lister, Tiered { reach, size: None }));
        near.seal(self.search.positions);
    }

    /// Shows the `visitor` the scaled distances that are in range.
    #[inline(never)]
    fn traverse_scaled<V: Visitor>(&self, centre: Site, skip: Slot, visitor: V) -> V::Tally {
        let Some(scaled) = self.search.scaled else { return V::Tally::default() };
        let reach = scaled.reach(centre.size, 0.0);
        self.traverse(centre, skip, (visitor, Tiered { reach, size: Some(centre.size) }))
    }

    /// Fills `contacts` with the points in range of `centre`, leaving out the one in `skip`. In a
    /// scaled search, their distances are scaled.
    #[inline(always)]
    pub fn gather(&self, centre: Site, skip: Slot, contacts: &mut Contacts) {
        let Search { range, duration, .. } = self.search;
        let gatherer = Gatherer { contacts, range2: range * range, times: &self.times, duration };
        let len = if self.tiers.is_some() {
            // The tiers may have no block to show it.
            gatherer.contacts.put(0, 0, 0);
            self.traverse_scaled(centre, skip, Gatherer { range2: f64::INFINITY, ..gatherer })
        } else {
            self.traverse(centre, skip, gatherer)
        };
        contacts.seal(len);
    }

    /// The numbers of points within two radii of `centre`, but for the one in `skip`.
    /// Neither radius may exceed the grid's range. In a scaled search, they are scaled.
    #[inline(always)]
    pub fn count(&self, centre: Site, skip: Slot, squared_radii: [f64; 2]) -> [u32; 2] {
        let counter = Counter(squared_radii[0], squared_radii[1]);
        let counts = match self.tiers {
            Some(_) => self.traverse_scaled(centre, skip, counter),
            None => self.traverse(centre, skip, counter),
        };
        [counts as u32, (counts >> 32) as u32]
    }

    #[inline(always)]
    #[cfg_attr(not(target_arch = "x86_64"), allow(unused_unsafe))]
    fn traverse<V: Visitor>(&self, centre: Site, skip: Slot, visitor: V) -> V::Tally {
        let Site { x, y, t, .. } = centre;
        // SAFETY: `instructions` names a kernel that this processor was found to support.
        unsafe {
            match self.instructions {
                Instructions::Portable => self.traverse_portable((x, y), t, skip, visitor),
                #[cfg(target_arch = "x86_64")]
                Instructions::Avx2 => self.traverse_avx2((x, y), t, skip, visitor),
                #[cfg(avx512)]
                Instructions::Avx512 => self.traverse_avx512((x, y), t, skip, visitor),
            }
        }
    }

    #[inline(never)]
    fn traverse_portable<V: Visitor>(&self, at: Place, t: f64, skip: Slot, visitor: V) -> V::Tally {
        // SAFETY: every processor supports this kernel.
        unsafe { self.traverse_with::<scan::Portable, V>(at, t, skip, visitor) }
    }

    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2,popcnt")]
    unsafe fn traverse_avx2<V: Visitor>(
        &self,
        at: Place,
        t: f64,
        skip: Slot,
        visitor: V,
    ) -> V::Tally {
        unsafe { self.traverse_with::<scan::Avx2, V>(at, t, skip, visitor) }
    }

    #[cfg(avx512)]
    #[target_feature(enable = "avx512f,popcnt")]
    unsafe fn traverse_avx512<V: Visitor>(
        &self,
        at: Place,
        t: f64,
        skip: Slot,
        visitor: V,
    ) -> V::Tally {
        unsafe { self.traverse_with::<scan::Avx512, V>(at, t, skip, visitor) }
    }

    #[inline(always)]
    unsafe fn traverse_with<K: Kernel, V: Visitor>(
        &self,
        (x, y): Place,
        t: f64,
        skip: Slot,
        mut visitor: V,
    ) -> V::Tally {
        let Search { frame, periodic, range, .. } = self.search;
        let centre = Site { t, ..Site::new(x, y) };
        if let Some(tiered) = visitor.tiered() {
            return unsafe { self.visit_tiers::<K, V>(tiered, centre, skip, visitor) };
        }
        if periodic && 2.0 * range >= frame.width().min(frame.height()) {
            return self.traverse_nearest_images(centre, skip, visitor);
        }
        let mut tally = V::Tally::default();
        tally = unsafe { self.visit_cells::<K, V>(tally, centre, None, skip, &mut visitor) };
        if periodic {
            // The period to add to points across an edge, or 0 if no edge is in range.
            let across = |at: f64, low: f64, high: f64| {
                (high - low) * f64::from(i8::from(at + range >= high) - i8::from(at - range <= low))
            };
            let dx = across(centre.x, frame.min.x, frame.max.x);
            let dy = across(centre.y, frame.min.y, frame.max.y);
            if (dx != 0.0) | (dy != 0.0) {
                let shifts = [Site::new(dx, dy), Site::new(dx, 0.0), Site::new(0.0, dy)];
                for &shift in &shifts[..if (dx != 0.0) & (dy != 0.0) { 3 } else { 1 }] {
                    let image = Site { x: centre.x - shift.x, y: centre.y - shift.y, ..centre };
                    tally = unsafe {
                        self.visit_cells::<K, V>(tally, image, Some(shift), skip, &mut visitor)
                    };
                }
            }
        }
        tally
    }

    #[inline(always)]
    unsafe fn visit_cells<K: Kernel, V: Visitor>(
        &self,
        mut tally: V::Tally,
        centre: Site,
        shift: Option<Site>,
        skip: Slot,
        visitor: &mut V,
    ) -> V::Tally {
        let view = |index: usize| View {
            block: &self.blocks[index],
            index,
            lanes: skip.other_lanes_of(index),
            centre,
            shift,
            scales: None,
        };
        // The usual case has no loop whose length could be mispredicted.
        if let Some(entries) = self.layout.four_entries_near(centre) {
            if entries.iter().fold(END, |any, &index| any | self.next[index]) == END {
                for index in entries {
                    tally = unsafe { visitor.visit::<K>(tally, view(index)) };
                }
                return tally;
            }
        }
        for mut index in self.layout.entries_near(centre) {
            loop {
                tally = unsafe { visitor.visit::<K>(tally, view(index)) };
                match self.next[index] {
                    END => break,
                    following => index = following as usize,
                }
            }
        }
        tally
    }

    #[inline(always)]
    unsafe fn visit_tiers<K: Kernel, V: Visitor>(
        &self,
        Tiered { reach, size }: Tiered,
        centre: Site,
        skip: Slot,
        mut visitor: V,
    ) -> V::Tally {
        let Some(tiers) = &self.tiers else { return V::Tally::default() };
        let Search { frame, periodic, .. } = self.search;
        tiers.fold_near(
            (&self.search, centre, reach),
            V::Tally::default(),
            #[inline(always)]
            |mut tally, mut index| loop {
                let (mut block, Column(sizes)) = (self.blocks[index], &self.sizes[index]);
                if periodic {
                    block = nearest_images(&block, centre, frame);
                }
                let mut excess = Places([block.x, block.y]).squared_distances(centre.x, centre.y);
                for k in 0..LANES {
                    excess[k] -= reach.to(sizes[k]) * reach.to(sizes[k]);
                }
                let close = unsafe { K::at_most(K::load(&excess), 0.0) };
                let lanes = close & skip.other_lanes_of(index);
                let scales = size.map(|own| squared_scales(own, sizes));
                let view = View { block: &block, index, lanes, centre, shift: None, scales };
                tally = unsafe { visitor.visit::<K>(tally, view) };
                match self.next[index] {
                    END => break tally,
                    following => index = following as usize,
                }
            },
        )
    }

    /// On a torus narrower than the search, each point counts once, at its nearest image.
    #[inline(never)]
    fn traverse_nearest_images<V: Visitor>(
        &self,
        centre: Site,
        skip: Slot,
        mut visitor: V,
    ) -> V::Tally {
        self.blocks.iter().enumerate().fold(V::Tally::default(), |tally, (index, block)| {
            let block = &nearest_images(block, centre, self.search.frame);
            let lanes = skip.other_lanes_of(index);
            let view = View { block, index, lanes, centre, shift: None, scales: None };
            // SAFETY: every processor supports this kernel.
            unsafe { visitor.visit::<scan::Portable>(tally, view) }
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn brute_force(search: &Search, centre: Site, others: impl Iterator<Item = Site>) -> f64 {
        let gap = |d: f64, period: f64| if search.periodic { d.min(period - d) } else { d };
        let distance = |s: &Site| {
            let dx = gap((s.x - centre.x).abs(), search.frame.width());
            dx.hypot(gap((s.y - centre.y).abs(), search.frame.height()))
        };
        let is_recent = |s: &Site| (s.t - centre.t).abs() <= search.duration;
        others.filter(|s| distance(s) <= search.range && is_recent(s)).count() as f64
    }

    #[test]
    fn a_cylinder_finds_the_same_points_as_a_full_scan() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(3);
        let mut frame = Rect::new([0.0, 2.0], [0.0, 1.0]);
        (frame.min.t, frame.max.t) = (5.0, 15.0);
        for case in 0..60 {
            let search = Search {
                periodic: case % 2 == 0,
                duration: 10_f64.powf(rng.random_range(-1.5..1.2)),
                ..Search::new(frame, 10_f64.powf(rng.random_range(-1.5..0.0)))
            };
            let site =
                |_| Site { t: rng.random_range(5.0..15.0), ..frame.at(rng.random(), rng.random()) };
            let sites: Vec<_> = (0..1500).map(site).collect();
            let (grid, slots) = Grid::with_sites(search, &sites).unwrap();
            let mut near = Neighbourhood::default();
            for (&centre, &slot) in sites.iter().zip(&slots).take(100) {
                grid.find(centre, slot, &mut near);
                let expected = brute_force(&search, centre, sites.iter().copied()) - 1.0;
                assert_eq!(near.squared_distances().len() as f64, expected, "case {case}");
            }
        }
    }

    #[test]
    fn every_kernel_gives_back_both_the_time_and_the_type() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(2);
        let frame = Rect::new([0.0, 1.0], [0.0, 1.0]);
        let site = |kind| Site { t: rng.random(), kind, ..frame.at(rng.random(), rng.random()) };
        let sites: Vec<_> = (0..800).map(site).collect();
        let search =
            Search { duration: 0.3, types: true, positions: true, ..Search::new(frame, 0.2) };
        // A grid laid out for no points must extend its chains.
        let (mut grid, mut near) = (Grid::new(search, 0).unwrap(), Neighbourhood::default());
        let slots: Vec<_> = sites.iter().map(|&site| grid.insert(site).unwrap()).collect();
        for instructions in Instructions::available() {
            grid.instructions = instructions;
            for (&centre, &slot) in sites.iter().zip(&slots) {
                assert_eq!(grid.site(slot), centre);
                grid.find(centre, slot, &mut near);
                let expected = brute_force(&search, centre, sites.iter().copied()) - 1.0;
                let is_whole = |(site, _): &(Site, f64)| *site == sites[site.kind];
                assert_eq!(near.points().filter(is_whole).count() as f64, expected);
            }
        }
    }

    #[test]
    fn every_kernel_finds_the_same_points_as_a_full_scan() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        for case in 0..400 {
            let origin = [0.0, -3.0, 1e8][case % 3];
            let width = [1.0, 50.0, 0.02, 1.0, 1.0][case % 5];
            let frame = Rect::new([origin, origin + width], [origin, origin + 1.0]);
            let range = 10_f64.powf(rng.random_range(-3.0..0.3));
            let search = Search {
                frame,
                periodic: case % 2 == 0,
                positions: true,
                ..Search::new(frame, range)
            };
            let crowding = [1, 1, 1, 6][case % 4];
            let mut grid = Grid::new(search, rng.random_range(0..2000)).unwrap();
            let mut held = Vec::new();
            for _ in 0..600 {
                let [u, v] = [(); 2].map(|()| rng.random::<f64>().powi(crowding));
                held.push((frame.at(u, v), grid.insert(frame.at(u, v)).unwrap()));
                while !held.is_empty() && rng.random_bool(0.35) {
                    grid.remove(held.swap_remove(rng.random_range(0..held.len())).1);
                }
            }
            for &(centre, slot) in held.iter().take(30) {
                let others = held.iter().filter(|other| other.1 != slot).map(|other| other.0);
                let expected = brute_force(&search, centre, others);
                let found = Instructions::available().map(|instructions| {
                    let mut near = Neighbourhood::default();
                    grid.instructions = instructions;
                    grid.find(centre, slot, &mut near);
                    assert_eq!(near.count_within(range), expected, "case {case}");
                    assert_eq!(grid.count(centre, slot, [range * range; 2]), [expected as u32; 2]);
                    let mut contacts = Contacts::default();
                    grid.gather(centre, slot, &mut contacts);
                    assert!(contacts.iter().map(|c| c.1).eq(near.points().map(|point| point.1)));
                    assert!(contacts.iter().all(|c| held.iter().any(|point| point.1 == c.0)));
                    assert_eq!(near.count_around(centre, range, f64::INFINITY), expected);
                    near.sites_within(range).collect::<Vec<_>>()
                });
                assert!(found.collect::<Vec<_>>().windows(2).all(|pair| pair[0] == pair[1]));
            }
        }
    }
}
