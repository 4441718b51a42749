//! The first pass over the data: finiteness, scales and c, all at once.

use super::block::{Block, Entries, Part, Terms, Weighting, Weights};
use super::pass::SQUARES;
use super::{Squares, System};
use crate::backend::Ranks;
use crate::kernels::{largest, random};
use crate::{Error, LinOp, Problem};

/// Beyond this magnitude, or its reciprocal, the low parts of double-double numbers are lost.
const LARGEST: f64 = 1e280;
/// Random products that estimate the column norms of an operator that does not tell them.
const SAMPLES: usize = 8;

#[derive(Default)]
pub(crate) struct Survey {
    /// The power of two nearest the norm of each column's positive rows.
    pub(crate) column_scales: Vec<f64>,
    /// The smallest and the largest of them.
    pub(crate) scale_range: (f64, f64),
    /// Their reciprocals.
    pub(crate) column_factors: Vec<f64>,
    /// The scaled diagonal of H, kept away from zero.
    pub(crate) diagonal: Vec<f64>,
    /// The most entries in a column, where that is known to be less than the rows.
    pub(crate) longest_column: Option<usize>,
    /// An upper bound on the squared norm of the scaled |A1|, and of |A2| if H is definite.
    pub(crate) norm_squared: f64,
    /// The largest scaled norm of a column's negative rows.
    pub(crate) largest_negative: f64,
    /// The reciprocal of a power of two near the largest entry of each right-hand side.
    pub(crate) rhs_factors: Vec<f64>,
    /// Those of each scaled right-hand side.
    pub(crate) rhs_squares: Vec<Squares>,
    /// c, scaled.
    pub(crate) c: Vec<f64>,
}

impl Survey {
    pub(super) fn take(system: &System<'_>, problem: &Problem<'_>) -> Result<Self, Error> {
        let (n, k, pool) = (system.n, system.k, &system.pool);
        check_vectors(system.ranks, problem)?;
        let (rhs_factors, largest_weight) = rhs_factors(system)?;
        let (mut buffer, stride) = (system.survey_sums(&rhs_factors), n + SQUARES);
        let finite = largest(&buffer[..(k + 2) * stride]).is_finite();
        let (sums, squares) = buffer.split_at_mut(k * stride);
        let (positive, negative) = squares.split_at_mut(stride);
        let (positive, negative) = (&mut positive[..n], &mut negative[..n]);
        pool.sweep([positive, negative], [], |squares, []| (squares.map(f64::sqrt), []));
        let least_trusted = 1e-120 * largest_weight.max(1.0).sqrt();
        if !(finite && positive.iter().all(|&norm| norm >= least_trusted)) {
            check_entries(system, problem)?;
            positive.copy_from_slice(&careful_norms(system, Part::Positive));
            negative.copy_from_slice(&careful_norms(system, Part::Negative));
        }
        let exact = system.stored || add_operator_norms(system, [positive, negative])?;
        check_columns(system, positive, negative, exact)?;

        let column_scales = match problem.kept {
            Some(kept) if kept.column_scales.len() == n => kept.column_scales.clone(),
            _ => pool.map([positive], |[norm]| power_of_two_below(norm * std::f64::consts::SQRT_2)),
        };
        let column_factors = pool.map([&column_scales], |[scale]| 1.0 / scale);
        pool.scale_each(&column_factors, positive);
        pool.scale_each(&column_factors, negative);
        // Estimated norms are good enough to scale by, but not to subtract.
        let diagonal = pool.map([positive, negative], |[positive, negative]| {
            if exact { (positive * positive - negative * negative).max(1e-8) } else { 1.0 }
        });
        let mut c = pool.zeros(n * k);
        for (c, sums) in c.chunks_mut(n).zip(sums.chunks(stride)) {
            pool.sweep([c], [&sums[..n], &column_factors], |_, [sum, factor]| ([-sum * factor], []));
        }
        if !largest(&c).is_finite() {
            return Err(system.not_finite());
        }
        let survey = Self {
            scale_range: range(&column_scales),
            norm_squared: system.bound_norm_squared(&column_factors),
            rhs_squares: sums.chunks(stride).map(|sums| Squares::new(sums[n], sums[n + 1])).collect(),
            largest_negative: largest(negative),
            longest_column: longest_column(system),
            diagonal,
            column_scales,
            column_factors,
            rhs_factors,
            c,
        };
        system.reuse(buffer);
        Ok(survey)
    }
}

impl System<'_> {
    /// The error for a product that is not finite although the stored entries are.
    pub(crate) fn not_finite(&self) -> Error {
        let cause = if self.stored {
            "the data's magnitudes overflow double precision; rescale them"
        } else {
            "an operator returned NaN or infinity"
        };
        Error::InvalidProblem { cause }
    }

    fn all_terms(&self) -> impl Iterator<Item = &Terms<'_>> {
        self.blocks.iter().map(|block| &block.terms).chain(self.operators.iter().map(|(_, terms)| terms))
    }
}

