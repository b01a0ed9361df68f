use std::ops::Range;

use super::{Interaction, SizeRule};
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Cylinder, Rect, Site};
use crate::neighbours::{Grid, Neighbourhood, Scaled, Search, Slot};

/// A product of interactions. Its T is the concatenation of theirs; with none it is Poisson.
pub struct Hybrid {
    terms: Vec<(Box<dyn Interaction>, Range<usize>)>,
    dimension: usize,
    hard_core: Option<f64>,
    /// The terms that have a finite offset.
    with_offset: Vec<usize>,
    types: Option<usize>,
    has_sizes: bool,
}

impl Hybrid {
    pub fn new(components: Vec<Box<dyn Interaction>>) -> Self {
        let hard_core = components.iter().filter_map(|term| term.hard_core()).reduce(f64::max);
        let is_offset =
            |k: &usize| components[*k].offset(&Neighbourhood::of(Default::default(), [])).is_some();
        let with_offset = (0..components.len()).filter(is_offset).collect();
        let types = components.iter().filter_map(|term| term.types()).max();
        let has_sizes = components.iter().any(|term| term.sizing().is_some());
        let mut dimension = 0;
        let place = |term: Box<dyn Interaction>| {
            let first = dimension;
            dimension += term.dimension();
            (term, first..dimension)
        };
        let terms = components.into_iter().map(place).collect();
        Self { terms, dimension, hard_core, with_offset, types, has_sizes }
    }

    /// Each component, with the positions of its statistics in T.
    pub fn terms(&self) -> impl Iterator<Item = (&dyn Interaction, Range<usize>)> {
        self.terms.iter().map(|(term, columns)| (term.as_ref(), columns.clone()))
    }

    pub fn dimension(&self) -> usize {
        self.dimension
    }

    pub fn hard_core(&self) -> Option<f64> {
        self.hard_core
    }

    /// A term that reaches nowhere in space, as when it has no pair of types, does not count.
    pub fn reach(&self) -> Cylinder {
        let reaches = self.terms().map(|(term, _)| term.reach()).filter(|reach| reach.r > 0.0);
        reaches.reduce(Cylinder::union).unwrap_or(0.0.into())
    }

    pub fn is_pairwise(&self) -> bool {
        self.terms().all(|(term, _)| term.form().is_pairwise)
    }

    pub fn is_additive(&self) -> bool {
        self.terms().all(|(term, _)| term.is_additive())
    }

    /// The number of types that its terms tell apart, if any does.
    pub fn types(&self) -> Option<usize> {
        self.types
    }

    pub fn has_sizes(&self) -> bool {
        self.has_sizes
    }

    /// The distinct things that its terms do with sizes, where `None` is nothing.
    pub fn size_rules(&self) -> Vec<Option<SizeRule>> {
        let mut rules = Vec::from_iter(self.terms().map(|(term, _)| size_rule(term)));
        rules.sort_by_key(|rule| rule.map(|rule| rule as u8));
        rules.dedup();
        rules
    }

    /// What a search must find for all the terms, if the distances of some are scaled.
    fn scaled(&self) -> Option<Scaled> {
        let unscaled = self.terms().filter(|(term, _)| term.scaled().is_none());
        let plain = unscaled.map(|(term, _)| term.reach().r).fold(0.0, f64::max);
        let both = |a: Scaled, b: Scaled| Scaled {
            plain,
            range: a.range.max(b.range),
            chained: a.chained.max(b.chained),
            enough: a.enough.max(b.enough),
        };
        let all = self.terms().filter_map(|(term, _)| term.scaled()).reduce(both)?;
        Some(Scaled { plain, ..all })
    }

    pub fn is_stepwise(&self) -> bool {
        self.terms().all(|(term, _)| term.form().is_stepwise)
    }

    /// The components' jumps and hard cores, in increasing order.
    pub fn jumps(&self) -> Vec<f64> {
        let mut jumps: Vec<f64> = self.hard_core.into_iter().collect();
        jumps.extend(self.terms().flat_map(|(term, _)| term.jumps()));
        jumps.sort_by(f64::total_cmp);
        jumps.dedup();
        jumps
    }

