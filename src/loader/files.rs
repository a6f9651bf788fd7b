//! Opening files by their guest paths.

use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jmpslot_syscalls::Paths;

use crate::elf::{ElfFile, FileKind, Storage};
use crate::error::{Error, Problem};
use crate::memory::{FileId, SourceFile};
use crate::text::Shown;

/// Files that are built into jmpslot, by path.
pub type Embedded = &'static [(&'static str, &'static [u8])];

/// A file's identity, unless it is only in memory, and its contents.
pub type RawFile = (Option<Arc<SourceFile>>, Storage);

/// The files that the loader can see.
#[derive(Clone, Debug)]
pub struct Files {
    /// The sysroot and the host.
    pub paths: Paths,
    /// These come first.
    pub embedded: Embedded,
}

/// An open ELF file.
#[derive(Debug)]
pub struct OpenFile {
    /// The guest path by which it was opened.
    pub path: PathBuf,
    /// Its identity, unless it is only in memory.
    pub source: Option<Arc<SourceFile>>,
    /// Its contents.
    pub elf: ElfFile,
}

impl OpenFile {
    /// Parses the headers.
    pub fn new(
        path: &Path,
        source: Option<Arc<SourceFile>>,
        storage: Storage,
    ) -> Result<Self, Error> {
        let elf = ElfFile::parse(storage).map_err(|error| Error::bad_file(path, error))?;
        Ok(Self { path: path.into(), source, elf })
    }

    /// What makes two names one file.
    pub fn id(&self) -> Option<FileId> {
        self.source.as_ref().map(|source| source.id)
    }
}

impl Files {
    /// Opens a regular file of any kind, or returns `None` if there is none.
    pub fn open_raw(&self, path: &Path) -> Result<Option<RawFile>, Error> {
        if let Some((_, bytes)) = self.embedded.iter().find(|(name, _)| Path::new(name) == path) {
            return Ok(Some((None, Storage::Bytes((*bytes).into()))));
        }
        let host_path = self.paths.to_host(path);
        // Opening a FIFO would block, so look first.
        let metadata = match host_path.metadata() {
            Ok(metadata) => metadata,
            Err(error) if error.kind() == ErrorKind::PermissionDenied => {
                return Err(Error::bad_file(path, error));
            }
            Err(_) => return Ok(None),
        };
        if !metadata.is_file() {
            let what = if metadata.is_dir() { "a directory" } else { "a device, pipe or socket" };
            return Err(Problem::NotRunnable {
                path: path.into(),
                reason: format!("is {what}; name a regular file"),
            }
            .into());
        }
        let file = self.paths.open(path).map_err(|error| Error::bad_file(path, error))?;
        let source = self
            .source(&self.canonical(path), &file)
            .map_err(|error| Error::bad_file(path, error))?;
        Ok(Some((Some(source), Storage::File(file))))
    }

    /// Opens a program or library, or returns `None` if there is no such file.
    pub fn open_loadable(&self, path: &Path) -> Result<Option<OpenFile>, Error> {
        let Some((source, storage)) = self.open_raw(path)? else { return Ok(None) };
        let file = OpenFile::new(path, source, storage)?;
        if file.elf.headers.kind == FileKind::Relocatable {
            let reason = "is an object file, not a shared library; link it with -shared, or give it with --object".into();
            return Err(Problem::NotRunnable { path: path.into(), reason }.into());
        }
        Ok(Some(file))
    }

    /// The names and identity of `file`, whose canonical guest path is `path`.
    pub fn source(&self, path: &Path, file: &File) -> io::Result<Arc<SourceFile>> {
        let id = FileId::from(&file.metadata()?);
        Ok(Arc::new(SourceFile {
            path: path.into(),
            host_path: std::path::absolute(self.paths.to_host(path)).unwrap_or_default(),
            sandbox: self.paths.sandbox().cloned(),
            id,
        }))
    }

    /// The identity of the file at `path`.
    pub fn id(&self, path: &Path) -> Option<FileId> {
        self.paths.to_host(path).metadata().ok().as_ref().map(FileId::from)
    }

    /// `path` with links resolved, where it exists.
    pub fn canonical(&self, path: &Path) -> PathBuf {
        self.paths.canonical(path).unwrap_or_else(|_| path.into())
    }

    /// The contents of a configuration file.
    pub fn read(&self, path: &Path) -> Option<Vec<u8>> {
        const LARGEST: u64 = 64 << 20;
        let host_path = self.paths.to_host(path);
        host_path
            .metadata()
            .ok()
            .filter(|metadata| metadata.is_file() && metadata.len() <= LARGEST)?;
        let mut bytes = Vec::new();
        self.paths.open(path).ok()?.take(LARGEST).read_to_end(&mut bytes).ok().and(Some(bytes))
    }

    /// Where `path` is looked for, to complete "looked …".
    pub fn places(&self, path: &Path) -> String {
        let bounds = self.paths.sandbox().map(|_| ", within the sandbox (see --allow-read)");
        let places: String = match self.paths.sysroot() {
            _ if path.is_relative() => "from the current directory".into(),
            Some(sysroot) => format!("in the sysroot {} and on the host", Shown::path(sysroot)),
            None => "on the host, as there is no sysroot".into(),
        };
        places + bounds.unwrap_or_default()
    }
}
