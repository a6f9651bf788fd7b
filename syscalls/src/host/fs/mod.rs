//! The host's files.
//!
//! Every descriptor made here is close-on-exec: the guest's flag is in its own table.

mod inherit;
mod inodes;
pub mod locks;
pub mod names;
pub mod notifier;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "macos", path = "darwin.rs")]
mod os;
pub mod poll;
pub mod shared;
pub mod status;
pub mod terminal;
pub mod xattr;

use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

pub use inherit::{inherited, release_inherited};
pub use os::{is_process_file_system, magic_link, own_command, path_of, terminal_path};
use rustix::fs::{FallocateFlags, OFlags, SeekFrom};

use super::errno::check;
use super::numbers::{Pairs, to_guest};
use crate::abi::fs::{AllocateFlags, MemfdFlags, OpenFlags, Whence};
use crate::abi::stat::{FileKind, Mode};
use crate::abi::{Errno, Result};

const OPEN_FLAGS: Pairs<OpenFlags, OFlags> = &[
    (OpenFlags::WRONLY, OFlags::WRONLY),
    (OpenFlags::RDWR, OFlags::RDWR),
    (OpenFlags::CREAT, OFlags::CREATE),
    (OpenFlags::EXCL, OFlags::EXCL),
    (OpenFlags::NOCTTY, OFlags::NOCTTY),
    (OpenFlags::TRUNC, OFlags::TRUNC),
    (OpenFlags::APPEND, OFlags::APPEND),
    (OpenFlags::NONBLOCK, OFlags::NONBLOCK),
    (OpenFlags::SYNC, OFlags::SYNC),
    (OpenFlags::DSYNC, OFlags::from_bits_retain(libc::O_DSYNC as _)),
    (OpenFlags::ASYNC, OFlags::ASYNC),
    (OpenFlags::NOFOLLOW, OFlags::NOFOLLOW),
    (OpenFlags::DIRECTORY, OFlags::DIRECTORY),
];

/// The flags of an open file that the host keeps, because other processes can change them.
pub const LIVE_FLAGS: OpenFlags =
    OpenFlags::APPEND.union(OpenFlags::NONBLOCK).union(OpenFlags::ASYNC);

/// A name on the host.
#[derive(Clone)]
pub struct HostPath {
    /// Where a relative path starts, if not in the working directory.
    pub directory: Option<Arc<File>>,
    pub path: PathBuf,
    /// Whether a symbolic link at the end stands for its target.
    pub follow: bool,
    /// Its real path, if a sandbox has found it. The host must then follow no link to it.
    pub confined: Option<PathBuf>,
}

impl HostPath {
    pub fn new(path: PathBuf, follow: bool) -> Self {
        Self { directory: None, path, follow, confined: None }
    }

    fn start(&self) -> BorrowedFd<'_> {
        self.directory.as_ref().map_or(rustix::fs::CWD, |directory| directory.as_fd())
    }

    fn at_flags(&self) -> rustix::fs::AtFlags {
        if self.follow {
            rustix::fs::AtFlags::empty()
        } else {
            rustix::fs::AtFlags::SYMLINK_NOFOLLOW
        }
    }

    /// The path for a call that has no `*at` form.
    pub fn whole(&self) -> Result<PathBuf> {
        match &self.directory {
            _ if self.confined.is_some() => Err(Errno::EACCES),
            Some(directory) if self.path.is_relative() => Ok(path_of(directory)?.join(&self.path)),
            _ => Ok(self.path.clone()),
        }
    }
}

/// A file, by its name or by a descriptor.
#[derive(Clone)]
pub enum Subject {
    Named(HostPath),
    Open(Arc<File>),
}

impl Subject {
    /// The same file for a call that would follow a link: opened, if a sandbox has found it.
    fn settled(&self, flags: OpenFlags) -> Result<Self> {
        match self {
            Self::Named(at) if at.confined.is_some() => {
                let flags = flags | OpenFlags::NONBLOCK | OpenFlags::NOCTTY;
                Ok(Self::Open(open(at, flags, Mode(0))?.into()))
            }
            other => Ok(other.clone()),
        }
    }
}

fn host_flags(flags: OpenFlags) -> OFlags {
    OPEN_FLAGS.iter().filter(|pair| flags.contains(pair.0)).map(|pair| pair.1).collect()
}

fn host_mode(mode: Mode) -> rustix::fs::Mode {
    rustix::fs::Mode::from_bits_retain(mode.permissions() as _)
}

