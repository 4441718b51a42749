//! The command line. The doc comments are the text of `--help`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::{ContextKind, ContextValue, ErrorKind};
use clap::{ArgAction, Args, Parser, Subcommand};
use ils::{Dependent, Inner, Method, StandardErrors, Stop};
use ils_io::Source;

use crate::backend::Backend;
use crate::inference::InferenceFlags;
use crate::inputs::{Table, Uncertainties, source};

const FILES: &str = "\
Files are .mtx, .npy, .npz, .mat, .xlsx, .parquet or delimited text. FILE:NAME picks a variable, and
FILE:x1,x2 or FILE:2-5 picks a table's columns. Rows and columns count from 1.

Exit codes: 0 solved, 1 not converged, 2 invalid input, 3 no unique solution.";

const EXAMPLES: &str = "\
Examples:
  ils generate dense problem
  ils solve problem/A.npy problem/b.npy --a2-identity 7 --b2 problem/b2.npy -o x.npy
  ils tls table.csv:reference table.csv:reading --intercept
  ils convert data.mat:A A.npy";

const SOLVE_EXAMPLES: &str = "\
Examples:
  ils solve A.mtx b.mtx --p 6                  the first 6 rows count positively, the rest negatively
  ils solve A.npy b.npy --a2 A2.npy -o x.npy   subtract |A2 x|^2, and save x
  ils solve area,age price --data homes.csv --weights w --intercept --categories city
  ils solve A.npy b.npy --a2-identity 7 --method ds --alpha 1 --plot ds.svg";

const TLS_EXAMPLES: &str = "\
Examples:
  ils tls t.csv:x t.csv:y --intercept          the line nearest to the points
  ils tls A.npy b.npy --exact-columns 1,3      columns 1 and 3 have no errors
  ils tls A.npy b.npy --sigma-a 0.1,0.3 --sigma-b 2
  ils tls x y --data t.csv --intercept --sigma-a sx --sigma-b sy --errors classical --plot-fit fit.svg";

const GENERATE_EXAMPLES: &str = "\
Examples:
  ils generate dense first --rows 40000 --cols 11000
  ils generate tls second --rows 1024 --cols 512 --epsilon 1e-4 --seed 2 --format mat";

const CONVERT_EXAMPLES: &str = "\
Examples:
  ils convert data.mat:A A.mtx
  ils convert table.csv:2-5 A.npy";

/// Indefinite and total least squares
#[derive(Parser)]
#[command(name = "ils", version, after_help = format!("{EXAMPLES}\n\n{FILES}"))]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// Print one JSON object on standard output, on failure too
    #[arg(long, global = true, help_heading = "Output")]
    json: bool,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Minimise |b1 - A1 x|^2 - |b2 - A2 x|^2; with no negative rows, ordinary least squares
    #[command(after_help = format!("{SOLVE_EXAMPLES}\n\n{FILES}"))]
    Solve(Box<Solve>),
    /// Total least squares: fit A x = b where A has errors as well as b
    #[command(after_help = format!("{TLS_EXAMPLES}\n\n{FILES}"))]
    Tls(Box<Tls>),
    /// Write one of the two test problems of Li and Meng
    #[command(subcommand, after_help = GENERATE_EXAMPLES)]
    Generate(Example),
    /// Convert a matrix between file formats, keeping every bit
    #[command(after_help = CONVERT_EXAMPLES)]
    Convert(Convert),
}

#[derive(Args)]
pub(crate) struct Solve {
    /// The first P rows count positively, and the rest negatively
    #[arg(long, allow_negative_numbers = true)]
    pub(crate) p: Option<usize>,
    /// One weight of any sign per row, on the squared residual
    #[arg(long, value_name = "FILE", value_parser = source())]
    pub(crate) weights: Option<Source>,
    /// More rows, which count negatively: subtracts |b2 - A2 x|^2
    #[arg(long, value_name = "FILE", value_parser = source())]
    pub(crate) a2: Option<Source>,
    /// A2 is S times the identity
    #[arg(long, value_name = "S", allow_hyphen_values = true)]
    pub(crate) a2_identity: Option<f64>,
    /// The right-hand side of A2 [default: zero]
    #[arg(long, value_name = "FILE", value_parser = source())]
    pub(crate) b2: Option<Source>,
    /// Add L |x|^2, leaving the intercept out
    #[arg(long, value_name = "L", allow_hyphen_values = true)]
    pub(crate) ridge: Option<f64>,
    /// If the minimiser is not unique: refuse, drop each column that depends on those before it, or give
    /// the shortest x
    #[arg(long, value_name = "CHOICE", default_value = "refuse")]
    #[arg(value_parser = one_of(Dependent::ALL, Dependent::name))]
    pub(crate) dependent: Dependent,
    /// Subject to C x = d. C has one column per unknown, the intercept first
    #[arg(long, num_args = 2, value_names = ["C", "D"], value_parser = source(), action = ArgAction::Set)]
    pub(crate) equal: Vec<Source>,
    #[command(flatten)]
    pub(crate) job: Job,
    #[command(flatten, next_help_heading = "Standard errors")]
    pub(crate) inference: InferenceFlags,
}

