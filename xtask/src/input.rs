//! Problems as the program takes them: files, and the arguments that name them.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result};
use ils_gallery::Matrix;
use ils_io::{Dense, Order, ReadOptions, Source, Sparse};

use crate::npz;

/// The arguments of `ils` that state a problem, and its solution if that is known.
#[derive(Clone, Debug)]
pub(crate) struct Input {
    pub(crate) arguments: Vec<OsString>,
    pub(crate) solution: Option<Vec<f64>>,
}

impl Input {
    /// Writes `problem` into `folder`, for `ils solve`.
    pub(crate) fn write(folder: &Path, problem: ils_gallery::Problem) -> Result<Self> {
        let mut input = Self::write_pair("solve", folder, problem.a1, problem.b1)?;
        input.arguments.extend(match problem.a2 {
            Matrix::ScaledIdentity { scale, .. } => ["--a2-identity".into(), scale.to_string().into()],
            stored => ["--a2".into(), write_matrix(folder, "A2", stored)?],
        });
        input.arguments.extend(["--b2".into(), write_vector(folder, "b2", problem.b2)?]);
        Ok(Self { solution: problem.solution, ..input })
    }

    /// Writes A and b into `folder`, for the given `command` of `ils`.
    pub(crate) fn write_pair(command: &str, folder: &Path, a: Matrix, b: Vec<f64>) -> Result<Self> {
        std::fs::create_dir_all(folder).with_context(|| format!("cannot create {}", folder.display()))?;
        let arguments = vec![command.into(), write_matrix(folder, "A", a)?, write_vector(folder, "b", b)?];
        Ok(Self { arguments, solution: None })
    }

    /// The same for a dense A, and a b of any number of columns.
    pub(crate) fn write_dense(command: &str, folder: &Path, a: Dense, b: Dense) -> Result<Self> {
        let arguments = vec![command.into(), save(folder, "A.npy", a.into())?, save(folder, "b.npy", b.into())?];
        Ok(Self { arguments, solution: None })
    }

    /// Adds `flags`, which are separated by spaces.
    pub(crate) fn with(mut self, flags: &str) -> Self {
        self.arguments.extend(flags.split_whitespace().map(OsString::from));
        self
    }

    /// Writes `matrix` into `folder`, and adds it as the flag `--name`.
    pub(crate) fn with_file(mut self, name: &str, folder: &Path, matrix: Dense) -> Result<Self> {
        self.arguments.extend([format!("--{name}").into(), save(folder, &format!("{name}.npy"), matrix.into())?]);
        Ok(self)
    }

    /// The same files for another command.
    pub(crate) fn for_command(mut self, command: &str) -> Self {
        self.arguments[0] = command.into();
        self
    }

    /// Saves the dense blocks again, column by column.
    pub(crate) fn make_column_major(&self) -> Result<()> {
        let is_block = |path: &&Path| path.ends_with("A.npy") || path.ends_with("A2.npy");
        for path in self.arguments.iter().map(Path::new).filter(is_block) {
            let a = read_dense(&Source::new(path))?;
            let by_columns = Dense::new(a.rows(), a.cols(), Order::ColumnMajor, a.by_columns()?.into_owned())?;
            drop(a);
            ils_io::write(path, &by_columns.into(), &ils_io::WriteOptions::new())?;
        }
        Ok(())
    }

    /// The first matrix, as the program holds it.
    pub(crate) fn dense_matrix(&self) -> Result<Dense> {
        read_dense(&Source::new(&self.arguments[1]))
    }

    /// ‖x − x*‖/‖x*‖, if x* is known.
    pub(crate) fn error_of(&self, x: &[f64]) -> Option<f64> {
        self.solution.as_ref().map(|solution| distance(x, solution))
    }
}

fn write_matrix(folder: &Path, name: &str, matrix: Matrix) -> Result<OsString> {
    match matrix {
        Matrix::Dense(a) => {
            save(folder, &format!("{name}.npy"), Dense::new(a.rows, a.cols, Order::RowMajor, a.values)?.into())
        }
        other => {
            let a = other.to_sparse()?;
            write_sparse(folder, name, &Sparse::new(a.rows, a.cols, a.row_starts, a.col_indices, a.values)?)
        }
    }
}

pub(crate) fn write_stored(folder: &Path, name: &str, matrix: ils_io::Matrix) -> Result<OsString> {
    match &matrix {
        ils_io::Matrix::Dense(_) => save(folder, &format!("{name}.npy"), matrix),
        ils_io::Matrix::Sparse(a) => write_sparse(folder, name, a),
    }
}

pub(crate) fn write_sparse(folder: &Path, name: &str, a: &Sparse) -> Result<OsString> {
    let path = folder.join(format!("{name}.npz"));
    npz::write(&path, a)?;
    Ok(path.into())
}

pub(crate) fn write_vector(folder: &Path, name: &str, values: Vec<f64>) -> Result<OsString> {
    save(folder, &format!("{name}.npy"), Dense::new(values.len(), 1, Order::RowMajor, values)?.into())
}

fn save(folder: &Path, file: &str, matrix: ils_io::Matrix) -> Result<OsString> {
    let path = folder.join(file);
    ils_io::write(&path, &matrix, &ils_io::WriteOptions::new())?;
    Ok(path.into())
}

fn read_dense(source: &Source) -> Result<Dense> {
    Ok(ils_io::read(source, &ReadOptions::new())?.matrix.into_dense()?)
}

/// The columns of a file, end to end.
pub(crate) fn read_vector(source: &Source) -> Result<Vec<f64>> {
    Ok(read_dense(source)?.by_columns()?.into_owned())
}

/// ‖x − y‖/‖y‖. It is infinite, never NaN, where the two cannot be compared.
pub(crate) fn distance(x: &[f64], y: &[f64]) -> f64 {
    if x == y {
        return 0.0;
    }
    // `hypot` neither overflows nor underflows, and the solver promises any scale.
    let apart = x.iter().zip(y).map(|(x, y)| x - y).fold(0.0, f64::hypot);
    let ratio = apart / y.iter().copied().fold(0.0, f64::hypot);
    if x.len() != y.len() || ratio.is_nan() { f64::INFINITY } else { ratio }
}

#[cfg(test)]
mod tests {
    use super::distance;

    #[test]
    fn distance_holds_at_any_scale_and_hides_nothing() {
        for scale in [1e-200, 1.0, 1e200] {
            assert!((distance(&[3.0 * scale, 5.0 * scale], &[3.0 * scale, 4.0 * scale]) - 0.2).abs() < 1e-15);
        }
        assert_eq!(distance(&[0.0], &[0.0]), 0.0);
        assert_eq!(distance(&[f64::NAN], &[1.0]), f64::INFINITY);
        assert_eq!(distance(&[1.0], &[1.0, 2.0]), f64::INFINITY);
    }
}
