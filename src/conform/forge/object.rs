//! The description of one ELF file, and of the libraries that come with it.

use std::collections::BTreeMap;

use goblin::elf::dynamic::{DT_NEEDED, DT_SONAME};
use goblin::elf::reloc::{R_386_COPY, R_386_RELATIVE};
use goblin::elf::sym::{STB_GLOBAL, STT_FUNC, STT_GNU_IFUNC, STT_NOTYPE, STT_OBJECT, STT_TLS};
use goblin::elf32::program_header::ProgramHeader;

use super::value::{Label, Step, Value, address, check, give, got, plt, say};

/// What fills bytes that no loader should use.
pub(super) const JUNK: u8 = 0xa5;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Default)]
pub enum Section {
    Constants,
    Text,
    Relro,
    ThreadData,
    ThreadZeroes,
    #[default]
    Data,
    Zeroes,
}

#[derive(Clone, Copy, Debug, PartialEq, Default)]
pub enum Hash {
    #[default]
    SysV,
    Gnu,
    Both,
}

/// Where the writable segment is, after the code.
#[derive(Clone, Copy, Debug, PartialEq, Default)]
pub enum Layout {
    #[default]
    NextPage,
    /// It starts in the file page where the code ends.
    SharedFilePage,
    /// This many bytes later in memory than in the file.
    Hole(u32),
    /// Every segment has this `p_align`.
    Aligned(u32),
}

#[derive(Clone, Debug)]
pub(super) enum Item {
    Label(Label),
    /// Pads until the address is `skew` more than a multiple of `to`.
    Align {
        to: u32,
        skew: u32,
    },
    Space(u32),
    Word(Value),
    /// A word that holds an addend, unless the relocation does.
    Field(Value),
    Function(Vec<Step>),
}

#[derive(Clone, Debug)]
pub(super) enum Home {
    Undefined,
    /// Undefined, with its PLT entry as its value.
    Plt,
    Label,
    Absolute(u32),
}

#[derive(Clone, Debug)]
pub(super) struct Symbol {
    /// `name`, `name@VERSION`, or for a default version `name@@VERSION`.
    pub name: String,
    pub home: Home,
    pub kind: u8,
    pub binding: u8,
    pub visibility: u8,
    pub size: u32,
    /// The library from which its version is needed, if not the first.
    pub provider: Option<String>,
}

#[derive(Clone, Debug)]
pub(super) struct Relocation {
    pub place: Value,
    pub kind: u32,
    /// Empty for symbol 0.
    pub symbol: String,
    pub addend: Value,
    pub in_plt_table: bool,
}

/// One ELF file. Methods that speak of "the symbol" or "the relocation" change the latest.
#[derive(Clone, Debug, Default)]
pub struct Object {
    /// Its path below the case's folder.
    pub(super) path: String,
    pub(super) is_program: bool,
    pub(super) is_fixed: bool,
    pub(super) base: u32,
    pub(super) layout: Layout,
    pub(super) hash: Hash,
    pub(super) is_rela: bool,
    pub(super) thread_alignment: u32,
    pub(super) sections: BTreeMap<Section, Vec<Item>>,
    pub(super) symbols: Vec<Symbol>,
    pub(super) versions: Vec<String>,
    pub(super) weak_versions: Vec<(String, String)>,
    pub(super) relocations: Vec<Relocation>,
    pub(super) strings: Vec<(u64, String)>,
    /// Entries that replace or, with no value, remove those that would be written.
    pub(super) tags: Vec<(u64, Option<Value>)>,
    /// A program runs these from its entry point. A library's are called from there afterwards.
    pub(super) steps: Vec<Step>,
    pub(super) edit_segments: Option<fn(&mut Vec<ProgramHeader>)>,
    pub(super) edit_file: Option<fn(&mut Vec<u8>)>,
    pub(super) companions: Vec<Object>,
    current: Section,
}

/// A position-independent program.
pub fn program() -> Object {
    Object { path: Object::PROGRAM.into(), is_program: true, ..Object::default() }
}

/// An `ET_EXEC` program.
pub fn fixed_program() -> Object {
    program().fixed_at(0x0804_8000)
}

/// A shared object, whose path is relative to the program and whose `DT_SONAME` is its file's name.
pub fn library(path: &str) -> Object {
    Object { path: path.into(), ..Object::default() }.string(DT_SONAME, file_name(path))
}

fn file_name(path: &str) -> &str {
    path.rsplit('/').next().unwrap_or(path)
}

/// Files and dynamic tags.
impl Object {
    /// The name of every case's executable.
    pub const PROGRAM: &str = "program";

