//! Collects samples, and prints them as tables. A run's figure is the median of its samples, and
//! a cell is the median of the runs' figures, with their range.

use crate::stores::OURS;

/// The name for figures that belong to no contender. They go under the table.
pub const MACHINE: &str = "the machine";

/// One thing that is measured.
#[derive(Clone, Copy, PartialEq)]
pub struct Metric {
    pub label: &'static str,
    pub unit: &'static str,
    /// A cost, of which less is better. Anything else describes the conditions, and has no ratio.
    cost: bool,
}

pub const fn metric(label: &'static str, unit: &'static str) -> Metric {
    Metric { label, unit, cost: true }
}

pub const fn condition(label: &'static str, unit: &'static str) -> Metric {
    Metric { label, unit, cost: false }
}

struct Sample {
    run: u64,
    metric: Metric,
    who: &'static str,
    value: f64,
}

/// A figure from each run that has one, in the order of the runs.
pub struct Figures(Vec<(u64, f64)>);

impl Figures {
    fn of(figures: impl Iterator<Item = (u64, f64)>) -> Option<Figures> {
        Some(Figures(figures.collect())).filter(|figures| !figures.0.is_empty())
    }

    fn quantile(&self, share: f64) -> f64 {
        quantile(&mut self.0.iter().map(|figure| figure.1).collect::<Vec<_>>(), share)
    }

    /// Divides run by run, since the machine's speed drifts between runs.
    pub fn over(&self, divisors: &Figures) -> Option<Figures> {
        Figures::of(self.0.iter().filter_map(|&(run, value)| {
            let divisor = divisors.0.iter().find(|divisor| divisor.0 == run)?.1;
            (divisor > 0.0).then(|| (run, value / divisor))
        }))
    }

    /// The median and `unit`, then the range if the runs differ.
    pub fn show(&self, unit: &str) -> String {
        let [least, median, most] = [0.0, 0.5, 1.0].map(|share| figure(self.quantile(share)));
        match least == most {
            true => format!("{median}{unit}"),
            false => format!("{median}{unit} ({least}–{most})"),
        }
    }
}

#[derive(Default)]
pub struct Report {
    samples: Vec<Sample>,
    run: u64,
    printed: usize,
    caption: Option<(String, String)>,
}

impl Report {
    /// Counts what is added from now on towards this run.
    pub fn start_run(&mut self, run: u64) {
        self.run = run;
    }

    pub fn add(&mut self, metric: Metric, who: &'static str, value: f64) {
        self.samples.push(Sample { run: self.run, metric, who, value });
    }

    /// The median of the present run.
    pub fn median(&self, metric: Metric, who: &str) -> Option<f64> {
        self.median_in(self.run, metric, who)
    }

    fn median_in(&self, run: u64, metric: Metric, who: &str) -> Option<f64> {
        let matching =
            self.samples.iter().filter(|s| (s.run, s.metric, s.who) == (run, metric, who));
        let mut values: Vec<f64> = matching.map(|sample| sample.value).collect();
        (!values.is_empty()).then(|| quantile(&mut values, 0.5))
    }

    pub fn figures(&self, metric: Metric, who: &str) -> Option<Figures> {
        let runs = distinct(self.samples.iter().map(|sample| sample.run)).into_iter();
        Figures::of(runs.filter_map(|run| Some((run, self.median_in(run, metric, who)?))))
    }

    /// Sets the words above and below the next table.
    pub fn caption(&mut self, title: &str, note: &str) {
        self.caption = Some((title.to_owned(), note.to_owned()));
    }

    /// Prints what was added since the last table, if it was given a caption: a row for each
    /// metric and a column for each name, and then the same as ratios.
    pub fn print(&mut self) {
        let start = std::mem::replace(&mut self.printed, self.samples.len());
        let Some((title, note)) = self.caption.take() else { return };
        let new = &self.samples[start..];
        let names = distinct(new.iter().map(|sample| sample.who).filter(|&who| who != MACHINE));
        let metrics = distinct(new.iter().map(|sample| sample.metric));

        println!("\n## {title}\n");
        let label = |metric: Metric| format!("{}, {}", metric.label, metric.unit);
        table("", &names, &metrics, label, |metric, who| self.figures(metric, who));
        print!("\n{note}");
        for &metric in &metrics {
            if let Some(figures) = self.figures(metric, MACHINE) {
                print!(" {}: {}.", metric.label, figures.show(&format!(" {}", metric.unit)));
            }
        }
        println!();

        let peers: Vec<&str> = names.into_iter().filter(|&who| who != OURS).collect();
        if !peers.is_empty() {
            println!();
            let costs: Vec<Metric> = metrics.into_iter().filter(|metric| metric.cost).collect();
            let ratio =
                |metric, who: &str| self.figures(metric, who)?.over(&self.figures(metric, OURS)?);
            table("Peer ÷ durans", &peers, &costs, |metric| metric.label.to_owned(), ratio);
        }
    }
}

/// Prints a table, without its empty rows.
fn table(
    corner: &str,
    names: &[&str],
    metrics: &[Metric],
    label: impl Fn(Metric) -> String,
    figures: impl Fn(Metric, &str) -> Option<Figures>,
) {
    header(&[&[corner], names].concat());
    for &metric in metrics {
        let cell = |who: &&str| figures(metric, who).map_or(String::new(), |cell| cell.show(""));
        let cells: Vec<String> = names.iter().map(cell).collect();
        if cells.iter().any(|cell| !cell.is_empty()) {
            println!("| {} | {} |", label(metric), cells.join(" | "));
        }
    }
}

/// Starts a table whose first column is words, and whose others are figures.
pub fn header(columns: &[&str]) {
    println!("| {} |\n|---|{}", columns.join(" | "), "--:|".repeat(columns.len() - 1));
}

fn distinct<T: PartialEq>(items: impl Iterator<Item = T>) -> Vec<T> {
    items.fold(Vec::new(), |mut seen, item| {
        if !seen.contains(&item) {
            seen.push(item);
        }
        seen
    })
}

/// Interpolates between the nearest two of `values`, which must not be empty.
pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    let place = (values.len() - 1) as f64 * share;
    let (below, above) = (values[place as usize], values[place.ceil() as usize]);
    below + (above - below) * place.fract()
}

/// About three significant digits.
pub fn figure(value: f64) -> String {
    match value {
        ..9.995 => format!("{value:.2}"),
        9.995..99.95 => format!("{value:.1}"),
        _ => grouped(value.round() as u64),
    }
}

pub fn grouped(number: u64) -> String {
    match number {
        0..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ratios_are_taken_within_each_run() {
        let (mut report, time) = (Report::default(), metric("Time", "ns"));
        for (run, ours, theirs) in [(0, 1.0, 4.0), (1, 2.0, 2.0), (2, 4.0, 12.0)] {
            report.start_run(run);
            [ours, 99.0, ours].into_iter().for_each(|sample| report.add(time, OURS, sample));
            report.add(time, "peer", theirs);
        }
        let [ours, theirs] = [OURS, "peer"].map(|who| report.figures(time, who).unwrap());
        assert_eq!(ours.show(" ns"), "2.00 ns (1.00–4.00)");
        assert_eq!(theirs.over(&ours).unwrap().show("×"), "3.00× (1.00–4.00)");
    }
}
