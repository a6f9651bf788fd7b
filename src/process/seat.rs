//! A thread's hold on the process, which it has only during its turn.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use super::turn::Table;
use super::{Ending, Process};
use crate::cpu::Context;

/// How long a thread that has been blocked lets another run. It is short, so that one which
/// makes many calls is not starved by one which makes none.
pub const AFTER_BLOCKING: Duration = Duration::from_micros(100);

pub type SharedTable = Arc<Table<Box<Process>, Ending>>;

/// It dereferences to the process.
pub struct Seat {
    pub tid: u32,
    pub table: SharedTable,
    process: Option<Box<Process>>,
}

impl Seat {
    /// The seat of a process's first thread, which has the turn.
    pub fn first(tid: u32, table: SharedTable, process: Process) -> Self {
        Self { tid, table, process: Some(Box::new(process)) }
    }

    /// A seat for a new thread, which is to start in `context`.
    pub fn add(&mut self, tid: u32, context: Context) -> Self {
        self.parked.insert(tid, context);
        Self { tid, table: self.table.clone(), process: None }
    }

    /// Waits for the turn. The CPU keeps a thread's registers until another needs it.
    pub fn sit(&mut self, patience: Duration) {
        let (tid, process) = (self.tid, self.process.insert(self.table.take(patience)));
        if let Some(context) = process.parked.remove(&tid) {
            let old = process.image.machine.cpu.switch(context);
            if let Some(resident) = process.resident.replace(tid) {
                process.parked.insert(resident, old);
            }
        }
    }

    /// Lets other threads run during `wait`.
    pub fn stand_aside(&mut self, patience: Duration, wait: &mut dyn FnMut()) {
        if self.parked.is_empty() {
            return wait();
        }
        self.process.take().into_iter().for_each(|process| self.table.put(process));
        wait();
        self.sit(patience);
    }

    /// Gives up the turn for good.
    pub fn leave(mut self) {
        self.resident = None;
        self.process.take().into_iter().for_each(|process| self.table.put(process));
    }

    /// Makes this the process's only thread, under a new id.
    pub fn become_only(&mut self, tid: u32) {
        self.parked.clear();
        (self.tid, self.resident) = (tid, Some(tid));
    }
}

impl Deref for Seat {
    type Target = Process;

    fn deref(&self) -> &Process {
        self.process.as_ref().expect("a thread uses the process only during its turn")
    }
}

impl DerefMut for Seat {
    fn deref_mut(&mut self) -> &mut Process {
        self.process.as_mut().expect("a thread uses the process only during its turn")
    }
}