fn longest_column(system: &System<'_>) -> Option<usize> {
    if !system.stored || system.offset > 0 || system.ranks.are_several() || !system.sparse {
        return None;
    }
    // A count that saturates says nothing.
    let (mut counts, mut others) = (vec![0u8; system.n], 0);
    for Block { entries, terms } in &system.blocks {
        match entries {
            Entries::Sparse(a) => {
                let columns = &a.col_indices()[a.row_starts()[terms.rows.start]..a.row_starts()[terms.rows.end]];
                columns.iter().for_each(|&j| counts[j] = counts[j].saturating_add(1));
            }
            Entries::Dense(_) => others += terms.rows.len(),
            Entries::Diagonal(_) => others += 1,
        }
    }
    counts.into_iter().max().filter(|&most| most < u8::MAX).map(|most| usize::from(most) + others)
}

fn range(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::MAX, 0.0), |(least, most), &value| (value.min(least), value.max(most)))
}

fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.clamp(f64::MIN_POSITIVE, f64::MAX / 4.0).to_bits() & (0x7ff << 52))
}

/// Reports the entry `found` on the lowest rank that has one, with its row among all ranks' rows.
fn refuse_first(
    ranks: Ranks<'_>,
    input: &'static str,
    own_rows: usize,
    found: Option<(usize, usize, f64)>,
) -> Result<(), Error> {
    let Some(rank) = ranks.first(found.is_some()) else {
        return Ok(());
    };
    let before: f64 = ranks.gather(&[own_rows as f64])[..rank].iter().sum();
    let mut entry = found.map_or([0.0; 3], |(row, column, value)| [row as f64, column as f64, value]);
    ranks.broadcast(rank, &mut entry);
    Err(Error::NotFinite { input, row: (before + entry[0]) as usize, column: entry[1] as usize, value: entry[2] })
}

fn check_vectors(ranks: Ranks<'_>, problem: &Problem<'_>) -> Result<(), Error> {
    let m = problem.a.rows();
    let weights = if let Some(Weights::Each(weights)) = problem.weights { weights } else { &[] };
    let (b2, q) = problem.negative.map_or((&[][..], 0), |(a2, b2)| (b2.unwrap_or_default(), a2.rows()));
    for (input, values, rows) in [("b", problem.b, m), ("b2", b2, q), ("weights", weights, m)] {
        let found = if largest(values).is_finite() { None } else { values.iter().position(|value| !value.is_finite()) };
        refuse_first(ranks, input, rows, found.map(|at| (at % rows, at / rows, values[at])))?;
    }
    Ok(())
}

fn check_entries(system: &System<'_>, problem: &Problem<'_>) -> Result<(), Error> {
    let q = problem.negative.map_or(0, |(a2, _)| a2.rows());
    for (input, subtracted, rows) in [("A", false, problem.a.rows()), ("A2", true, q)] {
        let mut blocks = system.blocks.iter().filter(|block| block.terms.subtracted == subtracted);
        let found = blocks.find_map(|block| block.terms.rows.clone().find_map(|i| first_not_finite(block.entries, i)));
        refuse_first(system.ranks, input, rows, found)?;
    }
    Ok(())
}

fn first_not_finite(entries: Entries<'_>, i: usize) -> Option<(usize, usize, f64)> {
    let mut found = None;
    entries.visit_row(i, |j, value| {
        if found.is_none() && !value.is_finite() {
            found = Some((i, j, value));
        }
    });
    found
}

/// The factor for each right-hand side, and the largest absolute weight.
fn rhs_factors(system: &System<'_>) -> Result<(Vec<f64>, f64), Error> {
    let mut most = vec![0.0; system.k + 1];
    for terms in system.all_terms() {
        for (c, most) in most.iter_mut().enumerate().take(system.k) {
            let Some(b) = terms.rhs(c) else { break };
            *most = f64::max(
                *most,
                match &terms.weighting {
                    Weighting::Uniform(weight) => weight.abs().sqrt() * largest(&b[terms.rows.clone()]),
                    Weighting::Each(weights) => b
                        .iter()
                        .zip(weights.iter())
                        .fold(0.0, |most, (b, weight)| f64::max(most, weight.abs().sqrt() * b.abs())),
                },
            );
        }
        most[system.k] = f64::max(
            most[system.k],
            match &terms.weighting {
                Weighting::Uniform(weight) => weight.abs(),
                Weighting::Each(weights) => largest(weights),
            },
        );
    }
    system.ranks.max(&mut most);
    let factors = most[..system.k].iter().map(|&most| if most == 0.0 { 1.0 } else { 1.0 / power_of_two_below(most) });
    if most.iter().all(|most| most.is_finite()) {
        Ok((factors.collect(), most[system.k]))
    } else {
        Err(system.not_finite())
    }
}

/// Column norms whose squares may overflow or underflow.
fn careful_norms(system: &System<'_>, part: Part) -> Vec<f64> {
    let visit = |visit: &mut dyn FnMut(usize, f64)| {
        for block in &system.blocks {
            for i in block.terms.rows_in(part) {
                let root = block.terms.weight(i).abs().sqrt();
                block.visit_row(i, system.offset, |j, value| visit(j, root * value.abs()));
            }
        }
    };
    let (mut largest, mut squares) = (vec![f64::MIN_POSITIVE; system.n], vec![0.0; system.n]);
    visit(&mut |j, value| largest[j] = largest[j].max(value));
    system.ranks.max(&mut largest);
    visit(&mut |j, value| squares[j] += (value / largest[j]).powi(2));
    system.ranks.sum(&mut squares);
    largest.iter().zip(squares).map(|(largest, square)| largest * square.sqrt()).collect()
}

