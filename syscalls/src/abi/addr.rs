//! Guest addresses.

use std::fmt;
use std::ops::{Add, Sub};

use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

/// The size of a guest page, whatever the host's is.
pub const PAGE_SIZE: u32 = 4096;

/// An address in the guest. Arithmetic wraps, as it does on the guest's CPU.
#[derive(
    Clone,
    Copy,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    FromBytes,
    IntoBytes,
    Immutable,
    KnownLayout,
)]
#[repr(transparent)]
pub struct Addr(pub u32);

impl Addr {
    /// The null pointer.
    pub const NULL: Self = Self(0);

    /// Whether this is the null pointer.
    pub const fn is_null(self) -> bool {
        self.0 == 0
    }

    /// The distance from the start of the page.
    pub const fn page_offset(self) -> u32 {
        self.0 % PAGE_SIZE
    }

    /// The start of the page that holds this address.
    pub const fn page_start(self) -> Self {
        Self(self.0 - self.page_offset())
    }
}

impl Add<u32> for Addr {
    type Output = Self;

    fn add(self, bytes: u32) -> Self {
        Self(self.0.wrapping_add(bytes))
    }
}

impl Sub<u32> for Addr {
    type Output = Self;

    fn sub(self, bytes: u32) -> Self {
        Self(self.0.wrapping_sub(bytes))
    }
}

impl Sub for Addr {
    type Output = u32;

    fn sub(self, origin: Self) -> u32 {
        self.0.wrapping_sub(origin.0)
    }
}

impl fmt::Display for Addr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:#010x}", self.0)
    }
}

impl fmt::Debug for Addr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
