//! The innermost operations on a block of points, for each kind of processor.
//!
//! All kernels give the same bits in the same order, so results do not depend on the processor.

use super::{LANES, at_most};
use crate::geometry::Site;

/// The coordinates of up to LANES points. An empty lane has a NaN for x, and so is never close.
#[derive(Debug, Clone, Copy)]
#[repr(C, align(64))]
pub(super) struct Block {
    pub x: [f64; LANES],
    pub y: [f64; LANES],
}

impl Block {
    pub const EMPTY: Self = Self { x: [f64::NAN; LANES], y: [0.0; LANES] };

    #[inline(always)]
    pub fn empty_lanes(&self) -> u32 {
        at_most(&self.x, f64::INFINITY) ^ ((1 << LANES) - 1)
    }
}

/// The times of a block's points, or their types.
#[derive(Debug, Clone, Copy, Default)]
#[repr(C, align(64))]
pub(super) struct Column(pub [f64; LANES]);

/// A type as the bits of a double, so that the kernels pack it like any other value.
#[inline(always)]
pub(super) fn kind_to_lane(kind: usize) -> f64 {
    f64::from_bits(kind as u64)
}

#[inline(always)]
pub(super) fn kind_in_lane(lane: f64) -> usize {
    lane.to_bits() as usize
}

/// # Safety
/// A kernel's functions may be called only on a processor that has its instructions.
pub(super) trait Kernel {
    type Lanes: Copy;

    unsafe fn load(values: &[f64; LANES]) -> Self::Lanes;

    unsafe fn squared_distances(block: &Block, centre: Site) -> Self::Lanes;

    /// A bit for each lane that is at most `limit`.
    unsafe fn at_most(values: Self::Lanes, limit: f64) -> u32;

    /// Writes the lanes in `mask` to the front of `to`, and anything to the rest.
    unsafe fn pack(values: Self::Lanes, mask: u32, to: &mut [f64; LANES]);
}

/// The kernels that this processor can run.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Instructions {
    Portable,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(avx512)]
    Avx512,
}

impl Instructions {
    /// Fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        [
            #[cfg(avx512)]
            is_x86_feature_detected!("avx512f").then_some(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            is_x86_feature_detected!("avx2").then_some(Self::Avx2),
            Some(Self::Portable),
        ]
        .into_iter()
        .flatten()
    }
}

pub(super) struct Portable;

impl Kernel for Portable {
    type Lanes = [f64; LANES];

    #[inline(always)]
    unsafe fn load(values: &[f64; LANES]) -> Self::Lanes {
        *values
    }

    #[inline(always)]
    unsafe fn squared_distances(block: &Block, centre: Site) -> Self::Lanes {
        std::array::from_fn(|k| Site::new(block.x[k], block.y[k]).squared_distance(centre))
    }

    #[inline(always)]
    unsafe fn at_most(values: Self::Lanes, limit: f64) -> u32 {
        at_most(&values, limit)
    }

    #[inline(always)]
    unsafe fn pack(values: Self::Lanes, mask: u32, to: &mut [f64; LANES]) {
        let mut end = 0;
        for (lane, value) in values.into_iter().enumerate() {
            to[end % LANES] = value;
            end += (mask as usize >> lane) & 1;
        }
    }
}

