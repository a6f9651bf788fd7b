//! Events as one page that needs no other file.
//!
//! The page ends by opening a `<plaintext>` element, which nothing can close. The events follow as
//! JSON lines, so the file is whole after each, and no name can become markup.

use std::io::{self, Write};

use super::{Event, JsonWriter, Observer};

/// Writes a page with the graph of objects, a timeline and each object's GOT. The tables need
/// [`Details::SLOTS`](super::Details::SLOTS).
#[derive(Debug)]
pub struct HtmlWriter<W>(JsonWriter<W>);

impl<W: Write> HtmlWriter<W> {
    /// Writes all of the page but its events.
    pub fn new(mut output: W) -> io::Result<Self> {
        let page = include_str!("page/page.html")
            .replace("/* page.css */", include_str!("page/page.css"))
            .replace("/* page.js */", include_str!("page/page.js"));
        output.write_all(page.as_bytes())?;
        Ok(Self(JsonWriter::new(output)))
    }
}

impl<W: Write + Send> Observer for HtmlWriter<W> {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        self.0.event(event)
    }
}
