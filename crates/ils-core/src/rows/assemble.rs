//! From the caller's problem to checked blocks of rows.

use std::rc::Rc;

use super::block::{Block, Terms, Weighting, Weights};
use super::input::check_shapes;
use super::size::PartSize;
use super::{Assembled, Data, Entries, Input};
use crate::backend::{DenseView, Ranks, Storage};
use crate::kernels::pool::Pool;
use crate::{Error, LinOp, Options, memory};

impl<'a> Assembled<'a> {
    /// Checks the options and the shapes. All ranks return the same error.
    pub(crate) fn new(input: &Input<'a>, options: &Options<'_>, pool: &'a Pool) -> Result<Self, Error> {
        let backend = input.a.backend();
        let ranks = input.ranks();
        ranks.agree(options.validate().and_then(|()| check_shapes(input)))?;
        let first_column = usize::from(input.intercept);
        let k = input.right_hand_sides;
        let n = input.a.cols().saturating_add(first_column);
        let sparse = !matches!(input.a.storage(), Storage::Dense(_));
        let memory_limit = agree_on_settings(ranks, input, options, sparse)?;
        ranks.agree(memory::check_work_space(n, k, memory_limit))?;

        let mut all = Vec::new();
        let weights = input.weights.unwrap_or(Weights::Split(input.a.rows()));
        let negative = input.negative.map(|(a2, b2)| (a2, b2, Weights::Split(0)));
        for (a, b, weights) in [(input.a, Some(input.b), weights)].into_iter().chain(negative) {
            // A block that is not spread over the ranks is the same on all, and counts once.
            if a.rows() > 0 && (a.backend().group.is_some() || ranks.rank() == 0) {
                let entries = Entries::of(a.storage());
                let by_products = entries.as_ref().is_none_or(|entries| options.native && !entries.is_diagonal());
                let operator = by_products.then(|| a.backend().own_rows.unwrap_or(a));
                let terms = terms(a, b.map(|b| input.rhs_view(b)), weights, input.intercept, by_products);
                all.extend(terms.into_iter().map(|terms| (entries.clone(), operator, terms)));
            }
        }
        if input.ridge > 0.0 && ranks.rank() == 0 {
            let terms = Terms::penalty(input.a.cols(), Weighting::Uniform(input.ridge));
            all.push((Some(Entries::Diagonal(1.0)), None, terms));
        }

        let stored = !ranks.any(all.iter().any(|(_, operator, _)| operator.is_some()));
        let hidden: Vec<_> = all.iter().filter(|(entries, ..)| entries.is_none()).map(|(.., terms)| terms).collect();
        let shown = |(entries, _, terms): &(Option<Entries<'a>>, _, Terms<'a>)| {
            Some(Block::new(entries.clone()?, terms.clone()))
        };
        let counts_here = input.a.backend().group.is_some() || ranks.rank() == 0;
        let data = Data {
            n,
            k,
            first_column,
            rows_of_a: ranks.total(if counts_here { input.a.rows() as f64 } else { 0.0 }) as usize,
            blocks: all.iter().filter_map(shown).collect(),
            operators: all.iter().filter_map(|(_, operator, terms)| Some(((*operator)?, terms.clone()))).collect(),
            stored,
            native: options.native,
            sparse,
            positive: PartSize::default(),
            negative: PartSize::default(),
            dense_width: usize::MAX,
            largest_negative: 0.0,
            backend,
            ranks,
            pool,
            memory_limit,
            thresholds: options.thresholds,
            scaling: Rc::default(),
            survey: Rc::default(),
            buffers: Rc::default(),
        };
        // The native path learns from the entries only how many there are.
        let mut data = data.measured(&hidden);
        data.blocks.retain(|block| !options.native || block.entries.is_diagonal());
        Ok(Self(data))
    }
}

/// Ranks that differ in any of these would wait for each other for ever. Returns the lowest memory limit.
fn agree_on_settings(
    ranks: Ranks<'_>,
    input: &Input<'_>,
    options: &Options<'_>,
    sparse: bool,
) -> Result<Option<u64>, Error> {
    if !ranks.are_several() {
        return Ok(options.memory_limit);
    }
    let flags = [
        sparse,
        input.intercept,
        input.kept.is_some(),
        options.mixed_precision,
        options.native,
        options.estimate_rho,
        options.factor.is_some(),
        options.start.is_some(),
        options.previous.is_some(),
        options.history,
    ];
    let max_iter = options.max_iter.unwrap_or(usize::MAX);
    let counts = [
        input.a.cols(),
        input.right_hand_sides,
        options.method as usize,
        options.stop as usize,
        options.inner as usize,
        options.thresholds.turned_off as usize,
        max_iter,
    ];
    let numbers = [input.ridge, options.tol, options.alpha.unwrap_or(0.0), options.beta.unwrap_or(0.0)];
    let own = [&flags.map(u64::from)[..], &counts.map(|count| count as u64), &numbers.map(f64::to_bits)].concat();
    if ranks.any(ranks.share(0, &own) != own) {
        return Err(Error::InvalidProblem {
            cause: "the ranks disagree on the number of columns, the kind of storage or the options",
        });
    }
    let exact_columns = input.exact_columns.unwrap_or_default();
    if ranks.any(ranks.share(0, exact_columns) != exact_columns) {
        return Err(Error::InvalidProblem { cause: "the ranks disagree on the exact columns" });
    }
    let limits = ranks.gather(&[options.memory_limit.map_or(f64::MAX, |limit| limit as f64)]);
    Ok(limits.into_iter().reduce(f64::min).filter(|&limit| limit < f64::MAX).map(|limit| limit as u64))
}

/// The rows of `a` in ranges of one weighting each. A product cannot be split, so it is one `whole` range.
fn terms<'a>(a: &dyn LinOp, b: Option<DenseView<'a>>, weights: Weights<'a>, ones: bool, whole: bool) -> Vec<Terms<'a>> {
    let m = a.rows();
    let terms = |rows, weighting| Terms { rows, weighting, rhs: b, rhs_offsets: None, ones };
    match weights {
        Weights::Each(weights) => vec![terms(0..m, Weighting::Each(weights.into()))],
        Weights::Split(p) if p == 0 || p == m => vec![terms(0..m, Weighting::Uniform(if p == 0 { -1.0 } else { 1.0 }))],
        Weights::Split(p) if whole => {
            vec![terms(0..m, Weighting::Each((0..m).map(|i| if i < p { 1.0 } else { -1.0 }).collect()))]
        }
        Weights::Split(p) => vec![terms(0..p, Weighting::Uniform(1.0)), terms(p..m, Weighting::Uniform(-1.0))],
    }
}
