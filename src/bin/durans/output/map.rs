//! Where a file is damaged: its pages gathered into tiles, and those drawn for a terminal.

use super::units::{count, size};
use clap::builder::styling::{AnsiColor, Style};
use durans::report::PageState;

pub const PAGE_BYTES: u64 = 4096;

/// How one state of a page is named and drawn.
pub struct Look {
    pub state: PageState,
    pub name: &'static str,
    /// From a palette that colour-blind readers can tell apart.
    pub fill: &'static str,
    /// From little of a tile to all of it.
    glyphs: &'static [char],
    colour: AnsiColor,
}

/// From best to worst.
#[rustfmt::skip]
pub static LOOKS: [Look; 5] = [
    Look { state: PageState::Healthy, name: "healthy", fill: "#dde3e9", glyphs: &['·'], colour: AnsiColor::Green },
    Look { state: PageState::Noisy, name: "noisy", fill: "#e69f00", glyphs: &['~'], colour: AnsiColor::Yellow },
    Look { state: PageState::Lost, name: "lost", fill: "#0072b2", glyphs: &['░', '▒', '▓', '█'], colour: AnsiColor::Blue },
    Look { state: PageState::Forged, name: "forged", fill: "#cc79a7", glyphs: &['F'], colour: AnsiColor::Magenta },
    Look { state: PageState::Unrecoverable, name: "unrecoverable", fill: "#b3180c", glyphs: &['X'], colour: AnsiColor::Red },
];

/// Neighbouring pages, drawn as one.
pub struct Tile {
    /// That of its worst page, so that one bad page in a large file still shows.
    pub look: &'static Look,
    /// The share of its pages that are in that state.
    pub share: f64,
}

pub struct Map {
    pub tiles: Vec<Tile>,
    pub pages_per_tile: u64,
}

impl Map {
    /// At most `most` tiles, each of a power of two of pages, so that offsets are round.
    pub fn new(pages: &[PageState], most: usize) -> Map {
        let pages_per_tile = pages.len().div_ceil(most).next_power_of_two();
        let tile = |pages: &[PageState]| {
            let look = LOOKS.iter().rfind(|look| pages.contains(&look.state)).unwrap_or(&LOOKS[0]);
            let alike = pages.iter().filter(|&&state| state == look.state).count();
            Tile { look, share: alike as f64 / pages.len() as f64 }
        };
        Map {
            tiles: pages.chunks(pages_per_tile).map(tile).collect(),
            pages_per_tile: pages_per_tile as u64,
        }
    }

    /// Where in the file a tile starts.
    pub fn offset(&self, tile: usize) -> String {
        size(tile as u64 * self.pages_per_tile * PAGE_BYTES)
    }
}

/// A map of up to eight lines, and its legend.
pub fn for_terminal(pages: &[PageState]) -> String {
    const COLUMNS: usize = 64;
    let plain = std::env::var_os("NO_COLOR").is_some_and(|set| !set.is_empty())
        || std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    let paint = |look: &Look, glyphs: &[char]| {
        let style = if plain { Style::new() } else { look.colour.on_default() };
        format!("{style}{}{style:#}", String::from_iter(glyphs))
    };
    let map = Map::new(pages, 8 * COLUMNS);
    let mut text = String::new();
    for (row, tiles) in map.tiles.chunks(COLUMNS).enumerate() {
        text += &format!("  {:>10}  ", map.offset(row * COLUMNS));
        for Tile { look, share } in tiles {
            let shade = (share * (look.glyphs.len() - 1) as f64) as usize;
            text += &paint(look, &look.glyphs[shade..=shade]);
        }
        text += "\n";
    }
    text += &" ".repeat(14);
    for look in LOOKS.iter().filter(|look| pages.contains(&look.state)) {
        text += &format!("{} {}  ", paint(look, look.glyphs), look.name);
    }
    text + &format!("({} a mark)\n", count(map.pages_per_tile, "page"))
}
