//! Each check fails on a backend with the fault that it looks for.

use std::sync::atomic::{AtomicU32, Ordering};

use ils_adapter::Loops;
use ils_conformance::Sample;
use ils_core::backend::{
    Backend, DenseKernels, DenseView, FactorError, SparseAnalysis, SparseKernels, SparseRows, Storage,
};
use ils_core::{LinOp, SpdFactor};

#[derive(Clone, Copy, PartialEq)]
enum Fault {
    None,
    TransposeIsNoAdjoint,
    ApplyAdds,
    StorageIgnoresPadding,
    GramOverwrites,
    ProductIgnoresScale,
    ThreadsSkipWork,
    FactorInSinglePrecision,
    AcceptsIndefinite,
    SparseFactorsAnotherMatrix,
    ZeroesNan,
    DropsShortBlocks,
    ThreadsAreNotRepeatable,
    FactorIgnoresWeights,
    FactorAddsAShift,
    NormsOverflow,
    /// No fault, but the kernels that stand in when memory is short.
    PlainLoops,
}

/// faer's backend, with one fault.
struct Broken<'a> {
    fault: Fault,
    sample: &'a Sample,
    entries: SparseRows<'static>,
}

impl<'a> Broken<'a> {
    fn new(fault: Fault, sample: &'a Sample) -> Self {
        let sound = sample.to_sparse();
        let lost = |value: f64| match fault {
            Fault::ZeroesNan => value.is_nan(),
            Fault::DropsShortBlocks => sample.rows() < sample.cols(),
            _ => false,
        };
        let values: Vec<f64> = sound.values().iter().map(|&value| if lost(value) { 0.0 } else { value }).collect();
        let entries =
            SparseRows::from_csr(sound.cols(), sound.row_starts().to_vec(), sound.col_indices().to_vec(), values);
        Self { fault, sample, entries: entries.unwrap() }
    }
}

impl LinOp for Broken<'_> {
    fn rows(&self) -> usize {
        self.sample.rows()
    }

    fn cols(&self) -> usize {
        self.sample.cols()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        let before = y.to_vec();
        self.entries.apply(x, y);
        if self.fault == Fault::ApplyAdds {
            y.iter_mut().zip(before).for_each(|(y, before)| *y += before);
        }
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.entries.apply_transpose(x, y);
        if self.fault == Fault::TransposeIsNoAdjoint {
            y.reverse();
        }
    }

    fn column_norms(&self) -> Option<Vec<f64>> {
        let norm = |j| (0..self.rows()).map(|i| self.sample.entry(i, j).powi(2)).sum::<f64>().sqrt();
        (self.fault == Fault::NormsOverflow).then(|| (0..self.cols()).map(norm).collect())
    }

    fn gram_factor(
        &self,
        weights: &[f64],
        shift: &[f64],
    ) -> Option<Result<Box<dyn SpdFactor + Send + Sync>, FactorError>> {
        let (mut weights, mut shift) = (weights.to_vec(), shift.to_vec());
        match self.fault {
            Fault::FactorIgnoresWeights => weights.fill(1.0),
            Fault::FactorAddsAShift => shift.iter_mut().for_each(|shift| *shift += 1e-30),
            _ => {}
        }
        ils_faer::Sparse::from(self.entries.clone()).gram_factor(&weights, &shift)
    }

    fn storage(&self) -> Storage<'_> {
        let (rows, cols) = (self.rows(), self.cols());
        if self.fault != Fault::StorageIgnoresPadding {
            return Storage::Sparse(&self.entries);
        }
        let values = &self.sample.values()[..rows * cols];
        let view = if self.sample.strides().0 == 1 { DenseView::column_major } else { DenseView::row_major };
        Storage::Dense(view(values, rows, cols).unwrap())
    }

    fn backend(&self) -> Backend<'_> {
        if self.fault == Fault::PlainLoops {
            return Backend::new("loops").with_dense(&Loops).with_single(&Loops).with_sparse(&self.fault);
        }
        Backend::new("broken").with_dense(&self.fault).with_sparse(&self.fault)
    }
}

fn sound() -> &'static dyn DenseKernels<f64> {
    ils_faer::backend().dense().unwrap()
}

impl DenseKernels<f64> for Fault {
    fn add_gram(&self, gram: &mut [f64], scale: f64, a: DenseView<'_>, threads: usize) {
        match self {
            Self::GramOverwrites => gram.fill(0.0),
            Self::ThreadsSkipWork if threads > 1 => return,
            _ => {}
        }
        sound().add_gram(gram, scale, a, threads);
    }

