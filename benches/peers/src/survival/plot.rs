//! The survival counts as an SVG: a row for each store, and a stacked bar for each rate.

use super::{Counts, Outcome, SERIES};
use anyhow::Result;
use std::fmt::Write;

const MARGIN: usize = 20;
const LEFT: usize = 126;
const TOP: usize = 136;
const COLUMN: usize = 33;
const GUTTER: usize = 20;
const BAR: usize = 36;
const ROW: usize = BAR + 10;

/// The least height of a share that is not zero.
const SLIVER: f64 = 2.0;

/// The plot brings its own background, so it reads on any page, whichever scheme the viewer has.
const STYLE: &str = "\
text{font:12px system-ui,-apple-system,'Segoe UI',Helvetica,Arial,sans-serif;fill:#1f2328}\
.card{fill:#fff;stroke:#d1d9e0}.note{fill:#59636e;font-size:11px}.strong{font-weight:600}\
.mid{text-anchor:middle}.limit{stroke:#1f2328;stroke-dasharray:3 2}\
.right{fill:#2f7ed8}.error{fill:#d5dae0}.wrong{fill:#d1242f}.crash{fill:#f0b429}\
@media(prefers-color-scheme:dark){text{fill:#f0f6fc}.card{fill:#0d1117;stroke:#3d444d}\
.note{fill:#9198a1}.limit{stroke:#f0f6fc}.right{fill:#3d8be6}.error{fill:#3d444d}\
.wrong{fill:#f85149}}";

const LEGEND: [(&str, &str, usize); 4] = [
    ("right", "right answer", 0),
    ("error", "error, or did not open", 110),
    ("crash", "crash or hang", 275),
    ("wrong", "wrong answer, with no error", 395),
];

pub fn draw(outcomes: &[Outcome], method: &str) -> Result<String> {
    let columns: usize = SERIES.iter().map(|series| series.rates.len()).sum();
    let width = LEFT + columns * COLUMN + (SERIES.len() - 1) * GUTTER + MARGIN;
    let bottom = TOP + outcomes.len() * ROW;
    let height = bottom + 44;
    let title = "What each store answers from damaged files";
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" \
         width=\"{width}\" height=\"{height}\" role=\"img\">\n<title>{title}</title>\n\
         <style>{STYLE}</style>\n\
         <rect class=\"card\" x=\".5\" y=\".5\" width=\"{}\" height=\"{}\" rx=\"6\"/>\n\
         <text x=\"{MARGIN}\" y=\"32\" class=\"strong\" style=\"font-size:17px\">{title}</text>\n",
        width - 1,
        height - 1
    );
    for (class, label, offset) in LEGEND {
        rect(&mut svg, class, (MARGIN + offset, 47.0), (12, 12.0))?;
        text(&mut svg, "", (MARGIN + offset + 17, 57), label)?;
    }
    for (row, outcome) in outcomes.iter().enumerate() {
        let y = TOP + row * ROW;
        text(&mut svg, "strong", (MARGIN, y + 15), outcome.name)?;
        text(&mut svg, "note", (MARGIN, y + 30), &format!("{:.2}× on disk", outcome.size))?;
    }

    let (mut left, mut place) = (LEFT, 0);
    for series in &SERIES {
        text(&mut svg, "strong", (left + 2, TOP - 46), series.rates[0].kind())?;
        let limit = left + series.promised * COLUMN;
        let (from, to) = (TOP - 38, TOP + BAR + 5);
        writeln!(svg, r#"<path class="limit" d="M{limit} {from}V{to}"/>"#)?;
        let label = r#"class="note" text-anchor="end">durans promises"#;
        writeln!(svg, r#"<text x="{}" y="{}" {label}</text>"#, limit - 5, TOP - 27)?;
        for damage in series.rates {
            text(&mut svg, "note mid", (left + COLUMN / 2, TOP - 8), &damage.rate())?;
            for (row, outcome) in outcomes.iter().enumerate() {
                bar(&mut svg, left + 2, TOP + row * ROW, outcome.counts[place])?;
            }
            (left, place) = (left + COLUMN, place + 1);
        }
        left += GUTTER;
    }
    let note = format!("{method} A share above zero is drawn at least {SLIVER} pixels high.");
    text(&mut svg, "note", (MARGIN, bottom + 12), &note)?;
    let note = "redb-checked verifies its whole file when it opens. \
                coordinode is coordinode-lsm-tree with Reed-Solomon 8 + 4.";
    text(&mut svg, "note", (MARGIN, bottom + 28), note)?;
    Ok(svg + "</svg>\n")
}

/// Stacks the shares in the order of the legend, from the bottom up.
fn bar(svg: &mut String, x: usize, top: usize, counts: Counts) -> std::fmt::Result {
    let parts = [counts.right, counts.error, counts.crash, counts.wrong];
    let heights = parts.map(|count| match count {
        0 => 0.0,
        _ => (count as f64 / counts.total() as f64 * BAR as f64).max(SLIVER),
    });
    // The tallest share gives up the room that the slivers take.
    let excess = heights.iter().sum::<f64>() - BAR as f64;
    let tallest = (0..4).max_by_key(|&part| parts[part]);
    let mut y = (top + BAR) as f64;
    for part in (0..4).filter(|&part| parts[part] > 0) {
        let height = heights[part] - if Some(part) == tallest { excess } else { 0.0 };
        y -= height;
        rect(svg, LEGEND[part].0, (x, y), (COLUMN - 4, height))?;
    }
    Ok(())
}

fn rect(
    svg: &mut String,
    class: &str,
    (x, y): (usize, f64),
    (w, h): (usize, f64),
) -> std::fmt::Result {
    writeln!(svg, r#"<rect class="{class}" x="{x}" y="{y:.1}" width="{w}" height="{h:.1}"/>"#)
}

/// `words` are this program's own, and hold no markup.
fn text(svg: &mut String, class: &str, (x, y): (usize, usize), words: &str) -> std::fmt::Result {
    writeln!(svg, r#"<text class="{class}" x="{x}" y="{y}">{words}</text>"#)
}
