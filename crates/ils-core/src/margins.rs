//! The safety margins: every number that the promise of accuracy rests on, each with its reason.
//!
//! A change here can make an answer wrong, so it needs the long sweep. Numbers that only affect
//! speed stand beside their use. ε is `f64::EPSILON`, and M is the preconditioner.

// The model of rounding

/// The relative error of a sum of so many terms. Errors of random sign grow as √terms, and the
/// partial sums are smaller than the total or spread over SIMD lanes, hence the 8.
pub(crate) fn usual_sum_error(terms: usize) -> f64 {
    f64::EPSILON * (1.0 + (terms as f64).sqrt() / 8.0)
}

/// The same at its worst: terms that are all alike round the same way, by up to ε/2 of a partial
/// sum that averages half the total. The 8 covers the products and the scaling.
pub(crate) fn worst_sum_error(terms: usize) -> f64 {
    f64::EPSILON * (8.0 + terms as f64 / 4.0)
}

/// The share of the worst case that the error bound allows for. The worst case is rare, and
/// [`PLAIN_SHARE`] and [`ESTIMATE_SLACK`] together leave a factor of 100 for the rest.
pub(crate) const WORST_CASE_SHARE: f64 = 1.0 / 64.0;
/// The relative error that a bound takes for one sum of so many terms.
pub(crate) fn likely_sum_error(terms: usize) -> f64 {
    usual_sum_error(terms).max(WORST_CASE_SHARE * worst_sum_error(terms))
}

/// A column's scale is the power of two nearest its norm, so its scaled squared norm is at most this.
pub(crate) const SQUARED_COLUMN_NORM: f64 = 2.0;

// The range of the data

/// Beyond this column norm, or its reciprocal, the low parts of double-double numbers underflow.
pub(crate) const LARGEST_NORM: f64 = 1e280;
/// A norm below this may have lost digits to squares that underflowed, and is computed again with care.
pub(crate) const SMALLEST_PLAIN_NORM: f64 = 1e-120;
/// A backend's own Gram matrix is not scaled, so the squares of the norms must stay in range.
pub(crate) const LARGEST_NATIVE_NORM: f64 = 1e140;
/// A column whose negative rows exceed its positive ones by this factor proves H indefinite. It allows for the
/// rounding of the norms.
pub(crate) const NEGATIVE_EXCESS: f64 = 1.0 + 1e-9;
/// The same for norms that were estimated from random products.
pub(crate) const ESTIMATED_NEGATIVE_EXCESS: f64 = 1e6;
/// uᵀ(Ax) and xᵀ(Aᵀu) may differ by this much of the products' norms: 45,000 ε, for long sums.
pub(crate) const ADJOINT_MISMATCH: f64 = 1e-11;
/// The relative change of x that underflow may cause on the way to the caller's units.
pub(crate) const UNDERFLOW_LOSS: f64 = 1e-15;

// What is known of a preconditioner

/// Steps of the power method for a norm.
pub(crate) const POWER_STEPS: usize = 3;
/// The power method estimates from below. After k steps it has about n^(−1/2k) of the norm at the
/// least, which is a tenth at n = 1e6. The norms enter the error bound under a square root.
pub(crate) const POWER_MARGIN: f64 = 4.0;
/// The eigenvalues of M⁻¹(G1 + G2) for M near G1: below 2, as G2 < G1, and doubled for M's own error.
pub(crate) const GAIN_NEAR_G1: f64 = 4.0;
/// The same for a sketch with at least 4n rows, which shrinks no vector by much more than half.
pub(crate) const GAIN_OF_SKETCH: f64 = 16.0;
/// A factor of H whose worst-case error, relative to itself, is below this proves H definite: the
/// eigenvalues of M⁻¹H are then above 3/4.
pub(crate) const PROVING_FACTOR_ERROR: f64 = 0.25;
/// ε‖A‖√‖M⁻¹‖ must be below this, or rounding a residual to double precision changes M⁻¹r entirely.
pub(crate) const USABLE_CONDITION: f64 = 0.25;

/// Two products of G1 with one vector, summed in different orders, may differ by this many times the
/// usual error, and by the worst error over this. More means that a kept factor is of other rows.
pub(crate) const FINGERPRINT_SLACK: f64 = 8.0;

