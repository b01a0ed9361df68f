use std::ops::Range;

use super::hybrid::size_rule;
use super::tied::untied_theta;
use super::{
    Counted, Effort, Hybrid, Interaction, PairSteps, SizeRule, Steps, has_offset, offset_of,
};
use crate::error::ensure;
use crate::geometry::{Cylinder, Site};
use crate::neighbours::{Grid, Neighbourhood, Slot};
use crate::{Error, Result};

/// Stands for a coefficient of −∞ (γ = 0), so that it times T = 0 is 0 and not NaN.
const FORBIDDING: f64 = -1e280;

/// A power of two that takes anything below −1e218 to −∞.
const OVERFLOW: f64 = f64::from_bits((1023 + 300) << 52);

/// The most values in the tables of a model with types.
const MOST_STEPS: usize = 1 << 20;

/// Distances tried between two jumps when looking for attraction.
const TRIALS_PER_PIECE: usize = 256;

#[inline(always)]
pub(crate) fn forbidden_as_infinite(value: f64) -> f64 {
    // Scaling overflows exactly the forbidden values, with no branch to mispredict.
    value * OVERFLOW / OVERFLOW
}

/// The scale on which a model draws points together.
#[derive(Debug, Clone, Copy)]
pub struct Attraction {
    /// Two points this close may favour each other.
    pub shape: Cylinder,
    /// The reach of the terms that attract.
    pub reach: Cylinder,
    /// About how many neighbours a point needs to have all that it can gain.
    pub clump: usize,
    /// A size like most, or 0 if the terms ignore sizes.
    pub size: f64,
}

/// A hybrid with its coefficients: log λ(u, x) less the trend.
pub struct Potential {
    hybrid: Hybrid,
    theta: Vec<f64>,
    /// Terms with one of these can offset each other, and no others can.
    size_rules: Vec<Option<SizeRule>>,
    attracting_distance: Option<f64>,
    steps: Option<Steps>,
    /// The tables of a model that has them, unless `steps` is all that it needs.
    counted: Option<Counted>,
    /// Whether each term has limits.
    is_costly: Vec<bool>,
}

impl Potential {
    pub fn new(hybrid: Hybrid, theta: &[f64]) -> Result<Self> {
        ensure(theta.len() == hybrid.dimension(), "Each statistic needs one coefficient.")?;
        ensure(theta.iter().all(|&v| v < f64::INFINITY), "A coefficient is missing or infinite.")?;
        let theta = theta.iter().map(|v| v.max(FORBIDDING)).collect();
        let none = Neighbourhood::of(Site::default(), []);
        let is_costly =
            hybrid.terms().map(|(term, _)| term.limits(&none, Effort::None).is_some()).collect();
        let mut potential = Self {
            size_rules: hybrid.size_rules(),
            hybrid,
            theta,
            attracting_distance: None,
            steps: None,
            counted: None,
            is_costly,
        };
        let distances = potential.trial_distances();
        let attractions =
            potential.pairs().filter_map(|pair| potential.find_attraction(pair, &distances));
        potential.attracting_distance = attractions.reduce(f64::max);
        let jumps = potential.hybrid.jumps();
        let is_small =
            potential.hybrid.types().is_none_or(|types| types * types * jumps.len() <= MOST_STEPS);
        let Self { hybrid, theta, .. } = &potential;
        // A grid gives the tables one kind of distance, and no weights.
        let is_even = matches!(potential.size_rules[..], [] | [None] | [Some(SizeRule::Range)]);
        if is_small && is_even && hybrid.is_stepwise() {
            let mut tables = potential.pairs().map(|pair| potential.tabulate(pair, &jumps));
            if hybrid.is_additive() && hybrid.types().is_none() {
                potential.steps = tables.next();
            } else {
                potential.counted = Counted::new(hybrid, theta, PairSteps::new(tables));
            }
        }
        Ok(potential)
    }

