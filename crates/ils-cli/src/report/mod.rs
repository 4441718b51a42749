//! Prints an outcome. Nothing else writes to standard output.

mod json;
mod table;
mod text;

use std::io::{self, BufWriter, ErrorKind, Write};

pub(crate) use self::text::count;
use crate::outcome::{Outcome, Status};

/// Gives the status to exit with, which is the outcome's unless standard output fails.
pub(crate) fn print(outcome: &Outcome, as_json: bool) -> Status {
    let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    let written = if as_json { json::write(&mut out, outcome) } else { text::write_x(&mut out, outcome) };
    let mut lines = text::remarks(outcome);
    let mut status = outcome.status();
    match written.and_then(|()| out.flush()) {
        Ok(()) if as_json => {}
        Ok(()) => lines = [text::summary(outcome), lines, text::failure(outcome)].concat(),
        // A reader such as `head` may stop before the end, which is no failure.
        Err(error) if error.kind() == ErrorKind::BrokenPipe => lines.extend(text::failure(outcome)),
        Err(error) => {
            lines.push(format!("error: cannot write to standard output: {error}"));
            status = Status::InvalidInput;
        }
    }
    // If standard error fails too, there is nowhere left to say so.
    let _ = lines.iter().try_for_each(|line| io::stderr().write_all(format!("{line}\n").as_bytes()));
    status
}

/// Prints the help, the version, or what is wrong with the command line.
pub(crate) fn print_usage(usage: &clap::Error) -> Status {
    let _ = usage.print();
    if usage.use_stderr() { Status::InvalidInput } else { Status::Solved }
}

/// The failure of `outcome` as it is printed.
#[cfg(target_os = "linux")]
pub(crate) fn failure(outcome: &Outcome, as_json: bool) -> Vec<u8> {
    if !as_json {
        return (text::failure(outcome).join("\n") + "\n").into_bytes();
    }
    let mut bytes = Vec::new();
    json::write(&mut bytes, outcome).expect("a vector takes any bytes");
    bytes
}
