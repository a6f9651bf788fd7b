//! A sysroot's own ld.so.cache, ld.so.conf and ld.so.preload.

use std::fs;

use anyhow::{Context, Result};
use jmpslot_testkit::{Jmpslot, Job, Loader, Outcome, Status};
use tempfile::TempDir;

use crate::{built, fixture};

const LIBC: [&str; 2] = ["/lib/ld-linux.so.2", "/lib/i386-linux-gnu/libc.so.6"];
const OWN_FOLDER: &str = "/opt/vendor/lib";
const I386: u32 = 3;

/// A sysroot with a libc, and the fixture's libraries in a folder that nothing searches yet.
struct Root {
    folder: TempDir,
    job: Job,
}

impl Root {
    fn new() -> Result<Self> {
        let root = Self { folder: tempfile::tempdir()?, job: fixture("configured.c")?.remove(0) };
        for path in LIBC {
            root.write(path, fs::read(root.job.sysroot.host_path(path))?)?;
        }
        for name in ["liblinked.so", "libopened.so", "libpreloaded.so"] {
            root.write(&format!("{OWN_FOLDER}/{name}"), fs::read(built(&root.job, name)?)?)?;
        }
        Ok(root)
    }

    fn write(&self, guest_path: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        let path = self.folder.path().join(&guest_path[1..]);
        fs::create_dir_all(path.parent().context("no folder")?)?;
        Ok(fs::write(path, contents)?)
    }

    fn run(&self, loader: Loader) -> Result<Outcome> {
        let job = Job { sysroot: self.folder.path().to_owned().into(), ..self.job.clone() };
        Jmpslot::locate(env!("CARGO_BIN_EXE_jmpslot"))?.run(loader).run(&job)
    }

    fn output(&self, loader: Loader) -> Result<String> {
        Ok(String::from_utf8(self.run(loader)?.succeeded()?.stdout)?)
    }
}

/// A cache that lists each name, in descending order, with its flags, hardware bits and folder.
fn cache(entries: &[(&str, u32, u64, &str)]) -> Vec<u8> {
    const HEADER_SIZE: usize = 48;
    const ENTRY_SIZE: usize = 24;
    let (mut table, mut strings) = (Vec::new(), Vec::new());
    for &(name, flags, bits, folder) in entries {
        let path = (HEADER_SIZE + ENTRY_SIZE * entries.len() + strings.len()) as u32;
        strings.extend(format!("{folder}/{name}\0").bytes());
        table.extend([
            flags,
            path + folder.len() as u32 + 1,
            path,
            0,
            bits as u32,
            (bits >> 32) as u32,
        ]);
    }
    let header = [entries.len() as u32, strings.len() as u32, 0, 0, 0, 0, 0];
    let words = header.into_iter().chain(table).flat_map(u32::to_le_bytes);
    b"glibc-ld.so.cache1.1".iter().copied().chain(words).chain(strings).collect()
}

#[test]
fn a_folder_that_nothing_lists_is_not_searched() -> Result<()> {
    assert_eq!(Root::new()?.run(Loader::Builtin)?.status, Status::Exit(127));
    Ok(())
}

#[test]
fn the_cache_gives_both_loaders_the_i386_entries() -> Result<()> {
    const X86_64: u32 = 0x303;
    let root = Root::new()?;
    root.write("/opt/other/libopened.so", fs::read(built(&root.job, "libpreloaded.so")?)?)?;
    let entries = [
        ("libopened.so", X86_64, 0, "/opt/other"),
        ("libopened.so", I386, 0, OWN_FOLDER),
        ("liblinked.so", I386, 0, OWN_FOLDER),
    ];
    root.write("/etc/ld.so.cache", cache(&entries))?;
    for loader in [Loader::Guest, Loader::Builtin] {
        assert_eq!(root.output(loader)?, "linked opened\n");
    }
    Ok(())
}

#[test]
fn the_cache_gives_both_loaders_the_copy_for_our_cpu() -> Result<()> {
    const SSE2: u64 = 1;
    const I586: u64 = 1 << 48;
    const I686: u64 = 1 << 49;
    let root = Root::new()?;
    root.write("/opt/other/liblinked.so", fs::read(built(&root.job, "libpreloaded.so")?)?)?;
    for (bits, first) in [(I686 | SSE2, "preloaded"), (1 << 63, "preloaded"), (I586, "linked")] {
        let entries = [
            ("libopened.so", I386, 0, OWN_FOLDER),
            ("liblinked.so", I386, bits, "/opt/other"),
            ("liblinked.so", I386, 0, OWN_FOLDER),
        ];
        root.write("/etc/ld.so.cache", cache(&entries))?;
        for loader in [Loader::Guest, Loader::Builtin] {
            assert_eq!(root.output(loader)?, format!("{first} opened\n"));
        }
    }
    Ok(())
}

#[test]
fn ld_so_conf_and_its_includes_need_no_cache() -> Result<()> {
    let root = Root::new()?;
    root.write("/etc/ld.so.conf", "include ld.so.conf.d/*.conf\n")?;
    root.write(
        "/etc/ld.so.conf.d/vendor.conf",
        format!("include /etc/ld.so.conf\n{OWN_FOLDER} # ours\n"),
    )?;
    assert_eq!(root.output(Loader::Builtin)?, "linked opened\n");
    Ok(())
}

#[test]
fn ld_so_preload_comes_first() -> Result<()> {
    let root = Root::new()?;
    root.write("/etc/ld.so.conf", OWN_FOLDER)?;
    root.write("/etc/ld.so.preload", format!("{OWN_FOLDER}/libpreloaded.so\n"))?;
    assert_eq!(root.output(Loader::Builtin)?, "preloaded opened\n");
    Ok(())
}
