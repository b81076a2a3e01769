//! Collects samples, and prints their medians as tables.

/// One thing that is measured. Less is always better.
#[derive(Clone, Copy, PartialEq)]
pub struct Metric {
    pub label: &'static str,
    pub unit: &'static str,
}

pub const fn metric(label: &'static str, unit: &'static str) -> Metric {
    Metric { label, unit }
}

#[derive(Default)]
pub struct Report {
    samples: Vec<(Metric, &'static str, f64)>,
    printed: usize,
}

impl Report {
    pub fn add(&mut self, metric: Metric, who: &'static str, sample: f64) {
        self.samples.push((metric, who, sample));
    }

    pub fn median(&self, metric: Metric, who: &str) -> Option<f64> {
        let matching = self.samples.iter().filter(|sample| (sample.0, sample.1) == (metric, who));
        let mut values: Vec<f64> = matching.map(|sample| sample.2).collect();
        (!values.is_empty()).then(|| quantile(&mut values, 0.5))
    }

    /// Everyone who has a figure for `metric`, with its median.
    pub fn medians(&self, metric: Metric) -> impl Iterator<Item = (&'static str, f64)> {
        let names = distinct(self.samples.iter().map(|sample| sample.1));
        names.into_iter().filter_map(move |who| Some((who, self.median(metric, who)?)))
    }

    /// Prints what was added since the last table: a row for each metric, a column for each name.
    pub fn print(&mut self, title: &str, note: &str) {
        let new = &self.samples[self.printed..];
        let names = distinct(new.iter().map(|sample| sample.1));
        println!("\n### {title}\n");
        header(&[&[""], &names[..]].concat());
        for metric in distinct(new.iter().map(|sample| sample.0)) {
            let cell = |who: &&str| self.median(metric, who).map_or(String::new(), figure);
            let cells: Vec<String> = names.iter().map(cell).collect();
            println!("| {}, {} | {} |", metric.label, metric.unit, cells.join(" | "));
        }
        println!("\n{note}");
        self.skip();
    }

    /// Keeps what was added so far out of later tables.
    pub fn skip(&mut self) {
        self.printed = self.samples.len();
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