#[cfg(avx512)]
pub(super) use x86::Avx512;
#[cfg(target_arch = "x86_64")]
pub(super) use x86::{Avx2, count_close_avx2};

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use super::{Block, Kernel, LANES, Site};

    #[cfg(avx512)]
    pub struct Avx512;

    #[cfg(avx512)]
    #[clippy::msrv = "1.89"]
    impl Kernel for Avx512 {
        type Lanes = __m512d;

        #[inline(always)]
        unsafe fn load(values: &[f64; LANES]) -> __m512d {
            unsafe { _mm512_loadu_pd(values.as_ptr()) }
        }

        #[inline(always)]
        unsafe fn squared_distances(block: &Block, centre: Site) -> __m512d {
            unsafe {
                let dx = _mm512_sub_pd(Self::load(&block.x), _mm512_set1_pd(centre.x));
                let dy = _mm512_sub_pd(Self::load(&block.y), _mm512_set1_pd(centre.y));
                _mm512_add_pd(_mm512_mul_pd(dx, dx), _mm512_mul_pd(dy, dy))
            }
        }

        #[inline(always)]
        unsafe fn at_most(values: __m512d, limit: f64) -> u32 {
            u32::from(unsafe { _mm512_cmp_pd_mask::<_CMP_LE_OQ>(values, _mm512_set1_pd(limit)) })
        }

        #[inline(always)]
        unsafe fn pack(values: __m512d, mask: u32, to: &mut [f64; LANES]) {
            unsafe {
                _mm512_storeu_pd(
                    to.as_mut_ptr(),
                    _mm512_mask_compress_pd(values, mask as u8, values),
                )
            }
        }
    }

    /// For each set of four lanes, the shuffle of 32-bit halves that moves them to the front.
    static PACK: [[u32; 8]; 16] = {
        let mut table = [[0; 8]; 16];
        let mut entry = 0;
        while entry < 64 {
            let (mask, lane) = (entry / 4_u32, entry % 4);
            if mask >> lane & 1 == 1 {
                let to = (mask & ((1 << lane) - 1)).count_ones() as usize;
                table[mask as usize][2 * to] = 2 * lane;
                table[mask as usize][2 * to + 1] = 2 * lane + 1;
            }
            entry += 1;
        }
        table
    };

    /// The number of points within `r` of `site`, or at least `enough` of them.
    #[target_feature(enable = "avx2")]
    pub unsafe fn count_close_avx2(
        [x, y]: [&[[f64; LANES]]; 2],
        site: Site,
        r: f64,
        enough: f64,
    ) -> f64 {
        let (enough, mut count) = (enough.ceil() as u32, 0);
        for (&x, &y) in x.iter().zip(y) {
            if count >= enough {
                break;
            }
            // SAFETY: this function is called only on a processor that has AVX2.
            let close =
                unsafe { Avx2::at_most(Avx2::squared_distances(&Block { x, y }, site), r * r) };
            count += crate::neighbours::count_lanes(close);
        }
        f64::from(count)
    }

    pub struct Avx2;

    impl Kernel for Avx2 {
        type Lanes = [__m256d; 2];

        #[inline(always)]
        unsafe fn load(values: &[f64; LANES]) -> Self::Lanes {
            unsafe { [_mm256_loadu_pd(values.as_ptr()), _mm256_loadu_pd(values[4..].as_ptr())] }
        }

        #[inline(always)]
        unsafe fn squared_distances(block: &Block, centre: Site) -> Self::Lanes {
            unsafe {
                let (mut result, y) = (Self::load(&block.x), Self::load(&block.y));
                for half in 0..2 {
                    let dx = _mm256_sub_pd(result[half], _mm256_set1_pd(centre.x));
                    let dy = _mm256_sub_pd(y[half], _mm256_set1_pd(centre.y));
                    result[half] = _mm256_add_pd(_mm256_mul_pd(dx, dx), _mm256_mul_pd(dy, dy));
                }
                result
            }
        }

        #[inline(always)]
        unsafe fn at_most([low, high]: Self::Lanes, limit: f64) -> u32 {
            unsafe {
                let low =
                    _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LE_OQ>(low, _mm256_set1_pd(limit)));
                let high =
                    _mm256_movemask_pd(_mm256_cmp_pd::<_CMP_LE_OQ>(high, _mm256_set1_pd(limit)));
                (low | high << 4) as u32
            }
        }

        #[inline(always)]
        unsafe fn pack(values: Self::Lanes, mask: u32, to: &mut [f64; LANES]) {
            let mut end = 0;
            for (half, mask) in [(values[0], mask & 15), (values[1], mask >> 4 & 15)] {
                // SAFETY: `end` is at most 4, so four more values fit.
                unsafe {
                    let order = _mm256_loadu_si256(PACK[mask as usize].as_ptr().cast());
                    let packed = _mm256_permutevar8x32_ps(_mm256_castpd_ps(half), order);
                    _mm256_storeu_pd(to.as_mut_ptr().add(end), _mm256_castps_pd(packed));
                }
                end += mask.count_ones() as usize;
            }
        }
    }
}
