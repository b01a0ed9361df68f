//! Drawing sites in proportion to a piecewise constant envelope, within any rectangle.

use std::ops::Range;

use rand::RngExt;

use super::Random;
use super::chooser::Chooser;
use crate::Result;
use crate::error::ensure;
use crate::geometry::{Raster, Rect, Site};
use crate::memory::{collected, grow};

const WHAT: &str = "trend";

/// For one type after another, a raster for each of equal parts of the period.
pub(super) struct Layers {
    pub rasters: Vec<Raster<f64>>,
    /// For each raster, the sum of each pixel and those below it in its column.
    sums: Vec<Vec<f64>>,
}

impl Layers {
    pub fn new(rasters: Vec<Raster<f64>>) -> Result<Self> {
        let running = |raster: &Raster<f64>| {
            let mut sums = collected(raster.values().iter().copied(), WHAT)?;
            for column in sums.chunks_mut(raster.rows()) {
                (1..column.len()).for_each(|row| column[row] += column[row - 1]);
            }
            Ok(sums)
        };
        Ok(Self { sums: rasters.iter().map(running).collect::<Result<_>>()?, rasters })
    }
}

/// Some pixels of one column, of which the first and the last may be cut.
struct Strip {
    layer: usize,
    pixels: Range<usize>,
    /// The column's running sums at the strip's two ends.
    sums: [f64; 2],
    /// The top of the first pixel, and the height of each.
    top: f64,
    height: f64,
}

/// Rectangles with masses. A *fine* one is within a pixel, and is quicker to draw from. A coarse
/// one is a strip of pixels, and is much quicker to make.
#[derive(Default)]
pub(super) struct Tiles {
    /// Each has times after the start, and the type of its first corner.
    rects: Vec<Rect>,
    /// One for each rectangle, unless they are fine.
    strips: Vec<Strip>,
    masses: Vec<f64>,
    chooser: Option<Chooser>,
    pub total: f64,
}

impl Tiles {
    /// Adds the part of a layer that is in `area`, times a `scale`. `place` gives a rectangle its final position,
    /// times and type.
    pub fn add(
        &mut self,
        (layers, layer, scale): (&Layers, usize, f64),
        area: Rect,
        is_fine: bool,
        place: impl Fn(Rect) -> Rect,
    ) -> Result<()> {
        let (raster, sums) = (&layers.rasters[layer], &layers.sums[layer]);
        let values = raster.values();
        if is_fine {
            for index in raster.pixels_under(&area).filter(|&index| values[index] > 0.0) {
                if let Some(rect) = raster.pixel(index).clipped(&area) {
                    self.push(place(rect), scale * values[index] * rect.area())?;
                }
            }
            return Ok(());
        }
        for pixels in raster.strips_under(&area) {
            let [first, last] = [pixels.start, pixels.end - 1];
            let [low, high] = [first, last].map(|index| raster.pixel(index));
            let Some(rect) = Rect { min: low.min, max: high.max }.clipped(&area) else { continue };
            let height = low.height();
            let sum_to = |index: usize, gap: f64| sums[index] - values[index] * gap / height;
            let ends =
                [sum_to(first, low.max.y - rect.min.y), sum_to(last, high.max.y - rect.max.y)];
            let (placed, mass) = (place(rect), (ends[1] - ends[0]) * height * rect.width());
            if self.push(placed, scale * mass)? {
                let top = low.max.y + (placed.min.y - rect.min.y);
                grow(&mut self.strips, 1, WHAT)?;
                self.strips.push(Strip { layer, pixels, sums: ends, top, height });
            }
        }
        Ok(())
    }

    /// Whether it had any mass, and was kept.
    fn push(&mut self, rect: Rect, mass: f64) -> Result<bool> {
        let mass = mass * if rect.duration() > 0.0 { rect.duration() } else { 1.0 };
        ensure(mass.is_finite(), "The trend's integral over the window is infinite.")?;
        if mass > 0.0 {
            grow(&mut self.rects, 1, WHAT)?;
            grow(&mut self.masses, 1, WHAT)?;
            self.rects.push(rect);
            self.masses.push(mass);
        }
        Ok(mass > 0.0)
    }