// The probe

/// The probability that the probe's random vector has less than this component along a given direction.
pub(crate) const UNLUCKY: f64 = 1e-6;
/// Its component along a given direction exceeds this with a probability of 2e-9.
pub(crate) const LUCKY: f64 = 6.0;
/// How many times the smallest Ritz value must exceed the error of the products. The bound is at
/// least a quarter of that value, so this leaves it positive when the error is taken off.
pub(crate) const RITZ_CLEARANCE: f64 = 8.0;
/// The bounds that the probe tries to establish, as shares of the smallest Ritz value.
pub(crate) const RITZ_SHARES: [f64; 3] = [0.9, 0.5, 0.25];
/// How far rounding may move p(0) from 1 before the probe's polynomial means nothing.
pub(crate) const POLYNOMIAL_DRIFT: f64 = 0.25;
/// An error η in A1 takes up to 2η√q off an eigenvalue q, and 2η√q ≤ q/s + sη² for this s. The
/// probe's bound leaves room for the first term, and a stand-in declares the second.
pub(crate) const ERROR_SPLIT: f64 = 32.0;

// Stopping

/// The promise lets the estimate be this many times too low. So the error is multiplied by it where
/// it is taken off ‖x‖, lest a low bound make x* look larger than it is.
pub(crate) const ESTIMATE_SLACK: f64 = 10.0;
/// A plain residual is used only if its rounding errors take at most this share of the tolerance.
pub(crate) const PLAIN_SHARE: f64 = 0.1;
/// An objective that is found as a difference must keep this share of ‖b‖², which costs it two digits at most.
pub(crate) const OBJECTIVE_SHARE: f64 = 0.01;
/// The error that refinement aims at where it is nearly free: a fifth of the rounding of x itself.
pub(crate) const EVERY_DIGIT: f64 = 2e-17;
/// Where b's spread is below this share of an offset that stays in it, a run aims lower by that share.
/// Above it, the estimate's own excess covers the loss.
pub(crate) const NOTABLE_OFFSET: f64 = 0.1;

// Refusals

/// A column of unit norm that is this close to the span of those before it is dependent on them:
/// some ten roundings, which is what Householder reflections leave of an exact dependence.
pub(crate) const DEPENDENT_DISTANCE: f64 = 2e-15;
/// Beside a unit diagonal, a double-double pivot or eigenvalue this small may be rounding error: 10,000 roundings.
pub(crate) const SMALLEST_EXTENDED_PIVOT: f64 = 1e-28;
/// The share of a suspect direction that must survive the removal of all but its null component.
/// Less than that is what rounding leaves where there is no null space.
pub(crate) const NULL_COMPONENT: f64 = 1e-6;
/// The share of a row's terms that may fail to cancel, where a vector is null in that row. It is far
/// above rounding, as a computed null vector is accurate only in norm, and far below 1.
pub(crate) const ROW_CANCELLATION: f64 = 1e-8;
/// Entries of a computed null vector that are below these shares of the largest may stand for zeros:
/// they are ε times the condition of the other columns.
pub(crate) const NEGLIGIBLE_ENTRIES: [f64; 4] = [0.0, 1e-13, 1e-10, 1e-6];
/// A direction is flat only if the negative rows leave less than this share of it. That is ρ above
/// 1 − 1e-14, beyond the promised range for any A.
pub(crate) const FLAT_SHARE: f64 = 1e-14;
/// It must also curve no more than a null vector would with this many ε of error in each entry.
pub(crate) const FLAT_ROUNDING: f64 = 8.0;

// Standard errors and residuals

