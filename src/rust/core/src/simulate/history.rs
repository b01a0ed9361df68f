use crate::Result;
use crate::error::ensure_at_most;
use crate::linear::{Matrix, zeros};
use crate::memory::reserve;

/// The longest history that is kept, in steps.
const MOST_STEPS: f64 = 2e8;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Move {
    Birth,
    Death,
    Shift,
}

/// What happened at each step of a chain.
#[derive(Debug, Clone, Default)]
pub struct History {
    pub moves: Vec<Move>,
    pub accepted: Vec<bool>,
    /// With `denominator`, the Hastings ratio of the proposal.
    pub numerator: Vec<f64>,
    pub denominator: Vec<f64>,
    /// The number of points, then each part of S(x): a row for the start, and one for each step.
    pub traces: Matrix,
}

impl History {
    pub(super) fn new(steps: u64, first: impl Iterator<Item = f64>) -> Result<Self> {
        ensure_at_most("number of tracked steps", steps as f64, MOST_STEPS)?;
        let steps = steps as usize;
        let first = ndarray::Array1::from_iter(first);
        let traces = zeros(steps + 1, first.len(), "history")?;
        let mut history = Self { traces, ..Self::default() };
        history.traces.row_mut(0).assign(&first);
        reserve(&mut history.moves, steps, "history")?;
        reserve(&mut history.accepted, steps, "history")?;
        reserve(&mut history.numerator, steps, "history")?;
        reserve(&mut history.denominator, steps, "history")?;
        Ok(history)
    }

    /// Opens a step, at which the traces keep their values until [`Self::change`] is called.
    pub(super) fn begin(&mut self, kind: Move, log_numerator: f64, log_denominator: f64) {
        self.moves.push(kind);
        self.accepted.push(false);
        self.numerator.push(log_numerator.exp());
        self.denominator.push(log_denominator.exp());
        let step = self.accepted.len();
        (0..self.traces.ncols()).for_each(|k| self.traces[[step, k]] = self.traces[[step - 1, k]]);
    }

    /// Marks the open step as accepted: it adds (`sign` 1) or removes (−1) a point with this T.
    pub(super) fn change(&mut self, sign: f64, t: &[f64]) {
        let step = self.accepted.len();
        self.accepted[step - 1] = true;
        for (k, value) in [1.0].iter().chain(t).enumerate() {
            self.traces[[step, k]] += sign * value;
        }
    }
}
