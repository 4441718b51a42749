//! Time and iterations against α, side by side, as SVG.

use std::ops::RangeInclusive;

use anyhow::Result;
use plotters::coord::Shift;
use plotters::prelude::*;

/// Okabe and Ito's colours, which stay distinct to the colour-blind.
const COLOURS: [RGBColor; 4] =
    [RGBColor(0, 114, 178), RGBColor(213, 94, 0), RGBColor(0, 158, 115), RGBColor(204, 121, 167)];

pub(super) struct Curve {
    pub(super) name: String,
    pub(super) points: Vec<Point>,
}

pub(super) struct Point {
    /// α is 10 to this power.
    pub(super) power: i32,
    pub(super) seconds: f64,
    pub(super) iterations: usize,
}

pub(super) fn draw(title: &str, powers: &RangeInclusive<i32>, curves: &[Curve]) -> Result<String> {
    let mut svg = String::new();
    {
        let page = SVGBackend::with_string(&mut svg, (1100, 480)).into_drawing_area();
        page.fill(&WHITE)?;
        let (left, right) = page.margin(12, 0, 0, 0).titled(title, ("sans-serif", 24))?.split_horizontally(550);
        panel(&left, "seconds", powers, curves, |point| point.seconds)?;
        panel(&right, "iterations", powers, curves, |point| point.iterations as f64)?;
        page.present()?;
    }
    Ok(svg)
}

fn panel(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    quantity: &str,
    powers: &RangeInclusive<i32>,
    curves: &[Curve],
    height: fn(&Point) -> f64,
) -> Result<()> {
    let decades = || curves.iter().flat_map(|curve| &curve.points).map(|point| height(point).log10());
    let low = decades().filter(|decade| decade.is_finite()).fold(0.0, f64::min).floor();
    let high = decades().fold(low + 1.0, f64::max).ceil();
    let mut chart = ChartBuilder::on(area)
        .margin(15)
        .margin_right(25)
        .x_label_area_size(50)
        .y_label_area_size(75)
        .build_cartesian_2d(
            *powers.start()..*powers.end(),
            (0.8 * 10_f64.powf(low)..1.25 * 10_f64.powf(high)).log_scale(),
        )?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .x_desc("α")
        .y_desc(quantity)
        .x_label_formatter(&|power| format!("1e{power}"))
        .y_labels((high - low) as usize + 2)
        .y_label_formatter(&|value| format!("{}", *value as f32))
        .label_style(("sans-serif", 17))
        .draw()?;
    for (curve, colour) in curves.iter().zip(COLOURS) {
        let points = curve.points.iter().map(|point| (point.power, height(point)));
        chart
            .draw_series(LineSeries::new(points, colour.filled().stroke_width(2)).point_size(3))?
            .label(format!("A1 is {}", curve.name))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(2)));
    }
    // The iterations start low on the left, which leaves that corner free.
    if quantity == "iterations" {
        let mut legend = chart.configure_series_labels();
        legend.position(SeriesLabelPosition::UpperLeft).label_font(("sans-serif", 16));
        legend.background_style(WHITE).border_style(BLACK.mix(0.3)).draw()?;
    }
    Ok(())
}
