//! The map of jobs as SVG: a panel for each measure, side by side, with a row for each job and a column for each shape.

use super::cell::{Cell, MEASURES};
use crate::map::tiles::{self, CELL_HEIGHT, CELL_WIDTH, FAULT, GAP, KEY_HEIGHT, LEFT, label, tile};

/// The room for a panel's title, and for the slanted names of the shapes.
const TOP: usize = 84;

/// The name of a shape, and its cell for each row that suits it.
pub(super) struct Column {
    pub(super) name: String,
    pub(super) cells: Vec<Option<Cell>>,
}

pub(super) fn draw(rows: &[String], columns: &[Column]) -> String {
    // A title needs the room of seven cells.
    let panel_width = columns.len().max(7) * CELL_WIDTH + 2 * GAP;
    let top_of = |row: usize| TOP + row * CELL_HEIGHT;
    let mut svg: String =
        rows.iter().enumerate().map(|(row, name)| label(LEFT - GAP, top_of(row), "end", name)).collect();
    for (measure, panel_left) in MEASURES.iter().zip((LEFT..).step_by(panel_width)) {
        let title = format!("{} (limit {})", measure.title, measure.allowed);
        svg += &format!("<text x=\"{panel_left}\" y=\"24\" font-size=\"14\">{title}</text>\n");
        for (column, left) in columns.iter().zip((panel_left..).step_by(CELL_WIDTH)) {
            let middle = left + CELL_WIDTH / 2;
            svg += &format!("<text transform=\"translate({middle} {}) rotate(-45)\">{}</text>\n", TOP - 6, column.name);
            for (row, cell) in column.cells.iter().enumerate() {
                let Some(cell) = cell else { continue };
                let colour = match (measure.ratio)(cell) {
                    Some(_) if cell.fault().is_some() => FAULT,
                    // A lower bound that is within the limit says nothing.
                    Some(ratio) if ratio > measure.allowed || !cell.last().job.timed_out() => {
                        tiles::colour(ratio, measure.allowed)
                    }
                    _ => continue,
                };
                svg += &tile(left, top_of(row), colour);
                svg += &label(middle, top_of(row), "middle", &cell.show(measure));
            }
        }
    }
    tiles::page(LEFT + MEASURES.len() * panel_width, top_of(rows.len()) + KEY_HEIGHT, &svg)
}
