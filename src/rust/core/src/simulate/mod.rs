//! Samplers: Metropolis-Hastings for any model, exact draws for inhibitory ones.

mod activity;
mod births;
mod blocks;
mod board;
mod bridge;
mod by_type;
mod chain;
mod chooser;
mod crowd;
mod decisions;
mod drift;
mod envelope;
mod history;
mod ledger;
mod metropolis;
mod past;
mod perfect;
mod picks;
mod relabel;
mod run_length;
mod sampler;
mod sandwich;
mod sizes;
mod state;
mod statistics;
mod swap;
mod tiles;
mod type_moves;
mod watch;

pub use activity::{Activity, ExactTrend};
pub(crate) use bridge::{Bridge, Ends};
pub use by_type::{hierarchy_chains, hierarchy_draws};
pub(crate) use chain::Chain;
pub use envelope::{Envelope, Layering};
pub use history::{History, Move};
pub use metropolis::{Control, Run, Start, metropolis, run_length};
pub use perfect::perfect;
pub(crate) use perfect::{draw_within, usual_past};
pub use relabel::Relabelling;
pub use run_length::RunLength;
pub use sizes::SizeLaw;
pub use statistics::{Readings, Sample, sample_statistics};
pub use watch::{Halt, Watch};

use rand::SeedableRng;
use rand_pcg::{Pcg64, Pcg64Mcg};

use crate::Result;
use crate::error::ensure_at_most;
use crate::interaction::Potential;
use crate::neighbours::Search;

/// No simulation may hold, or expect to hold, more points than this.
pub const MOST_POINTS: f64 = 1e8;
/// Nor may all the patterns that it returns hold more than this.
const MOST_RETURNED: f64 = 1e9;

fn ensure_returnable(points: f64, patterns: f64) -> Result<()> {
    ensure_at_most("expected number of points before interaction", points, MOST_POINTS)?;
    // In R, even an empty pattern takes as much memory as a hundred points.
    ensure_at_most(
        "number of points in all the patterns",
        patterns * points.max(100.0),
        MOST_RETURNED,
    )
}

/// A point process: λ(u, x) = activity(u) × exp(potential(u, x)).
pub struct Process<'a> {
    pub activity: Activity<'a>,
    pub potential: &'a Potential,
}

impl Process<'_> {
    /// A search whose grid gives each point back whole, even if the potential ignores its type
    /// or its size.
    fn search(&self, periodic: bool) -> Result<Search> {
        let search = self.potential.hybrid().search(self.activity.frame(), periodic)?;
        let types = search.types || self.activity.types() > 1;
        Ok(Search { types, sizes: search.sizes || self.activity.has_sizes(), ..search })
    }
}

pub(crate) type Random = Pcg64Mcg;

/// The generator of one replicate. It depends on nothing but its arguments, so any thread
/// may run any replicate.
pub(crate) fn stream(seed: u64, index: u64) -> Random {
    let mut seeder = Pcg64::seed_from_u64(seed);
    seeder.advance(2 * u128::from(index));
    Random::from_rng(&mut seeder)
}
