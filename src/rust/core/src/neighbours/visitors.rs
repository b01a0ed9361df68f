//! What a search does with each block of points: it lists, gathers or counts the close ones.

use super::lanes::Places;
use super::scan::{Block, Column, Kernel};
use super::tiers::Reach;
use super::{Contacts, LANES, Neighbourhood};
use crate::geometry::{Cylinder, Site};

/// One block, as a search sees it.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub block: &'a Block,
    pub index: usize,
    /// A bit for each lane that counts.
    pub lanes: u32,
    /// The site searched around, less `shift`.
    pub centre: Site,
    /// On a torus, what to add to the block's points to bring them near the site.
    pub shift: Option<Site>,
    /// What to divide the squared distances by.
    pub scales: Option<[f64; LANES]>,
}

impl View<'_> {
    /// # Safety
    /// The processor must support the kernel.
    #[inline(always)]
    unsafe fn squared_distances<K: Kernel>(&self) -> K::Lanes {
        let Self { block, centre, .. } = *self;
        let Some(scales) = self.scales else {
            return unsafe { K::squared_distances(block, centre) };
        };
        let mut scaled = Places([block.x, block.y]).squared_distances(centre.x, centre.y);
        for k in 0..LANES {
            scaled[k] /= scales[k];
        }
        unsafe { K::load(&scaled) }
    }
}

/// A search of the tiers.
#[derive(Clone, Copy)]
pub(super) struct Tiered {
    pub reach: Reach,
    /// The centre's size, if the visitor is to see scaled distances.
    pub size: Option<f64>,
}

pub(super) trait Visitor {
    /// What is carried from block to block. It is passed by value to keep it in registers.
    type Tally: Default;

    /// # Safety
    /// The processor must support the kernel.
    unsafe fn visit<K: Kernel>(&mut self, tally: Self::Tally, view: View) -> Self::Tally;

    #[inline(always)]
    fn tiered(&self) -> Option<Tiered> {
        None
    }
}

impl<V: Visitor> Visitor for (V, Tiered) {
    type Tally = V::Tally;

    #[inline(always)]
    unsafe fn visit<K: Kernel>(&mut self, tally: Self::Tally, view: View) -> Self::Tally {
        unsafe { self.0.visit::<K>(tally, view) }
    }

    #[inline(always)]
    fn tiered(&self) -> Option<Tiered> {
        Some(self.1)
    }
}

/// With PLAIN, the points have no times, types or sizes, and no block is asked for them.
pub(super) struct Lister<'a, const PLAIN: bool> {
    pub near: &'a mut Neighbourhood,
    pub range2: f64,
    pub positions: bool,
    pub labels: bool,
    pub times: &'a [Column],
    pub kinds: &'a [Column],
    pub sizes: &'a [Column],
    pub duration: f64,
}

impl<const PLAIN: bool> Visitor for Lister<'_, PLAIN> {
    /// The number of points listed.
    type Tally = usize;

    #[inline(always)]
    unsafe fn visit<K: Kernel>(
        &mut self,
        len: usize,
        View { block, index, lanes, centre, shift, .. }: View,
    ) -> usize {
        let now = self.near.centre.t;
        let [to_d2, to_x, to_y, to_t, to_kind, to_size, to_slot] = self.near.lanes_from(len);
        unsafe {
            let d2 = K::squared_distances(block, centre);
            let mut close = K::at_most(d2, self.range2) & lanes;
            if let (false, Some(Column(times))) = (PLAIN, self.times.get(index)) {
                close &= K::at_most(
                    K::load(&times.map(|t| (t - now).abs())),
                    Cylinder::greatest_lag(self.duration, now),
                );
                K::pack(K::load(times), close, to_t);
            }
            if let (false, Some(Column(kinds))) = (PLAIN, self.kinds.get(index)) {
                K::pack(K::load(kinds), close, to_kind);
            }
            if let (false, Some(Column(sizes))) = (PLAIN, self.sizes.get(index)) {
                K::pack(K::load(sizes), close, to_size);
            }
            K::pack(d2, close, to_d2);
            if self.positions {
                K::pack(K::load(&block.x), close, to_x);
                K::pack(K::load(&block.y), close, to_y);
                if let Some(shift) = shift {
                    to_x.iter_mut().for_each(|x| *x += shift.x);
                    to_y.iter_mut().for_each(|y| *y += shift.y);
                }
            }
            if self.labels {
                let first = (index * LANES) as u32;
                let slots = std::array::from_fn(|lane| f64::from(first) + lane as f64);
                K::pack(K::load(&slots), close, to_slot);
            }
            len + close.count_ones() as usize
        }
    }
}

pub(super) struct Gatherer<'a> {
    pub contacts: &'a mut Contacts,
    pub range2: f64,
    pub times: &'a [Column],
    pub duration: f64,
}

impl Visitor for Gatherer<'_> {
    /// The number of points listed.
    type Tally = usize;

    #[inline(always)]
    unsafe fn visit<K: Kernel>(
        &mut self,
        len: usize,
        view @ View { index, lanes, centre, .. }: View,
    ) -> usize {
        unsafe {
            let d2 = view.squared_distances::<K>();
            let mut close = K::at_most(d2, self.range2) & lanes;
            if let Some(Column(times)) = self.times.get(index) {
                let lags = K::load(&times.map(|t| (t - centre.t).abs()));
                close &= K::at_most(lags, Cylinder::greatest_lag(self.duration, centre.t));
                K::pack(lags, close, self.contacts.put(len, index, close)[1]);
            }
            K::pack(d2, close, self.contacts.put(len, index, close)[0]);
            len + close.count_ones() as usize
        }
    }
}

/// Two squared radii.
pub(super) struct Counter(pub f64, pub f64);

impl Visitor for Counter {
    /// One count in each half.
    type Tally = u64;

    #[inline(always)]
    unsafe fn visit<K: Kernel>(&mut self, counts: u64, view @ View { lanes, .. }: View) -> u64 {
        let (first, second) = unsafe {
            let d2 = view.squared_distances::<K>();
            (K::at_most(d2, self.0) & lanes, K::at_most(d2, self.1) & lanes)
        };
        counts + u64::from(first.count_ones()) + (u64::from(second.count_ones()) << 32)
    }
}
