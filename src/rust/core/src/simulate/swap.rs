//! Bounds for pairwise models, by the birth-death-swap chain of Huber (2012).
//!
//! Each neighbour blocks a birth with probability 1 − h(d), where h is the pair factor. A point
//! that nothing blocks is born, and one that a single point blocks takes that point's place. The
//! swap is reversible, and settles doubt about the blocker, so denser models coalesce.

use super::Process;
use super::past::{Bounds, Past, Point, Size};
use crate::Result;
use crate::geometry::Site;
use crate::interaction::Potential;
use crate::memory::filled;
use crate::neighbours::{Contacts, Grid, Neighbourhood, Slot};

/// The factor h by which a pair multiplies the density.
pub(super) struct PairFactor<'a> {
    potential: &'a Potential,
    near: Neighbourhood,
    t: Vec<f64>,
    /// If h is a step function, its values.
    table: Vec<f64>,
}

impl<'a> PairFactor<'a> {
    /// `None` if the model is not pairwise.
    pub fn new(potential: &'a Potential) -> Option<Self> {
        let table =
            potential.steps().iter().flat_map(|steps| steps.values()).map(|v| v.exp()).collect();
        let (near, t) = (Neighbourhood::default(), potential.scratch());
        // With sizes, only a table takes the scaled distances that a grid gives.
        (potential.hybrid().is_pairwise() || potential.steps().is_some()).then_some(Self {
            potential,
            near,
            t,
            table,
        })
    }

    #[inline]
    fn at(&mut self, d2: f64) -> f64 {
        match self.potential.steps() {
            Some(steps) => self.table[steps.ring(d2)],
            None => {
                self.near.set_lone(d2);
                self.potential.value(&self.near, &mut self.t).exp()
            }
        }
    }
}

/// A uniform number for a newborn point and a neighbour, the same in every replay of the past.
#[inline]
fn pair_uniform(born: &Point, neighbour: Site) -> f64 {
    let mix = |a: u64, b: u64| {
        let product = u128::from(a ^ 0x243F_6A88_85A3_08D3) * u128::from(b ^ 0x9E37_79B9_7F4A_7C15);
        (product >> 64) as u64 ^ product as u64
    };
    let key = mix(born.threshold.to_bits(), neighbour.x.to_bits());
    (mix(key, neighbour.y.to_bits()) >> 11) as f64 / (1_u64 << 53) as f64
}

#[derive(Debug, Clone, Copy, Default)]
struct Occupant {
    label: u32,
    is_certain: bool,
}

pub(super) struct Swapper<'a, 'b> {
    factor: &'b mut PairFactor<'a>,
    /// The upper pattern.
    grid: Grid,
    by_label: Vec<Slot>,
    by_slot: Vec<Occupant>,
    size: Size,
    near: Contacts,
    blockers: Vec<Slot>,
}

impl<'a, 'b> Swapper<'a, 'b> {
    pub fn new(process: &Process, factor: &'b mut PairFactor<'a>, past: &Past) -> Result<Self> {
        let search = process.search(false)?;
        Ok(Self {
            factor,
            grid: Grid::planned(
                search,
                past.alive.len() / 2,
                past.alive.iter().map(|point| point.site),
            )?,
            by_label: filled(Slot::NONE, past.labels as usize, "exact sampler")?,
            by_slot: Vec::new(),
            size: Size::default(),
            near: Contacts::default(),
            blockers: Vec::new(),
        })
    }

    /// Fills the front of `blockers`, and says how many there are.
    #[inline]
    fn find_blockers(&mut self, point: &Point) -> usize {
        self.grid.gather(point.site, Slot::NONE, &mut self.near);
        if self.blockers.len() < self.near.len() {
            self.blockers.resize(self.near.len(), Slot::NONE);
        }
        let mut count = 0;
        for (slot, d2, _) in self.near.iter() {
            self.blockers[count] = slot;
            count += usize::from(pair_uniform(point, self.grid.site(slot)) >= self.factor.at(d2));
        }
        count
    }
}

impl Bounds for Swapper<'_, '_> {
    #[inline(always)]
    fn add(&mut self, point: &Point, is_certain: bool) -> Result<()> {
        let slot = self.grid.insert(point.site)?;
        if slot.index() >= self.by_slot.len() {
            self.by_slot.resize(slot.index() + 1, Occupant::default());
        }
        self.by_slot[slot.index()] = Occupant { label: point.label, is_certain };
        self.by_label[point.label as usize] = slot;
        self.size.upper += 1;
        self.size.in_doubt += usize::from(!is_certain);
        Ok(())
    }

    #[inline(always)]
    fn remove(&mut self, label: u32) {
        let slot = std::mem::replace(&mut self.by_label[label as usize], Slot::NONE);
        if slot != Slot::NONE {
            self.grid.remove(slot);
            self.size.upper -= 1;
            self.size.in_doubt -= usize::from(!self.by_slot[slot.index()].is_certain);
        }
    }

    #[inline]
    fn birth(&mut self, point: &Point) -> Result<()> {
        let count = self.find_blockers(point);
        if count > 1 && self.size.in_doubt == 0 {
            return Ok(());
        }
        let mut slots = self.blockers[..count].iter().copied();
        if count <= 1 {
            // Whether or not the blocker was really there, now it is gone and the new point is not.
            if let Some(slot) = slots.next() {
                self.remove(self.by_slot[slot.index()].label);
            }
            return self.add(point, true);
        }
        let mut certain = slots.filter(|slot| self.by_slot[slot.index()].is_certain);
        match (certain.next(), certain.next()) {
            (Some(_), Some(_)) => return Ok(()),
            // It is swapped out if none of the other blockers is really there.
            (Some(slot), None) => {
                self.by_slot[slot.index()].is_certain = false;
                self.size.in_doubt += 1;
            }
            _ => {}
        }
        self.add(point, false)
    }

    fn size(&self) -> Size {
        self.size
    }

    fn into_pattern(self) -> Option<Vec<Site>> {
        let members = self.by_label.iter().filter(|&&slot| slot != Slot::NONE);
        (self.size.in_doubt == 0).then(|| members.map(|&slot| self.grid.site(slot)).collect())
    }
}
