use rand::{RngExt, SeedableRng};

use super::{Activity, MOST_POINTS, Random};
use crate::error::{ensure, ensure_at_most};
use crate::geometry::Site;
use crate::memory::grow;
use crate::{Monitor, Result};

const SMALL_BATCH: usize = 256;
/// A costly trend is asked for ever larger batches, up to this.
const LARGE_BATCH: usize = 1 << 15;

/// A proposed site, and log(trend / envelope) there.
#[derive(Debug, Clone, Copy)]
pub(super) struct Birth {
    pub site: Site,
    pub log_weight: f64,
}

/// An endless supply of independent proposals from the activity's envelope.
pub(super) struct Births<'a> {
    activity: &'a Activity<'a>,
    rng: Random,
    sites: Vec<Site>,
    log_weights: Vec<f64>,
    used: usize,
    /// The size of every batch, if the number of draws is known.
    batch: Option<usize>,
}

impl<'a> Births<'a> {
    pub fn new(activity: &'a Activity<'a>, seeder: &mut Random) -> Self {
        let rng = Random::from_rng(seeder);
        Self { activity, rng, sites: Vec::new(), log_weights: Vec::new(), used: 0, batch: None }
    }

    /// Says that about this many will be drawn, so that a costly trend is asked once.
    pub fn expect(&mut self, draws: usize) {
        self.batch = Some(draws + draws / 32 + 32);
    }

    #[inline(always)]
    pub fn draw(&mut self) -> Result<Birth> {
        if self.used == self.sites.len() {
            self.refill()?;
        }
        let birth = Birth { site: self.sites[self.used], log_weight: self.log_weights[self.used] };
        self.used += 1;
        Ok(birth)
    }

    /// Adds so many independent points, with density proportional to the trend.
    pub fn scatter(&mut self, count: usize, to: &mut Vec<Birth>, monitor: &Monitor) -> Result<()> {
        let (wanted, mut misses) = (to.len().saturating_add(count), 0);
        ensure_at_most("number of starting points", wanted as f64, MOST_POINTS)?;
        grow(to, count, "starting pattern")?;
        while to.len() < wanted {
            monitor.check()?;
            ensure(misses < 1_000_000, "The trend is zero wherever a starting point could go.")?;
            let birth = self.draw()?;
            let is_kept = self.rng.random::<f64>() < birth.log_weight.exp();
            misses = if is_kept { 0 } else { misses + 1 };
            to.extend(is_kept.then_some(birth));
        }
        Ok(())
    }

    /// The site of a later draw, if it is known yet.
    #[inline(always)]
    pub fn upcoming(&self, draws: usize) -> Option<Site> {
        self.sites.get(self.used + draws).copied()
    }

    #[inline(never)]
    fn refill(&mut self) -> Result<()> {
        let most = if self.activity.is_costly() { LARGE_BATCH } else { SMALL_BATCH };
        let size = self.batch.unwrap_or(4 * self.sites.len()).clamp(SMALL_BATCH, most);
        self.sites.clear();
        self.sites.extend((0..size).map(|_| self.activity.propose(&mut self.rng)));
        self.used = 0;
        self.activity.complete(&mut self.sites, &mut self.log_weights, &mut self.rng)
    }
}
