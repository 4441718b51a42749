//! The map as SVG: one panel of coloured cells for each rival.

use super::cell::{Cell, OVER_LAPACK, OVER_NAMED, Row};
use crate::map::tiles::{self, CELL_HEIGHT, CELL_WIDTH, FAULT, GAP, KEY_HEIGHT, LEFT, label, text, tile};

/// The room for a panel's title and headings.
const TOP: usize = 74;

struct Panel {
    title: &'static str,
    ratio: fn(&Cell) -> f64,
    allowed: f64,
}

const PANELS: [Panel; 2] = [
    Panel { title: "Time of auto over its best named method", ratio: Cell::over_named, allowed: OVER_NAMED },
    Panel { title: "Time of auto over LAPACK", ratio: Cell::over_lapack, allowed: OVER_LAPACK },
];

/// There must be a row, and all rows must have the same kinds of cell.
pub(super) fn draw(rows: &[Row]) -> String {
    let mut lefts = Vec::new();
    let mut right = LEFT;
    let mut headings = String::new();
    for group in rows[0].cells.chunk_by(|one, next| one.kind.group() == next.kind.group()) {
        headings += &text(right + group.len() * CELL_WIDTH / 2, TOP - 24, "middle", &group[0].kind.group());
        for cell in group {
            headings += &text(right + CELL_WIDTH / 2, TOP - 7, "middle", &cell.kind.name());
            lefts.push(right);
            right += CELL_WIDTH;
        }
        right += GAP;
    }
    let panel_height = TOP + rows.len() * CELL_HEIGHT;
    let mut svg = String::new();
    for (index, panel) in PANELS.iter().enumerate() {
        let body = panel.draw(rows, &lefts);
        svg += &format!("<g transform=\"translate(0 {})\">\n{headings}{body}</g>\n", index * panel_height);
    }
    tiles::page(right, PANELS.len() * panel_height + KEY_HEIGHT, &svg)
}

impl Panel {
    fn draw(&self, rows: &[Row], lefts: &[usize]) -> String {
        let Self { title, allowed, .. } = self;
        let mut svg = format!("<text x=\"{LEFT}\" y=\"28\" font-size=\"16\">{title} (limit {allowed})</text>\n");
        svg += &text(LEFT - GAP, TOP - 7, "end", "condition number or kind");
        for (index, row) in rows.iter().enumerate() {
            let top = TOP + index * CELL_HEIGHT;
            svg += &label(LEFT - GAP, top, "end", &row.name);
            for (cell, &left) in row.cells.iter().zip(lefts) {
                svg += &tile(left, top, self.colour(cell));
                svg += &label(left + CELL_WIDTH / 2, top, "middle", &cell.show((self.ratio)(cell)));
            }
        }
        svg
    }

    fn colour(&self, cell: &Cell) -> &'static str {
        if cell.fault.is_some() { FAULT } else { tiles::colour((self.ratio)(cell), self.allowed) }
    }
}
