//! One pass over the rows. Threads share the lines, and write the numbers straight to their places.

use std::ops::Range;

use super::footer;
use super::part::{Found, Part, Task};
use super::records::Record;
use super::totals::{self, Label};
use crate::error::Result;
use crate::gaps::Gap;
use crate::text::count_line_ends;
use crate::{dense, parallel};

/// A part of this many bytes takes far longer than to start a thread.
const SMALLEST_PART: usize = 1 << 18;
/// So that a thread that is held up leaves its share to the others.
const PARTS_PER_THREAD: usize = 4;

#[derive(Default)]
pub(super) struct Pass {
    pub(super) rows: usize,
    /// For each request its numbers, row after row.
    pub(super) values: Vec<Vec<f64>>,
    pub(super) found: Vec<Found>,
    /// Some rows may be totals or remarks.
    pub(super) may_have_extras: bool,
    pub(super) has_empty_rows: bool,
    /// The offset of the last row.
    pub(super) last: Option<usize>,
}

impl Pass {
    pub(super) fn run(task: Task<'_>) -> Result<Self> {
        let threads = task.requests.iter().map(|columns| columns.options.threads).max().unwrap_or(1);
        let text = task.layout.sheet.text.as_bytes();
        let first = task.layout.first.start;
        // Each part has its own table of labels, which is dear to fill and to merge.
        let has_labels = task.requests.iter().any(|columns| !columns.picked.labels.is_empty());
        let parts = if threads > 1 && !has_labels { threads.saturating_mul(PARTS_PER_THREAD) } else { threads.max(1) };
        match Self::in_parts(task, cut(text, first, parts), threads)? {
            Some(pass) => Ok(pass),
            None => Ok(Self::in_parts(task, cut(text, first, 1), 1)?.expect("the last part ends with the text")),
        }
    }

    /// `None` if a row straddles two of the `ranges`.
    fn in_parts(task: Task<'_>, ranges: Vec<Range<usize>>, threads: usize) -> Result<Option<Self>> {
        let text = task.layout.sheet.text.as_bytes();
        let width = task.layout.width;
        let mut rooms: Vec<(Range<usize>, usize)> = ranges.into_iter().map(|range| (range, 0)).collect();
        parallel::for_each(&mut rooms, threads, |(range, most_rows)| {
            let part = &text[range.clone()];
            // A row takes a line, and a byte for each cell.
            *most_rows = (count_line_ends(part) + usize::from(!part.ends_with(b"\n"))).min(part.len() / width + 1);
        });
        let most_rows = rooms.iter().map(|(_, rows)| rows).sum();
        let widths: Vec<usize> = task.requests.iter().map(|columns| columns.picked.numbers.len()).collect();
        // Each allocation is checked alone, and takes no memory until it is written.
        dense::require(most_rows, widths.iter().sum())?;
        let mut values = widths.iter().map(|&cols| dense::zeros(most_rows, cols)).collect::<Result<Vec<_>>>()?;

        let mut parts: Vec<_> = rooms.iter().map(|(range, _)| (Part::new(task, range.clone()), Ok(()))).collect();
        for (values, cols) in values.iter_mut().zip(&widths) {
            let mut rest = &mut values[..];
            for ((part, _), (_, rows)) in parts.iter_mut().zip(&rooms) {
                part.values.extend(rest.split_off_mut(..rows * cols));
            }
        }
        parallel::for_each(&mut parts, threads, |(part, outcome)| *outcome = part.read());

        let found = task.requests.iter().map(Found::new).collect();
        let mut pass = Self { found, ..Self::default() };
        let mut counts = Vec::new();
        for (part, outcome) in parts {
            outcome?;
            if part.overran {
                return Ok(None);
            }
            counts.push(part.rows);
            pass.append(part)?;
        }
        for (values, &cols) in values.iter_mut().zip(&widths) {
            close_up(values, rooms.iter().zip(&counts).map(|((_, room), rows)| (room * cols, rows * cols)));
        }
        pass.values = values;
        pass.may_have_extras = pass.may_have_extras || pass.has_total_among_labels() || pass.ends_oddly(task)?;
        Ok(Some(pass))
    }

    fn append(&mut self, part: Part<'_>) -> Result<()> {
        for (all, later) in self.found.iter_mut().zip(part.found) {
            all.marks.append(later.marks);
            all.labels.iter_mut().zip(later.labels).try_for_each(|(all, later)| all.append(later))?;
            later.gaps.cells.iter().try_for_each(|&gap| all.gaps.push(Gap { row: self.rows + gap.row, ..gap }))?;
        }
        self.rows += part.rows;
        self.may_have_extras |= part.may_have_totals;
        self.has_empty_rows |= part.has_empty_rows;
        self.last = part.last.or(self.last);
        Ok(())
    }

    fn has_total_among_labels(&self) -> bool {
        let mut levels = self.found.iter().flat_map(|found| &found.labels).flat_map(|labels| labels.levels());
        levels.any(|level| Label::of(level) == Some(Label::Total))
    }

    /// Whether the last row may be a summary or a remark.
    fn ends_oddly(&self, task: Task<'_>) -> Result<bool> {
        let layout = task.layout;
        let mut row = Record::default();
        let Some(last) = self.last else { return Ok(true) };
        layout.sheet.records(last).next(&mut row)?;
        Ok(Label::in_row(&row).is_some() || footer::is_remark(layout, &row, true) || self.ends_in_sums(task))
    }

    /// Whether the last row is near the sum of the others, in half of the columns that can tell or more.
    fn ends_in_sums(&self, task: Task<'_>) -> bool {
        let mut near = 0;
        let mut telling = 0;
        for (values, columns) in self.values.iter().zip(task.requests).filter(|(values, _)| !values.is_empty()) {
            let cols = columns.picked.numbers.len();
            let (above, last) = values.split_at(values.len() - cols);
            let mut sums = vec![0.0; cols];
            for row in above.chunks_exact(cols) {
                sums.iter_mut().zip(row).for_each(|(sum, &value)| *sum += if value.is_finite() { value } else { 0.0 });
            }
            for ((&value, sum), &col) in last.iter().zip(sums).zip(&columns.picked.numbers) {
                if !value.is_nan() && Some(col) != task.layout.index() {
                    (near, telling) = (near + usize::from(totals::is_near(value, sum)), telling + 1);
                }
            }
        }
        2 * near >= telling
    }
}

/// Cuts `text` from `start` on into at most so many `parts`, at line ends.
fn cut(text: &[u8], mut start: usize, parts: usize) -> Vec<Range<usize>> {
    let size = (text.len() - start).div_ceil(parts).max(SMALLEST_PART);
    let mut ranges = Vec::new();
    while start < text.len() {
        let aim = text.len().min(start + size);
        let end = memchr::memchr(b'\n', &text[aim..]).map_or(text.len(), |at| aim + at + 1);
        ranges.push(start..end);
        start = end;
    }
    ranges
}

/// Removes the room that each stretch, given as its length and how much of it is used, left empty.
fn close_up(values: &mut Vec<f64>, stretches: impl Iterator<Item = (usize, usize)>) {
    let (mut from, mut to) = (0, 0);
    for (room, used) in stretches {
        if from != to {
            values.copy_within(from..from + used, to);
        }
        (from, to) = (from + room, to + used);
    }
    values.truncate(to);
    values.shrink_to_fit();
}
