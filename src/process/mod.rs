//! A guest process: its threads, and the loop in which each runs the CPU and serves what stops it.
//!
//! Each guest thread is a host thread and each guest process a host process. The threads share
//! one CPU and take [`turn`]s on it.

pub mod debug;
mod dump;
mod exec;
mod faults;
mod guest;
mod limit;
mod paused;
mod script;
mod seat;
mod supervisor;
mod thread;
mod turn;

use std::collections::HashMap;
use std::path::PathBuf;
use std::time::Duration;

use jmpslot_syscalls::Task;

use crate::cpu::Context;
use crate::crash::core_file::CoreName;
use crate::deadline::Deadline;
use crate::error::{Error, Problem};
use crate::loader::{Loaded, Settings};
use crate::status::Status;
use crate::trace::{Details, Observer, Prototypes};
use crate::tracer::Tracer;
use debug::{Control, Debugger};
pub use exec::{Failure, Invocation, LinkerVariables, prepare};
pub use paused::Paused;
use seat::Seat;
pub use supervisor::{Order, Supervisor};
use thread::Thread;
use turn::Table;

/// How to run programs, beyond how to load them. It holds across `fork` and `execve`.
#[derive(Default)]
pub struct Options {
    /// What to add to each program's environment.
    pub variables: LinkerVariables,
    /// What core files are called, if any are to be written.
    pub core_files: Option<CoreName>,
    /// The first value of `RLIMIT_STACK`, in place of the host's.
    pub stack_size: Option<u64>,
    /// Whether to log system calls.
    pub strace: bool,
    /// Who sees the events.
    pub observer: Option<Box<dyn Observer>>,
    /// Who is shown each stop of the CPU.
    pub supervisor: Option<Box<dyn Supervisor>>,
    /// Who stops and examines the process.
    pub debugger: Option<Box<dyn Debugger>>,
    /// Which events the observer wants.
    pub details: Details,
    /// The user's additions to the built-in prototypes.
    pub prototypes: Prototypes,
    /// The length of the time limit, for when it starts again.
    pub timeout: Option<Duration>,
    /// Whether the host process exists only for this guest.
    pub owns_process: bool,
}

type Ending = Result<Status, Error>;

/// What the threads share.
pub struct Process {
    image: Loaded,
    /// The program's path, for reports.
    program: PathBuf,
    settings: Settings,
    options: Options,
    tracer: Option<Tracer>,
    debug: Option<Control>,
    /// Whether the guest forked this host process.
    is_child: bool,
    /// The thread whose registers the CPU holds, and those of all the others.
    resident: Option<u32>,
    parked: HashMap<u32, Context>,
}

/// Runs a program to its end.
pub fn run(invocation: Invocation, settings: Settings, options: Options) -> Ending {
    let is_supervised = options.supervisor.is_some();
    let ending = start(invocation, settings, options).and_then(|it| it.live().await_end());
    if is_supervised { ending } else { limit::settle(ending) }
}

/// Loads a program, and gives its first thread.
fn start(
    invocation: Invocation,
    settings: Settings,
    mut options: Options,
) -> Result<Thread, Error> {
    let prototypes = std::mem::take(&mut options.prototypes);
    let tracer =
        options.observer.take().map(|observer| Tracer::new(observer, options.details, prototypes));
    let task = Task::new(settings.files.paths.clone());
    let mut task =
        task.map_err(|error| Problem::Host("set up the guest's process".into(), error))?;
    options.stack_size.inspect(|&bytes| task.set_stack_limit(bytes));
    let started = exec::load(invocation, &task, &settings, &options.variables)
        .map_err(exec::Failure::into_error)?;
    task.begin_program(started.description);
    let debug = options.debugger.take().map(|it| Control::attach(it, &task)).transpose()?;
    if options.owns_process {
        task.own_process();
    }
    let (mut image, program, tid) = (started.image, started.path, task.tid());
    if let Some(supervisor) = &mut options.supervisor {
        supervisor.begin(&program, &settings, &mut image)?;
    }
    image.machine.memory.block().guard(task.attention());
    // The wait for a debugger does not count.
    let deadline =
        if debug.is_some() { Deadline::after(options.timeout) } else { settings.deadline };
    let process = Process {
        image,
        program,
        settings,
        options,
        tracer,
        debug,
        is_child: false,
        resident: Some(tid),
        parked: HashMap::new(),
    };
    let seat = Seat::first(tid, Table::new(task.attention()), process);
    let mut thread = Thread::new(task, seat);
    thread.set_deadline(deadline);
    Ok(thread)
}

impl Process {
    /// Lets the tracer, if there is one, take note of something, and tells the observer all that is new.
    fn trace(
        &mut self,
        task: &Task,
        note: impl FnOnce(&mut Tracer, &mut Loaded),
    ) -> Result<(), Error> {
        let Some(tracer) = &mut self.tracer else { return Ok(()) };
        tracer.catch_up(task.pid(), &mut self.image);
        note(tracer, &mut self.image);
        tracer.publish(task).map_err(|error| Problem::Host("write the trace".into(), error).into())
    }
}
