//! Any interaction, applied to each pair of types with a coefficient of its own.

use std::cell::RefCell;

use smallvec::{SmallVec, smallvec};

use super::hybrid::{has_offset, offset_of};
use super::nearest_few::NearestFew;
use super::scored::{Distances, add_gain, add_score, is_sated};
use super::{Count, Form, Interaction, Rankings};
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Cylinder, Site};
use crate::neighbours::Neighbourhood;

thread_local! {
    /// The parts of two neighbourhoods that a base interaction is shown.
    static SHOWN: RefCell<[Neighbourhood; 2]> = RefCell::default();
}

/// How a point of one type counts those of another.
#[derive(Debug, Clone, Copy)]
pub struct Link {
    /// Which of the base interactions.
    pub base: usize,
    /// The first position of its statistics in T.
    pub column: usize,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Rule {
    /// Each pair of points adds to the statistic of their types.
    Pairs,
    /// Each point has a score among the points of each type.
    Scores,
    /// Each type is a pattern of its own.
    Within,
}

pub struct Lifted {
    types: usize,
    bases: Vec<Box<dyn Interaction>>,
    /// For each base, the disc or cylinder beyond which a point does not count.
    shapes: Vec<Cylinder>,
    /// A row for each type that counts, and a column for each that is counted.
    links: Vec<Option<Link>>,
    rule: Rule,
    nearest: Option<NearestFew>,
    dimension: usize,
    reach: Cylinder,
    has_offset: bool,
    /// Whether a type may feel another that does not feel it.
    is_ordered: bool,
    /// Whether ties fall as in spatstat's multitype models, which round each distance first.
    rounds: bool,
}

impl Lifted {
    pub fn new(
        types: usize,
        bases: Vec<Box<dyn Interaction>>,
        links: Vec<Option<Link>>,
        rounds: bool,
    ) -> Result<Self> {
        let is_known = |link: &Link| link.base < bases.len();
        ensure(
            links.len() == types * types && links.iter().flatten().all(is_known),
            "Each pair of types needs a link.",
        )?;
        let rule = if bases.iter().all(|base| base.sums_pairs()) {
            Rule::Pairs
        } else if bases
            .iter()
            .all(|base| base.score(&mut [], &mut vec![0.0; base.dimension()]).is_some())
        {
            Rule::Scores
        } else {
            Rule::Within
        };
        let is_mutual =
            |k: usize| links[k].is_some() == links[k % types * types + k / types].is_some();
        let shape = |base: &dyn Interaction| {
            if rule == Rule::Scores { base.footprint() } else { base.reach() }
        };
        let end = |link: &Link| link.column + bases[link.base].dimension();
        Ok(Self {
            types,
            shapes: bases.iter().map(|base| shape(base.as_ref())).collect(),
            dimension: links.iter().flatten().map(end).max().unwrap_or(0),
            reach: bases
                .iter()
                .map(|base| base.reach())
                .reduce(Cylinder::union)
                .unwrap_or(0.0.into()),
            has_offset: bases.iter().any(|base| has_offset(base.as_ref())),
            is_ordered: rule == Rule::Pairs && !(0..links.len()).all(is_mutual),
            nearest: Rankings::by_type(types, &bases, &links)
                .filter(|_| types > 1)
                .and_then(NearestFew::new),
            rounds,
            bases,
            links,
            rule,
        })
    }

    /// The link by which a point of type `own` counts one of type `other`, if that is near enough.
    #[inline]
    fn link(&self, own: usize, other: usize, d2: f64) -> Option<Link> {
        let link = (*self.links.get(own * self.types + other).filter(|_| other < self.types)?)?;
        (d2 <= self.shapes[link.base].r * self.shapes[link.base].r).then_some(link)
    }

    /// The link by which the point `own` counts `other`, if that is near enough in time too.
    #[inline]
    fn link_between(&self, own: Site, other: Site, d2: f64) -> Option<Link> {
        self.link(own.kind, other.kind, d2)
            .filter(|link| self.shapes[link.base].spans(own.t, other.t))
    }

