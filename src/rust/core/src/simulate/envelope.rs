//! The layers of an [`Activity`](super::Activity), from a trend that can only be evaluated.

use super::ExactTrend;
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Period, Pixels, Site, Window};
use crate::memory::collected;

const WHAT: &str = "trend";
/// A trend that changes is evaluated at the ends of this many equal parts of the period.
const PARTS: usize = 48;

#[derive(Clone, Copy, PartialEq)]
pub enum Layering {
    /// The trend at the centres of the pixels that meet the window, and 0 elsewhere.
    Image,
    /// Above the trend unless it has a peak narrower than a pixel, and nowhere 0, so that every
    /// site can be proposed.
    Bound,
    /// Such a bound for each of equal parts of the period.
    ChangingBound,
}

pub struct Envelope<'a> {
    pub window: &'a Window,
    pub pixels: Pixels<'a>,
    pub period: Period,
    pub types: usize,
    pub trend: ExactTrend<'a>,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

impl Envelope<'_> {
    /// The pixels' values in each layer, for one type after another.
    pub fn layers(&self, layering: Layering) -> Result<Vec<Vec<f64>>> {
        let sources = self.pixels.sources(self.window)?;
        let mut layers = Vec::new();
        for kind in 0..self.types {
            let image = |t| self.image(&sources, t, kind);
            match layering {
                Layering::Image => layers.push(image(self.period.start)?),
                Layering::Bound => layers.push(self.bound(&image(self.period.start)?)?),
                Layering::ChangingBound => {
                    layers.extend(self.changing(|t| self.bound(&image(t)?))?)
                }
            }
        }
        Ok(layers)
    }

    fn image(&self, sources: &[Option<usize>], t: f64, kind: usize) -> Result<Vec<f64>> {
        let inside = || (0..sources.len()).filter(|&pixel| sources[pixel] == Some(pixel));
        let site = |pixel| Site { t, kind, ..self.pixels.centre(pixel) };
        let sites = collected(inside().map(site), WHAT)?;
        let found = (self.trend)(&sites)?;
        ensure(found.len() == sites.len(), "The trend must give one value for each site.")?;
        let mut values = collected(sources.iter().map(|_| 0.0), WHAT)?;
        inside().zip(found).for_each(|(pixel, value)| values[pixel] = value);
        collected(sources.iter().map(|source| source.map_or(0.0, |pixel| values[pixel])), WHAT)
    }

    fn bound(&self, image: &[f64]) -> Result<Vec<f64>> {
        let above = |pixel| {
            let near = self.pixels.around(pixel).map(|k| image[k]);
            let (low, high) = near.fold((f64::INFINITY, 0.0), |(a, b), v| (v.min(a), v.max(b)));
            // Towards an edge, the trend goes on rising past the last pixel's centre.
            high + (high - low) / 2.0
        };
        let mut values = collected((0..image.len()).map(above), WHAT)?;
        let floor = (0.01 * mean(&values)).max(1e-12 / self.window.frame().area());
        values.iter_mut().for_each(|value| *value = floor.max(1.02 * *value));
        Ok(values)
    }

    /// Each layer spans whole steps of time, and bounds the samples within it and next to it.
    fn changing(&self, bound_at: impl Fn(f64) -> Result<Vec<f64>>) -> Result<Vec<Vec<f64>>> {
        let steps = self.period.steps().unwrap_or(PARTS);
        let count = (1..=PARTS).rfind(|&count| steps % count == 0).unwrap_or(1) as f64;
        let gap = (self.period.length - self.period.step) / PARTS as f64;
        let sample = |k: usize| bound_at(self.period.snapped(k as f64 * gap));
        let samples = (0..=PARTS).map(sample).collect::<Result<Vec<_>>>()?;
        let floor = 0.01 * mean(&Vec::from_iter(samples.iter().map(|sample| mean(sample))));
        let layer = |number: usize| {
            let (middle, parts) = ((number as f64 + 0.5) / count, PARTS as f64);
            let is_near =
                |k: &usize| (*k as f64 / parts - middle).abs() <= 0.5 / count + 1.01 / parts;
            let near = Vec::from_iter((0..=PARTS).filter(is_near));
            let top = |pixel: usize| near.iter().map(|&k| samples[k][pixel]).fold(floor, f64::max);
            collected((0..self.pixels.count()).map(top), WHAT)
        };
        (0..count as usize).map(layer).collect()
    }
}
