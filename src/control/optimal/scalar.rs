//! The energy of the scalar problem ẋ = λx + u, or x(t + 1) = λx + u, at the cost σ(x − r)² + u².

use crate::system::Span;

/// A symmetric form in (x₀, x_f, r).
pub(super) type Form = [[f64; 3]; 3];

/// Adds `weight` times the product of two linear forms.
fn add_product(form: &mut Form, weight: f64, one: [f64; 3], other: [f64; 3]) {
    for i in 0..3 {
        (0..3).for_each(|j| form[i][j] += weight * (one[i] * other[j] + one[j] * other[i]) / 2.0);
    }
}

/// The path is c + a·cosh kτ/cosh θ + b·sinh kτ/sinh θ, where τ runs from the middle of the horizon, k² = λ² + σ,
/// θ = kT/2 and c = σr/k². Its input is its slope less λ times itself.
fn continuous_form(rate: f64, weight: f64, duration: f64) -> Form {
    /// Below this θ, the path is a straight line to the digits of a double.
    const LEAST_ANGLE: f64 = 1e-30;
    let k = rate.hypot(weight.sqrt()).max(2.0 * LEAST_ANGLE / duration);
    let angle = k * duration / 2.0;
    let tanh = angle.tanh();
    let pull = weight / (k * k);
    let centre = [0.0, 0.0, pull];
    let even = [0.5, 0.5, -pull];
    let odd = [-0.5, 0.5, 0.0];
    // The integrals of the square of each part, and of its slope over k, are these two terms added and subtracted.
    let of_even = (tanh / k, duration / (2.0 * angle.cosh().powi(2)));
    let of_odd = (1.0 / (k * tanh), duration / (2.0 * angle.sinh().powi(2)));
    let square = rate * rate;
    let mut form = Form::default();
    add_product(&mut form, k * k * (of_even.0 - of_even.1) + square * (of_even.0 + of_even.1), even, even);
    add_product(&mut form, k * k * (of_odd.0 + of_odd.1) + square * (of_odd.0 - of_odd.1), odd, odd);
    add_product(&mut form, -4.0 * rate, even, odd);
    add_product(&mut form, -4.0 * rate, centre, odd);
    add_product(&mut form, 4.0 * square * of_even.0, centre, even);
    add_product(&mut form, square * duration, centre, centre);
    form
}

/// The states between the ends solve (1 + λ² + σ)xₜ − λ(xₜ₋₁ + xₜ₊₁) = σr, which is diagonally dominant.
fn discrete_form(rate: f64, weight: f64, steps: usize) -> Form {
    let combined = |a: f64, x: [f64; 3], b: f64, y: [f64; 3]| std::array::from_fn(|i| a * x[i] + b * y[i]);
    // After elimination, xₜ is `known` plus `share` times xₜ₊₁.
    let mut rows = vec![([1.0, 0.0, 0.0], 0.0)];
    for t in 1..steps {
        let (known, share) = rows[t - 1];
        let pivot = 1.0 + rate * rate + weight - rate * share;
        rows.push((combined(rate / pivot, known, weight / pivot, [0.0, 0.0, 1.0]), rate / pivot));
    }
    let mut form = Form::default();
    rows.into_iter().rev().fold([0.0, 1.0, 0.0], |later, (known, share)| {
        let state = combined(1.0, known, share, later);
        let input = combined(1.0, later, -rate, state);
        add_product(&mut form, 1.0, input, input);
        state
    });
    form
}

pub(super) fn size(form: &Form) -> f64 {
    form.as_flattened()
        .iter()
        .fold(0.0, |most, &x| if x.abs() <= most { most } else { x.abs().min(f64::INFINITY) })
}

pub(super) fn distance(one: &Form, other: &Form) -> f64 {
    size(&std::array::from_fn(|i| std::array::from_fn(|j| one[i][j] - other[i][j])))
}

/// That energy as a function of λ.
#[derive(Clone, Copy)]
pub(super) struct Scalar {
    /// σ.
    pub(super) weight: f64,
    pub(super) span: Span,
}

impl Scalar {
    pub(super) fn form(self, rate: f64) -> Form {
        match self.span {
            Span::Duration(duration) => continuous_form(rate, self.weight, duration),
            span => discrete_form(rate, self.weight, span.length() as usize),
        }
    }

    /// The rounding of a form, as a share of its size.
    pub(super) fn error(self) -> f64 {
        let steps = if let Span::Steps(steps) = self.span { steps as f64 } else { 0.0 };
        f64::EPSILON * (16.0 + steps * steps)
    }
}
