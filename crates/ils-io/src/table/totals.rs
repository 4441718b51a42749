//! Tells a row that sums up others from one that equals their sum by chance, as 3 does below 1 and 2.
//!
//! The less a row's label says, the more its numbers have to prove.

use std::collections::HashMap;
use std::sync::LazyLock;

use super::records::Record;

/// What a row's label claims it to be.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Label {
    Total,
    Mean,
    /// Another statistic. Such a label may well be a name, so it counts only below a total or a mean.
    Statistic,
}

const TOTALS: &str = "total totals subtotal sum sums all overall σ ∑ summe gesamt gesamtsumme gesamtergebnis insgesamt \
    zwischensumme totale totales totaal totalt somme suma summa soma razem celkem toplam итого всего 合计 总计 合計 합계";
const MEANS: &str =
    "mean means average avg mittelwert durchschnitt moyenne promedio media média gemiddelde среднее 平均";
const STATISTICS: &str =
    "median min minimum max maximum range count n sd std stdev stddev deviation variance var se sem";

impl Label {
    /// The claim of a label such as `Total`, `Grand total` or `Mean:`.
    pub(super) fn of(cell: &str) -> Option<Self> {
        static WORDS: LazyLock<HashMap<&str, Label>> = LazyLock::new(|| {
            let lists = [(TOTALS, Label::Total), (MEANS, Label::Mean), (STATISTICS, Label::Statistic)];
            lists.iter().flat_map(|&(words, label)| words.split(' ').map(move |word| (word, label))).collect()
        });
        const LONGEST: usize = 64;
        if cell.len() > LONGEST || cell.starts_with(|c: char| c.is_ascii_digit() || c == '-') {
            return None;
        }
        let cell = cell.to_lowercase();
        cell.split([' ', ':', '.', '(', ')', '_', '-', '*', '=']).filter_map(|word| WORDS.get(word).copied()).min()
    }

    pub(super) fn in_row(row: &Record) -> Option<Self> {
        row.cells().filter_map(Self::of).min()
    }
}

/// The numbers of one column so far.
#[derive(Clone, Copy, Default)]
struct Column {
    sum: f64,
    largest: f64,
    count: usize,
    /// How many are not zero.
    terms: usize,
}

/// The most that rounding for display may have changed a total or a mean, as a share of it.
const COARSEST_ROUNDING: f64 = 0.02;
/// A total is this many times its largest term, or more, before its size alone sets it apart from data.
const STANDS_OUT: f64 = 4.0;
/// Two rows add up to a third too often to mean anything.
const FEWEST_ROWS: usize = 3;

/// Whether `value` is near enough to `sum` to be worth a closer look.
pub(super) fn is_near(value: f64, sum: f64) -> bool {
    (value - sum).abs() <= COARSEST_ROUNDING * sum.abs()
}

/// Whether `shown` is `exact` but for so many `roundings` to the digits that it has.
fn is_rounded(shown: f64, exact: f64, roundings: usize) -> bool {
    let is_last_place = |unit: &f64| (shown / unit - (shown / unit).round()).abs() < 1e-3;
    let unit = (0..12).map(|places| 0.1f64.powi(places)).find(is_last_place).unwrap_or(0.0);
    is_near(shown, exact) && (shown - exact).abs() <= 0.5 * unit * roundings as f64 + 1e-9 * exact.abs()
}

/// Whether `value` has four significant digits or more.
fn has_many_digits(value: f64) -> bool {
    format!("{value:.2e}").parse() != Ok(value)
}

impl Column {
    fn has_sum(&self, value: f64) -> bool {
        self.terms >= 2 && (is_rounded(value, self.sum, self.count + 1) || self.has_exact_sum(value))
    }

    /// But for the rounding of the additions.
    fn has_exact_sum(&self, value: f64) -> bool {
        (value - self.sum).abs() <= 1e-12 * self.largest * self.terms as f64
    }

