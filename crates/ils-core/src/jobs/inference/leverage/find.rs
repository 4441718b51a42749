//! The cheapest way to each leverage.

use super::by_columns::{by_columns, by_root};
use super::by_rows::{by_objectives, by_refined_solves};
use super::selected::{by_selected_inverse, can_select};
use super::value::{FreeDirections, Leverage};
use crate::Shortfall;
use crate::failure::Failure;
use crate::jobs::inference::inverse::ImageInverse;
use crate::jobs::inference::observations::Observations;
use crate::kernels::double_double::DoubleDouble;
use crate::margins::ESTIMATE_SLACK;
use crate::rows::Part;

/// The share of the tolerance that the columns of the inverse are first solved to. A row adds up their errors.
const FIRST_SHARE: f64 = 1.0 / 16.0;
/// The most multiplications in extra precision that are spent on solves for more rows than there are unknowns.
const MOST_WORK_BY_ROWS: f64 = 1e9;
/// The least 1 − h that a first solve for a row allows for.
const USUAL_COMPLEMENT: f64 = 1e-5;
/// Solves for so many rows cost less than a selected inverse in double-double.
const FEW_ROWS: usize = 8;
/// A selected inverse in double precision has an error of about so many times ε‖H‖‖H⁻¹‖.
const USUAL_SELECTED_ERROR: f64 = 30.0;
/// The leverage of one row by a solve takes as long as so many multiplications of a sparse factor, for each entry of A.
const WORK_OF_A_SOLVE: f64 = 50.0;

/// One for each row.
pub(crate) fn find(
    inverse: &ImageInverse<'_>,
    rows: &Observations<'_>,
    directions: FreeDirections<'_>,
    tol: f64,
) -> Result<Vec<Leverage>, Failure> {
    // They are the diagonal of a projector, and one of full rank is the identity.
    if directions.free == rows.total && !rows.stated.has_ridge() {
        return Ok(rows
            .weights
            .iter()
            .map(|&weight| if weight == 0.0 { Leverage::default() } else { Leverage::ONE })
            .collect());
    }
    let mut search = Search { inverse, rows, directions, tol, all: Vec::new(), doubtful: Vec::new(), in_doubt: 0 };
    search.first_estimates()?;
    if search.in_doubt > rows.data.n && rows.data.stored {
        search.take(by_columns(inverse, rows, directions, 0.0)?);
    }
    if search.in_doubt > rows.data.n && search.in_doubt as f64 * rows.data.entries() > MOST_WORK_BY_ROWS {
        return Err(Failure::Short(Shortfall::StandardErrors));
    }
    let doubtful = std::mem::take(&mut search.doubtful);
    for (&i, own) in doubtful.iter().zip(search.by_own_solves(&doubtful)?) {
        search.all[i] = own.snapped(tol, !directions.constraints.is_empty());
    }
    if rows.data.ranks.any(doubtful.iter().any(|&i| !search.all[i].meets(tol))) {
        return Err(Failure::Short(Shortfall::StandardErrors));
    }
    if rows.stated.has_ridge() {
        search.check_one_row()?;
    }
    Ok(search.all)
}

struct Search<'s> {
    inverse: &'s ImageInverse<'s>,
    rows: &'s Observations<'s>,
    directions: FreeDirections<'s>,
    tol: f64,
    /// The best estimates so far.
    all: Vec<Leverage>,
    /// The rows whose estimates miss the tolerance, and the number of those on all ranks.
    doubtful: Vec<usize>,
    in_doubt: usize,
}

