//! The partition model of Bognar (2005): an activity that is constant on Voronoi tiles.

use rand::RngExt;
use rand_distr::StandardNormal;

use super::Prior;
use crate::Result;
use crate::backport::select_unpredictable;
use crate::geometry::{Rect, Site, Window};
use crate::neighbours::Tree;
use crate::simulate::Random;

/// The spread of a new tile's log height about that of the place where it is born.
const BIRTH_SPREAD: f64 = 0.5;
/// Up to this many tiles, trying each is quicker than a tree.
const FEW_TILES: usize = 48;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Partition {
    pub centres: Vec<Site>,
    pub log_heights: Vec<f64>,
}

impl Partition {
    #[inline]
    fn tile_at(&self, site: Site) -> usize {
        let (mut nearest, mut least) = (0, f64::INFINITY);
        for (k, centre) in self.centres.iter().enumerate() {
            let d2 = centre.squared_distance(site);
            nearest = select_unpredictable(d2 < least, k, nearest);
            least = if d2 < least { d2 } else { least };
        }
        nearest
    }

    #[inline]
    fn log_at(&self, site: Site) -> f64 {
        self.log_heights[self.tile_at(site)]
    }

    /// The log heights of the tiles that may meet `cell`: all but those whose boundary with the
    /// tile at its middle passes it by.
    pub(super) fn log_heights_in(&self, cell: &Rect) -> impl Iterator<Item = f64> {
        let middle = cell.at(0.5, 0.5);
        let own = self.centres[self.tile_at(middle)];
        let may_meet = move |other: &Site| {
            let lead = other.squared_distance(middle) - own.squared_distance(middle);
            lead <= (other.x - own.x).abs() * cell.width() + (other.y - own.y).abs() * cell.height()
        };
        self.centres.iter().zip(&self.log_heights).filter(move |t| may_meet(t.0)).map(|t| *t.1)
    }
}

/// A partition that is ready for many questions.
pub struct Tiles {
    pub partition: Partition,
    tree: Option<Tree>,
}

impl Tiles {
    pub fn new(partition: Partition) -> Result<Self> {
        let tree = (partition.centres.len() > FEW_TILES).then(|| Tree::new(&partition.centres));
        Ok(Self { partition, tree: tree.transpose()? })
    }

    #[inline]
    pub(super) fn tile_at(&self, site: Site) -> usize {
        match &self.tree {
            Some(tree) => tree.closest(site),
            None => self.partition.tile_at(site),
        }
    }

    #[inline]
    pub fn log_at(&self, site: Site) -> f64 {
        self.partition.log_heights[self.tile_at(site)]
    }
}

/// The prior of a partition. Given their number, the centres are uniform in the window.
#[derive(Debug, Clone, Copy)]
pub struct Voronoi {
    pub tiles: Prior,
    pub height: Prior,
}

impl Voronoi {
    /// The density of the number of tiles and of their log heights.
    pub(super) fn log_density(&self, partition: &Partition) -> f64 {
        let heights = partition.log_heights.iter().map(|&h| self.height.log_density(h.exp()) + h);
        self.tiles.log_density(partition.centres.len() as f64) + heights.sum::<f64>()
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum TileMove {
    Centre,
    Height,
    Add,
    Remove,
}

fn log_birth_density(z: f64) -> f64 {
    -z * z / 2.0 - (BIRTH_SPREAD * std::f64::consts::TAU.sqrt()).ln()
}

impl TileMove {
    /// Changes `partition`, and gives log(density of the reverse move / density of this one), or
    /// `None` if the result is impossible.
    ///
    /// Adding a tile to k needs no factor in k: the k + 1 places that it could take in the list
    /// cancel the k + 1 tiles that the reverse move could pick.
    pub fn apply(
        self,
        partition: &mut Partition,
        scale: f64,
        window: &Window,
        rng: &mut Random,
    ) -> Option<f64> {
        let k = rng.random_range(..partition.centres.len());
        let [z, other_z]: [f64; 2] = std::array::from_fn(|_| rng.sample(StandardNormal));
        let frame = window.frame();
        match self {
            Self::Centre => {
                let (centre, step) = (&mut partition.centres[k], scale * frame.area().sqrt() / 4.0);
                *centre = Site::new(centre.x + step * z, centre.y + step * other_z);
                window.contains(*centre).then_some(0.0)
            }
            Self::Height => {
                partition.log_heights[k] += scale * z;
                Some(0.0)
            }
            Self::Add => {
                let mut sites = (0..10_000_000).map(|_| frame.at(rng.random(), rng.random()));
                let centre = sites.find(|&site| window.contains(site))?;
                partition.log_heights.push(partition.log_at(centre) + BIRTH_SPREAD * z);
                partition.centres.push(centre);
                Some(-log_birth_density(z))
            }
            Self::Remove => (partition.centres.len() > 1).then(|| {
                let centre = partition.centres.swap_remove(k);
                let log_height = partition.log_heights.swap_remove(k);
                log_birth_density((log_height - partition.log_at(centre)) / BIRTH_SPREAD)
            }),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tree_of_many_tiles_finds_the_nearest_centre() {
        let mut rng = crate::simulate::stream(1, 0);
        let mut site = || Site::new(rng.random::<f64>().powi(3), rng.random());
        let centres = (0..300).map(|_| site()).collect();
        let log_heights = (0..300).map(f64::from).collect();
        let tiles = Tiles::new(Partition { centres, log_heights }).unwrap();
        assert!(tiles.tree.is_some());
        assert!((0..5000).map(|_| site()).all(|u| tiles.log_at(u) == tiles.partition.log_at(u)));
    }
}