    /// Makes them ready to draw from.
    pub fn finished(mut self) -> Result<Self> {
        let masses = std::mem::take(&mut self.masses);
        self.total = masses.iter().sum();
        ensure(self.total.is_finite(), "The trend's integral over the window is infinite.")?;
        self.chooser = (masses.len() > 1).then(|| Chooser::new(masses)).transpose()?;
        Ok(self)
    }

    /// A place with its type, and the rectangle that has it. `None` if there is no mass.
    #[inline(always)]
    pub fn draw(&self, layers: &Layers, rng: &mut Random) -> Option<(Site, &Rect)> {
        let index = self.chooser.as_ref().map_or(0, |chooser| chooser.draw(rng));
        let rect = self.rects.get(index)?;
        let (u, v) = (rng.random(), rng.random());
        let mut site = Site { kind: rect.min.kind, ..rect.at(u, v) };
        if let Some(strip) = self.strips.get(index) {
            site.y = strip.height_at(layers, v).clamp(rect.min.y, rect.max.y);
        }
        Some((site, rect))
    }
}

impl Strip {
    /// The y below which it has this `share` of its mass.
    #[inline]
    fn height_at(&self, layers: &Layers, share: f64) -> f64 {
        let sums = &layers.sums[self.layer][self.pixels.clone()];
        let sum = self.sums[0] + share * (self.sums[1] - self.sums[0]);
        // Rounding must not lead to an empty pixel at the top.
        let sum = sum.min(f64::from_bits(self.sums[1].to_bits().saturating_sub(1)));
        let row = sums.partition_point(|&below| below <= sum).min(sums.len() - 1);
        let value = layers.rasters[self.layer].values()[self.pixels.start + row];
        self.top + self.height * (row as f64 - ((sums[row] - sum) / value).min(1.0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::stream;

    #[test]
    fn strips_and_pixels_give_each_cell_its_share() {
        const DRAWS: usize = 400_000;
        let value = |k: usize| if k % 4 == 1 { 0.0 } else { 1.0 + (k * k % 11) as f64 };
        let raster =
            Raster::new(Rect::new([0.0, 5.0], [1.0, 8.0]), 7, (0..35).map(value).collect());
        let layers = Layers::new(vec![raster.unwrap()]).unwrap();
        // It cuts pixels on three sides, and passes the raster's edge on the fourth.
        let area = Rect::new([0.5, 6.0], [2.5, 6.5]);
        // Cells are quarters of pixels.
        let centre =
            |k: usize| Site::new(0.25 + (k / 14) as f64 / 2.0, 1.25 + (k % 14) as f64 / 2.0);
        let mass = |k| f64::from(area.contains(centre(k))) * layers.rasters[0].at(centre(k)) / 4.0;
        for is_fine in [true, false] {
            let (mut tiles, mut rng) = (Tiles::default(), stream(1, 0));
            tiles.add((&layers, 0, 1.0), area, is_fine, |rect| rect.moved([0.0, -1.0])).unwrap();
            let (tiles, mut counts) = (tiles.finished().unwrap(), [0.0; 140]);
            assert!((tiles.total - (0..140).map(mass).sum::<f64>()).abs() < 1e-9);
            for _ in 0..DRAWS {
                let (site, _) = tiles.draw(&layers, &mut rng).unwrap();
                counts[(2.0 * site.x) as usize * 14 + (2.0 * site.y) as usize] += 1.0;
            }
            for (k, count) in counts.into_iter().enumerate() {
                let expected = DRAWS as f64 * mass(k) / tiles.total;
                assert!((count - expected).abs() <= 4.5 * expected.sqrt(), "{is_fine} {k}");
            }
        }
    }
}