    /// The points of `crowd` that a base can count at this time. `kept` is space for them.
    #[inline]
    fn in_time<'a>(
        &self,
        base: usize,
        time: f64,
        crowd: &'a [Site],
        kept: &'a mut Vec<Site>,
    ) -> &'a [Site] {
        let shape = self.shapes[base];
        if shape.is_disc() {
            return crowd;
        }
        kept.clear();
        kept.extend(crowd.iter().filter(|other| shape.spans(time, other.t)));
        kept
    }

    /// Shows `visit` each neighbour that counts, as a lone pair.
    #[inline]
    fn for_pairs(
        &self,
        near: &Neighbourhood,
        mut visit: impl FnMut(&dyn Interaction, usize, &Neighbourhood),
    ) {
        SHOWN.with_borrow_mut(|[lone, _]| {
            for (site, d2) in near.points() {
                let d2 = if self.rounds { d2.sqrt().powi(2) } else { d2 };
                if let Some(link) = self.link(near.centre().kind, site.kind, d2) {
                    lone.set_timed_pair(d2, [near.centre().t, site.t]);
                    visit(self.bases[link.base].as_ref(), link.column, lone);
                }
            }
        });
    }

    /// The scores of u, and what its neighbours in `near` gain among their own in `crowd`.
    fn add_scores(
        &self,
        near: &Neighbourhood,
        crowd: &Neighbourhood,
        add: &mut dyn FnMut(usize, f64),
    ) {
        let (centre, own, mut kept) = (near.centre(), near.centre().kind, Vec::new());
        let is_alike = |point: &(Site, f64)| point.0.kind == own && !point.1.is_nan();
        let alike: SmallVec<[Site; 32]> =
            crowd.points().filter(is_alike).map(|point| point.0).collect();
        let mut counted: SmallVec<[(usize, f64); 32]> = SmallVec::new();
        for point @ (site, d2) in
            near.points().filter(|point| 4.0 * point.1 <= self.reach.r * self.reach.r)
        {
            counted.extend(self.link_between(centre, site, d2).map(|_| (site.kind, d2)));
            if let Some(Link { base, column }) = self.link_between(site, centre, d2) {
                let crowd = (self.in_time(base, site.t, &alike, &mut kept), self.shapes[base].r);
                let term = self.bases[base].as_ref();
                add_gain(term, point, crowd, site.kind == own, |k, value| add(column + k, value));
            }
        }
        counted.sort_unstable_by_key(|point| point.0);
        for run in counted.chunk_by(|a, b| a.0 == b.0) {
            if let Some(Link { base, column }) = self.link(own, run[0].0, 0.0) {
                let mut squared: Distances = run.iter().map(|point| point.1).collect();
                add_score(self.bases[base].as_ref(), &mut squared, |k, value| {
                    add(column + k, value)
                });
            }
        }
    }

    /// A point matters if a score would miss it: that of u, or that of a neighbour of u.
    fn mark_scores(&self, near: &Neighbourhood, marks: &mut [bool]) {
        let (centre, own) = (near.centre(), near.centre().kind);
        let mut by_type: Vec<_> = near
            .points()
            .enumerate()
            .filter(|(_, (site, d2))| site.kind == own || 4.0 * d2 <= self.reach.r * self.reach.r)
            .collect();
        by_type.sort_unstable_by_key(|(_, point)| point.0.kind);
        let sites: Vec<Site> = by_type.iter().map(|(_, point)| point.0).collect();
        let span = |kind: usize| {
            sites.partition_point(|s| s.kind < kind)..sites.partition_point(|s| s.kind <= kind)
        };
        let (alike, mut kept) = (span(own), Vec::new());
        for &(k, point @ (site, d2)) in &by_type {
            if let Some(Link { base, .. }) = self.link_between(centre, site, d2) {
                let crowd = self.in_time(base, centre.t, &sites[span(site.kind)], &mut kept);
                marks[k] |= !is_sated(self.bases[base].as_ref(), (centre, d2), crowd, 1);
            }
            let Some(Link { base, .. }) = self.link_between(site, centre, d2) else { continue };
            let crowd = self.in_time(base, site.t, &sites[alike.clone()], &mut kept);
            let (spare, r) = (1 + usize::from(site.kind == own), self.shapes[base].r);
            if !is_sated(self.bases[base].as_ref(), point, crowd, spare) {
                marks[k] = true;
                for &(j, (other, _)) in &by_type[alike.clone()] {
                    marks[j] |= other.squared_distance(site) <= r * r;
                }
            }
        }
    }

    /// T, or with `other` its bound: see [`Interaction::bound`].
    pub(super) fn add_parts(
        &self,
        near: &Neighbourhood,
        other: Option<&Neighbourhood>,
        add: &mut dyn FnMut(usize, f64),
    ) {
        if let (Some(nearest), None) = (&self.nearest, other) {
            return nearest.entries(near, add);
        }
        let own = near.centre().kind;
        match (self.rule, self.link(own, own, 0.0)) {
            (Rule::Pairs, _) => self.for_pairs(near, |base, column, lone| {
                base.entries(lone, &mut |k, value| add(column + k, value));
            }),
            (Rule::Scores, _) => self.add_scores(near, other.unwrap_or(near), add),
            (Rule::Within, None) => {}
            (Rule::Within, Some(Link { base, column })) => {
                SHOWN.with_borrow_mut(|[alike, others]| {
                    let base = &self.bases[base];
                    let mut t: SmallVec<[f64; 4]> = smallvec![0.0; base.dimension()];
                    alike.set_own_type(near);
                    match other.inspect(|other| others.set_own_type(other)) {
                        Some(_) => base.bound(alike, others, &mut t),
                        None => base.statistic(alike, &mut t),
                    }
                    (column..)
                        .zip(t)
                        .filter(|part| part.1 != 0.0)
                        .for_each(|(k, value)| add(k, value));
                })
            }
        }
    }
}

