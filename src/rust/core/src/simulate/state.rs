use super::MOST_POINTS;
use super::births::Birth;
use super::ledger::Ledger;
use super::picks::AHEAD;
use crate::error::ensure_at_most;
use crate::geometry::Site;
use crate::interaction::Potential;
use crate::memory::{collected, grow};
use crate::neighbours::{Contacts, Grid, Neighbourhood, Search, Slot, prefetch};
use crate::{Monitor, Result};

#[derive(Debug, Clone, Copy)]
pub(super) struct Member {
    pub site: Site,
    pub log_weight: f64,
    pub slot: Slot,
}

/// The current pattern of a chain: free points that it may change, and fixed ones.
pub(super) struct State<'a> {
    pub(super) potential: &'a Potential,
    search: Search,
    fixed: &'a [Site],
    fixed_slots: Vec<Slot>,
    free: Vec<Member>,
    pub(super) grid: Grid,
    /// The number of points that the grid was laid out for.
    planned: usize,
    /// With one, the grid finds contacts, and too few points for a neighbourhood.
    pub(super) ledger: Option<Ledger<'a>>,
    /// Those of a site that is offered, and of a point that may go.
    pub(super) contacts: [Contacts; 2],
    pub(super) near: [Neighbourhood; 2],
    pub(super) t: Vec<f64>,
    /// The potential never leaves these, which settles many proposals without a search.
    pub(super) extremes: [f64; 2],
    /// Whether limits on the potential are much quicker than its value.
    pub(super) is_lazy: bool,
}

impl<'a> State<'a> {
    /// It holds no point until [`Self::start_from`]. Only a state that is `tracked` gives T.
    pub fn new(
        potential: &'a Potential,
        search: Search,
        fixed: &'a [Site],
        tracked: bool,
    ) -> Result<Self> {
        Ok(Self {
            potential,
            search,
            fixed,
            fixed_slots: Vec::new(),
            free: Vec::new(),
            grid: Grid::new(Search::new(search.frame, f64::INFINITY), 0)?,
            planned: 0,
            ledger: potential.counted().filter(|_| !tracked).map(Ledger::new),
            contacts: Default::default(),
            near: Default::default(),
            t: potential.scratch(),
            extremes: potential.extremes(),
            is_lazy: potential.is_costly(),
        })
    }

    #[inline]
    pub fn free(&self) -> &[Member] {
        &self.free
    }

    #[inline(always)]
    pub fn is_large(&self) -> bool {
        self.grid.is_large()
    }

    #[inline(always)]
    pub fn prefetch_member(&self, index: usize) {
        self.free.get(index).into_iter().for_each(prefetch);
    }

    /// Starts loading what two coming searches will read.
    #[inline(always)]
    pub fn prefetch_around(&self, later: Option<Site>, sooner: Option<Site>) {
        later.into_iter().for_each(|site| self.grid.prefetch(site));
        sooner.into_iter().for_each(|site| self.grid.prefetch_overflow(site));
    }

    /// The fixed points, then the free ones.
    pub fn sites(&self) -> Result<Vec<Site>> {
        let free = self.free.iter().map(|member| member.site);
        collected(self.fixed.iter().copied().chain(free), "simulated pattern")
    }

    /// The free points, for another chain to go on from.
    pub fn members(&self) -> Result<Vec<Birth>> {
        let birth = |member: &Member| Birth { site: member.site, log_weight: member.log_weight };
        collected(self.free.iter().map(birth), "simulated pattern")
    }

    /// The potential at `site`, given all the points.
    #[inline(always)]
    pub fn potential_at(&mut self, site: Site) -> f64 {
        self.potential_without(site, Slot::NONE)
    }

    /// The potential at `site`, given all points but the one in `skip`. With a ledger, that point
    /// must be the one at `site`.
    #[inline(always)]
    pub fn potential_without(&mut self, site: Site, skip: Slot) -> f64 {
        match self.ledger {
            None => self.potential.value_in(&self.grid, site, skip, &mut self.near[0], &mut self.t),
            Some(_) => self.potential_by_ledger(site, skip),
        }
    }

    #[inline(never)]
    fn potential_by_ledger(&mut self, site: Site, skip: Slot) -> f64 {
        let Self { grid, ledger, contacts: [contacts, _], .. } = self;
        grid.gather(site, skip, contacts);
        ledger.as_mut().map_or(0.0, |l| l.weigh::<false>(site, contacts, skip != Slot::NONE))
    }

