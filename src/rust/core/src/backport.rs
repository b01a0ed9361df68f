//! What the standard library has gained since the oldest compiler that builds this crate.

/// The whole runs of `N` values.
#[inline(always)]
pub fn whole_chunks<T, const N: usize>(values: &[T]) -> &[[T; N]] {
    // SAFETY: an array has the alignment of its values, and these arrays lie within `values`.
    unsafe { std::slice::from_raw_parts(values.as_ptr().cast(), values.len() / N) }
}

/// One of two values, with no branch if the compiler takes such a hint.
#[inline(always)]
#[clippy::msrv = "1.89"]
pub(crate) fn select_unpredictable<T>(is_first: bool, first: T, second: T) -> T {
    #[cfg(rust_1_89)]
    return std::hint::select_unpredictable(is_first, first, second);
    #[cfg(not(rust_1_89))]
    if is_first { first } else { second }
}
