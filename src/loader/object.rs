//! A program or library, from the moment that it is found.

use std::collections::HashSet;
use std::path::PathBuf;

use goblin::elf::dynamic::{DT_NEEDED, DT_RPATH, DT_RUNPATH, DT_SONAME, DT_STRTAB};
use jmpslot_syscalls::abi::Addr;

use super::files::OpenFile;
use super::list::ObjectList;
use crate::elf::limits::MOST_FOLDERS;
use crate::elf::relocation::Tables;
use crate::elf::{
    Dynamic, ElfError, Headers, Image, Name, NameBudget, Symbol, SymbolTable, Unreadable, Versions,
};
use crate::error::Error;
use crate::memory::{Access, BadAddress, FileId, Memory};
use crate::trace::FoundBy;

/// Names an object. Ids rise in the order of loading and are never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(pub u32);

/// A link-map namespace, numbered as `dlmopen` numbers them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct NamespaceId(pub u32);

/// How far loading has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Found,
    Mapped,
    Relocated,
}

/// Why one object asks for another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Need {
    /// `DT_NEEDED`: it is searched after the object.
    Library,
    /// `DT_FILTER`: it is searched before the object.
    Filtee,
    /// `DT_AUXILIARY`: the same, and it may be missing.
    OptionalFiltee,
}

/// A list of objects to search for symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// The namespace's.
    Global,
    /// An object given to `dlopen`, and all that it needs.
    Local(ObjectId),
}

pub struct Object {
    // What the file says.
    pub file_id: Option<FileId>,
    pub headers: Headers,
    pub dynamic: Dynamic,
    pub symbols: SymbolTable,
    pub versions: Versions,
    pub needs: Vec<(Need, Vec<u8>)>,
    pub soname: Option<Vec<u8>>,
    pub rpath: Option<Vec<u8>>,
    pub runpath: Option<Vec<u8>>,

    // How it came to be loaded.
    /// The guest path by which it was opened.
    pub path: PathBuf,
    /// `$ORIGIN`.
    pub origin: PathBuf,
    pub needed_by: Option<ObjectId>,
    pub found_by: FoundBy,
    pub namespace: NamespaceId,
    /// Whether it came after start-up, and so can be unloaded.
    pub is_dlopened: bool,

    // Its place among the others.
    /// What `needs` led to, once they have been followed.
    pub dependencies: Option<Vec<(Need, ObjectId)>>,
    /// Itself and all that it needs, in lookup order, if it has been given to `dlopen`.
    pub search_list: ObjectList,
    /// Where its references are looked up, in order.
    pub scopes: Vec<Scope>,
    /// The opened libraries that ld.so knows it to be bound to.
    pub holds: HashSet<ObjectId>,

    // Its place in memory.
    pub stage: Stage,
    /// What is added to its virtual addresses, once it is mapped.
    pub base: Addr,
    /// Whether its PLT leads to our resolver.
    pub is_lazy: bool,
    /// What has been added to the addresses in its dynamic section in memory.
    pub dynamic_bias: u32,
    /// If it is prelinked, where its first slot pointed before that: `GOT[1]` in the file.
    pub prelinked_plt: Option<u32>,
}

impl Object {
    /// Reads all that linking needs from `file`.
    pub fn read(file: &OpenFile, found_by: FoundBy) -> Result<Self, Error> {
        Self::try_read(file, found_by).map_err(|error| Error::bad_file(&file.path, error))
    }

