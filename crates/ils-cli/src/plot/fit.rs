//! The picture of `--plot-fit`.

use std::f64::consts::TAU;
use std::io;

use ils::Solution;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

use super::axis::{Axis, tick};
use super::scene::{Band, Scene};

const WIDTH: u32 = 800;
const HEIGHT: u32 = 600;
/// plotters rounds to whole units, so a curve is smooth only if many of those make a pixel.
const FINE: u32 = 8;
/// At most so many points of each sign are drawn, and error bars on so many of them.
const MOST_POINTS: usize = 4000;
const MOST_BARS: usize = 200;
/// The straight pieces of the band's edges and of an ellipse.
const PIECES: usize = 64;

const POINTS: RGBColor = RGBColor(0, 114, 178);
const NEGATIVE: RGBColor = RGBColor(213, 94, 0);
const LINE: RGBColor = RGBColor(30, 30, 30);

type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

#[derive(Clone, Copy)]
struct Mark {
    t: f64,
    y: f64,
    weight: f64,
    /// The deviations of t and y, and their correlation.
    uncertainty: [f64; 3],
}

struct Picture<'a> {
    scene: &'a Scene<'a>,
    answer: &'a Solution,
    band: Option<Band>,
    marks: Vec<Mark>,
    across: Axis,
    up: Axis,
}

/// The picture as SVG.
pub(crate) fn draw(scene: &Scene<'_>, answer: &Solution, band: Option<Band>) -> io::Result<String> {
    let points = &scene.points;
    let back = &scene.taken_back;
    let uncertainty = |row: usize| scene.uncertainties.each_ref().map(|all| all.as_ref().map_or(0.0, |all| all[row]));
    let of_a =
        |row| Mark { t: points.t[row], y: points.y[row], weight: scene.weights[row], uncertainty: uncertainty(row) };
    let of_a2 = |(&t, &y)| Mark { t, y, weight: -1.0, uncertainty: [0.0; 3] };
    let marks = (0..points.t.len()).map(of_a).filter(|mark| mark.weight != 0.0);
    let marks: Vec<Mark> = marks.chain(back.t.iter().zip(&back.y).map(of_a2)).collect();

    let across = Axis::covering(marks.iter().map(|mark| (mark.t, mark.uncertainty[0])));
    let up = Axis::covering(marks.iter().map(|mark| (mark.y, mark.uncertainty[1])));
    let mut svg = String::new();
    let (width, height) = (WIDTH * FINE, HEIGHT * FINE);
    let page = SVGBackend::with_string(&mut svg, (width, height)).into_drawing_area();
    Picture { scene, answer, band, marks, across, up }.draw(page).map_err(io::Error::other)?;
    let size = |width, height| format!("width=\"{width}\" height=\"{height}\"");
    Ok(svg.replacen(&size(width, height), &size(WIDTH, HEIGHT), 1))
}

