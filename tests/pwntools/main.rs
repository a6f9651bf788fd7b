//! The real pwntools, on the exercises in `guest-tests/exercises/`.
//!
//! It reaches jmpslot as it would on a host that is not x86: by the link named qemu-i386.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;
use std::time::Duration;

use jmpslot_testkit::{DEFAULT_SUITE, GuestTest, Runner, Sysroot, redirect, repository, run_alone};
use tempfile::TempDir;

const FLAG: &str = "flag{the slot is yours}\n";

static PYTHON: LazyLock<PathBuf> = LazyLock::new(|| {
    let mut script = Command::new(repository().join("scripts/pwntools"));
    let output = script.stderr(Stdio::inherit()).output().unwrap();
    assert!(output.status.success(), "scripts/pwntools failed");
    String::from_utf8(output.stdout).unwrap().trim_end().into()
});

/// A folder with an exercise and its flag. It is also the home of pwntools and of the link.
struct Bench {
    folder: TempDir,
    sysroot: Sysroot,
    program: PathBuf,
}

impl Bench {
    fn new(exercise: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let source = repository().join(format!("guest-tests/exercises/{exercise}.c"));
        let cache = Path::new(env!("CARGO_TARGET_TMPDIR"));
        let built = GuestTest::load(&source).unwrap()[0].build(cache).unwrap();
        let program = folder.path().join(exercise);
        fs::copy(built, &program).unwrap();
        fs::write(folder.path().join("flag"), FLAG).unwrap();
        fs::write(folder.path().join(".pwn.conf"), "[update]\ninterval=never\n").unwrap();
        // This name is preferred, so no real qemu can be chosen in its place.
        let mut link = Command::new(env!("CARGO_BIN_EXE_jmpslot"));
        let made = link.args(["qemu-link", "--static"]).arg(folder.path()).output().unwrap();
        assert!(made.status.success(), "{made:?}");
        Self { folder, sysroot: Sysroot::of_suite(DEFAULT_SUITE).unwrap(), program }
    }

    fn python(&self) -> Command {
        let home = self.folder.path();
        let path = format!("{}:{}", home.display(), std::env::var("PATH").unwrap());
        let mut python = Command::new(&*PYTHON);
        python.env_clear().envs(std::env::vars_os().filter(|(name, _)| name == "JMPSLOT_HOST"));
        python.env("HOME", home).env("PATH", path).env("PWNLIB_NOTERM", "1").current_dir(home);
        python
    }

    /// Python, about to run `script` of the repository as on a foreign host.
    fn foreign(&self, script: &str, options: &str) -> Command {
        let mut python = self.python();
        python.env("JMPSLOT_SYSROOT", self.sysroot.root()).env("JMPSLOT_OPTIONS", options);
        python.args(["tests/pwntools/foreign_host.py", script].map(|it| repository().join(it)));
        python
    }
}

fn output(command: Command) -> String {
    let outcome = run_alone(command, Duration::from_secs(240)).unwrap().succeeded().unwrap();
    String::from_utf8(outcome.stdout).unwrap()
}

fn solve(exercise: &str) {
    const SCRIPT: &str = "guest-tests/exercises/solve.py";
    let bench = Bench::new(exercise);
    let libraries = bench.sysroot.host_path("/lib/i386-linux-gnu");
    let finish = |mut python: Command| {
        python.arg(exercise).arg(&bench.program).arg(libraries.join("libc.so.6"));
        output(python)
    };
    for loader in ["builtin", "guest"] {
        let python = bench.foreign(SCRIPT, &format!("--loader {loader} --aslr 7"));
        assert_eq!(finish(python), FLAG, "with the {loader} loader");
    }
    if Runner::HOST_HAS_KERNEL {
        redirect(&bench.program, &bench.sysroot).unwrap();
        let mut python = bench.python();
        python.env("LD_LIBRARY_PATH", &libraries).arg(repository().join(SCRIPT));
        assert_eq!(finish(python), FLAG, "on the kernel");
    }
}

#[test]
fn ret2win() {
    solve("ret2win");
}

#[test]
fn got_overwrite() {
    solve("got_overwrite");
}

#[test]
fn ret2dlresolve() {
    solve("ret2dlresolve");
}

#[test]
fn gdb_debug_attaches_gdb_through_the_link() {
    let bench = Bench::new("ret2win");
    let mut python = bench.foreign("tests/pwntools/debug.py", "");
    python.arg(&bench.program);
    assert_eq!(output(python), FLAG);
}

#[test]
fn a_core_file_is_found_and_gives_the_offset() {
    let bench = Bench::new("ret2win");
    let mut python = bench.foreign("tests/pwntools/corefile.py", "");
    python.arg(&bench.program);
    let facts = "signal 11 at True in True\nret2win libc.so.6 [vdso]\n2 b'one' b'blue'\n";
    assert_eq!(output(python), format!("{facts}{FLAG}"));
}
