//! Four numbers that go through the same arithmetic, in whatever registers the processor has.
//!
//! There are always four and no operation is fused, so every processor gives the same bits. Code over
//! [`Lanes`] must be inlined into a `pulp` dispatch to get its vector instructions.

use std::ops::{Add, AddAssign, Div, Mul, Neg, Sub, SubAssign};

use pulp::Simd;
use pulp::bytemuck::{cast_slice, cast_slice_mut};

use crate::linalg::vector::{Quad, quad};

#[derive(Clone, Copy)]
#[repr(C, align(32))]
pub struct Lanes<S> {
    pub values: Quad,
    simd: S,
}

/// Evaluates `$result` on each register's worth of the operands.
macro_rules! by_register {
    ($first:ident $(, $operand:ident)* => $result:expr) => {{
        let mut out = $first;
        for k in 0..cast_slice::<f64, S::f64s>(&out.values).len() {
            let $first = cast_slice::<f64, S::f64s>(&$first.values)[k];
            $(let $operand = cast_slice::<f64, S::f64s>(&$operand.values)[k];)*
            cast_slice_mut::<f64, S::f64s>(&mut out.values)[k] = $result;
        }
        out
    }};
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn new(simd: S, values: Quad) -> Self {
        Self { values, simd }
    }

    #[inline(always)]
    pub fn splat(simd: S, x: f64) -> Self {
        Self::new(simd, [x; 4])
    }

    /// Other values, for the same processor.
    #[inline(always)]
    pub fn with(self, values: Quad) -> Self {
        Self::new(self.simd, values)
    }

    #[inline(always)]
    pub fn all(self, x: f64) -> Self {
        self.with([x; 4])
    }

    /// `then` in the lanes that are under `limit`, and `otherwise` in the rest, NaN included.
    #[inline(always)]
    pub fn if_under(self, limit: Self, then: Self, otherwise: Self) -> Self {
        let (simd, x) = (self.simd, self);
        by_register!(x, limit, then, otherwise => {
            simd.select_f64s(simd.less_than_f64s(x, limit), then, otherwise)
        })
    }

    #[inline(always)]
    pub fn if_positive(self, then: Self, otherwise: Self) -> Self {
        self.all(0.0).if_under(self, then, otherwise)
    }

    #[inline(always)]
    pub fn at_least(self, floor: f64) -> Self {
        let (simd, x, floor) = (self.simd, self, self.all(floor));
        by_register!(x, floor => simd.max_f64s(x, floor))
    }

    #[inline(always)]
    pub fn at_most(self, ceiling: f64) -> Self {
        let (simd, x, ceiling) = (self.simd, self, self.all(ceiling));
        by_register!(x, ceiling => simd.min_f64s(x, ceiling))
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        let (simd, x) = (self.simd, self);
        by_register!(x => simd.sqrt_f64s(x))
    }

    #[inline(always)]
    pub fn any(self, test: impl Fn(f64) -> bool) -> bool {
        let [a, b, c, d] = self.values;
        test(a) | test(b) | test(c) | test(d)
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        let [a, b, c, d] = self.values;
        (a + c) + (b + d)
    }
}

macro_rules! operator {
    ($name:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $name for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                let (simd, x) = (self.simd, self);
                by_register!(x, other => simd.$instruction(x, other))
            }
        }

        impl<S: Simd> $name<f64> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.all(other))
            }
        }

        impl<S: Simd> $name<Lanes<S>> for f64 {
            type Output = Lanes<S>;

            #[inline(always)]
            fn $method(self, other: Lanes<S>) -> Lanes<S> {
                other.all(self).$method(other)
            }
        }
    };
}

operator!(Add, add, add_f64s);
operator!(Sub, sub, sub_f64s);
operator!(Mul, mul, mul_f64s);
operator!(Div, div, div_f64s);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        0.0 - self
    }
}

impl<S: Simd> AddAssign for Lanes<S> {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl<S: Simd> SubAssign for Lanes<S> {
    #[inline(always)]
    fn sub_assign(&mut self, other: Self) {
        *self = *self - other;
    }
}

/// The logarithm of a product, which is taken only when a lane nears overflow or underflow.
#[derive(Clone, Copy)]
pub struct LogProduct<S> {
    log: Quad,
    product: Lanes<S>,
}

impl<S: Simd> LogProduct<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { log: [0.0; 4], product: Lanes::splat(simd, 1.0) }
    }

    #[inline(always)]
    pub fn times(&mut self, factor: Lanes<S>) {
        let extreme = |x: f64| !(1e-100..=1e100).contains(&x);
        self.product = self.product * factor;
        if self.product.any(extreme) {
            let (log, x) = (self.log, self.product.values);
            self.log = quad(|l| if extreme(x[l]) { log[l] + x[l].ln() } else { log[l] });
            self.product.values = quad(|l| if extreme(x[l]) { 1.0 } else { x[l] });
        }
    }

    #[inline(always)]
    pub fn each(&self) -> Lanes<S> {
        self.product.with(quad(|l| self.log[l] + self.product.values[l].ln()))
    }

    /// Of all four lanes together.
    #[inline(always)]
    pub fn total(&self) -> f64 {
        let [a, b, c, d] = self.product.values;
        self.product.with(self.log).sum() + (a * b).ln() + (c * d).ln()
    }
}
