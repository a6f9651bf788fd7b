//! The objects, mappings and bindings of a loaded program.

use std::fmt;
use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use crate::trace::FoundBy;

/// How a program is linked. Its [`Display`](fmt::Display) form is what `jmpslot link` prints.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Report {
    /// The program and its libraries, in the order in which symbols are looked up. Any that
    /// `dlopen` has added as local come last.
    pub objects: Vec<Object>,
    /// The address space. It is empty if anything is missing, and addresses then mean nothing.
    pub mappings: Vec<Mapping>,
    /// The objects of start-up, in the order in which their constructors run.
    pub initialisation: Vec<String>,
    /// Every relocation that names a symbol, object by object.
    pub bindings: Vec<Binding>,
    /// All that was not found.
    pub missing: Vec<Missing>,
}

/// A program or library.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Object {
    /// Its file name. A second object with the same one has `#2` added, and so on.
    pub name: String,
    /// The guest path by which it was opened.
    pub path: PathBuf,
    /// Whether that file is the sysroot's.
    pub in_sysroot: bool,
    /// What is added to its virtual addresses. It is 0 for a non-PIE program.
    pub base: u32,
    /// How it was found.
    pub found_by: FoundBy,
    /// The object that first asked for it.
    pub needed_by: Option<String>,
    /// The objects that it asks for and gets.
    pub needs: Vec<String>,
    /// Each symbol version that it needs, after the library that is to define it.
    pub needs_versions: Vec<(String, String)>,
    /// The symbol versions that it defines.
    pub defines_versions: Vec<String>,
    /// Its path in terms that hold on any host, if there are such.
    pub(crate) portable_path: Option<String>,
    /// An address at which its file is mapped.
    pub(crate) anchor: u32,
}

/// A line of `/proc/self/maps`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Mapping {
    /// Its first byte.
    pub start: u32,
    /// Its length in bytes.
    pub len: u32,
    /// What it allows, such as `r-x`.
    pub permissions: String,
    /// The offset in its file.
    pub offset: u64,
    /// The guest path of its file, a name such as `[stack]`, or nothing.
    pub name: PathBuf,
}

/// A relocation that names a symbol, and the definition that it gets.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Binding {
    /// The object that has the relocation.
    pub from: String,
    /// The symbol.
    pub symbol: String,
    /// The version that it asks for.
    pub version: Option<String>,
    /// The relocation's type, such as `R_386_JMP_SLOT`.
    pub kind: String,
    /// Whether the reference may stay undefined.
    pub weak: bool,
    /// The object that defines the symbol, if any does.
    pub to: Option<String>,
    /// The symbol's address there. For TLS it is an offset, and for an IFUNC the resolver's address.
    pub address: Option<u32>,
    /// How far from the symbol the field points: its addend.
    pub offset: i32,
    /// The address of the field.
    pub place: u32,
    /// The word that is there now. A lazy slot that has not been called still points into its PLT.
    pub value: u32,
    /// What an IFUNC's resolver chose at load time.
    pub ifunc: Option<Place>,
}

/// An address, in terms that do not depend on where anything is loaded.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Place {
    /// The object that holds it, if any does.
    pub object: Option<String>,
    /// The function that holds it, if the file names one.
    pub symbol: Option<String>,
    /// The distance from that function, or else from the object's base, or else from 0.
    pub offset: u32,
}

/// Something that an object needs and does not get.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Missing {
    /// A library, or the interpreter.
    #[non_exhaustive]
    Library {
        /// Its file name.
        name: String,
        /// The object that needs it.
        needed_by: String,
    },
    /// A symbol version.
    #[non_exhaustive]
    Version {
        /// The version.
        name: String,
        /// The library that lacks it.
        library: String,
        /// The object that needs it.
        needed_by: String,
    },
    /// A symbol. One whose version belongs to a missing library is not listed.
    #[non_exhaustive]
    Symbol {
        /// `name` or `name@version`.
        name: String,
        /// The object that needs it.
        needed_by: String,
    },
}

impl Report {
    /// The object with this [`name`](Object::name).
    pub fn object(&self, name: &str) -> Option<&Object> {
        self.objects.iter().find(|object| object.name == name)
    }

    /// The first binding of `symbol` in the object `from`.
    pub fn binding(&self, from: &str, symbol: &str) -> Option<&Binding> {
        self.bindings.iter().find(|binding| binding.from == from && binding.symbol == symbol)
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (&self.object, &self.symbol, self.offset) {
            (Some(object), Some(symbol), 0) => write!(f, "{symbol} in {object}"),
            (Some(object), Some(symbol), offset) => write!(f, "{symbol}+{offset:#x} in {object}"),
            (Some(object), None, offset) => write!(f, "{object}+{offset:#x}"),
            (None, _, address) => write!(f, "{address:#x}"),
        }
    }
}

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Library { name, needed_by } => write!(f, "library {name}, needed by {needed_by}"),
            Self::Version { name, library, needed_by } => {
                write!(f, "version {name} of {library}, needed by {needed_by}")
            }
            Self::Symbol { name, needed_by } => write!(f, "symbol {name}, needed by {needed_by}"),
        }
    }
}

/// `name` or `name@version`.
pub(super) fn versioned(name: &str, version: &Option<String>) -> String {
    version.as_ref().map_or_else(|| name.into(), |version| format!("{name}@{version}"))
}

/// `+0x8` or `-0x8`.
pub(super) fn signed(offset: i32) -> String {
    format!("{}{:#x}", if offset < 0 { '-' } else { '+' }, offset.unsigned_abs())
}