    /// T at `site`, given all points but the one in `skip`, even inside a hard core.
    pub fn statistic_at(&mut self, site: Site, skip: Slot) -> &[f64] {
        debug_assert!(self.ledger.is_none());
        self.grid.find(site, skip, &mut self.near[0]);
        self.potential.hybrid().statistic(&self.near[0], &mut self.t);
        &self.t
    }

    /// log(λ / envelope) at a free point, given the others.
    #[inline(always)]
    pub fn log_ratio_of(&mut self, index: usize) -> f64 {
        let member = self.free[index];
        member.log_weight + self.potential_without(member.site, member.slot)
    }

    /// Whether λ is zero at some free point.
    pub fn is_impossible(&mut self, monitor: &Monitor) -> Result<bool> {
        for index in 0..self.free.len() {
            monitor.check()?;
            if self.is_large() {
                let site = |later: usize| Some(self.free.get(index + later)?.site);
                self.prefetch_around(site(AHEAD / 2), site(AHEAD / 4));
            }
            if self.log_ratio_of(index) == f64::NEG_INFINITY {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn add(&mut self, birth: Birth) -> Result<()> {
        if self.ledger.is_some() {
            self.potential_at(birth.site);
        }
        self.add_weighed(birth)
    }

    /// Adds a point at the site whose potential was found last.
    #[inline(always)]
    pub fn add_weighed(&mut self, Birth { site, log_weight }: Birth) -> Result<()> {
        ensure_at_most("number of points", self.free.len() as f64, MOST_POINTS)?;
        grow(&mut self.free, 1, "simulated pattern")?;
        let slot = self.grid.insert(site)?;
        self.free.push(Member { site, log_weight, slot });
        let Some(ledger) = &mut self.ledger else { return Ok(()) };
        ledger.announce(site, &self.contacts[0], 1);
        ledger.enter(&self.grid, site, slot)
    }

    /// The numbers of its neighbours are left to the caller, as they are in [`Self::replace`].
    #[inline(always)]
    pub fn remove(&mut self, index: usize) {
        let slot = self.free.swap_remove(index).slot;
        self.grid.remove(slot);
        self.ledger.iter_mut().for_each(|ledger| ledger.strike(slot));
    }

    #[inline(always)]
    pub fn replace(&mut self, index: usize, Birth { site, log_weight }: Birth) -> Result<()> {
        let old = self.free[index].slot;
        self.grid.remove(old);
        let slot = self.grid.insert(site)?;
        self.free[index] = Member { site, log_weight, slot };
        let Some(ledger) = &mut self.ledger else { return Ok(()) };
        ledger.strike(old);
        ledger.enter(&self.grid, site, slot)
    }

    /// Makes these the free points.
    pub fn start_from(&mut self, births: impl Iterator<Item = Birth>) -> Result<()> {
        let member = |Birth { site, log_weight }| Member { site, log_weight, slot: Slot::NONE };
        self.free = collected(births.map(member), "simulated pattern")?;
        self.lay_out()
    }

    /// Lays the grid out anew if the pattern has outgrown it, or shrunk well below it.
    pub fn refit(&mut self) -> Result<()> {
        let len = self.fixed.len() + self.free.len();
        if 2 * len.max(self.planned) > 3 * len.min(self.planned) + 64 || self.grid.is_outgrown() {
            self.lay_out()?;
        }
        Ok(())
    }

    fn lay_out(&mut self) -> Result<()> {
        let search = self.ledger.as_ref().map_or(self.search, |l| l.narrowed(self.search));
        let sites = self.sites()?;
        let (grid, mut slots) = Grid::with_sites(search, &sites)?;
        for (member, &slot) in self.free.iter_mut().zip(&slots[self.fixed.len()..]) {
            member.slot = slot;
        }
        if let Some(ledger) = &mut self.ledger {
            ledger.restart(&grid, &sites, &slots)?;
        }
        slots.truncate(self.fixed.len());
        (self.grid, self.planned, self.fixed_slots) = (grid, sites.len(), slots);
        Ok(())
    }

    pub fn sufficient_statistic(&self) -> Result<Vec<f64>> {
        let (hybrid, sites) = (self.potential.hybrid(), self.sites()?);
        let Some(ledger) = &self.ledger else { return hybrid.total(self.search, &sites) };
        let mut total = hybrid.total_of(|term| term.is_additive(), self.search, &sites)?;
        let free = self.free.iter().map(|member| member.slot);
        ledger.add_scores(self.fixed_slots.iter().copied().chain(free), &mut total);
        Ok(total)
    }
}
