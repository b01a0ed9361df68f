//! The regression on a [`Stream`] whose rows would not merge. Each of Newton's steps is one pass
//! over the bands, and a band that is not among the few that are kept is made again.

use ndarray::{Array1, aview1};

use super::block::{Block, Sums, add_square};
use super::newton::{Link, Problem};
use super::strata::scramble;
use super::stream::Bands;
use super::{Placing, RandomDummies, Solution, Stream};
use crate::error::ensure;
use crate::linear::{Accumulator, Cholesky, Design, Matrix, Sparse, zeros};
use crate::memory::{collected, filled};
use crate::{Monitor, Result};

const WHAT: &str = "regression";
/// The most numbers that the kept bands hold.
const MOST_KEPT: usize = 1 << 24;
/// About this many rows give the first estimate, and so many more for each column of a sparse row.
const PILOT_ROWS: [f64; 2] = [2e4, 500.0];
const MOST_PASSES: usize = 25;

/// A regular maximum.
pub struct Maximum {
    pub solution: Solution,
    /// The numbers of data and dummy points that were used.
    pub used: [u64; 2],
    /// Minus the Hessian, and the sum of the squares of the data's rows.
    pub curvatures: [Matrix; 2],
}

/// From its lower triangle.
fn symmetric(mut square: Matrix) -> Matrix {
    (0..square.ncols()).for_each(|j| (0..j).for_each(|i| square[[i, j]] = square[[j, i]]));
    square
}

/// Some rows, which stand for all.
#[derive(Default)]
struct Pilot {
    x: Sparse,
    offset: Vec<f64>,
    weight: Vec<f64>,
    count: Vec<f64>,
}

impl Pilot {
    /// Each of the block's dummy and data rows has one of the `chances` to be added.
    fn add(&mut self, block: &Block, seed: u64, chances: [f64; 2]) -> Result<()> {
        let mut row = Accumulator::default();
        for k in (0..block.weight.len()).filter(|&k| block.weight[k] + block.count[k] > 0.0) {
            let chance = chances[usize::from(block.count[k] > 0.0)];
            if scramble(seed, k as u64) < chance {
                block.x.visit_row(k, |j, value| row.add(j, value));
                self.x.push(row.drain())?;
                self.offset.push(block.offset[k]);
                self.weight.push(block.weight[k] / chance);
                self.count.push(block.count[k] / chance);
            }
        }
        Ok(())
    }

    fn append(&mut self, other: Self) -> Result<()> {
        (0..other.x.rows()).try_for_each(|k| self.x.push(other.x.row(k).iter().copied()))?;
        self.offset.extend(other.offset);
        self.weight.extend(other.weight);
        self.count.extend(other.count);
        Ok(())
    }

    /// Their maximum, with 1% of the points spread evenly so that there is one.
    fn maximum(&self, link: Link, monitor: &Monitor) -> Result<Array1<f64>> {
        let (x, (rows, width)) = (&self.x, self.x.size());
        let (offset, weight, count) =
            (aview1(&self.offset), aview1(&self.weight), aview1(&self.count));
        let mass = &weight * &offset.mapv(f64::exp);
        let intensity = count.sum().max(1.0) / mass.sum();
        let count = &count * 0.99 + mass * (0.01 * intensity);
        // The constant intensity that fits best, projected on the columns.
        let ones = Array1::ones(rows);
        let (mut totals, mut square) = (Array1::zeros(width), zeros(width, width, WHAT)?);
        x.add_transposed(0..rows, ones.view(), &mut totals);
        x.add_square(0..rows, ones.view(), &mut square);
        let level =
            Cholesky::new(square.view(), monitor)?.solve(&totals, monitor)? * intensity.ln();
        let pilot = Problem { link, x, offset, weight, count: count.view(), ridge: None };
        let theta = pilot.maximise(level, monitor)?.theta;
        Ok(theta.mapv(|value| if value.is_finite() { value } else { 0.0 }))
    }
}

/// What the first pass learns.
#[derive(Default)]
struct Survey {
    kept: Vec<Block>,
    pilot: Pilot,
    /// The greatest size of each column.
    sizes: Vec<f64>,
    /// See [`Block::data_square`]. A column that is 0 at all the data is aliased, or nearly always
    /// has no maximum.
    data_square: Matrix,
    used: [u64; 2],
    is_irregular: bool,
}