    /// Needs `library`, and brings its file.
    pub fn with(self, library: Object) -> Self {
        self.needs(file_name(&library.path)).beside(library)
    }

    /// Brings a file that it does not ask for.
    pub fn beside(mut self, library: Object) -> Self {
        self.companions.push(library);
        self
    }

    pub fn needs(self, name: &str) -> Self {
        self.string(DT_NEEDED, name)
    }

    /// Adds a dynamic entry that holds a string.
    pub fn string(mut self, tag: u64, text: &str) -> Self {
        self.tags.retain(|known| known.0 != tag);
        self.strings.push((tag, text.into()));
        self
    }

    /// Sets a dynamic entry.
    pub fn tag(mut self, tag: u64, value: impl Into<Value>) -> Self {
        self.tags.push((tag, Some(value.into())));
        self
    }

    /// Sets `DT_FLAGS` or `DT_FLAGS_1`.
    pub fn flags(self, tag: u64, flags: u64) -> Self {
        self.tag(tag, flags as u32)
    }

    pub fn without(mut self, tag: u64) -> Self {
        self.strings.retain(|string| string.0 != tag);
        self.tags.push((tag, None));
        self
    }

    /// Applies `change` only if `condition` holds.
    pub fn when(self, condition: bool, change: impl FnOnce(Self) -> Self) -> Self {
        if condition { change(self) } else { self }
    }

    /// Makes its first segment's address other than 0.
    pub fn linked_at(self, base: u32) -> Self {
        Self { base, ..self }
    }

    /// The same, and makes it `ET_EXEC`.
    pub fn fixed_at(self, base: u32) -> Self {
        Self { base, is_fixed: true, ..self }
    }

    pub fn layout(self, layout: Layout) -> Self {
        Self { layout, ..self }
    }

    pub fn hash(self, hash: Hash) -> Self {
        Self { hash, ..self }
    }

    /// Uses `Elf32_Rela`, and fills the fields with junk.
    pub fn rela(self) -> Self {
        Self { is_rela: true, ..self }
    }

    pub fn thread_alignment(self, thread_alignment: u32) -> Self {
        Self { thread_alignment, ..self }
    }

    /// Changes the program headers. There is room for four more.
    pub fn edit_segments(self, edit: fn(&mut Vec<ProgramHeader>)) -> Self {
        Self { edit_segments: Some(edit), ..self }
    }

    /// Changes the finished file.
    pub fn edit_file(self, edit: fn(&mut Vec<u8>)) -> Self {
        Self { edit_file: Some(edit), ..self }
    }
}

/// Contents.
impl Object {
    /// Chooses the section for the data that follows.
    pub fn section(self, current: Section) -> Self {
        Self { current, ..self }
    }

    pub(super) fn put(mut self, section: Section, items: impl IntoIterator<Item = Item>) -> Self {
        self.sections.entry(section).or_default().extend(items);
        self
    }

    fn item(self, item: Item) -> Self {
        let section = self.current;
        self.put(section, [item])
    }

    pub fn label(self, name: &str) -> Self {
        self.item(Item::Label(Label::Named(name.into())))
    }

    /// Pads until the address is `skew` more than a multiple of `to`.
    pub fn align(self, to: u32, skew: u32) -> Self {
        self.item(Item::Align { to, skew })
    }

    /// Junk, or in a section of zeroes, zeroes.
    pub fn space(self, size: u32) -> Self {
        self.item(Item::Space(size))
    }

    pub fn word(self, value: impl Into<Value>) -> Self {
        self.item(Item::Word(value.into()))
    }

    /// A labelled word with a relocation. An empty `symbol` is symbol 0.
    pub fn field(self, name: &str, kind: u32, symbol: &str, addend: impl Into<Value>) -> Self {
        let addend = addend.into();
        let object = self.label(name).item(Item::Field(addend.clone()));
        object.relocation(address(name), kind, symbol, addend)
    }

    /// A relocation alone. `addend` is used only by `Elf32_Rela`.
    pub fn relocation(
        mut self,
        place: Value,
        kind: u32,
        symbol: &str,
        addend: impl Into<Value>,
    ) -> Self {
        let (symbol, addend) = (symbol.into(), addend.into());
        self.relocations.push(Relocation { place, kind, symbol, addend, in_plt_table: false });
        self
    }

    /// Moves the relocation to `DT_JMPREL`.
    pub fn in_plt_table(mut self) -> Self {
        self.relocations.last_mut().expect("there is a relocation").in_plt_table = true;
        self
    }

