//! A chain, whole or in blocks, as those who run it for long see it.

use super::blocks::Blocks;
use super::chain::{Chain, effective_total};
use super::{Control, Process, Random};
use crate::geometry::Site;
use crate::memory::collected;
use crate::{Monitor, Result};

pub(super) enum Sampler<'a> {
    Whole(Box<Chain<'a>>),
    InBlocks(Box<Blocks<'a>>),
}

impl<'a> Sampler<'a> {
    pub fn new(
        process: &'a Process<'a>,
        control: &'a Control,
        rng: Random,
        monitor: &Monitor,
    ) -> Result<Self> {
        let mut chain = Chain::new(process, control, rng, monitor)?;
        let points = chain.state.free().len() as f64;
        let size = effective_total(process).clamp(points, 1000.0 * (points + 1.0));
        Ok(match Blocks::take_over(process, control, &mut chain, size)? {
            Some(blocks) => Self::InBlocks(Box::new(blocks)),
            None => Self::Whole(Box::new(chain)),
        })
    }

    pub fn steps(&self) -> u64 {
        match self {
            Self::Whole(chain) => chain.steps(),
            Self::InBlocks(blocks) => blocks.steps,
        }
    }

    /// The number of free points.
    pub fn count(&self) -> usize {
        match self {
            Self::Whole(chain) => chain.state.free().len(),
            Self::InBlocks(blocks) => blocks.free.len(),
        }
    }

    pub fn run_to(&mut self, end: u64, monitor: &Monitor) -> Result<()> {
        match self {
            Self::Whole(chain) => chain.run_to(end, monitor),
            Self::InBlocks(blocks) => blocks.run_to(end, &[], monitor).map(drop),
        }
    }

    /// The fixed points, then the free ones.
    pub fn sites(&self) -> Result<Vec<Site>> {
        match self {
            Self::Whole(chain) => chain.sites(),
            Self::InBlocks(blocks) => blocks.sites(),
        }
    }

    /// For each free point, a number that changes only if the point does. Its last bits are
    /// dropped, since a block that wraps round a torus may round them.
    pub fn keys(&self) -> Result<Vec<u64>> {
        let key = |site: Site| site.x.to_bits() >> 16 ^ (site.y.to_bits() >> 16).rotate_left(32);
        match self {
            Self::Whole(chain) => {
                collected(chain.state.free().iter().map(|m| key(m.site)), "pilot run")
            }
            Self::InBlocks(blocks) => {
                collected(blocks.free.iter().map(|m| key(m.site)), "pilot run")
            }
        }
    }

    pub fn sufficient_statistic(&self) -> Result<Vec<f64>> {
        match self {
            Self::Whole(chain) => chain.state.sufficient_statistic(),
            Self::InBlocks(blocks) => blocks.sufficient_statistic(),
        }
    }

    pub fn is_impossible(&mut self, monitor: &Monitor) -> Result<bool> {
        match self {
            Self::Whole(chain) => chain.state.is_impossible(monitor),
            Self::InBlocks(blocks) => blocks.is_impossible(monitor),
        }
    }
}