impl Stream<'_> {
    fn link(&self) -> Link {
        self.rho.map_or(Link::Log, |_| Link::Logit)
    }

    /// The first bands are `kept`.
    fn pass(
        &self,
        bands: &Bands,
        kept: &[Block],
        theta: &Array1<f64>,
        monitor: &Monitor,
    ) -> Result<Sums> {
        ensure(theta.len() == self.width(), "Each column needs a coefficient.")?;
        let of_band = |k: usize| match kept.get(k) {
            Some(block) => block.sums(self.link(), theta),
            None => self.block(bands, k, monitor)?.sums(self.link(), theta),
        };
        let mut total = Sums::new(theta.len())?;
        Self::each_band(bands, monitor, of_band, |part| {
            total.value += part.value;
            total.score += &part.score;
            total.curvature += &part.curvature;
            Ok(())
        })?;
        Ok(Sums { curvature: symmetric(total.curvature), ..total })
    }

    pub fn sums(&self, theta: &[f64], monitor: &Monitor) -> Result<Sums> {
        self.pass(&self.bands(monitor)?, &[], &aview1(theta).to_owned(), monitor)
    }

    /// The variance of a logistic fit's score, but for the terms from pairs of data points. The
    /// scheme must be these stratified `dummies`, whose own part is half the squared difference
    /// between two points in each tile.
    pub fn stratified_variance(
        &self,
        dummies: RandomDummies,
        theta: &[f64],
        monitor: &Monitor,
    ) -> Result<Matrix> {
        ensure(theta.len() == self.width(), "Each column needs a coefficient.")?;
        let (bands, theta, width) = (self.bands(monitor)?, aview1(theta).to_owned(), theta.len());
        let of_band = |band: usize| {
            let mut sum = zeros(width, width, WHAT)?;
            let mut add_own = |block: &Block, chances: &[f64]| {
                let weights = collected(chances.iter().map(|p| p * (1.0 - p).powi(2)), WHAT)?;
                add_square(&block.x, &weights, &mut sum);
                Result::Ok(())
            };
            let mut data = self.members(&bands, band, false)?;
            data.retain(|member| member.1.is_some());
            let data = self.block_of(&bands, &data, monitor)?;
            add_own(&data, &data.chances(&theta)?)?;
            let mut drawn = Vec::new();
            for placing in [Placing::Stratified, Placing::Even] {
                let mut found = (Vec::new(), Vec::new());
                RandomDummies { placing, ..dummies }.draw(bands.rows_of(band), |tile, site| {
                    let member = (site, None, [0.0, 1.0, 0.0, 0.0]);
                    found.extend(self.is_clear(site).then_some((tile, member)));
                    Ok(())
                })?;
                let block = self.block_of(&bands, &found.1, monitor)?;
                drawn.push((found.0, block.chances(&theta)?, block));
            }
            add_own(&drawn[0].2, &drawn[0].1)?;
            let (mut differences, mut row) = (Sparse::new(width), Accumulator::default());
            let mut next = [0, 0];
            while let Some(&tile) = (0..2).filter_map(|k| drawn[k].0.get(next[k])).min() {
                for (((tiles, chances, block), at), sign) in
                    drawn.iter().zip(&mut next).zip([1.0, -1.0])
                {
                    if tiles.get(*at) == Some(&tile) {
                        block.x.visit_row(*at, |j, value| row.add(j, sign * chances[*at] * value));
                        *at += 1;
                    }
                }
                differences.push(row.drain())?;
            }
            add_square(&differences, &filled(0.5, differences.rows(), WHAT)?, &mut sum);
            Ok(sum)
        };
        let mut total = zeros(width, width, WHAT)?;
        Self::each_band(&bands, monitor, of_band, |part| {
            total += &part;
            Ok(())
        })?;
        Ok(symmetric(total))
    }

    fn survey(&self, bands: &Bands, monitor: &Monitor) -> Result<Survey> {
        let dummies = (self.scheme.size() + self.pattern.len()) * self.copies;
        let width = self.width();
        let rows = PILOT_ROWS[0] + if bands.is_sparse { PILOT_ROWS[1] * width as f64 } else { 0.0 };
        let chances = [dummies, self.pattern.len()].map(|n| (rows / 2.0 / n as f64).min(1.0));
        let no_rows = || Pilot { x: Sparse::new(width), ..Pilot::default() };
        let of_band = |k: usize| {
            let (block, mut pilot) = (self.block(bands, k, monitor)?, no_rows());
            pilot.add(&block, k as u64, chances)?;
            Ok((pilot, block.x.sizes(), block.data_square()?, block))
        };
        let (sizes, data_square) = (vec![0.0; width], zeros(width, width, WHAT)?);
        let mut all = Survey { sizes, data_square, pilot: no_rows(), ..Survey::default() };
        let mut held = 0;
        Self::each_band(bands, monitor, of_band, |(pilot, sizes, square, block)| {
            all.pilot.append(pilot)?;
            all.data_square += &square;
            all.is_irregular |= !block.is_regular || sizes.contains(&f64::INFINITY);
            all.sizes.iter_mut().zip(sizes).for_each(|(top, size)| *top = top.max(size));
            all.used = [0, 1].map(|k| all.used[k] + block.used[k]);
            held += block.x.room() + 3 * block.weight.len();
            all.kept.extend((held <= MOST_KEPT).then_some(block));
            Ok(())
        })?;
        Ok(all)
    }

    /// `None` unless the data give every coefficient a finite value.
    pub fn maximise(&self, monitor: &Monitor) -> Result<Option<Maximum>> {
        let bands = self.bands(monitor)?;
        let survey = self.survey(&bands, monitor)?;
        if survey.is_irregular
            || survey.data_square.diag().iter().any(|&square| square == 0.0)
            || survey.used[0] == 0
            || survey.pilot.weight.is_empty()
        {
            return Ok(None);
        }
        let mut theta = survey.pilot.maximum(self.link(), monitor)?;
        let (mut step, mut best) = (Array1::zeros(theta.len()), f64::NEG_INFINITY);
        for _ in 0..MOST_PASSES {
            let sums = self.pass(&bands, &survey.kept, &(&theta + &step), monitor)?;
            if !(sums.value.is_finite() && sums.value >= best - 1e-13 * best.abs()) {
                step /= 2.0;
                continue;
            }
            let factor = Cholesky::new(sums.curvature.view(), monitor)?;
            if factor.aliased.contains(&true) {
                break;
            }
            (theta, best) = (theta + step, sums.value);
            step = factor.solve(&sums.score, monitor)?;
            // The step leaves an error of about its square. Towards infinity, steps stay near 1.
            let gain = step.dot(&sums.score) / 2.0;
            if gain < 1e-4 && step.mapv(f64::abs).dot(&aview1(&survey.sizes)) < 1e-2 {
                let (coefficients, log_pseudolikelihood) = ((theta + step).to_vec(), best + gain);
                let solution = Solution { coefficients, log_pseudolikelihood, is_attained: true };
                let curvatures = [sums.curvature, symmetric(survey.data_square)];
                return Ok(Some(Maximum { solution, used: survey.used, curvatures }));
            }
        }
        Ok(None)
    }
}
