use rayon::prelude::*;

use crate::error::{ensure, filled};
use crate::geometry::{Rect, Site};
use crate::interaction::Hybrid;
use crate::neighbours::{Grid, Neighbourhood, Slot};
use crate::{Monitor, Result};

/// Sites that one task handles.
const TASK: usize = 1024;

/// A matrix stored as its columns.
pub type Columns = Vec<Vec<f64>>;

/// A pattern x and the sites u at which T(u, x) is wanted.
pub struct Sample {
    pub pattern: Vec<Site>,
    pub sites: Vec<Site>,
    /// For each site, the point of the pattern that it is, if any. T leaves that point out.
    pub identity: Vec<Option<u32>>,
}

impl Sample {
    /// Searches once around each site, and has `fill` write that site's row of `width` values.
    pub(super) fn tabulate(
        &self,
        hybrid: &Hybrid,
        width: usize,
        monitor: &Monitor,
        fill: impl Fn(&Neighbourhood, &mut [f64]) + Sync,
    ) -> Result<Columns> {
        let is_known =
            |point: &Option<u32>| point.is_none_or(|i| (i as usize) < self.pattern.len());
        let is_whole =
            self.identity.len() == self.sites.len() && self.identity.iter().all(is_known);
        ensure(is_whole, "The sites do not match the pattern.")?;
        let search = hybrid.search(Rect::around(self.pattern.iter().copied()), false)?;
        let (grid, slots) = Grid::with_sites(search, &self.pattern)?;
        let mut columns = (0..width)
            .map(|_| filled(0.0, self.sites.len(), "table of statistics"))
            .collect::<Result<Columns>>()?;

        let mut tasks: Vec<Vec<&mut [f64]>> = self.sites.chunks(TASK).map(|_| Vec::new()).collect();
        for column in &mut columns {
            tasks.iter_mut().zip(column.chunks_mut(TASK)).for_each(|(task, part)| task.push(part));
        }
        monitor.begin(tasks.len() as u64);
        let inputs = self.sites.par_chunks(TASK).zip(self.identity.par_chunks(TASK));
        tasks.into_par_iter().zip(inputs).try_for_each(|(mut parts, (sites, identity))| {
            let (mut near, mut row) = (Neighbourhood::default(), vec![0.0; width]);
            for (k, (&site, point)) in sites.iter().zip(identity).enumerate() {
                monitor.check()?;
                grid.find(site, point.map_or(Slot::NONE, |i| slots[i as usize]), &mut near);
                fill(&near, &mut row);
                parts.iter_mut().zip(&row).for_each(|(part, &value)| part[k] = value);
            }
            monitor.advance(1);
            Ok(())
        })?;
        Ok(columns)
    }
}

/// The columns of T(u, x) at the sample's sites, and then one column for the offset.
pub fn statistics(hybrid: &Hybrid, sample: &Sample, monitor: &Monitor) -> Result<Columns> {
    let dimension = hybrid.dimension();
    sample.tabulate(hybrid, dimension + 1, monitor, |near, row| {
        hybrid.statistic(near, &mut row[..dimension]);
        row[dimension] = hybrid.offset(near);
    })
}
