//! The problems of the map: its rows are shapes, and its columns are kinds.

use std::fmt;
use std::path::Path;
use std::str::FromStr;

use anyhow::{Context, Result};

use crate::input::Input;
use crate::regression::{Design, Twist};

const SHAPES: [(usize, usize); 6] = [(20, 3), (200, 20), (10_000, 10), (100_000, 20), (6000, 300), (2000, 400)];
const LARGE_SHAPES: [(usize, usize); 3] = [(2_000_000, 20), (500_000, 200), (50_000, 2000)];
/// Up to this condition number the normal equations keep about eight digits.
const NORMAL_EQUATIONS_REACH: f64 = 1e4;

#[derive(Debug, clap::Args)]
#[group(id = "grid")]
#[command(next_help_heading = "The map of methods")]
pub(crate) struct Args {
    /// Add three shapes of up to 800 MB
    #[arg(long, conflicts_with = "shapes")]
    full: bool,
    /// Use these shapes, such as 200x20,40000x11000
    #[arg(long, value_delimiter = ',', value_name = "MxN")]
    shapes: Vec<Shape>,
    /// The condition numbers, as powers of ten
    #[arg(long, value_delimiter = ',', value_name = "POWERS", default_value = "0,2,4,6,8,10")]
    #[arg(value_parser = clap::value_parser!(i32).range(0..=10))]
    conditions: Vec<i32>,
    /// The values of rho, from 0 to below 1
    #[arg(long, value_delimiter = ',', value_name = "VALUES", default_value = "0,0.5,0.99", value_parser = rho)]
    rhos: Vec<f64>,
}

fn rho(text: &str) -> Result<f64> {
    text.parse().ok().filter(|rho| (0.0..1.0).contains(rho)).context("it must be from 0 to below 1")
}

impl Args {
    pub(super) fn shapes(&self) -> Vec<Shape> {
        if !self.shapes.is_empty() {
            return self.shapes.clone();
        }
        let large = if self.full { &LARGE_SHAPES[..] } else { &[] };
        SHAPES.iter().chain(large).map(|&(rows, cols)| Shape { rows, cols }).collect()
    }

    pub(super) fn kinds(&self) -> Vec<Kind> {
        let solvable = |&rho| self.conditions.iter().map(move |&power| Kind::Solvable { rho, power });
        let others = [
            Kind::Refused { name: "saddle", twist: Twist::TakenBack(1.5) },
            Kind::Refused { name: "fold", twist: Twist::TakenBack(1.0) },
            Kind::Refused { name: "repeat", twist: Twist::RepeatedColumn },
            Kind::Total { name: "quiet", noise: 1e-3, power: 0 },
            Kind::Total { name: "noisy", noise: 1.0, power: 0 },
            Kind::Total { name: "1e4", noise: 1e-6, power: 4 },
        ];
        self.rhos.iter().flat_map(solvable).chain(others).collect()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Shape {
    rows: usize,
    cols: usize,
}

impl FromStr for Shape {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let (rows, cols) = text.split_once('x').context("write a shape as 200x20")?;
        Ok(Self { rows: rows.parse()?, cols: cols.parse()? })
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} × {}", self.rows, self.cols)
    }
}

/// The condition number is 10 to the `power`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Solvable { rho: f64, power: i32 },
    Refused { name: &'static str, twist: Twist },
    Total { name: &'static str, noise: f64, power: i32 },
}

impl Kind {
    /// The heading that neighbouring kinds share.
    pub(super) fn group(self) -> String {
        match self {
            Self::Solvable { rho, .. } => format!("ρ = {rho}"),
            Self::Refused { .. } => "refusals".to_owned(),
            Self::Total { .. } => "tls".to_owned(),
        }
    }

    pub(super) fn name(self) -> String {
        match self {
            Self::Solvable { power, .. } => format!("1e{power}"),
            Self::Refused { name, .. } | Self::Total { name, .. } => name.to_owned(),
        }
    }

    /// The quickest of benches/peers/solvers.py that suits. It takes a QR to see that columns are dependent.
    pub(super) fn peer(self) -> &'static str {
        match self {
            Self::Solvable { power, .. } if 10_f64.powi(power) <= NORMAL_EQUATIONS_REACH => "cholesky",
            Self::Solvable { .. } | Self::Refused { .. } => "qr",
            Self::Total { .. } => "svd",
        }
    }

    pub(super) fn write(self, Shape { rows, cols }: Shape, folder: &Path) -> Result<Input> {
        let design = |power| Design { rows, cols, condition: 10_f64.powi(power) };
        match self {
            Self::Solvable { rho, power } => design(power).write_planted(Twist::TakenBack(rho), folder),
            Self::Refused { twist, .. } => design(2).write_planted(twist, folder),
            Self::Total { noise, power, .. } => design(power).write_noisy(noise, folder),
        }
    }
}
