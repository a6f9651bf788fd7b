//! The file or stream that a guest's processes all write their trace to.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::Duration;

use rustix::fs::{FlockOperation, OFlags, fcntl_getfl, fcntl_lock, fcntl_setfl};
use rustix::io::retry_on_intr;

/// A destination on which each `write` arrives whole, whichever process makes it. If writing
/// fails, only the first process to notice gets the error, and the others write no more.
#[derive(Debug)]
pub struct Output {
    file: File,
    kind: Kind,
    /// An empty file that all the processes share, if there is room for one. Its lock gives the
    /// turn to write, and it grows when one of them has reported a failure.
    shared: Option<File>,
    has_failed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    /// A file of our own, which the system appends to in one piece.
    Appended,
    /// The same, but it always ends with these bytes, and writes go before them.
    Closed(&'static [u8]),
    /// A pipe or a terminal may take a long write in parts.
    Stream,
}

impl Output {
    /// Creates or empties a file.
    pub fn create(path: &Path) -> io::Result<Self> {
        let file = File::options().create(true).append(true).open(path)?;
        if !file.metadata()?.is_file() {
            return Ok(Self::new(file, Kind::Stream));
        }
        file.set_len(0)?;
        Ok(Self::new(file, Kind::Appended))
    }

    /// Writes to a copy of a descriptor, such as standard error.
    pub fn stream(stream: impl AsFd) -> io::Result<Self> {
        Ok(Self::new(stream.as_fd().try_clone_to_owned()?.into(), Kind::Stream))
    }

    fn new(file: File, kind: Kind) -> Self {
        Self { file, kind, shared: tempfile::tempfile().ok(), has_failed: false }
    }

    /// Whether it is a terminal that takes colours, and `NO_COLOR` does not forbid them.
    pub fn wants_colour(&self) -> bool {
        self.file.is_terminal()
            && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
            && std::env::var_os("TERM").is_none_or(|value| value != "dumb")
    }

    /// Keeps `ending` after all that is written, if this is a file.
    pub(super) fn keep_closed_by(&mut self, ending: &'static [u8]) -> io::Result<()> {
        if self.kind == Kind::Appended && self.shared.is_some() {
            self.file.write_all(ending)?;
            fcntl_setfl(&self.file, fcntl_getfl(&self.file)? - OFlags::APPEND)?;
            self.kind = Kind::Closed(ending);
        }
        Ok(())
    }

    /// Does `work` while no other process does. The lock is the process's, so death releases it.
    fn in_turn<T>(&self, work: impl FnOnce() -> T) -> T {
        let lock = |operation| {
            self.shared.as_ref().map(|file| retry_on_intr(|| fcntl_lock(file, operation)))
        };
        lock(FlockOperation::LockExclusive);
        let result = work();
        lock(FlockOperation::Unlock);
        result
    }

    fn put(&self, bytes: &[u8]) -> io::Result<()> {
        match self.kind {
            Kind::Appended => (&self.file).write_all(bytes),
            Kind::Closed(ending) => self.in_turn(|| {
                let end = self.file.metadata()?.len().saturating_sub(ending.len() as u64);
                self.file.write_all_at(&[bytes, ending].concat(), end)
            }),
            Kind::Stream => self.in_turn(|| write_patiently(&self.file, bytes)),
        }
    }

    fn is_first_to_fail(&self) -> bool {
        let Some(shared) = &self.shared else { return true };
        self.in_turn(|| {
            let is_first = !shared.metadata().is_ok_and(|file| file.len() > 0);
            // Growing by a hole needs no room on a full disk.
            let _ = shared.set_len(1);
            is_first
        })
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.has_failed
            && let Err(error) = self.put(bytes)
        {
            self.has_failed = true;
            if self.is_first_to_fail() {
                let cure = match error.kind() {
                    ErrorKind::BrokenPipe => "its reader has gone, so write it to a file with -o",
                    ErrorKind::FileTooLarge => {
                        "the guest's limit on files holds for the trace too, so write it to a pipe"
                    }
                    _ => "make room, or write it elsewhere with -o",
                };
                return Err(io::Error::new(error.kind(), format!("{error}; {cure}")));
            }
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// The guest shares standard error with us, and may have made it non-blocking.
fn write_patiently(mut file: &File, mut bytes: &[u8]) -> io::Result<()> {
    while !bytes.is_empty() {
        match file.write(bytes) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(written) => bytes = &bytes[written..],
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                std::thread::sleep(Duration::from_millis(1))
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
