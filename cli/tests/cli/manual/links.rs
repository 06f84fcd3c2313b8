//! Links and their anchors.

use super::page::Page;

/// The anchor that GitHub gives a heading.
fn anchor(heading: &str) -> String {
    let kept = heading.chars().filter(|c| c.is_alphanumeric() || matches!(c, ' ' | '-' | '_'));
    kept.collect::<String>().to_lowercase().replace(' ', "-")
}

#[test]
fn every_link_leads_somewhere_and_every_page_is_linked() {
    let pages = Page::all();
    let (mut broken, mut linked) = (Vec::new(), vec![pages[0].path.clone()]);
    for page in &pages {
        for link in page.links.iter().filter(|link| !link.contains("://")) {
            let (file, part) = link.split_once('#').unwrap_or((link, ""));
            let file = if file.is_empty() { &page.name } else { file };
            let target = page.path.with_file_name(file).canonicalize().ok();
            let there = pages.iter().find(|other| Some(&other.path) == target.as_ref());
            let has_part = |there: &Page| there.headings.iter().any(|h| anchor(h) == part);
            if target.is_none() || !(part.is_empty() || there.is_some_and(has_part)) {
                broken.push(format!("{}: {link}", page.name));
            }
            linked.extend(target.filter(|target| *target != page.path));
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
    for page in &pages {
        assert!(linked.contains(&page.path), "no other page links to {}", page.name);
    }
}
