//! From the caller's problem to checked blocks of rows.

use std::cell::RefCell;

use super::block::{Block, Entries, Terms, Weighting, Weights};
use super::{Size, Survey, System};
use crate::backend::{Ranks, Storage};
use crate::kernels::memory;
use crate::kernels::pool::Pool;
use crate::{Error, LinOp, Options, Problem};

/// About how many vectors a run keeps for each right-hand side, and for the probe.
const WORK_VECTORS: usize = 14;

impl<'a> System<'a> {
    /// Checks the problem and makes one pass over it. All ranks return the same error.
    pub(crate) fn new(problem: &Problem<'a>, options: &Options<'_>) -> Result<Self, Error> {
        let backend = problem.a.backend();
        let ranks = Ranks(backend.group.or_else(|| problem.negative?.0.backend().group));
        ranks.agree(options.validate().and_then(|()| check_shapes(problem)))?;
        let offset = usize::from(problem.intercept);
        let mut system = Self {
            n: problem.a.cols().saturating_add(offset),
            k: problem.right_hand_sides,
            offset,
            blocks: Vec::new(),
            operators: Vec::new(),
            stored: true,
            sparse: !matches!(problem.a.storage(), Storage::Dense(_)),
            positive: Size::default(),
            negative: Size::default(),
            dense_width: usize::MAX,
            backend,
            ranks,
            pool: Pool::new(options.threads),
            memory_limit: options.memory_limit,
            survey: Survey::default(),
            buffers: RefCell::default(),
        };
        system.agree_on_settings(problem, options)?;
        ranks.agree(system.check_work_space())?;
        system.add(problem.a, Some(problem.b), problem.weights.unwrap_or(Weights::Split(problem.a.rows())), false);
        if let Some((a2, b2)) = problem.negative {
            system.add(a2, b2, Weights::Split(0), true);
        }
        if problem.ridge > 0.0 && ranks.rank() == 0 {
            let terms = Terms {
                rows: 0..problem.a.cols(),
                weighting: Weighting::Uniform(problem.ridge),
                rhs: None,
                ones: false,
                subtracted: false,
            };
            system.blocks.push(Block { entries: Entries::Diagonal(1.0), terms });
        }
        system.stored = !ranks.any(!system.operators.is_empty());
        system.measure();
        system.survey = Survey::take(&system, problem)?;
        Ok(system)
    }

    /// Ranks that differ in any of these would wait for each other for ever.
    fn agree_on_settings(&mut self, problem: &Problem<'_>, options: &Options<'_>) -> Result<(), Error> {
        if !self.ranks.are_several() {
            return Ok(());
        }
        let flags = [
            self.sparse,
            problem.intercept,
            problem.kept.is_some(),
            options.mixed_precision,
            options.estimate_rho,
            options.factor.is_some(),
            options.start.is_some(),
            options.previous.is_some(),
            options.history,
        ];
        let counts =
            [self.n, self.k, options.method as usize, options.stop as usize, options.max_iter.unwrap_or(usize::MAX)];
        let numbers = [problem.ridge, options.tol, options.alpha.unwrap_or(0.0), options.beta.unwrap_or(0.0)];
        let own: Vec<u64> = flags
            .map(u64::from)
            .into_iter()
            .chain(counts.map(|count| count as u64))
            .chain(numbers.map(f64::to_bits))
            .collect();
        if self.ranks.any(self.ranks.share(0, &own) != own) {
            return Err(Error::InvalidProblem {
                cause: "the ranks disagree on the number of columns, the kind of storage or the options",
            });
        }
        let limits = self.ranks.gather(&[self.memory_limit.map_or(f64::MAX, |limit| limit as f64)]);
        self.memory_limit =
            limits.into_iter().reduce(f64::min).filter(|&limit| limit < f64::MAX).map(|limit| limit as u64);
        Ok(())
    }

    fn check_work_space(&self) -> Result<(), Error> {
        const WHAT: &str = "the work space";
        let numbers = self.n.saturating_mul(self.k.saturating_add(1)).saturating_mul(WORK_VECTORS);
        memory::check(8.0 * numbers as f64, self.memory_limit, WHAT)?;
        // Asking for it all at once gives an error where the many small requests would abort.
        memory::zeros::<f64>(if numbers > 1 << 24 { numbers } else { 0 }, WHAT).map(drop)
    }

