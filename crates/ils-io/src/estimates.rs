//! The table of estimates, standard errors and 95% intervals, as text.

const HEADS: [&str; 5] = ["name", "estimate", "standard_error", "lower_95%", "upper_95%"];
/// The significant digits of a standard error in a rounded table.
const DIGITS: i32 = 4;

/// A header, and a line for each name, estimate and standard error in `rows`. The intervals reach
/// `coverage_factor` standard errors to each side. Unless the table is `rounded`, its numbers read back with the
/// same bits.
pub fn table_of_estimates(
    rows: impl Iterator<Item = (String, f64, f64)>,
    coverage_factor: f64,
    rounded: bool,
) -> Vec<String> {
    let heads = HEADS.map(|head| if rounded { head.replace('_', " ") } else { head.to_owned() });
    let mut cells = vec![heads.to_vec()];
    for (name, estimate, error) in rows {
        let half_width = error * coverage_factor;
        let show = |value: f64| if rounded { to_the_digits_of(error, value) } else { format!("{value:?}") };
        cells.push(vec![name, show(estimate), show(error), show(estimate - half_width), show(estimate + half_width)]);
    }
    aligned_lines(&cells)
}

/// A line for each row of `cells`, with the first column aligned to the left and the others to the right.
pub fn aligned_lines(cells: &[Vec<String>]) -> Vec<String> {
    let mut widths = vec![0; cells.iter().map(Vec::len).max().unwrap_or(0)];
    for row in cells {
        widths.iter_mut().zip(row).for_each(|(width, cell)| *width = cell.chars().count().max(*width));
    }
    let padded = |(column, (cell, width)): (usize, (&String, &usize))| {
        let blanks = " ".repeat(width - cell.chars().count());
        if column == 0 { format!("{cell}{blanks}") } else { format!("  {blanks}{cell}") }
    };
    let line = |row: &Vec<String>| row.iter().zip(&widths).enumerate().map(padded).collect::<String>();
    cells.iter().map(|row| line(row).trim_end().to_owned()).collect()
}

/// `value`, down to the last digit that is shown of its standard `error`, and to no fewer digits than that has.
fn to_the_digits_of(error: f64, value: f64) -> String {
    if !value.is_normal() {
        return if value.is_nan() { String::new() } else { format!("{value:?}") };
    }
    let exponent = |value: f64| value.abs().log10().floor() as i32;
    let above_error = if error.is_normal() { exponent(value) - exponent(error) } else { DIGITS };
    let after_first = (DIGITS - 1 + above_error).clamp(DIGITS - 1, f64::DIGITS as i32);
    match usize::try_from(after_first - exponent(value)) {
        Ok(decimals) if exponent(value) >= -4 => format!("{value:.decimals$}"),
        _ => format!("{value:.*e}", after_first as usize),
    }
}