    fn has_mean(&self, value: f64) -> bool {
        self.count >= FEWEST_ROWS && is_rounded(value, self.sum / self.count as f64, 1)
    }

    /// The sum is far above every term, and is not just a count of equal ones.
    fn stands_out(&self) -> bool {
        self.sum.abs() > STANDS_OUT * self.largest && self.sum.abs() < self.largest * (self.terms as f64 - 1e-6)
    }
}

/// The sums of some rows. A row is given as one number or none for each column.
#[derive(Clone)]
pub(super) struct Sums {
    columns: Vec<Column>,
    rows: usize,
}

/// How a row without a summary's label compares with the sums of the rows above it.
#[derive(PartialEq, Eq)]
pub(super) enum Verdict {
    Data,
    InDoubt,
    Total,
}

impl Sums {
    pub(super) fn new(width: usize) -> Self {
        Self { columns: vec![Column::default(); width], rows: 0 }
    }

    pub(super) fn add(&mut self, row: &[Option<f64>]) {
        self.rows += 1;
        for (column, value) in self.columns.iter_mut().zip(row) {
            let Some(value) = value.filter(|value| value.is_finite()) else { continue };
            column.sum += value;
            column.largest = column.largest.max(value.abs());
            column.count += 1;
            column.terms += usize::from(value != 0.0);
        }
    }

    /// The cells of `row` that can tell anything, with their columns.
    fn beside<'a>(&'a self, row: &'a [Option<f64>]) -> impl Iterator<Item = (&'a Column, f64)> + Clone {
        let cells = self.columns.iter().zip(row).filter_map(|(column, value)| Some((column, (*value)?)));
        cells.filter(|(column, value)| column.terms > 0 || *value != 0.0)
    }

    /// Whether the numbers bear out a label that says "total". Some columns may hold rates instead.
    pub(super) fn have_total(&self, row: &[Option<f64>]) -> bool {
        let cells = self.beside(row);
        let sums = || cells.clone().filter(|(column, value)| column.has_sum(*value));
        let agreeing = cells.clone().filter(|(column, value)| column.has_sum(*value) || column.has_mean(*value));
        sums().any(|(column, _)| column.stands_out()) || (sums().count() > 0 && 2 * agreeing.count() > cells.count())
    }

    /// Whether they bear out a label that says "mean".
    pub(super) fn have_mean(&self, row: &[Option<f64>]) -> bool {
        let cells = self.beside(row);
        2 * cells.clone().filter(|(column, value)| column.has_mean(*value)).count() > cells.count()
    }

    /// Judges a last row by its numbers, and by whether it alone `lacks_label`.
    pub(super) fn judge(&self, row: &[Option<f64>], lacks_label: bool) -> Verdict {
        let cells = self.beside(row);
        let agrees =
            |(column, value): (&Column, f64)| column.has_sum(value) || (column.terms == 1 && column.sum == value);
        let sums = cells.clone().filter(|(column, value)| column.has_sum(*value)).count();
        if self.rows < FEWEST_ROWS || 2 * sums <= cells.clone().count() || !cells.clone().all(agrees) {
            return Verdict::Data;
        }
        let exact = cells.filter(|(column, value)| column.has_exact_sum(*value));
        let striking = exact.clone().filter(|(column, _)| column.stands_out()).count();
        // Columns in proportion, as on a line through the origin, are one coincidence and not two.
        let long = exact.filter(|(column, value)| column.terms >= FEWEST_ROWS && has_many_digits(*value));
        let mut shapes = long.map(|(column, _)| column.largest / column.sum.abs());
        let agree_twice = shapes.next().is_some_and(|first| shapes.any(|shape| (shape - first).abs() > 1e-3));
        if striking >= 2 || agree_twice || (lacks_label && sums + striking >= 2) {
            Verdict::Total
        } else {
            Verdict::InDoubt
        }
    }
}
