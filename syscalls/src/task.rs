//! A guest thread, and the state that it shares with the others of its process.
//!
//! Each guest thread is a host thread, but only one has the turn at a time, and it gives that up
//! only in [`crate::Guest::blocking`]. So a handler is atomic up to its first wait.
//!
//! This is the one module that uses those above it, and only for the types of its fields.

use std::ffi::OsString;
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::abi::process::{Personality, Resource, Rlimit64};
use crate::abi::{Addr, Signal};
use crate::fs::descriptors::Descriptors;
use crate::ipc::memory::Attachments;
use crate::paths::Paths;
use crate::process::clone::VforkParent;
use crate::process::futex::Waiters;
use crate::process::limits::Limits;
use crate::process::threads::Threads;
use crate::process::tls::TlsSlots;
use crate::sandbox::children::Children;
use crate::signal::Signals;
use crate::signal::deliver::Delivery;

/// A system call as the guest made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call {
    /// `eax`
    pub number: u32,
    /// `ebx`, `ecx`, `edx`, `esi`, `edi` and `ebp`
    pub args: [u32; 6],
}

/// What the machine is to do after a system call.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// Put this in `eax` and continue.
    Return(u32),
    /// Continue: the registers are already set.
    Resume,
    /// End this thread. Others go on.
    ExitThread,
    /// End the process with this status.
    Exit(u8),
    /// Replace the program, or put an error in `eax` if that cannot be done.
    Exec(Exec),
}

/// The arguments of `execve`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Exec {
    /// The guest's path to an executable regular file.
    pub path: PathBuf,
    /// The arguments, from `argv[0]`.
    pub args: Vec<OsString>,
    /// The environment, as `NAME=value`.
    pub env: Vec<OsString>,
}

/// The program that a process runs.
#[derive(Clone, Debug, Default)]
pub struct ProgramImage {
    /// Its canonical guest path.
    pub path: PathBuf,
    /// Its path as given to `execve`.
    pub name: OsString,
    /// Whether every readable mapping is to be executable.
    pub reads_imply_exec: bool,
    /// The first stack pointer.
    pub stack: Addr,
    /// The strings of the arguments.
    pub args: Range<Addr>,
    /// The strings of the environment.
    pub env: Range<Addr>,
    /// The auxiliary vector, with its end marker.
    pub auxv: Vec<u8>,
}

/// An exception that a guest instruction raised.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fault {
    /// The signal that Linux sends for it.
    pub signal: Signal,
    /// `si_code`
    pub code: i32,
    /// `si_addr`
    pub address: Addr,
    /// The CPU's exception number.
    pub trap: u32,
    /// The CPU's error code.
    pub error: u32,
}

/// State that the threads of a process share. No guard may be held across a blocking call.
#[derive(Debug, Default)]
pub(crate) struct Shared<T>(Mutex<T>);

impl<T> Shared<T> {
    pub fn new(value: T) -> Self {
        Self(Mutex::new(value))
    }

    pub fn lock(&self) -> MutexGuard<'_, T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Only the thread that has the turn locks any of this, so `fork` finds it all unlocked.
pub(crate) struct Process {
    pub paths: Paths,
    pub descriptors: Shared<Descriptors>,
    pub attachments: Shared<Attachments>,
    pub limits: Shared<Limits>,
    pub image: Shared<ProgramImage>,
    pub threads: Shared<Threads>,
    pub futexes: Shared<Waiters>,
    pub children: Shared<Children>,
    pub vfork_parent: Shared<Option<VforkParent>>,
}

/// One guest thread.
pub struct Task {
    pub(crate) process: Arc<Process>,
    pub(crate) signals: Arc<Signals>,
    pub(crate) pid: u32,
    pub(crate) tid: u32,
    pub(crate) personality: Personality,
    pub(crate) tls: TlsSlots,
    pub(crate) delivery: Delivery,
    /// One bit for each CPU that it asked to run on.
    pub(crate) affinity: u64,
}

impl Task {
    /// The process id.
    pub fn pid(&self) -> u32 {
        self.pid
    }

    /// The thread id.
    pub fn tid(&self) -> u32 {
        self.tid
    }

    /// The id and name of each thread of the process, the oldest first.
    pub fn thread_names(&self) -> Vec<(u32, Vec<u8>)> {
        let mut threads = self.process.threads.lock();
        threads.ids().into_iter().map(|tid| (tid, threads.get(tid).name.bytes().into())).collect()
    }

    /// The program that the process runs.
    pub fn program_image(&self) -> ProgramImage {
        self.process.image.lock().clone()
    }

    /// The soft value of `RLIMIT_STACK`. No limit is `u64::MAX`.
    pub fn stack_limit(&self) -> u64 {
        self.soft_limit(Resource::STACK)
    }

    /// Whether every readable mapping is executable.
    pub fn reads_imply_exec(&self) -> bool {
        self.personality.contains(Personality::READ_IMPLIES_EXEC)
    }

    /// The canonical guest path of the program.
    pub fn program_path(&self) -> PathBuf {
        self.process.image.lock().path.clone()
    }

    /// The soft value of a limit. No limit is `u64::MAX`.
    pub(crate) fn soft_limit(&self, resource: Resource) -> u64 {
        self.process.limits.lock().get(resource).map_or(Rlimit64::INFINITY, |limit| limit.rlim_cur)
    }
}
