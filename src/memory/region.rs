//! What a run of pages is a mapping of: Linux's `vm_area_struct`.
//!
//! A [`Region`] does not hold its own bounds, so it can be split anywhere and
//! equal neighbours merge.

use std::fs::{File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::sync::Arc;

use jmpslot_syscalls::Sandbox;
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};

/// The properties that a run of pages shares.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Region {
    /// The permissions, as the guest asked for them.
    pub prot: Prot,
    /// Whether stores reach the file and other processes.
    pub shared: bool,
    /// Where the contents came from.
    pub source: Source,
}

/// Where a region's contents came from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// Zeroes.
    Anonymous(Label),
    /// A file.
    File {
        /// Which file.
        file: Arc<SourceFile>,
        /// A page's number in the file, less its number in the address space.
        shift: i64,
        /// Whether the guest had it open for writing.
        writable: bool,
    },
}

/// What anonymous memory is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    /// Whatever the guest likes.
    Plain,
    /// The `brk` heap.
    Heap,
    /// The main stack.
    Stack,
    /// The kernel's data pages before the vDSO.
    Vvar,
    /// The vDSO.
    Vdso,
    /// The loader's own tables.
    Arena,
}

/// What makes two names one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FileId {
    pub(super) device: u64,
    pub(super) inode: u64,
}

impl From<&Metadata> for FileId {
    fn from(metadata: &Metadata) -> Self {
        Self { device: metadata.dev(), inode: metadata.ino() }
    }
}

/// A mapped file. We keep no descriptor for it: a guest may map more files than it may have open.
#[derive(Debug, PartialEq, Eq)]
pub struct SourceFile {
    /// Its path as the guest knows it.
    pub path: PathBuf,
    /// Its path on the host.
    pub host_path: PathBuf,
    /// What that path may lead to, which the guest may since have made a link.
    pub sandbox: Option<Arc<Sandbox>>,
    /// Its identity.
    pub id: FileId,
}

impl SourceFile {
    /// Opens the file again, unless its name now belongs to another.
    pub fn reopen(&self, writable: bool) -> io::Result<File> {
        let is_same = |metadata: Metadata| match FileId::from(&metadata) == self.id {
            true => Ok(()),
            false => Err(io::ErrorKind::NotFound),
        };
        // Opening another file could block, or drop the guest's locks on it.
        is_same(self.host_path.metadata()?)?;
        let file = match &self.sandbox {
            Some(sandbox) => sandbox.open(&self.host_path, writable)?,
            None => File::options().read(true).write(writable).open(&self.host_path)?,
        };
        is_same(file.metadata()?)?;
        Ok(file)
    }
}

impl Region {
    /// The file that `address` in this region shows, and the offset in it.
    pub fn file_offset(&self, address: Addr) -> Option<(&Arc<SourceFile>, u64)> {
        let Source::File { file, shift, .. } = &self.source else { return None };
        Some((file, (i64::from(address.0) + shift * i64::from(PAGE_SIZE)) as u64))
    }

    /// The same region after its pages have moved up by `distance` pages.
    pub(super) fn moved(&self, distance: i64) -> Self {
        let mut moved = self.clone();
        if let Source::File { shift, .. } = &mut moved.source {
            *shift -= distance;
        }
        moved
    }
}
