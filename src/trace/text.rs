//! Events as lines for people.

use std::fmt::{self, Write as _};
use std::io::{self, Write};
use std::path::Path;

use super::{
    Bind, Call, Crossing, Event, EventKind, FoundBy, Load, Location, Observer, Reloc, Return,
    SlotWrite,
};
use crate::text::{Shown, base_name, bytes_of};

/// Writes each event as text, with one call of `write`.
/// The text is for people and may change; programs should read [`JsonWriter`](super::JsonWriter)'s.
#[derive(Debug)]
pub struct TextWriter<W> {
    output: W,
    is_coloured: bool,
    /// The first thread's lines need no label.
    first_thread: Option<u32>,
}

/// The values are the terminal's codes.
#[derive(Clone, Copy)]
enum Colour {
    Faint = 2,
    Red = 31,
    Green,
    Yellow,
    Blue,
    Magenta,
    Cyan,
}

/// An event in three columns, and lines to go below it.
#[derive(Default)]
struct Row {
    subject: String,
    objects: String,
    detail: String,
    notes: Vec<String>,
}

impl<W: Write> TextWriter<W> {
    /// A writer to `output`.
    pub fn new(output: W) -> Self {
        Self { output, is_coloured: false, first_thread: None }
    }

    /// Colours the text with a terminal's escape sequences.
    pub fn coloured(self, is_coloured: bool) -> Self {
        Self { is_coloured, ..self }
    }
}

impl<W: Write + Send> Observer for TextWriter<W> {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        let is_first = *self.first_thread.get_or_insert(event.tid) == event.tid;
        let label = if is_first { String::new() } else { format!("[pid {}] ", event.tid) };
        let (word, colour, row) = describe(&event.kind);
        let mut text = Cells { text: String::with_capacity(256), is_coloured: self.is_coloured };
        text.add(&label, None, 0);
        text.add(word, Some(colour), 8);
        if row.objects.is_empty() {
            text.add(&row.subject, None, 0);
        } else {
            text.add(&row.subject, None, 37);
            text.add(&row.objects, Some(colour), 27);
            text.add(&row.detail, Some(Colour::Faint), 0);
        }
        for note in &row.notes {
            text.add(&format!("\n{label}          "), None, 0);
            text.add(note, Some(Colour::Faint), 0);
        }
        text.add("\n", None, 0);
        self.output.write_all(text.text.as_bytes())
    }
}

struct Cells {
    text: String,
    is_coloured: bool,
}

impl Cells {
    /// Adds `cell`. Given a `width`, fills that with spaces, and adds at least one.
    fn add(&mut self, cell: &str, colour: Option<Colour>, width: usize) {
        match colour.filter(|_| self.is_coloured) {
            Some(colour) => self.text += &format!("\x1b[{}m{cell}\x1b[0m", colour as u8),
            None => self.text += cell,
        }
        if width > 0 {
            self.text += spaces(width.saturating_sub(cell.chars().count()).max(1));
        }
    }
}

/// So many spaces, up to 64.
fn spaces(count: usize) -> &'static str {
    const ALL: &str = "                                                                ";
    &ALL[..count.min(ALL.len())]
}

