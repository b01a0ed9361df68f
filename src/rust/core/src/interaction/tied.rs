//! An interaction whose coefficients are sums of fewer others: θ = Mβ, so its statistic is MᵀT.

use std::borrow::Cow;

use super::{Count, Form, Interaction, Lifted, Rankings};
use crate::Result;
use crate::error::ensure;
use crate::geometry::Cylinder;
use crate::linear::Sparse;
use crate::neighbours::Neighbourhood;

pub struct Tied {
    untied: Lifted,
    /// A row for each statistic of `untied`.
    map: Sparse,
}

/// The term's coefficients before any tie, whose signs say whether it attracts.
pub(super) fn untied_theta<'a>(term: &dyn Interaction, theta: &'a [f64]) -> Cow<'a, [f64]> {
    let Some(map) = term.tie() else { return theta.into() };
    (0..map.rows()).map(|k| map.row(k).iter().map(|&(j, x)| x * theta[j as usize]).sum()).collect()
}

/// Gives `add` what one of the pairs' statistics adds to those of the term, under any `tie`.
#[inline]
pub(super) fn spread(
    tie: Option<&Sparse>,
    column: usize,
    value: f64,
    mut add: impl FnMut(usize, f64),
) {
    let Some(map) = tie else { return add(column, value) };
    map.row(column).iter().for_each(|&(k, weight)| add(k as usize, weight * value));
}

impl Tied {
    pub fn new(untied: Lifted, map: Sparse) -> Result<Self> {
        ensure(map.rows() == untied.dimension(), "Each pair of types needs a row of the tie.")?;
        Ok(Self { untied, map })
    }

    fn write(&self, near: &Neighbourhood, other: Option<&Neighbourhood>, t: &mut [f64]) {
        t.fill(0.0);
        self.untied
            .add_parts(near, other, &mut |k, value| spread(self.tie(), k, value, |k, v| t[k] += v));
    }
}

impl Interaction for Tied {
    fn dimension(&self) -> usize {
        self.map.width
    }

    fn tie(&self) -> Option<&Sparse> {
        Some(&self.map)
    }

    fn reach(&self) -> Cylinder {
        self.untied.reach()
    }

    fn form(&self) -> Form {
        self.untied.form()
    }

    fn types(&self) -> Option<usize> {
        self.untied.types()
    }

    fn is_additive(&self) -> bool {
        self.untied.is_additive()
    }

    fn sums_pairs(&self) -> bool {
        self.untied.sums_pairs()
    }

    fn rankings(&self) -> Option<Rankings> {
        self.untied.rankings()
    }

    fn jumps(&self) -> Vec<f64> {
        self.untied.jumps()
    }

    fn entries(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, f64)) {
        self.untied.entries(near, &mut |k, value| spread(self.tie(), k, value, &mut *add));
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        self.write(near, None, t);
    }

    /// It bounds θᵀT, and not each part of T, if no untied coefficient is positive.
    fn bound(&self, near: &Neighbourhood, other: &Neighbourhood, t: &mut [f64]) {
        self.write(near, Some(other), t);
    }

    fn counts(&self, pair: [usize; 2]) -> Option<Vec<Count>> {
        self.untied.counts(pair)
    }

    fn offset(&self, near: &Neighbourhood) -> Option<f64> {
        self.untied.offset(near)
    }

    fn parts(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, usize, f64)) -> bool {
        self.untied.parts(near, &mut |place, k, value| {
            spread(self.tie(), k, value, |k, value| add(place, k, value));
        })
    }

    fn mark_influences(&self, near: &Neighbourhood, marks: &mut [bool]) {
        self.untied.mark_influences(near, marks);
    }
}
