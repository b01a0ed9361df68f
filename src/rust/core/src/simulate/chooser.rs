use rand::Rng;

use super::Random;
use crate::Result;
use crate::backport::select_unpredictable;
use crate::memory::{collected, filled};

/// Walker's alias method: draws an index in proportion to its weight, in constant time.
///
/// rand_distr has one too, but its draw takes a branch that is mispredicted half of the time.
pub(super) struct Chooser {
    /// For each index: the chance that it is kept, in units of 2⁻⁶⁴, and what replaces it.
    columns: Vec<(u64, usize)>,
}

impl Chooser {
    /// The weights must be positive, with a finite sum.
    pub fn new(mut weights: Vec<f64>) -> Result<Self> {
        let (len, total) = (weights.len(), weights.iter().sum::<f64>());
        weights.iter_mut().for_each(|weight| *weight = *weight / total * len as f64);
        let mut columns = collected((0..len).map(|k| (0, k)), "trend")?;
        // The light indices fill this from the front, and the heavy ones from the back.
        let (mut order, mut light, mut heavy) = (filled(0, len, "trend")?, 0, len);
        for (k, &weight) in weights.iter().enumerate() {
            if weight < 1.0 {
                order[light] = k;
                light += 1;
            } else {
                heavy -= 1;
                order[heavy] = k;
            }
        }
        // A heavy index that has given enough away becomes the last of the light ones.
        let mut next = 0;
        while next < heavy && heavy < len {
            let (taker, giver) = (order[next], order[heavy]);
            columns[taker] = ((weights[taker] * 2_f64.powi(64)) as u64, giver);
            weights[giver] -= 1.0 - weights[taker];
            heavy += usize::from(weights[giver] < 1.0);
            next += 1;
        }
        Ok(Self { columns })
    }

    #[inline(always)]
    pub fn draw(&self, rng: &mut Random) -> usize {
        let scaled = u128::from(rng.next_u64()) * self.columns.len() as u128;
        let (index, fraction) = ((scaled >> 64) as usize, scaled as u64);
        let (chance, alias) = self.columns[index];
        select_unpredictable(fraction < chance, index, alias)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_table_gives_each_index_its_share(logs in prop::collection::vec(-20.0..20_f64, 1..300)) {
            let weights: Vec<f64> = logs.iter().map(|log| log.exp()).collect();
            let mut shares = vec![0.0; weights.len()];
            for (k, &(chance, alias)) in Chooser::new(weights.clone()).unwrap().columns.iter().enumerate() {
                let chance = chance as f64 / 2_f64.powi(64);
                shares[k] += chance / weights.len() as f64;
                shares[alias] += (1.0 - chance) / weights.len() as f64;
            }
            let total: f64 = weights.iter().sum();
            for (share, weight) in shares.iter().zip(&weights) {
                prop_assert!((share - weight / total).abs() < 1e-12);
            }
        }
    }
}
