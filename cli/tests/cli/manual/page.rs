//! The parts of a Markdown page that can be checked.

use std::path::PathBuf;

use pulldown_cmark::{CodeBlockKind, Event, Options, Parser, Tag, TagEnd};

use crate::shell::manual;

#[derive(Default)]
pub(super) struct Page {
    pub(super) path: PathBuf,
    /// The file's name.
    pub(super) name: String,
    /// What follows each opening fence, and the code.
    pub(super) blocks: Vec<(String, String)>,
    /// Code within a line.
    pub(super) spans: Vec<String>,
    pub(super) links: Vec<String>,
    pub(super) headings: Vec<String>,
}

impl Page {
    /// The README first.
    pub(super) fn all() -> Vec<Self> {
        let docs = std::fs::read_dir(manual().join("docs")).unwrap();
        let docs = docs.map(|entry| entry.unwrap().path());
        let docs = docs.filter(|path| path.extension().is_some_and(|end| end == "md"));
        [manual().join("README.md")].into_iter().chain(docs).map(Self::read).collect()
    }

    fn read(path: PathBuf) -> Self {
        let source = std::fs::read_to_string(&path).unwrap();
        let name = path.file_name().unwrap().to_string_lossy().into();
        let mut page = Self { path: path.canonicalize().unwrap(), name, ..Self::default() };
        let (mut fence, mut text) = (String::new(), String::new());
        for event in Parser::new_ext(&source, Options::ENABLE_TABLES) {
            match event {
                Event::Start(Tag::CodeBlock(kind)) => {
                    fence = match kind {
                        CodeBlockKind::Fenced(words) => words.into_string(),
                        CodeBlockKind::Indented => String::new(),
                    };
                    text.clear();
                }
                Event::Start(Tag::Heading { .. }) => text.clear(),
                Event::Start(Tag::Link { dest_url, .. } | Tag::Image { dest_url, .. }) => {
                    page.links.push(dest_url.into_string());
                }
                Event::Text(more) => text += &more,
                Event::Code(code) => {
                    text += &code;
                    page.spans.push(code.into_string());
                }
                Event::End(TagEnd::CodeBlock) => page.blocks.push((fence.clone(), text.clone())),
                Event::End(TagEnd::Heading(_)) => page.headings.push(text.clone()),
                _ => {}
            }
        }
        page
    }
}
