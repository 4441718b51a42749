//! `cargo xtask install`: the project as someone outside the repository gets it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::ValueEnum;

use crate::input::Input;
use crate::program::{self, Program};
use crate::venv::Venv;
use crate::workspace::{self, Package};
use crate::{machine, process, steps};

const WHEEL_CHECK: &str = "\
import numpy, ils
x = ils.solve(numpy.array([[2.0, 0], [0, 2], [1, 0], [0, 1]]), numpy.array([2.0, 5, 1, 1]), p=2).x
numpy.testing.assert_allclose(x, [1, 3], rtol=1e-7)";

#[derive(Debug, clap::Args)]
pub(crate) struct Args {
    /// The steps to run [default: all]
    steps: Vec<Step>,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Step {
    /// `cargo install` from a git URL gives a program that solves a problem
    Program,
    /// A new crate that depends on ils-solver by git URL runs the README's first example
    Readme,
    /// The same with each backend feature alone, and that backend's example
    Backends,
    /// The crates that are published build from their packages
    Package,
    /// A wheel works in a new virtual environment
    Wheel,
}

/// An empty folder outside the repository, with a clone of the last commit in it.
struct Outside<'a> {
    folder: &'a Path,
    clone: PathBuf,
    url: String,
}

pub(crate) fn run(args: &Args) -> Result<bool> {
    let folder = tempfile::tempdir()?;
    let clone = folder.path().join("ils");
    let git = || {
        let mut command = Command::new("git");
        command.current_dir(workspace::root());
        command
    };
    if !process::output(git().args(["status", "--porcelain"]))?.is_empty() {
        eprintln!("note: this checks the last commit, and the working tree differs from it");
    }
    process::run(git().args(["clone", "--quiet", "."]).arg(&clone))?;
    let url = format!("file://{}", clone.display()).replace('\\', "/");
    let outside = Outside { folder: folder.path(), clone, url };
    Ok(steps::run(&args.steps, |step| match step {
        Step::Program => outside.program(),
        Step::Readme => outside.readme(),
        Step::Backends => outside.backends(),
        Step::Package => outside.package(),
        Step::Wheel => outside.wheel(),
    }))
}

impl Outside<'_> {
    /// Runs `command` with one unoptimised target folder for all steps. The folder is new each
    /// time, because Cargo would take an earlier package of the same version as up to date.
    fn build(&self, command: &mut Command, inside: &Path) -> Result<()> {
        command.current_dir(inside).env("CARGO_TARGET_DIR", self.folder.join("target")).env("CARGO_INCREMENTAL", "0");
        process::run(command.env("CARGO_PROFILE_DEV_OPT_LEVEL", "0").env("CARGO_PROFILE_DEV_DEBUG", "false"))
    }

    fn read(&self, file: &str) -> Result<String> {
        fs::read_to_string(self.clone.join(file)).with_context(|| format!("cannot read {file} of the last commit"))
    }

    fn program(&self) -> Result<()> {
        let mut install = workspace::cargo("install --debug --root installed ils-cli --git");
        self.build(install.arg(&self.url), self.folder)?;
        let program = Program::at(self.folder.join("installed/bin").join(program::file_name()))?;
        let input = Input::write(&self.folder.join("problem"), ils_gallery::Exact::new(60, 20, 10).generate(1)?)?;
        let error = program.run(&input, "")?.solved()?.x.and_then(|x| input.error_of(&x)).context("no answer")?;
        ensure!(error <= 1e-7, "the installed program is off by {error:.1e}");
        Ok(())
    }

    fn readme(&self) -> Result<()> {
        let example = first_rust_block(&self.read("README.md")?).context("README.md has no Rust example")?;
        self.new_crate(&example, &format!("ils-solver = {{ git = {:?} }}", self.url))
    }

    fn backends(&self) -> Result<()> {
        let members = workspace::metadata("--no-deps")?.packages;
        let backends = machine::backends();
        if backends.len() < machine::BACKENDS.len() {
            eprintln!("note: leaving out a backend: {}", machine::HOW_TO_GET_OPENBLAS);
        }
        for backend in backends {
            let library = members.iter().flat_map(|member| &member.dependencies).find(|each| each.name == backend);
            let version = &library.with_context(|| format!("nothing depends on {backend}"))?.req;
            let dependencies = format!(
                "ils-solver = {{ git = {:?}, default-features = false, features = [{backend:?}] }}\n\
                 {backend} = {version:?}",
                self.url
            );
            self.new_crate(&self.read(&format!("crates/ils-solver/examples/with_{backend}.rs"))?, &dependencies)?;
        }
        Ok(())
    }

    fn new_crate(&self, main: &str, dependencies: &str) -> Result<()> {
        let folder = self.folder.join("user");
        fs::create_dir_all(folder.join("src"))?;
        let package = "[package]\nname = \"user\"\nedition = \"2024\"\n\n[workspace]";
        fs::write(folder.join("Cargo.toml"), format!("{package}\n\n[dependencies]\n{dependencies}\n"))?;
        fs::write(folder.join("src/main.rs"), main)?;
        eprintln!("{dependencies}");
        self.build(&mut workspace::cargo("run"), &folder)
    }

    fn package(&self) -> Result<()> {
        let members = workspace::metadata("--no-deps")?.packages;
        let is_private = |member: &&Package| member.publish.as_ref().is_some_and(Vec::is_empty);
        let excluded = members.iter().filter(is_private).flat_map(|member| ["--exclude", &member.name]);
        self.build(workspace::cargo("package --workspace").args(excluded), &self.clone)
    }

    fn wheel(&self) -> Result<()> {
        let (builder, wheels) = (Venv::open(self.folder.join("builder"))?, self.folder.join("wheels"));
        builder.install(&["maturin"])?;
        let mut maturin = builder.tool("maturin");
        self.build(
            maturin.args(["build", "--profile", "dev", "--out"]).arg(&wheels),
            &self.clone.join("crates/ils-python"),
        )?;
        let user = Venv::open(self.folder.join("fresh"))?;
        user.install(&[fs::read_dir(&wheels)?.next().context("maturin built no wheel")??.path()])?;
        process::run(user.tool("python").current_dir(self.folder).args(["-I", "-c", WHEEL_CHECK]))
    }
}

fn first_rust_block(markdown: &str) -> Option<String> {
    let mut lines = markdown.lines();
    lines.find(|line| line.starts_with("```rust"))?;
    Some(lines.take_while(|line| !line.starts_with("```")).map(|line| format!("{line}\n")).collect())
}

#[cfg(test)]
mod tests {
    use super::first_rust_block;

    #[test]
    fn only_the_first_rust_block_is_taken() {
        let page = "```sh\nls\n```\n```rust\nfn main() {}\n```\n```rust\nother\n```\n";
        assert_eq!(first_rust_block(page).as_deref(), Some("fn main() {}\n"));
        assert_eq!(first_rust_block("```sh\nls\n```\n"), None);
    }
}
