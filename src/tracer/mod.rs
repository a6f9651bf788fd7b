//! Following a running guest, and telling an observer.
//!
//! The linker reports its own work. The tracer adds names to the addresses in those events, and
//! learns from them where the [`slots`] are and which functions can be [`calls`]' targets. It
//! changes no byte of the guest: all that it sees, it sees through the CPU's watches.

mod arguments;
mod calls;
#[cfg(any(test, fuzzing))]
pub mod fuzz;
mod lines;
mod places;
mod slots;
mod stack;

use std::io;
use std::path::Path;

use jmpslot_syscalls::abi::Addr;
use jmpslot_syscalls::{Call, Delivered, Outcome, Task, host};

use crate::cpu::{Instruction, Touch};
use crate::error::Error;
use crate::loader::Loaded;
use crate::status::Status;
use crate::trace::{
    Details, Event, EventKind, Exec, Exit, Fork, Observer, Prototypes, Signal, SlotWrite, Syscall,
};
use calls::Calls;
use places::Places;
use slots::{Change, Slots};
pub use stack::CallStack;

/// How often all slots are compared, if the guest stops that often.
const COMPARISON_NS: u64 = 20_000_000;

/// The tracing of one process.
pub struct Tracer {
    observer: Box<dyn Observer>,
    details: Details,
    /// When the first program started, on the host's monotonic clock.
    epoch_ns: u64,
    compared_ns: u64,
    pid: Option<u32>,
    unpublished: Vec<EventKind>,
    places: Places,
    slots: Slots,
    calls: Option<Calls>,
}

impl Tracer {
    pub fn new(observer: Box<dyn Observer>, details: Details, prototypes: Prototypes) -> Self {
        let epoch_ns = host::monotonic_ns();
        Self {
            observer,
            details,
            epoch_ns,
            compared_ns: epoch_ns,
            pid: None,
            unpublished: Vec::new(),
            places: Places::default(),
            slots: Slots::new(details),
            calls: details.contains(Details::CALLS).then(|| Calls::new(prototypes)),
        }
    }

    /// Takes in what the linker has done. It comes before any look at the slots, so that the
    /// linker's stores are not taken for the guest's.
    pub fn catch_up(&mut self, pid: u32, image: &mut Loaded) {
        if let Some(parent) = self.pid.replace(pid).filter(|&known| known != pid) {
            self.unpublished.push(EventKind::Fork(Fork { parent }));
        }
        self.unpublished.append(&mut image.events);
        for event in image.linker.as_mut().map(|linker| linker.take_events()).unwrap_or_default() {
            self.learn(event, image);
        }
    }

    fn learn(&mut self, mut event: EventKind, image: &mut Loaded) {
        match &mut event {
            EventKind::Unload(_) => {
                self.places = Places::default();
                self.slots.forget_unloaded(image);
                self.calls.iter_mut().for_each(|calls| calls.forget_unloaded(image));
            }
            EventKind::Slot(slot) => {
                self.calls.iter_mut().for_each(|calls| calls.add_slot(slot, image));
                if !slot.is_in_got() {
                    return;
                }
                self.slots.add(slot, image);
                if !self.details.contains(Details::SLOTS) {
                    return;
                }
            }
            EventKind::Bind(bind) => {
                self.slots.accept(Addr(bind.slot), image);
                bind.caller_at =
                    bind.caller.map(|caller| self.places.of_return(Addr(caller), image));
                bind.chosen = bind.ifunc.map(|_| self.places.of(Addr(bind.after), image));
                if let Some(calls) = &mut self.calls {
                    calls.add_target(Addr(bind.slot), bind.name(), Addr(bind.after), image);
                }
            }
            _ => {}
        }
        self.unpublished.push(event);
    }

    /// Gives the observer all that it has not had.
    pub fn publish(&mut self, task: &Task) -> io::Result<()> {
        self.unpublished.drain(..).try_for_each(|kind| {
            let time_ns = host::monotonic_ns() - self.epoch_ns;
            self.observer.event(&Event { pid: task.pid(), tid: task.tid(), time_ns, kind })
        })
    }

    /// The guest has stopped, for whatever reason.
    pub fn on_pause(&mut self, image: &mut Loaded) {
        if host::monotonic_ns() - self.compared_ns > COMPARISON_NS {
            self.compare_slots(image);
        }
    }

