use rand::Rng;

use super::Random;

/// Picks that are drawn ahead of their use.
pub(super) const AHEAD: usize = 8;

/// Uniform choices among a changing number of points, made early enough that the chosen points can
/// be loaded from memory in time.
///
/// An index scaled to the exact count would change with every birth. So it is scaled to a bound
/// that seldom changes, and drawn afresh if it falls between the count and that bound.
pub(super) struct Picks {
    queue: [u64; AHEAD],
    head: usize,
}

#[inline(always)]
fn scale(bits: u64, count: usize) -> usize {
    ((u128::from(bits) * count as u128) >> 64) as usize
}

impl Picks {
    pub fn new(rng: &mut Random) -> Self {
        Self { queue: std::array::from_fn(|_| rng.next_u64()), head: 0 }
    }

    /// What the pick after `later` more will probably be. It may be `count` or above.
    #[inline(always)]
    pub fn upcoming(&self, later: usize, count: usize) -> usize {
        scale(
            self.queue[(self.head + later) % AHEAD],
            count | ((1 << (count | 1).ilog2()) - 1) >> 7,
        )
    }

    #[inline(always)]
    pub fn draw(&mut self, count: usize, rng: &mut Random) -> usize {
        let index = self.upcoming(0, count);
        self.queue[self.head % AHEAD] = rng.next_u64();
        self.head = (self.head + 1) % AHEAD;
        if index < count { index } else { scale(rng.next_u64(), count) }
    }
}
