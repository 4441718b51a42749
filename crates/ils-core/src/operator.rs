//! The two traits that every method is written on, and the operators that need no storage.

use crate::backend::{Backend, FactorError, Storage};

/// A real matrix, known by its products with vectors.
///
/// The four required methods are enough to run [`Method::Cg`](crate::Method::Cg). With an
/// [`SpdFactor`] of your own they also run DS, SP, GSP, `ds-accel` and `pcg`. An operator that
/// shows its [`storage`](Self::storage) and names a [`backend`](Self::backend) runs everything.
///
/// The solver calls an operator only on the thread that called `solve`, and only with slices of
/// the right lengths. An operator that fails can fill its output with NaN: the solve then ends
/// with an error.
///
/// ```
/// use ils_core::{LinOp, Options, Problem};
///
/// /// The first entry of a vector, followed by its differences.
/// struct Differences(usize);
///
/// impl LinOp for Differences {
///     fn rows(&self) -> usize { self.0 }
///     fn cols(&self) -> usize { self.0 }
///     fn apply(&self, x: &[f64], y: &mut [f64]) {
///         for i in 0..self.0 {
///             y[i] = x[i] - if i > 0 { x[i - 1] } else { 0.0 };
///         }
///     }
///     fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
///         for i in 0..self.0 {
///             y[i] = x[i] - x.get(i + 1).unwrap_or(&0.0);
///         }
///     }
/// }
///
/// let solution = Problem::new(&Differences(3), &[1.0, 1.0, 1.0]).solve(&Options::new())?;
/// assert!((solution.x()[2] - 3.0).abs() < 1e-8);
/// # Ok::<(), ils_core::Error>(())
/// ```
pub trait LinOp {
    /// The number of rows.
    fn rows(&self) -> usize;

    /// The number of columns.
    fn cols(&self) -> usize;

    /// Overwrites `y` with A`x`.
    fn apply(&self, x: &[f64], y: &mut [f64]);

    /// Overwrites `y` with Aᵀ`x`, the adjoint product.
    fn apply_transpose(&self, x: &[f64], y: &mut [f64]);

    /// Overwrites `y` with AᵀA`x`, for one or more vectors laid end to end.
    ///
    /// `work` has room for one number per row. Override this if one pass can do it all.
    fn apply_normal(&self, x: &[f64], y: &mut [f64], work: &mut [f64]) {
        let n = self.cols().max(1);
        for (x, y) in x.chunks(n).zip(y.chunks_mut(n)) {
            self.apply(x, work);
            self.apply_transpose(work, y);
        }
    }

    /// The Euclidean norm of each column, if it is cheap to tell.
    ///
    /// Without these or [`storage`](Self::storage), the solver estimates them from a few products.
    fn column_norms(&self) -> Option<Vec<f64>> {
        None
    }

    /// The Cholesky factor of AᵀWA + S, made by the operator's own library, or `None` if it has none.
    ///
    /// W and S are diagonal, with one entry of `weights` for each row and one of `shift` for each
    /// column. None is negative. Only [`Options::native`](crate::Options::native) asks for this factor.
    fn gram_factor(
        &self,
        weights: &[f64],
        shift: &[f64],
    ) -> Option<Result<Box<dyn SpdFactor + Send + Sync>, FactorError>> {
        let _ = (weights, shift);
        None
    }

    /// Where the entries are. The solver then reads them itself instead of calling the products.
    fn storage(&self) -> Storage<'_> {
        Storage::Opaque
    }

    /// The kernels that factor matrices made from this one.
    fn backend(&self) -> Backend<'_> {
        Backend::new("custom")
    }
}

/// A factored symmetric positive definite matrix M. See [`Options::preconditioner`](crate::Options::preconditioner).
pub trait SpdFactor {
    /// The number of rows of M.
    fn dimension(&self) -> usize;

    /// Overwrites `x` with M⁻¹`x`.
    fn solve_in_place(&self, x: &mut [f64]);

    /// Does the same for one or more vectors laid end to end.
    fn solve_many_in_place(&self, x: &mut [f64]) {
        for column in x.chunks_mut(self.dimension().max(1)) {
            self.solve_in_place(column);
        }
    }
}

macro_rules! forward_through {
    ($($pointer:ty),*) => {$(
        impl<T: LinOp + ?Sized> LinOp for $pointer {
            fn rows(&self) -> usize {
                (**self).rows()
            }
            fn cols(&self) -> usize {
                (**self).cols()
            }
            fn apply(&self, x: &[f64], y: &mut [f64]) {
                (**self).apply(x, y);
            }
            fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
                (**self).apply_transpose(x, y);
            }
            fn apply_normal(&self, x: &[f64], y: &mut [f64], work: &mut [f64]) {
                (**self).apply_normal(x, y, work);
            }
            fn column_norms(&self) -> Option<Vec<f64>> {
                (**self).column_norms()
            }
            fn gram_factor(
                &self,
                weights: &[f64],
                shift: &[f64],
            ) -> Option<Result<Box<dyn SpdFactor + Send + Sync>, FactorError>> {
                (**self).gram_factor(weights, shift)
            }
            fn storage(&self) -> Storage<'_> {
                (**self).storage()
            }
            fn backend(&self) -> Backend<'_> {
                (**self).backend()
            }
        }

        impl<T: SpdFactor + ?Sized> SpdFactor for $pointer {
            fn dimension(&self) -> usize {
                (**self).dimension()
            }
            fn solve_in_place(&self, x: &mut [f64]) {
                (**self).solve_in_place(x);
            }
            fn solve_many_in_place(&self, x: &mut [f64]) {
                (**self).solve_many_in_place(x);
            }
        }
    )*};
}

forward_through!(&T, Box<T>);

/// A multiple of the identity matrix, which is never stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScaledIdentity {
    dimension: usize,
    scale: f64,
}

impl ScaledIdentity {
    /// `scale` times the identity with `dimension` rows.
    pub fn new(dimension: usize, scale: f64) -> Self {
        Self { dimension, scale }
    }
}

impl LinOp for ScaledIdentity {
    fn rows(&self) -> usize {
        self.dimension
    }

    fn cols(&self) -> usize {
        self.dimension
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        y.iter_mut().zip(x).for_each(|(y, x)| *y = self.scale * x);
    }

    fn apply_transpose(&self, x: &[f64], y: &mut [f64]) {
        self.apply(x, y);
    }

    fn storage(&self) -> Storage<'_> {
        Storage::ScaledIdentity(self.scale)
    }
}

/// A block with no rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Empty {
    cols: usize,
}

impl Empty {
    /// The matrix with no rows and `cols` columns.
    pub fn new(cols: usize) -> Self {
        Self { cols }
    }
}

impl LinOp for Empty {
    fn rows(&self) -> usize {
        0
    }

    fn cols(&self) -> usize {
        self.cols
    }

    fn apply(&self, _: &[f64], _: &mut [f64]) {}

    fn apply_transpose(&self, _: &[f64], y: &mut [f64]) {
        y.fill(0.0);
    }
}