    /// The one search that serves every component.
    pub fn search(&self, frame: Rect, periodic: bool) -> Result<Search> {
        let higher_order = || self.terms().filter(|(term, _)| !term.is_additive());
        let half_side = frame.width().min(frame.height()) / 2.0;
        ensure(
            !periodic || higher_order().all(|(term, _)| term.reach().r <= half_side),
            "With periodic edges, an interaction that is not pairwise may reach \
             at most half way across the window.",
        )?;
        Ok(Search {
            frame,
            periodic,
            range: self.reach().r,
            duration: self.reach().q,
            types: self.types.is_some(),
            sizes: self.has_sizes,
            scaled: self.scaled(),
            positions: !self.is_additive(),
            labels: false,
        })
    }

    /// Writes T(u, x).
    #[inline]
    pub fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        for (term, columns) in self.terms().filter(|(_, columns)| !columns.is_empty()) {
            term.statistic(near, &mut t[columns]);
        }
    }

    /// [`Interaction::entries`] of all the terms.
    #[inline]
    pub fn entries(&self, near: &Neighbourhood, mut add: impl FnMut(usize, f64)) {
        for (term, columns) in self.terms().filter(|(_, columns)| !columns.is_empty()) {
            term.entries(near, &mut |k, value| add(columns.start + k, value));
        }
    }

    /// Writes T(u, x), and then the offset.
    #[inline]
    pub fn row(&self, near: &Neighbourhood, row: &mut [f64]) {
        self.statistic(near, row);
        row[self.dimension] = self.offset(near);
    }

    /// The sufficient statistic S of `sites`, as the sum of T over adding them one by one.
    pub fn total(&self, search: Search, sites: &[Site]) -> Result<Vec<f64>> {
        self.total_of(|_| true, search, sites)
    }

    /// [`Self::total`] for some of the terms, and 0 for the others.
    pub fn total_of(
        &self,
        is_wanted: impl Fn(&dyn Interaction) -> bool,
        search: Search,
        sites: &[Site],
    ) -> Result<Vec<f64>> {
        let terms = Vec::from_iter(self.terms().filter(|(t, k)| !k.is_empty() && is_wanted(*t)));
        let (mut near, mut total) = (Neighbourhood::default(), vec![0.0; self.dimension()]);
        let Some(range) = terms.iter().map(|(term, _)| term.reach().r).reduce(f64::max) else {
            return Ok(total);
        };
        let search = Search { range: range.min(search.range), ..search };
        let mut grid = Grid::planned(search, sites.len(), sites.iter().copied())?;
        for &site in sites {
            grid.find(site, Slot::NONE, &mut near);
            for (term, columns) in &terms {
                term.entries(&near, &mut |k, value| total[columns.start + k] += value);
            }
            grid.insert(site)?;
        }
        Ok(total)
    }

    /// The part of log λ(u, x) that has no coefficient: −∞ inside a hard core.
    #[inline]
    pub fn offset(&self, near: &Neighbourhood) -> f64 {
        let finite = self.with_offset.iter().filter_map(|&k| self.terms[k].0.offset(near));
        finite.fold(hard_core_offset(self.hard_core, near), |sum, offset| sum + offset)
    }
}

#[inline]
fn hard_core_offset(hard_core: Option<f64>, near: &Neighbourhood) -> f64 {
    match hard_core {
        Some(hc) if near.count_within(hc) > 0.0 => f64::NEG_INFINITY,
        _ => 0.0,
    }
}

pub(super) fn size_rule(term: &dyn Interaction) -> Option<SizeRule> {
    term.sizing().map(|sizing| sizing.rule)
}

pub(crate) fn has_offset(term: &dyn Interaction) -> bool {
    term.hard_core().is_some() || term.offset(&Neighbourhood::of(Default::default(), [])).is_some()
}

/// [`Hybrid::offset`] for one term.
pub(crate) fn offset_of(term: &dyn Interaction, near: &Neighbourhood) -> f64 {
    hard_core_offset(term.hard_core(), near) + term.offset(near).unwrap_or(0.0)
}