/// √(a² + b²) without overflow, and with the same bits on every machine.
fn hypot(a: f64, b: f64) -> f64 {
    let most = a.abs().max(b.abs());
    if most == 0.0 { a + b } else { most * ((a / most) * (a / most) + (b / most) * (b / most)).sqrt() }
}

/// Adds the column norms of the operators, and tells whether none had to be estimated.
fn add_operator_norms(system: &System<'_>, mut norms: [&mut [f64]; 2]) -> Result<bool, Error> {
    let mut own = [vec![0.0; system.n], vec![0.0; system.n]];
    let mut exact = true;
    system.ranks.agree(system.operators.iter().try_for_each(|(a, terms)| {
        check_adjoint(system, *a)?;
        for (part, own) in
            [Part::Positive, Part::Negative].into_iter().zip(&mut own).filter(|(part, _)| terms.may_have(*part))
        {
            let told = matches!(terms.weighting, Weighting::Uniform(_)).then(|| a.column_norms()).flatten();
            exact &= told.is_some();
            let norms = told.unwrap_or_else(|| estimate_norms(*a, terms, part));
            Error::expect_count("column norms from the operator", a.cols(), norms.len())?;
            own[system.offset..].iter_mut().zip(norms).for_each(|(own, norm)| *own = hypot(*own, norm));
            if terms.ones {
                own[0] = hypot(own[0], terms.rows_in(part).map(|i| terms.weight(i).abs()).sum::<f64>().sqrt());
            }
        }
        if own.iter().flatten().all(|norm| norm.is_finite()) { Ok(()) } else { Err(system.not_finite()) }
    }))?;
    for (norms, own) in norms.iter_mut().zip(&own) {
        for theirs in system.ranks.gather(own).chunks(system.n) {
            norms.iter_mut().zip(theirs).for_each(|(norm, other)| *norm = hypot(*norm, *other));
        }
    }
    Ok(!system.ranks.any(!exact))
}

/// For a random u of unit variance, the mean square of entry j of Aᵀu is the squared norm of column j.
fn estimate_norms(a: &dyn LinOp, terms: &Terms<'_>, part: Part) -> Vec<f64> {
    let (mut norms, mut image) = (vec![0.0; a.cols()], vec![0.0; a.cols()]);
    for sample in 0..SAMPLES {
        let mut u = random::vector(100 + sample as u64, a.rows());
        u.iter_mut().enumerate().for_each(|(i, u)| *u *= (part.of(terms.weight(i)).abs() / SAMPLES as f64).sqrt());
        a.apply_transpose(&u, &mut image);
        norms.iter_mut().zip(&image).for_each(|(norm, entry)| *norm = hypot(*norm, *entry));
    }
    norms
}

/// A wrong transpose would make every residual vouch for the wrong x.
fn check_adjoint(system: &System<'_>, a: &dyn LinOp) -> Result<(), Error> {
    let (x, u) = (random::vector(98, a.cols()), random::vector(99, a.rows()));
    let (mut ax, mut atu) = (vec![0.0; a.rows()], vec![0.0; a.cols()]);
    a.apply(&x, &mut ax);
    a.apply_transpose(&u, &mut atu);
    let size = ax.iter().chain(&atu).fold(0.0, |size, entry| hypot(size, *entry));
    if !size.is_finite() {
        return Err(system.not_finite());
    }
    if (system.pool.dot(&u, &ax) - system.pool.dot(&x, &atu)).abs() > 1e-11 * size {
        return Err(Error::InvalidProblem {
            cause: "the operator's product with its transpose does not match its product to double precision",
        });
    }
    Ok(())
}

/// Refuses what the column norms alone rule out.
fn check_columns(system: &System<'_>, positive: &[f64], negative: &[f64], exact: bool) -> Result<(), Error> {
    if system.positive.rows < system.n {
        return Err(Error::TooFewRows { positive_rows: system.positive.rows, unknowns: system.n });
    }
    if let Some(j) = positive.iter().position(|&norm| norm == 0.0) {
        return Err(Error::DependentColumns { column: system.column_of(j) });
    }
    if !positive.iter().all(|norm| (1.0 / LARGEST..=LARGEST).contains(norm)) {
        return Err(Error::InvalidProblem { cause: "a column's norm is outside 1e-280 to 1e280; rescale it" });
    }
    let ratio =
        positive.iter().zip(negative).fold(0.0, |most, (positive, negative)| f64::max(most, negative / positive));
    if ratio > if exact { 1.0 + 1e-9 } else { 1e6 } {
        return Err(Error::NotPositiveDefinite { rho: exact.then_some((ratio * ratio).min(f64::MAX / 1e5)) });
    }
    Ok(())
}
