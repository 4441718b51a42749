//! How a check gets at the backend's operator and kernels.

use ils_core::LinOp;

use crate::sample::{Layout, Sample};

/// Builds your operator with the entries of the sample, and hands it to the check.
///
/// The check is an argument so that the operator can borrow a local copy in your own format.
pub type Wrap = fn(&Sample, &mut dyn FnMut(&dyn LinOp));

/// Runs `check` on the operator for `sample`.
pub(crate) fn with_operator(wrap: Wrap, sample: &Sample, mut check: impl FnMut(&dyn LinOp)) {
    let mut called = false;
    wrap(sample, &mut |a| {
        called = true;
        assert_eq!((a.rows(), a.cols()), (sample.rows(), sample.cols()), "wrong shape for {sample:?}");
        check(a);
    });
    assert!(called, "the check was not called for {sample:?}");
}

/// Runs `check` with the operator's backend and a thread count, as the solver calls kernels.
pub(crate) fn with_kernels(wrap: Wrap, check: impl Fn(ils_core::backend::Backend<'_>, &Threads)) {
    let pool = |count| rayon::ThreadPoolBuilder::new().num_threads(count).build().expect("the system grants threads");
    with_operator(wrap, &Sample::integers(1, 1, Layout::Rows), |a| {
        [1, 3].into_iter().for_each(|count| check(a.backend(), &Threads(pool(count))));
    });
}

pub(crate) struct Threads(rayon::ThreadPool);

impl Threads {
    pub(crate) fn count(&self) -> usize {
        self.0.current_num_threads()
    }

    pub(crate) fn run<T: Send>(&self, kernel: impl FnOnce(usize) -> T + Send) -> T {
        self.0.install(|| kernel(self.count()))
    }
}
