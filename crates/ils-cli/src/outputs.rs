//! The files of `-o`, `--covariance`, `--residuals`, `--history`, `--plot` and `--plot-fit`.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use ils::Report;
use ils_io::{Dense, Order, WriteOptions};

use crate::args::Outputs;
use crate::outcome::{Answer, Failure};
use crate::{inference, plot};

impl Outputs {
    pub(crate) fn want_history(&self) -> bool {
        self.history.is_some() || self.plot.is_some()
    }

    /// Finds out before the solve whether all can be written, without harm to `inputs` or each other.
    pub(crate) fn check(&self, inputs: &[&Path]) -> Result<(), Failure> {
        for (flag, path) in [("--plot", &self.plot), ("--plot-fit", &self.plot_fit)] {
            if let Some(path) = path.as_deref().filter(|path| !takes_svg(path)).map(Path::display) {
                return Err(Failure::invalid(format!("{path}: {flag} writes SVG, so the name must end in .svg")));
            }
        }
        let others = [&self.history, &self.plot, &self.plot_fit];
        let matrices = [&self.output, &self.covariance, &self.residuals];
        matrices.into_iter().flatten().try_for_each(|path| ils_io::check_output(path, inputs))?;
        others.into_iter().flatten().try_for_each(|path| ils_io::check_destination(path, inputs))?;
        let mut seen: Vec<&Path> = Vec::new();
        for path in matrices.into_iter().chain(others).flatten() {
            let clashes =
                |other: &&Path| resolved(other) == resolved(path) && !(takes_several(other) && takes_several(path));
            if seen.iter().any(clashes) {
                return Err(Failure::invalid(format!("{}: two outputs would go to this one file", path.display())));
            }
            seen.push(path);
        }
        Ok(())
    }

    /// Writes x first, since it matters most.
    pub(crate) fn write(&self, answer: &mut Answer) -> Result<(), Failure> {
        if let Some(path) = &self.output {
            unless_closed(write_x(path, answer))?;
            answer.saved = true;
        }
        self.covariance.iter().try_for_each(|path| unless_closed(inference::write_covariance(path, answer)))?;
        self.residuals.iter().try_for_each(|path| unless_closed(inference::write_residuals(path, answer)))?;
        let report = answer.solution.report();
        if let Some(path) = &self.history {
            unless_closed(ils_io::write_with(path, |out| write_history(out, report)))?;
        }
        if let Some(path) = &self.plot {
            unless_closed(ils_io::write_with(path, |out| out.write_all(plot::convergence::draw(report)?.as_bytes())))?;
        }
        Ok(())
    }
}

/// Ignores a broken pipe: a reader such as `head` may stop before the end.
pub(crate) fn unless_closed(written: Result<(), ils_io::Error>) -> Result<(), ils_io::Error> {
    written
        .or_else(|error| if error.kind() == ils_io::ErrorKind::Io(ErrorKind::BrokenPipe) { Ok(()) } else { Err(error) })
}

fn takes_svg(path: &Path) -> bool {
    path.extension().map_or_else(|| ils_io::is_stream(path), |extension| extension.eq_ignore_ascii_case("svg"))
}

/// Whether one output can follow another to `path`. The reader of a named pipe leaves after the first.
fn takes_several(path: &Path) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::FileTypeExt;
        if resolved(path).symlink_metadata().is_ok_and(|file| file.file_type().is_fifo()) {
            return false;
        }
    }
    ils_io::is_stream(path)
}

/// `path` without links, whether or not the file exists yet.
fn resolved(path: &Path) -> PathBuf {
    let in_folder = || Some(std::path::absolute(path).ok()?.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.to_owned())
}

fn write_x(path: &Path, answer: &Answer) -> Result<(), ils_io::Error> {
    let (rows, cols) = (answer.solution.unknowns(), answer.right_hand_sides());
    let heads = (0..cols).map(|side| answer.rhs_name(side)).collect::<Vec<_>>();
    let options = match &answer.names {
        Some(names) => WriteOptions::new().row_names(names).column_names(&heads),
        None => WriteOptions::new(),
    };
    ils_io::write(path, &Dense::new(rows, cols, Order::ColumnMajor, answer.solution.x().to_vec())?.into(), &options)
}

fn write_history(out: &mut dyn Write, report: &Report) -> io::Result<()> {
    writeln!(out, "iteration,relative_residual,error_estimate")?;
    report.history.iter().try_for_each(|entry| {
        writeln!(out, "{},{:e},{:e}", entry.iteration, entry.relative_residual, entry.error_estimate)
    })
}
