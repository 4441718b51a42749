//! The part of the released API that `cargo xtask api` cannot read from the source. The compiler checks it here.

use std::panic::{RefUnwindSafe, UnwindSafe};

use ils::backend::{DenseView, FactorError, SparseRows, Storage};
use ils::{LinOp, Options, Problem, ScaledIdentity, SpdFactor};

fn is_shared<T: Send + Sync + Unpin>() {}

fn is_plain<T: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe>() {}

const _: &[fn()] = &[
    is_plain::<(ils::Solution, ils::Report, ils::HistoryEntry, ils::Residuals)>,
    is_plain::<(ils::Error, FactorError, ils::faer::CholeskyError)>,
    is_plain::<(DenseView<'_>, SparseRows<'_>, Storage<'_>, ScaledIdentity, ils::Empty)>,
    is_shared::<ils::KeptFactor>,
    is_shared::<(ils::faer::Dense<'_>, ils::faer::Sparse<'_>, ils::faer::Cholesky)>,
    is_shared::<(ils::nalgebra::Dense<'_>, ils::nalgebra::Cholesky, ils::sprs::Sparse<'_>, ils::sprs::Cholesky)>,
    is_plain::<(ils_gallery::Problem, ils_gallery::TlsData, ils_gallery::Error)>,
    is_plain::<(ils_gallery::Exact, ils_gallery::Graded, ils_gallery::Grid)>,
    is_shared::<(ils_io::Loaded, ils_io::Matrix, ils_io::Labels, ils_io::Dummies, ils_io::Error)>,
    is_shared::<(ils_io::Source, ils_io::ReadOptions, ils_io::WriteOptions<'_>)>,
];

/// A macro writes these implementations.
#[test]
fn boxes_and_references_are_operators_and_factors() {
    let identity = ScaledIdentity::new(1, 2.0);
    let a: Box<&dyn LinOp> = Box::new(&identity);
    let factor = ils::faer::Dense::from_rows(&[2.0], 1).unwrap().cholesky(&[1.0], &[0.0]).unwrap();
    let factor: Box<&dyn SpdFactor> = Box::new(&factor);
    let solution = Problem::new(&a, &[6.0]).solve(&Options::new().preconditioner(&factor)).unwrap();
    assert!((solution.x()[0] - 3.0).abs() < 1e-7);
}
