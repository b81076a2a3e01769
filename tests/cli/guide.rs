//! Runs the guide. A block of `sh` prints the block of `text` that follows it, or nothing.

use crate::harness::{Folder, assert_holds};

#[test]
fn each_walk_through_prints_what_it_shows() {
    let sections = Vec::from_iter(include_str!("../../docs/guide.md").split("\n## ").skip(1));
    assert_eq!(sections.len(), 5);
    for section in sections {
        let folder = Folder::new();
        let mut blocks = section.split("```").skip(1).step_by(2).peekable();
        assert!(blocks.peek().is_some());
        while let Some(block) = blocks.next() {
            let Some(commands) = block.strip_prefix("sh\n") else { continue };
            let shown = blocks.next_if(|it| it.starts_with("text\n")).map_or("", |it| &it[5..]);
            let printed = folder.shell(&format!("exec 2>&1\n{commands}")).stdout;
            assert_eq!(String::from_utf8_lossy(&printed), shown, "{commands}");
        }
    }
}

#[test]
fn the_nightly_script_reports_a_card_that_has_ruined_its_sets() {
    let (_, script) = include_str!("../../docs/guide.md").split_once("cd /mnt/card\n").unwrap();
    let (script, _) = script.split_once("```").unwrap();
    // The downloads are in place already.
    let script = format!("set -e\ncurl() {{ :; }}\n{script}");
    let folder = Folder::new();
    folder.write("hosts.gz", crate::published::gzip("0.0.0.0 ads.example\n"));
    folder.write("rules.txt", "||banner.example^\n");
    folder.write("allowed.txt", "");
    folder.shell(&script).ok();
    for set in ["hosts.set", "rules.set", "blocked.set"] {
        folder.zero_pages(set, |page| page % 2 == 0);
        let night = folder.shell(&script);
        assert!(!night.succeeded());
        assert_holds(&String::from_utf8_lossy(&night.stdout), &[&format!("{set}: damaged")]);
    }
    folder.shell(&script).ok();
}
