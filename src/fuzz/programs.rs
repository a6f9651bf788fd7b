//! Loading programs, and linking relocatable files.
//!
//! The input's files make a sysroot in a temporary folder, and a sandbox hides the host's. The
//! first file is the program, `environment` has a variable on each line, `ld.so.*` go to `/etc`,
//! and the others to `/lib`.

use std::fs;
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

use jmpslot_syscalls::{Paths, Sandbox};
use tempfile::TempDir;

use super::bundle::{self, Member};
use crate::deadline::Deadline;
use crate::error::Error;
use crate::link::Report;
use crate::loader::{self, Environment, Files, Inventory, LoadError, Program, Settings, Survey};
use crate::process::{self, Failure, Invocation};
use crate::text::path_of;
use crate::trace::{Details, EventKind};

const STACK_LIMIT: u64 = 8 << 20;
static NEVER: AtomicBool = AtomicBool::new(false);

/// Reports on a program as `jmpslot link` does, loads it, and binds its lazy slots. Returns the
/// linker's events.
pub fn elf(input: &[u8]) -> Option<Vec<EventKind>> {
    let scene = Scene::new(&bundle::members(input))?;
    shown(scene.report(shown(scene.prepare(None))?));
    let loaded = loader::load(shown(scene.prepare(None))?, &scene.settings, &NEVER);
    let mut loaded = shown(loaded.map_err(|(LoadError::Exec(it) | LoadError::Link(it))| it))?;
    let linker = loaded.linker.as_mut()?;
    shown(linker.play_the_guest(&mut loaded.machine));
    Some(linker.take_events())
}

/// Links the first file with the others that end in `.o`, and reports on the program.
pub fn relocatable(input: &[u8]) -> Option<Report> {
    let members = bundle::members(input);
    let scene = Scene::new(&members)?;
    let objects = members[1..].iter().filter(|member| member.name.ends_with(".o"));
    let program = shown(scene.prepare(Some(objects.map(guest_path).collect())))?;
    shown(scene.report(program))?
}

struct Scene {
    _sysroot: TempDir,
    settings: Settings,
    invocation: Invocation,
}

impl Scene {
    fn new(members: &[Member<'_>]) -> Option<Self> {
        let path = guest_path(members.first()?);
        let sysroot = TempDir::new().expect("a temporary folder");
        for member in members {
            let file = sysroot.path().join(guest_path(member).strip_prefix("/").ok()?);
            fs::create_dir_all(file.parent()?).expect("a folder in the temporary one");
            fs::write(file, member.contents).expect("room in the temporary folder");
        }
        let mut paths = Paths::new(Some(sysroot.path().into()));
        paths.confine(Sandbox::default()).expect("the sysroot exists");
        let settings = Settings {
            loader: Default::default(),
            files: Files { paths, embedded: &[] },
            interpreter: None,
            cpu: Default::default(),
            aslr: None,
            tracing: Some(Details::all()),
            deadline: Deadline::NEVER,
        };
        let variables = bundle::find(members, "environment").unwrap_or_default();
        let variables = variables.split(|byte| b"\n\0".contains(byte));
        let env = Environment(variables.map(|variable| path_of(variable).into()).collect());
        let invocation = Invocation { args: vec![path.clone().into()], path, env, objects: None };
        Some(Self { _sysroot: sysroot, settings, invocation })
    }

    fn prepare(&self, objects: Option<Vec<PathBuf>>) -> Result<Program, Error> {
        let invocation = Invocation { objects, ..self.invocation.clone() };
        process::prepare(invocation, STACK_LIMIT, &self.settings, &Default::default())
            .map_err(Failure::into_error)
    }

    /// A static program has none.
    fn report(&self, program: Program) -> Result<Option<Report>, Error> {
        let Some(mut survey) = Survey::of(program, &self.settings)? else { return Ok(None) };
        let mut inventory = Inventory::take(&mut survey.linker, &survey.memory, &survey.in_memory)?;
        let report = inventory.report(&survey.absent);
        black_box((report.to_string(), report.snapshot().to_string()));
        if let Some(binding) = report.bindings.last() {
            inventory.explain(&binding.symbol).iter().for_each(|it| _ = black_box(it.to_string()));
        }
        Ok(Some(report))
    }
}

fn guest_path(member: &Member<'_>) -> PathBuf {
    Path::new(if member.name.starts_with("ld.so.") { "/etc" } else { "/lib" }).join(member.name)
}

/// Makes the message of an error, as the command line would.
fn shown<T>(result: Result<T, Error>) -> Option<T> {
    result.map_err(|error| black_box((error.to_string(), error.exit_status()))).ok()
}