    /// Each ordered pair of types, row by row.
    pub fn pairs(&self) -> impl Iterator<Item = [usize; 2]> + use<> {
        let types = self.hybrid.types().unwrap_or(1);
        (0..types * types).map(move |k| [k / types, k % types])
    }

    fn tabulate(&self, pair: [usize; 2], jumps: &[f64]) -> Steps {
        let mut near = Neighbourhood::default();
        Steps::new(jumps, |d2| self.of_pair(&mut near, d2, pair, None).max(FORBIDDING))
    }

    /// The additive terms' potential for a lone pair with no sizes. With a `rule`, only its terms
    /// count.
    fn of_pair(
        &self,
        near: &mut Neighbourhood,
        d2: f64,
        pair: [usize; 2],
        rule: Option<&Option<SizeRule>>,
    ) -> f64 {
        near.set_typed_pair(d2, pair);
        let terms =
            || self.hybrid.terms().filter(|term| rule.is_none_or(|&r| r == size_rule(term.0)));
        let mut sum: f64 = terms().map(|(term, _)| offset_of(term, near)).sum();
        for (term, columns) in terms().filter(|(term, _)| term.is_additive()) {
            if sum > f64::NEG_INFINITY {
                term.entries(near, &mut |k, value| sum += self.theta[columns.start + k] * value);
            }
        }
        forbidden_as_infinite(sum)
    }

    /// The pair potential, if the model is pairwise and that is a step function.
    pub fn steps(&self) -> Option<&Steps> {
        self.steps.as_ref()
    }

    pub(crate) fn counted(&self) -> Option<&Counted> {
        self.counted.as_ref()
    }

    /// Limits that [`Self::value`] never leaves.
    pub fn extremes(&self) -> [f64; 2] {
        let is_free = |(term, _): (&dyn Interaction, _)| !term.is_additive() && !has_offset(term);
        let mut sums = [
            if self.hybrid.terms().all(is_free) { 0.0 } else { f64::NEG_INFINITY },
            if self.attracting_distance.is_none() { 0.0 } else { f64::INFINITY },
        ];
        for (term, columns) in self.hybrid.terms().filter(|(term, _)| !term.is_additive()) {
            for theta in
                untied_theta(term, &self.theta[columns]).iter().filter(|&&theta| theta != 0.0)
            {
                let [a, b] = term.extremes().map(|t| forbidden_as_infinite(theta * t));
                sums = [sums[0] + a.min(b), sums[1] + a.max(b)];
            }
        }
        sums
    }

    pub fn hybrid(&self) -> &Hybrid {
        &self.hybrid
    }

    /// Space for the `t` argument of the methods below.
    pub fn scratch(&self) -> Vec<f64> {
        vec![0.0; self.theta.len()]
    }

    /// θᵀT(u, x) plus the offset. `t` is scratch space.
    #[inline]
    pub fn value(&self, near: &Neighbourhood, t: &mut [f64]) -> f64 {
        match self.hybrid.types() {
            None => self.total(near, t, |t| self.hybrid.statistic(near, t)),
            Some(types) => self.typed_value(near, types),
        }
    }

    /// Whether some term has limits that are much quicker than its value.
    pub fn is_costly(&self) -> bool {
        self.hybrid.types().is_none() && self.is_costly.contains(&true)
    }

    /// The part of [`Self::value`] that comes from the other terms.
    #[inline]
    pub fn cheap_part(&self, near: &Neighbourhood, t: &mut [f64]) -> f64 {
        self.total(near, t, |t| {
            for ((term, columns), &is_costly) in self.hybrid.terms().zip(&self.is_costly) {
                if is_costly { t[columns].fill(0.0) } else { term.statistic(near, &mut t[columns]) }
            }
        })
    }