#[derive(Args)]
pub(crate) struct Tls {
    /// Columns of A that are free of error, by number or name
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',')]
    pub(crate) exact_columns: Vec<String>,
    #[command(flatten)]
    pub(crate) uncertainties: Uncertainties,
    #[command(flatten)]
    pub(crate) job: Job,
}

/// What `solve` and `tls` share.
#[derive(Args)]
pub(crate) struct Job {
    /// The matrix, with one row per observation
    #[arg(value_parser = source())]
    pub(crate) a: Source,
    /// The right-hand side, which may have several columns
    #[arg(value_parser = source())]
    pub(crate) b: Source,
    /// Add a column of ones, whose coefficient comes first
    #[arg(long)]
    pub(crate) intercept: bool,
    /// Give standard errors: classical for equal scatter or precisions as weights, hc0 to hc3 for any
    /// scatter and weights, cluster for correlated rows. tls takes classical
    #[arg(long, value_name = "KIND", value_parser = one_of(StandardErrors::ALL, StandardErrors::name))]
    #[arg(help_heading = "Standard errors")]
    pub(crate) errors: Option<StandardErrors>,
    #[command(flatten, next_help_heading = "Tables")]
    pub(crate) table: Table,
    #[command(flatten, next_help_heading = "Method")]
    pub(crate) how: MethodFlags,
    #[command(flatten, next_help_heading = "Output")]
    pub(crate) outputs: Outputs,
}

#[derive(Args)]
pub(crate) struct MethodFlags {
    /// How to solve
    #[arg(long, default_value = "auto", value_parser = one_of(Method::ALL, Method::name))]
    pub(crate) method: Method,
    /// The shift of ds, gsp and adi [default: from the problem's scale]
    #[arg(long, allow_hyphen_values = true)]
    pub(crate) alpha: Option<f64>,
    /// The second shift of adi, above alpha [default: from the problem's scale]
    #[arg(long, allow_hyphen_values = true)]
    pub(crate) beta: Option<f64>,
    /// How ds, sp, gsp and adi solve at each step: by a factor, as in the paper, or by a few steps of CG
    #[arg(long, value_name = "WAY", default_value = "auto", value_parser = one_of(Inner::ALL, Inner::name))]
    pub(crate) inner: Inner,
    /// What --tol bounds: the estimated relative error of x, the relative residual, or its square
    #[arg(long, value_name = "RULE", default_value = "error", value_parser = one_of(Stop::ALL, Stop::name))]
    pub(crate) stop: Stop,
    /// The tolerance of the stopping rule
    #[arg(long, default_value = "1e-8", allow_hyphen_values = true)]
    pub(crate) tol: f64,
    /// The most updates of x [default: 10000, giving up early on a hopeless run]
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    pub(crate) max_iter: Option<usize>,
    /// Keep to double precision throughout; the accuracy of x is the same either way
    #[arg(long)]
    pub(crate) no_mixed_precision: bool,
    /// Use only the backend's own products and Cholesky factor: slower, and not for the direct methods
    #[arg(long)]
    pub(crate) native: bool,
    /// The matrix library [default: the first of these that is compiled in]
    #[arg(long)]
    pub(crate) backend: Option<Backend>,
    /// Threads per process [default: one per core]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub(crate) threads: Option<usize>,
    /// Spread the rows over the processes of mpirun
    #[arg(long)]
    pub(crate) distributed: bool,
}

