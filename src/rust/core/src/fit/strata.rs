use hashbrown::HashTable;

use super::Quadrature;
use super::merge::hash_values;
use crate::geometry::Site;
use crate::memory::{collected, grow};
use crate::{Error, Result};

#[derive(Clone, Copy)]
struct Stratum {
    key: u64,
    site: Site,
    weight: f64,
}

/// Weighted sites, merged by a key. One member stands for each stratum and has all its weight.
/// It is chosen in proportion to weight, so merging adds no bias to any integral.
#[derive(Default)]
pub(super) struct Strata {
    table: HashTable<usize>,
    strata: Vec<Stratum>,
}

/// A number in [0, 1) that looks random, and depends only on the arguments.
pub(super) fn scramble(a: u64, b: u64) -> f64 {
    (hash_values([a, b, 0].into_iter()) >> 11) as f64 / (1_u64 << 53) as f64
}

impl Strata {
    pub fn len(&self) -> usize {
        self.strata.len()
    }

    /// `key` must be a hash.
    pub fn add(&mut self, key: u64, site: Site, weight: f64) -> Result<()> {
        let Self { table, strata } = self;
        if let Some(&index) = table.find(key, |&index| strata[index].key == key) {
            let stratum = &mut strata[index];
            stratum.weight += weight;
            if scramble(site.x.to_bits(), stratum.weight.to_bits()) * stratum.weight < weight {
                stratum.site = site;
            }
            return Ok(());
        }
        grow(strata, 1, "quadrature")?;
        strata.push(Stratum { key, site, weight });
        let rehash = |&index: &usize| strata[index].key;
        table.try_reserve(1, rehash).map_err(|_| Error::OutOfMemory("quadrature"))?;
        table.insert_unique(key, strata.len() - 1, rehash);
        Ok(())
    }

    pub fn absorb(&mut self, other: &Self) -> Result<()> {
        other.strata.iter().try_for_each(|part| self.add(part.key, part.site, part.weight))
    }

    pub fn quadrature(&self, work: u64) -> Result<Quadrature> {
        Ok(Quadrature {
            sites: collected(self.strata.iter().map(|stratum| stratum.site), "quadrature")?,
            weights: collected(self.strata.iter().map(|stratum| stratum.weight), "quadrature")?,
            work,
        })
    }
}