impl Picture<'_> {
    fn draw(&self, page: DrawingArea<SVGBackend<'_>, Shift>) -> Drawn {
        let Self { across, up, .. } = self;
        let [t_name, y_name] = &self.scene.names;
        page.fill(&WHITE)?;
        let below_title = page.margin(16 * FINE, 0, 0, 0).titled(&self.title(), ("sans-serif", 22 * FINE))?;
        let mut chart = ChartBuilder::on(&below_title)
            .margin(16 * FINE)
            .x_label_area_size(50 * FINE)
            .y_label_area_size(80 * FINE)
            .build_cartesian_2d(across.low..across.high, up.low..up.high)?;
        chart
            .configure_mesh()
            .max_light_lines(0)
            .light_line_style(TRANSPARENT)
            .bold_line_style(BLACK.mix(0.08).stroke_width(FINE))
            .axis_style(BLACK.stroke_width(FINE))
            .set_all_tick_mark_size(4 * FINE)
            .x_desc(across.title(t_name))
            .y_desc(up.title(y_name))
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .label_style(("sans-serif", 17 * FINE))
            .draw()?;
        self.draw_points(&mut chart, false)?;
        self.draw_points(&mut chart, true)?;
        self.draw_line(&mut chart)?;
        let rises = self.answer.x()[self.answer.unknowns() - 1] >= 0.0;
        chart
            .configure_series_labels()
            .position(if rises { SeriesLabelPosition::UpperLeft } else { SeriesLabelPosition::UpperRight })
            .margin(8 * FINE)
            .legend_area_size(30 * FINE)
            .label_font(("sans-serif", 16 * FINE))
            .background_style(WHITE.mix(0.7))
            .border_style(BLACK.mix(0.3).stroke_width(FINE))
            .draw()?;
        page.present()
    }

    /// The equation of the line, and the reduced χ² if there is one.
    fn title(&self) -> String {
        let [t, y] = &self.scene.names;
        let x = self.answer.x();
        let number = |value: f64| {
            let rounded: f64 = format!("{value:.4e}").parse().expect("a number was written");
            let is_plain = rounded == 0.0 || (1e-4..1e6).contains(&rounded.abs());
            if is_plain { rounded.to_string() } else { format!("{rounded:e}") }
        };
        let line = match *x {
            [_, slope] => {
                let height = Scene::height(self.answer, self.across.value(0.0));
                let sign = if slope < 0.0 { '−' } else { '+' };
                format!("{y} = {} {sign} {} {}", number(height), number(slope.abs()), self.across.moved(t))
            }
            _ => format!("{y} = {} {t}", number(x[0])),
        };
        let fit = self.answer.report().reduced_chi_squared.map(|value| format!(",  reduced χ² = {}", number(value)));
        line + &fit.unwrap_or_default()
    }

    fn draw_line(&self, chart: &mut Chart<'_, '_>) -> Drawn {
        let across = &self.across;
        let up = &self.up;
        let fine = FINE as i32;
        let height = |place: f64| up.shown(Scene::height(self.answer, across.value(place)));
        let (left, right) = (height(across.low), height(across.high));
        if let Some(band) = &self.band {
            let edge = |sign: f64| {
                (0..=PIECES).map(move |piece| {
                    let share = piece as f64 / PIECES as f64;
                    let place = across.low + share * (across.high - across.low);
                    let half_width = up.length(band.half_width(across.value(place)));
                    (place, up.within(left + share * (right - left) + sign * half_width))
                })
            };
            let shade = LINE.mix(0.15).filled();
            chart
                .draw_series([Polygon::new(edge(1.0).chain(edge(-1.0).rev()).collect::<Vec<_>>(), shade)])?
                .label(format!("95% confidence band ({})", band.kind))
                .legend(move |(x, y)| Rectangle::new([(x, y - 6 * fine), (x + 20 * fine, y + 6 * fine)], shade));
        }
        // Each end is where the line leaves the frame.
        let end = |place: f64, height: f64| match up.within(height) {
            edge if edge == height || left == right => (place, edge),
            edge => (across.within(across.low + (edge - left) / (right - left) * (across.high - across.low)), edge),
        };
        let stroke = LINE.stroke_width(3 * FINE / 2);
        chart
            .draw_series([PathElement::new([end(across.low, left), end(across.high, right)], stroke)])?
            .label("fitted line")
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20 * fine, y)], stroke));
        Ok(())
    }

    /// The points of one sign. The area of each follows its weight.
    fn draw_points(&self, chart: &mut Chart<'_, '_>, negative: bool) -> Drawn {
        let all: Vec<&Mark> = self.marks.iter().filter(|mark| (mark.weight < 0.0) == negative).collect();
        let marks = spaced(&all, MOST_POINTS);
        if marks.is_empty() {
            return Ok(());
        }
        let count = self.marks.len().min(MOST_POINTS) as f64;
        let fine = FINE as i32;
        let opacity = (12.0 / count.sqrt()).clamp(0.3, 1.0);
        let usual = (9.0 / count.powf(0.25)).clamp(1.5, 4.0);
        let mean_weight = self.marks.iter().map(|mark| mark.weight.abs() / self.marks.len() as f64).sum::<f64>();
        let radius =
            |mark: &Mark| (f64::from(FINE) * usual * (mark.weight.abs() / mean_weight).sqrt().clamp(0.4, 2.5)) as i32;
        let place = |mark: &Mark| (self.across.shown(mark.t), self.up.shown(mark.y));

        let barred = if self.scene.uncertainties[0].is_some() { spaced(&marks, MOST_BARS) } else { Vec::new() };
        let stroke = POINTS.mix(if barred.len() > MOST_BARS / 4 { 0.4 } else { 0.8 }).stroke_width(FINE);
        chart.draw_series(barred.iter().flat_map(|mark| self.bars(mark)).map(|path| PathElement::new(path, stroke)))?;

        let mut label = if negative { "rows that count negatively" } else { "points" }.to_owned();
        if marks.len() < all.len() {
            label += &format!(" ({} of {})", marks.len(), all.len());
        }
        if !barred.is_empty() {
            label += if barred.len() < marks.len() { ", some with ±1σ" } else { " with ±1σ" };
        }
        if all.iter().any(|mark| mark.weight != all[0].weight) {
            label += ", sized by weight";
        }
        if negative {
            let style = |opacity| NEGATIVE.mix(opacity).stroke_width(3 * FINE / 2);
            let crosses = marks.iter().map(|mark| Cross::new(place(mark), radius(mark) + fine, style(opacity)));
            chart
                .draw_series(crosses)?
                .label(label)
                .legend(move |(x, y)| Cross::new((x + 10 * fine, y), 5 * fine, style(1.0)));
        } else {
            let dots = marks.iter().map(|mark| Circle::new(place(mark), radius(mark), POINTS.mix(opacity).filled()));
            chart
                .draw_series(dots)?
                .label(label)
                .legend(move |(x, y)| Circle::new((x + 10 * fine, y), 4 * fine, POINTS.filled()));
        }
        Ok(())
    }

    /// Two bars, or for correlated errors the ellipse that touches the box around them.
    fn bars(&self, mark: &Mark) -> Vec<Vec<(f64, f64)>> {
        let across = &self.across;
        let up = &self.up;
        let [sigma_t, sigma_y, correlation] = mark.uncertainty;
        let at = |(t, y): (f64, f64)| {
            let (t, y) = (across.shown(mark.t) + across.length(t * sigma_t), up.shown(mark.y) + up.length(y * sigma_y));
            (across.within(t), up.within(y))
        };
        if correlation == 0.0 {
            return vec![[(-1.0, 0.0), (1.0, 0.0)].map(at).into(), [(0.0, -1.0), (0.0, 1.0)].map(at).into()];
        }
        let angles = (0..=PIECES).map(|piece| TAU * piece as f64 / PIECES as f64);
        vec![angles.map(|angle| at((angle.cos(), (angle - correlation.acos()).cos()))).collect()]
    }
}

/// At most so many of `all`, spread over them by the golden ratio, which no period of the rows can match.
fn spaced<'m>(all: &[&'m Mark], most: usize) -> Vec<&'m Mark> {
    let stretch = (all.len() as f64 / most as f64).max(1.0);
    let golden = 5f64.sqrt().midpoint(1.0);
    let start = |at: usize| (at as f64 * stretch) as usize;
    let pick = |at: usize| start(at) + ((at as f64 * golden).fract() * (start(at + 1) - start(at)) as f64) as usize;
    (0..all.len().min(most)).map(|at| all[pick(at).min(all.len() - 1)]).collect()
}
