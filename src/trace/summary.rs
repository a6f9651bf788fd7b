//! Counts and times of calls, and the imports that were never called.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write as _;
use std::io::{self, Write};
use std::path::PathBuf;

use super::text::short;
use super::{Crossing, Event, EventKind, FoundBy, Observer};

/// Writes a table for each program of each process, when it ends. It needs
/// [`Details::CALLS`](super::Details::CALLS) and [`Details::SLOTS`](super::Details::SLOTS).
#[derive(Debug)]
pub struct SummaryWriter<W> {
    output: W,
    program: PathBuf,
    /// By function and provider.
    totals: BTreeMap<(String, PathBuf), Total>,
    /// By importer.
    uncalled: BTreeMap<PathBuf, BTreeSet<String>>,
    called: BTreeSet<(PathBuf, String)>,
}

#[derive(Debug, Default)]
struct Total {
    calls: u64,
    ended: u64,
    time_ns: u64,
}

impl<W: Write> SummaryWriter<W> {
    /// A writer to `output`.
    pub fn new(output: W) -> Self {
        let (program, totals, uncalled, called) = Default::default();
        Self { output, program, totals, uncalled, called }
    }

    fn total(&mut self, crossing: &Crossing) -> &mut Total {
        self.totals.entry((crossing.name.to_string(), crossing.to.clone())).or_default()
    }

    fn clear(&mut self) {
        (self.totals, self.uncalled, self.called) = Default::default();
    }

    fn table(&self, pid: u32) -> Result<String, std::fmt::Error> {
        let mut rows: Vec<_> = self.totals.iter().filter(|(_, total)| total.calls > 0).collect();
        rows.sort_by_key(|(_, total)| Reverse((total.time_ns, total.calls)));
        let mut text = format!("Calls in {} (pid {pid})\n", short(&self.program));
        writeln!(
            text,
            "{:>10} {:>12} {:>10}  {:<24} function",
            "calls", "total ms", "µs each", "object"
        )?;
        for &((name, object), &Total { calls, ended, time_ns }) in &rows {
            let micros = time_ns as f64 / 1e3;
            let (all, each) = match ended {
                0 => ("-".into(), "-".into()),
                _ => (format!("{:.3}", micros / 1e3), format!("{:.1}", micros / ended as f64)),
            };
            writeln!(text, "{calls:>10} {all:>12} {each:>10}  {:<24} {name}", short(object))?;
        }
        writeln!(text, "{:>10} in all", rows.iter().map(|(_, total)| total.calls).sum::<u64>())?;
        for (object, names) in self.uncalled.iter().filter(|(_, names)| !names.is_empty()) {
            writeln!(text, "Never called by {}:", short(object))?;
            names.iter().try_for_each(|name| writeln!(text, "    {name}"))?;
        }
        Ok(text)
    }
}

impl<W: Write + Send> Observer for SummaryWriter<W> {
    fn event(&mut self, event: &Event) -> io::Result<()> {
        match &event.kind {
            EventKind::Load(load) if load.found_by == FoundBy::Program => {
                self.program = load.object.clone()
            }
            EventKind::Slot(slot) if slot.function && slot.imported => {
                // An object may be loaded again, after some of its imports have been called.
                let import = (slot.object.clone(), slot.name.to_string());
                let is_new = !self.called.contains(&import);
                self.uncalled.entry(import.0).or_default().extend(is_new.then_some(import.1));
            }
            EventKind::Call(call) => {
                let Crossing { name, from, .. } = &call.crossing;
                self.total(&call.crossing).calls += 1;
                if self.uncalled.get_mut(from).is_some_and(|names| names.remove(&name.to_string()))
                {
                    self.called.insert((from.clone(), name.to_string()));
                }
            }
            EventKind::Return(end) => {
                let total = self.total(&end.crossing);
                total.ended += 1;
                total.time_ns = total.time_ns.saturating_add(end.duration_ns);
            }
            EventKind::Fork(_) => self.clear(),
            EventKind::Exec(_) | EventKind::Exit(_) => {
                let table = self.table(event.pid).map_err(io::Error::other)?;
                self.clear();
                self.output.write_all(table.as_bytes())?;
            }
            _ => {}
        }
        Ok(())
    }
}
