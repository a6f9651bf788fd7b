//! The library's front door.

mod paths;
mod sandbox;

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::time::Duration;

use jmpslot_syscalls::Paths;

use crate::cpu::CpuMode;
use crate::crash::core_file::CoreName;
use crate::deadline::Deadline;
use crate::error::Error;
use crate::inspect::{Guest, Linked};
use crate::loader::{Embedded, Environment, Files, Loader, Settings};
use crate::process::{self, Invocation, Options, Order};
use crate::status::Status;
use crate::trace::{Details, Observer, Prototypes};
use crate::verify::{self, Until, Verification, Verifier};
use crate::{demo, sysroot};
use sandbox::Allowed;

/// An i386 Linux program to run, in the manner of [`std::process::Command`].
///
/// The guest runs inside the calling process. It inherits that process's
/// descriptors, and shares its id and working directory. Signals from outside
/// reach it only under [`exec`](Self::exec). If
/// the guest forks, so does the process, and the child never returns from
/// [`run`](Self::run). If it executes a program of the host's, that replaces the process.
#[must_use]
pub struct Command {
    program: PathBuf,
    objects: Vec<PathBuf>,
    arg0: Option<OsString>,
    args: Vec<OsString>,
    env: Environment,
    sysroot: Option<PathBuf>,
    embedded: Embedded,
    interpreter: Option<PathBuf>,
    loader: Loader,
    cpu: CpuMode,
    aslr: Option<u64>,
    sandbox: Option<Allowed>,
    options: Options,
}

impl Command {
    /// A command for `program`. A name with no slash is looked for in the
    /// current directory and then on the guest's `PATH`.
    pub fn new(program: impl Into<PathBuf>) -> Self {
        Self {
            program: program.into(),
            objects: Vec::new(),
            arg0: None,
            args: Vec::new(),
            env: Environment::inherited(),
            sysroot: None,
            embedded: &[],
            interpreter: None,
            loader: Loader::default(),
            cpu: CpuMode::default(),
            aslr: None,
            sandbox: None,
            options: Options::default(),
        }
    }

    /// A command for a small built-in program with one library, which needs no other file.
    pub fn demo() -> Self {
        Self { embedded: demo::FILES, env: Environment::default(), ..Self::new(demo::PROGRAM) }
    }

    /// Adds a relocatable file to link with the program, which must be one too.
    pub fn object(mut self, file: impl Into<PathBuf>) -> Self {
        self.objects.push(file.into());
        self
    }

    /// Adds arguments.
    pub fn args(mut self, args: impl IntoIterator<Item = impl Into<OsString>>) -> Self {
        self.args.extend(args.into_iter().map(Into::into));
        self
    }

    /// Sets `argv[0]`, which is otherwise the program as it was named.
    pub fn arg0(mut self, arg0: impl Into<OsString>) -> Self {
        self.arg0 = Some(arg0.into());
        self
    }

    /// Sets a variable in the guest's environment, which is otherwise this process's.
    pub fn env(mut self, name: impl AsRef<OsStr>, value: impl AsRef<OsStr>) -> Self {
        self.env.set(name.as_ref(), Some(value.as_ref()));
        self
    }

    /// Removes a variable from the guest's environment.
    pub fn env_remove(mut self, name: impl AsRef<OsStr>) -> Self {
        self.env.set(name.as_ref(), None);
        self
    }

    /// Names the sysroot, or its folder. The default is the first of
    /// `JMPSLOT_SYSROOT`, `QEMU_LD_PREFIX`, the sysroot called `default`, and
    /// the host's own i386 libraries.
    pub fn sysroot(mut self, name_or_folder: impl Into<PathBuf>) -> Self {
        self.sysroot = Some(name_or_folder.into());
        self
    }

    /// Adds a folder to search for libraries, ahead of the guest's `LD_LIBRARY_PATH`.
    pub fn library_path(mut self, folder: impl Into<PathBuf>) -> Self {
        self.options.variables.library_path.push(folder.into());
        self
    }

    /// Adds a library to load ahead of all others, and of the guest's `LD_PRELOAD`.
    pub fn preload(mut self, library: impl Into<PathBuf>) -> Self {
        self.options.variables.preload.push(library.into());
        self
    }

    /// Binds every PLT slot at load time, as `LD_BIND_NOW` does.
    pub fn bind_now(mut self, enabled: bool) -> Self {
        self.options.variables.bind_now = enabled;
        self
    }

    /// Uses this ld.so in place of the program's `PT_INTERP`.
    pub fn interpreter(mut self, file: impl Into<PathBuf>) -> Self {
        self.interpreter = Some(file.into());
        self
    }

    /// Chooses who relocates and binds.
    pub fn loader(mut self, loader: Loader) -> Self {
        self.loader = loader;
        self
    }

    /// Chooses what executes the guest's code.
    pub fn cpu(mut self, mode: CpuMode) -> Self {
        self.cpu = mode;
        self
    }

    /// Sets the guest's limit on its stack, which is otherwise this process's.
    pub fn stack_size(mut self, bytes: u64) -> Self {
        self.options.stack_size = Some(bytes);
        self
    }

    /// Lets a guest that a signal kills leave a core file in its working directory, as far as its
    /// `RLIMIT_CORE` allows. The [`Crash`](crate::Crash) report names the file.
    pub fn core_files(mut self, name: CoreName) -> Self {
        self.options.core_files = Some(name);
        self
    }

    /// Moves the stack, heap and libraries as Linux would, by amounts that depend only on `seed`.
    pub fn aslr(mut self, seed: u64) -> Self {
        self.aslr = Some(seed);
        self
    }

