//! The linker's objects and bindings, as a [`Report`].
//!
//! Loading keeps no record of its lookups, and ld.so makes its own. So every relocation is
//! resolved once more here, by the same code, from the tables in memory.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};

use goblin::elf::reloc::{R_386_JMP_SLOT, R_386_PC32};
use jmpslot_syscalls::abi::Addr;

use super::fixups::{Fixup, Fixups, Resolution};
use super::graph::{Graph, Key};
use super::linker::Linker;
use super::object::{Object, ObjectId, Stage};
use super::{Files, OpenFile};
use crate::elf::Image;
use crate::elf::relocation::{RelocationType, Term};
use crate::error::{Error, Problem};
use crate::link::{self, Binding, Missing, Place, Report};
use crate::memory::Memory;
use crate::text::{Shown, base_name, bytes_of, path_of};

/// The mapped objects, with all their references resolved.
pub struct Inventory<'a> {
    pub(super) linker: &'a mut Linker,
    pub(super) memory: &'a Memory,
    /// In the order of lookup.
    pub(super) objects: Vec<ObjectId>,
    pub(super) names: HashMap<ObjectId, String>,
    fixups: HashMap<ObjectId, Fixups>,
    /// The addend of each of an object's [references](Self::references).
    addends: HashMap<ObjectId, Vec<u32>>,
}

impl<'a> Inventory<'a> {
    /// Resolves everything, and writes nothing to `memory`.
    pub fn take(
        linker: &'a mut Linker,
        memory: &'a Memory,
        in_memory: &[(Addr, OpenFile)],
    ) -> Result<Self, Error> {
        let objects = linker.mapped_objects();
        let mut taken: HashMap<String, u32> = HashMap::new();
        let mut name = |id| {
            let name = file_name(&linker.graph[id].path);
            let count = taken.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
            if *count == 1 { name } else { format!("{name}#{count}") }
        };
        let names: HashMap<_, _> = objects.iter().map(|&id| (id, name(id))).collect();

        // The order decides which definition of a unique symbol is the one.
        let (mut fixups, mut addends) = (HashMap::new(), HashMap::new());
        for id in linker.constructor_order().into_iter().chain(objects.clone()) {
            if names.contains_key(&id) && !fixups.contains_key(&id) {
                let all = linker.resolve_all(id, false, memory)?;
                let (object, files) = (&linker.graph[id], &linker.search.files);
                addends.insert(id, recover_addends(object, &all, files, in_memory)?);
                fixups.insert(id, all);
            }
        }
        Ok(Self { linker, memory, objects, names, fixups, addends })
    }

    /// All but the mappings. `absent` is what the search for libraries and versions complained of.
    pub fn report(&self, absent: &[Error]) -> Report {
        let bindings = self.objects.iter().flat_map(|&id| {
            (self.references(id).zip(&self.addends[&id]))
                .map(|((fixup, resolution), &addend)| self.binding(&fixup, resolution, addend))
        });
        let order = self.linker.constructor_order().into_iter().filter_map(|id| self.name(id));
        Report {
            objects: self.objects.iter().map(|&id| self.object(id)).collect(),
            mappings: Vec::new(),
            initialisation: order.collect(),
            bindings: bindings.collect(),
            missing: self.missing(absent),
        }
    }

    /// Whether the program has a relocation for `name`.
    pub fn program_imports(&self, name: &str) -> bool {
        self.references(Graph::PROGRAM).any(|(_, it)| it.reference.name.bytes == name.as_bytes())
    }

    /// The relocations of `id` that name a symbol.
    pub(super) fn references(
        &self,
        id: ObjectId,
    ) -> impl Iterator<Item = (Fixup<'_>, &Resolution)> {
        self.fixups[&id].iter().filter_map(|fixup| Some((fixup, fixup.resolution()?)))
    }

    pub(super) fn name(&self, id: ObjectId) -> Option<String> {
        self.names.get(&id).cloned()
    }

    fn object(&self, id: ObjectId) -> link::Object {
        let (graph, files) = (&self.linker.graph, &self.linker.search.files);
        let object = &graph[id];
        let shown = |name: &[u8]| Shown(name).to_string();
        let needed = object.versions.iter().filter_map(|version| {
            Some((shown(base_name(version.file.as_ref()?)), shown(&version.name)))
        });
        link::Object {
            name: self.names[&id].clone(),
            path: object.path.clone(),
            in_sysroot: files.paths.in_sysroot(&object.path),
            base: object.base.0,
            found_by: object.found_by,
            needed_by: object.needed_by.and_then(|id| self.name(id)),
            needs: object.direct_dependencies().filter_map(|id| self.name(id)).collect(),
            needs_versions: needed.collect(),
            defines_versions: object.versions.defined().map(|it| shown(&it.name)).collect(),
            portable_path: (id != Graph::PROGRAM)
                .then(|| portable_path(&object.path, &graph[Graph::PROGRAM].origin, files))
                .flatten(),
            anchor: (object.base + object.headers.loads().next().map_or(0, |it| it.p_vaddr)).0,
        }
    }

