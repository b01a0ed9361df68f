//! The shifts of a chain whose points have types.

use rand::RngExt;

use super::births::Birth;
use super::state::Member;
use super::{Activity, Random};
use crate::Result;
use crate::geometry::Site;
use crate::memory::collected;
use crate::neighbours::sort_into_groups;

pub(super) struct TypeMoves<'a> {
    activity: &'a Activity<'a>,
    pub types: usize,
    pub keeps_types: bool,
    /// If points keep their types: the free points by type, and where each type starts.
    members: (Vec<usize>, Vec<usize>),
}

impl<'a> TypeMoves<'a> {
    pub fn new(activity: &'a Activity<'a>, keeps_types: bool) -> Self {
        Self { activity, types: activity.types(), keeps_types, members: Default::default() }
    }

    pub fn group(&mut self, free: &[Member]) -> Result<()> {
        if self.keeps_types {
            let numbers = collected(0..free.len(), "simulated pattern")?;
            let kind = |&k: &usize| free[k].site.kind.min(self.types - 1);
            self.members = sort_into_groups(&numbers, self.types, kind)?;
        }
        Ok(())
    }

    /// If points keep their types, a free point that has the type of `site`.
    pub fn pick_alike(&self, site: Site, rng: &mut Random) -> Option<usize> {
        let (numbers, starts) = &self.members;
        let alike = &numbers[starts[site.kind]..starts[site.kind + 1]];
        (!alike.is_empty()).then(|| alike[rng.random_range(..alike.len())])
    }

    /// Half of the shifts leave a point where it is, and give it another type. That needs a trend
    /// which the envelope gives in full, and no sizes, since each type has its own.
    pub fn changes_type(&self, rng: &mut Random) -> bool {
        self.activity.is_envelope() && !self.activity.has_sizes() && !rng.random::<bool>()
    }

    /// The point with another type, and the log ratio of envelopes that this proposal does not
    /// cancel. `None` if the trend forbids it.
    #[inline]
    pub fn retyped(&self, member: Member, rng: &mut Random) -> Option<(Birth, f64)> {
        let Member { site: from, log_weight, .. } = member;
        let other = if self.types > 2 { rng.random_range(..self.types - 1) } else { 0 };
        let site = Site { kind: other + usize::from(other >= from.kind), ..from };
        let boost = self.activity.boost(site) - self.activity.boost(from);
        let (log_weight, ratio) =
            (log_weight - boost, self.activity.log_envelope_ratio(from, site) + boost);
        (log_weight + ratio).is_finite().then_some((Birth { site, log_weight }, ratio))
    }
}
