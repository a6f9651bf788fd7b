//! The mock kernel's files, pipes and sockets: a few small ones, in one folder that every path
//! leads to. What is written to a pipe or a socket can be read from either end.

use libc::{c_int, mode_t};

use super::request::Answer;

/// Above any real descriptor, so that one which left the jail would name nothing.
const FIRST_DESCRIPTOR: usize = 1 << 30;
/// The node behind the standard streams.
const TERMINAL: usize = 0;
const FOLDER: usize = 1;

/// Bytes that are cut short at `N`.
#[derive(Clone, Copy)]
pub struct Short<const N: usize>([u8; N], usize);

impl<const N: usize> Short<N> {
    pub fn of(bytes: &[u8]) -> Self {
        let mut short = Self([0; N], 0);
        short.write(0, bytes);
        short
    }

    pub fn get(&self) -> &[u8] {
        &self.0[..self.1]
    }

    pub fn write(&mut self, at: usize, bytes: &[u8]) {
        let at = at.min(N);
        let end = N.min(at + bytes.len());
        self.0[at..end].copy_from_slice(&bytes[..end - at]);
        self.1 = self.1.max(end);
    }

    pub fn resize(&mut self, len: usize) {
        self.1 = len.min(N);
    }
}

#[derive(Clone, Copy)]
pub struct Node {
    /// Its type and permissions.
    pub mode: mode_t,
    pub name: Short<32>,
    pub contents: Short<512>,
    /// A socket's type, its address and its peer's alike, and the controls of its last message.
    pub style: c_int,
    pub address: Short<128>,
    pub controls: Short<128>,
}

#[derive(Clone, Copy, Default)]
pub struct Open {
    pub node: usize,
    pub offset: usize,
    pub flags: c_int,
}

/// Neither vector grows past the room that it starts with.
pub struct Files {
    pub nodes: Vec<Node>,
    open: Vec<Option<Open>>,
    standard: Open,
}

impl Default for Files {
    fn default() -> Self {
        let standard = Open { node: TERMINAL, offset: 0, flags: libc::O_RDWR };
        let mut files = Self { nodes: Vec::with_capacity(64), open: vec![None; 128], standard };
        // The host layer lists /dev/fd to find the descriptors that it has inherited.
        let first = [("0", libc::S_IFCHR), ("folder", libc::S_IFDIR), ("1", libc::S_IFCHR)];
        for (name, kind) in first.into_iter().chain([("2", libc::S_IFCHR), ("link", libc::S_IFLNK)])
        {
            files.make(name.as_bytes(), kind, b"file").expect("there is room");
        }
        files
    }
}

impl Files {
    /// A name that nothing has is a folder, unless it has a dot or is like `file` or `new`.
    pub fn find(&self, path: &[u8]) -> Answer {
        let name = last_name(path);
        let is_absent = name.starts_with(b"file")
            || [&b"new"[..], b"last"].contains(&name.get(..4).unwrap_or(name))
            || name.iter().skip(2).any(|&byte| byte == b'.')
            || name.first().is_some_and(u8::is_ascii_digit);
        match self.nodes.iter().position(|node| !name.is_empty() && node.name.get() == name) {
            Some(node) => Ok(node),
            None if is_absent || path.is_empty() => Err(libc::ENOENT),
            None => Ok(FOLDER),
        }
    }

    /// Returns the new node. One with an empty path has no name.
    pub fn make(&mut self, path: &[u8], kind: mode_t, contents: &[u8]) -> Answer {
        if self.nodes.len() == self.nodes.capacity() {
            return Err(libc::ENOSPC);
        }
        self.nodes.push(Node {
            mode: kind | 0o700,
            name: Short::of(last_name(path)),
            contents: Short::of(contents),
            style: 0,
            address: Short::of(&[]),
            controls: Short::of(&[]),
        });
        Ok(self.nodes.len() - 1)
    }

    /// Returns the new descriptor.
    pub fn open(&mut self, node: usize, flags: c_int) -> Answer {
        let free = self.open.iter().position(Option::is_none).ok_or(libc::EMFILE)?;
        self.open[free] = Some(Open { node, offset: 0, flags });
        Ok(FIRST_DESCRIPTOR + free)
    }

    pub fn close(&mut self, descriptor: c_int) {
        self.open.get_mut(index(descriptor)).map(Option::take);
    }

    /// Any descriptor that was not opened here is the terminal.
    pub fn get(&mut self, descriptor: c_int) -> (&mut Open, &mut Node) {
        let open = self.open.get_mut(index(descriptor)).and_then(Option::as_mut);
        let open = open.unwrap_or(&mut self.standard);
        let node = &mut self.nodes[open.node];
        (open, node)
    }

    /// Offers the bytes at an offset, or at the file's own, to `take`, which says how many it took.
    pub fn read(
        &mut self,
        descriptor: c_int,
        offset: Option<usize>,
        take: impl FnOnce(&[u8]) -> usize,
    ) -> Answer {
        let (open, node) = self.get(descriptor);
        let contents = node.contents.get();
        match node.mode & libc::S_IFMT {
            libc::S_IFDIR => Err(libc::EISDIR),
            libc::S_IFREG => {
                let taken = take(contents.get(offset.unwrap_or(open.offset)..).unwrap_or_default());
                open.offset += if offset.is_none() { taken } else { 0 };
                Ok(taken)
            }
            _ if contents.is_empty() => Err(libc::EAGAIN),
            _ => {
                let taken = take(contents);
                node.contents = Short::of(&contents[taken..]);
                Ok(taken)
            }
        }
    }

    /// What does not fit is lost.
    pub fn write(&mut self, descriptor: c_int, offset: Option<usize>, bytes: &[u8]) -> Answer {
        let (open, node) = self.get(descriptor);
        let is_file = node.mode & libc::S_IFMT == libc::S_IFREG;
        let at = if is_file { offset.unwrap_or(open.offset) } else { node.contents.get().len() };
        node.contents.write(at, bytes);
        open.offset += if offset.is_none() { bytes.len() } else { 0 };
        Ok(bytes.len())
    }
}

fn index(descriptor: c_int) -> usize {
    (descriptor as usize).wrapping_sub(FIRST_DESCRIPTOR)
}

fn last_name(path: &[u8]) -> &[u8] {
    crate::text::base_name(path)
}
