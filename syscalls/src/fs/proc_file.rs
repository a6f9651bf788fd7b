//! An open node of our own `/proc`.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};

use crate::abi::fs::Whence;
use crate::abi::stat::{FileKind, Mode, Statx};
use crate::abi::{Addr, Errno, PAGE_SIZE, Result};
use crate::handler::Context;
use crate::host::fs::Entry;
use crate::proc::{self, Node};
use crate::task::Shared;

/// The most that one read of the guest's memory gives.
const MOST_PEEKED: usize = 1 << 24;

pub struct ProcFile {
    pub path: PathBuf,
    pub status: Statx,
    is_memory: bool,
    /// As of the last read from the start, so that reading in pieces gives one consistent text.
    text: Shared<Vec<u8>>,
    position: Shared<u64>,
}

fn inode(path: &Path) -> u32 {
    let mut hasher = DefaultHasher::new();
    path.hash(&mut hasher);
    hasher.finish() as u32 | 1
}

pub fn status(path: &Path, node: &Node) -> Statx {
    let mode = match node {
        Node::File(_) => Mode::of(FileKind::REG, 0o444),
        Node::Memory => Mode::of(FileKind::REG, 0o600),
        Node::Directory(_) => Mode::of(FileKind::DIR, 0o555),
        Node::Link(_) | Node::Descriptor(_) => Mode::of(FileKind::LNK, 0o777),
    };
    super::stat::invented(mode, inode(path))
}

impl ProcFile {
    pub fn new(path: PathBuf, node: Node) -> Self {
        let (status, is_memory) = (status(&path, &node), matches!(node, Node::Memory));
        let text = if let Node::File(text) = node { text } else { Vec::new() };
        Self { path, status, is_memory, text: Shared::new(text), position: Shared::default() }
    }

    pub fn read(&self, cx: &mut Context<'_>, len: usize, offset: Option<u64>) -> Result<Vec<u8>> {
        let start = offset.unwrap_or_else(|| *self.position.lock());
        let bytes = if self.is_memory {
            let mut bytes = vec![0; len.min(MOST_PEEKED)];
            let done =
                by_pages(start, bytes.len(), |at, range| cx.guest.peek(at, &mut bytes[range]))?;
            bytes.truncate(done);
            bytes
        } else if self.status.kind() == FileKind::DIR {
            return Err(Errno::EISDIR);
        } else {
            if start == 0
                && let Ok(Some(Node::File(text))) = proc::lookup(cx, &self.path)
            {
                *self.text.lock() = text;
            }
            self.text.lock().iter().skip(start as usize).take(len).copied().collect()
        };
        self.advance(offset, bytes.len());
        Ok(bytes)
    }

    pub fn write(&self, cx: &mut Context<'_>, bytes: &[u8], offset: Option<u64>) -> Result<usize> {
        let start = offset.unwrap_or_else(|| *self.position.lock());
        let done = by_pages(start, bytes.len(), |at, range| cx.guest.poke(at, &bytes[range]))?;
        self.advance(offset, done);
        Ok(done)
    }

    fn advance(&self, offset: Option<u64>, done: usize) {
        if offset.is_none() {
            *self.position.lock() += done as u64;
        }
    }

    pub fn seek(&self, offset: i64, whence: Whence) -> Result<u64> {
        let mut position = self.position.lock();
        *position = super::io::moved(*position, offset, whence)?;
        Ok(*position)
    }

    pub fn list(&self, cx: &mut Context<'_>) -> Result<Vec<Entry>> {
        let Some(Node::Directory(names)) = proc::lookup(cx, &self.path)? else {
            return Err(Errno::ENOTDIR);
        };
        let dots = [".", ".."].map(|name| (name.into(), FileKind::DIR));
        let entries = dots.into_iter().chain(names);
        Ok(entries
            .map(|(name, kind)| Entry { inode: inode(&self.path.join(&name)), name, kind })
            .collect())
    }
}

/// Copies `len` bytes of guest memory a page at a time, and returns how many it could.
fn by_pages(
    start: u64,
    len: usize,
    mut copy: impl FnMut(Addr, std::ops::Range<usize>) -> Result,
) -> Result<usize> {
    let mut done = 0;
    while done < len {
        let Ok(at) = u32::try_from(start + done as u64).map(Addr) else { break };
        let end = len.min(done + (PAGE_SIZE - at.page_offset()) as usize);
        if copy(at, done..end).is_err() {
            break;
        }
        done = end;
    }
    if done == 0 && len > 0 { Err(Errno::EIO) } else { Ok(done) }
}
