//! Counts the solver's calls to the backend, so that `cargo xtask compare` can say whose code ran.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use ils::backend::{Backend, DenseKernels, DenseView, FactorError, SparseAnalysis, SparseKernels, SparseRows, Storage};
use ils::{LinOp, SpdFactor};
use serde::Serialize;

use crate::outcome::Failure;

/// The environment variable that names a file for the counts. It serves measurements, and is not stable.
const FILE: &str = "ILS_CALL_COUNTS";

type Factor = Result<Box<dyn SpdFactor + Send + Sync>, FactorError>;

#[derive(Serialize)]
struct Counts {
    products: AtomicUsize,
    gram_factor: AtomicUsize,
    cholesky: AtomicUsize,
    cholesky_f32: AtomicUsize,
    sparse_cholesky: AtomicUsize,
}

static COUNTS: Counts = Counts {
    products: AtomicUsize::new(0),
    gram_factor: AtomicUsize::new(0),
    cholesky: AtomicUsize::new(0),
    cholesky_f32: AtomicUsize::new(0),
    sparse_cholesky: AtomicUsize::new(0),
};

/// `operator`, with its calls counted if that was asked for.
pub(crate) fn observe<'a>(operator: impl LinOp + Sync + 'a) -> Box<dyn LinOp + 'a> {
    if std::env::var_os(FILE).is_some() { Box::new(Counted(operator)) } else { Box::new(operator) }
}

/// Writes the counts as JSON, if that was asked for.
pub(crate) fn save() -> Result<(), Failure> {
    let Some(path) = std::env::var_os(FILE) else { return Ok(()) };
    let written = std::fs::File::create(path).and_then(|file| Ok(serde_json::to_writer(file, &COUNTS)?));
    written.map_err(|error| Failure::invalid(format!("{FILE}: {error}")))
}

struct Counted<T>(T);

impl<T: LinOp + Sync> LinOp for Counted<T> {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn cols(&self) -> usize {
        self.0.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        COUNTS.products.fetch_add(1, Relaxed);
        self.0.apply(x, y);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        COUNTS.products.fetch_add(1, Relaxed);
        self.0.apply_transpose(x, y);
    }

    fn apply_normal(&self, x: &[f64], y: &mut [f64], work: &mut [f64]) {
        COUNTS.products.fetch_add(1, Relaxed);
        self.0.apply_normal(x, y, work);
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        self.0.column_norms()
    }

    fn gram_factor(&self, weights: &[f64], shift: &[f64]) -> Option<Factor> {
        COUNTS.gram_factor.fetch_add(1, Relaxed);
        self.0.gram_factor(weights, shift)
    }

    fn storage(&self) -> Storage<'_> {
        self.0.storage()
    }

    fn backend(&self) -> Backend<'_> {
        let own = self.0.backend();
        let backend = own.dense().map_or(own, |_| own.with_dense(self));
        let backend = own.single().map_or(backend, |_| backend.with_single(self));
        own.sparse().map_or(backend, |_| backend.with_sparse(self))
    }
}

/// A precision that has dense kernels.
trait Precision: Sized {
    fn kernels(backend: Backend<'_>) -> &dyn DenseKernels<Self>;
    fn factors() -> &'static AtomicUsize;
}

impl Precision for f64 {
    fn kernels(backend: Backend<'_>) -> &dyn DenseKernels<Self> {
        backend.dense().expect("only kernels that exist are wrapped")
    }

    fn factors() -> &'static AtomicUsize {
        &COUNTS.cholesky
    }
}

impl Precision for f32 {
    fn kernels(backend: Backend<'_>) -> &dyn DenseKernels<Self> {
        backend.single().expect("only kernels that exist are wrapped")
    }

    fn factors() -> &'static AtomicUsize {
        &COUNTS.cholesky_f32
    }
}

impl<T: LinOp + Sync, P: Precision> DenseKernels<P> for Counted<T> {
    fn add_gram(&self, gram: &mut [P], scale: P, a: DenseView<'_, P>, threads: usize) {
        P::kernels(self.0.backend()).add_gram(gram, scale, a, threads);
    }

    fn add_product(&self, out: &mut [P], scale: P, a: DenseView<'_, P>, b: DenseView<'_, P>, threads: usize) {
        P::kernels(self.0.backend()).add_product(out, scale, a, b, threads);
    }

    fn cholesky(&self, matrix: &mut [P], n: usize, threads: usize) -> Result<(), FactorError> {
        P::factors().fetch_add(1, Relaxed);
        P::kernels(self.0.backend()).cholesky(matrix, n, threads)
    }
}

impl<T: LinOp + Sync> SparseKernels for Counted<T> {
    fn analyze(&self, lower: &SparseRows<'_>) -> Result<Box<dyn SparseAnalysis>, FactorError> {
        let kernels = self.0.backend().sparse().expect("only kernels that exist are wrapped");
        Ok(Box::new(Counted(kernels.analyze(lower)?)))
    }
}

/// The solver may decline to factor what it had analysed, so only the factor counts.
impl SparseAnalysis for Counted<Box<dyn SparseAnalysis>> {
    fn entries(&self) -> usize {
        self.0.entries()
    }

    fn order(&self) -> Vec<usize> {
        self.0.order()
    }

    fn factor(self: Box<Self>, lower: &SparseRows<'_>, threads: usize) -> Factor {
        COUNTS.sparse_cholesky.fetch_add(1, Relaxed);
        self.0.factor(lower, threads)
    }
}
