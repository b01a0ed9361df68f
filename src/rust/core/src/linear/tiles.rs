//! Products of large matrices. With AVX-512, ndarray's tile of 8 by 8 leaves most registers idle, and
//! reaches half the speed of the one here.

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayView2, ArrayViewMut2};

/// Adds `scale` AB to C.
pub(super) fn add_product(
    scale: f64,
    a: ArrayView2<f64>,
    b: ArrayView2<f64>,
    mut c: ArrayViewMut2<f64>,
) {
    #[cfg(avx512)]
    if c.nrows().min(c.ncols()) >= 32 && c.strides()[0] == 1 && is_x86_feature_detected!("avx512f")
    {
        // SAFETY: the processor has just been found to have the instructions.
        return unsafe { avx512::add_product(scale, a, b, c) };
    }
    general_mat_mul(scale, &a, &b, 1.0, &mut c);
}

#[cfg(avx512)]
#[clippy::msrv = "1.89"]
mod avx512 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    use ndarray::{ArrayView2, ArrayViewMut2, Axis, s};

    /// The rows and columns of a tile of C, which fills 24 registers.
    const HEIGHT: usize = 24;
    const WIDTH: usize = 8;
    /// So many rows of A and columns of B, of this depth, share the second cache.
    const ROWS: usize = 5 * HEIGHT;
    const COLUMNS: usize = 256;
    const DEPTH: usize = 256;

    #[derive(Clone, Copy)]
    #[repr(align(64))]
    struct Line<const N: usize>([f64; N]);

    /// Writes each run of N rows, column after column. A short run leaves the rest of its lines.
    #[inline]
    #[target_feature(enable = "avx512f")]
    fn pack<const N: usize>(from: ArrayView2<f64>, to: &mut [Line<N>]) {
        let depth = from.ncols();
        if from.strides()[0] == 1 {
            for (k, column) in from.columns().into_iter().enumerate() {
                let (runs, rest) = column.to_slice().unwrap_or_default().as_chunks::<N>();
                runs.iter().enumerate().for_each(|(i, run)| to[i * depth + k].0 = *run);
                if !rest.is_empty() {
                    to[runs.len() * depth + k].0[..rest.len()].copy_from_slice(rest);
                }
            }
            return;
        }
        for (run, lines) in from.axis_chunks_iter(Axis(0), N).zip(to.chunks_mut(depth)) {
            for (line, column) in lines.iter_mut().zip(run.columns()) {
                (0..column.len().min(N)).for_each(|i| line.0[i] = column[i]);
            }
        }
    }

    #[inline(never)]
    #[target_feature(enable = "avx512f")]
    fn tile(a: &[Line<HEIGHT>], b: &[Line<WIDTH>]) -> [[f64; HEIGHT]; WIDTH] {
        let mut sums = [[_mm512_setzero_pd(); 3]; WIDTH];
        for (a, b) in a.iter().zip(b) {
            // SAFETY: here and below, both types are the same number of doubles.
            let a: [__m512d; 3] = unsafe { transmute(a.0) };
            for (sums, &b) in sums.iter_mut().zip(&b.0) {
                let b = _mm512_set1_pd(b);
                for (sum, &a) in sums.iter_mut().zip(&a) {
                    *sum = _mm512_fmadd_pd(a, b, *sum);
                }
            }
        }
        unsafe { transmute(sums) }
    }

    /// Adds the product of packed blocks to the `columns` of C, from their row `top`.
    #[target_feature(enable = "avx512f")]
    fn add_tiles(
        scale: f64,
        a: &[Line<HEIGHT>],
        b: &[Line<WIDTH>],
        columns: &mut [&mut [f64]],
        top: usize,
    ) {
        for (first, a) in (top..).step_by(HEIGHT).zip(a.chunks(b.len())) {
            for column in columns.iter() {
                for i in [0, 8, 16, HEIGHT - 1] {
                    _mm_prefetch::<_MM_HINT_T1>(column.as_ptr().wrapping_add(first + i).cast());
                }
            }
            for (column, sums) in columns.iter_mut().zip(&tile(a, b)) {
                let add = |(to, sum): (&mut f64, &f64)| *to += scale * sum;
                match column[first..].first_chunk_mut::<HEIGHT>() {
                    Some(whole) => *whole = std::array::from_fn(|i| whole[i] + scale * sums[i]),
                    None => column[first..].iter_mut().zip(sums).for_each(add),
                }
            }
        }
    }

    /// Each column of C must be stored in one piece.
    #[target_feature(enable = "avx512f")]
    pub fn add_product(
        scale: f64,
        a: ArrayView2<f64>,
        b: ArrayView2<f64>,
        mut c: ArrayViewMut2<f64>,
    ) {
        assert_eq!((a.dim(), b.ncols()), ((c.nrows(), b.nrows()), c.ncols()));
        let most = DEPTH.min(b.nrows());
        let mut left = vec![Line([0.0; HEIGHT]); ROWS / HEIGHT * most];
        let mut right = vec![Line([0.0; WIDTH]); COLUMNS.min(c.ncols()).div_ceil(WIDTH) * most];
        let mut columns: Vec<_> =
            c.columns_mut().into_iter().filter_map(|column| column.into_slice()).collect();
        for (b, columns) in b.axis_chunks_iter(Axis(1), COLUMNS).zip(columns.chunks_mut(COLUMNS)) {
            for start in (0..b.nrows()).step_by(DEPTH) {
                let end = b.nrows().min(start + DEPTH);
                pack(b.slice(s![start..end, ..]).t(), &mut right);
                let a = a.slice(s![.., start..end]);
                for (k, a) in a.axis_chunks_iter(Axis(0), ROWS).enumerate() {
                    let left = &mut left[..a.nrows().div_ceil(HEIGHT) * a.ncols()];
                    pack(a, left);
                    for (columns, right) in columns.chunks_mut(WIDTH).zip(right.chunks(a.ncols())) {
                        add_tiles(scale, left, right, columns, k * ROWS);
                    }
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array2, ShapeBuilder};

    use super::*;

    #[test]
    fn it_multiplies_whole_numbers_exactly_in_any_layout() {
        for (m, k, n) in [(32, 1, 32), (121, 257, 33), (263, 70, 300), (40, 0, 40), (5, 9, 3)] {
            for layout in 0..8 {
                let filled = |rows: usize, columns: usize, bit: usize| {
                    let value = |(i, j)| ((i * i + 7 * j + i * j + bit) % 19) as f64 - 9.0;
                    Array2::from_shape_fn((rows, columns).set_f(layout & bit > 0), value)
                };
                let (a, b, mut c) = (filled(m, k, 1), filled(k, n, 2), filled(m, n, 4));
                let expected = &c - 2.0 * a.dot(&b);
                add_product(-2.0, a.view(), b.view(), c.view_mut());
                assert_eq!(c, expected);
            }
        }
    }
}