    /// An array of pointers to `functions`, with the tags of its address and its size.
    pub fn array(self, (tag, size_tag): (u64, u64), functions: &[&str]) -> Self {
        let name = |index| format!("array {tag} {index}");
        let object = self.tag(tag, address(&name(0))).tag(size_tag, 4 * functions.len() as u32);
        functions.iter().enumerate().fold(object, |object, (index, function)| {
            object.field(&name(index), R_386_RELATIVE, "", address(function))
        })
    }

    /// A function with no symbol.
    pub fn routine(self, name: &str, steps: impl Into<Vec<Step>>) -> Self {
        let label = Item::Label(Label::Named(name.into()));
        self.put(Section::Text, [label, Item::Function(steps.into())])
    }
}

/// Symbols. One that a relocation names and nothing declares is an ordinary import.
impl Object {
    fn symbol(mut self, name: &str, home: Home, kind: u8, size: u32) -> Self {
        let (name, binding) = (name.into(), STB_GLOBAL);
        self.symbols.push(Symbol {
            name,
            home,
            kind,
            binding,
            visibility: 0,
            size,
            provider: None,
        });
        self
    }

    fn change_symbol(mut self, change: impl FnOnce(&mut Symbol)) -> Self {
        change(self.symbols.last_mut().expect("there is a symbol"));
        self
    }

    /// Exports the `size` bytes that follow.
    pub fn export(self, name: &str, size: u32) -> Self {
        let is_tls = [Section::ThreadData, Section::ThreadZeroes].contains(&self.current);
        self.label(name).symbol(name, Home::Label, if is_tls { STT_TLS } else { STT_OBJECT }, size)
    }

    pub fn variable(self, name: &str, value: u32) -> Self {
        self.export(name, 4).word(value)
    }

    pub fn function(self, name: &str, steps: impl Into<Vec<Step>>) -> Self {
        self.routine(name, steps).symbol(name, Home::Label, STT_FUNC, 0)
    }

    /// A function that prints "NAME of PATH".
    pub fn announces(self, name: &str) -> Self {
        let line = say(format!("{name} of {}", self.path));
        self.function(name, [line])
    }

    /// An IFUNC whose resolver returns `target`.
    pub fn ifunc(self, name: &str, target: Value) -> Self {
        self.function(name, [give(target)]).kind(STT_GNU_IFUNC)
    }

    pub fn absolute(self, name: &str, value: u32) -> Self {
        self.symbol(name, Home::Absolute(value), STT_NOTYPE, 0)
    }

    /// Room for a library's variable, and its `R_386_COPY`.
    pub fn copy(self, name: &str, size: u32) -> Self {
        self.export(name, size).space(size).relocation(address(name), R_386_COPY, name, 0)
    }

    pub fn import(self, name: &str) -> Self {
        self.symbol(name, Home::Undefined, STT_NOTYPE, 0)
    }

    /// Imports a function whose address, for every object, is this program's PLT entry.
    pub fn import_at_plt(self, name: &str) -> Self {
        self.symbol(name, Home::Plt, STT_FUNC, 0)
    }

    pub fn kind(self, kind: u8) -> Self {
        self.change_symbol(|symbol| symbol.kind = kind)
    }

    pub fn binding(self, binding: u8) -> Self {
        self.change_symbol(|symbol| symbol.binding = binding)
    }

    pub fn visibility(self, visibility: u8) -> Self {
        self.change_symbol(|symbol| symbol.visibility = visibility)
    }

    /// Names the library from which the symbol's version is needed.
    pub fn provider(self, library: &str) -> Self {
        self.change_symbol(|symbol| symbol.provider = Some(library.into()))
    }

    /// Defines versions, oldest first.
    pub fn versions(self, names: &[&str]) -> Self {
        Self { versions: names.iter().map(|&name| name.into()).collect(), ..self }
    }

    /// Asks for a version that may be missing.
    pub fn weak_version(mut self, library: &str, version: &str) -> Self {
        self.weak_versions.push((library.into(), version.into()));
        self
    }
}

/// What it does once the program has started.
impl Object {
    fn step(mut self, step: Step) -> Self {
        self.steps.push(step);
        self
    }

    pub fn check(self, what: &str, found: Value, expected: impl Into<Value>) -> Self {
        self.step(check(what, found, expected))
    }

    pub fn evaluate(self, value: Value) -> Self {
        self.step(give(value))
    }

    pub fn store(self, place: Value, value: impl Into<Value>) -> Self {
        self.step(Step::Store { place, value: value.into() })
    }

    /// Calls a function through the GOT.
    pub fn calls(self, symbol: &str) -> Self {
        self.evaluate(got(symbol).call())
    }

    pub fn calls_by_plt(self, symbol: &str) -> Self {
        self.evaluate(plt(symbol).call())
    }
}
