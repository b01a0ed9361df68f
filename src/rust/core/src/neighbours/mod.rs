//! Finding the points near a site, at a cost that does not depend on the size of the pattern.

mod contacts;
mod grid;
mod index;
pub(crate) mod lanes;
mod layout;
mod nearest;
mod neighbourhood;
mod order;
mod scaled;
mod scan;
mod search;
mod tiers;
mod visitors;

pub use contacts::Contacts;
pub use grid::{Grid, Search, Slot};
pub use index::Index;
pub use nearest::{Tree, closest_pair, nearest};
pub use neighbourhood::Neighbourhood;
pub(crate) use order::{banded_order, sort_into_groups};
pub use scaled::{Scaled, least_scaled_distance};

/// Points held by one block of a grid, and the width of the loops over neighbours.
pub(crate) const LANES: usize = 8;

/// A bit for each lane that is at most `limit`, computed without branches.
#[inline(always)]
pub(crate) fn at_most(values: &[f64; LANES], limit: f64) -> u32 {
    // The compiler does not vectorise the plain form by itself.
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE2, and each load is of two values in the array.
    return crate::backport::whole_chunks::<_, 2>(values).iter().rev().fold(
        0,
        |mask, pair| unsafe {
            use std::arch::x86_64::*;
            let passes = _mm_cmple_pd(_mm_loadu_pd(pair.as_ptr()), _mm_set1_pd(limit));
            mask << 2 | _mm_movemask_pd(passes) as u32
        },
    );
    #[cfg(not(target_arch = "x86_64"))]
    values.iter().rev().fold(0, |mask, &value| mask << 1 | u32::from(value <= limit))
}

/// The number of lanes in a mask.
#[inline(always)]
fn count_lanes(mask: u32) -> u32 {
    // A table, because the oldest x86-64 processors have no instruction to count bits.
    static BITS: [u8; 1 << LANES] = {
        let (mut table, mut mask) = ([0; 1 << LANES], 0);
        while mask < table.len() {
            table[mask] = mask.count_ones() as u8;
            mask += 1;
        }
        table
    };
    u32::from(BITS[mask as u8 as usize])
}

/// Asks the processor to start loading `value` into its second cache. It has no other effect.
/// The first cache is not used: loading into it makes searches of a large grid twice as slow.
#[inline(always)]
pub(crate) fn prefetch<T>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has this instruction, and it cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(std::ptr::from_ref(value).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = value;
}
