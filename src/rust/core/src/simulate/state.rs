use super::MOST_POINTS;
use super::births::Birth;
use super::picks::AHEAD;
use crate::error::ensure_at_most;
use crate::geometry::Site;
use crate::interaction::{Effort, Potential};
use crate::memory::{collected, grow};
use crate::neighbours::{Grid, Neighbourhood, Search, Slot, prefetch};
use crate::{Monitor, Result};

#[derive(Debug, Clone, Copy)]
pub(super) struct Member {
    pub site: Site,
    pub log_weight: f64,
    pub slot: Slot,
}

/// The current pattern of a chain: free points that it may change, and fixed ones.
pub(super) struct State<'a> {
    potential: &'a Potential,
    search: Search,
    fixed: &'a [Site],
    free: Vec<Member>,
    grid: Grid,
    /// The number of points that the grid was laid out for.
    planned: usize,
    near: Neighbourhood,
    spare: Neighbourhood,
    t: Vec<f64>,
}

impl<'a> State<'a> {
    pub fn new(potential: &'a Potential, search: Search, fixed: &'a [Site]) -> Result<Self> {
        let grid = Grid::with_sites(search, fixed)?.0;
        let ((near, spare), t) = (Default::default(), potential.scratch());
        Ok(Self {
            potential,
            search,
            fixed,
            free: Vec::new(),
            grid,
            planned: fixed.len(),
            near,
            spare,
            t,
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

    /// Whether the potential at `site` is above `level`, given all points but the one in `skip`.
    /// With a `rival`, it is the potential less that at the rival. Costly terms are computed only
    /// as closely as the answer needs.
    #[inline(never)]
    pub fn exceeds(&mut self, site: Site, skip: Slot, rival: Option<Site>, level: f64) -> bool {
        let Self { potential, grid, near, spare, t, .. } = self;
        grid.find(site, skip, near);
        let mut cheap = [potential.cheap_part(near, t), 0.0];
        let mut limits = [potential.limits(near, cheap[0], Effort::None), [0.0; 2]];
        if let Some(rival) = rival.filter(|_| limits[0][1] > f64::NEG_INFINITY) {
            grid.find(rival, skip, spare);
            cheap[1] = potential.cheap_part(spare, t);
            limits[1] = potential.limits(spare, cheap[1], Effort::None);
        }
        for (effort, k) in
            [(Effort::Some, 0), (Effort::Some, 1), (Effort::Full, 0), (Effort::Full, 1)]
        {
            let [[low, high], [rival_low, rival_high]] = limits;
            if low > rival_high + level || high <= rival_low + level {
                break;
            }
            if limits[k][0] < limits[k][1] {
                limits[k] = potential.limits(if k == 0 { near } else { spare }, cheap[k], effort);
            }
        }
        limits[0][0] > limits[1][1] + level
    }

    /// The potential at `site`, given all points but the one in `skip`.
    #[inline(always)]
    pub fn potential_at(&mut self, site: Site, skip: Slot) -> f64 {
        self.potential.value_in(&self.grid, site, skip, &mut self.near, &mut self.t)
    }

    /// T at `site`, given all points but the one in `skip`, even inside a hard core.
    pub fn statistic_at(&mut self, site: Site, skip: Slot) -> &[f64] {
        self.grid.find(site, skip, &mut self.near);
        self.potential.hybrid().statistic(&self.near, &mut self.t);
        &self.t
    }

    /// log(λ / envelope) at a free point, given the others.
    #[inline(always)]
    pub fn log_ratio_of(&mut self, index: usize) -> f64 {
        let member = self.free[index];
        member.log_weight + self.potential_at(member.site, member.slot)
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

    #[inline]
    pub fn add(&mut self, Birth { site, log_weight }: Birth) -> Result<()> {
        ensure_at_most("number of points", self.free.len() as f64, MOST_POINTS)?;
        grow(&mut self.free, 1, "simulated pattern")?;
        self.free.push(Member { site, log_weight, slot: self.grid.insert(site)? });
        Ok(())
    }

    #[inline]
    pub fn remove(&mut self, index: usize) {
        self.grid.remove(self.free.swap_remove(index).slot);
    }

    #[inline]
    pub fn replace(&mut self, index: usize, Birth { site, log_weight }: Birth) -> Result<()> {
        self.grid.remove(self.free[index].slot);
        self.free[index] = Member { site, log_weight, slot: self.grid.insert(site)? };
        Ok(())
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
        if 2 * len.max(self.planned) > 3 * len.min(self.planned) + 64 {
            self.lay_out()?;
        }
        Ok(())
    }

    fn lay_out(&mut self) -> Result<()> {
        let (grid, slots) = Grid::with_sites(self.search, &self.sites()?)?;
        for (member, &slot) in self.free.iter_mut().zip(&slots[self.fixed.len()..]) {
            member.slot = slot;
        }
        (self.grid, self.planned) = (grid, slots.len());
        Ok(())
    }

    pub fn sufficient_statistic(&self) -> Result<Vec<f64>> {
        self.potential.hybrid().total(self.search, &self.sites()?)
    }
}
