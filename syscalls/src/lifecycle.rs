//! The life of a task, as the machine drives it: its start, its programs, calls and signals, and
//! its end.

use std::io;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::abi::process::Personality;
use crate::abi::{Errno, Text};
use crate::fs::descriptors::Descriptors;
use crate::guest::Guest;
use crate::handler::Context;
use crate::paths::Paths;
use crate::process::limits::Limits;
use crate::process::threads::Threads;
use crate::process::tls::TlsSlots;
use crate::signal::Signals;
use crate::signal::deliver::Delivery;
use crate::strace::PendingLine;
use crate::task::{Call, Exec, Fault, Outcome, Process, ProgramImage, Shared, Task};
use crate::{host, process, signal, table};

impl Task {
    /// The first thread of a process. It inherits the host's signal mask, ignored signals, and
    /// the descriptors that are not close-on-exec: in a sandbox, only the standard three.
    pub fn new(paths: Paths) -> io::Result<Self> {
        let pid = std::process::id();
        let process = Process {
            paths,
            limits: Shared::new(Limits::inherit()),
            descriptors: Shared::new(Descriptors::inherit()?),
            attachments: Shared::default(),
            image: Shared::default(),
            threads: Shared::new(Threads::new(pid)),
            futexes: Shared::default(),
            children: Shared::default(),
            vfork_parent: Shared::default(),
        };
        if process.paths.sandbox().is_some() {
            process.descriptors.lock().close_range(3..=u32::MAX);
        }
        host::family::found()?;
        Ok(Self {
            process: Arc::new(process),
            signals: Signals::inherit(pid)?,
            pid,
            tid: pid,
            personality: Personality::empty(),
            tls: TlsSlots::default(),
            delivery: Delivery::default(),
            affinity: u64::MAX,
        })
    }

    /// Hands the host process over to the guest. We give up our own copies of the inherited
    /// descriptors, all but standard error, so that the guest's `close` really closes a pipe; and
    /// signals sent to the process become the guest's.
    pub fn own_process(&mut self) {
        host::fs::release_inherited();
        self.signals.lock().own_host(self.tid);
    }

    /// To be called first by the host thread of a task that [`Guest::spawn`] was given.
    pub fn begin_thread(&mut self) {
        self.signals.lock().adopt_thread(self.tid);
    }

    /// Starts a program: at first, and for `execve` after [`Self::leave_program`].
    pub fn begin_program(&mut self, image: ProgramImage) {
        let file_name = Path::new(&image.name).file_name().unwrap_or_default();
        let mut threads = self.process.threads.lock();
        *threads = Threads::new(self.pid);
        threads.get(self.pid).name = Text::new(file_name.as_bytes());
        self.signals.lock().reset_for_exec(self.tid, self.pid);
        self.tid = self.pid;
        self.personality.set(Personality::READ_IMPLIES_EXEC, image.reads_imply_exec);
        self.tls = TlsSlots::default();
        self.delivery = Delivery::default();
        self.process.descriptors.lock().close_for_exec();
        self.process.attachments.lock().forget_all();
        *self.process.image.lock() = image;
    }

    /// Gives up the address space, because the process ends or has passed the point of no
    /// return of `execve`. It releases robust locks and the parent of a `vfork`.
    pub fn leave_program(&mut self, guest: &mut dyn Guest) {
        process::exit::leave_memory(&mut Context { task: self, guest });
    }

    /// Ends the other threads, and waits until they have gone.
    pub fn end_other_threads(&mut self, guest: &mut dyn Guest) {
        process::exit::end_other_threads(&mut Context { task: self, guest });
    }

    /// Whether another thread has called [`Self::end_other_threads`]. If so, drop this task.
    pub fn is_dismissed(&self) -> bool {
        self.process.threads.lock().survivor.is_some_and(|tid| tid != self.tid)
    }

    /// Closes what the guest has open, in a host process that outlives it.
    pub fn end_process(&mut self) {
        self.process.descriptors.lock().close_all();
        self.process.attachments.lock().forget_all();
    }

    /// Makes a system call.
    #[inline]
    pub fn syscall(&mut self, guest: &mut dyn Guest, call: Call) -> Outcome {
        let cx = &mut Context { task: self, guest };
        let result = table::dispatch(cx, call);
        signal::deliver::end_call(cx, call.number, result)
    }

    /// Starts the `--strace` line of a call that is about to be made.
    pub fn describe(&self, guest: &dyn Guest, call: Call) -> PendingLine {
        PendingLine::new(guest, call)
    }

    /// Set when a signal is due: stop the CPU, clear it, and call [`Self::deliver_signal`].
    pub fn attention(&self) -> &'static AtomicBool {
        self.signals.attention
    }

    /// Acts on the next pending signal, and returns it. With none, restarts a call that was
    /// interrupted. To be called until it returns `None`: once each call's result is in `eax`,
    /// whenever [`Self::attention`] is set, and whenever this thread has waited for its turn.
    pub fn deliver_signal(&mut self, guest: &mut dyn Guest) -> Option<signal::Delivered> {
        signal::deliver::next(&mut Context { task: self, guest })
    }

    /// Raises the signal for an exception, even if it is blocked or ignored.
    pub fn fault(&mut self, fault: Fault) {
        signal::deliver::force(self, fault);
    }

    /// From `deadline` on, every wait of this process and of those that it forks is cut short, and
    /// [`Self::attention`] is set. It is for the caller to end the process.
    pub fn set_deadline(&self, deadline: Option<std::time::Instant>) {
        self.signals.lock().set_deadline(deadline);
    }

    /// Replaces this process by one of the host's programs, with the guest's descriptors, limits,
    /// signal mask and ignored signals in place. Returns only on failure, with nothing changed.
    pub fn exec_host(&mut self, guest: &mut dyn Guest, exec: &Exec) -> Errno {
        process::exec::exec_host(&mut Context { task: self, guest }, exec)
    }
}

impl Drop for Task {
    fn drop(&mut self) {
        let mut threads = self.process.threads.lock();
        threads.remove(self.tid);
        let mut signals = self.signals.lock();
        signals.remove_thread(self.tid);
        threads.survivor.into_iter().for_each(|survivor| signals.wake(survivor));
    }
}