    /// Limits on [`Self::value`], given its `cheap` part. With full effort, both are the value.
    #[inline]
    pub fn limits(&self, near: &Neighbourhood, cheap: f64, effort: Effort) -> [f64; 2] {
        let mut sums = [cheap; 2];
        for ((term, columns), _) in self.hybrid.terms().zip(&self.is_costly).filter(|pair| *pair.1)
        {
            let exact = || {
                let mut t = [0.0];
                term.statistic(near, &mut t);
                [t[0]; 2]
            };
            let [a, b] = term
                .limits(near, effort)
                .unwrap_or_else(exact)
                .map(|t| self.theta[columns.start] * t);
            sums = if a < b { [sums[0] + a, sums[1] + b] } else { [sums[0] + b, sums[1] + a] };
        }
        sums.map(forbidden_as_infinite)
    }

    /// Its cost follows the neighbours, and not the number of types.
    #[inline(never)]
    fn typed_value(&self, near: &Neighbourhood, types: usize) -> f64 {
        let first = near.centre().kind * types;
        let is_plain = first < types * types && !self.hybrid.has_sizes();
        if let (true, Some(Counted { depth: 0, steps, .. })) = (is_plain, &self.counted) {
            let of_point = |(k, &d2): (usize, &f64)| match near.kind(k) {
                kind if kind < types && !d2.is_nan() => steps.value(first + kind, d2),
                _ => 0.0,
            };
            return forbidden_as_infinite(
                near.squared_distances().iter().enumerate().map(of_point).sum(),
            );
        }
        let mut sum = self.hybrid.offset(near);
        if sum > f64::NEG_INFINITY {
            self.hybrid.entries(near, |k, value| sum += self.theta[k] * value);
        }
        forbidden_as_infinite(sum)
    }

    /// [`Self::value`], by the table if there is one. That leaves `t` alone.
    #[inline]
    pub fn value_near(&self, near: &Neighbourhood, t: &mut [f64]) -> f64 {
        let Some(steps) = self.steps.as_ref().filter(|_| !self.hybrid.has_sizes()) else {
            return self.value(near, t);
        };
        forbidden_as_infinite(
            near.squared_distances().iter().map(|&d2| steps.values()[steps.ring(d2)]).sum(),
        )
    }

    /// [`Self::value`] at `site`, given the points of `grid` but for the one in `skip`.
    #[inline(always)]
    pub fn value_in(
        &self,
        grid: &Grid,
        site: Site,
        skip: Slot,
        near: &mut Neighbourhood,
        t: &mut [f64],
    ) -> f64 {
        if let Some(steps) = &self.steps {
            if let Some(sum) = steps.sum(grid, site, skip) {
                return forbidden_as_infinite(sum);
            }
        }
        grid.find(site, skip, near);
        self.value(near, t)
    }

    /// For an inhibitory model, an extreme of [`Self::value`] over all x between two nested
    /// patterns: the greatest if `near` is the smaller pattern, otherwise the least.
    #[inline]
    pub fn bound(&self, near: &Neighbourhood, other: &Neighbourhood, t: &mut [f64]) -> f64 {
        self.total(near, t, |t| {
            for (term, columns) in self.hybrid.terms() {
                term.bound(near, other, &mut t[columns]);
            }
        })
    }

    #[inline(always)]
    fn total(&self, near: &Neighbourhood, t: &mut [f64], fill: impl FnOnce(&mut [f64])) -> f64 {
        let offset = self.hybrid.offset(near);
        if offset == f64::NEG_INFINITY {
            return offset;
        }
        fill(t);
        forbidden_as_infinite(
            self.theta.iter().zip(t).fold(offset, |sum, (theta, t)| sum + theta * *t),
        )
    }

    /// Whether a term that is not additive has a positive coefficient.
    fn attracts_alone(&self, term: &dyn Interaction, columns: Range<usize>) -> bool {
        !term.is_additive() && untied_theta(term, &self.theta[columns]).iter().any(|&v| v > 0.0)
    }

    /// Succeeds if no point can raise λ above the trend.
    ///
    /// Pairwise terms are judged together, as one may outweigh another at every distance.
    pub fn ensure_inhibitory(&self) -> Result<()> {
        for (index, (term, columns)) in self.hybrid.terms().enumerate() {
            if self.attracts_alone(term, columns) {
                return Err(Error::NotInhibitory(format!("component {} attracts", index + 1)));
            }
        }
        match self.attracting_distance() {
            Some(d) => Err(Error::NotInhibitory(format!("points {d:.3e} apart attract"))),
            None => Ok(()),
        }
    }