    fn try_read(file: &OpenFile, found_by: FoundBy) -> Result<Self, ElfError> {
        let image = &file.elf;
        let dynamic = Dynamic::read(&image.headers, image)?;
        let mut budget = NameBudget::new(&image.headers);
        let mut needs = Vec::new();
        for (tag, offset) in dynamic.entries() {
            let need = match tag {
                DT_NEEDED => Need::Library,
                Dynamic::FILTER => Need::Filtee,
                Dynamic::AUXILIARY => Need::OptionalFiltee,
                _ => continue,
            };
            needs.push((need, budget.spend(dynamic.string_at(offset, image)?)?));
        }
        let search_path = |tag| match dynamic.string(tag, image)? {
            Some(list) if list.split(|&byte| byte == b':').count() > MOST_FOLDERS => Err(
                ElfError::PastLimit(format!("more than {MOST_FOLDERS} folders in its search path")),
            ),
            list => Ok(list),
        };
        let runpath = search_path(DT_RUNPATH)?;
        let location = match (&file.source, found_by) {
            (Some(source), FoundBy::Program) => source.path.clone(),
            _ => std::path::absolute(&file.path)?,
        };
        let got = dynamic.get(goblin::elf::dynamic::DT_PLTGOT);
        Ok(Self {
            file_id: file.id(),
            headers: image.headers.clone(),
            symbols: SymbolTable::read(&dynamic, image)?,
            versions: Versions::read(&dynamic, image, budget)?,
            needs,
            soname: dynamic.string(DT_SONAME, image)?,
            rpath: search_path(DT_RPATH)?.filter(|_| runpath.is_none()),
            runpath,
            path: file.path.clone(),
            origin: location.parent().map(PathBuf::from).unwrap_or_default(),
            needed_by: None,
            found_by,
            namespace: NamespaceId::default(),
            is_dlopened: false,
            dependencies: None,
            search_list: ObjectList::default(),
            scopes: vec![Scope::Global],
            holds: HashSet::new(),
            stage: Stage::Found,
            base: Addr::NULL,
            is_lazy: false,
            dynamic_bias: 0,
            prelinked_plt: got.and_then(|got| image.element(got, 1).ok()).filter(|&plt| plt != 0),
            dynamic,
        })
    }

    /// Whether it is mapped over `address`.
    pub fn contains(&self, address: Addr) -> bool {
        self.stage >= Stage::Mapped && self.headers.span().contains(&(address - self.base))
    }

    /// The objects that it needs directly.
    pub fn direct_dependencies(&self) -> impl DoubleEndedIterator<Item = ObjectId> {
        self.dependencies.iter().flatten().map(|&(_, id)| id)
    }

    /// Its bytes as they are in memory now.
    pub fn image<'a>(&self, memory: &'a Memory) -> MappedImage<'a> {
        MappedImage { memory, base: self.base }
    }

    /// Its relocation tables as they are in memory now.
    pub fn relocations(&self, memory: &Memory) -> Result<Tables, ElfError> {
        Tables::read(&self.headers, &self.dynamic, &self.image(memory))
    }

    /// The guest's view of a failed read through [`Self::image`].
    pub fn fault(&self, Unreadable(address): Unreadable) -> BadAddress {
        BadAddress { address: self.base + address, access: Access::Read }
    }

    /// The virtual address that the dynamic section in memory holds for `tag` now.
    pub fn live_pointer(&self, tag: u64, memory: &Memory) -> Result<Option<u32>, Unreadable> {
        let Some((address, _)) = self.dynamic.find(tag) else { return Ok(None) };
        Ok(Some(self.image(memory).element::<u32>(address, 1)?.wrapping_sub(self.dynamic_bias)))
    }

    /// Notes whether the load base has been added to the dynamic section, as glibc does where it is writable.
    pub fn observe_dynamic_bias(&mut self, memory: &Memory) {
        let moved = self.live_pointer(DT_STRTAB, memory) != Ok(self.dynamic.get(DT_STRTAB));
        self.dynamic_bias = if moved { self.base.0 } else { self.dynamic_bias };
    }

    /// Its definitions of `name`, in every version.
    pub fn definitions(&self, name: &str, image: &impl Image) -> impl Iterator<Item = Symbol> {
        let named = self.symbols.named(&Name::new(name), image).unwrap_or_default();
        named.into_iter().map(|(_, symbol)| symbol).filter(|symbol| !symbol.is_undefined())
    }

    /// Whether it is a C library.
    pub fn is_libc(&self, image: &impl Image) -> bool {
        self.definitions("__libc_start_main", image).next().is_some()
    }
}

/// An object in guest memory.
pub struct MappedImage<'a> {
    memory: &'a Memory,
    base: Addr,
}

impl Image for MappedImage<'_> {
    #[inline]
    fn read(&self, address: u32, buffer: &mut [u8]) -> Result<(), Unreadable> {
        self.memory
            .read(self.base + address, buffer)
            .map_err(|bad| Unreadable(bad.address - self.base))
    }
}
