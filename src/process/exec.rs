//! Starting a program, at first and for `execve`.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use jmpslot_syscalls::abi::Errno;
use jmpslot_syscalls::{Exec, ProgramImage, Task};

use super::script;
use super::thread::Thread;
use crate::elf::{ElfError, FileKind};
use crate::error::{Error, Problem};
use crate::loader::{self, Environment, Files, LoadError, Loaded, OpenFile, Program, Settings};
use crate::text::{Shown, path_of};
use crate::tracer::Tracer;

/// How many scripts may be each other's interpreters.
const SCRIPT_DEPTH: usize = 5;

/// The arguments of `execve`.
#[derive(Clone)]
pub struct Invocation {
    /// The file.
    pub path: PathBuf,
    /// The arguments, from `argv[0]`.
    pub args: Vec<OsString>,
    /// The environment.
    pub env: Environment,
    /// What to link with the file if it is relocatable. `None` refuses such a file, as Linux does.
    pub objects: Option<Vec<PathBuf>>,
}

/// Options that reach either loader as ld.so's own variables.
#[derive(Default)]
pub struct LinkerVariables {
    /// For `LD_LIBRARY_PATH`.
    pub library_path: Vec<PathBuf>,
    /// For `LD_PRELOAD`.
    pub preload: Vec<PathBuf>,
    /// For `LD_BIND_NOW`.
    pub bind_now: bool,
}

/// Why a program did not start.
pub enum Failure {
    Load(LoadError),
    /// It is not ours to run, but may be the host's. Any `#!` lines have been followed.
    Foreign(Error, Invocation),
    ScriptLoop(Error),
}

impl Failure {
    pub fn into_error(self) -> Error {
        let (Self::Load(LoadError::Exec(error) | LoadError::Link(error))
        | Self::Foreign(error, _)
        | Self::ScriptLoop(error)) = self;
        error
    }
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Load(LoadError::Exec(error))
    }
}

/// A program that is ready to take a process over.
pub struct Started {
    pub image: Loaded,
    pub path: PathBuf,
    pub description: ProgramImage,
}

/// Loads a program for `task`, and changes nothing of the one that it runs.
pub fn load(
    invocation: Invocation,
    task: &Task,
    settings: &Settings,
    variables: &LinkerVariables,
) -> Result<Started, Failure> {
    let program = prepare(invocation, task.stack_limit(), settings, variables)?;
    let (path, name) = (program.file.path.clone(), program.name.clone());
    let image = loader::load(program, settings, task.attention()).map_err(Failure::Load)?;
    let description = ProgramImage {
        path: settings.files.canonical(&path),
        name,
        reads_imply_exec: image.reads_imply_exec,
        ..image.stack.describe(&image.machine.memory)
    };
    Ok(Started { image, path, description })
}

/// Finds the ELF file that runs `invocation`, or links it, and settles its arguments and environment.
pub fn prepare(
    invocation: Invocation,
    stack_limit: u64,
    settings: &Settings,
    variables: &LinkerVariables,
) -> Result<Program, Failure> {
    let name: OsString = invocation.path.clone().into();
    let (mut file, Invocation { path, mut args, mut env, objects }) =
        open(invocation, &settings.files)?;
    env.prepend("LD_LIBRARY_PATH", &variables.library_path);
    env.prepend("LD_PRELOAD", &variables.preload);
    if variables.bind_now {
        env.set("LD_BIND_NOW".as_ref(), Some("1".as_ref()));
    }
    if args.is_empty() {
        args.push(OsString::new());
    }
    if let Some(objects) = objects {
        file = loader::link(file, &objects, &env, settings)?;
    } else if file.elf.headers.kind == FileKind::Relocatable {
        let reason = "is an object file; link it first".into();
        return Err(Error::from(Problem::NotRunnable { path, reason }).into());
    }
    Ok(Program { file, name, args, env, stack_limit })
}

