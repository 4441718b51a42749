//! A folder to run the program in.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use ils_io::{Dense, Matrix, Order, ReadOptions, Source};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const PROGRAM: &str = env!("CARGO_BIN_EXE_ils");

/// A temporary folder that starts with a copy of the samples.
pub(crate) struct Scratch(TempDir);

#[derive(Debug)]
pub(crate) struct Run {
    pub(crate) code: i32,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl Scratch {
    pub(crate) fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        for sample in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../samples")).unwrap() {
            let sample = sample.unwrap();
            fs::copy(sample.path(), scratch.path(sample.file_name())).unwrap();
        }
        scratch
    }

    pub(crate) fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub(crate) fn save(&self, name: &str, cols: usize, order: Order, values: Vec<f64>) {
        let matrix = Dense::new(values.len() / cols, cols, order, values).unwrap();
        ils_io::write(self.path(name), &matrix.into(), &ils_io::WriteOptions::new()).unwrap();
    }

    pub(crate) fn load(&self, name: &str) -> Dense {
        ils_io::read(&Source::new(self.path(name)), &ReadOptions::new()).unwrap().matrix.into_dense().unwrap()
    }

    /// Saves a problem with 41 positive and 15 negative rows, and gives its solution.
    ///
    /// The blocks are A1, b1, A2 and b2, all `.npy`. Stacked they are rows.npy, columns.npy (in
    /// column-major order) and sparse.mtx, with rhs.npy and signs.npy.
    pub(crate) fn save_problem(&self) -> Vec<f64> {
        let problem = ils_gallery::Exact::new(41, 15, 7).residual(1.0).generate(1).unwrap();
        let [a1, a2] = [&problem.a1, &problem.a2].map(|block| block.to_dense().unwrap().values);
        let stacked = Dense::new(56, 7, Order::RowMajor, [&a1[..], &a2].concat()).unwrap();
        self.save("rows.npy", 7, Order::RowMajor, stacked.values().to_vec());
        self.save("columns.npy", 7, Order::ColumnMajor, stacked.by_columns().unwrap().into_owned());
        ils_io::write(
            self.path("sparse.mtx"),
            &Matrix::from(stacked).into_sparse().unwrap().into(),
            &ils_io::WriteOptions::new(),
        )
        .unwrap();
        let signs = (0..56).map(|row| if row < 41 { 1.0 } else { -1.0 }).collect();
        for (name, cols, values) in [
            ("rhs.npy", 1, [&problem.b1[..], &problem.b2].concat()),
            ("signs.npy", 1, signs),
            ("A1.npy", 7, a1),
            ("A2.npy", 7, a2),
            ("b1.npy", 1, problem.b1),
            ("b2.npy", 1, problem.b2),
        ] {
            self.save(name, cols, Order::RowMajor, values);
        }
        problem.solution.unwrap()
    }

    /// `program` with the blank-separated `words`, in this folder.
    pub(crate) fn command(&self, program: &str, words: &str) -> Command {
        let mut command = Command::new(program);
        command.args(words.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub(crate) fn run(&self, words: &str) -> Run {
        Run::of(&mut self.command(PROGRAM, words))
    }

    /// The JSON of a run that has to exit with `code`.
    #[track_caller]
    pub(crate) fn json(&self, code: i32, words: &str) -> Value {
        self.run(&format!("{words} --json")).json(code)
    }

    #[track_caller]
    pub(crate) fn refuses(&self, code: i32, words: &str, cause: &str) {
        assert_says(&self.json(code, words), cause);
    }
}

impl Run {
    pub(crate) fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [stdout, stderr] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: output.status.code().expect("no signal ended it"), stdout, stderr }
    }

    #[track_caller]
    pub(crate) fn json(&self, code: i32) -> Value {
        assert_eq!(self.code, code, "{self:?}");
        let report: Value = serde_json::from_str(&self.stdout).unwrap();
        assert_eq!(report["status"], ["solved", "not_converged", "invalid_input", "no_unique_solution"][code as usize]);
        report
    }
}

#[track_caller]
pub(crate) fn assert_says(report: &Value, cause: &str) {
    let message = report["message"].as_str().unwrap();
    assert!(message.contains(cause) && !message.contains('\n'), "{message:?} should say {cause:?}");
}

pub(crate) fn x_of(report: &Value) -> Vec<f64> {
    serde_json::from_value(report["x"].clone()).unwrap()
}

/// x is within 10 times the default tolerance of `exact`.
#[track_caller]
pub(crate) fn assert_x(report: &Value, exact: &[f64]) {
    let (x, largest) = (x_of(report), exact.iter().fold(0.0, |most: f64, x| most.max(x.abs())));
    let close = x.iter().zip(exact).all(|(x, exact)| (x - exact).abs() <= 1e-7 * largest);
    assert!(close && x.len() == exact.len(), "{report} should have x = {exact:?}");
}
