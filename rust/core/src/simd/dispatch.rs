//! Compiles plain loops for the vector instructions that the processor turns out to have.

use pulp::{Arch, Simd, WithSimd};

/// Runs plain loops with the widest vector instructions of `arch`. `work`, and what it calls, must
/// be marked `#[inline(always)]`.
#[inline(always)]
pub fn vectorised_on<R>(arch: Arch, work: impl FnOnce() -> R) -> R {
    struct Work<F>(F);
    impl<R, F: FnOnce() -> R> WithSimd for Work<F> {
        type Output = R;

        #[inline(always)]
        fn with_simd<S: Simd>(self, _: S) -> R {
            (self.0)()
        }
    }
    arch.dispatch(Work(work))
}

/// Runs `work` compiled for the widest vectors at hand. Mark it `#[inline(always)]`. The bound makes it
/// a plain `FnOnce`; any other closure is called through a shim that the compiler may leave narrow.
#[inline(always)]
pub fn vectorised<T>(work: impl FnOnce() -> T) -> T {
    pulp::Arch::new().dispatch(work)
}

/// The integer nearest to `x`, for x from -0.5 to 2^32. Adding 1.5 x 2^52 leaves it in the low bits,
/// which is several times quicker than a saturating cast.
#[inline(always)]
pub fn nearest(x: f64) -> usize {
    const SHIFT: f64 = (3u64 << 51) as f64;
    (x + SHIFT).to_bits() as u32 as usize
}
