//! A validated view of i386 ELF files. Nothing here knows of a guest.
//!
//! An [`ElfFile`] holds the file and program headers. All else that loading
//! needs hangs off the dynamic section and is named by virtual address, so it
//! is read through [`Image`], which serves a file and a loaded object alike.
//! Section headers are never needed: they are often stripped or junk.

mod budget;
mod dynamic;
mod file;
mod foreign;
mod image;
pub mod limits;
pub mod relocation;
pub mod sections;
mod storage;
mod symbols;
mod versions;
pub mod writer;

pub use budget::NameBudget;
pub use dynamic::{Dynamic, DynamicEntry};
pub use file::{ElfFile, FileKind, Headers};
pub use image::{Image, Unreadable};
pub use storage::Storage;
pub use symbols::{Name, Symbol, SymbolTable};
pub use versions::{Version, Versions};

/// The unit in which segments are mapped.
pub const PAGE: u32 = 4096;

/// Why a file cannot be loaded. Each message completes "FILE …" and says what to do.
#[derive(Debug, thiserror::Error)]
pub enum ElfError {
    /// The host could not read it.
    #[error("cannot be read: {0}")]
    Io(#[from] std::io::Error),
    /// It is something other than an i386 ELF file.
    #[error("is {what}, not an i386 Linux program or library; {cure}")]
    Foreign {
        /// What it is, with an article.
        what: String,
        /// What to do instead.
        cure: &'static str,
        /// Whether it is an ELF file for another machine, which a library search passes over.
        other_machine: bool,
    },
    /// It ends too soon.
    #[error(
        "is truncated: it has {size} bytes and needs at least {needed}; download or copy it again"
    )]
    Truncated {
        /// Its size.
        size: u64,
        /// The size that its headers imply.
        needed: u64,
    },
    /// Its contents contradict themselves.
    #[error("is damaged: {0}; get a fresh copy or link it again")]
    Malformed(String),
    /// It has more of something than [`limits`] allows.
    #[error("is past a limit: it has {0}; if it is not damaged, split it into smaller files")]
    PastLimit(String),
}

impl ElfError {
    /// A file that contradicts itself in the way that `problem` says.
    pub fn malformed(problem: impl Into<String>) -> Self {
        Self::Malformed(problem.into())
    }
}

impl From<Unreadable> for ElfError {
    fn from(Unreadable(address): Unreadable) -> Self {
        Self::malformed(format!(
            "a dynamic table points to {address:#x}, outside its segments or at a name of more than {} MiB",
            limits::LONGEST_NAME >> 20
        ))
    }
}
