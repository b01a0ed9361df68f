//! One line across a cell: its cuts, and T on the segments between them.

use super::{Point, Scanner, Workspace};
use crate::Result;
use crate::fit::pieces::Segment;
use crate::geometry::{Rect, Site};

/// A cell hands over its pieces after this many segments, which bounds its memory.
const MOST_SEGMENTS: usize = 1 << 18;

/// Where a line enters (`sign` 1) or leaves (−1) a disc; or meets an edge (0).
#[derive(Clone, Copy)]
pub(super) struct Cut {
    x: f64,
    point: u32,
    radius: u16,
    sign: i16,
}

impl Scanner<'_> {
    pub(super) fn scan_line(
        &self,
        cell: &Rect,
        [y, height, thickness]: [f64; 3],
        points: &[Point],
        edges: &[[Site; 2]],
        space: &mut Workspace,
    ) -> Result<()> {
        self.monitor.check()?;
        let mut cuts = std::mem::take(&mut space.cuts);
        self.cut_line(cell, y, points, edges, &mut cuts, space);
        let (mut left, mut region) = (cell.min.x, f64::NAN);
        for cut in &cuts {
            let ends = [std::mem::replace(&mut left, cut.x), cut.x];
            let Some(tally) = &self.tally else {
                self.sample_segment(ends, [y, height, thickness], space)?;
                continue;
            };
            if ends[0] < ends[1] {
                let length = ends[1] - ends[0];
                let middle = Site::new(ends[0] + 0.5 * length, y);
                if region.is_nan() || !edges.is_empty() {
                    region = self.region(middle, space.chord);
                }
                if region > 0.0 {
                    space.values[0] = region;
                    tally.read(&space.depth, &mut space.values[1..]);
                    let segment = Segment { middle, length, area: length * height, thickness };
                    space.pieces.add(segment, &space.values);
                }
                space.pending += 1;
            }
            if cut.sign != 0 {
                tally.cross(
                    &mut space.depth,
                    cut.point as usize,
                    cut.radius.into(),
                    cut.sign.into(),
                );
            }
        }
        space.cuts = cuts;
        if space.pending >= MOST_SEGMENTS { self.hand_over(cell, space) } else { Ok(()) }
    }

    /// Lists the cuts from left to right, the last at the cell's side. The tally enters the discs
    /// that hold the line's left end.
    fn cut_line(
        &self,
        cell: &Rect,
        y: f64,
        points: &[Point],
        edges: &[[Site; 2]],
        cuts: &mut Vec<Cut>,
        Workspace { depth, base, .. }: &mut Workspace,
    ) {
        cuts.clear();
        self.tally.iter().for_each(|tally| tally.clear(depth));
        let mut enter = |point: u32, radius: usize| {
            self.tally.iter().for_each(|tally| tally.cross(depth, point as usize, radius, 1.0));
        };
        base.iter().for_each(|&(point, radius)| enter(point, radius as usize));
        let is_within = |x: f64| cell.min.x < x && x < cell.max.x;
        for &(centre, point) in points {
            let height = (y - centre.y).powi(2);
            for (radius, r) in self.radii.iter().enumerate().filter(|(_, r)| height < *r * *r) {
                let half = (r * r - height).sqrt();
                let (from, to) = (centre.x - half, centre.x + half);
                if from <= cell.min.x && cell.min.x < to {
                    enter(point, radius);
                }
                for (x, sign) in [(from, 1), (to, -1)].into_iter().filter(|end| is_within(end.0)) {
                    cuts.push(Cut { x, point, radius: radius as u16, sign });
                }
            }
        }
        let crossing = edges.iter().filter(|[a, b]| (a.y > y) != (b.y > y));
        let places = crossing.map(|[a, b]| a.x + (y - a.y) / (b.y - a.y) * (b.x - a.x));
        let places = places.filter(|&x| is_within(x)).chain([cell.max.x]);
        cuts.extend(places.map(|x| Cut { x, point: 0, radius: 0, sign: 0 }));
        cuts.sort_unstable_by_key(|cut| (cut.x - cell.min.x).to_bits());
    }

    /// Searches about the middle of a segment; or of each short part, if T is not stepwise.
    fn sample_segment(
        &self,
        ends: [f64; 2],
        [y, height, thickness]: [f64; 3],
        space: &mut Workspace,
    ) -> Result<()> {
        if ends[0] < ends[1] {
            let mut parts = 1.0;
            if !self.scan.hybrid.is_stepwise() {
                self.index.find(Site::new((ends[0] + ends[1]) / 2.0, y), None, &mut space.near);
                if !space.near.squared_distances().is_empty() {
                    parts = ((ends[1] - ends[0]) / self.scan.spacing).ceil();
                }
            }
            let length = (ends[1] - ends[0]) / parts;
            for part in 0..parts as usize {
                let middle = Site::new(ends[0] + (part as f64 + 0.5) * length, y);
                self.evaluate(middle, space.chord, &mut space.near, &mut space.values);
                if space.values[0] > 0.0 {
                    space.pieces.add(
                        Segment { middle, length, area: length * height, thickness },
                        &space.values,
                    );
                }
                space.pending += 1;
                self.monitor.check()?;
            }
        }
        Ok(())
    }
}
