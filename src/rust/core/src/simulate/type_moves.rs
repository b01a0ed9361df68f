//! The shifts of a chain whose points have types.

use rand::RngExt;

use super::births::Birth;
use super::chain::Chain;
use super::state::Member;
use super::{Activity, Control};
use crate::Result;
use crate::geometry::Site;
use crate::memory::collected;
use crate::neighbours::sort_into_groups;

pub(super) struct TypeMoves<'a> {
    activity: &'a Activity<'a>,
    pub types: usize,
    keeps_types: bool,
    /// If points keep their types: the free points by type, and where each type starts.
    members: (Vec<usize>, Vec<usize>),
}

impl<'a> TypeMoves<'a> {
    pub fn new(activity: &'a Activity<'a>, control: &Control) -> Self {
        let (types, keeps_types) = (control.types.max(1), control.keeps_types);
        Self { activity, types, keeps_types, members: Default::default() }
    }

    pub fn group(&mut self, free: &[Member]) -> Result<()> {
        if self.keeps_types {
            let numbers = collected(0..free.len(), "simulated pattern")?;
            let kind = |&k: &usize| free[k].site.kind().min(self.types - 1);
            self.members = sort_into_groups(&numbers, self.types, kind)?;
        }
        Ok(())
    }
}

impl Chain<'_> {
    /// A free point, what is to replace it, and the log ratio of envelopes that the proposal does
    /// not cancel. Half of the proposals leave the point where it is, and give it another type.
    #[inline(never)]
    pub(super) fn propose_with_types(&mut self) -> Result<Option<(usize, Birth, f64)>> {
        let TypeMoves { activity, types, keeps_types, .. } = self.moves;
        if keeps_types {
            let birth = self.propose()?;
            let (numbers, starts) = &self.moves.members;
            let kind = birth.site.kind().min(types - 1);
            let alike = &numbers[starts[kind]..starts[kind + 1]];
            return Ok((!alike.is_empty())
                .then(|| (alike[self.rng.random_range(..alike.len())], birth, 0.0)));
        }
        let Some(index) = self.pick() else { return Ok(None) };
        // A trend that R must evaluate is too costly to ask about one site.
        if activity.is_costly() || self.rng.random() {
            return Ok(Some((index, self.propose()?, 0.0)));
        }
        let Member { site: from, log_weight, .. } = self.state.free()[index];
        let kind = (from.kind() + self.rng.random_range(1..types)) % types;
        let site = Site { t: kind as f64, ..from };
        let ratio = activity.log_envelope_ratio(from, site);
        Ok((log_weight + ratio).is_finite().then_some((index, Birth { site, log_weight }, ratio)))
    }
}
