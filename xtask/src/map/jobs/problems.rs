//! The jobs, and the files and flags that ask for them.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use anyhow::Result;
use fastrand::Rng;

use super::shapes::{Rows, Shape, deviate};
use crate::input::{Input, write_stored, write_vector};

const SIDES: usize = 8;
const DENSE_CONSTRAINTS: usize = 10;
const CLUSTERS: usize = 100;
/// One row in this many is taken back. It is a prime, so that no pattern of the rows lines up with it.
const TAKEN_BACK_STRIDE: usize = 53;
const NOISE: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Job {
    Ridge,
    TakenBack,
    Sides,
    /// A few dense constraints.
    Sums,
    /// A chain of sparse constraints through a quarter of the unknowns.
    Chain,
    Drop,
    MinNorm,
    Classical,
    Cluster,
    Residuals,
    Tls,
}

use Job::*;

const JOBS: [(Job, &str); 11] = [
    (Ridge, "ridge"),
    (TakenBack, "taken-back"),
    (Sides, "sides"),
    (Sums, "sums"),
    (Chain, "chain"),
    (Drop, "drop"),
    (MinNorm, "min-norm"),
    (Classical, "classical"),
    (Cluster, "cluster"),
    (Residuals, "residuals"),
    (Tls, "tls"),
];

/// Each job, and then each pair that has an answer, with its name.
pub(super) fn combinations() -> Vec<(Vec<Job>, String)> {
    let mut all: Vec<_> = JOBS.iter().map(|&(job, name)| (vec![job], name.to_owned())).collect();
    for (at, &(first, first_name)) in JOBS.iter().enumerate() {
        for &(second, second_name) in &JOBS[at + 1..] {
            let go_together = match (first, second) {
                (_, Tls) => matches!(first, Sides | Classical),
                (Sums, Chain) | (Drop, MinNorm) | (Classical, Cluster) | (MinNorm, Classical | Cluster) => false,
                _ => true,
            };
            all.extend(go_together.then(|| (vec![first, second], format!("{first_name} + {second_name}"))));
        }
    }
    all
}

/// Standard errors and total least squares need more rows than unknowns. Together they need an n × n matrix.
pub(super) fn suits(shape: Shape, jobs: &[Job]) -> bool {
    let needs_rows = jobs.iter().any(|job| matches!(job, Classical | Cluster | Tls));
    !(shape.is_wide() && needs_rows || shape.is_sparse() && jobs == [Classical, Tls])
}

/// One shape at one size.
pub(super) struct Problems {
    shape: Shape,
    full_rank: Files,
    dependent: Files,
    residuals: PathBuf,
    /// The rows and columns of A.
    pub(super) size: (usize, usize),
}

/// What the jobs read for one A. Each pair is for one right-hand side and for several.
struct Files {
    size: (usize, usize),
    a: OsString,
    b: [OsString; 2],
    a2: OsString,
    b2: [OsString; 2],
    sums: [OsString; 2],
    chain: [OsString; 2],
    labels: OsString,
}

impl Files {
    fn write(shape: Shape, size: f64, is_dependent: bool, folder: &Path) -> Result<Self> {
        std::fs::create_dir_all(folder)?;
        let random = &mut Rng::with_seed(1);
        let a = shape.matrix(size, is_dependent, random);
        let save = |name: &str, rows: &Rows, is_sparse| write_stored(folder, name, rows.stored(is_sparse)?);
        let taken_back =
            |all: &Rows| Rows { cols: all.cols, rows: all.rows.iter().step_by(TAKEN_BACK_STRIDE).cloned().collect() };

        let x = Rows::random(a.cols, SIDES, random).rows;
        let mut sides = |count: usize| {
            let mut entry = |row: &[(usize, f64)], side: usize| {
                row.iter().map(|&(j, value)| value * x[j][side].1).sum::<f64>() + NOISE * deviate(random)
            };
            let rows = a.rows.iter().map(|row| (0..count).map(|side| (side, entry(row, side))).collect());
            Rows { cols: count, rows: rows.collect() }
        };
        let (one, several) = (sides(1), sides(SIDES));

        let links = (0..a.cols / 4).map(|j| vec![(j, -0.9), (j + 1, 1.0)]);
        let chain = Rows { cols: a.cols, rows: links.collect() };
        let sums = Rows::random(DENSE_CONSTRAINTS, a.cols, random);
        let constraints = |name: &str, c: &Rows, is_sparse| -> Result<[OsString; 2]> {
            Ok([save(name, c, is_sparse)?, write_vector(folder, &format!("{name}-d"), vec![1.0; c.rows.len()])?])
        };
        Ok(Self {
            size: (a.rows.len(), a.cols),
            a: save("A", &a, shape.is_sparse())?,
            b: [save("b", &one, false)?, save("sides", &several, false)?],
            a2: save("A2", &taken_back(&a), shape.is_sparse())?,
            b2: [save("b2", &taken_back(&one), false)?, save("sides2", &taken_back(&several), false)?],
            sums: constraints("sums", &sums, false)?,
            chain: constraints("chain", &chain, true)?,
            labels: write_vector(folder, "labels", a.rows.iter().map(|_| random.usize(..CLUSTERS) as f64).collect())?,
        })
    }
}

impl Problems {
    pub(super) fn write(shape: Shape, size: f64, folder: &Path) -> Result<Self> {
        let full_rank = Files::write(shape, size, false, &folder.join("full-rank"))?;
        let dependent = Files::write(shape, size, true, &folder.join("dependent"))?;
        Ok(Self { shape, size: full_rank.size, full_rank, dependent, residuals: folder.join("residuals.npy") })
    }

    /// With no jobs it is the plain solve, which for a wide A needs a ridge term.
    pub(super) fn input(&self, jobs: &[Job]) -> Input {
        let is_chosen = jobs.contains(&Drop) || jobs.contains(&MinNorm);
        let files = if is_chosen { &self.dependent } else { &self.full_rank };
        let sides = usize::from(jobs.contains(&Sides));
        let command = if jobs.contains(&Tls) { "tls" } else { "solve" };
        let mut arguments = vec![command.into(), files.a.clone(), files.b[sides].clone()];
        for job in jobs {
            arguments.extend(match job {
                TakenBack => vec!["--a2".into(), files.a2.clone(), "--b2".into(), files.b2[sides].clone()],
                Sums => [&["--equal".into()], &files.sums[..]].concat(),
                Chain => [&["--equal".into()], &files.chain[..]].concat(),
                Drop => vec!["--dependent=drop".into()],
                MinNorm => vec!["--dependent=min-norm".into()],
                Classical => vec!["--errors=classical".into()],
                Cluster => vec!["--errors=cluster".into(), "--cluster".into(), files.labels.clone()],
                Residuals => vec!["--residuals".into(), self.residuals.clone().into()],
                Ridge | Sides | Tls => vec![],
            });
        }
        if jobs.contains(&Ridge) || (self.shape.is_wide() && !is_chosen) {
            arguments.push("--ridge=0.1".into());
        }
        if self.shape.is_sparse() && (jobs.contains(&Classical) || jobs.contains(&Cluster)) {
            let last = self.size.1;
            arguments.push(format!("--errors-for={}-{last}", last - 2).into());
        }
        Input { arguments, solution: None }
    }
}
