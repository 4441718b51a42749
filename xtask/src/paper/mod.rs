//! `cargo xtask paper`: the tables and figures of Li and Meng, redone.

mod figure;
mod printed;

use std::fs::{self, File};
use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use ils_core::{Inner, Method};
use ils_gallery::Matrix;

use self::figure::{Curve, Point};
use self::printed::{FIRST, FIRST_ROWS, METHODS, Printed, SECOND};
use crate::input::Input;
use crate::program::{Choice, Program, REFERENCE_TOL, Run};
use crate::table::{Table, cell, markdown_row, rounded, scientific};
use crate::{machine, process, steps, workspace};

/// What the small sizes divide the paper's by. Much below a tenth, the first example is indefinite.
const FIRST_SHRINK: usize = 10;
const SECOND_SHRINK: usize = 8;

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// Use the paper's sizes in the tables, which needs 7 GB of memory and 5 GB of disk
    #[arg(long)]
    full: bool,
    /// Make only these parts, separated by commas
    #[arg(long, value_delimiter = ',', value_name = "PARTS")]
    only: Vec<Part>,
    /// The noise of the second example, which the paper does not give
    #[arg(long, default_value = "1e-6")]
    epsilon: f64,
    /// The seed of the problems
    #[arg(long, default_value_t = 1)]
    seed: u64,
    /// Where to write the figures, and a Markdown file for each part [default: target/xtask/paper]
    #[arg(long, value_name = "FOLDER")]
    out: Option<PathBuf>,
    #[command(flatten)]
    program: Choice,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Part {
    Table1,
    Table2,
    Figure1,
    Figure2,
}

struct Experiment<'a> {
    args: &'a Args,
    program: &'a Program,
    scratch: &'a Path,
    out: &'a Path,
    results: File,
    /// Whether every run of a table has met the stopping rule.
    converged: bool,
}

/// Makes one of the examples, from the rows and columns of A1.
type Example<'a> = fn(&Experiment<'a>, usize, usize) -> Result<Input>;

pub(crate) fn run(args: &Args) -> Result<bool> {
    // The smallest problem checks ε before anything slow starts.
    ils_gallery::paper_tls(1, 1, args.epsilon, args.seed)?;
    let out = args.out.clone().map_or_else(|| workspace::folder().map(|folder| folder.join("paper")), Ok)?;
    let (program, scratch) = (args.program.obtain(&[])?, workspace::scratch()?);
    fs::create_dir_all(&out).with_context(|| format!("cannot create {}", out.display()))?;
    io::stdout().write_all(introduction(args).as_bytes())?;
    // Each part has its own file, so that redoing one keeps the others.
    let passed = steps::run(&args.only, |&part| {
        let path = out.join(steps::name(&part)).with_extension("md");
        let mut results = File::create(&path).with_context(|| format!("cannot write {}", path.display()))?;
        results.write_all(introduction(args).as_bytes())?;
        let mut experiment =
            Experiment { args, program: &program, scratch: scratch.path(), out: &out, results, converged: true };
        experiment.make(part)?;
        ensure!(experiment.converged, "a run did not meet the stopping rule");
        Ok(())
    });
    eprintln!("The results are in {}", out.display());
    Ok(passed)
}

fn introduction(args: &Args) -> String {
    format!(
        "Measured on {}, with seed {}. The first example is factored in single precision, as by default, and \
         the second in double.\nEvery run starts from zero and stops at \
         RES = ‖c − Hx‖²/‖c‖² < 1e-8.\nGSP and ADI have α = 1e-6, and ADI has β = 1e15. IT counts updates of x. \
         A is m × n and A1 is p × n.\nA column marked cg is for `--inner cg`. All others, and the figures, are for \
         `--inner factor`, whose iterates are the paper's.\nSeconds are wall time without reading the files, and include the check \
         that H is positive definite. They are the median of three runs, or one slow run.\nThe true error is \
         ‖x − x\\*‖/‖x\\*‖, with x\\* from `auto` at a tolerance of {REFERENCE_TOL:e}.\n",
        machine::describe(),
        args.seed,
    )
}

impl<'a> Experiment<'a> {
    /// Results are written as they come, so that a long run that is cut short keeps them.
    fn say(&mut self, text: &str) -> Result<()> {
        self.results.write_all(text.as_bytes())?;
        Ok(io::stdout().write_all(text.as_bytes())?)
    }

    fn make(&mut self, part: Part) -> Result<()> {
        let first = |shrink| FIRST.unknowns.map(|n| (FIRST_ROWS / shrink, n / shrink));
        let second = |shrink, tall| SECOND.unknowns.map(|n| (tall * n / shrink, n / shrink));
        let (first_shrink, second_shrink) = if self.args.full { (1, 1) } else { (FIRST_SHRINK, SECOND_SHRINK) };
        let noise = format!("ε = {:e}", self.args.epsilon);
        match part {
            Part::Table1 => self.table("Table 1: first example", &FIRST, Self::first, first(first_shrink)),
            Part::Table2 => {
                let title = format!("Table 2 with p = n, where σ = 0: second example, {noise}");
                self.table(&title, &SECOND, Self::second, second(second_shrink, 1))?;
                let title = format!("Table 2 with p = 2n: second example, {noise}");
                self.table(&title, &SECOND, Self::second, second(second_shrink, 2))
            }
            Part::Figure1 => self.figure(1, "DS on the first example", Self::first, first(FIRST_SHRINK), -3..=3),
            Part::Figure2 => {
                let title = format!("DS on the second example, {noise}");
                self.figure(2, &title, Self::second, second(SECOND_SHRINK, 2), -7..=-2)
            }
        }
    }