    /// Reports each slot that has changed unseen.
    pub fn compare_slots(&mut self, image: &mut Loaded) {
        let changes = self.slots.changes(.., image);
        self.report_changes(changes, None, image);
        self.compared_ns = host::monotonic_ns();
    }

    /// Takes in the slots that a `vfork` child has changed. The child has reported them.
    pub fn adopt_slots(&mut self, image: &mut Loaded) {
        for Change { name, slot, after, .. } in self.slots.changes(.., image) {
            if let Some(calls) = &mut self.calls {
                calls.add_target(slot, name, after, image);
            }
        }
    }

    /// The guest has stored to watched memory.
    pub fn on_store(&mut self, touch: Touch, image: &mut Loaded) {
        let changes = self.slots.on_store(touch, image);
        self.report_changes(changes, Some(touch.by), image);
    }

    fn report_changes(&mut self, changes: Vec<Change>, writer: Option<Addr>, image: &mut Loaded) {
        for Change { name, object, slot, before, after } in changes {
            if let Some(calls) = &mut self.calls {
                calls.add_target(slot, name.clone(), after, image);
            }
            let instruction =
                writer.and_then(|writer| Instruction::at(&image.machine.memory, writer));
            self.unpublished.push(EventKind::SlotWrite(SlotWrite {
                name,
                object,
                slot: slot.0,
                before: before.0,
                after: after.0,
                points_to: self.places.of(after, image),
                writer: writer.map(|writer| writer.0),
                writer_at: writer.map(|writer| self.places.of(writer, image)),
                instruction: instruction.map(|instruction| instruction.to_string()),
            }));
        }
    }

    /// The CPU has come to a watched address.
    pub fn on_watched(&mut self, stack: &mut CallStack, image: &mut Loaded) {
        let Some(calls) = &mut self.calls else { return };
        if let Some(slot) = calls.on_watched(stack, &mut self.places, &mut self.unpublished, image)
        {
            let changes = self.slots.changes(slot..=slot, image);
            self.report_changes(changes, None, image);
        }
    }

    /// A system call that began at `start_ns` has ended.
    pub fn on_syscall(&mut self, call: Call, text: &str, outcome: &Outcome, start_ns: u64) {
        self.unpublished.push(EventKind::Syscall(Syscall {
            name: text.split('(').next().unwrap_or_default().into(),
            number: call.number,
            text: text.into(),
            result: if let Outcome::Return(value) = *outcome { Some(value) } else { None },
            duration_ns: host::monotonic_ns() - start_ns,
        }));
    }

    /// The thread is at the start of a signal's handler, or is about to die of it.
    pub fn on_signal(&mut self, delivered: Delivered, stack: &mut CallStack, image: &mut Loaded) {
        match (delivered.handler, &mut self.calls) {
            (None, _) => self.compare_slots(image),
            (Some(_), Some(calls)) => calls.on_handler(delivered.stack_bottom, stack, image),
            (Some(_), None) => {}
        }
        self.unpublished.push(EventKind::Signal(Signal {
            signal: delivered.signal.to_string(),
            code: delivered.code,
            handler: delivered.handler.map(|handler| self.places.of(handler, image)),
        }));
    }

    /// `program` is about to take the process over, on a new machine.
    pub fn on_exec(&mut self, program: &Path, stack: &mut CallStack) {
        *stack = CallStack::default();
        self.places = Places::default();
        self.slots = Slots::new(self.details);
        self.calls = self.calls.take().map(Calls::restart);
        self.unpublished.push(EventKind::Exec(Exec { program: program.into(), host: false }));
    }

    /// The host is about to be asked to run `program` in our place.
    pub fn on_host_exec(&mut self, program: &Path) {
        self.unpublished.push(EventKind::Exec(Exec { program: program.into(), host: true }));
    }

    /// The process is ending.
    pub fn on_exit(&mut self, ending: &Result<Status, Error>, image: &mut Loaded) {
        self.compare_slots(image);
        let (status, signal) = match ending {
            Ok(Status::Exited(status)) => (Some(*status), None),
            Ok(Status::Killed(crash)) => (None, Some(crash.signal.to_string())),
            Ok(Status::TimedOut(_)) => (Some(crate::status::Timeout::EXIT_STATUS), None),
            Err(error) => (Some(error.exit_status()), None),
        };
        self.unpublished.push(EventKind::Exit(Exit { status, signal }));
    }
}