    /// Ends the guest with [`Status::TimedOut`] once loading and running it have taken `limit`, by
    /// the wall clock. The processes that it forks have the same deadline. The guest can neither
    /// see nor block it.
    pub fn timeout(mut self, limit: Duration) -> Self {
        self.options.timeout = Some(limit);
        self
    }

    /// Waits for gdb or lldb at this port of 127.0.0.1, before the first instruction. With 0 it
    /// takes any free port, and names it on standard error. Whoever connects controls the guest.
    pub fn gdb(mut self, port: u16) -> Self {
        self.options.debugger = Some(Box::new(crate::gdb::Session::new(port)));
        self
    }

    /// For a program that is not trusted: it reads only the sysroot and the files that this command
    /// names, writes no file, has no network, starts no program of the host's, and signals only its
    /// own children. `docs/sandbox.md` says what that does not defend against.
    pub fn sandbox(mut self) -> Self {
        self.sandbox.get_or_insert_default();
        self
    }

    /// Turns the [`sandbox`](Self::sandbox) on, and lets the guest read a file or folder of the host's.
    pub fn allow_read(mut self, path: impl Into<PathBuf>) -> Self {
        self.sandbox.get_or_insert_default().read.push(path.into());
        self
    }

    /// Turns the [`sandbox`](Self::sandbox) on, and lets the guest read and change a file or folder.
    pub fn allow_write(mut self, path: impl Into<PathBuf>) -> Self {
        self.sandbox.get_or_insert_default().write.push(path.into());
        self
    }

    /// Logs each system call to standard error.
    pub fn strace(mut self, enabled: bool) -> Self {
        self.options.strace = enabled;
        self
    }

    /// Sends events to `observer`. Only the built-in loader has libraries and bindings to report.
    pub fn observer(mut self, observer: impl Observer + 'static) -> Self {
        self.options.observer = Some(Box::new(observer));
        self
    }

    /// Chooses what the observer is told beyond loads, bindings, changed slots and the life of processes.
    pub fn details(mut self, details: Details) -> Self {
        self.options.details = details;
        self
    }

    /// Adds to the prototypes by which [`Details::CALLS`] decodes arguments and results.
    pub fn prototypes(mut self, prototypes: Prototypes) -> Self {
        self.options.prototypes.extend(prototypes);
        self
    }

    /// Runs the guest to its end.
    pub fn run(self) -> Result<Status, Error> {
        let (invocation, settings, options) = self.settle()?;
        process::run(invocation, settings, options)
    }

    /// Loads the program and binds everything, PLT slots too, and stops before any constructor.
    /// Only ld.so and IFUNC resolvers run. It takes 15 seconds at most unless
    /// [`timeout`](Self::timeout) says otherwise.
    ///
    /// A missing library, version or symbol is no error here: see [`Linked::failure`].
    pub fn link(mut self) -> Result<Linked, Error> {
        self.options.timeout.get_or_insert(Linked::PATIENCE);
        let (invocation, settings, options) = self.settle()?;
        Linked::new(invocation, settings, options)
    }

    /// Starts the program and stops it at `main`, so that its functions can be called. A program
    /// with no libc, or a static one with no symbols, stops at its entry point.
    pub fn load(self) -> Result<Guest, Error> {
        let (invocation, settings, options) = self.settle()?;
        Guest::new(invocation, settings, options)
    }

    /// Chooses the sysroot and finds the program.
    fn settle(self) -> Result<(Invocation, Settings, Options), Error> {
        let paths = Paths::new(sysroot::choose(self.sysroot.as_deref())?);
        let mut files = Files { paths, embedded: self.embedded };
        let mut options = self.options;
        paths::pin(&mut options.variables, &files)?;
        let interpreter = self.interpreter.map(|file| std::path::absolute(&file).unwrap_or(file));

        let arg0 = self.arg0.unwrap_or_else(|| self.program.clone().into());
        let path = paths::locate(self.program, &self.env, &files);
        if let Some(allowed) = &self.sandbox {
            let others = self.objects.iter().chain(&options.variables.preload).chain(&interpreter);
            allowed.confine(&mut files, &path, others)?;
        }
        let invocation = Invocation {
            path,
            args: [vec![arg0], self.args].concat(),
            env: self.env,
            objects: Some(self.objects),
        };
        let tracing = options.observer.is_some().then_some(options.details);
        Ok((
            invocation,
            Settings {
                loader: self.loader,
                cpu: self.cpu,
                files,
                interpreter,
                aslr: self.aslr,
                tracing,
                deadline: Deadline::after(options.timeout),
            },
            options,
        ))
    }

    /// Has the program's [`interpreter`](Self::interpreter) load it, and compares that loader's
    /// work with ours. Without a [`timeout`](Self::timeout), it has a minute to reach the entry.
    pub fn verify(mut self, until: Until) -> Result<Verification, Error> {
        let order = match until {
            Until::Entry => Order::End,
            Until::End if self.options.timeout.is_none() => Order::LiftDeadline,
            Until::End => Order::Continue,
        };
        let (results, result) = std::sync::mpsc::channel();
        self.options.timeout.get_or_insert(verify::PATIENCE);
        self.options.supervisor = Some(Box::new(Verifier::new(order, results)));
        self.loader(Loader::Guest).run()?;
        result.try_recv().expect("a supervisor is told of the end of each run that has begun")
    }

    /// Gives this process to the guest, and ends it as the guest ends. Unlike
    /// [`run`](Self::run), it keeps no copy of standard input or output, so a
    /// pipe closes when the guest closes it. It returns only on failure.
    pub fn exec(mut self) -> Error {
        self.options.owns_process = true;
        match self.run() {
            Ok(status) => status.exit(),
            Err(error) => error,
        }
    }
}
