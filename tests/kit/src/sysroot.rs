//! The unpacked Debian i386 packages that tests are compiled against and run with.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::Mutex;

use anyhow::{Context, Result, anyhow, ensure};

/// The Debian suite of every test that names no other.
pub const DEFAULT_SUITE: &str = "bookworm";

/// The suites that between them have each tested release of glibc, oldest first.
pub const GLIBC_SUITES: [&str; 4] = ["bullseye", DEFAULT_SUITE, "trixie", "sid"];

/// A folder made by `scripts/sysroot`.
#[derive(Clone, Debug)]
pub struct Sysroot(PathBuf);

impl Sysroot {
    /// The sysroot of a suite in `tests/sysroots/`, which is downloaded if it is not cached.
    pub fn of_suite(suite: &str) -> Result<Self> {
        // Failures are remembered too, so that a dead mirror is tried once and not once per test.
        static KNOWN: Mutex<BTreeMap<String, Result<Sysroot>>> = Mutex::new(BTreeMap::new());
        let mut known = KNOWN.lock().expect("fetching does not panic");
        match known.entry(suite.into()).or_insert_with(|| fetch(suite)) {
            Ok(sysroot) => Ok(sysroot.clone()),
            Err(error) => Err(anyhow!("no {suite} sysroot: {error:#}")),
        }
    }

    /// The folder itself.
    pub fn root(&self) -> &Path {
        &self.0
    }

    /// Where an absolute guest path is on the host.
    pub fn host_path(&self, guest_path: &str) -> PathBuf {
        self.0.join(guest_path.trim_start_matches('/'))
    }

    /// Whether its C library is musl.
    pub(crate) fn is_musl(&self) -> bool {
        self.host_path("/lib/ld-musl-i386.so.1").exists()
    }

    /// The folders of its shared libraries, in the order in which its ld.so searches them.
    pub(crate) fn library_folders(&self) -> [PathBuf; 2] {
        let libc = if self.is_musl() { "musl" } else { "gnu" };
        ["/lib", "/usr/lib"].map(|folder| self.host_path(&format!("{folder}/i386-linux-{libc}")))
    }
}

fn fetch(suite: &str) -> Result<Sysroot> {
    let output = Command::new(crate::repository().join("scripts/sysroot"))
        .arg(suite)
        .stderr(Stdio::inherit())
        .output()
        .context("cannot start scripts/sysroot")?;
    ensure!(output.status.success(), "scripts/sysroot failed");
    Ok(Sysroot(String::from_utf8(output.stdout)?.trim_end().into()))
}

/// A folder that a test has filled itself.
impl From<PathBuf> for Sysroot {
    fn from(root: PathBuf) -> Self {
        Self(root)
    }
}