    fn binding(&self, fixup: &Fixup<'_>, resolution: &Resolution, offset: u32) -> Binding {
        let Resolution { reference, definition } = resolution;
        let (id, place) = (fixup.owner(), fixup.place());
        let object = &self.linker.graph[id];
        let value = self.memory.get(place).unwrap_or(0);
        let is_written = object.stage == Stage::Relocated
            && !(object.is_lazy && fixup.kind.number == R_386_JMP_SLOT);
        let is_indirect = definition.is_some_and(|it| it.is_indirect()) && fixup.kind.uses(Term::S);
        let ifunc = (is_written && is_indirect).then(|| {
            let origin = if fixup.kind.number == R_386_PC32 { place } else { Addr::NULL };
            self.place(origin + value - offset)
        });
        Binding {
            from: self.names[&id].clone(),
            symbol: Shown(&reference.name.bytes).to_string(),
            version: reference.version.as_ref().map(|version| Shown(&version.name).to_string()),
            kind: RelocationType::name(fixup.kind.number),
            weak: reference.is_weak(),
            to: definition.and_then(|definition| self.name(definition.object)),
            address: definition.map(|definition| definition.value.0),
            offset: offset as i32,
            place: place.0,
            value,
            ifunc,
        }
    }

    fn place(&self, address: Addr) -> Place {
        let id = self.linker.graph.containing(address);
        let base = id.map_or(Addr::NULL, |id| self.linker.graph[id].base);
        Place { object: id.and_then(|id| self.name(id)), symbol: None, offset: address - base }
    }

    fn missing(&self, absent: &[Error]) -> Vec<Missing> {
        let graph = &self.linker.graph;
        let name_at = |path: &Path| {
            let id = graph.known_as(&Key::Name(bytes_of(path).into())).next();
            id.and_then(|id| self.name(id)).unwrap_or_else(|| file_name(path))
        };
        let (mut missing, mut libraries) = (BTreeSet::new(), HashSet::new());
        for error in absent {
            missing.insert(match error.problem() {
                Problem::NoLibrary { name, needed_by, .. } => {
                    libraries.insert(name);
                    let name = Shown(base_name(name)).to_string();
                    Missing::Library { name, needed_by: name_at(needed_by) }
                }
                Problem::NoInterpreter { path, program, .. } => {
                    Missing::Library { name: file_name(path), needed_by: name_at(program) }
                }
                Problem::NoVersion { version, library, needed_by } => Missing::Version {
                    name: Shown(version).to_string(),
                    library: name_at(library),
                    needed_by: name_at(needed_by),
                },
                _ => continue,
            });
        }
        for &id in &self.objects {
            for reference in self.fixups[&id].resolutions.missing() {
                let library = reference.version.as_ref().and_then(|version| version.file.as_ref());
                if !library.is_some_and(|library| libraries.contains(library)) {
                    let needed_by = self.names[&id].clone();
                    missing.insert(Missing::Symbol { name: reference.to_string(), needed_by });
                }
            }
        }
        missing.into_iter().collect()
    }
}

impl Linker {
    /// Those of the global scope in its order, and then the others.
    pub(super) fn mapped_objects(&self) -> Vec<ObjectId> {
        let global = self.graph.lists_of(Graph::PROGRAM).flat_map(|list| list.iter().copied());
        let mut seen = HashSet::new();
        let all = global.chain(self.graph.iter().map(|(id, _)| id));
        all.filter(|&id| self.graph[id].stage >= Stage::Mapped && seen.insert(id)).collect()
    }
}

/// Relocating overwrites the addends that are kept in the fields, so they are read from the file.
fn recover_addends(
    object: &Object,
    fixups: &Fixups,
    files: &Files,
    in_memory: &[(Addr, OpenFile)],
) -> Result<Vec<u32>, Error> {
    // The guest may have changed directory.
    let paths =
        [object.path.clone(), object.origin.join(path_of(base_name(bytes_of(&object.path))))];
    let reopen =
        |path: &PathBuf| files.open_loadable(path).ok()?.filter(|it| it.id() == object.file_id);
    let reopened = paths.iter().find_map(reopen);
    let kept = in_memory.iter().map(|(_, file)| file).find(|file| file.path == object.path);
    let Some(file) = kept.or(reopened.as_ref()) else {
        let reason =
            "has been removed or replaced since it was loaded; load the program again".into();
        return Err(Problem::NotRunnable { path: object.path.clone(), reason }.into());
    };
    let addend = |fixup: Fixup<'_>| match fixup.kind.uses(Term::A) {
        true => fixup.addend_from(|offset| file.elf.get(offset).ok()),
        false => 0,
    };
    Ok(fixups.iter().filter(|fixup| fixup.resolution().is_some()).map(addend).collect())
}

fn file_name(path: &Path) -> String {
    Shown(base_name(bytes_of(path))).to_string()
}

/// A library's path within the sysroot, or else from the program's folder if it is below that.
fn portable_path(path: &Path, origin: &Path, files: &Files) -> Option<String> {
    // The file's own name is kept, since a link to it outlasts its releases.
    let folder = files.canonical(std::path::absolute(path).ok()?.parent()?);
    let path = folder.join(path.file_name()?);
    let portable = match files.paths.sysroot().filter(|_| files.paths.in_sysroot(&path)) {
        Some(root) => Path::new("/").join(path.strip_prefix(root).unwrap_or(&path)),
        None if origin.parent().is_none() => return None,
        None => Path::new("$ORIGIN").join(path.strip_prefix(files.canonical(origin)).ok()?),
    };
    Some(Shown::path(&portable).to_string())
}
