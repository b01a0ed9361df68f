use rand::RngExt;

use super::Random;
use super::chooser::Chooser;
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Period, Raster, Rect, Site, Window};
use crate::memory::{grow, reserve};

/// Pixels along each side when a constant trend is confined to an irregular window.
const SIDE: usize = 128;

/// Evaluates a trend at many sites at once.
pub type ExactTrend<'a> = &'a (dyn Fn(&[Site]) -> Result<Vec<f64>> + Sync);

/// Adds log(trend / envelope) at each site to its weight, at little cost.
type Thinning<'a> = &'a (dyn Fn(&[Site], &mut [f64]) + Sync);

/// The first-order term b(u) of a process, zero outside its window. With K types, the period is the
/// whole numbers below K, and the envelope has a layer for each.
///
/// Samplers propose sites from a piecewise constant *envelope*, and weigh each by
/// b(u) / envelope(u). That is exact for any window, and for any trend that can be evaluated.
pub struct Activity<'a> {
    window: &'a Window,
    /// A part of the window in which no point is born.
    excluded: Option<Window>,
    period: Period,
    /// One for each of equal parts of the period.
    envelope: Vec<Raster<f64>>,
    /// The parts of the envelope's pixels that may lie in the window, with times after the start.
    tiles: Vec<Rect>,
    chooser: Option<Chooser>,
    total: f64,
    exact: Option<ExactTrend<'a>>,
    thinning: Option<Thinning<'a>>,
}

impl<'a> Activity<'a> {
    pub fn constant(
        window: &'a Window,
        period: Period,
        excluded: Option<Window>,
        beta: f64,
    ) -> Result<Self> {
        let is_plain = matches!(window, Window::Rectangle(_)) && excluded.is_none();
        let side = if is_plain { 1 } else { SIDE };
        let envelope = Raster::new(window.frame(), side, vec![beta; side * side])?;
        Self::new(window, period, excluded, vec![envelope], None)
    }

    /// The trend is `exact` if that is given, and otherwise the envelope itself.
    pub fn new(
        window: &'a Window,
        period: Period,
        excluded: Option<Window>,
        envelope: Vec<Raster<f64>>,
        exact: Option<ExactTrend<'a>>,
    ) -> Result<Self> {
        let is_intensity = |value: &f64| value.is_finite() && *value >= 0.0;
        ensure(
            !envelope.is_empty() && envelope.iter().flat_map(Raster::values).all(is_intensity),
            "The trend must be finite and not negative.",
        )?;
        let frame = window.frame();
        let (mut tiles, mut masses) = (Vec::new(), Vec::new());
        let slice = period.length / envelope.len() as f64;
        let pixels = envelope.iter().enumerate().flat_map(|(k, layer)| {
            layer
                .values()
                .iter()
                .enumerate()
                .map(move |(index, &value)| (k, layer.pixel(index), value))
        });
        for (k, pixel, value) in pixels {
            let mut tile = Rect::new(
                [pixel.min.x.max(frame.min.x), pixel.max.x.min(frame.max.x)],
                [pixel.min.y.max(frame.min.y), pixel.max.y.min(frame.max.y)],
            );
            if tile.width() > 0.0 && value * tile.area() > 0.0 && window.may_meet(&tile) {
                (tile.min.t, tile.max.t) = (k as f64 * slice, (k + 1) as f64 * slice);
                grow(&mut tiles, 1, "trend")?;
                grow(&mut masses, 1, "trend")?;
                tiles.push(tile);
                masses.push(value * tile.area() * if slice > 0.0 { slice } else { 1.0 });
            }
        }
        let total: f64 = masses.iter().sum();
        ensure(total.is_finite(), "The trend's integral over the window is infinite.")?;
        let chooser = (tiles.len() > 1).then(|| Chooser::new(masses)).transpose()?;
        Ok(Self {
            window,
            period,
            excluded,
            envelope,
            tiles,
            chooser,
            total,
            exact,
            thinning: None,
        })
    }

    pub(crate) fn thinned(self, thinning: Thinning<'a>) -> Self {
        Self { thinning: Some(thinning), ..self }
    }