    /// `None` if the model is inhibitory. With several scales, this is the largest.
    pub fn attraction(&self) -> Option<Attraction> {
        const UNSATURATED: usize = 8;
        let size =
            self.hybrid.terms().find_map(|(term, _)| term.sizing()).map_or(0.0, |by| by.usual);
        let unit = |term: &dyn Interaction| term.sizing().map_or(1.0, |by| by.unit(size));
        let of_pairs = self.attracting_distance.map(|d| {
            let r = self.hybrid.jumps().into_iter().find(|&r| r >= d).unwrap_or(2.0 * d);
            let shape =
                self.hybrid.terms().map(|(term, _)| r * unit(term)).fold(0.0, f64::max).into();
            Attraction { shape, reach: shape, clump: UNSATURATED, size }
        });
        let attracts = |(term, columns): &(&dyn Interaction, Range<usize>)| {
            self.attracts_alone(*term, columns.clone())
        };
        let of_term = |(term, _): (&dyn Interaction, _)| {
            let most = term.saturation().map(|caps| caps.iter().copied().fold(1.0, f64::max));
            let clump = most.map_or(UNSATURATED, |most| most.min(30.0).ceil() as usize);
            let shape = Cylinder { r: term.footprint().r * unit(term), ..term.footprint() };
            let reach = if term.scaled().is_some() { shape.doubled() } else { term.reach() };
            Attraction { shape, reach, clump, size }
        };
        let all = self.hybrid.terms().filter(attracts).map(of_term).chain(of_pairs);
        all.max_by(|a, b| a.shape.r.total_cmp(&b.shape.r))
    }

    /// A distance at which the pairwise terms together favour a pair.
    pub fn attracting_distance(&self) -> Option<f64> {
        self.attracting_distance
    }

    fn find_attraction(&self, pair: [usize; 2], distances: &[f64]) -> Option<f64> {
        let mut near = Neighbourhood::default();
        // Terms that cancel exactly may leave a rounding error.
        distances.iter().copied().find(|d| {
            self.size_rules
                .iter()
                .any(|rule| self.of_pair(&mut near, d * d, pair, Some(rule)) > 1e-12)
        })
    }

    /// For each of [`Self::pairs`]: whether the pairwise terms favour it at some distance, and
    /// whether they forbid it at the shortest.
    pub fn pair_effects(&self) -> Vec<[bool; 2]> {
        let (distances, mut near) = (self.trial_distances(), Neighbourhood::default());
        let least = distances.iter().copied().fold(f64::INFINITY, f64::min);
        let effects = |pair| {
            let is_forbidden =
                self.of_pair(&mut near, least * least, pair, None) == f64::NEG_INFINITY;
            [self.find_attraction(pair, &distances).is_some(), is_forbidden]
        };
        self.pairs().map(effects).collect()
    }

    fn trial_distances(&self) -> Vec<f64> {
        let mut knots = [vec![0.0], self.hybrid.jumps()].concat();
        if self.hybrid.reach().r.is_infinite() {
            let last = knots[knots.len() - 1];
            knots.extend([10.0 * last, 100.0 * last]);
        }
        let is_flat =
            |(term, _): (&dyn Interaction, _)| term.form().is_stepwise || !term.is_additive();
        let trials = if self.hybrid.terms().all(is_flat) { 2 } else { TRIALS_PER_PIECE };
        let fractions = || (1..trials).rev().map(move |k| k as f64 / trials as f64);
        let between = |pair: &[f64]| {
            let (low, high) = (pair[0], pair[1]);
            fractions().chain([1e-9, 1.0 - 1e-9]).map(move |f| low + f * (high - low))
        };
        knots.windows(2).flat_map(between).collect()
    }
}
