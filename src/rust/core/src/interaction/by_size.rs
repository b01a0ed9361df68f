//! Any term that sums over pairs or has rankings, with its distances or its weights set by the sizes
//! of each pair.

use std::cell::RefCell;

use super::best_few::BestFew;
use super::hybrid::{has_offset, offset_of};
use super::tied::spread;
use super::{Count, Form, Interaction};
use crate::geometry::{Cylinder, Site};
use crate::linear::Sparse;
use crate::neighbours::{Neighbourhood, Scaled};
use crate::{Error, Result};

thread_local! {
    /// The neighbourhood that the inner term is shown.
    static SHOWN: RefCell<Neighbourhood> = RefCell::default();
}

/// What a pair's sizes change: its distance, or its weight.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum SizeRule {
    Range,
    Product,
    Mean,
    Gap,
}

impl SizeRule {
    pub fn named(name: &str) -> Result<Self> {
        Ok(match name {
            "range" => Self::Range,
            "product" => Self::Product,
            "mean" => Self::Mean,
            "gap" => Self::Gap,
            _ => return Err(Error::Invalid(format!("There is no use of sizes named {name}."))),
        })
    }

    /// The squared distance that the term sees, and the pair's weight.
    #[inline(always)]
    pub(super) fn of_pair(self, a: Site, b: Site, d2: f64) -> (f64, f64) {
        match self {
            Self::Range => (d2 / a.squared_scale(b), 1.0),
            Self::Product => (d2, a.size * b.size),
            Self::Mean => (d2, 0.5 * (a.size + b.size)),
            Self::Gap => (d2, (a.size - b.size).abs()),
        }
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Sizing {
    pub rule: SizeRule,
    /// A size like most, which only guides the samplers' starts.
    pub usual: f64,
    /// No point of a sampler may be larger.
    pub largest: f64,
}

impl Sizing {
    /// The term's unit of distance, for a pair of this mean size.
    pub(super) fn unit(&self, size: f64) -> f64 {
        if self.rule == SizeRule::Range { size } else { 1.0 }
    }
}

/// Its jumps and footprint are those of the inner term. So is its value at a site of size 0, from
/// which a [`super::Potential`] makes its tables.
pub struct BySize {
    inner: Box<dyn Interaction>,
    sizing: Sizing,
    /// Unless the term sums over pairs.
    best: Option<BestFew>,
    has_offset: bool,
}

impl BySize {
    pub fn new(inner: Box<dyn Interaction>, sizing: Sizing) -> Result<Self> {
        let lacking = || Error::Invalid("Sizes do not apply to this interaction.".into());
        let best = match inner.sums_pairs() {
            true => None,
            false => Some(BestFew::new(inner.rankings().ok_or_else(lacking)?, sizing.rule)),
        };
        Ok(Self { has_offset: has_offset(inner.as_ref()), inner, sizing, best })
    }

    /// What `ask` makes of the neighbourhood with the distances that the inner term sees.
    #[inline]
    fn shown<T>(&self, near: &Neighbourhood, ask: impl FnOnce(&Neighbourhood) -> T) -> T {
        if self.sizing.rule != SizeRule::Range || near.centre().size == 0.0 {
            return ask(near);
        }
        SHOWN.with_borrow_mut(|shown| {
            shown.set_scaled(near);
            ask(shown)
        })
    }

    /// T, or with a `crowd` its bound: see [`Interaction::bound`].
    fn add_parts(
        &self,
        near: &Neighbourhood,
        crowd: Option<&Neighbourhood>,
        add: &mut dyn FnMut(usize, f64),
    ) {
        let (centre, rule) = (near.centre(), self.sizing.rule);
        match &self.best {
            _ if centre.size == 0.0 => self.inner.entries(near, add),
            Some(best) => {
                best.entries(near, crowd, |k, value| spread(self.tie(), k, value, &mut *add))
            }
            None if rule == SizeRule::Range => {
                self.shown(near, |near| self.inner.entries(near, add))
            }
            None => SHOWN.with_borrow_mut(|lone| {
                for (site, d2) in near.points().filter(|point| !point.1.is_nan()) {
                    let weight = rule.of_pair(centre, site, d2).1;
                    lone.set_pair(centre, site, d2);
                    self.inner.entries(lone, &mut |k, value| add(k, weight * value));
                }
            }),
        }
    }
}

impl Interaction for BySize {
    fn dimension(&self) -> usize {
        self.inner.dimension()
    }

    fn reach(&self) -> Cylinder {
        let reach = self.inner.reach();
        Cylinder { r: reach.r * self.sizing.unit(self.sizing.largest), ..reach }
    }

    fn sizing(&self) -> Option<Sizing> {
        Some(self.sizing)
    }

    fn scaled(&self) -> Option<Scaled> {
        let (range, chained, enough) = match self.best.as_ref().map(BestFew::widest) {
            Some((cutoff, enough)) => (cutoff, cutoff, enough),
            None => (self.inner.reach().r, 0.0, 0),
        };
        let is_scaled = self.sizing.rule == SizeRule::Range;
        is_scaled.then_some(Scaled { plain: 0.0, range, chained, enough })
    }

    fn form(&self) -> Form {
        Form { is_pairwise: false, ..self.inner.form() }
    }

    fn types(&self) -> Option<usize> {
        self.inner.types()
    }

    fn tie(&self) -> Option<&Sparse> {
        self.inner.tie()
    }

    fn is_additive(&self) -> bool {
        self.inner.is_additive()
    }

    fn jumps(&self) -> Vec<f64> {
        self.inner.hard_core().into_iter().chain(self.inner.jumps()).collect()
    }

    fn footprint(&self) -> Cylinder {
        self.inner.footprint()
    }

    fn entries(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, f64)) {
        self.add_parts(near, None, add);
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        if self.best.is_none() && self.sizing.rule == SizeRule::Range {
            return self.shown(near, |near| self.inner.statistic(near, t));
        }
        t.fill(0.0);
        self.add_parts(near, None, &mut |k, value| t[k] += value);
    }

    fn bound(&self, near: &Neighbourhood, other: &Neighbourhood, t: &mut [f64]) {
        t.fill(0.0);
        self.add_parts(near, Some(other), &mut |k, value| t[k] += value);
    }

    fn counts(&self, pair: [usize; 2]) -> Option<Vec<Count>> {
        self.inner.counts(pair).filter(|_| self.sizing.rule == SizeRule::Range)
    }

    fn offset(&self, near: &Neighbourhood) -> Option<f64> {
        self.has_offset.then(|| self.shown(near, |near| offset_of(self.inner.as_ref(), near)))
    }

    fn parts(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, usize, f64)) -> bool {
        let Some(best) = &self.best else { return false };
        best.parts(near, |place, k, value| {
            spread(self.tie(), k, value, |k, value| add(place, k, value));
        });
        true
    }

    fn mark_influences(&self, near: &Neighbourhood, marks: &mut [bool]) {
        self.shown(near, |near| self.inner.mark_influences(near, marks));
    }
}
