//! What the loader and the guest do, as events, and the writers that print them.
//!
//! A guest may end by `_exit`, a signal or `execve`, and its children share the output. So no
//! writer holds anything back or needs a closing step: each event is one call of `write`.

mod event;
mod filter;
mod html;
mod json;
mod name;
mod output;
mod perfetto;
pub(crate) mod prototypes;
mod summary;
mod text;

use std::io;

pub use event::{
    Bind, Call, Crossing, Event, EventKind, Exec, Exit, Fork, FoundBy, Load, Location, Name, Reloc,
    Return, Signal, Slot, SlotWrite, Syscall,
};
pub use filter::Filter;
pub use html::HtmlWriter;
pub use json::JsonWriter;
pub use output::Output;
pub use perfetto::PerfettoWriter;
pub use prototypes::Prototypes;
pub use summary::SummaryWriter;
pub use text::TextWriter;

bitflags::bitflags! {
    /// What to report beyond loads, bindings, changed slots and the life of processes.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Details: u32 {
        /// Each [`Call`] between objects, and its [`Return`].
        const CALLS = 1;
        /// Each [`Reloc`].
        const RELOCS = 1 << 1;
        /// Each [`Syscall`].
        const SYSCALLS = 1 << 2;
        /// Each GOT [`Slot`], as it starts out.
        const SLOTS = 1 << 3;
        /// The objects that were searched for each [`Bind`].
        const SEARCHES = 1 << 4;
        /// The instruction behind every [`SlotWrite`]. It slows all stores to the pages of GOTs.
        const WRITERS = 1 << 5;
    }
}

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
