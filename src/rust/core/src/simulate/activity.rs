use std::sync::Arc;

use rand::RngExt;

use super::tiles::{Layers, Tiles};
use super::{Random, SizeLaw};
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Period, Raster, Rect, Site, Window};
use crate::memory::{collected, reserve};

/// Pixels along each side when a constant trend is confined to an irregular window.
const SIDE: usize = 128;
/// The most pixels that get a tile each: for a whole chain, and for a part that is soon dropped.
const MOST_FINE: [f64; 2] = [140_000.0, 1_000.0];

/// Evaluates a trend at many sites at once.
pub type ExactTrend<'a> = &'a (dyn Fn(&[Site]) -> Result<Vec<f64>> + Sync);

/// Adds log(trend / envelope) at each site to its weight, at little cost.
type Thinning<'a> = &'a (dyn Fn(&[Site], &mut [f64]) + Sync);

/// The first-order term b(u) of a process, zero outside its window.
///
/// Samplers propose sites from a piecewise constant *envelope*, and weigh each by
/// b(u) / envelope(u). That is exact for any window, and for any trend that can be evaluated.
pub struct Activity<'a> {
    window: &'a Window,
    /// A part of the window in which no point is born.
    excluded: Option<Arc<Window>>,
    period: Period,
    /// The number of types, if points have any.
    types: Option<usize>,
    /// For each type, if points are born with sizes.
    sizes: &'a [SizeLaw],
    /// It is 0 at pixels that miss the window.
    envelope: Arc<Layers>,
    /// For each type, whether it is born.
    open: Arc<[bool]>,
    /// For each type, the envelope's log, if that is the same everywhere.
    levels: Option<Arc<[f64]>>,
    /// For each type, the log of a factor by which it is proposed more often than the envelope says.
    boosts: Arc<[f64]>,
    tiles: Tiles,
    exact: Option<ExactTrend<'a>>,
    thinning: Option<Thinning<'a>>,
    /// Whether sites before the frame stand for those at its opposite edge.
    wraps: bool,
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
        Self::new(window, (period, None), excluded, vec![envelope], None)
    }

    /// The trend is `exact` if that is given, and otherwise the envelope itself.
    pub fn new(
        window: &'a Window,
        (period, types): (Period, Option<usize>),
        excluded: Option<Window>,
        mut envelope: Vec<Raster<f64>>,
        exact: Option<ExactTrend<'a>>,
    ) -> Result<Self> {
        let is_intensity = |value: &f64| value.is_finite() && *value >= 0.0;
        ensure(
            !envelope.is_empty() && envelope.iter().flat_map(Raster::values).all(is_intensity),
            "The trend must be finite and not negative.",
        )?;
        ensure(
            envelope.len().checked_rem(types.unwrap_or(1)) == Some(0),
            "Each type needs a trend.",
        )?;
        for layer in &mut envelope {
            for index in 0..layer.values().len() {
                let tile = layer.pixel(index).clipped(&window.frame());
                if layer.values()[index] > 0.0 && !tile.is_some_and(|tile| window.may_meet(&tile)) {
                    layer.values_mut()[index] = 0.0;
                }
            }
        }
        let is_level = envelope.len() == types.unwrap_or(1)
            && envelope.iter().all(|layer| layer.values().len() == 1);
        let (tiles, thinning, wraps) = Default::default();
        Self {
            window,
            excluded: excluded.map(Arc::new),
            period,
            types,
            sizes: &[],
            boosts: vec![0.0; types.unwrap_or(1)].into(),
            open: vec![true; types.unwrap_or(1)].into(),
            levels: is_level.then(|| envelope.iter().map(|layer| layer.values()[0].ln()).collect()),
            envelope: Arc::new(Layers::new(envelope)?),
            tiles,
            exact,
            thinning,
            wraps,
        }
        .whole()
    }

    fn whole(&self) -> Result<Self> {
        self.tiled(self.window.frame(), false, MOST_FINE[0])
    }

    /// The activity within `area` alone. On a torus, that may start before the window's frame.
    pub(crate) fn part(&self, area: Rect, periodic: bool) -> Result<Self> {
        self.tiled(area, periodic, MOST_FINE[1])
    }

    fn tiled(&self, area: Rect, periodic: bool, most_fine: f64) -> Result<Self> {
        let (frame, mut tiles) = (self.window.frame(), Tiles::default());
        let layers = || (0..self.envelope.rasters.len()).filter(|k| self.open[k / self.slices()]);
        let pixels: usize = layers().map(|k| self.envelope.rasters[k].values().len()).sum();
        let is_fine = pixels as f64 * (area.area() / frame.area()).min(1.0) <= most_fine;
        let slice = self.period.length / self.slices() as f64;
        let [width, height] = [frame.width(), frame.height()];
        let copies = [[0.0, 0.0], [width, 0.0], [0.0, height], [width, height]];
        for &[dx, dy] in &copies[..if periodic { 4 } else { 1 }] {
            let Some(area) = area.moved([dx, dy]).clipped(&frame) else { continue };
            for layer in layers() {
                let scale = self.boosts[layer / self.slices()].exp();
                tiles.add((&self.envelope, layer, scale), area, is_fine, |tile| {
                    let (mut tile, k) = (tile.moved([-dx, -dy]), (layer % self.slices()) as f64);
                    (tile.min.t, tile.max.t) = (k * slice, (k + 1.0) * slice);
                    tile.min.kind = layer / self.slices();
                    tile
                })?;
            }
        }
        let wraps = periodic && (area.min.x < frame.min.x || area.min.y < frame.min.y);
        Ok(Self { tiles: tiles.finished()?, wraps, ..self.untiled() })
    }

    fn untiled(&self) -> Self {
        Self {
            excluded: self.excluded.clone(),
            envelope: self.envelope.clone(),
            open: self.open.clone(),
            levels: self.levels.clone(),
            boosts: self.boosts.clone(),
            tiles: Tiles::default(),
            ..*self
        }
    }

    /// The place in the window's frame that a site of a [`Self::part`] stands for.
    #[inline]
    pub(super) fn in_frame(&self, site: Site) -> Site {
        if !self.wraps {
            return site;
        }
        let Rect { min, max } = self.window.frame();
        let wrap = |at: f64, low: f64, high: f64| {
            if at < low { (at + (high - low)).min(high) } else { at }
        };
        Site { x: wrap(site.x, min.x, max.x), y: wrap(site.y, min.y, max.y), ..site }
    }

    /// The activity at which only these types are born.
    pub fn only(&self, kinds: &[usize]) -> Result<Self> {
        self.restricted(kinds).whole()
    }

    /// The same for one type, to draw a few sites from.
    pub(super) fn briefly_only(&self, kind: usize) -> Result<Self> {
        self.restricted(&[kind]).part(self.window.frame(), false)
    }

    fn restricted(&self, kinds: &[usize]) -> Self {
        let open = (0..self.types()).map(|kind| self.open[kind] && kinds.contains(&kind)).collect();
        Self { open, boosts: vec![0.0; self.types()].into(), ..self.untiled() }
    }

    /// The same activity for a chain, whose proposals have the types in about these proportions.
    /// Each keeps some share, or its points could not be born.
    pub fn with_shares(&self, shares: &[f64]) -> Result<Self> {
        const EVEN: f64 = 0.03;
        ensure(shares.len() == self.types(), "Each type needs a share of the proposals.")?;
        let mass = |kind| self.briefly_only(kind).map(|part| part.total());
        let masses: Vec<f64> = (0..self.types()).map(mass).collect::<Result<_>>()?;
        let possible = || shares.iter().zip(&masses).filter(|pair| *pair.1 > 0.0);
        let sum = possible().map(|pair| pair.0).sum::<f64>().max(f64::MIN_POSITIVE);
        let floor = EVEN / possible().count() as f64;
        let boost = |(share, &mass): (&f64, &f64)| match mass > 0.0 {
            true => (((1.0 - EVEN) * share / sum + floor) * self.total() / mass).ln().min(600.0),
            false => 0.0,
        };
        Self { boosts: shares.iter().zip(&masses).map(boost).collect(), ..self.untiled() }.whole()
    }

    /// With these sizes for each type. The trend is then that of a size whose weight is 1.
    pub fn with_sizes(self, sizes: &'a [SizeLaw]) -> Result<Self> {
        ensure(sizes.is_empty() || sizes.len() == self.types(), "Each type needs its sizes.")?;
        Ok(Self { sizes, ..self })
    }

    pub(super) fn has_sizes(&self) -> bool {
        !self.sizes.is_empty()
    }

    /// Gives the proposed `sites` any sizes, and replaces `weights` by their log(b / envelope).
    pub(super) fn complete(
        &self,
        sites: &mut [Site],
        weights: &mut Vec<f64>,
        rng: &mut Random,
    ) -> Result<()> {
        let give = |site: &mut Site| {
            let (size, weight) = self.sizes.get(site.kind)?.draw(rng);
            site.size = size;
            Some(weight)
        };
        let of_sizes = Vec::from_iter(sites.iter_mut().map_while(give));
        self.log_weights(sites, weights)?;
        weights.iter_mut().zip(of_sizes).for_each(|(weight, more)| *weight += more);
        Ok(())
    }

    /// With another trend, which the envelope must bound as well.
    pub(super) fn with_trend(&self, exact: ExactTrend<'a>) -> Result<Self> {
        Ok(Self { exact: Some(exact), ..self.whole()? })
    }

    pub(super) fn trend_at(&self, sites: &[Site]) -> Result<Vec<f64>> {
        match self.exact {
            Some(exact) => exact(sites),
            None => collected(sites.iter().map(|&site| self.envelope_at(site)), "trend"),
        }
    }

    pub(crate) fn thinned(self, thinning: Thinning<'a>) -> Self {
        Self { thinning: Some(thinning), ..self }
    }

    pub fn frame(&self) -> Rect {
        let mut frame = self.window.frame();
        (frame.min.t, frame.max.t) = (self.period.start, self.period.start + self.period.length);
        frame
    }

    /// The number of types; 1 if points have none.
    pub fn types(&self) -> usize {
        self.types.unwrap_or(1)
    }

    /// The parts of the period that have a layer of the envelope each.
    fn slices(&self) -> usize {
        self.envelope.rasters.len() / self.types()
    }

    /// The integral of the envelope over the sites that can be proposed.
    pub fn total(&self) -> f64 {
        self.tiles.total
    }

    /// The envelope's greatest value.
    pub(super) fn peak(&self) -> f64 {
        let types = self.envelope.rasters.chunks(self.slices()).zip(self.open.iter());
        let layers = types.filter(|pair| *pair.1).flat_map(|pair| pair.0);
        layers.flat_map(Raster::values).copied().fold(0.0, f64::max)
    }

    /// The site, with its time moved to a nearby one that the period has.
    pub(super) fn at_possible_time(&self, site: Site) -> Site {
        let Period { start, length, step } = self.period;
        let elapsed = (site.t - start + step / 2.0).clamp(0.0, length - step / 2.0);
        Site { t: self.period.time_after(elapsed), ..site }
    }

    #[inline]
    pub(super) fn boost(&self, site: Site) -> f64 {
        self.boosts.get(site.kind).copied().unwrap_or(0.0)
    }

    /// log(envelope at `to` / envelope at `from`), without the boosts.
    #[inline]
    pub(super) fn log_envelope_ratio(&self, from: Site, to: Site) -> f64 {
        match &self.levels {
            Some(levels) if self.open[to.kind] => levels[to.kind] - levels[from.kind],
            _ => (self.envelope_at(self.in_frame(to)) / self.envelope_at(self.in_frame(from))).ln(),
        }
    }

    /// Whether the trend equals the envelope wherever a point is allowed.
    pub(super) fn is_envelope(&self) -> bool {
        self.exact.is_none() && self.thinning.is_none()
    }

    /// Whether [`Self::log_weights`] has a large cost per call.
    pub(super) fn is_costly(&self) -> bool {
        self.exact.is_some()
    }

    /// A site with density envelope / total. If the total is 0, a site outside the window.
    #[inline]
    pub(super) fn propose(&self, rng: &mut Random) -> Site {
        match self.tiles.draw(&self.envelope, rng) {
            Some((site, tile)) if self.period.length > 0.0 => {
                let t = self.period.time_after(tile.min.t + rng.random::<f64>() * tile.duration());
                Site { t, ..site }
            }
            Some((site, _)) => Site { t: self.period.start, ..site },
            None => self.frame().at(-2.0, -2.0),
        }
    }

    /// With a time step, each layer must span whole steps.
    fn envelope_at(&self, site: Site) -> f64 {
        let Period { start, length, step } = self.period;
        let slices = self.slices();
        let slice = ((site.t - start + step / 2.0) / length * slices as f64) as usize;
        match self.open.get(site.kind) {
            Some(true) => {
                self.envelope.rasters[site.kind * slices + slice.min(slices - 1)].at(site)
            }
            _ => 0.0,
        }
    }

    #[inline]
    fn allows(&self, site: Site) -> bool {
        self.window.contains(site)
            && !self.excluded.as_ref().is_some_and(|part| part.contains(site))
    }

    /// Replaces `weights` by log(b / envelope) at each of the proposed `sites`.
    fn log_weights(&self, sites: &[Site], weights: &mut Vec<f64>) -> Result<()> {
        let wrapped = || collected(sites.iter().map(|&site| self.in_frame(site)), "trend");
        let wrapped = self.wraps.then(wrapped).transpose()?;
        let sites = wrapped.as_deref().unwrap_or(sites);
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
        if self.types.is_some() {
            weights.iter_mut().zip(sites).for_each(|(weight, &site)| *weight -= self.boost(site));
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
            *weight += self.sizes.get(site.kind).map_or(0.0, |law| law.log_weight(site.size));
        }
        Ok(weights)
    }
}
