//! A chain's changes, each made only if the potential passes a level. No more of the potential is
//! computed than the decision needs.

use super::births::Birth;
use super::state::State;
use crate::Result;
use crate::geometry::Site;
use crate::interaction::Effort;
use crate::neighbours::Slot;

#[inline(always)]
fn rises(new: f64, old: f64, level: f64) -> bool {
    new - level > old && new > f64::NEG_INFINITY
}

impl State<'_> {
    /// Adds the point if the potential there is above `level`.
    #[inline(always)]
    pub fn offer_birth(&mut self, birth: Birth, level: f64) -> Result<bool> {
        let is_born = level < self.extremes[1]
            && match self.is_lazy && self.ledger.is_none() {
                true => self.exceeds(birth.site, Slot::NONE, None, level),
                false => level < self.potential_at(birth.site),
            };
        if is_born {
            self.add_weighed(birth)?;
        }
        Ok(is_born)
    }

    /// Removes a free point if the potential there is below `level`.
    #[inline(always)]
    pub fn offer_death(&mut self, index: usize, level: f64) -> bool {
        let (site, slot) = (self.free()[index].site, self.free()[index].slot);
        let has_numbers = self.ledger.as_ref().is_some_and(|ledger| ledger.has_numbers());
        let dies = if self.extremes[1] < level && !has_numbers {
            true
        } else if self.is_lazy && !has_numbers {
            !self.exceeds(site, slot, None, level)
        } else {
            self.potential_without(site, slot) < level
        };
        if dies {
            self.ledger.iter_mut().for_each(|ledger| ledger.announce(site, &self.contacts[0], -1));
            self.remove(index);
        }
        dies
    }

    /// Puts `birth` in place of a free point, if the potential rises by more than `level`. A point
    /// that is impossible goes to any site that is not.
    #[inline(always)]
    pub fn offer_shift(&mut self, index: usize, birth: Birth, level: f64) -> Result<()> {
        let (site, slot) = (self.free()[index].site, self.free()[index].slot);
        let passes = |new: f64, old: f64| rises(new, old, level);
        let moves = if self.ledger.is_some() {
            self.shifts_by_ledger(index, birth.site, level)
        } else if self.is_lazy && level > f64::NEG_INFINITY {
            self.exceeds(birth.site, slot, Some(site), level)
        } else {
            let new = self.potential_without(birth.site, slot);
            new > f64::NEG_INFINITY
                && (passes(new, self.extremes[1])
                    || passes(new, self.potential_without(site, slot)))
        };
        if moves { self.replace(index, birth) } else { Ok(()) }
    }

    /// Whether a free point goes to a `target`. Out of line, it leaves other models their registers.
    #[inline(never)]
    fn shifts_by_ledger(&mut self, index: usize, target: Site, level: f64) -> bool {
        let (site, slot) = (self.free()[index].site, self.free()[index].slot);
        let passes = |new: f64, old: f64| rises(new, old, level);
        let Some(ledger) = &mut self.ledger else { return false };
        let [offered, own] = &mut self.contacts;
        let stays = Site { kind: target.kind, ..site } == target;
        self.grid.gather(target, slot, offered);
        let (offered, grid) = (&*offered, &self.grid);
        let own = move || {
            let own = own;
            if stays {
                return offered;
            }
            grid.gather(site, slot, own);
            &*own
        };
        if ledger.has_numbers() {
            let own = own();
            let old = ledger.weigh::<true>(site, own, true);
            let moves = passes(ledger.weigh::<false>(target, offered, false), old);
            let (site, contacts) = if moves { (target, offered) } else { (site, own) };
            ledger.announce(site, contacts, 1);
            moves
        } else {
            let new = ledger.weigh::<false>(target, offered, false);
            new > f64::NEG_INFINITY
                && (passes(new, self.extremes[1])
                    || passes(new, ledger.weigh::<false>(site, own(), true)))
        }
    }

    /// Whether the potential at `site` is above `level`, given all points but the one in `skip`.
    /// With a `rival`, it is the potential less that at the rival.
    #[inline(never)]
    fn exceeds(&mut self, site: Site, skip: Slot, rival: Option<Site>, level: f64) -> bool {
        let Self { potential, grid, near, t, extremes, .. } = self;
        let mut limits = [*extremes, if rival.is_some() { *extremes } else { [0.0; 2] }];
        let (sites, mut cheap) = ([site, rival.unwrap_or(site)], [0.0; 2]);
        // If the extremes are finite, a search alone will not narrow them.
        let order = match extremes[1] - extremes[0] < f64::INFINITY {
            true => [(Effort::None, 0), (Effort::Some, 0), (Effort::None, 1), (Effort::Some, 1)],
            false => [(Effort::None, 0), (Effort::None, 1), (Effort::Some, 0), (Effort::Some, 1)],
        };
        for (effort, k) in order.into_iter().chain([(Effort::Full, 0), (Effort::Full, 1)]) {
            let [[low, high], [rival_low, rival_high]] = limits;
            if low > rival_high + level || high <= rival_low + level {
                break;
            }
            if limits[k][0] < limits[k][1] {
                if effort == Effort::None {
                    grid.find(sites[k], skip, &mut near[k]);
                    cheap[k] = potential.cheap_part(&near[k], t);
                }
                limits[k] = potential.limits(&near[k], cheap[k], effort);
            }
        }
        limits[0][0] > limits[1][1] + level
    }
}