#[derive(Args)]
pub(crate) struct Outputs {
    /// Write x to this .npy, .mtx, .csv or .mat file instead of printing it
    #[arg(short, long, value_name = "FILE")]
    pub(crate) output: Option<PathBuf>,
    /// Write the covariance matrix of x, in any of those formats
    #[arg(long, value_name = "FILE", requires = "errors")]
    pub(crate) covariance: Option<PathBuf>,
    /// For solve, write a table of each row's fitted value, residual, leverage and left-out residual
    #[arg(long, value_name = "FILE")]
    pub(crate) residuals: Option<PathBuf>,
    /// Write the residual and the error estimate of each iteration as CSV
    #[arg(long, value_name = "FILE")]
    pub(crate) history: Option<PathBuf>,
    /// Draw that history on a logarithmic axis
    #[arg(long, value_name = "FILE.svg")]
    pub(crate) plot: Option<PathBuf>,
    /// For a straight line, draw the points, their error bars, the line and its 95% confidence band
    #[arg(long, value_name = "FILE.svg", conflicts_with = "distributed")]
    pub(crate) plot_fit: Option<PathBuf>,
}

#[derive(Subcommand)]
pub(crate) enum Example {
    /// The first example: A, b and b2 uniform on [0, 1), to be solved with --a2-identity 7
    #[command(after_help = GENERATE_EXAMPLES)]
    Dense {
        /// The rows of A
        #[arg(long, default_value_t = 4000)]
        rows: usize,
        /// The columns of A
        #[arg(long, default_value_t = 1100)]
        cols: usize,
        #[command(flatten)]
        generation: Generation,
    },
    /// The second example: singular values 1, 1/2, ..., 1/n and x = (1, ..., 1), plus noise
    #[command(after_help = GENERATE_EXAMPLES)]
    Tls {
        /// The rows of A
        #[arg(long, default_value_t = 1024)]
        rows: usize,
        /// The columns of A
        #[arg(long, default_value_t = 512)]
        cols: usize,
        /// The standard deviation of the noise in A and b
        #[arg(long, default_value = "1e-6", allow_hyphen_values = true)]
        epsilon: f64,
        #[command(flatten)]
        generation: Generation,
    },
}

#[derive(Args)]
pub(crate) struct Generation {
    /// The folder for the files, which is created if need be
    pub(crate) folder: PathBuf,
    /// The same seed gives the same numbers on every machine
    #[arg(long, default_value_t = 1)]
    pub(crate) seed: u64,
    /// The format of the files
    #[arg(long, default_value = "npy", value_parser = ["npy", "mtx", "csv", "mat"])]
    pub(crate) format: String,
}

#[derive(Args)]
pub(crate) struct Convert {
    /// A .mtx, .npy, .npz, .mat, .xlsx, .parquet or delimited text file, with :NAME or :COLUMNS if need be
    #[arg(value_name = "IN", value_parser = source())]
    pub(crate) input: Source,
    /// A .npy, .mtx, .csv or .mat file
    #[arg(value_name = "OUT")]
    pub(crate) output: PathBuf,
}

fn one_of<T>(all: &'static [T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: std::str::FromStr<Err = ils::Error> + Copy + Send + Sync,
{
    PossibleValuesParser::new(all.iter().copied().map(name)).try_map(|name| name.parse::<T>())
}

/// The cause of a usage error, without the usage that follows it.
pub(crate) fn usage_error_line(usage: &clap::Error) -> String {
    let text = usage.to_string();
    let Some(text) = text.strip_prefix("error: ") else {
        return "a command is missing; see --help".to_owned();
    };
    text.lines().map(str::trim).take_while(|line| !line.is_empty()).collect::<Vec<_>>().join(" ")
}

/// A common slip, with the tip that cures it in place of clap's own.
pub(crate) fn with_tip(mut usage: clap::Error) -> clap::Error {
    let culprit = usage.get(ContextKind::InvalidArg).map(ToString::to_string).unwrap_or_default();
    let tip = match usage.kind() {
        ErrorKind::UnknownArgument if culprit == "-p" => "the number of positive rows is --p, with two dashes",
        ErrorKind::UnknownArgument if culprit == "--weights" => {
            "only solve takes weights; give tls --sigma-a and --sigma-b"
        }
        ErrorKind::UnknownArgument if !culprit.starts_with('-') => {
            "several columns make one argument, joined by commas without blanks, as in area,age"
        }
        _ => return usage,
    };
    usage.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
    usage
}