    fn first(&self, p: usize, n: usize) -> Result<Input> {
        self.program.with_reference(Input::write(self.scratch, ils_gallery::paper_dense(p, n, self.args.seed)?)?)
    }

    fn second(&self, p: usize, n: usize) -> Result<Input> {
        let data = ils_gallery::paper_tls(p, n, self.args.epsilon, self.args.seed)?;
        let input = Input::write_pair("tls", self.scratch, Matrix::Dense(data.a), data.b)?;
        let sigma = self.program.run(&input, "")?.solved()?.sigma.context("ils tls gave no sigma")?;
        self.program
            .with_reference(input.for_command("solve").with(&format!("--a2-identity {sigma:e} --no-mixed-precision")))
    }

    fn measure(&self, input: &Input, method: Method, inner: Inner, ds_alpha: f64) -> Result<Run> {
        process::typical(|| self.program.run(input, &printed::flags(method, inner, ds_alpha))?.iterated(), seconds)
    }

    fn table(
        &mut self,
        title: &str,
        printed: &Printed,
        example: Example<'a>,
        sizes: [(usize, usize); 4],
    ) -> Result<()> {
        let head = Table::new(&[
            "m × n",
            "p>",
            "method",
            "IT>",
            "IT, cg>",
            "paper's IT>",
            "seconds>",
            "of which iterating>",
            "seconds, cg>",
            "paper's CPU>",
            "RES>",
            "true error>",
            "true error, cg>",
            "ρ>",
        ]);
        let (alpha, [smallest, .., largest]) = (printed.alpha, printed.unknowns);
        let preface = format!("DS has α = {alpha}. The paper's columns are for n from {smallest} to {largest}.");
        self.say(&format!("\n### {title}\n\n{preface}\n\n{}", head.markdown()))?;
        for (size, (p, n)) in sizes.into_iter().enumerate() {
            let input = example(self, p, n)?;
            for ((method, their_iterations), their_seconds) in METHODS.into_iter().zip(printed.seconds) {
                let run = self.measure(&input, method, Inner::Factor, printed.alpha)?;
                let by_cg = self.measure(&input, method, Inner::Cg, printed.alpha)?;
                self.converged &= run.is_solved() && by_cg.is_solved();
                self.say(&markdown_row(&[
                    format!("{} × {n}", p + n),
                    p.to_string(),
                    method.name().to_uppercase(),
                    iterations(&run),
                    iterations(&by_cg),
                    their_iterations.to_string(),
                    rounded(seconds(&run)),
                    rounded(run.seconds.iterate),
                    rounded(seconds(&by_cg)),
                    format!("{:.4}", their_seconds[size]),
                    cell(run.relative_residual, |residual| scientific(residual * residual)),
                    true_error(&input, &run),
                    true_error(&input, &by_cg),
                    cell(run.rho, |rho| if rho < 0.01 { scientific(rho) } else { rounded(rho) }),
                ]))?;
            }
        }
        Ok(())
    }

    /// Sweeps α over the `powers` of ten.
    fn figure(
        &mut self,
        number: usize,
        title: &str,
        example: Example<'a>,
        sizes: [(usize, usize); 4],
        powers: RangeInclusive<i32>,
    ) -> Result<()> {
        let file = format!("paper-figure{number}.svg");
        let head = Table::new(&["p × n", "α>", "IT>", "seconds>", "true error>"]).markdown();
        self.say(&format!("\n### Figure {number}: {title}\n\n![Time and iterations against α]({file})\n\n{head}"))?;
        let mut curves = Vec::new();
        for (p, n) in sizes {
            let input = example(self, p, n)?;
            let mut curve = Curve { name: format!("{p} × {n}"), points: Vec::new() };
            for power in powers.clone() {
                let run = self.measure(&input, Method::Ds, Inner::Factor, 10_f64.powi(power))?;
                let (name, alpha) = (curve.name.clone(), format!("1e{power}"));
                self.say(&markdown_row(&[
                    name,
                    alpha,
                    iterations(&run),
                    rounded(seconds(&run)),
                    true_error(&input, &run),
                ]))?;
                if run.is_solved() {
                    curve.points.push(Point { power, seconds: seconds(&run), iterations: run.iterations });
                }
            }
            curves.push(curve);
        }
        let (svg, path) = (figure::draw(title, &powers, &curves)?, self.out.join(file));
        fs::write(&path, svg).with_context(|| format!("cannot write {}", path.display()))
    }
}

fn seconds(run: &Run) -> f64 {
    run.seconds.setup + run.seconds.iterate
}

fn iterations(run: &Run) -> String {
    format!("{}{}", run.iterations, if run.is_solved() { "" } else { ", not converged" })
}

fn true_error(input: &Input, run: &Run) -> String {
    cell(run.x.as_ref().and_then(|x| input.error_of(x)), scientific)
}
