//! `ils generate`.

use ils_io::{Dense, Order};

use crate::args::{Example, Generation};
use crate::outcome::{Failure, Outcome, Written};
use crate::progress::Display;

pub(crate) fn run(example: &Example) -> Result<Outcome, Failure> {
    let _display = Display::start(true, "generating");
    match *example {
        Example::Dense { rows, cols, ref generation } => {
            let problem = ils_gallery::paper_dense(rows, cols, generation.seed)?;
            let a = match problem.a1 {
                ils_gallery::Matrix::Dense(a) => a,
                other => other.to_dense()?,
            };
            let written = write(generation, [("A", cols, a.values), ("b", 1, problem.b1), ("b2", 1, problem.b2)])?;
            let [a, b, b2] = [0, 1, 2].map(|file| written[file].path.display());
            let notes = vec![format!("to solve it: ils solve {a} {b} --a2-identity 7 --b2 {b2}")];
            let warning = (!ils_gallery::paper_dense_is_definite(rows, cols)).then(|| {
                "at this size the problem is likely indefinite; it needs (sqrt(rows) - sqrt(cols))^2 > 588".to_owned()
            });
            Ok(Outcome { written, notes, warnings: warning.into_iter().collect(), ..Outcome::default() })
        }
        Example::Tls { rows, cols, epsilon, ref generation } => {
            let data = ils_gallery::paper_tls(rows, cols, epsilon, generation.seed)?;
            let written = write(generation, [("A", cols, data.a.values), ("b", 1, data.b)])?;
            let notes =
                vec![format!("to solve it: ils tls {} {}", written[0].path.display(), written[1].path.display())];
            Ok(Outcome { written, notes, ..Outcome::default() })
        }
    }
}

/// Writes matrices given as a name, a number of columns and the entries row by row.
fn write<const N: usize>(
    generation: &Generation,
    matrices: [(&str, usize, Vec<f64>); N],
) -> Result<Vec<Written>, Failure> {
    std::fs::create_dir_all(&generation.folder).map_err(|error| {
        Failure::invalid(format!("{}: cannot create the folder: {error}", generation.folder.display()))
    })?;
    let path_of = |name: &str| generation.folder.join(name).with_extension(&generation.format);
    matrices.iter().try_for_each(|(name, ..)| ils_io::check_output(path_of(name), &[]))?;
    let write_one = |(name, cols, values): (&str, usize, Vec<f64>)| {
        let path = path_of(name);
        let rows = values.len() / cols;
        ils_io::write(&path, &Dense::new(rows, cols, Order::RowMajor, values)?.into(), &ils_io::WriteOptions::new())?;
        Ok(Written { path, rows, cols })
    };
    matrices.into_iter().map(write_one).collect()
}
