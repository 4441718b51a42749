//! Every way of reading gives the rows of the formula, from every kind of source.

use std::borrow::Cow;

use super::{Block, Order, Reader, RowSet, Scaling};
use crate::backend::{DenseView, SparseRows, Storage};
use crate::kernels::pool::Pool;

/// More rows than one tile of a transposing copy, and columns that leave a remainder after the strips.
const ROWS: usize = 530;
const COLS: usize = 11;
const WIDTH: usize = COLS + 1;

/// These are squares, so that every product is exact in single precision too.
fn weight(i: usize) -> f64 {
    [4.0, -9.0, 0.0, 0.25, 1.0][i % 5]
}

fn entry(i: usize, j: usize) -> f64 {
    if weight(i) == 0.0 { f64::NAN } else { ((i * 7 + j * j) % 23) as f64 }
}

fn check(reader: Reader<'_>, expected: impl Fn(usize, usize) -> f64) {
    let listed: Vec<usize> = (0..ROWS).rev().step_by(3).collect();
    for rows in [RowSet::from(3..ROWS), RowSet::from(&listed[..]), RowSet::from(5..5)] {
        let compare = |found: &dyn Fn(usize, usize) -> f64| {
            for (place, i) in rows.iter().enumerate() {
                (0..WIDTH).for_each(|j| assert_eq!(found(place, j), expected(i, j), "row {i}, unknown {j}"));
            }
        };
        for order in [Order::RowMajor, Order::ColumnMajor] {
            let mut doubles = vec![f64::NAN; ROWS * WIDTH];
            let panel = reader.copy(rows, order, &mut doubles);
            compare(&|place, j| panel.at(place, j));
            let mut singles = vec![f32::NAN; ROWS * WIDTH];
            let panel = reader.copy_on(&Pool::new(Some(1)), rows, order, &mut singles);
            compare(&|place, j| panel.at(place, j).into());
        }
        let mut sparse = SparseRows::empty(WIDTH);
        reader.append_sparse(rows, &mut sparse);
        compare(&|place, j| {
            let (columns, values) = sparse.row(place);
            columns.binary_search(&j).map_or(0.0, |at| values[at])
        });
    }
}

#[test]
fn every_source_is_centred_scaled_and_weighted_alike() {
    let by_rows: Vec<f64> = (0..ROWS * COLS).map(|at| entry(at / COLS, at % COLS)).collect();
    let by_columns: Vec<f64> = (0..ROWS * COLS).map(|at| entry(at % ROWS, at / ROWS)).collect();
    let spaced: Vec<f64> = by_rows.iter().flat_map(|&entry| [entry, f64::NAN]).collect();
    // SAFETY: entry (i, j) is element 2(i·COLS + j) of the vector.
    let strided = unsafe { DenseView::from_raw_parts(spaced.as_ptr(), ROWS, COLS, 2 * COLS as isize, 2) };
    let starts = (0..=ROWS).map(|i| i * COLS).collect();
    let sparse = SparseRows::from_sorted(COLS, starts, (0..ROWS * COLS).map(|at| at % COLS).collect(), by_rows.clone());
    let offsets: Vec<f64> = (0..COLS).map(|j| (j % 3) as f64).collect();
    let scales: Vec<f64> = (0..WIDTH).map(|j| f64::from(2 << (j % 4))).collect();
    let scaling = Scaling::new(&Pool::new(Some(1)), scales.clone(), Vec::new(), Default::default(), 1);

    for storage in [
        Storage::Dense(DenseView::packed(&by_rows, COLS, ROWS).transpose()),
        Storage::Dense(DenseView::packed(&by_columns, ROWS, COLS)),
        Storage::Dense(strided),
        Storage::Sparse(&sparse),
    ] {
        let block = Block::weighted(storage, (0..ROWS).map(weight).collect(), None, true).adjusted(&offsets);
        let centred = |i: usize, j: usize| match j {
            _ if weight(i) == 0.0 => 0.0,
            0 => 1.0,
            _ => entry(i, j - 1) - offsets[j - 1],
        };
        let reader = Reader::new(&block, WIDTH, 1);
        check(reader, centred);
        check(reader.scaled(&scaling), |i, j| centred(i, j) / scales[j]);
        check(reader.scaled(&scaling).weighted(), |i, j| centred(i, j) / scales[j] * weight(i).abs().sqrt());
    }
}

#[test]
fn plain_rows_are_borrowed() {
    let values = [1.0; 12];
    for view in [DenseView::packed(&values, 4, 3), DenseView::packed(&values, 3, 4).transpose()] {
        let block = Block::weighted(Storage::Dense(view), Cow::Borrowed(&[1.0; 4]), None, false);
        let panel = Reader::new(&block, 3, 0).weighted().panel(1..3, &mut []);
        assert_eq!(panel.as_ptr(), view.block(1..3, 0..3).as_ptr());
    }
}
