//! What both maps are drawn with: coloured tiles, their labels and their key, as SVG.

pub(super) const CELL_WIDTH: usize = 40;
pub(super) const CELL_HEIGHT: usize = 20;
/// The room for the names of the rows.
pub(super) const LEFT: usize = 190;
pub(super) const GAP: usize = 10;
pub(super) const KEY_HEIGHT: usize = 40;
const KEY_WIDTH: usize = 900;

/// From blue to red, which the colour-blind can tell apart.
const LEVEL: &str = "#9ecae1";
const BEHIND: &str = "#eef3f7";
const CLIFF: &str = "#fdc980";
const STEEP: &str = "#f0703c";
pub(super) const FAULT: &str = "#b9a0d6";

/// The whole picture. Its last `KEY_HEIGHT` is for the key.
pub(super) fn page(width: usize, height: usize, body: &str) -> String {
    let width = width.max(KEY_WIDTH);
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
         font-family=\"sans-serif\" font-size=\"11\">\n<rect width=\"{width}\" height=\"{height}\" fill=\"white\"/>\n\
         {body}{}</svg>\n",
        key(height - KEY_HEIGHT + GAP)
    )
}

pub(super) fn colour(ratio: f64, allowed: f64) -> &'static str {
    match ratio {
        _ if ratio > 2.0 * allowed => STEEP,
        _ if ratio > allowed => CLIFF,
        // What is shown as 1.0 has the colour of 1.
        _ if ratio >= 1.05 => BEHIND,
        _ => LEVEL,
    }
}

/// A ratio in the few characters that fit on a tile.
pub(super) fn ratio(ratio: f64, is_lower_bound: bool) -> String {
    format!("{}{ratio:.*}", if is_lower_bound { ">" } else { "" }, usize::from(ratio < 9.95))
}

fn key(top: usize) -> String {
    let entries = [
        (LEVEL, "level or ahead"),
        (BEHIND, "within the limit"),
        (CLIFF, "over the limit"),
        (STEEP, "over twice that"),
        (FAULT, "not answered"),
    ];
    let lefts = (LEFT..).step_by((KEY_WIDTH - LEFT) / entries.len());
    let entry =
        |((colour, meaning), left)| tile(left, top, colour) + &label(left + CELL_WIDTH + 4, top, "start", meaning);
    entries.into_iter().zip(lefts).map(entry).collect()
}

pub(super) fn tile(left: usize, top: usize, colour: &str) -> String {
    let (width, height) = (CELL_WIDTH - 1, CELL_HEIGHT - 1);
    format!("<rect x=\"{left}\" y=\"{top}\" width=\"{width}\" height=\"{height}\" fill=\"{colour}\"/>\n")
}

/// Text that is level with the tiles at `top`.
pub(super) fn label(x: usize, top: usize, anchor: &str, words: &str) -> String {
    text(x, top + CELL_HEIGHT * 7 / 10, anchor, words)
}

pub(super) fn text(x: usize, y: usize, anchor: &str, words: &str) -> String {
    format!("<text x=\"{x}\" y=\"{y}\" text-anchor=\"{anchor}\">{}</text>\n", words.replace('>', "&gt;"))
}
