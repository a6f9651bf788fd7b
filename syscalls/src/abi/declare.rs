//! Macros that declare each flag set, constant and struct once, and derive from that its
//! bytes and the way `--strace` prints it, which is its `Debug` form.

use std::fmt;

use zerocopy::{FromBytes, Immutable, IntoBytes};

use super::Addr;

/// A value that the guest passes in one register.
pub trait Word: fmt::Debug {
    /// Keeps every bit, so that a handler can refuse those it does not know.
    fn from_word(word: u32) -> Self;
}

impl Word for u32 {
    fn from_word(word: u32) -> Self {
        word
    }
}

impl Word for i32 {
    fn from_word(word: u32) -> Self {
        word as i32
    }
}

impl Word for Addr {
    fn from_word(word: u32) -> Self {
        Self(word)
    }
}

/// A value that has the same bytes here as in guest memory.
pub trait Record: FromBytes + IntoBytes + Immutable + Copy + fmt::Debug {}

impl<T: FromBytes + IntoBytes + Immutable + Copy + fmt::Debug> Record for T {}

/// Writes `O_CREAT|O_EXCL|0x40000000`.
pub(super) fn write_flags<F: bitflags::Flags<Bits = u32>>(
    f: &mut fmt::Formatter<'_>,
    prefix: &str,
    flags: &F,
) -> fmt::Result {
    let mut names = flags.iter_names();
    let mut parts: Vec<_> = names.by_ref().map(|(name, _)| format!("{prefix}{name}")).collect();
    match names.remaining().bits() {
        0 if parts.is_empty() => return f.write_str("0"),
        0 => {}
        unknown => parts.push(format!("{unknown:#x}")),
    }
    f.write_str(&parts.join("|"))
}

/// Declares flag sets. Each is followed by the prefix of its names in C.
macro_rules! flags {
    ($($(#[$doc:meta])* $name:ident $prefix:literal { $($flag:ident = $value:expr),* $(,)? })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Default, PartialEq, Eq)]
        #[derive(zerocopy::FromBytes, zerocopy::IntoBytes, zerocopy::Immutable)]
        #[repr(transparent)]
        pub struct $name(u32);

        bitflags::bitflags! {
            impl $name: u32 { $(const $flag = $value;)* }
        }

        impl $name {
            /// Fails with `EINVAL` if a flag outside `allowed` is set.
            pub fn only(self, allowed: Self) -> $crate::abi::Result<Self> {
                allowed.contains(self).then_some(self).ok_or($crate::abi::Errno::EINVAL)
            }

            /// Fails with `EINVAL` if a bit with no name is set.
            pub fn known(self) -> $crate::abi::Result<Self> {
                self.only(Self::all())
            }
        }

        impl $crate::abi::Word for $name {
            fn from_word(word: u32) -> Self {
                Self(word)
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                $crate::abi::declare::write_flags(f, $prefix, self)
            }
        }
    )*};
}

/// Declares open sets of constants. Each is followed by the prefix of its names in C.
macro_rules! constants {
    ($($(#[$doc:meta])* $name:ident $prefix:literal { $($item:ident = $value:expr),* $(,)? })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, PartialEq, Eq)]
        pub struct $name(pub i32);

        impl $name {
            $(pub const $item: Self = Self($value);)*
        }

        impl $crate::abi::Word for $name {
            fn from_word(word: u32) -> Self {
                Self(word as i32)
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match *self {
                    $(Self::$item => f.write_str(concat!($prefix, stringify!($item))),)*
                    Self(other) => write!(f, "{other}"),
                }
            }
        }
    )*};
}

/// Declares structs with i386's alignment. Each is followed by its size, which is checked.
/// A field whose name starts with `_` is not printed.
macro_rules! records {
    ($($(#[$doc:meta])* $name:ident [$size:literal] { $($field:ident: $type:ty),* $(,)? })*) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, zerocopy::FromBytes, zerocopy::IntoBytes, zerocopy::Immutable)]
        #[repr(C, packed(4))]
        pub struct $name {
            $(pub $field: $type,)*
        }

        const _: () = assert!(size_of::<$name>() == $size);

        impl Default for $name {
            fn default() -> Self {
                zerocopy::FromZeros::new_zeroed()
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let fields = [$((stringify!($field), format!("{:?}", { self.$field }))),*];
                $crate::abi::declare::write_fields(f, &fields)
            }
        }
    )*};
}

/// Writes `{tv_sec=1, tv_nsec=0}`.
pub(super) fn write_fields(f: &mut fmt::Formatter<'_>, fields: &[(&str, String)]) -> fmt::Result {
    let shown: Vec<_> = fields
        .iter()
        .filter(|(name, _)| !name.starts_with('_'))
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    write!(f, "{{{}}}", shown.join(", "))
}

pub(super) use {constants, flags, records};

/// A NUL-terminated string in a field of `N` bytes.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable)]
#[repr(transparent)]
pub struct Text<const N: usize>([u8; N]);

impl<const N: usize> Text<N> {
    /// Keeps as much of `text` as fits.
    pub fn new(text: &[u8]) -> Self {
        let mut field = [0; N];
        let len = text.len().min(N - 1);
        field[..len].copy_from_slice(&text[..len]);
        Self(field)
    }

    /// The string, without its NUL.
    pub fn bytes(&self) -> &[u8] {
        self.0.split(|&byte| byte == 0).next().unwrap_or_default()
    }
}

impl<const N: usize> fmt::Debug for Text<N> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{}\"", self.bytes().escape_ascii())
    }
}
