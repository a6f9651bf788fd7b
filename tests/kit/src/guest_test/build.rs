//! Runs a test's build lines, and caches what they make by everything that went in.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;
use std::time::Duration;
use std::{env, fs};

use anyhow::{Context, Result, ensure};
use sha2::{Digest, Sha256};

use super::GuestTest;
use crate::{Sysroot, process};

/// The name of the executable that a build must leave.
const OUT: &str = "test";
const TIMEOUT: Duration = Duration::from_secs(300);

/// The prefix of the cross compiler and its binutils.
const CROSS: &str = "i686-linux-gnu-";

const PRELUDE: &str = include_str!("prelude.sh");
const EDIT_ELF: &str = "tests/kit/src/guest_test/edit_elf.py";

/// Returns the executable, in a folder of `cache` that holds all else that the build made.
pub fn cached(test: &GuestTest, sysroot: &Sysroot, cache: &Path) -> Result<PathBuf> {
    let variables = variables(test, sysroot)?;
    let builds = cache.join("guest-builds");
    let folder = builds.join(fingerprint(test, &variables)?);
    if !folder.exists() {
        fs::create_dir_all(&builds)?;
        let partial = tempfile::tempdir_in(&builds)?;
        run_script(&test.header.build.join("\n"), variables, partial.path())?;
        ensure!(partial.path().join(OUT).exists(), "the build made no $OUT");
        // Another process may have finished the same build first.
        if let Err(error) = fs::rename(partial.path(), &folder) {
            ensure!(folder.exists(), error);
        }
    }
    Ok(folder.join(OUT))
}

fn run_script(script: &str, variables: Vec<(String, String)>, folder: &Path) -> Result<()> {
    let mut shell = Command::new("sh");
    shell
        .args(["-euxc", &format!("{PRELUDE}{script}")])
        .current_dir(folder)
        .env_clear()
        .env("PATH", env::var_os("PATH").unwrap_or_default())
        .envs(variables);
    let outcome = process::run(shell, TIMEOUT)?.succeeded();
    outcome.context("the build failed (scripts/test installs every tool that builds need)")?;
    Ok(())
}

/// Runs build lines that belong to no test file, in `folder`.
pub fn compile(script: &str, sysroot: &Sysroot, folder: &Path) -> Result<()> {
    run_script(script, tools(sysroot, sysroot), folder)
}

/// The variables that a test's build lines can use.
fn variables(test: &GuestTest, sysroot: &Sysroot) -> Result<Vec<(String, String)>> {
    let own = [("SRC", test.source.as_path()), ("DIR", test.folder()), ("OUT", Path::new(OUT))];
    let own = own.map(|(name, path)| (name.into(), path.display().to_string()));
    Ok([tools(sysroot, &start_files(test, sysroot)?), own.into(), test.variant.0.clone()].concat())
}

/// Those of them that do not depend on the test.
fn tools(sysroot: &Sysroot, start_files: &Sysroot) -> Vec<(String, String)> {
    let text = |path: &Path| path.display().to_string();
    let root = text(sysroot.root());

    // `--sysroot` alone is not enough: a cross compiler looks in its own libc's folders first.
    let (triplet, libc) = match sysroot.is_musl() {
        true => ("i386-linux-musl", " -mmusl -nostdinc -static-libgcc"),
        false => ("i386-linux-gnu", ""),
    };
    let mut common = format!(
        "--sysroot={root}{libc} -isystem {root}/usr/include/{triplet} -isystem {root}/usr/include \
         -L{root}/usr/lib/{triplet} -B{start_files}/usr/lib/{triplet} -B{linkers} -I{include} \
         -D_GNU_SOURCE -Wall",
        start_files = text(start_files.root()),
        linkers = text(&crate::repository().join("tests/kit/linkers")),
        include = text(&super::root().join("include")),
    );
    for folder in sysroot.library_folders() {
        common += &format!(" -L{0} -Wl,-rpath-link,{0}", text(&folder));
    }
    let cxx = match libstdcxx_version(sysroot) {
        Some(version) => format!(
            "-nostdinc++ -isystem {root}/usr/include/c++/{version} \
             -isystem {root}/usr/include/i386-linux-gnu/c++/{version} \
             -L{root}/usr/lib/gcc/i686-linux-gnu/{version}"
        ),
        None => String::new(),
    };

    let fixed = [
        ("CC", format!("{CROSS}gcc {common}")),
        ("CXX", format!("{CROSS}g++ {cxx} {common}")),
        ("CROSS", CROSS.into()),
        ("EDIT_ELF", text(&crate::repository().join(EDIT_ELF))),
        ("SYSROOT", root),
    ];
    fixed.map(|(name, value)| (name.into(), value)).into()
}

/// Where crt1.o comes from. That of unstable has a `push main@GOT`, which ld 2.40 turns into a jump.
fn start_files(test: &GuestTest, sysroot: &Sysroot) -> Result<Sysroot> {
    match test.variant.get("SUITE") {
        Some("sid") => Sysroot::of_suite(crate::DEFAULT_SUITE),
        _ => Ok(sysroot.clone()),
    }
}

fn libstdcxx_version(sysroot: &Sysroot) -> Option<String> {
    let mut versions = fs::read_dir(sysroot.host_path("/usr/include/c++")).ok()?;
    versions.next()?.ok()?.file_name().into_string().ok()
}

fn fingerprint(test: &GuestTest, variables: &[(String, String)]) -> Result<String> {
    let mut files = vec![test.source.clone(), crate::repository().join(EDIT_ELF)];
    files.extend(test.inputs());
    files.extend(c_headers(test.folder())?);
    files.extend(c_headers(&super::root().join("include"))?);

    let mut hash = Sha256::new();
    hash.update(format!("{variables:?}"));
    hash.update(PRELUDE);
    hash.update(tool_versions());
    for file in files {
        let content = fs::read(&file).with_context(|| format!("cannot read {}", file.display()))?;
        hash.update(Sha256::digest(content));
    }
    Ok(format!("{:.24x}", hash.finalize()))
}

fn c_headers(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut headers = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.extension().is_some_and(|extension| extension == "h") {
            headers.push(path);
        }
    }
    headers.sort();
    Ok(headers)
}

/// A missing tool adds nothing here. It fails the builds that use it.
fn tool_versions() -> &'static [u8] {
    static VERSIONS: OnceLock<Vec<u8>> = OnceLock::new();
    VERSIONS.get_or_init(|| {
        let cross = ["gcc", "g++", "ld"].map(|tool| format!("{CROSS}{tool}"));
        (cross.iter().map(String::as_str))
            .chain(["ld.lld", "mold", "nasm"])
            .filter_map(|tool| Command::new(tool).arg("--version").output().ok())
            .flat_map(|output| output.stdout)
            .collect()
    })
}
