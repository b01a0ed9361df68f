use rand::RngExt;

use super::births::Births;
use super::chain::{log_uniform, poisson_count};
use super::{Process, Random};
use crate::geometry::Site;
use crate::memory::reserve;
use crate::{Error, Monitor, Result};

/// Events between looks at the monitor.
const BURST: usize = 512;

/// A point of the dominating process.
#[derive(Debug, Clone, Copy)]
pub(super) struct Point {
    pub site: Site,
    /// It joins the target process if the potential at its birth is above this.
    pub threshold: f64,
    /// Unique among the points that are alive at one time.
    pub label: u32,
    /// In the list of events: whether it is born here, going forwards, or dies.
    pub is_birth: bool,
}

/// The dominating process, from time 0 back to the earliest event so far.
pub(super) struct Past<'a> {
    births: Births<'a>,
    rng: Random,
    total: f64,
    /// The latest first.
    pub events: Vec<Point>,
    /// The points alive before the earliest event.
    pub alive: Vec<Point>,
    spare_labels: Vec<u32>,
    pub labels: u32,
    /// For each burst of events, the latest first: the bounds' size after it, in the last replay.
    sizes: Vec<Size>,
}

impl<'a> Past<'a> {
    pub fn new(process: &'a Process, mut rng: Random, monitor: &Monitor) -> Result<Self> {
        let total = process.activity.total();
        let count = poisson_count(total, &mut rng)? as usize;
        let births = Births::new(&process.activity, &mut rng);
        let (events, alive, spare_labels, sizes) = Default::default();
        let mut past = Self { births, rng, total, events, alive, spare_labels, labels: 0, sizes };
        reserve(&mut past.alive, count + count / 8, "dominating process")?;
        for _ in 0..count {
            monitor.check()?;
            past.add_point()?;
        }
        Ok(past)
    }

    #[inline(always)]
    fn add_point(&mut self) -> Result<Point> {
        let birth = self.births.draw()?;
        if birth.log_weight > 0.0 {
            return Err(Error::TrendAboveBound);
        }
        let label = self.spare_labels.pop().unwrap_or_else(|| {
            self.labels += 1;
            self.labels - 1
        });
        let threshold = log_uniform(&mut self.rng) - birth.log_weight;
        let point = Point { site: birth.site, threshold, label, is_birth: false };
        self.alive.push(point);
        Ok(point)
    }

    /// The process is reversible, so going back it gains points at rate `total` and loses each
    /// at rate 1. Only the order of events matters, not their times.
    pub fn extend_to(&mut self, events: usize, monitor: &Monitor) -> Result<()> {
        let extra = events - self.events.len();
        reserve(&mut self.events, extra, "past of the exact sampler")?;
        while self.events.len() < events {
            if self.events.len() % BURST == 0 {
                monitor.check()?;
            }
            let choice = self.rng.random::<f64>() * (self.alive.len() as f64 + self.total);
            let event = if choice < self.alive.len() as f64 {
                let point = self.alive.swap_remove(choice as usize);
                self.spare_labels.push(point.label);
                Point { is_birth: true, ..point }
            } else {
                self.add_point()?
            };
            self.events.push(event);
        }
        Ok(())
    }

    /// How many times longer a past would leave no doubt, if doubt went on falling at the rate of
    /// the last replay.
    pub fn shortfall(&self) -> f64 {
        let (before, after) = (self.total + 1.0, self.sizes[0].in_doubt.max(1) as f64);
        (4.0 * before).ln() / (before / after).ln().max(1e-3)
    }

    /// Drives `bounds` through the events, and gives its state at time 0 if that is certain.
    ///
    /// Bounds from a longer past lie within those from a shorter one. So once they have the size
    /// of the last replay's, which failed, they are the same from there on, and must fail too.
    pub fn replay(
        &mut self,
        mut bounds: impl Bounds,
        monitor: &Monitor,
    ) -> Result<Option<Vec<Site>>> {
        self.sizes.resize(self.events.len().div_ceil(BURST), Size::default());
        for point in self.alive.iter().filter(|point| point.threshold < 0.0) {
            bounds.add(point, false)?;
        }
        for (burst, last_size) in self.events.chunks(BURST).zip(&mut self.sizes).rev() {
            monitor.check()?;
            for event in burst.iter().rev() {
                match event.is_birth {
                    true if event.threshold < 0.0 => bounds.birth(event)?,
                    true => {}
                    false => bounds.remove(event.label),
                }
            }
            let size = bounds.size();
            if std::mem::replace(last_size, size) == size && size.in_doubt > 0 {
                return Ok(None);
            }
        }
        Ok(bounds.into_pattern())
    }
}

/// The numbers of points in the upper pattern, and in it alone.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Size {
    pub upper: usize,
    pub in_doubt: usize,
}

/// What is known of the target process: points that it certainly has (the lower pattern), and
/// points that it may have (the upper pattern), whatever its state was at the earliest event.
pub(super) trait Bounds {
    fn add(&mut self, point: &Point, is_certain: bool) -> Result<()>;

    /// Takes the point out of both patterns, if it is in them.
    fn remove(&mut self, label: u32);

    /// Responds to a birth in the dominating process.
    fn birth(&mut self, point: &Point) -> Result<()>;

    fn size(&self) -> Size;

    /// The pattern, if no point is in doubt.
    fn into_pattern(self) -> Option<Vec<Site>>;
}
