//! What every job does first: turns checked rows and the options into a task.

use std::time::Instant;

use crate::certify::Goal;
use crate::kernels::pool::Pool;
use crate::plan::{Shared, Task};
use crate::progress::Monitor;
use crate::rows::{Assembled, Data, Input};
use crate::{Error, Options};

/// The options, the threads and the clock of one call.
pub(super) struct Call<'a> {
    options: Options<'a>,
    pool: Pool,
    started: Instant,
}

impl<'a> Call<'a> {
    pub(super) fn new(options: &Options<'a>) -> Self {
        Self { options: *options, pool: Pool::new(options.threads), started: Instant::now() }
    }

    pub(super) fn assemble<'c>(&'c self, input: &Input<'c>) -> Result<Assembled<'c>, Error> {
        Assembled::new(input, &self.options, &self.pool)
    }

    pub(super) fn survey<'c>(&'c self, input: &Input<'c>) -> Result<Data<'c>, Error> {
        self.assemble(input)?.survey(input, &self.options)
    }

    /// Calls `job` with the task of solving `data` as the options say.
    pub(super) fn with_task<T>(
        &self,
        data: &Data<'_>,
        job: impl FnOnce(Task<'_, 'a>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let options = self.options;
        let scaled = |x: Option<&[f64]>| x.map(|x| starting_point(data, x)).transpose();
        let start = scaled(options.start)?;
        let previous = scaled(options.previous)?;
        job(Task {
            data,
            options,
            goal: Goal { stop: options.stop, max_iter: options.max_iter, ..Goal::error(options.tol) },
            start: start.as_deref(),
            previous: previous.as_deref(),
            monitor: &Monitor::new(options.callback, data.ranks, self.started),
            shared: &Shared::new(false),
        })
    }
}

fn starting_point(data: &Data<'_>, x: &[f64]) -> Result<Vec<f64>, Error> {
    let n = data.n;
    let not_finite = |at: usize| Err(Error::NotFinite { input: "start", row: at % n, column: at / n, value: x[at] });
    let counted = Error::expect_count("entries in the starting vector", n * data.k, x.len());
    data.ranks
        .agree(counted.and_then(|()| x.iter().position(|entry| !entry.is_finite()).map_or(Ok(()), not_finite)))?;
    let mut x = data.scaling.scaled(data.pool, x.to_vec());
    // For b = 0 the answer is 0, which no other iterate approaches in relative error.
    let columns = x.chunks_mut(n).zip(&data.survey.rhs_squares);
    columns.filter(|(_, squares)| squares.norm() == 0.0).for_each(|(x, _)| x.fill(0.0));
    data.ranks.broadcast(0, &mut x);
    Ok(x)
}