/// The tightest tolerance that they are held to. Their sums of squares are in double precision, and the bound
/// on those is some 200 ε.
pub(crate) const TIGHTEST_FOR_INFERENCE: f64 = 1e-12;
/// The power method finds a factor's distance from H from below, and at n = 1e6 has about a tenth of it at the
/// least. Unlike the norms of [`POWER_MARGIN`], it enters its bounds with no square root.
pub(crate) const DISTANCE_MARGIN: f64 = 10.0;
/// An exact fit has errors of zero, which have no relative accuracy. So a scatter of this share of b counts as
/// none. It is a thousandth of what rounding b would cause, and far above the ε² of the precise residuals.
pub(crate) const BELOW_ROUNDING_OF_B: f64 = 1e-3 * f64::EPSILON / 2.0;
/// An operator's products have only double precision. What counts as none there is this share of the whole norm of b,
/// or of the image of a column of H⁻¹: 450 ε, of which each source of error may take a quarter.
pub(crate) const NEGLIGIBLE_BY_PRODUCTS: f64 = 1e-13;
/// The leverage of a row that the constraints fix is zero, which has no relative accuracy. So under constraints one below
/// this counts as zero. It is the square of an error in an image, and so within reach of double precision.
pub(crate) const NEGLIGIBLE_LEVERAGE: f64 = 1e-24;
/// The scores of a cluster can cancel to zero too. Each is rounded to ε, so the error of their sum may be this
/// share of what it would be without cancelling: 45 ε.
pub(crate) const CANCELLED_IN_CLUSTER: f64 = 1e-14;
/// A leverage this near 1 counts as 1, if double-double arithmetic cannot find its distance to the tolerance. The
/// error of that distance is some ε²·cond(A), so this leaves room for a condition number of 1e11.
pub(crate) const NEARLY_ONE: f64 = 1e-12;

// Dependent columns and constraints

/// A direction v is flat if ‖A1v‖ and ‖A2v‖ differ by at most this share of ‖v‖. It is above the distance at which
/// columns are refused as dependent, so that whatever is refused can be dropped.
pub(crate) const FLAT_DISTANCE: f64 = 4.0 * DEPENDENT_DISTANCE;
/// The random directions that must all be flat. One that curves is missed only if each of them has less
/// than 1% of its usual component along it, which has a probability of 1e-6.
pub(crate) const FLATNESS_PROBES: usize = 3;
/// The share of the test's threshold that the error of such a direction may take.
pub(crate) const PROBE_ACCURACY: f64 = 0.1;
/// A slope along a flat direction shows the objective unbounded if it is this many times what rounding could cause.
pub(crate) const CLEAR_SLOPE: f64 = 100.0;
/// Rounding A tilts a flat direction in proportion to x and to the misfit, which a nearly flat direction can make huge. So
/// that this cannot excuse a real slope, they count for at most this many times ‖b‖ where a direction is accepted as level.
pub(crate) const LONGEST_LEVEL_ANSWER: f64 = 1e3;
/// Beyond this ratio of two columns' norms, a rank that was found in the caller's units is confirmed with the columns scaled.
pub(crate) const UNEVEN_COLUMNS: f64 = 16.0;
/// The relative error of an operation in double-double.
pub(crate) const DOUBLE_DOUBLE_ROUNDING: f64 = 4.0 * f64::EPSILON * f64::EPSILON;
/// A column of C holds only rounding errors if its entries are below this share of their rows: 64 roundings, which
/// covers numbers that were printed with 15 digits.
pub(crate) const NOISE_IN_CONSTRAINTS: f64 = 64.0 * f64::EPSILON;
/// Constraints contradict each other if more than this share of their terms is left of d, which is itself a rounded sum.
pub(crate) const CONTRADICTION: f64 = 4.0 * NOISE_IN_CONSTRAINTS;
/// Rows of C whose least singular value may be below this are not clearly independent, if their entries were rounded. It
/// is 30 times [`FLAT_DISTANCE`], and the bound on that value is about a third of it.
pub(crate) const CLEAR_RANK_GAP: f64 = 2.5e-13;
/// The same where other rows are redundant. The errors of such a C may be small only beside its largest entries, as in a
/// projector, and scaling up a small row and a small column magnifies them.
pub(crate) const CLEAR_GAP_BESIDE_REDUNDANT: f64 = 1e-8;
/// A matrix whose entries all end in so many zero bits is taken not to have been rounded. One entry does by a chance of 1e-3.
pub(crate) const UNROUNDED_BITS: u32 = 10;
/// C counts as a projector if CᵀC − C has at most this norm, which is what normal equations of condition 1e8 leave.
pub(crate) const PROJECTOR_DEFECT: f64 = 1e-8;
/// The most that x may miss a redundant constraint by, relative to the norms of both. It is the rounding of C, times the
/// size of the combination that gives the row, for which it leaves a factor of 1e5.
pub(crate) const REDUNDANT_GAP: f64 = 1e-9;
/// An entry below this share of its row is far below the row's rounding, and is too small to divide by.
pub(crate) const NEGLIGIBLE_INTERCEPT: f64 = 1e-30;