impl Search<'_> {
    fn first_estimates(&mut self) -> Result<(), Failure> {
        let Self { inverse, rows, tol, .. } = *self;
        if self.by_selected_inverses()? {
            return Ok(());
        }
        let estimates = if rows.total < rows.data.n {
            let found = self.by_solves_to(&rows.counted, FIRST_SHARE * tol)?;
            let mut all = vec![Leverage::default(); rows.len()];
            rows.counted.iter().zip(found).for_each(|(&i, leverage)| all[i] = leverage);
            all
        } else if let Some(all) = by_root(inverse, rows, tol)? {
            all
        } else {
            by_columns(inverse, rows, self.directions, FIRST_SHARE * tol)?
        };
        self.take(estimates);
        Ok(())
    }

    /// In double precision where that is likely to do, and else or then in double-double. Tells whether that gave estimates.
    fn by_selected_inverses(&mut self) -> Result<bool, Failure> {
        let Self { inverse, rows, directions, tol, .. } = *self;
        let data = rows.data;
        if !can_select(data, directions.constraints.len()) {
            return Ok(false);
        }
        let most_work =
            if rows.total < data.n { WORK_OF_A_SOLVE * rows.total as f64 * data.entries() } else { f64::INFINITY };
        let condition = data.survey.norm_squared * inverse.preconditioner.amplification.inverse_norm / inverse.smallest;
        let mut is_found = false;
        if USUAL_SELECTED_ERROR * f64::EPSILON * condition <= tol
            && let Some(all) = by_selected_inverse::<f64>(rows, directions, most_work)?
        {
            self.take(all);
            is_found = true;
        }
        if (!is_found || self.in_doubt > FEW_ROWS + data.dense_rows())
            && let Some(all) = by_selected_inverse::<DoubleDouble>(rows, directions, most_work)?
        {
            self.take(all);
            is_found = true;
            // A solve would give hardly more digits.
            if self.in_doubt > FEW_ROWS {
                for &i in &self.doubtful {
                    self.all[i] = self.all[i].snapped(tol, !directions.constraints.is_empty());
                }
                self.recount();
            }
        }
        Ok(is_found)
    }

    fn take(&mut self, estimates: Vec<Leverage>) {
        self.all = estimates;
        self.doubtful = (0..self.all.len()).filter(|&i| !self.all[i].meets(self.tol)).collect();
        self.recount();
        if self.in_doubt > 0 && self.rows.data.stored {
            alone_in_a_column(self.rows, self.directions).into_iter().for_each(|i| self.all[i] = Leverage::ONE);
            self.recount();
        }
    }

    fn recount(&mut self) {
        self.doubtful.retain(|&i| !self.all[i].meets(self.tol));
        self.in_doubt = self.rows.data.ranks.total(self.doubtful.len() as f64) as usize;
    }

    /// With all the digits that can be had. An operator has no extra precision, so it needs the formula that cancels less.
    fn by_own_solves(&self, wanted: &[usize]) -> Result<Vec<Leverage>, Failure> {
        if self.rows.data.stored {
            by_refined_solves(self.inverse, self.rows, wanted, self.directions, 0.0)
        } else {
            self.by_solves_to(wanted, 0.0)
        }
    }

    /// To about this relative `accuracy`.
    fn by_solves_to(&self, wanted: &[usize], accuracy: f64) -> Result<Vec<Leverage>, Failure> {
        if self.directions.constraints.is_empty() {
            by_objectives(self.inverse, self.rows, wanted, (USUAL_COMPLEMENT * accuracy).sqrt())
        } else {
            by_refined_solves(self.inverse, self.rows, wanted, self.directions, accuracy)
        }
    }

    /// With a ridge term the sum of the leverages is not known. So the largest of the first rank is found again, from A.
    fn check_one_row(&self) -> Result<(), Failure> {
        let Self { rows, tol, .. } = *self;
        let largest = rows.counted.iter().copied().max_by(|&i, &j| self.all[i].value().total_cmp(&self.all[j].value()));
        let largest = largest.filter(|_| rows.data.ranks.rank() == 0);
        let again = self.by_solves_to(largest.as_slice(), tol)?;
        let differs = |(&i, again): (&usize, Leverage)| {
            (self.all[i].value() - again.value()).abs() > ESTIMATE_SLACK * (tol * again.value().abs() + again.error)
        };
        if rows.data.ranks.any(largest.iter().zip(again).any(differs)) {
            return Err(Failure::Short(Shortfall::StandardErrors));
        }
        Ok(())
    }
}

/// The rows that hold the only entry of some column, which nothing else restricts. Their leverage is exactly 1.
fn alone_in_a_column(rows: &Observations<'_>, directions: FreeDirections<'_>) -> Vec<usize> {
    let data = rows.data;
    let mut entries = vec![0.0; data.n];
    let mut last_row = vec![None; data.n];
    for (number, block) in data.blocks.iter().enumerate() {
        let is_of_a = number == 0 && rows.len() > 0;
        let reader = data.reader(block);
        for i in block.terms.rows_in(Part::Both) {
            reader.visit_row(i, |j, value| {
                if value != 0.0 {
                    entries[j] += 1.0;
                    last_row[j] = is_of_a.then_some(i);
                }
            });
        }
    }
    data.ranks.sum(&mut entries);
    let constrained = directions.constraints.iter().flatten().filter(|(_, value)| value.high != 0.0).map(|&(j, _)| j);
    constrained.chain(directions.dropped.iter().copied()).for_each(|j| last_row[j] = None);
    last_row.into_iter().zip(entries).filter_map(|(row, entries)| row.filter(|_| entries == 1.0)).collect()
}
