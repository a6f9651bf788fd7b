//! Host I/O: the debugger reads programs, libraries and `/proc` as the guest would, and writes nothing.

use std::collections::BTreeMap;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use gdbstub::target::ext::host_io::{
    self as io, FsKind, HostIoErrno, HostIoError, HostIoOpenFlags, HostIoOpenMode, HostIoResult,
    HostIoStat,
};
use jmpslot_syscalls::Readable;
use jmpslot_syscalls::abi::Errno;

use super::target::{Target, supports};
use crate::elf::Storage;
use crate::process::debug::Debuggee;
use crate::text::{bytes_of, path_of};

/// How many files a debugger may have open. gdb keeps one for each library.
const MOST_OPEN: u32 = 1024;

/// Each file with its size, by the debugger's number for it.
#[derive(Default)]
pub struct OpenFiles(BTreeMap<u32, (Storage, u64)>);

fn failure<E>(errno: Errno) -> HostIoError<E> {
    HostIoError::Errno(match errno {
        Errno::ENOENT => HostIoErrno::ENOENT,
        Errno::EACCES | Errno::EPERM => HostIoErrno::EACCES,
        Errno::ENOTDIR => HostIoErrno::ENOTDIR,
        Errno::EINVAL => HostIoErrno::EINVAL,
        Errno::EBADF => HostIoErrno::EBADF,
        Errno::EROFS => HostIoErrno::EROFS,
        Errno::EMFILE => HostIoErrno::EMFILE,
        Errno::ENAMETOOLONG => HostIoErrno::ENAMETOOLONG,
        _ => HostIoErrno::EUNKNOWN,
    })
}

/// The bytes of a program or library that no file holds: the demo's, or a linked object file.
fn in_memory(debuggee: &Debuggee<'_>, path: &Path) -> Option<Storage> {
    let files = &debuggee.settings().files;
    let loaded = debuggee.image().in_memory.iter().find_map(|(_, file)| match &file.elf.storage {
        Storage::Bytes(bytes) if files.canonical(&file.path) == path => Some(bytes.clone()),
        _ => None,
    });
    let embedded = files.embedded.iter().find(|(name, _)| Path::new(name) == path);
    loaded.or(embedded.map(|&(_, bytes)| bytes.into())).map(Storage::Bytes)
}

/// A debugger knows ld.so by the program's `PT_INTERP`, whichever file has taken its place.
fn substitute(debuggee: &Debuggee<'_>, path: &Path) -> Option<PathBuf> {
    let settings = debuggee.settings();
    let interpreter = settings.interpreter.clone()?;
    let program = settings.files.open_loadable(&debuggee.program().0).ok()??;
    (program.elf.interpreter().ok()?? == bytes_of(path)).then_some(interpreter)
}

impl Target<'_, '_> {
    fn file(&self, number: u32) -> HostIoResult<&(Storage, u64), Self> {
        self.lasting.files.0.get(&number).ok_or(failure(Errno::EBADF))
    }
}

impl io::HostIo for Target<'_, '_> {
    supports! {
        support_open: io::HostIoOpenOps<'_, Self>,
        support_close: io::HostIoCloseOps<'_, Self>,
        support_pread: io::HostIoPreadOps<'_, Self>,
        support_fstat: io::HostIoFstatOps<'_, Self>,
        support_readlink: io::HostIoReadlinkOps<'_, Self>,
        support_setfs: io::HostIoSetfsOps<'_, Self>,
    }
}

impl io::HostIoOpen for Target<'_, '_> {
    fn open(
        &mut self,
        name: &[u8],
        flags: HostIoOpenFlags,
        _: HostIoOpenMode,
    ) -> HostIoResult<u32, Self> {
        use HostIoOpenFlags as Flags;
        if flags.intersects(Flags::O_WRONLY | Flags::O_RDWR | Flags::O_CREAT | Flags::O_TRUNC) {
            return Err(failure(Errno::EROFS));
        }
        let path = substitute(self.debuggee, path_of(name)).unwrap_or(path_of(name).into());
        let storage = match in_memory(self.debuggee, &path) {
            Some(storage) => storage,
            None => match self.debuggee.open(&path).map_err(failure)? {
                Readable::File(file) => Storage::File(file),
                Readable::Text(text) => Storage::Bytes(text.into()),
            },
        };
        let (size, files) = (storage.size()?, &mut self.lasting.files.0);
        let number = (1..=MOST_OPEN).find(|number| !files.contains_key(number));
        let number = number.ok_or(failure(Errno::EMFILE))?;
        files.insert(number, (storage, size));
        Ok(number)
    }
}

impl io::HostIoClose for Target<'_, '_> {
    fn close(&mut self, number: u32) -> HostIoResult<(), Self> {
        self.lasting.files.0.remove(&number).map(drop).ok_or(failure(Errno::EBADF))
    }
}

impl io::HostIoPread for Target<'_, '_> {
    fn pread(
        &mut self,
        number: u32,
        count: usize,
        offset: u64,
        buffer: &mut [u8],
    ) -> HostIoResult<usize, Self> {
        // Escaping may double it.
        let most = count.min(buffer.len() / 2);
        match self.file(number)? {
            // The host's own files under /proc have more in them than their size says.
            (Storage::File(file), _) => {
                Ok(std::os::unix::fs::FileExt::read_at(file, &mut buffer[..most], offset)?)
            }
            (Storage::Bytes(bytes), _) => Ok(super::target::copy_part(bytes, offset, most, buffer)),
        }
    }
}

impl io::HostIoFstat for Target<'_, '_> {
    fn fstat(&mut self, number: u32) -> HostIoResult<HostIoStat, Self> {
        let (storage, size) = self.file(number)?;
        let metadata = match storage {
            Storage::File(file) => Some(file.metadata()?),
            Storage::Bytes(_) => None,
        };
        let field = |get: fn(&std::fs::Metadata) -> u32| metadata.as_ref().map_or(0, get);
        Ok(HostIoStat {
            st_dev: field(|file| file.dev() as u32),
            st_ino: field(|file| file.ino() as u32),
            st_mode: HostIoOpenMode::S_IFREG
                | HostIoOpenMode::S_IRUSR
                | HostIoOpenMode::from_bits_truncate(field(|file| file.mode())),
            st_nlink: 1,
            st_uid: field(|file| file.uid()),
            st_gid: field(|file| file.gid()),
            st_rdev: 0,
            st_size: *size,
            st_blksize: 4096,
            st_blocks: size.div_ceil(512),
            st_atime: field(|file| file.atime() as u32),
            st_mtime: field(|file| file.mtime() as u32),
            st_ctime: field(|file| file.ctime() as u32),
        })
    }
}

impl io::HostIoReadlink for Target<'_, '_> {
    fn readlink(&mut self, name: &[u8], buffer: &mut [u8]) -> HostIoResult<usize, Self> {
        let text = self.debuggee.read_link(path_of(name)).map_err(failure)?;
        let text = bytes_of(&text);
        buffer.get_mut(..text.len()).ok_or(failure(Errno::ENAMETOOLONG))?.copy_from_slice(text);
        Ok(text.len())
    }
}

impl io::HostIoSetfs for Target<'_, '_> {
    /// The stub has no view of files other than the guest's.
    fn setfs(&mut self, _: FsKind) -> HostIoResult<(), Self> {
        Ok(())
    }
}
