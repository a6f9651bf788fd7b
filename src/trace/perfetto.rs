//! Events in the JSON form of the Trace Event Format, which Perfetto opens.

use std::io::{self, Write};

use serde::Serialize;

use super::json::to_json;
use super::text::short;
use super::{Event, EventKind, FoundBy, Observer, Output};

/// Writes calls and system calls as slices, and all else as instants.
///
/// A file is a whole JSON array after every event. On a stream the array is left open, which the
/// format allows.
#[derive(Debug)]
pub struct PerfettoWriter(Output);

#[derive(Serialize)]
struct Record<A> {
    name: String,
    #[serde(rename = "ph")]
    phase: char,
    /// In microseconds, as is the duration.
    ts: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    dur: Option<f64>,
    pid: u32,
    tid: u32,
    args: A,
}

#[derive(Serialize)]
struct Label {
    name: String,
}

impl PerfettoWriter {
    /// Starts the array.
    pub fn new(mut output: Output) -> io::Result<Self> {
        output.keep_closed_by(b"]\n")?;
        // With a first element in place, every process can start each of its own with a comma.
        output.write_all(
            b"[{\"name\":\"jmpslot\",\"ph\":\"M\",\"ts\":0,\"pid\":0,\"tid\":0,\"args\":{}}\n",
        )?;
        Ok(Self(output))
    }

    fn write(&mut self, record: &Record<impl Serialize>) -> io::Result<()> {
        self.0.write_all(format!(",{}\n", to_json(record)?).as_bytes())
    }
}

impl Observer for PerfettoWriter {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        let Event { pid, tid, time_ns, ref kind } = *event;
        let micros = |ns: u64| ns as f64 / 1000.0;
        let (mut ts, mut dur) = (micros(time_ns), None);
        let (phase, name) = match kind {
            EventKind::Call(call) => ('B', call.crossing.name.to_string()),
            EventKind::Return(end) => ('E', end.crossing.name.to_string()),
            EventKind::Syscall(call) => {
                (ts, dur) = (
                    micros(time_ns.saturating_sub(call.duration_ns)),
                    Some(micros(call.duration_ns)),
                );
                ('X', format!("syscall {}", call.name))
            }
            EventKind::Load(load) => ('i', format!("load {}", short(&load.object))),
            EventKind::Unload(load) => ('i', format!("unload {}", short(&load.object))),
            EventKind::Bind(bind) => ('i', format!("bind {}", bind.name())),
            EventKind::Slot(slot) => ('i', format!("slot {}", slot.name)),
            EventKind::Reloc(reloc) => ('i', reloc.kind.clone()),
            EventKind::SlotWrite(write) => ('i', format!("slot_write {}", write.name)),
            EventKind::Signal(signal) => ('i', signal.signal.clone()),
            EventKind::Fork(_) => ('i', "fork".into()),
            EventKind::Exec(exec) => ('i', format!("exec {}", short(&exec.program))),
            EventKind::Exit(_) => ('i', "exit".into()),
        };
        if let EventKind::Load(load) = kind
            && load.found_by == FoundBy::Program
        {
            let args = Label { name: short(&load.object).to_string() };
            self.write(&Record {
                name: "process_name".into(),
                phase: 'M',
                ts,
                dur,
                pid,
                tid,
                args,
            })?;
        }
        self.write(&Record { name, phase, ts, dur, pid, tid, args: kind })
    }
}
