//! Hands a matrix from a file to the chosen matrix library, without a copy.

use clap::ValueEnum;
use ils::LinOp;
use ils_io::Matrix;

use crate::outcome::Failure;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Backend {
    Faer,
    Nalgebra,
    Ndarray,
    Sprs,
}

impl Backend {
    /// The backend that was asked for, or else the first that is compiled in.
    pub(crate) fn choose(wanted: Option<Self>) -> Result<Self, Failure> {
        let first = || Self::value_variants().iter().copied().find(|backend| backend.is_compiled());
        let backend = wanted.or_else(first).unwrap_or(Self::Faer);
        if backend.is_compiled() { Ok(backend) } else { Err(backend.missing()) }
    }

    fn is_compiled(self) -> bool {
        match self {
            Self::Faer => cfg!(feature = "faer"),
            Self::Nalgebra => cfg!(feature = "nalgebra"),
            Self::Ndarray => cfg!(feature = "ndarray"),
            Self::Sprs => cfg!(feature = "sprs"),
        }
    }

    fn missing(self) -> Failure {
        let name = format!("{self:?}").to_lowercase();
        Failure::invalid(format!("the {name} backend is not compiled in; build ils with --features {name}"))
    }

    /// Readies the library for `threads`. Under a limit on memory it takes its buffers now.
    #[cfg_attr(not(feature = "ndarray"), expect(unused_variables))]
    pub(crate) fn prepare(self, threads: usize) {
        #[cfg(feature = "ndarray")]
        if self == Self::Ndarray {
            ils::ndarray::set_openblas_threads(threads);
        }
    }

    /// `matrix` in a storage that this backend has.
    pub(crate) fn convert(self, matrix: Matrix) -> Result<Matrix, ils_io::Error> {
        match self {
            Self::Faer => Ok(matrix),
            Self::Nalgebra | Self::Ndarray => matrix.into_dense().map(Matrix::from),
            Self::Sprs => matrix.into_sparse().map(Matrix::from),
        }
    }

    /// Borrows a matrix that [`convert`](Self::convert) gave.
    pub(crate) fn borrow(self, matrix: &Matrix) -> Result<Box<dyn LinOp + '_>, Failure> {
        match (self, matrix) {
            #[cfg(feature = "faer")]
            (Self::Faer, Matrix::Dense(a)) => boxed(match a.order() {
                ils_io::Order::RowMajor => ils::faer::Dense::from_rows(a.values(), a.cols()),
                ils_io::Order::ColumnMajor => ils::faer::Dense::from_columns(a.values(), a.cols()),
            }),
            #[cfg(feature = "faer")]
            (Self::Faer, Matrix::Sparse(a)) => {
                let rows = ils::backend::SparseRows::from_csr(a.cols(), a.row_starts(), a.col_indices(), a.values());
                boxed(rows.map(ils::faer::Sparse::from))
            }
            #[cfg(feature = "nalgebra")]
            (Self::Nalgebra, Matrix::Dense(a)) => boxed(match a.order() {
                ils_io::Order::RowMajor => ils::nalgebra::Dense::from_rows(a.values(), a.cols()),
                ils_io::Order::ColumnMajor => ils::nalgebra::Dense::from_columns(a.values(), a.cols()),
            }),
            #[cfg(feature = "ndarray")]
            (Self::Ndarray, Matrix::Dense(a)) => boxed(match a.order() {
                ils_io::Order::RowMajor => ils::ndarray::Dense::from_rows(a.values(), a.cols()),
                ils_io::Order::ColumnMajor => ils::ndarray::Dense::from_columns(a.values(), a.cols()),
            }),
            #[cfg(feature = "sprs")]
            (Self::Sprs, Matrix::Sparse(a)) => {
                let matrix =
                    sprs::CsMatView::try_new((a.rows(), a.cols()), a.row_starts(), a.col_indices(), a.values())
                        .map_err(|(.., cause)| Failure::invalid(format!("sprs refuses the matrix: {cause}")))?;
                boxed(ils::sprs::Sparse::new(matrix))
            }
            _ => Err(self.missing()),
        }
    }
}

#[cfg(any(feature = "faer", feature = "nalgebra", feature = "ndarray", feature = "sprs"))]
fn boxed<'a>(operator: Result<impl LinOp + Sync + 'a, ils::Error>) -> Result<Box<dyn LinOp + 'a>, Failure> {
    Ok(crate::call_counts::observe(
        operator.map_err(|error| Failure { reason: error.reason(), ..Failure::invalid(error) })?,
    ))
}
