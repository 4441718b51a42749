//! `--sigma-a`, `--sigma-b` and `--correlation`: numbers on the command line, or inputs with a row for each row of A.

use clap::Args;
use clap::builder::{OsStringValueParser, TypedValueParser};
use ils::{LinOp, Uncertainty};
use ils_io::{Matrix, Source, Sparse};

use super::{Inputs, Sources};
use crate::backend::Backend;
use crate::outcome::Failure;

const SIGMA_A: &str = "--sigma-a";
const FLAGS: [&str; 3] = [SIGMA_A, "--sigma-b", "--correlation"];

#[derive(Args)]
pub(crate) struct Uncertainties {
    /// The standard deviations of A: a number, a list with one per column, or a file shaped like A.
    /// 0 means exact [default: 1]
    #[arg(long, value_name = "S", value_parser = argument(), allow_hyphen_values = true)]
    sigma_a: Option<Argument>,
    /// The same for B [default: 1]
    #[arg(long, value_name = "S", value_parser = argument(), allow_hyphen_values = true)]
    sigma_b: Option<Argument>,
    /// With one noisy column, the correlation of each point's two errors: a number or a file [default: 0]
    #[arg(long, value_name = "R", value_parser = argument(), allow_hyphen_values = true)]
    correlation: Option<Argument>,
}

#[derive(Clone)]
enum Argument {
    Numbers(Vec<f64>),
    File(Source),
}

fn argument() -> impl TypedValueParser<Value = Argument> {
    OsStringValueParser::new().map(|text| {
        let numbers = text.to_str().and_then(|text| text.split(',').map(|item| item.trim().parse().ok()).collect());
        numbers.map_or_else(|| Argument::File(Source::parse(&text)), Argument::Numbers)
    })
}

/// The numbers of one of these flags. `--sigma-a` may leave out A's dummies, and is then widened by zeros.
pub(crate) enum UncertaintyValues<'a> {
    Numbers(Vec<f64>),
    Read(&'a Matrix),
    Widened(Matrix),
}

impl Uncertainties {
    fn arguments(&self) -> impl Iterator<Item = (&'static str, Option<&Argument>)> {
        FLAGS.into_iter().zip([&self.sigma_a, &self.sigma_b, &self.correlation].map(Option::as_ref))
    }

    /// Adds to `sources` each of these flags that names a file.
    pub(crate) fn among<'a>(&self, sources: Sources<'a>) -> Result<Sources<'a>, Failure> {
        // In a list of columns, a number that was meant as a deviation would pick a column.
        let has_number = |source: &Source| source.to_string().split(',').any(|it| it.trim().parse::<f64>().is_ok());
        self.arguments().try_fold(sources, |sources, argument| match argument {
            (flag, Some(Argument::File(source))) if sources.table.data.is_some() && has_number(source) => {
                Err(Failure::invalid(format!(
                    "{flag} {source} mixes columns with numbers; give only one or the other. \
                     For a column of A without errors, name any column here and use --exact-columns"
                )))
            }
            (flag, Some(Argument::File(source))) => Ok(sources.numbers(flag, Some(source))),
            _ => Ok(sources),
        })
    }

    /// The numbers of each flag, in the order of `FLAGS`.
    pub(crate) fn read<'a>(
        &self,
        inputs: &'a Inputs,
        backend: Backend,
    ) -> Result<[Option<UncertaintyValues<'a>>; 3], Failure> {
        let mut all = [None, None, None];
        for (given, (flag, argument)) in all.iter_mut().zip(self.arguments()) {
            let lacks_dummies = |cols| flag == SIGMA_A && !inputs.dummies.is_empty() && cols == inputs.dummies.start;
            *given = match (argument, inputs.matrix(flag)) {
                (Some(Argument::Numbers(numbers)), _) => {
                    let zeros = if lacks_dummies(numbers.len()) { inputs.dummies.len() } else { 0 };
                    Some(UncertaintyValues::Numbers([&numbers[..], &vec![0.0; zeros]].concat()))
                }
                (_, Some(matrix)) if lacks_dummies(matrix.cols()) => {
                    Some(UncertaintyValues::Widened(backend.convert(widened(matrix, inputs.a.cols())?)?))
                }
                (_, matrix) => matrix.map(UncertaintyValues::Read),
            };
        }
        Ok(all)
    }
}

/// `matrix` with columns of zeros after its own.
fn widened(matrix: &Matrix, cols: usize) -> Result<Matrix, ils_io::Error> {
    let mut starts = vec![0];
    let mut entries = (Vec::new(), Vec::new());
    for row in 0..matrix.rows() {
        entries.extend(matrix.row(row));
        starts.push(entries.0.len());
    }
    Sparse::new(matrix.rows(), cols, starts, entries.0, entries.1).map(Matrix::from)
}

/// What the library's [`Uncertainty`] borrows.
pub(crate) enum BorrowedUncertainty<'a> {
    Plain(Uncertainty<'a>),
    Operator(Box<dyn LinOp + 'a>),
}

impl UncertaintyValues<'_> {
    pub(crate) fn borrow(&self, backend: Backend) -> Result<BorrowedUncertainty<'_>, Failure> {
        Ok(match self {
            Self::Numbers(numbers) if numbers.len() == 1 => BorrowedUncertainty::Plain(Uncertainty::Same(numbers[0])),
            Self::Numbers(numbers) => BorrowedUncertainty::Plain(Uncertainty::PerColumn(numbers)),
            Self::Read(Matrix::Dense(column)) if column.cols() == 1 => {
                BorrowedUncertainty::Plain(Uncertainty::PerRow(column.values()))
            }
            Self::Read(matrix) => BorrowedUncertainty::Operator(backend.borrow(matrix)?),
            Self::Widened(matrix) => BorrowedUncertainty::Operator(backend.borrow(matrix)?),
        })
    }
}

impl BorrowedUncertainty<'_> {
    pub(crate) fn uncertainty(&self) -> Uncertainty<'_> {
        match self {
            Self::Plain(uncertainty) => *uncertainty,
            Self::Operator(matrix) => Uncertainty::PerEntry(&**matrix),
        }
    }
}
