//! How much one file may have of each thing. Each is far above real use, and bounds the time and
//! memory that a hostile file can take. docs/limits.md lists them.

/// Entries of the dynamic section.
pub const MOST_DYNAMIC_ENTRIES: u32 = 1 << 16;
/// Entries of one relocation table.
pub const MOST_RELOCATIONS: u32 = 1 << 22;
/// Versions, defined and needed. Each has a 15-bit index.
pub const MOST_VERSIONS: usize = 1 << 15;
/// Symbols in one chain of a hash table.
pub const LONGEST_CHAIN: usize = 1 << 14;
/// Bytes in a name. The longest C++ names are a few kilobytes.
pub const LONGEST_NAME: usize = 1 << 20;
/// Bytes in all the names that are copied out.
pub const MOST_NAME_BYTES: u64 = 256 << 20;
/// Folders in `DT_RPATH` or `DT_RUNPATH`.
pub const MOST_FOLDERS: usize = 1 << 12;
/// Bytes in a relocatable file, which is read whole.
pub const LARGEST_OBJECT_FILE: u64 = 256 << 20;
/// Bytes that linking relocatable files adds to their contents: gaps, tables and zeroes but `.bss`.
pub const MOST_PADDING: u64 = 128 << 20;
/// Bytes in a section or segment that is read for its symbols, lines or unwinding tables.
pub const LARGEST_SECTION: u64 = 1 << 30;
