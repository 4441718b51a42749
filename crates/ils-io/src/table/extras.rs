//! Finds the rows that are no data: totals, and text below the table. Every column has its say, so
//! that A and b lose the same rows whichever columns they pick.

use super::footer;
use super::layout::Layout;
use super::records::{Delimiter, Record};
use super::totals::{Label, Sums, Verdict};
use super::value::{self, Mark};

/// The offsets of the rows to leave out, in order. Each of them is named in a note.
pub(super) fn find(layout: &Layout<'_>, thousands: Option<Mark>, notes: &mut Vec<String>) -> Vec<usize> {
    let end = End::of(layout);
    let mut summaries = Vec::new();
    let mut in_doubt = Vec::new();
    // A subtotal adds up the rows since the last one.
    let mut all = Sums::new(layout.width);
    let mut section = Sums::new(layout.width);
    // An empty label, or one such as `average`, says nothing once a row of data has had it.
    let mut seen_unlabelled = false;
    let mut seen_mean = false;
    layout.for_each_row(|row| {
        if end.remarks.binary_search(&row.start).is_ok() {
            return;
        }
        let numbers = numbers(layout, row, thousands);
        let is_below = row.start > end.last_plain;
        let follows_summary = is_below && summaries.last().is_some_and(|&last| last >= end.last_plain);
        let lacks_label = row.cell(layout.margin()).is_empty();
        let label = Label::in_row(row).filter(|&label| !(label == Label::Mean && seen_mean));
        let verdict = match label {
            Some(Label::Total) if all.have_total(&numbers) || section.have_total(&numbers) => Verdict::Total,
            Some(Label::Mean) if is_below && all.have_mean(&numbers) => Verdict::Total,
            Some(_) if follows_summary => Verdict::Total,
            Some(Label::Total | Label::Mean) if is_below => Verdict::InDoubt,
            Some(Label::Total) if row.cells().any(is_only_total) => Verdict::InDoubt,
            _ if row.start == end.last_plain => match all.judge(&numbers, lacks_label && !seen_unlabelled) {
                // A bare matrix may have any rows.
                Verdict::Total if layout.header.is_none() && !lacks_label => Verdict::InDoubt,
                verdict => verdict,
            },
            _ => Verdict::Data,
        };
        if verdict == Verdict::Total {
            summaries.push(row.start);
            section = Sums::new(layout.width);
            return;
        }
        in_doubt.extend((verdict == Verdict::InDoubt).then_some(row.start));
        seen_unlabelled |= lacks_label;
        seen_mean |= label == Some(Label::Mean);
        all.add(&numbers);
        section.add(&numbers);
    });

    for (rows, action, reason) in [
        (&summaries, "left out", "totals or other statistics of the rows above"),
        (&in_doubt, "kept", "it looks like a summary of other rows, but may be data; remove it if it is not"),
        (&end.remarks, "skipped", "text below the data"),
    ] {
        notes.extend((!rows.is_empty()).then(|| format!("{action} {}: {reason}", layout.sheet.lines(rows))));
    }
    summaries.extend(end.remarks);
    summaries.sort_unstable();
    summaries
}

/// Where the data ends.
struct End {
    /// The offset of the last row that is neither a remark nor labelled as a summary.
    last_plain: usize,
    /// The remarks below that row.
    remarks: Vec<usize>,
}

impl End {
    fn of(layout: &Layout<'_>) -> Self {
        let mut end = Self { last_plain: layout.first.start, remarks: Vec::new() };
        layout.for_each_row(|row| {
            let is_summary = Label::in_row(row).is_some() && layout.fits(row) && row.cells().any(value::is_value);
            if !is_summary && footer::is_remark(layout, row, row.after_gap || !end.remarks.is_empty()) {
                end.remarks.push(row.start);
            } else if Label::in_row(row).is_none() {
                end.last_plain = row.start;
                end.remarks.clear();
            }
        });
        end
    }
}

/// `Total`, as opposed to `total knee replacement`.
fn is_only_total(cell: &str) -> bool {
    !cell.contains(' ') && Label::of(cell) == Some(Label::Total)
}

/// The number in each column of `row`, apart from an index.
fn numbers(layout: &Layout<'_>, row: &Record, thousands: Option<Mark>) -> Vec<Option<f64>> {
    // Between blanks, each word of a label takes a cell.
    let shift = if layout.sheet.delimiter == Delimiter::Blanks { row.width().saturating_sub(layout.width) } else { 0 };
    let index = layout.index();
    let number = |col| value::parse(row.cell(col + shift), thousands).filter(|_| Some(col) != index);
    (0..layout.width).map(number).collect()
}
