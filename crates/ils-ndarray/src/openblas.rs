//! The kernels, as calls to the system's OpenBLAS with 32-bit integers.
//!
//! ndarray-linalg wraps no `syrk`, so the few routines are declared here.

use std::ffi::{c_char, c_int};

use ils_core::backend::{DenseKernels, DenseView, FactorError};

// Values of the CBLAS enumerations.
const COLUMN_MAJOR: c_int = 102;
const PLAIN: c_int = 111;
const TRANSPOSED: c_int = 112;
const LOWER: c_int = 122;

#[link(name = "openblas")]
unsafe extern "C" {
    fn openblas_set_num_threads(threads: c_int);
}

/// Sets how many threads OpenBLAS uses, for every caller in the process. 0 counts as 1.
///
/// This is for programs, not libraries. Call it before any thread starts to use OpenBLAS.
///
/// ```
/// ils_ndarray::set_openblas_threads(2);
/// ```
pub fn set_openblas_threads(threads: usize) {
    // SAFETY: any positive count is valid, and OpenBLAS caps it at its own maximum.
    unsafe { openblas_set_num_threads(c_int::try_from(threads.max(1)).unwrap_or(c_int::MAX)) }
}

fn int(size: usize) -> c_int {
    c_int::try_from(size).expect("OpenBLAS takes dimensions below 2^31")
}

/// The entries of `a`, how a column-major routine is to read them, and their leading dimension.
fn operand<T: Copy>(a: DenseView<'_, T>) -> (*const T, c_int, c_int) {
    match a.as_column_major() {
        Some(values) => (values.as_ptr(), PLAIN, int(a.rows().max(1))),
        None => (a.as_row_major().expect("the matrix has no padding").as_ptr(), TRANSPOSED, int(a.cols())),
    }
}

pub(crate) struct Kernels;

macro_rules! kernels {
    ($real:ty, $syrk:ident, $gemm:ident, $potrf:ident) => {
        unsafe extern "C" {
            fn $syrk(
                order: c_int,
                triangle: c_int,
                form: c_int,
                n: c_int,
                k: c_int,
                alpha: $real,
                a: *const $real,
                lda: c_int,
                beta: $real,
                c: *mut $real,
                ldc: c_int,
            );
            fn $gemm(
                order: c_int,
                a_form: c_int,
                b_form: c_int,
                m: c_int,
                n: c_int,
                k: c_int,
                alpha: $real,
                a: *const $real,
                lda: c_int,
                b: *const $real,
                ldb: c_int,
                beta: $real,
                c: *mut $real,
                ldc: c_int,
            );
            /// Fortran passes the length of the string `triangle` last.
            fn $potrf(triangle: *const c_char, n: &c_int, a: *mut $real, lda: &c_int, info: &mut c_int, length: usize);
        }

        impl DenseKernels<$real> for Kernels {
            fn add_gram(&self, gram: &mut [$real], scale: $real, a: DenseView<'_, $real>, _: usize) {
                assert_eq!(Some(gram.len()), a.cols().checked_pow(2));
                let (n, k, (a, form, lda)) = (int(a.cols()), int(a.rows()), operand(a.transpose()));
                // SAFETY: `a` is n × k as described, and `gram` is n × n.
                unsafe { $syrk(COLUMN_MAJOR, LOWER, form, n, k, scale, a, lda, 1.0, gram.as_mut_ptr(), n) }
            }

            fn add_product(
                &self,
                out: &mut [$real],
                scale: $real,
                a: DenseView<'_, $real>,
                b: DenseView<'_, $real>,
                _: usize,
            ) {
                assert_eq!((Some(out.len()), a.cols()), (a.rows().checked_mul(b.cols()), b.rows()));
                let (m, n, k, out) = (int(a.rows()), int(b.cols()), int(a.cols()), out.as_mut_ptr());
                let ((a, a_form, lda), (b, b_form, ldb)) = (operand(a), operand(b));
                // SAFETY: `a` is m × k and `b` is k × n as described, and `out` is m × n.
                unsafe { $gemm(COLUMN_MAJOR, a_form, b_form, m, n, k, scale, a, lda, b, ldb, 1.0, out, m) }
            }

            fn cholesky(&self, matrix: &mut [$real], n: usize, _: usize) -> Result<(), FactorError> {
                assert_eq!(Some(matrix.len()), n.checked_pow(2));
                let mut info = 0;
                // SAFETY: `matrix` is n × n.
                unsafe { $potrf(c"L".as_ptr(), &int(n), matrix.as_mut_ptr(), &int(n.max(1)), &mut info, 1) };
                // `info` counts from 1, and stays 0 at a NaN or infinite pivot.
                let refused = (info > 0).then(|| info as usize - 1);
                let not_finite = (0..refused.unwrap_or(n)).find(|j| !matrix[j * n + j].is_finite());
                not_finite.or(refused).map_or(Ok(()), |j| Err(FactorError::NotPositive(j)))
            }
        }
    };
}

kernels!(f64, cblas_dsyrk, cblas_dgemm, dpotrf_);
kernels!(f32, cblas_ssyrk, cblas_sgemm, spotrf_);