/// `O_PATH` is the caller's job. `O_DIRECT` and `O_NOATIME` are hints that the host does not get.
pub fn open(at: &HostPath, flags: OpenFlags, mode: Mode) -> Result<File> {
    let mut host = host_flags(flags) | OFlags::CLOEXEC;
    if at.confined.is_some() {
        host |= OFlags::NOFOLLOW;
    }
    if flags.contains(OpenFlags::TMPFILE) {
        host |= os::unnamed_file_flag().ok_or(Errno::EOPNOTSUPP)?;
    }
    let file = rustix::fs::openat(at.start(), &at.path, host, host_mode(mode))?.into();
    if !flags.contains(OpenFlags::NOCTTY) {
        os::adopt_terminal(&file);
    }
    Ok(file)
}

/// The access mode and the status flags.
pub fn flags(file: &File) -> Result<OpenFlags> {
    let host = rustix::fs::fcntl_getfl(file)?;
    Ok(OPEN_FLAGS.iter().filter(|pair| host.contains(pair.1)).map(|pair| pair.0).collect())
}

/// Sets the [`LIVE_FLAGS`].
pub fn set_flags(file: &File, flags: OpenFlags) -> Result {
    let kept = rustix::fs::fcntl_getfl(file)? - host_flags(LIVE_FLAGS);
    Ok(rustix::fs::fcntl_setfl(file, kept | host_flags(flags & LIVE_FLAGS))?)
}

/// Takes a descriptor from a call that cannot set its flags.
pub fn adopt(descriptor: OwnedFd, nonblocking: bool) -> Result<File> {
    rustix::io::fcntl_setfd(&descriptor, rustix::io::FdFlags::CLOEXEC)?;
    rustix::io::ioctl_fionbio(&descriptor, nonblocking)?;
    Ok(descriptor.into())
}

/// The end to read and the end to write.
pub fn pipe(nonblocking: bool) -> Result<[File; 2]> {
    let (reader, writer) = rustix::pipe::pipe()?;
    Ok([adopt(reader, nonblocking)?, adopt(writer, nonblocking)?])
}

/// Lets go of what a descriptor holds, for an owner that will never drop it.
pub fn sever(file: &File) {
    if let Ok(null) = File::open("/dev/null") {
        // SAFETY: the number stays open and stays its owner's.
        unsafe {
            libc::dup2(null.as_raw_fd(), file.as_raw_fd());
            libc::fcntl(file.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC);
        }
    }
}

/// A regular file with no name.
pub fn memory_file(name: &OsStr, flags: MemfdFlags) -> Result<File> {
    if let Some(file) = os::memory_file(name, flags) {
        return file;
    }
    let mut random = [0; 8];
    super::random(&mut random);
    let path = std::env::temp_dir().join(format!("jmpslot-{:x}", u64::from_ne_bytes(random)));
    let file = File::options().read(true).write(true).create_new(true).mode(0o600).open(&path)?;
    std::fs::remove_file(path)?;
    rustix::fs::fchmod(&file, host_mode(Mode(0o777)))?;
    Ok(file)
}

/// A folder for what the guests of this user share, which nobody else can enter.
pub fn private_folder(purpose: &str) -> Result<PathBuf> {
    use std::os::unix::fs::{DirBuilderExt, MetadataExt};
    let user = super::ids().euid;
    // Not `TMPDIR`: guests with different environments must meet, and a socket's path must be short.
    let folder = PathBuf::from(format!("/tmp/jmpslot-{purpose}-{user}"));
    let made = std::fs::DirBuilder::new().mode(0o700).create(&folder);
    if made.is_ok() {
        std::fs::set_permissions(&folder, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    }
    let found = folder.symlink_metadata().or_else(|error| made.and(Err(error)))?;
    let is_ours = found.is_dir() && found.uid() == user && found.mode() & 0o077 == 0;
    if is_ours { Ok(folder) } else { Err(Errno::EACCES) }
}

/// Reads up to `len` bytes, at an offset or at the file's own.
pub fn read(file: &File, len: usize, offset: Option<u64>) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(len).map_err(|_| Errno::ENOMEM)?;
    let room = &mut bytes.spare_capacity_mut()[..len];
    let (filled, _) = match offset {
        Some(offset) => rustix::io::pread(file, room, offset)?,
        None => rustix::io::read(file, room)?,
    };
    let len = filled.len();
    // SAFETY: the host has filled that many bytes.
    unsafe { bytes.set_len(len) };
    Ok(bytes)
}

pub fn write(file: &File, bytes: &[u8], offset: Option<u64>) -> Result<usize> {
    Ok(match offset {
        Some(offset) => rustix::io::pwrite(file, bytes, offset)?,
        None => rustix::io::write(file, bytes)?,
    })
}

