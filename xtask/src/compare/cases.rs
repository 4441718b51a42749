//! The problems to compare on.

use std::ffi::OsString;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use ils_gallery::{Graded, Grid, Matrix, Problem};
use ils_io::Source;

use crate::input::{self, Input};

const DEFAULT_DENSE: [(usize, usize); 2] = [(201, 37), (2000, 400)];
/// Here the solver factors in `f32`, and runs `cg` on a 16-bit copy of A, which needs entries of like size.
const DEFAULT_UNIFORM: [(usize, usize); 1] = [(8200, 1000)];
/// From this many entries on, a dense matrix takes minutes in sparse storage.
const LARGE_DENSE: usize = 1_000_000;
const DEFAULT_GRID: [usize; 1] = [28];

#[derive(Debug, clap::Args)]
#[group(id = "problems")]
#[command(next_help_heading = "Problems (with none given: --dense 201x37,2000x400 --uniform 8200x1000 --grid 28)")]
pub(super) struct Args {
    /// Dense problems, by the size of A1
    #[arg(long, value_delimiter = ',', value_name = "ROWSxCOLS", value_parser = shape)]
    dense: Vec<(usize, usize)>,
    /// Dense problems with the matrices of Li and Meng's first example, by the size of A1
    #[arg(long, value_delimiter = ',', value_name = "ROWSxCOLS", value_parser = shape)]
    uniform: Vec<(usize, usize)>,
    /// Sparse problems, by the side of their square grid of unknowns
    #[arg(long, value_delimiter = ',', value_name = "SIDE")]
    grid: Vec<usize>,
    /// The seed of those problems
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// The true solution of your own problem
    #[arg(long, value_name = "FILE", requires = "own")]
    solution: Option<OsString>,
    /// Your own problem, as arguments of ils: solve A.mtx b.mtx --p 6
    #[arg(last = true, value_name = "ILS ARGUMENTS")]
    own: Vec<OsString>,
}

pub(super) struct Case {
    pub(super) name: String,
    pub(super) input: Input,
    /// The shift that came with the arguments. Only the methods that have one may be given it.
    pub(super) alpha: Option<f64>,
    /// Whether every method is known to solve it.
    pub(super) easy: bool,
    pub(super) large_dense: bool,
}

fn shape(text: &str) -> Result<(usize, usize), &'static str> {
    let parsed = text.split_once('x').and_then(|(rows, cols)| rows.parse().ok().zip(cols.parse().ok()));
    parsed.ok_or("expected rows and columns, such as 2000x400")
}

/// The paper's first example, with right-hand sides that give it a known solution and leave a residual.
fn uniform(rows: usize, cols: usize, seed: u64) -> Result<Problem> {
    ensure!(ils_gallery::paper_dense_is_definite(rows, cols), "it has too few rows to be definite");
    let mut problem = ils_gallery::paper_dense(rows, cols, seed)?;
    let (Matrix::Dense(a), &Matrix::ScaledIdentity { scale, .. }) = (&problem.a1, &problem.a2) else {
        bail!("the example is not a dense matrix and a multiple of the identity");
    };
    // With b1 = A1·x + r and b2 = scale·x + A1ᵀr/scale, r cancels from the normal equations.
    let x = problem.b2.clone();
    problem.b2.iter_mut().for_each(|b2| *b2 *= scale);
    for (row, b1) in a.values.chunks(cols).zip(&mut problem.b1) {
        let residual = *b1 - 0.5;
        *b1 = residual + row.iter().zip(&x).map(|(a, x)| a * x).sum::<f64>();
        problem.b2.iter_mut().zip(row).for_each(|(b2, a)| *b2 += a * residual / scale);
    }
    problem.solution = Some(x);
    Ok(problem)
}

/// The other arguments, and the value of `--alpha`.
fn without_alpha(arguments: &[OsString]) -> Result<(Vec<OsString>, Option<f64>)> {
    let mut others = Vec::new();
    let mut alpha = None;
    let mut words = arguments.iter();
    while let Some(word) = words.next() {
        let value = match word.to_str().and_then(|word| word.strip_prefix("--alpha")) {
            Some("") => words.next().and_then(|value| value.to_str()),
            Some(rest) => rest.strip_prefix('='),
            None => {
                others.push(word.clone());
                continue;
            }
        };
        alpha = Some(value.and_then(|value| value.parse().ok()).context("--alpha needs a number")?);
    }
    Ok((others, alpha))
}

impl Args {
    /// The chosen problems, with the generated ones written into `folder`.
    pub(super) fn write(&self, folder: &Path) -> Result<Vec<Case>> {
        let none_given =
            self.dense.is_empty() && self.uniform.is_empty() && self.grid.is_empty() && self.own.is_empty();
        let (graded_shapes, uniform_shapes, sides) = if none_given {
            (&DEFAULT_DENSE[..], &DEFAULT_UNIFORM[..], &DEFAULT_GRID[..])
        } else {
            (&*self.dense, &*self.uniform, &*self.grid)
        };
        let is_large = |p: usize, n| p.saturating_mul(n) >= LARGE_DENSE;
        let graded = graded_shapes.iter().map(|&(p, n)| {
            let recipe = Graded::new(p, p.div_ceil(4), n).condition(10.0).rho(0.7).residual(0.1);
            (format!("dense {p}x{n}"), recipe.generate(self.seed).map_err(Into::into), is_large(p, n))
        });
        let uniform =
            uniform_shapes.iter().map(|&(p, n)| (format!("uniform {p}x{n}"), uniform(p, n, self.seed), is_large(p, n)));
        let sparse = sides.iter().map(|&side| {
            let recipe = Grid::new(side).anchor(0.3).weight(0.8);
            (format!("grid {side}x{side}"), recipe.generate(self.seed).map_err(Into::into), false)
        });
        let mut cases = Vec::new();
        for (name, problem, large_dense) in graded.chain(uniform).chain(sparse) {
            let input = Input::write(&folder.join(&name), problem.with_context(|| name.clone())?)?;
            cases.push(Case { name, input, alpha: None, easy: true, large_dense });
        }
        if let Some(command) = self.own.first() {
            ensure!(command == "solve" || command == "tls", "after -- comes solve or tls, then its arguments");
            let solution = self.solution.as_ref().map(|file| input::read_vector(&Source::parse(file))).transpose()?;
            let (arguments, alpha) = without_alpha(&self.own)?;
            let input = Input { arguments, solution };
            cases.push(Case { name: "own files".to_owned(), input, alpha, easy: false, large_dense: false });
        }
        Ok(cases)
    }
}
