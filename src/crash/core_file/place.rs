//! Naming a core file, and making it without harm to any other file.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use goblin::elf32::header::{ELFMAG, ET_CORE, Header, SIZEOF_EHDR};
use rustix::fs::{Mode, OFlags};
use scroll::{LE, Pread};

/// What a core file is called. pwntools looks for both forms.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum CoreName {
    /// `core.PID`
    Linux,
    /// `qemu_PROGRAM_TIME_PID.core`, with the time in seconds since 1970.
    Qemu,
}

impl CoreName {
    pub(crate) fn path(self, program: &Path, pid: u32) -> PathBuf {
        let name = match self {
            Self::Linux => format!("core.{pid}").into(),
            Self::Qemu => {
                let mut name = OsString::from("qemu_");
                name.push(program.file_name().unwrap_or_default());
                let time = UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
                name.push(format!("_{time}_{pid}.core"));
                name
            }
        };
        std::path::absolute(&name).unwrap_or(name.into())
    }
}

/// Makes a new file that only its owner can read. An older core file gives way, and nothing else.
pub fn create(path: &Path) -> io::Result<File> {
    if is_core_file(path) {
        fs::remove_file(path)?;
    }
    File::options().write(true).create_new(true).mode(0o600).open(path).map_err(|error| {
        io::Error::other(match error.kind() {
            ErrorKind::AlreadyExists => "something else has that name; move it away".into(),
            _ => format!("{error}; run the program in a folder that you can write to"),
        })
    })
}

fn is_core_file(path: &Path) -> bool {
    let header = || {
        path.symlink_metadata().ok().filter(|metadata| metadata.is_file())?;
        // The flags hold if the file has been swapped for a link or a pipe since.
        let flags = OFlags::RDONLY | OFlags::NOFOLLOW | OFlags::NONBLOCK | OFlags::CLOEXEC;
        let mut bytes = [0; SIZEOF_EHDR];
        File::from(rustix::fs::open(path, flags, Mode::empty()).ok()?)
            .read_exact(&mut bytes)
            .ok()?;
        bytes.pread_with::<Header>(0, LE).ok()
    };
    header().is_some_and(|header| header.e_ident.starts_with(ELFMAG) && header.e_type == ET_CORE)
}