pub fn seek(file: &File, offset: i64, whence: Whence) -> Result<u64> {
    let from = match whence {
        Whence::SET => SeekFrom::Start(offset as u64),
        Whence::CUR => SeekFrom::Current(offset),
        Whence::END => SeekFrom::End(offset),
        Whence::DATA => SeekFrom::Data(offset as u64),
        Whence::HOLE => SeekFrom::Hole(offset as u64),
        _ => return Err(Errno::EINVAL),
    };
    Ok(rustix::fs::seek(file, from)?)
}

/// `FIONREAD`
pub fn unread(file: &File) -> Result<u32> {
    Ok(rustix::io::ioctl_fionread(file)? as u32)
}

pub fn truncate(file: &File, len: u64) -> Result {
    Ok(rustix::fs::ftruncate(file, len)?)
}

pub fn allocate(file: &File, flags: AllocateFlags, offset: u64, len: u64) -> Result {
    if !super::portable() {
        // Linux gives these flags the same numbers on every architecture.
        return Ok(rustix::fs::fallocate(
            file,
            FallocateFlags::from_bits_retain(flags.bits()),
            offset,
            len,
        )?);
    }
    if !flags.is_empty() {
        return Err(Errno::EOPNOTSUPP);
    }
    if file.metadata()?.len() < offset + len { truncate(file, offset + len) } else { Ok(()) }
}

pub fn sync(file: &File) -> Result {
    Ok(rustix::fs::fsync(file)?)
}

pub fn sync_everything() {
    rustix::fs::sync();
}

/// `fcntl` with a command that takes and gives an integer.
fn integer_fcntl(file: &File, command: libc::c_int, argument: libc::c_int) -> Result<i32> {
    // SAFETY: the callers' commands take no pointer.
    check(unsafe { libc::fcntl(file.as_raw_fd(), command, argument) })
}

/// Who gets `SIGIO` and `SIGURG`: a process, or a negated process group.
pub fn owner(file: &File) -> Result<i32> {
    integer_fcntl(file, libc::F_GETOWN, 0)
}

pub fn set_owner(file: &File, owner: i32) -> Result {
    integer_fcntl(file, libc::F_SETOWN, owner).map(drop)
}

/// An entry of a directory.
pub struct Entry {
    pub name: OsString,
    pub inode: u32,
    pub kind: FileKind,
}

pub fn list(directory: &File) -> Result<Vec<Entry>> {
    use rustix::fs::FileType;
    const KINDS: Pairs<FileKind, FileType> = &[
        (FileKind::IFO, FileType::Fifo),
        (FileKind::CHR, FileType::CharacterDevice),
        (FileKind::DIR, FileType::Directory),
        (FileKind::BLK, FileType::BlockDevice),
        (FileKind::REG, FileType::RegularFile),
        (FileKind::LNK, FileType::Symlink),
        (FileKind::SOCK, FileType::Socket),
    ];
    let mut entries = rustix::fs::Dir::new(directory.try_clone()?)?;
    entries.rewind();
    let translate = |entry: rustix::fs::DirEntry| Entry {
        name: OsStr::from_bytes(entry.file_name().to_bytes()).into(),
        inode: inodes::narrow(entry.ino()),
        kind: to_guest(&[KINDS], entry.file_type()).unwrap_or(FileKind::UNKNOWN),
    };
    entries.map(|entry| Ok(translate(entry?))).collect()
}

/// Opens again what is open already, with an offset of its own if the host can.
pub fn reopen(file: &File, flags: OpenFlags) -> Result<File> {
    let by_name =
        |path: &Path| open(&HostPath::new(path.into(), true), flags - OpenFlags::NOFOLLOW, Mode(0));
    if let Some(path) = magic_link(file).or_else(|| current_name(file)) {
        return by_name(&path);
    }
    share(file, flags)
}

/// Stands in for [`reopen`] with a copy of the descriptor, which can do no more than that can.
pub fn share(file: &File, flags: OpenFlags) -> Result<File> {
    let held = self::flags(file)?;
    if flags.reads() && !held.reads() || flags.writes() && !held.writes() {
        return Err(Errno::EACCES);
    }
    if flags.contains(OpenFlags::TRUNC) && file.metadata()?.is_file() {
        truncate(file, 0)?;
    }
    Ok(file.try_clone()?)
}

/// A path that still leads to an open file.
pub fn current_name(file: &File) -> Option<PathBuf> {
    use std::os::unix::fs::MetadataExt;
    let path = path_of(file).ok()?;
    let (named, open) = (path.metadata().ok()?, file.metadata().ok()?);
    ((named.dev(), named.ino()) == (open.dev(), open.ino())).then_some(path)
}