    fn add(&mut self, a: &'a dyn LinOp, b: Option<&'a [f64]>, weights: Weights<'a>, subtracted: bool) {
        // A block that is not spread over the ranks is the same on all, and counts once.
        let m = a.rows();
        if m == 0 || (a.backend().group.is_none() && self.ranks.rank() > 0) {
            return;
        }
        let terms =
            |rows, weighting| Terms { rows, weighting, rhs: b.map(|b| (b, m)), ones: self.offset == 1, subtracted };
        let entries = match a.storage() {
            Storage::Dense(a) => Some(Entries::Dense(a)),
            Storage::Sparse(a) => Some(Entries::Sparse(a)),
            Storage::ScaledIdentity(scale) => Some(Entries::Diagonal(scale)),
            Storage::Opaque => None,
        };
        let terms = match weights {
            Weights::Each(weights) => vec![terms(0..m, Weighting::Each(weights.into()))],
            Weights::Split(p) if p == 0 || p == m => {
                vec![terms(0..m, Weighting::Uniform(if p == 0 { -1.0 } else { 1.0 }))]
            }
            Weights::Split(p) if entries.is_some() => {
                vec![terms(0..p, Weighting::Uniform(1.0)), terms(p..m, Weighting::Uniform(-1.0))]
            }
            Weights::Split(p) => {
                vec![terms(0..m, Weighting::Each((0..m).map(|i| if i < p { 1.0 } else { -1.0 }).collect()))]
            }
        };
        for terms in terms {
            match entries {
                Some(entries) => self.blocks.push(Block { entries, terms }),
                None => self.operators.push((a.backend().own_rows.unwrap_or(a), terms)),
            }
        }
    }
}

fn check_shapes(problem: &Problem<'_>) -> Result<(), Error> {
    let (m, k) = (problem.a.rows(), problem.right_hand_sides);
    if problem.a.cols() == 0 {
        return Err(Error::InvalidProblem { cause: "A has no columns" });
    }
    if let Some(cause) = problem.conflict {
        return Err(Error::InvalidProblem { cause });
    }
    if problem.intercept && problem.negative.is_some_and(|(a2, _)| matches!(a2.storage(), Storage::ScaledIdentity(_))) {
        return Err(Error::InvalidProblem { cause: "an intercept does not go with a scaled identity for A2" });
    }
    if k == 0 {
        return Err(Error::parameter("the number of right-hand sides", 0.0, "at least 1"));
    }
    if !(problem.ridge >= 0.0 && problem.ridge.is_finite()) {
        return Err(Error::parameter("ridge", problem.ridge, "finite and not negative"));
    }
    check_block(problem.a, Some(problem.b), k, ["rows in b (one per row of A)", "entries in b"])?;
    if let Some((a2, b2)) = problem.negative {
        Error::expect_count("columns in A2 (as in A)", problem.a.cols(), a2.cols())?;
        check_block(a2, b2, k, ["rows in b2 (one per row of A2)", "entries in b2"])?;
    }
    match problem.weights {
        Some(Weights::Split(p)) if p > m => Err(Error::parameter("p", p as f64, format!("at most the {m} rows of A"))),
        Some(Weights::Each(weights)) => Error::expect_count("weights (one per row of A)", m, weights.len()),
        _ => Ok(()),
    }
}

fn check_block(a: &dyn LinOp, b: Option<&[f64]>, k: usize, [rows, entries]: [&'static str; 2]) -> Result<(), Error> {
    let stored = match a.storage() {
        Storage::Dense(view) => (view.rows(), view.cols()),
        Storage::Sparse(matrix) => (matrix.rows(), matrix.cols()),
        Storage::ScaledIdentity(_) => (a.cols(), a.cols()),
        Storage::Opaque => (a.rows(), a.cols()),
    };
    Error::expect_count("rows in the operator's storage", a.rows(), stored.0)?;
    Error::expect_count("columns in the operator's storage", a.cols(), stored.1)?;
    match b {
        Some(b) if b.len() % k == 0 => Error::expect_count(rows, a.rows(), b.len() / k),
        Some(b) => Error::expect_count(entries, a.rows().saturating_mul(k), b.len()),
        None => Ok(()),
    }
}
