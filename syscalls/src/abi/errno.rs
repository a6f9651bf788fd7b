//! Linux's error numbers.

/// An error number as the guest knows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Errno(u16);

#[allow(missing_docs, reason = "the names are Linux's")]
impl Errno {
    pub const EPERM: Self = Self(1);
    pub const ENOENT: Self = Self(2);
    pub const EIO: Self = Self(5);
    pub const ENOEXEC: Self = Self(8);
    pub const ENOMEM: Self = Self(12);
    pub const EACCES: Self = Self(13);
    pub const EFAULT: Self = Self(14);
    pub const EEXIST: Self = Self(17);
    pub const EINVAL: Self = Self(22);

    /// The value that a failed call leaves in `eax`.
    pub const fn to_return_value(self) -> u32 {
        (self.0 as u32).wrapping_neg()
    }
}

impl From<std::io::Error> for Errno {
    fn from(_: std::io::Error) -> Self {
        Self::EIO
    }
}