impl Interaction for Lifted {
    fn dimension(&self) -> usize {
        self.dimension
    }

    fn reach(&self) -> Cylinder {
        self.reach
    }

    fn form(&self) -> Form {
        Form {
            is_pairwise: false,
            is_stepwise: self.bases.iter().all(|base| base.form().is_stepwise),
        }
    }

    fn types(&self) -> Option<usize> {
        Some(self.types)
    }

    fn is_additive(&self) -> bool {
        self.rule == Rule::Pairs && self.reach.is_disc()
    }

    fn sums_pairs(&self) -> bool {
        self.rule == Rule::Pairs
    }

    fn rankings(&self) -> Option<Rankings> {
        Rankings::by_type(self.types, &self.bases, &self.links)
    }

    fn jumps(&self) -> Vec<f64> {
        let of_base =
            self.bases.iter().flat_map(|base| base.jumps().into_iter().chain(base.hard_core()));
        let mut jumps: Vec<f64> = of_base.collect();
        jumps.sort_by(f64::total_cmp);
        jumps.dedup();
        jumps
    }

    fn entries(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, f64)) {
        self.add_parts(near, None, add);
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        t.fill(0.0);
        self.add_parts(near, None, &mut |k, value| t[k] += value);
    }

    fn bound(&self, near: &Neighbourhood, other: &Neighbourhood, t: &mut [f64]) {
        t.fill(0.0);
        self.add_parts(near, Some(other), &mut |k, value| t[k] += value);
    }

    fn counts(&self, [own, other]: [usize; 2]) -> Option<Vec<Count>> {
        let Some(Link { base, column }) = self.link(own, other, 0.0) else {
            return (self.rule == Rule::Scores).then(Vec::new);
        };
        let mut counts = self.bases[base].counts([0, 0]).filter(|_| self.rule == Rule::Scores)?;
        counts.iter_mut().for_each(|count| count.column += column);
        Some(counts)
    }

    fn offset(&self, near: &Neighbourhood) -> Option<f64> {
        self.has_offset.then(|| {
            let mut sum = 0.0;
            self.for_pairs(near, |base, _, lone| sum += offset_of(base, lone));
            sum
        })
    }

    fn parts(&self, near: &Neighbourhood, add: &mut dyn FnMut(usize, usize, f64)) -> bool {
        self.nearest.as_ref().map(|nearest| nearest.parts(near, add)).is_some()
    }

    /// In a hierarchy the scores of two types are uncorrelated, so their pairs are left out.
    fn mark_influences(&self, near: &Neighbourhood, marks: &mut [bool]) {
        if self.rule == Rule::Scores {
            return self.mark_scores(near, marks);
        }
        let is_across = self.rule == Rule::Pairs && !self.is_ordered;
        for (k, mark) in marks.iter_mut().enumerate() {
            *mark |= is_across || near.kind(k) == near.centre().kind;
        }
    }
}
