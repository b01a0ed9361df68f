use smallvec::SmallVec;

use super::Residuals;
use crate::Result;
use crate::geometry::{Polygon, Rect, Site, uncovered_area};
use crate::linear::Matrix;

impl Residuals<'_> {
    /// The area of the window that is within r of each site, and of no point of the pattern.
    pub fn unclaimed_areas(&self, window: &Polygon) -> Result<Matrix> {
        self.moments(
            self.sample.search_within(2.0 * self.largest()),
            self.r.len(),
            |_, _, near, s| {
                let u = near.centre();
                let mut points: Vec<_> = near.points().collect();
                points.sort_unstable_by(|a, b| a.1.total_cmp(&b.1));
                for (area, &r) in s.iter_mut().zip(self.r).filter(|entry| *entry.1 > 0.0) {
                    let scaled = |site: Site| Site::new((site.x - u.x) / r, (site.y - u.y) / r);
                    let close = points.iter().take_while(|point| point.1 < 4.0 * r * r);
                    let centres: SmallVec<[Site; 32]> =
                        close.map(|point| scaled(point.0)).collect();
                    let square = Rect::about(u, r);
                    let edges: SmallVec<[_; 4]> =
                        window.edges_meeting(&square).map(|edge| edge.map(scaled)).collect();
                    let contains =
                        |at: Site| window.contains(Site::new(u.x + r * at.x, u.y + r * at.y));
                    // A disc that is covered stays covered as all the discs grow.
                    let Some(share) = uncovered_area(&centres, &edges, contains) else { break };
                    *area = share * r * r;
                }
            },
        )
    }
}