// Total least squares

/// A root closer than this to the pole, relative to it, cannot be told from none: 450 ε.
pub(crate) const INDISTINCT_FROM_POLE: f64 = 1e-13;
/// The relative accuracy sought for σ².
pub(crate) const SIGMA_TOL: f64 = 1e-8;
/// No singular value exceeds a column's norm. This factor covers norms that are only estimated.
pub(crate) const POLE_MARGIN: f64 = 1e3;
/// The share of H's smallest eigenvalue that the uncertainty in σ² may use up. The first-order
/// effect on x is then at least half the true one, and it is counted twice.
pub(crate) const SHIFT_SHARE: f64 = 0.5;

// Known uncertainties, and several right-hand sides

/// The largest ratio of two deviations. The squares of their reciprocals then stay in range, with room to spare.
pub(crate) const UNCERTAINTY_RANGE: f64 = 1e120;
/// The variance of a residual is never taken to be below this, in the middle of that range.
pub(crate) const LEAST_VARIANCE: f64 = 1e-150;
/// A residual's deviation is zero where a line lies along the only error of a point. It is taken to be at
/// least this share of that error, which changes nothing outside an angle of the same size.
pub(crate) const VANISHING_DEVIATION: f64 = 1e-14;
/// The share of χ² that may come from such points, well below the default tolerance.
pub(crate) const FLOORED_SHARE: f64 = 1e-12;
/// The relative error to which a step of Newton's method is solved. The next step corrects it.
pub(crate) const STEP_TOL: f64 = 1e-4;
/// A step that misses that is still used up to this error, which is below [`CONTRACTION`].
pub(crate) const USABLE_STEP_ERROR: f64 = 0.1;
/// The ratio of two successive steps is about half of Kantorovich's h. Up to h = ½ the Hessian stays definite on
/// the way to the limit, and all later steps together are shorter than the last.
pub(crate) const CONTRACTION: f64 = 0.25;
/// The last step may change the objective by this share. It leaves [`STEP_TOL`] squared of that, or its own square.
pub(crate) const SETTLED_OBJECTIVE: f64 = 1e-6;
/// The relative error of each entry on the right of a step: a residual, its weight and their product are
/// rounded once each. With [`ESTIMATE_SLACK`], a random sample of its effect may be 50 times too low.
pub(crate) const STEP_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// All of so many samples are that low with a probability of 3e-4.
pub(crate) const ROUNDING_SAMPLES: u64 = 2;
/// Rounding moves a coefficient by some ε of its standard error, so one of zero has no relative error. Slopes
/// below this share of that error count as that large, which leaves the default tolerance 1000 times the rounding.
pub(crate) const NEGLIGIBLE_SLOPE: f64 = 1e-4;
/// No line has a √χ² that is lower than the answer's by this share: 30 times the usual error of a million terms.
pub(crate) const LINE_GAP: f64 = 1e-12;
/// The error of a residual in that search, relative to its terms: two differences, a product and two more differences.
pub(crate) const LINE_RESIDUAL_ROUNDING: f64 = 4.0 * f64::EPSILON;
/// Runs from two starts whose χ² differ by less than this share have found the same minimum.
pub(crate) const EQUAL_MINIMA: f64 = 1e-9;
/// The rows that lift the wanted singular vectors weigh at least this many times the largest shift, which
/// keeps them well clear of it.
pub(crate) const LIFT: f64 = 4.0;

/// The least bound from diagonal dominance that is believed. Adding up a row of H errs by up to ε for each entry, which
/// is a tenth of this at four million entries.
pub(crate) const LEAST_DOMINANCE: f64 = 1e-8;
