//! The flags that go with `--errors`, and the files of `--covariance` and `--residuals`.

use std::path::Path;

use clap::Args;
use ils_io::{Dense, Order, Source, WriteOptions};

use crate::inputs::source;
use crate::outcome::{Answer, Failure};

/// The flags for standard errors that `solve` has and `tls` lacks.
#[derive(Args)]
pub(crate) struct InferenceFlags {
    /// For --errors cluster, a label per row: numbers or text
    #[arg(long, value_name = "FILE", value_parser = source())]
    pub(crate) cluster: Option<Source>,
    /// Only these coefficients get errors: names, positions in x, or ranges such as 1-4
    #[arg(long, value_name = "COEFFICIENTS", value_delimiter = ',')]
    pub(crate) errors_for: Vec<String>,
}

impl InferenceFlags {
    /// The positions in x of `--errors-for`, from 0. As with columns, a name goes before a number.
    pub(crate) fn unknowns(&self, names: &[String], count: usize) -> Result<Option<Vec<usize>>, Failure> {
        let mut unknowns = Vec::new();
        for wanted in self.errors_for.iter().map(|wanted| wanted.trim()) {
            let position = |text: &str| text.parse::<usize>().ok().filter(|number| (1..=count).contains(number));
            let (first, last) = wanted.split_once('-').unwrap_or((wanted, wanted));
            let named: Vec<usize> = (0..names.len()).filter(|&unknown| names[unknown] == wanted).collect();
            match (&named[..], position(first).zip(position(last))) {
                ([], Some((first, last))) if first <= last => unknowns.extend(first - 1..last),
                ([], _) => return Err(no_such_coefficient(wanted, names, count)),
                _ => unknowns.extend(named),
            }
        }
        Ok((!unknowns.is_empty()).then_some(unknowns))
    }
}

fn no_such_coefficient(wanted: &str, names: &[String], count: usize) -> Failure {
    const MOST_NAMES: usize = 12;
    let named = match names.len() {
        0 => String::new(),
        1..=MOST_NAMES => format!(", named {}", names.join(", ")),
        _ => format!(", named {}, ...", names[..MOST_NAMES].join(", ")),
    };
    Failure::invalid(format!("--errors-for: there is no coefficient \"{wanted}\"; x has positions 1-{count}{named}"))
}

/// The matrices of several right-hand sides lie one below another.
pub(crate) fn write_covariance(path: &Path, answer: &Answer) -> Result<(), ils_io::Error> {
    let Some(covariance) = answer.solution.covariance() else { return Ok(()) };
    let sides = answer.right_hand_sides();
    let size = (covariance.len() / sides).isqrt();
    let names = answer.names.as_ref().map(|names| match &answer.errors_for {
        Some(unknowns) => unknowns.iter().map(|&unknown| names[unknown].clone()).collect(),
        None => names.clone(),
    });
    let row_names: Vec<String> = (0..sides).flat_map(|_| names.iter().flatten().cloned()).collect();
    let options = match &names {
        Some(names) => WriteOptions::new().row_names(&row_names).column_names(names),
        None => WriteOptions::new(),
    };
    ils_io::write(path, &Dense::new(sides * size, size, Order::RowMajor, covariance.to_vec())?.into(), &options)
}

/// With several right-hand sides, all but `leverage` have a column for each. A dropped row is all NaN.
pub(crate) fn write_residuals(path: &Path, answer: &Answer) -> Result<(), ils_io::Error> {
    let Some(first) = answer.residuals.first() else { return Ok(()) };
    let heads = |what: &str| match answer.right_hand_sides() {
        1 => vec![what.to_owned()],
        sides => (0..sides).map(|side| format!("{what}_{}", answer.rhs_name(side))).collect(),
    };
    let heads = [heads("fitted"), heads("residual"), vec!["leverage".to_owned()], heads("left_out")].concat();
    let values = answer.residuals.iter().flat_map(|column| answer.kept.with_nan_where_dropped(column)).collect();
    let table = Dense::new(first.len() + answer.kept.dropped().len(), heads.len(), Order::ColumnMajor, values)?;
    ils_io::write(path, &table.into(), &WriteOptions::new().column_names(&heads))
}
