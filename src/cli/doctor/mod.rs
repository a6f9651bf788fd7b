//! `jmpslot doctor`: tests the host, and prints what a bug report needs.
//!
//! Each check runs a guest in a process of its own, so that a crash or a hang is a finding and
//! not the end of the report.

mod trial;

use std::env;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;
use jmpslot::sysroot::Sysroot;
use jmpslot_syscalls::host;

use super::Failure;
use super::output::print;
use trial::{Finding, expect_output};

/// Built from guest-tests/doctor/probe.c.
const PROBE: &[u8] = include_bytes!("probe.elf");

/// Each row's label, the probe's name for its check, and what a pass shows.
const CHECKS: [(&str, &str, &str); 5] = [
    ("JIT memory", "code", "new and changed code runs"),
    ("pages", "pages", "each 4 KiB page has its own permissions"),
    ("fork", "fork", "a child runs new code, and wakes its parent"),
    ("threads", "threads", "a thread preempts another, and runs new code"),
    ("signals", "signals", "a timer and another process interrupt a loop"),
];

const VARIABLES: [&str; 5] =
    ["JMPSLOT_HOST", "JMPSLOT_SYSROOT", "JMPSLOT_LOG", "QEMU_LD_PREFIX", "XDG_DATA_HOME"];

/// Where glibc is. Run as a program, it prints its version.
const LIBCS: [&str; 5] = [
    "lib/i386-linux-gnu/libc.so.6",
    "lib32/libc.so.6",
    "usr/lib32/libc.so.6",
    "usr/lib/i386-linux-gnu/libc.so.6",
    "lib/libc.so.6",
];

#[derive(Args)]
pub struct DoctorArgs {
    /// The sysroot to test [default: the one that a program would use]
    #[arg(short = 'L', long, value_name = "NAME_OR_DIR")]
    sysroot: Option<PathBuf>,
}

impl DoctorArgs {
    pub(super) fn run(self) -> Result<ExitCode, Failure> {
        print(facts())?;
        let probe = tempfile::NamedTempFile::new()
            .and_then(|file| std::fs::write(&file, PROBE).map(|()| file))
            .map_err(|error| {
                Failure::usage(format!("cannot write a temporary file: {error}; check TMPDIR"))
            })?;
        let mut is_healthy = true;
        let mut report = |label: &str, finding: Finding| {
            is_healthy &= finding.is_ok();
            let text =
                finding.map_or_else(|why| format!("FAILED: {why}"), |it| format!("ok: {it}"));
            print(row(label, &text.trim_end().replace('\n', "\n            ")))
        };
        for (label, name, meaning) in CHECKS {
            // The probe is static, so a broken choice of sysroot must not fail it.
            let args: [&OsStr; 4] =
                ["-L".as_ref(), "/".as_ref(), probe.path().as_ref(), name.as_ref()];
            report(label, expect_output(&args, &format!("{name}: ok")).map(|_| meaning.into()))?;
        }
        report("sysroot", check_sysroot(self.sysroot.as_deref()))?;
        Ok(if is_healthy { ExitCode::SUCCESS } else { ExitCode::FAILURE })
    }
}

fn row(label: &str, text: &str) -> String {
    format!("{label:<12}{text}\n")
}

fn facts() -> String {
    let system = rustix::system::uname();
    let names = [system.sysname(), system.release(), system.machine()];
    let version = env!("CARGO_PKG_VERSION");
    let layer = if host::portable() { "portable" } else { "native" };
    let mut rows = [
        row("jmpslot", &format!("{version} for {} {}", env::consts::OS, env::consts::ARCH)),
        row("Unicorn", &jmpslot::unicorn_version()),
        row("host", &names.map(|name| name.to_string_lossy()).join(" ")),
        row("host layer", layer),
        row("page size", &format!("{} KiB", host::memory::page_size() >> 10)),
    ]
    .concat();
    for name in VARIABLES {
        if let Some(value) = env::var_os(name) {
            rows += &row("variable", &format!("{name}={}", value.display()));
        }
    }
    rows
}

fn check_sysroot(given: Option<&Path>) -> Finding {
    let chosen = Sysroot::chosen(given).map_err(|error| error.to_string())?;
    let root = chosen.as_deref().unwrap_or(Path::new("/"));
    let has = |file: &str| root.join(file).symlink_metadata().is_ok();
    let about = match Sysroot::open(root) {
        Ok(sysroot) => super::sysroot::describe(&sysroot),
        Err(_) => root.display().to_string(),
    };
    let libc = LIBCS.into_iter().find(|libc| has(libc) && has("lib/ld-linux.so.2"));
    match libc {
        Some(libc) => {
            let libc = Path::new("/").join(libc);
            let banner =
                expect_output(&["-L".as_ref(), root.as_ref(), libc.as_ref()], "GNU C Library");
            banner.map(|line| format!("{about}\n{line}")).map_err(|why| format!("{about}\n{why}"))
        }
        None if has("lib/ld-musl-i386.so.1") => Ok(format!("{about} has musl, which was not run")),
        None => Err(format!(
            "{about} has no i386 C library, so only static programs will run\nget one with: jmpslot sysroot create default"
        )),
    }
}
