//! A call that the host layer meant for the real kernel, and the memory that it points to.

use std::ffi::CStr;
use std::slice;

use libc::{c_int, c_long};

/// A result, or the host's number of an error.
pub type Answer = Result<usize, c_int>;

/// Its methods take the index of an argument, which must have that type in Linux's interface.
pub struct Request {
    pub number: c_long,
    pub args: [usize; 6],
}

impl Request {
    /// # Safety
    ///
    /// The pointers among `args` must be as good as Linux needs them to be, while this lives.
    pub unsafe fn new(number: c_long, args: [usize; 6]) -> Self {
        Self { number, args }
    }

    pub fn int(&self, index: usize) -> c_int {
        self.args[index] as c_int
    }

    pub fn path(&self, index: usize) -> &[u8] {
        // SAFETY: a path is a C string.
        unsafe { CStr::from_ptr(self.args[index] as *const _) }.to_bytes()
    }

    /// A buffer whose length is the next argument.
    pub fn bytes(&self, index: usize) -> &[u8] {
        match self.args[index + 1] {
            0 => &[],
            // SAFETY: the caller gave this buffer to be read.
            len => unsafe { slice::from_raw_parts(self.args[index] as *const u8, len) },
        }
    }

    /// Fills as much as it can of a buffer whose length is the next argument. Returns how much.
    pub fn fill(&self, index: usize, bytes: &[u8]) -> usize {
        let len = bytes.len().min(self.args[index + 1]);
        // SAFETY: the caller gave this buffer to be written, and no bytes need no buffer.
        unsafe { (self.args[index] as *mut u8).copy_from(bytes.as_ptr(), len) };
        len
    }

    /// The `count` initialised records that an argument points to.
    pub fn edit<T, R>(&self, index: usize, count: usize, edit: impl FnOnce(&mut [T]) -> R) -> R {
        match count {
            0 => edit(&mut []),
            // SAFETY: the caller gave these records to be read and written.
            _ => edit(unsafe { slice::from_raw_parts_mut(self.args[index] as *mut T, count) }),
        }
    }

    /// Stores a C struct or a number, all zeroes but for what `set` does, unless the pointer is null.
    pub fn put<T: Copy>(&self, index: usize, set: impl FnOnce(&mut T)) -> Answer {
        if self.args[index] != 0 {
            // SAFETY: the caller gave this place for the result, and zeroes are valid in any C type.
            unsafe {
                let mut value = std::mem::zeroed();
                set(&mut value);
                (self.args[index] as *mut T).write_unaligned(value);
            }
        }
        Ok(0)
    }

    /// Fills a buffer whose length the next argument points to, and stores the length there.
    pub fn put_counted(&self, index: usize, bytes: &[u8]) -> Answer {
        self.edit(index + 1, 1, |len: &mut [libc::socklen_t]| {
            len[0] = self.part(self.args[index], len[0] as usize).fill(0, bytes) as _;
        });
        Ok(0)
    }

    /// The data, the controls and the address of a message, each as a pointer and a length. The
    /// host layer's messages have one piece of data.
    pub fn message(&self, index: usize) -> [Self; 3] {
        // SAFETY: the caller gave this header, and the piece that it points to.
        let (header, data) = unsafe {
            let header = *(self.args[index] as *const libc::msghdr);
            (header, *header.msg_iov)
        };
        [
            self.part(data.iov_base as usize, data.iov_len),
            self.part(header.msg_control as usize, header.msg_controllen as _),
            self.part(header.msg_name as usize, header.msg_namelen as usize),
        ]
    }

    /// Makes the mapping that `mmap` asks for, of zeroes in place of the file.
    pub fn map_zeroes(&self) -> Answer {
        let (at, flags) = (self.args[0] as *mut _, self.int(3) | libc::MAP_ANONYMOUS);
        // SAFETY: the caller was ready to have this range replaced.
        match unsafe { libc::mmap(at, self.args[1], self.int(2), flags, -1, 0) } {
            libc::MAP_FAILED => Err(libc::ENOMEM),
            start => Ok(start as usize),
        }
    }

    fn part(&self, start: usize, len: usize) -> Self {
        Self { number: self.number, args: [start, len, 0, 0, 0, 0] }
    }
}
