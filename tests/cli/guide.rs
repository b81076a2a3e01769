//! Runs the guide. A block of `sh` prints the block of `text` that follows it, or nothing.

use crate::harness::Folder;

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
