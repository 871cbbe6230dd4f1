//! The ratios, as an SVG bar chart on a logarithmic scale.

use std::fmt::{self, Write};

use crate::report::{Report, Target, Unit, amount};

const WIDTH: f64 = 880.0;
const LABELS: f64 = 390.0;
const TOP: f64 = 56.0;
const ROW: f64 = 28.0;
/// The scale runs from half as good to 64 times as good.
const DOUBLINGS: std::ops::RangeInclusive<i32> = -1..=6;
const PER_DOUBLING: f64 = 62.0;

fn x(times_better: f64) -> f64 {
    let (lowest, highest) = (f64::from(*DOUBLINGS.start()), f64::from(*DOUBLINGS.end()));
    LABELS + (times_better.log2().clamp(lowest, highest) - lowest) * PER_DOUBLING
}

pub(crate) fn draw(report: &Report) -> Result<String, fmt::Error> {
    // Where less is better, the ratio is turned over.
    let rows = Vec::from_iter(
        report
            .comparisons
            .iter()
            .filter_map(|row| match row.target {
                Target::AtLeast(target) => Some((&row.name, row.ratio()?, target)),
                Target::AtMost(target) => Some((&row.name, row.ratio()?.recip(), target.recip())),
            }),
    );
    let bottom = TOP + ROW * rows.len() as f64;
    let mut svg = String::new();
    writeln!(
        svg,
        r##"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="13" fill="#1f2328">
<rect width="100%" height="100%" fill="#fff"/>
<text x="16" y="24" font-size="15" font-weight="bold">How many times better than storetheindex, in the same run</text>
<text x="16" y="43" fill="#59636e">Faster, or smaller. A black tick marks the target.</text>"##,
        height = bottom + 30.0,
    )?;
    for times in DOUBLINGS.map(|doublings| 2f64.powi(doublings)) {
        let (at, label, below) = (x(times), amount(times, Unit::Times), bottom + 18.0);
        writeln!(
            svg,
            r##"<path d="M{at:.0} {TOP}V{bottom}" stroke="#d1d9e0"/>"##
        )?;
        writeln!(
            svg,
            r##"<text x="{at:.0}" y="{below}" text-anchor="middle" fill="#59636e">{label}</text>"##
        )?;
    }
    for (index, (name, better, target)) in (0..).zip(rows) {
        let top = TOP + ROW * f64::from(index);
        let (left, right, baseline) = (x(better).min(x(1.0)), x(better).max(x(1.0)), top + 19.0);
        let colour = if better >= target {
            "#2f81d6"
        } else {
            "#d1742f"
        };
        writeln!(
            svg,
            r#"<text x="{}" y="{baseline}" text-anchor="end">{}</text>"#,
            LABELS - 10.0,
            name.replace('`', "")
        )?;
        writeln!(
            svg,
            r#"<rect x="{left:.0}" y="{}" width="{:.0}" height="16" fill="{colour}"/>"#,
            top + 6.0,
            right - left
        )?;
        writeln!(
            svg,
            r##"<path d="M{:.0} {}v22" stroke="#000" stroke-width="2"/>"##,
            x(target),
            top + 3.0
        )?;
        writeln!(
            svg,
            r#"<text x="{:.0}" y="{baseline}">{}</text>"#,
            right.max(x(target)) + 6.0,
            amount(better, Unit::Times)
        )?;
    }
    Ok(svg + "</svg>\n")
}