/// Opens the ELF file that runs `invocation`, following `#!` lines.
fn open(mut invocation: Invocation, files: &Files) -> Result<(OpenFile, Invocation), Failure> {
    let mut script: Option<PathBuf> = None;
    for _ in 0..=SCRIPT_DEPTH {
        let path = invocation.path.clone();
        let (source, storage) =
            files.open_raw(&path)?.ok_or_else(|| not_found(&path, script.take(), files))?;
        let mut head = [0; script::HEAD];
        storage.read_padded(0, &mut head).map_err(|error| Error::bad_file(&path, error))?;
        let Some((interpreter, argument)) = script::parse(&head) else {
            return match OpenFile::new(&path, source, storage) {
                Ok(file) => Ok((file, invocation)),
                Err(error)
                    if matches!(
                        error.problem(),
                        Problem::BadFile { error: ElfError::Foreign { .. }, .. }
                    ) =>
                {
                    Err(Failure::Foreign(error, invocation))
                }
                Err(error) => Err(error.into()),
            };
        };
        // Linux passes it on, and some interpreters do not mind, so only the user is told.
        if invocation.objects.is_some() && argument.is_some_and(|it| it.ends_with(b"\r")) {
            log::warn!(
                "the #! line of {0} ends with CRLF, so its interpreter gets a carriage return; convert it with `dos2unix {0}`",
                Shown::path(&path)
            );
        }
        let words =
            [Some(interpreter), argument].into_iter().flatten().map(|word| path_of(word).into());
        invocation.args.splice(..invocation.args.len().min(1), words.chain([path.clone().into()]));
        invocation.path = path_of(interpreter).into();
        script = Some(path);
    }
    let reason = format!(
        "is one of more than {SCRIPT_DEPTH} scripts that are each other's interpreters; name a program on its #! line"
    );
    Err(Failure::ScriptLoop(
        Problem::NotRunnable { path: script.unwrap_or_default(), reason }.into(),
    ))
}

fn not_found(path: &Path, script: Option<PathBuf>, files: &Files) -> Error {
    let looked = format!("looked {}", files.places(path));
    match script {
        None => {
            let advice = match crate::text::bytes_of(path).contains(&b'/') {
                true => format!("{looked}; check the name"),
                false => format!(
                    "{looked}, and on PATH; check the name\n  for a program of Debian's, put its package in a sysroot: see `jmpslot sysroot --help`"
                ),
            };
            Problem::NoProgram { path: path.into(), advice }
        }
        Some(program) => {
            let advice = match crate::text::bytes_of(path).ends_with(b"\r") {
                true => format!(
                    "its #! line ends with CRLF; convert it with `dos2unix {}`",
                    Shown::path(&program)
                ),
                false => format!(
                    "{looked}; correct the #! line, or name a sysroot that has it with -L SYSROOT"
                ),
            };
            Problem::NoInterpreter { path: path.into(), program, advice }
        }
    }
    .into()
}

impl Thread {
    /// Replaces the program, or returns the error for the guest.
    pub(super) fn execve(&mut self, request: &Exec) -> Result<Option<Errno>, Error> {
        self.seat.trace(&self.task, Tracer::compare_slots)?;
        let invocation = Invocation {
            path: request.path.clone(),
            args: request.args.clone(),
            env: Environment(request.env.clone()),
            objects: None,
        };
        let started =
            match load(invocation, &self.task, &self.seat.settings, &self.seat.options.variables) {
                Ok(started) => started,
                Err(Failure::Foreign(_, Invocation { path, args, env, .. })) => {
                    self.seat.trace(&self.task, |tracer, _| tracer.on_host_exec(&path))?;
                    return Ok(Some(
                        self.task.exec_host(&mut self.seat, &Exec { path, args, env: env.0 }),
                    ));
                }
                Err(Failure::ScriptLoop(_)) => return Ok(Some(Errno::ELOOP)),
                Err(Failure::Load(LoadError::Exec(error))) => return Ok(Some(error.errno())),
                Err(Failure::Load(LoadError::Link(error))) => return Err(error),
            };
        self.task.end_other_threads(&mut self.seat);
        self.seat.trace(&self.task, |tracer, _| tracer.on_exec(&started.path, &mut self.calls))?;
        self.task.leave_program(&mut self.seat);
        self.task.begin_program(started.description);
        started.image.machine.memory.block().guard(self.task.attention());
        (self.seat.image, self.seat.program) = (started.image, started.path);
        self.seat.become_only(self.task.tid());
        self.seat.debug.iter_mut().for_each(|control| control.note_exec(&self.task));
        Ok(None)
    }
}
