//! Buffers of whole cache lines, and the kernels that every layout in them shares.

use bytemuck::Pod;
use pulp::{Arch, Simd};

/// The doubles in a cache line, and in the widest vector.
pub(crate) const LINE: usize = 8;

#[derive(Clone, Copy, Default, Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub(super) struct Line(pub(super) [f64; LINE]);

/// Doubles that can be read as vectors of any width.
#[derive(Clone)]
pub(crate) struct Aligned(pub(super) Vec<Line>);

impl Aligned {
    pub(crate) fn zeros(length: usize) -> Self {
        Self(vec![Line::default(); length.div_ceil(LINE)])
    }
}

impl std::ops::Deref for Aligned {
    type Target = [f64];
    #[inline(always)]
    fn deref(&self) -> &[f64] {
        bytemuck::cast_slice(&self.0)
    }
}

impl std::ops::DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }
}

/// `values` must be whole lines of an [`Aligned`].
#[inline(always)]
pub(crate) fn vectors<S: Simd>(values: &[impl Pod]) -> &[S::f64s] {
    bytemuck::cast_slice(values)
}

#[inline(always)]
pub(crate) fn vectors_mut<S: Simd>(values: &mut [impl Pod]) -> &mut [S::f64s] {
    bytemuck::cast_slice_mut(values)
}

/// Calls `kernel(simd, arguments…)` with the instruction set of `arch`. The kernel must be `#[inline(always)]`.
/// A closure cannot be generic over the instruction set, so the types of the arguments are spelt out.
macro_rules! dispatch {
    ($arch:expr, $($kernel:ident)::+($($argument:ident: $type:ty),*) -> $output:ty) => {{
        struct Call<T>(T);
        impl pulp::WithSimd for Call<($($type,)*)> {
            type Output = $output;
            #[inline(always)]
            fn with_simd<S: pulp::Simd>(self, simd: S) -> $output {
                let ($($argument,)*) = self.0;
                $($kernel)::+(simd, $($argument),*)
            }
        }
        let arguments: ($($type,)*) = ($($argument,)*);
        $arch.dispatch(Call(arguments))
    }};
}
pub(crate) use dispatch;

/// `sum` += `weight`·`term`, on whole lines.
pub(crate) fn add(sum: &mut [f64], weight: f64, term: &[f64]) {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, sum: &mut [f64], weight: f64, term: &[f64]) {
        for (sum, &term) in vectors_mut::<S>(sum).iter_mut().zip(vectors::<S>(term)) {
            *sum = simd.mul_add_e_f64s(simd.splat_f64s(weight), term, *sum);
        }
    }
    dispatch!(Arch::new(), kernel(sum: &mut [f64], weight: f64, term: &[f64]) -> ());
}

/// The inner product of an even number of lines, in two independent sums of vectors.
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    #[inline(always)]
    fn kernel<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
        let mut sums = [simd.splat_f64s(0.0); 2];
        for (a, b) in vectors::<S>(a).as_chunks::<2>().0.iter().zip(vectors::<S>(b).as_chunks::<2>().0) {
            sums = [simd.mul_add_e_f64s(a[0], b[0], sums[0]), simd.mul_add_e_f64s(a[1], b[1], sums[1])];
        }
        simd.reduce_sum_f64s(simd.add_f64s(sums[0], sums[1]))
    }
    dispatch!(Arch::new(), kernel(a: &[f64], b: &[f64]) -> f64)
}
