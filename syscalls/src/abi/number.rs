//! The numbers of the calls that the machine treats specially.

/// `open`
pub const OPEN: u32 = 5;
/// `openat`
pub const OPENAT: u32 = 295;
/// `truncate`, `ftruncate` and their 64-bit forms.
pub const TRUNCATES: [u32; 4] = [92, 93, 193, 194];
/// `mmap`, `munmap`, `mprotect`, `mremap` and `mmap2`.
pub const REMAPS: [u32; 5] = [90, 91, 125, 163, 192];