    fn add_product(&self, out: &mut [f64], scale: f64, a: DenseView<'_>, b: DenseView<'_>, threads: usize) {
        sound().add_product(out, if *self == Self::ProductIgnoresScale { 1.0 } else { scale }, a, b, threads);
    }

    fn cholesky(&self, matrix: &mut [f64], n: usize, threads: usize) -> Result<(), FactorError> {
        static CALLS: AtomicU32 = AtomicU32::new(0);
        match self {
            Self::AcceptsIndefinite => sound().cholesky(matrix, n, threads).or(Ok(())),
            Self::FactorInSinglePrecision => {
                let mut single: Vec<f32> = matrix.iter().map(|&entry| entry as f32).collect();
                ils_faer::backend().single().unwrap().cholesky(&mut single, n, threads)?;
                matrix.iter_mut().zip(single).for_each(|(entry, single)| *entry = single.into());
                Ok(())
            }
            Self::ThreadsAreNotRepeatable if threads > 1 => {
                matrix[0] *= 1.0 + 1e-6 * f64::from(CALLS.fetch_add(1, Ordering::Relaxed));
                sound().cholesky(matrix, n, threads)
            }
            _ => sound().cholesky(matrix, n, threads),
        }
    }
}

impl SparseKernels for Fault {
    fn analyze(&self, lower: &SparseRows<'_>) -> Result<Box<dyn SparseAnalysis>, FactorError> {
        let analysis = ils_faer::backend().sparse().unwrap().analyze(lower)?;
        Ok(if *self == Self::SparseFactorsAnotherMatrix { Box::new(Unsigned(analysis)) } else { analysis })
    }
}

/// Loses the signs of the entries.
struct Unsigned(Box<dyn SparseAnalysis>);

impl SparseAnalysis for Unsigned {
    fn entries(&self) -> usize {
        self.0.entries()
    }

    fn order(&self) -> Vec<usize> {
        self.0.order()
    }

    fn factor(
        self: Box<Self>,
        lower: &SparseRows<'_>,
        threads: usize,
    ) -> Result<Box<dyn SpdFactor + Send + Sync>, FactorError> {
        let values: Vec<f64> = lower.values().iter().map(|value| value.abs()).collect();
        self.0.factor(
            &SparseRows::from_csr(lower.cols(), lower.row_starts(), lower.col_indices(), values).unwrap(),
            threads,
        )
    }
}

ils_conformance::suite!(without_a_fault, |a, check| check(&Broken::new(Fault::None, a)));
ils_conformance::suite!(with_plain_loops, |a, check| check(&Broken::new(Fault::PlainLoops, a)));
ils_conformance::suite!(without_kernels, |a, check| check(&a.to_sparse()));

macro_rules! caught {
    ($($name:ident: $fault:ident, $check:ident, $message:literal;)*) => {$(
        #[test]
        #[should_panic(expected = $message)]
        fn $name() {
            ils_conformance::$check(|a, check| check(&Broken::new(Fault::$fault, a)));
        }
    )*};
}

caught! {
    wrong_transpose: TransposeIsNoAdjoint, products, "the adjoint identity fails";
    product_that_adds: ApplyAdds, products, "apply is wrong";
    ignored_padding: StorageIgnoresPadding, storage, "storage does not hold";
    gram_that_overwrites: GramOverwrites, dense_products, "add_gram has a wrong entry";
    ignored_scale: ProductIgnoresScale, dense_products, "add_product has a wrong entry";
    work_lost_on_threads: ThreadsSkipWork, dense_products, "on 3 threads";
    imprecise_factor: FactorInSinglePrecision, dense_cholesky, "cholesky has a wrong entry";
    accepted_negative_pivot: AcceptsIndefinite, dense_cholesky, "cholesky missed a negative pivot";
    wrong_sparse_factor: SparseFactorsAnotherMatrix, sparse_cholesky, "the sparse factor";
    hidden_nan: ZeroesNan, non_finite_input, "did not refuse NaN";
    wrong_answer: DropsShortBlocks, every_method, "is off by";
    accepted_saddle: DropsShortBlocks, indefinite_input, "did not refuse an indefinite problem";
    ignored_weights: FactorIgnoresWeights, gram_factor, "gram_factor solves wrongly";
    hidden_zero_pivot: FactorAddsAShift, gram_factor, "gram_factor missed a zero pivot";
    overflowing_norms: NormsOverflow, gram_factor, "column_norms overflows";
    wrong_native_answer: DropsShortBlocks, native, "is off by";
    bits_that_vary: ThreadsAreNotRepeatable, threads, "other bits in a second run";
}

#[test]
#[should_panic(expected = "the check was not called")]
fn wrapper_that_checks_nothing() {
    ils_conformance::products(|_, _| {});
}
