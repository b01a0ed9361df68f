//! The board on which a large chain is cut into blocks.
//!
//! Each cell has a block at its lower left, and a strip as wide as the reach along its top and its
//! right. So no point of one block is within reach of another block.

use crate::geometry::{Rect, Site};

/// A block's side is at least this many reaches, so that few points are in the strips.
const LEAST_SIDE: f64 = 12.0;
/// The size of chain that a block should have, which keeps it in the processor's near caches.
const BLOCK_SIZE: f64 = 3000.0;

/// The cuts along one side of the frame.
#[derive(Debug, Clone, Copy)]
struct Cuts {
    range: [f64; 2],
    /// The cells in the frame's length. With 0 it is not cut.
    count: usize,
    strip: f64,
    periodic: bool,
    /// How far the first cell starts before the frame.
    shift: f64,
}

/// A cell along one side, and a coordinate as that cell sees it.
type Place = (usize, f64);

impl Cuts {
    fn length(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    fn side(&self) -> f64 {
        self.length() / self.count as f64
    }

    /// On a torus, the two ends make one cell.
    fn cells(&self) -> usize {
        self.count + usize::from(!self.periodic)
    }

    fn block(&self, k: usize) -> [f64; 2] {
        if self.count == 0 {
            return self.range;
        }
        let low = self.range[0] - self.shift + k as f64 * self.side();
        // No block follows the last, so that one needs no strip.
        let is_last = !self.periodic && k == self.count;
        [low, low + self.side() + if is_last { self.strip } else { -self.strip }]
    }

    #[inline]
    fn wrapped(&self, (k, at): Place) -> Place {
        if k == self.cells() { (0, at - self.length()) } else { (k, at) }
    }

    /// Its place, and if that is in a strip, its place beside the next block.
    #[inline]
    fn locate(&self, at: f64) -> (Place, Option<Place>) {
        if self.count == 0 {
            return ((0, at), None);
        }
        let cells = (at - self.range[0] + self.shift) / self.side();
        let k = (cells as usize).min(self.count);
        let is_in_strip = at >= self.block(k)[1];
        let own = self.wrapped((k, at));
        let next = if self.periodic { self.wrapped((own.0 + 1, own.1)) } else { (k + 1, at) };
        (own, is_in_strip.then_some(next))
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Board {
    frame: Rect,
    cuts: [Cuts; 2],
}

impl Board {
    /// `None` if a chain of this `size` is too small to gain from blocks.
    pub fn new(frame: Rect, reach: f64, periodic: bool, size: f64) -> Option<Self> {
        let short = frame.width().min(frame.height());
        let area = frame.area() * BLOCK_SIZE / size;
        let side = (area / area.sqrt().min(short)).max(LEAST_SIDE * reach);
        let cut = |range: [f64; 2]| {
            let count = ((range[1] - range[0]) / side) as usize;
            let count = if periodic { count.max(1) } else { count };
            Cuts { range, count, strip: reach * (1.0 + 1e-6) + 1e-9 * side, periodic, shift: 0.0 }
        };
        let cuts = [[frame.min.x, frame.max.x], [frame.min.y, frame.max.y]].map(cut);
        let is_roomy = !periodic || short >= LEAST_SIDE * reach;
        let is_large = cuts[0].count.max(1) * cuts[1].count.max(1) >= 4;
        (is_roomy && is_large).then_some(Self { frame, cuts })
    }

    /// Moves the cuts by these shares of a cell.
    pub fn shifted(mut self, shares: [f64; 2]) -> Self {
        for (cuts, share) in self.cuts.iter_mut().zip(shares).filter(|pair| pair.0.count > 0) {
            cuts.shift = share * cuts.side();
        }
        self
    }

    pub fn blocks(&self) -> usize {
        self.cuts[0].cells() * self.cuts[1].cells()
    }

    /// It may stick out of the frame. On a torus, that part stands for the opposite edge.
    pub fn block(&self, number: usize) -> Rect {
        let columns = self.cuts[0].cells();
        let mut block =
            Rect::new(self.cuts[0].block(number % columns), self.cuts[1].block(number / columns));
        (block.min.t, block.max.t) = (self.frame.min.t, self.frame.max.t);
        block
    }

    /// Gives `visit` each block that the site may matter to, the site as that block sees it, and
    /// whether it is inside. A site is inside one block, or else beside up to four.
    #[inline]
    pub fn assign(&self, site: Site, mut visit: impl FnMut(usize, Site, bool)) {
        let ((column, right), (row, above)) =
            (self.cuts[0].locate(site.x), self.cuts[1].locate(site.y));
        let is_inside = right.is_none() && above.is_none();
        for (j, y) in [Some(row), above].into_iter().flatten() {
            for (i, x) in [Some(column), right].into_iter().flatten() {
                visit(j * self.cuts[0].cells() + i, Site { x, y, ..site }, is_inside);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;

    #[test]
    fn a_block_sees_every_point_within_its_reach_and_no_other_block_is_there() {
        let mut rng = crate::simulate::stream(1, 0);
        let (frame, reach) = (Rect::new([2.0, 5.0], [-1.0, 1.0]), 0.06);
        let sites: Vec<_> = (0..3000).map(|_| frame.at(rng.random(), rng.random())).collect();
        for periodic in [false, true, false, true] {
            let board = Board::new(frame, reach, periodic, 1e6).unwrap().shifted(rng.random());
            let mut seen = vec![Vec::new(); board.blocks()];
            sites.iter().for_each(|&site| {
                board.assign(site, |k, at, inside| seen[k].push((site, at, inside)))
            });
            let gap =
                |d: f64, period: f64| if periodic { d.abs().min(period - d.abs()) } else { d };
            for (k, own) in seen.iter().enumerate() {
                for &(site, at, _) in own.iter().filter(|point| point.2) {
                    assert!(board.block(k).contains(at));
                    let is_close =
                        |s: &&Site| gap(s.x - site.x, 3.0).hypot(gap(s.y - site.y, 2.0)) <= reach;
                    let local =
                        own.iter().filter(|other| other.1.squared_distance(at) <= reach * reach);
                    assert_eq!(local.count(), sites.iter().filter(is_close).count());
                }
            }
        }
    }
}
