//! The rows of one pattern: each of its points with each type. The rows of a point compete.

use std::cell::RefCell;

use super::Tie;
use crate::error::ensure;
use crate::fit::Sample;
use crate::interaction::Hybrid;
use crate::linear::{Accumulator, Entries, Sparse};
use crate::memory::{collected, filled, grow};
use crate::neighbours::{Index, Neighbourhood, Search};
use crate::{Monitor, Result};

pub(super) const WHAT: &str = "table of types";

/// One pattern of a fit. Its own columns are those of the trend and then the statistics.
pub struct Member {
    pub hybrid: Hybrid,
    /// Its sites are the points whose types are explained.
    pub sample: Sample,
    pub types: usize,
    /// A row for each type; or for each type at each site, site after site. So has the offset.
    pub trend: Sparse,
    pub trend_offset: Vec<f64>,
    /// Its own coefficients are this times those of the fit.
    pub map: Sparse,
    pub weight: f64,
    /// Members of one group have the same coefficients of interaction.
    pub group: usize,
    /// For each statistic that belongs to a pair of types, the first of its term's pairs.
    pub families: Vec<Option<usize>>,
    /// Those of its group, if that has members in other processes.
    pub ties: Option<Vec<Tie>>,
    /// Whether it has an abundance of its own for each type, which is profiled out.
    pub has_abundances: bool,
    /// If so, they leave out a point's neighbours within this distance: see [`Table::new`].
    pub left_out: f64,
}

#[derive(Default)]
struct Run {
    rows: Sparse,
    offset: Vec<f64>,
}

pub(super) struct Table<'a> {
    pub member: &'a Member,
    runs: Vec<Run>,
    /// The logarithm to base 2 of the sites in a run.
    shift: u32,
    /// The number of sites of each type.
    pub counts: Vec<f64>,
    /// For each point of the pattern, which site it is, if any.
    site_of: Vec<Option<u32>>,
}

impl Member {
    /// The number of its own columns.
    pub fn width(&self) -> usize {
        self.trend.width + self.hybrid.dimension()
    }

    pub(super) fn index(&self, least_range: f64) -> Result<Index> {
        let search = self.sample.search(&self.hybrid)?;
        self.sample.index(Search { labels: true, ..search.at_least(least_range).any_type() })
    }

    fn check(&self) -> Result<()> {
        let rows = self.trend.rows();
        let is_whole = (rows == self.types || rows == self.types * self.sample.sites.len())
            && self.trend_offset.len() == rows
            && self.map.rows() == self.width()
            && self.families.iter().flatten().all(|&first| first < self.families.len())
            && self.ties.iter().flatten().all(|tie| tie.0.max(tie.1) < self.families.len())
            && self.families.len() == self.hybrid.dimension()
            && self.sample.pattern.iter().chain(&self.sample.sites).all(|s| s.kind < self.types);
        ensure(is_whole, "The trend, the map and the types do not match the points.")
    }
}

impl<'a> Table<'a> {
    /// An abundance that is estimated from a point's neighbours takes up part of their effect, and
    /// over many patterns that bias adds up. So each row's offset leaves to its type the share
    /// that the neighbours have not used. Under random labels that is the exact chance.
    pub fn new(member: &'a Member, monitor: &Monitor) -> Result<Self> {
        thread_local!(static SPACE: RefCell<(Accumulator, Entries, Vec<f64>)> = Default::default());
        member.check()?;
        let (sample, types, first) = (&member.sample, member.types, member.trend.width as u32);
        let index = member.index(member.left_out)?;
        let mut counts = vec![0.0; types];
        sample.sites.iter().for_each(|site| counts[site.kind] += 1.0);
        let mut site_of = filled(None, sample.pattern.len(), WHAT)?;
        for (site, point) in (0..).zip(&sample.identity) {
            point.iter().for_each(|&point| site_of[point as usize] = Some(site));
        }
        let add_site = |run: &mut Run, site: usize, index: &Index, near: &mut Neighbourhood| {
            SPACE.with_borrow_mut(|(statistics, row, left)| {
                left.clone_from(&counts);
                let range = member.left_out.powi(2);
                for k in (0..near.squared_distances().len()).filter(|_| range > 0.0) {
                    let is_counted = site_of[index.point(near, k)].is_some();
                    left[near.kind(k)] -=
                        f64::from(is_counted && near.squared_distances()[k] <= range);
                }
                grow(&mut run.offset, types, WHAT)?;
                for kind in 0..types {
                    let at = (site * types + kind) % member.trend.rows();
                    near.set_centre_kind(kind);
                    let mut offset = member.trend_offset[at] + member.hybrid.offset(near);
                    if member.has_abundances {
                        offset += (left[kind] / counts[kind].max(1.0)).ln();
                    }
                    row.clear();
                    if offset > f64::NEG_INFINITY {
                        row.extend(member.trend.row(at));
                        member.hybrid.entries(near, |k, value| statistics.add(k, value));
                        row.extend(statistics.drain().map(|(k, value)| (first + k, value)));
                    }
                    run.offset.push(offset);
                    run.rows.push(row.iter().copied())?;
                }
                Ok(())
            })
        };
        let runs = sample.fold_sites(&index, monitor, || Ok(Run::default()), add_site)?;
        let size = runs.first().map_or(1, |run| run.offset.len() / types).next_power_of_two();
        Ok(Self { member, runs, shift: size.trailing_zeros(), counts, site_of })
    }

    pub fn sites(&self) -> usize {
        self.member.sample.sites.len()
    }

    pub fn label(&self, site: usize) -> usize {
        self.member.sample.sites[site].kind
    }

    /// The entries and the offset of a site's row for each type.
    #[inline]
    pub fn rows(&self, site: usize) -> impl Iterator<Item = (&[(u32, f64)], f64)> {
        let (run, types) = (&self.runs[site >> self.shift], self.member.types);
        let first = (site & ((1 << self.shift) - 1)) * types;
        (first..first + types).map(|row| (run.rows.row(row), run.offset[row]))
    }

    /// Whether each point may have the type that it has.
    pub fn is_possible(&self) -> bool {
        let own = |site| self.rows(site).nth(self.label(site)).map(|row| row.1);
        (0..self.sites()).all(|site| own(site).is_some_and(f64::is_finite))
    }

    /// The sites within reach of `site` that come after it.
    pub fn later_neighbours(
        &self,
        site: usize,
        index: &Index,
        near: &mut Neighbourhood,
    ) -> Result<Vec<usize>> {
        let (sample, reach) = (&self.member.sample, self.member.hybrid.reach());
        let centre = sample.sites[site];
        index.find(centre, sample.identity[site], near);
        let later = |k: usize| {
            let other = self.site_of[index.point(near, k)]? as usize;
            let is_close = near.squared_distances()[k] <= reach.r * reach.r
                && reach.spans(centre.t, sample.sites[other].t);
            (other > site && is_close).then_some(other)
        };
        collected((0..near.squared_distances().len()).filter_map(later), WHAT)
    }
}
