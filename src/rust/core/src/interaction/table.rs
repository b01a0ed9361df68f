use super::{Form, Interaction, Parameters};
use crate::Result;
use crate::error::ensure;
use crate::geometry::Cylinder;
use crate::neighbours::Neighbourhood;

/// A pair potential that is linear between tabulated distances, and 0 beyond them. A jump has two
/// knots that are neighbouring numbers.
pub struct Table {
    knots: Vec<f64>,
    /// All the terms at one knot, and then at the next.
    values: Vec<f64>,
    hard_core: Option<f64>,
    /// Infinite if the potential only fades.
    range: f64,
    jumps: Vec<f64>,
    is_stepwise: bool,
}

impl Table {
    pub fn new(par: &Parameters) -> Result<Self> {
        let (knots, values) = (par.increasing_sizes("knots")?, par.numbers("values")?);
        ensure(
            values.len().checked_rem(knots.len()) == Some(0),
            "Each knot needs the same terms.",
        )?;
        Ok(Self {
            knots,
            values,
            hard_core: par.optional_size("hc")?,
            range: par.size("range")?,
            jumps: par.sizes("jumps").unwrap_or_default(),
            is_stepwise: par.size("stepwise")? > 0.0,
        })
    }

    fn add_pair(&self, d: f64, t: &mut [f64]) {
        let above = self.knots.partition_point(|&knot| knot < d);
        let Some(&high) = self.knots.get(above) else { return };
        let (below, width) = (above.saturating_sub(1), t.len());
        let share =
            if high > d && above > 0 { (high - d) / (high - self.knots[below]) } else { 0.0 };
        let ends = self.values[above * width..].iter().zip(&self.values[below * width..]);
        t.iter_mut().zip(ends).for_each(|(t, (high, low))| *t += high + share * (low - high));
    }
}

impl Interaction for Table {
    fn dimension(&self) -> usize {
        self.values.len() / self.knots.len()
    }

    fn reach(&self) -> Cylinder {
        self.range.into()
    }

    fn form(&self) -> Form {
        Form { is_pairwise: true, is_stepwise: self.is_stepwise }
    }

    fn jumps(&self) -> Vec<f64> {
        self.jumps.clone()
    }

    fn hard_core(&self) -> Option<f64> {
        self.hard_core
    }

    fn statistic(&self, near: &Neighbourhood, t: &mut [f64]) {
        t.fill(0.0);
        let inner = self.hard_core.map_or(-1.0, |hc| hc * hc);
        let is_felt = |d2: &&f64| inner < **d2 && **d2 <= self.range * self.range;
        for d2 in near.squared_distances().iter().filter(is_felt) {
            self.add_pair(d2.sqrt().min(self.range), t);
        }
    }
}
