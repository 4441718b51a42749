//! Benchmarks that print each time as a ratio to a baseline.
//!
//! `cargo bench -p ils-benches [--features ndarray] -- [factor] [folds] [small]`
//!
//! Under `cargo test` they run once on tiny problems, which checks their answers.

mod data;
mod factor;
mod folds;
mod race;
mod small;

type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// Its argument says whether to use the full sizes.
type Benchmark = fn(bool) -> Outcome;

const BENCHMARKS: [(&str, Benchmark); 3] = [("factor", factor::run), ("folds", folds::run), ("small", small::run)];

fn main() -> Outcome {
    let (flags, names): (Vec<_>, Vec<_>) = std::env::args().skip(1).partition(|word| word.starts_with('-'));
    let full = flags.iter().any(|flag| flag == "--bench");
    if let Some(name) = names.iter().find(|name| full && BENCHMARKS.iter().all(|(known, _)| known != name)) {
        return Err(format!("unknown benchmark {name}; choose from factor, folds and small").into());
    }
    for (name, run) in BENCHMARKS {
        if names.is_empty() || names.iter().any(|chosen| chosen == name) {
            run(full)?;
        }
    }
    Ok(())
}
