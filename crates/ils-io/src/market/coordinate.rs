//! The coordinate format: `ROW COLUMN VALUE`, counted from 1, in any order.

use super::header::{Header, Symmetry};
use super::lines::{Body, after_line_end, at_entry, last_value, value};
use super::words::words;
use crate::error::{Result, invalid, quote};
use crate::triplets::Triplets;
use crate::{Sparse, memory, number};

/// Row and column, counted from 0, and value.
type Entry = (usize, usize, f64);

pub(super) fn read(text: &[u8], header: &Header, threads: usize) -> Result<Sparse> {
    let mut body = Body::new(text, header, threads);
    let mut all = Triplets::zeros(header.shape, body.slots())?;
    let shares =
        body.shares(&mut all.rows).into_iter().zip(body.shares(&mut all.columns)).zip(body.shares(&mut all.values));
    body.parse(
        shares,
        |text, at| usual_entry(header, text, at),
        |line| any_entry(header, line),
        |((rows, columns), values), slot, (row, col, value)| {
            (rows[slot], columns[slot], values[slot]) = (row as u32, col, value);
        },
    )?;
    body.pack(&mut all.rows);
    body.pack(&mut all.columns);
    body.pack(&mut all.values);
    if let Some(sign) = header.symmetry.mirror_sign() {
        check_triangle(text, header, &all)?;
        all.mirror(sign)?;
    }
    all.into_sparse_on(threads)
}

/// A valid entry with nothing unusual in its spelling, and the start of the next line.
#[inline(always)]
fn usual_entry(header: &Header, text: &[u8], at: usize) -> Option<(Entry, usize)> {
    let (row, at) = usual_index(text, after_blanks(text, at), header.shape.0)?;
    let (col, end) = usual_index(text, after_blanks(text, at), header.shape.1)?;
    let (value, next) = match after_blanks(text, end) {
        _ if header.vector => return None,
        at if header.pattern => (1.0, after_line_end(text, at)?),
        at if at > end => last_value(text, at)?,
        _ => return None,
    };
    Some(((row, col, value), next))
}

#[inline(always)]
fn after_blanks(text: &[u8], mut at: usize) -> usize {
    while let Some(b' ' | b'\t') = text.get(at) {
        at += 1;
    }
    at
}

/// An index from 1 to `size`, counted from 0, and its end.
#[inline(always)]
fn usual_index(text: &[u8], start: usize, size: usize) -> Option<(usize, usize)> {
    let (index, digits) = number::leading_digits(text.get(start..)?)?;
    let index = (index as usize).wrapping_sub(1);
    (index < size).then_some((index, start + digits))
}

fn any_entry(header: &Header, line: &[u8]) -> Result<Entry> {
    let misshapen = || {
        let indices = if header.vector { "INDEX" } else { "ROW COLUMN" };
        let value = if header.pattern { "" } else { " VALUE" };
        invalid!("each of the {} entries must be {indices}{value}, not {}", header.entries, quote(line))
    };
    let mut words = words(line);
    let mut next = || words.next().ok_or_else(misshapen);
    let row = index(next()?, "row", header.shape.0)?;
    let col = if header.vector { 0 } else { index(next()?, "column", header.shape.1)? };
    let value = if header.pattern { 1.0 } else { value(next()?)? };
    match words.next() {
        Some(_) => Err(misshapen()),
        None => Ok((row, col, value)),
    }
}

fn index(word: &[u8], axis: &str, size: usize) -> Result<usize> {
    match str::from_utf8(word).ok().and_then(|word| word.parse::<usize>().ok()) {
        Some(0) => Err(invalid!("the {axis} is 0, but Matrix Market counts from 1")),
        Some(index) if index <= size => Ok(index - 1),
        _ => Err(invalid!("the {axis} {} is not a whole number from 1 to {size}", quote(word))),
    }
}

/// Either triangle may hold an entry. One in both would be doubled, which no writer means.
fn check_triangle(text: &[u8], header: &Header, all: &Triplets) -> Result<()> {
    let places = || all.rows.iter().map(|&row| row as usize).zip(all.columns.iter().copied());
    if header.symmetry == Symmetry::Skew
        && let Some(entry) = places().zip(&all.values).position(|((row, col), &value)| row == col && value != 0.0)
    {
        let error = invalid!("a skew-symmetric matrix must be zero on its diagonal");
        return Err(at_entry(error, text, header, entry));
    }
    let above = || places().filter(|(row, col)| row < col);
    let mut upper = Vec::new();
    memory::reserve(&mut upper, above().count(), "checking the symmetry")?;
    upper.extend(above());
    upper.sort_unstable();
    match places().enumerate().find(|&(_, (row, col))| row > col && upper.binary_search(&(col, row)).is_ok()) {
        Some((entry, (row, col))) => {
            let (row, col) = (row + 1, col + 1);
            let error = invalid!(
                "both ({row}, {col}) and ({col}, {row}) are listed; list one triangle, or put \"general\" in the banner"
            );
            Err(at_entry(error, text, header, entry))
        }
        None => Ok(()),
    }
}
