//! What the loader does, as events, and the writers that print them.

mod event;
mod filter;
mod json;
mod text;

use std::io;

pub use event::{Bind, Event, EventKind, FoundBy, Load};
pub use filter::Filter;
pub use json::JsonWriter;
pub use text::TextWriter;

/// Something that is told of events as they happen. A closure will do.
pub trait Observer: Send {
    /// Takes one event. An error ends the run.
    fn event(&mut self, event: &Event) -> io::Result<()>;
}

impl<F: FnMut(&Event) -> io::Result<()> + Send> Observer for F {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        self(event)
    }
}
