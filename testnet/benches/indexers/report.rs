//! What was measured, as Markdown.

use std::fmt::{self, Display};

#[derive(Clone, Copy)]
pub(crate) enum Unit {
    PerSecond,
    Bytes,
    Seconds,
    Count,
    Times,
}

#[derive(Clone, Copy)]
pub(crate) enum Target {
    AtLeast(f64),
    AtMost(f64),
}

impl Target {
    fn describe(self, value: f64, unit: Unit) -> String {
        let (words, bound, met) = match self {
            Self::AtLeast(bound) => ("at least", bound, value >= bound),
            Self::AtMost(bound) => ("at most", bound, value <= bound),
        };
        format!(
            "{words} {}{}",
            amount(bound, unit),
            if met { "" } else { ": **missed**" }
        )
    }
}

/// One measure of both programs. The target is for Waymark's value divided by storetheindex's.
pub(crate) struct Comparison {
    pub(crate) name: String,
    unit: Unit,
    ours: f64,
    theirs: Option<f64>,
    pub(crate) target: Target,
}

impl Comparison {
    pub(crate) fn ratio(&self) -> Option<f64> {
        self.theirs.map(|theirs| self.ours / theirs)
    }
}

struct Figure {
    name: String,
    unit: Unit,
    value: f64,
    target: Option<Target>,
}

#[derive(Default)]
pub(crate) struct Report {
    pub(crate) comparisons: Vec<Comparison>,
    figures: Vec<Figure>,
    limits: Vec<Figure>,
}

impl Report {
    /// `values` are Waymark's, and then storetheindex's if it ran.
    pub(crate) fn compare(
        &mut self,
        name: impl Display,
        unit: Unit,
        values: impl IntoIterator<Item = f64>,
        target: Target,
    ) {
        let mut values = values.into_iter();
        let (ours, theirs) = (values.next().unwrap_or(f64::NAN), values.next());
        eprintln!(
            "{name}: {}",
            Vec::from_iter([ours].into_iter().chain(theirs).map(|it| amount(it, unit)))
                .join(" against ")
        );
        self.comparisons.push(Comparison {
            name: name.to_string(),
            unit,
            ours,
            theirs,
            target,
        });
    }

    /// A measure of Waymark alone.
    pub(crate) fn figure(
        &mut self,
        name: impl Display,
        unit: Unit,
        value: f64,
        target: Option<Target>,
    ) {
        self.figures.push(Figure::new(name, unit, value, target));
    }

    /// What the machine does with no indexer in the way.
    pub(crate) fn limit(&mut self, name: impl Display, unit: Unit, value: f64) {
        self.limits.push(Figure::new(name, unit, value, None));
    }
}

impl Figure {
    fn new(name: impl Display, unit: Unit, value: f64, target: Option<Target>) -> Self {
        eprintln!("{name}: {}", amount(value, unit));
        Self {
            name: name.to_string(),
            unit,
            value,
            target,
        }
    }
}

/// To three significant digits.
pub(crate) fn amount(value: f64, unit: Unit) -> String {
    let scales: &[(f64, &str)] = match unit {
        Unit::PerSecond => &[(1e6, " M/s"), (1e3, " k/s"), (1.0, "/s")],
        Unit::Bytes => &[(1e9, " GB"), (1e6, " MB"), (1e3, " KB"), (1.0, " B")],
        Unit::Seconds => &[(1.0, " s"), (1e-3, " ms"), (1e-6, " µs")],
        Unit::Count => &[(1e6, " M"), (1e3, " k"), (1.0, "")],
        Unit::Times => &[(1.0, "×")],
    };
    let (scale, suffix) = scales
        .iter()
        .find(|(scale, _)| value >= *scale)
        .unwrap_or(&scales[scales.len() - 1]);
    let value = value / scale;
    let decimals = [100.0, 10.0].iter().filter(|bound| value < **bound).count();
    let digits = format!("{value:.decimals$}");
    let digits = if decimals > 0 {
        digits.trim_end_matches('0').trim_end_matches('.')
    } else {
        &digits
    };
    format!("{digits}{suffix}")
}

impl Display for Report {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        writeln!(
            formatter,
            "| Measure | Waymark | storetheindex | Ratio | Target |\n|---|---|---|---|---|"
        )?;
        for row in &self.comparisons {
            let theirs = row
                .theirs
                .map(|theirs| amount(theirs, row.unit))
                .unwrap_or_default();
            let against = row.ratio().map(|ratio| {
                (
                    amount(ratio, Unit::Times),
                    row.target.describe(ratio, Unit::Times),
                )
            });
            let (ratio, target) = against.unwrap_or_default();
            writeln!(
                formatter,
                "| {} | {} | {theirs} | {ratio} | {target} |",
                row.name,
                amount(row.ours, row.unit)
            )?;
        }
        writeln!(
            formatter,
            "\n| Waymark alone | Value | Target |\n|---|---|---|"
        )?;
        for Figure {
            name,
            unit,
            value,
            target,
        } in &self.figures
        {
            let target = target
                .map(|target| target.describe(*value, *unit))
                .unwrap_or_default();
            writeln!(
                formatter,
                "| {name} | {} | {target} |",
                amount(*value, *unit)
            )?;
        }
        writeln!(formatter, "\n| The machine alone | Value |\n|---|---|")?;
        for Figure {
            name, unit, value, ..
        } in &self.limits
        {
            writeln!(formatter, "| {name} | {} |", amount(*value, *unit))?;
        }
        Ok(())
    }
}
