//! Events as JSON lines. docs/tracing.md has the schema.

use std::borrow::Cow;
use std::io::{self, Write};
use std::path::Path;

use serde::Serialize;

use super::{Event, EventKind, Load, Observer};

/// It rises only if a field is removed or changes its meaning.
const SCHEMA: u32 = 1;

/// Writes each event as one line of JSON, with one call of `write`.
#[derive(Debug)]
pub struct JsonWriter<W>(W);

impl<W: Write> JsonWriter<W> {
    /// A writer to `output`.
    pub fn new(output: W) -> Self {
        Self(output)
    }
}

#[derive(Serialize)]
struct Line<'a> {
    #[serde(flatten)]
    fields: Fields<'a>,
    pid: u32,
    tid: u32,
    time_ns: u64,
    schema: u32,
}

#[derive(Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Fields<'a> {
    Load(ObjectFields<'a>),
    Unload(ObjectFields<'a>),
    Bind {
        symbol: &'a str,
        version: Option<&'a str>,
        from: Cow<'a, str>,
        to: Option<Cow<'a, str>>,
        lazy: bool,
        slot: Hex,
        before: Hex,
        after: Hex,
        caller: Option<Hex>,
    },
}

#[derive(Serialize)]
struct ObjectFields<'a> {
    object: Cow<'a, str>,
    base: Hex,
    needed_by: Option<Cow<'a, str>>,
    found_by: &'static str,
}

struct Hex(u32);

impl Serialize for Hex {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{:#010x}", self.0))
    }
}

impl<'a> From<&'a Load> for ObjectFields<'a> {
    fn from(load: &'a Load) -> Self {
        Self {
            object: load.object.to_string_lossy(),
            base: Hex(load.base),
            needed_by: load.needed_by.as_deref().map(Path::to_string_lossy),
            found_by: load.found_by.name(),
        }
    }
}

impl<W: Write + Send> Observer for JsonWriter<W> {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        let fields = match &event.kind {
            EventKind::Load(load) => Fields::Load(load.into()),
            EventKind::Unload(load) => Fields::Unload(load.into()),
            EventKind::Bind(bind) => Fields::Bind {
                symbol: &bind.symbol,
                version: bind.version.as_deref(),
                from: bind.from.to_string_lossy(),
                to: bind.to.as_deref().map(Path::to_string_lossy),
                lazy: bind.lazy,
                slot: Hex(bind.slot),
                before: Hex(bind.before),
                after: Hex(bind.after),
                caller: bind.caller.map(Hex),
            },
        };
        let mut line = serde_json::to_vec(&Line {
            fields,
            pid: event.pid,
            tid: event.tid,
            time_ns: event.time_ns,
            schema: SCHEMA,
        })?;
        line.push(b'\n');
        self.0.write_all(&line)
    }
}
