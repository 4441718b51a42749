//! The map as SVG: one panel of coloured cells for each rival.

use super::cell::{Cell, OVER_LAPACK, OVER_NAMED, Row};

const CELL_WIDTH: usize = 40;
const CELL_HEIGHT: usize = 20;
/// The room for the names of the rows, and for a panel's title and headings.
const LEFT: usize = 190;
const TOP: usize = 74;
const GAP: usize = 10;
/// The room for the key, and the width that it needs.
const KEY: (usize, usize) = (40, 900);

/// From blue to red, which the colour-blind can tell apart.
const LEVEL: &str = "#9ecae1";
const BEHIND: &str = "#eef3f7";
const CLIFF: &str = "#fdc980";
const STEEP: &str = "#f0703c";
const FAULT: &str = "#b9a0d6";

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
    let (width, height) = (right.max(KEY.1), PANELS.len() * panel_height + KEY.0);
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"sans-serif\" font-size=\"11\">\n<rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n"
    );
    for (index, panel) in PANELS.iter().enumerate() {
        let body = panel.draw(rows, &lefts);
        svg += &format!("<g transform=\"translate(0 {})\">\n{headings}{body}</g>\n", index * panel_height);
    }
    svg + &key(height - KEY.0 + GAP) + "</svg>\n"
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
        match (self.ratio)(cell) {
            _ if cell.fault.is_some() => FAULT,
            ratio if ratio > 2.0 * self.allowed => STEEP,
            ratio if ratio > self.allowed => CLIFF,
            // What is shown as 1.0 has the colour of 1.
            ratio if ratio >= 1.05 => BEHIND,
            _ => LEVEL,
        }
    }
}

fn key(top: usize) -> String {
    let entries = [
        (LEVEL, "level or ahead"),
        (BEHIND, "within the limit"),
        (CLIFF, "over the limit"),
        (STEEP, "over twice that"),
        (FAULT, "not answered"),
    ];
    let lefts = (LEFT..).step_by((KEY.1 - LEFT) / entries.len());
    let entry =
        |((colour, meaning), left)| tile(left, top, colour) + &label(left + CELL_WIDTH + 4, top, "start", meaning);
    entries.into_iter().zip(lefts).map(entry).collect()
}

fn tile(left: usize, top: usize, colour: &str) -> String {
    let (width, height) = (CELL_WIDTH - 1, CELL_HEIGHT - 1);
    format!("<rect x=\"{left}\" y=\"{top}\" width=\"{width}\" height=\"{height}\" fill=\"{colour}\"/>\n")
}

/// Text that is level with the tiles at `top`.
fn label(x: usize, top: usize, anchor: &str, words: &str) -> String {
    text(x, top + CELL_HEIGHT * 7 / 10, anchor, words)
}

fn text(x: usize, y: usize, anchor: &str, words: &str) -> String {
    format!("<text x=\"{x}\" y=\"{y}\" text-anchor=\"{anchor}\">{}</text>\n", words.replace('>', "&gt;"))
}
