//! Events as JSON lines. docs/tracing.md has the schema.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::{Serialize, Serializer};

use super::{Event, EventKind, FoundBy, Observer};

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
    kind: &'a EventKind,
    pid: u32,
    tid: u32,
    time_ns: u64,
    schema: u32,
}

impl<W: Write + Send> Observer for JsonWriter<W> {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        let Event { pid, tid, time_ns, ref kind } = *event;
        self.0.write_all(
            (to_json(&Line { kind, pid, tid, time_ns, schema: SCHEMA })? + "\n").as_bytes(),
        )
    }
}

/// JSON with no character that a terminal or a browser would act on. Those occur only in strings.
pub(super) fn to_json(value: &impl Serialize) -> io::Result<String> {
    let json = serde_json::to_string(value)?;
    let mut safe = String::with_capacity(json.len() + 1);
    let mut copied = 0;
    for (at, active) in
        json.char_indices().filter(|(_, it)| matches!(it, '<' | '\u{7f}'..='\u{9f}'))
    {
        safe += &json[copied..at];
        safe += &format!("\\u{:04x}", u32::from(active));
        copied = at + active.len_utf8();
    }
    Ok(safe + &json[copied..])
}

impl Serialize for FoundBy {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.serialize_str(self.name())
    }
}

#[derive(Serialize)]
struct Hex(#[serde(serialize_with = "hex")] u32);

pub(super) fn hex<S: Serializer>(value: &u32, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&format!("{value:#010x}"))
}

pub(super) fn optional_hex<S: Serializer>(value: &Option<u32>, to: S) -> Result<S::Ok, S::Error> {
    value.map(Hex).serialize(to)
}

pub(super) fn hex_map<S: Serializer>(pairs: &[(String, u32)], to: S) -> Result<S::Ok, S::Error> {
    to.collect_map(pairs.iter().map(|(name, value)| (name, Hex(*value))))
}

pub(super) fn path<S: Serializer>(path: &Path, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_str(&path.to_string_lossy())
}

pub(super) fn optional_path<S: Serializer>(
    path: &Option<PathBuf>,
    to: S,
) -> Result<S::Ok, S::Error> {
    path.as_deref().map(Path::to_string_lossy).serialize(to)
}

pub(super) fn paths<S: Serializer>(paths: &[PathBuf], to: S) -> Result<S::Ok, S::Error> {
    to.collect_seq(paths.iter().map(|path| path.to_string_lossy()))
}
