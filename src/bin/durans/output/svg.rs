//! The damage map as a picture: a panel a file, with its pages and its margin.

use super::map::{LOOKS, Map};
use super::units::{count, number, percent};
use crate::escape::inert;
use crate::status::Status;
use durans::report::Report;

const WIDTH: usize = 900;
const EDGE: usize = 24;
/// Where the tiles and the gauge start: to their left are the labels.
const LEFT: usize = 108;
const SPAN: usize = 768;
const TRACK: &str = LOOKS[0].fill;
const LOSS: &str = LOOKS[2].fill;
const RUIN: &str = LOOKS[4].fill;

/// One file of a picture.
pub struct Panel<'a> {
    pub name: String,
    pub status: Status,
    pub verdict: String,
    /// Absent for a file that cannot be opened, or is not made of pages.
    pub report: Option<&'a Report>,
    pub margin: String,
}

pub fn draw(title: &str, (status, verdict): (Status, &str), panels: &[Panel]) -> String {
    let mut canvas = Canvas { body: String::new(), y: 38 };
    canvas.text(EDGE, "title", &shortened(title, 64));
    canvas.y += 24;
    canvas.text(EDGE, class(status), verdict);
    // A store may have hundreds of healthy files, which get a line each.
    let (listed, drawn): (Vec<_>, Vec<_>) =
        panels.iter().partition(|panel| panel.status == Status::Done && panel.name != title);
    for panel in drawn {
        if panel.name != title {
            canvas.y += 40;
            canvas.text(EDGE, "name", &shortened(&panel.name, 80));
            canvas.y += 20;
            canvas.text(EDGE, class(panel.status), &shortened(&panel.verdict, 110));
        }
        if let Some(report) = panel.report {
            canvas.pages(report, if panels.len() == 1 { 4096 } else { 1024 });
            canvas.gauge(report, &panel.margin);
        }
    }
    if !listed.is_empty() {
        canvas.y += 40;
        canvas.text(EDGE, "name", &count(listed.len() as u64, "healthy file"));
    }
    for panel in listed {
        canvas.y += 20;
        let margin = panel.report.map_or(String::new(), |_| format!(": {}", panel.margin));
        canvas.text(EDGE, "", &(shortened(&panel.name, 56) + &margin));
    }
    let height = canvas.y + EDGE;
    let body = canvas.body;
    let title = xml(title);
    format!(
        r##"<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" viewBox="0 0 {WIDTH} {height}" role="img">
<title>Damage map of {title}</title>
<style>
text {{ font: 14px system-ui, sans-serif; fill: #1c2530 }}
.title {{ font-size: 20px; font-weight: 600 }}
.name {{ font-weight: 600 }}
.note, .label {{ font-size: 12px; fill: #55616e }}
.label {{ text-anchor: end }}
.lost {{ font-weight: 600; fill: {RUIN} }}
</style>
<rect width="{WIDTH}" height="{height}" fill="#ffffff"/>
{body}</svg>
"##
    )
}

fn class(status: Status) -> &'static str {
    if status == Status::Lost { "lost" } else { "" }
}

/// Draws from the top down: `y` is the baseline of the line at hand.
struct Canvas {
    body: String,
    y: usize,
}

impl Canvas {
    fn text(&mut self, x: usize, class: &str, text: &str) {
        self.body +=
            &format!("<text x=\"{x}\" y=\"{}\" class=\"{class}\">{}</text>\n", self.y, xml(text));
    }

    /// A box that stands on the baseline.
    fn rect(&mut self, x: usize, (width, height): (usize, usize), fill: &str, opacity: f64) {
        let y = self.y + 1 - height;
        self.body += &format!(
            "<rect x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" fill=\"{fill}\" opacity=\"{opacity:.2}\"/>\n"
        );
    }

    fn pages(&mut self, report: &Report, most_tiles: usize) {
        let map = Map::new(&report.pages, most_tiles);
        let columns = if map.tiles.len() > 1024 { 128 } else { 64 };
        let pitch = SPAN / columns;
        self.y += 16;
        for (row, tiles) in map.tiles.chunks(columns).enumerate() {
            self.y += 12;
            if row % 4 == 0 {
                self.text(LEFT - 10, "label", &map.offset(row * columns));
            }
            for (column, tile) in tiles.iter().enumerate() {
                self.rect(
                    LEFT + column * pitch,
                    (pitch - 1, 11),
                    tile.look.fill,
                    0.4 + 0.6 * tile.share,
                );
            }
        }
        self.y += 24;
        let mut x = LEFT;
        for look in &LOOKS {
            let entry = format!("{} {}", number(report.count(look.state)), look.name);
            self.rect(x, (11, 11), look.fill, 1.0);
            self.text(x + 16, "note", &entry);
            x += 40 + 7 * entry.len();
        }
        self.y += 18;
        let scale = match map.pages_per_tile {
            1 => "A tile is one page of 4 KiB.".into(),
            pages => format!(
                "A tile is {} of 4 KiB, in the colour of the worst: the deeper, the more of them.",
                count(pages, "page")
            ),
        };
        self.text(LEFT, "note", &scale);
    }

    /// The loss in the worst plane, beside the loss that the profile is rated for.
    fn gauge(&mut self, report: &Report, margin: &str) {
        let full = (2.0 * report.rated_loss).max(report.worst_loss).max(f64::MIN_POSITIVE);
        let reach = |share: f64| (share / full * SPAN as f64).ceil() as usize;
        let fill = if report.is_recoverable() { LOSS } else { RUIN };
        let rated = LEFT + reach(report.rated_loss);
        self.y += 34;
        self.text(
            rated + 8,
            "note",
            &format!("rated for {} of pages lost at random", percent(report.rated_loss)),
        );
        self.y += 20;
        self.text(LEFT - 10, "label", "worst plane");
        self.rect(LEFT, (SPAN, 14), TRACK, 1.0);
        self.rect(LEFT, (reach(report.worst_loss), 14), fill, 1.0);
        self.rect(rated - 1, (2, 32), "#1c2530", 1.0);
        self.y += 24;
        self.text(LEFT - 10, "label", "margin");
        self.text(
            LEFT,
            "",
            &format!("{margin} (the worst plane has lost {})", percent(report.worst_loss)),
        );
    }
}

/// `text` with its middle left out if it has more than `most` characters.
fn shortened(text: &str, most: usize) -> String {
    let mut chars: Vec<char> = inert(text, &[]).chars().collect();
    if chars.len() > most {
        chars.splice(most / 3..chars.len() - most * 2 / 3, ['…']);
    }
    String::from_iter(chars)
}

fn xml(text: &str) -> String {
    inert(text, &[]).replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}