    pub fn frame(&self) -> Rect {
        let mut frame = self.window.frame();
        (frame.min.t, frame.max.t) = (self.period.start, self.period.start + self.period.length);
        frame
    }

    /// The integral of the envelope over the sites that can be proposed.
    pub fn total(&self) -> f64 {
        self.total
    }

    /// The envelope's greatest value.
    pub(super) fn peak(&self) -> f64 {
        self.envelope.iter().flat_map(Raster::values).copied().fold(0.0, f64::max)
    }

    /// The site, with its time moved to a nearby one that the period has.
    pub(super) fn at_possible_time(&self, site: Site) -> Site {
        let Period { start, length, step } = self.period;
        let elapsed = (site.t - start + step / 2.0).clamp(0.0, length - step / 2.0);
        Site { t: self.period.time_after(elapsed), ..site }
    }

    /// log(envelope at `to` / envelope at `from`).
    pub(super) fn log_envelope_ratio(&self, from: Site, to: Site) -> f64 {
        (self.envelope_at(to) / self.envelope_at(from)).ln()
    }

    /// Whether [`Self::log_weights`] has a large cost per call.
    pub(super) fn is_costly(&self) -> bool {
        self.exact.is_some()
    }

    /// A site with density envelope / total. If the total is 0, a site outside the window.
    #[inline]
    pub(super) fn propose(&self, rng: &mut Random) -> Site {
        let index = self.chooser.as_ref().map_or(0, |chooser| chooser.draw(rng));
        match self.tiles.get(index) {
            Some(tile) if self.period.length > 0.0 => {
                let t = self.period.time_after(tile.min.t + rng.random::<f64>() * tile.duration());
                Site { t, ..tile.at(rng.random(), rng.random()) }
            }
            Some(tile) => tile.at(rng.random(), rng.random()),
            None => self.frame().at(-1.0, -1.0),
        }
    }

    /// With a time step, each layer must span whole steps.
    fn envelope_at(&self, site: Site) -> f64 {
        let Period { start, length, step } = self.period;
        let layer = ((site.t - start + step / 2.0) / length * self.envelope.len() as f64) as usize;
        self.envelope[layer.min(self.envelope.len() - 1)].at(site)
    }

    #[inline]
    fn allows(&self, site: Site) -> bool {
        self.window.contains(site)
            && !self.excluded.as_ref().is_some_and(|part| part.contains(site))
    }

    /// Replaces `weights` by log(b / envelope) at each of the proposed `sites`.
    pub(super) fn log_weights(&self, sites: &[Site], weights: &mut Vec<f64>) -> Result<()> {
        weights.clear();
        weights.extend(sites.iter().map(|&s| if self.allows(s) { 0.0 } else { f64::NEG_INFINITY }));
        if let Some(thin) = self.thinning {
            thin(sites, weights);
        }
        if let Some(exact) = self.exact {
            let allowed = sites.iter().zip(&*weights).filter(|pair| *pair.1 == 0.0);
            let allowed: Vec<Site> = allowed.map(|pair| *pair.0).collect();
            let values = if allowed.is_empty() { Vec::new() } else { exact(&allowed)? };
            ensure(values.len() == allowed.len(), "The trend must give one value for each site.")?;
            let open = weights.iter_mut().filter(|weight| **weight == 0.0);
            for ((weight, &site), value) in open.zip(&allowed).zip(values) {
                *weight = (value / self.envelope_at(site)).ln();
            }
        }
        Ok(())
    }

    /// [`Self::log_weights`] for sites that were not proposed, where the envelope may be 0.
    pub(super) fn log_weights_anywhere(&self, sites: &[Site]) -> Result<Vec<f64>> {
        let mut weights = Vec::new();
        reserve(&mut weights, sites.len(), "starting pattern")?;
        self.log_weights(sites, &mut weights)?;
        for (weight, &site) in weights.iter_mut().zip(sites) {
            if self.envelope_at(site) == 0.0 {
                *weight = f64::NEG_INFINITY;
            }
        }
        Ok(weights)
    }
}
