//! Events as lines for people.

use std::io::{self, Write};
use std::path::Path;

use super::{Bind, Event, EventKind, FoundBy, Load, Observer};
use crate::text::{Shown, base_name, bytes_of};

/// Writes each event as one line of text, with one call of `write`.
/// The text is for people and may change; programs should read [`JsonWriter`](super::JsonWriter)'s.
#[derive(Debug)]
pub struct TextWriter<W> {
    output: W,
    /// The first thread's lines need no label.
    first_thread: Option<u32>,
}

impl<W: Write> TextWriter<W> {
    /// A writer to `output`.
    pub fn new(output: W) -> Self {
        Self { output, first_thread: None }
    }
}

impl<W: Write + Send> Observer for TextWriter<W> {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        let is_first = *self.first_thread.get_or_insert(event.tid) == event.tid;
        let label = if is_first { String::new() } else { format!("[pid {}] ", event.tid) };
        let text = match &event.kind {
            EventKind::Load(load) => format!(
                "load    {} at {:#010x} ({})",
                Shown::path(&load.object),
                load.base,
                reason(load)
            ),
            EventKind::Unload(load) => {
                format!("unload  {} from {:#010x}", Shown::path(&load.object), load.base)
            }
            EventKind::Bind(bind) => binding(bind),
        };
        self.output.write_all(format!("{label}{text}\n").as_bytes())
    }
}

fn reason(load: &Load) -> String {
    let place = match load.found_by {
        FoundBy::Program => return "the program".into(),
        FoundBy::Interpreter => return "its interpreter".into(),
        FoundBy::Preload => return "preloaded".into(),
        FoundBy::Path => "its path",
        FoundBy::Rpath => "RPATH",
        FoundBy::LibraryPath => "LD_LIBRARY_PATH",
        FoundBy::Runpath => "RUNPATH",
        FoundBy::Cache => "ld.so.cache",
        FoundBy::Config => "the system's list",
        FoundBy::Default => "the default path",
    };
    let wanted = load.needed_by.as_deref().map(|object| format!("for {}, ", short(object)));
    format!("{}found by {place}", wanted.unwrap_or_default())
}

fn binding(bind: &Bind) -> String {
    let symbol = bind
        .version
        .iter()
        .fold(bind.symbol.clone(), |symbol, version| format!("{symbol}@{version}"));
    let objects =
        format!("{} -> {}", short(&bind.from), bind.to.as_deref().map_or(Shown(b"nothing"), short));
    let when = bind
        .caller
        .map_or("at load".into(), |caller| format!("lazily, called from {caller:#010x}"));
    format!(
        "bind    {symbol:<28} {objects:<26} slot {:#010x}: {:#010x} -> {:#010x}  {when}",
        bind.slot, bind.before, bind.after
    )
}

fn short(object: &Path) -> Shown<'_> {
    Shown(base_name(bytes_of(object)))
}