fn describe(kind: &EventKind) -> (&'static str, Colour, Row) {
    let line = |subject| Row { subject, ..Row::default() };
    match kind {
        EventKind::Load(load) => {
            let text =
                format!("{} at {:#010x} ({})", Shown::path(&load.object), load.base, reason(load));
            ("load", Colour::Blue, line(text))
        }
        EventKind::Unload(load) => (
            "unload",
            Colour::Blue,
            line(format!("{} from {:#010x}", Shown::path(&load.object), load.base)),
        ),
        EventKind::Bind(bind) => ("bind", Colour::Green, binding(bind)),
        EventKind::Slot(slot) => {
            let detail = format!("{:#010x}: {:#010x}  {}", slot.slot, slot.value, slot.kind);
            let objects = short(&slot.object).to_string();
            ("slot", Colour::Magenta, Row { objects, detail, ..line(slot.name.to_string()) })
        }
        EventKind::Reloc(reloc) => ("reloc", Colour::Magenta, relocation(reloc)),
        EventKind::Call(call) => ("call", Colour::Cyan, calling(call)),
        EventKind::Return(end) => ("return", Colour::Cyan, returning(end)),
        EventKind::SlotWrite(write) => ("write", Colour::Red, overwriting(write)),
        EventKind::Syscall(call) => ("syscall", Colour::Yellow, line(call.text.clone())),
        EventKind::Signal(taken) => {
            let fate = taken
                .handler
                .as_ref()
                .map_or("with no handler".into(), |at| format!("handled by {at}"));
            ("signal", Colour::Red, line(format!("{}, {fate}", taken.signal)))
        }
        EventKind::Fork(fork) => ("fork", Colour::Blue, line(format!("from pid {}", fork.parent))),
        EventKind::Exec(exec) => {
            let remark = if exec.host { " (the host's, and not traced)" } else { "" };
            ("exec", Colour::Blue, line(format!("{}{remark}", Shown::path(&exec.program))))
        }
        EventKind::Exit(exit) => {
            let status = exit.status.map(|status| format!("with status {status}"));
            let signal = exit.signal.as_ref().map(|signal| format!("by {signal}"));
            ("exit", Colour::Blue, line(status.or(signal).unwrap_or_default()))
        }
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

fn binding(bind: &Bind) -> Row {
    let version = bind.version.as_ref().map(|version| format!("@{version}")).unwrap_or_default();
    let when = bind.caller_at.as_ref().map_or("at load".into(), |at| {
        format!("lazily, called from {}", Within(at, Some(&bind.from)))
    });
    let mut notes = Vec::new();
    for object in &bind.searched {
        let outcome = match Some(object) == bind.to.as_ref() {
            true => "found",
            false if bind.shadowed.contains(object) => "passed over",
            false => "not there",
        };
        notes.push(format!("searched {}: {outcome}", Shown::path(object)));
    }
    if let Some((resolver, chosen)) = bind.ifunc.zip(bind.chosen.as_ref()) {
        notes.push(format!("an IFUNC: its resolver at {resolver:#010x} chose {chosen}"));
    }
    notes.extend(
        bind.shadowed
            .iter()
            .map(|object| format!("shadows the definition in {}", Shown::path(object))),
    );
    Row {
        subject: format!("{}{version}", bind.name()),
        objects: format!(
            "{} -> {}",
            short(&bind.from),
            bind.to.as_deref().map_or(Shown(b"nothing"), short)
        ),
        detail: format!(
            "slot {:#010x}: {:#010x} -> {:#010x}  {when}",
            bind.slot, bind.before, bind.after
        ),
        notes,
    }
}

fn relocation(reloc: &Reloc) -> Row {
    let symbol = reloc.demangled.as_deref().or(reloc.symbol.as_deref()).unwrap_or_default();
    let value_of = |word: &str| {
        let term = reloc.terms.iter().find(|(name, _)| name == word);
        term.map_or(word.into(), |(_, value)| format!("{value:#x}"))
    };
    let values: Vec<String> = reloc.formula.split(' ').map(value_of).collect();
    let sum = format!("{} = {}", reloc.formula, values.join(" "));
    let work = match reloc.action {
        "lazy" => format!("{sum}, until the first call"),
        "call" => format!("what the resolver at {sum} returned"),
        "copy" => format!("a copy of the bytes at {sum}"),
        "descriptor" => format!("a descriptor that yields {sum}"),
        "none" => "left alone".into(),
        _ => sum,
    };
    let provider = reloc.to.as_deref().map(|to| format!(" -> {}", short(to))).unwrap_or_default();
    Row {
        subject: format!("{:<15} {symbol}", reloc.kind),
        objects: format!("{}{provider}", short(&reloc.object)),
        detail: format!(
            "  at {:#010x}: {:#010x} -> {:#010x}  {work}",
            reloc.place, reloc.before, reloc.after
        ),
        notes: Vec::new(),
    }
}

/// The text of `parts`. Calls are many, and `format!` would grow each of their strings by steps.
fn roomy(parts: fmt::Arguments<'_>) -> String {
    let mut text = String::with_capacity(96);
    // Writing to a string cannot fail.
    let _ = text.write_fmt(parts);
    text
}

fn nested(crossing: &Crossing, detail: String) -> Row {
    Row {
        subject: roomy(format_args!("{}{}", spaces(2 * crossing.depth as usize), crossing.name)),
        objects: roomy(format_args!("{} -> {}", short(&crossing.from), short(&crossing.to))),
        detail,
        notes: Vec::new(),
    }
}

fn calling(call: &Call) -> Row {
    let origin = match call.tail {
        true => "a tail call".into(),
        false => roomy(format_args!("from {}", Within(&call.caller_at, Some(&call.crossing.from)))),
    };
    let mut row = nested(&call.crossing, origin);
    // A demangled name has brackets of its own.
    row.subject += if call.crossing.name.demangled.is_some() { " (" } else { "(" };
    row.subject += &call.args.join(", ");
    row.subject += if call.decoded { ")" } else { ", ?)" };
    row
}

fn returning(end: &Return) -> Row {
    let (micros, tenths) = (end.duration_ns / 1000, end.duration_ns / 100 % 10);
    let mut row = nested(&end.crossing, roomy(format_args!("{micros}.{tenths} µs")));
    match &end.result {
        Some(result) => row.subject.extend([" = ", result]),
        None if end.unwound => row.subject += " was unwound",
        None => {}
    }
    row
}

fn overwriting(write: &SlotWrite) -> Row {
    let writer = match &write.writer_at {
        Some(at) => format!("written by `{}` at {at}", write.instruction.as_deref().unwrap_or("?")),
        None => "written by a system call, or by an instruction that --writers would show".into(),
    };
    Row {
        subject: write.name.to_string(),
        objects: short(&write.object).to_string(),
        detail: format!(
            "slot {:#010x}: {:#010x} -> {:#010x}  now {}",
            write.slot, write.before, write.after, write.points_to
        ),
        notes: vec![writer],
    }
}

/// A place, without the name of its object if that is the one given.
struct Within<'a>(&'a Location, Option<&'a Path>);

impl fmt::Display for Within<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(Location { address, object, function, offset, file, line }, known) = self;
        let is_known = |object: &Path| known.map(Path::as_os_str) == Some(object.as_os_str());
        match (function, object) {
            (Some(function), Some(object)) if !is_known(object) => {
                write!(f, "{function}+{offset:#x} in {}", short(object))?
            }
            (Some(function), _) => write!(f, "{function}+{offset:#x}")?,
            (None, Some(object)) => write!(f, "{}+{offset:#x}", short(object))?,
            (None, None) => write!(f, "{address:#010x}")?,
        }
        file.iter().zip(line).try_for_each(|(file, line)| write!(f, " ({file}:{line})"))
    }
}

/// `main+0x1d in hello (hello.c:4)`, or as much of that as is known.
impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Within(self, None).fmt(f)
    }
}

pub(super) fn short(object: &Path) -> Shown<'_> {
    Shown(base_name(bytes_of(object)))
}
