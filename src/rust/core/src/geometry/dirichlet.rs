//! Dirichlet cells within a window, and how they change when a point comes or goes.

use rayon::prelude::*;
use spade::handles::FixedVertexHandle;
use spade::{DelaunayTriangulation, HierarchyHintGenerator, Point2, Triangulation};

use super::{Polygon, Site, nearer_part, signed_area};
use crate::error::ensure;
use crate::memory::ensure_room;
use crate::{Error, Monitor, Result};

/// What the triangulation and a point's cell take, generously.
const BYTES_PER_POINT: usize = 1000;

type Delaunay = DelaunayTriangulation<Point2<f64>, (), (), (), HierarchyHintGenerator<f64>>;

pub(crate) struct Tessellation<'a> {
    points: &'a [Site],
    window: &'a Polygon,
    delaunay: Delaunay,
    /// Each point's area within the window, and its cell within the frame.
    cells: Vec<(f64, Vec<Site>)>,
}

/// spade refuses coordinates that are nearly, but not quite, zero.
fn vertex(site: Site) -> Point2<f64> {
    spade::mitigate_underflow(Point2::new(site.x, site.y))
}

impl<'a> Tessellation<'a> {
    pub fn new(points: &'a [Site], window: &'a Polygon, monitor: &Monitor) -> Result<Self> {
        ensure_room(BYTES_PER_POINT * points.len(), "Dirichlet cells")?;
        let delaunay = Delaunay::bulk_load_stable(points.iter().copied().map(vertex).collect())
            .map_err(|cause| {
                Error::Invalid(format!("The points cannot be triangulated: {cause}."))
            })?;
        ensure(
            delaunay.num_vertices() == points.len(),
            "Duplicated points have no Dirichlet cells.",
        )?;
        let tiles = Self { points, window, delaunay, cells: Vec::new() };
        let with_area = |i: usize| {
            let cell = tiles.cell(i, tiles.neighbours(i));
            monitor.check().map(|()| (window.area_within(&cell), cell))
        };
        let cells = (0..points.len()).into_par_iter().map(with_area).collect::<Result<_>>()?;
        Ok(Self { cells, ..tiles })
    }

    /// Gives `resize` the area, with and without a point at `u`, of each cell that it changes. Its
    /// own is infinite without it. `identity` is the point that `u` is, if any.
    pub fn changes(&self, u: Site, identity: Option<u32>, mut resize: impl FnMut(f64, f64)) {
        let Self { points, window, cells, .. } = self;
        let mut own = 0.0;
        if let Some(i) = identity.map(|i| i as usize) {
            own = cells[i].0;
            for j in self.neighbours(i) {
                let rivals =
                    self.neighbours(j).chain(self.neighbours(i)).filter(|&k| k != i && k != j);
                resize(cells[j].0, window.area_within(&self.cell(j, rivals)));
            }
        } else {
            // The cells that u takes from are joined to that of its nearest point.
            let nearest = self.delaunay.nearest_neighbor(vertex(u));
            let mut queue: Vec<usize> = nearest.map(|v| v.fix().index()).into_iter().collect();
            let mut next = 0;
            while let Some(&j) = queue.get(next) {
                let lost = nearer_part(&cells[j].1, u, points[j]);
                if signed_area(&lost) > 0.0 && u != points[j] {
                    let area = window.area_within(&lost);
                    own += area;
                    resize(cells[j].0 - area, cells[j].0);
                    let unseen: Vec<usize> =
                        self.neighbours(j).filter(|k| !queue.contains(k)).collect();
                    queue.extend(unseen);
                }
                next += 1;
            }
        }
        resize(own, f64::INFINITY);
    }

    fn neighbours(&self, point: usize) -> impl Iterator<Item = usize> + '_ {
        self.delaunay
            .vertex(FixedVertexHandle::from_index(point))
            .out_edges()
            .map(|edge| edge.to().fix().index())
    }

    /// The part of the window's frame that is nearer to `point` than to any of `rivals`.
    fn cell(&self, point: usize, rivals: impl Iterator<Item = usize>) -> Vec<Site> {
        let frame = self.window.frame().corners().to_vec();
        rivals.fold(frame, |cell, rival| nearer_part(&cell, self.points[point], self.points[rival]))
    }
}
