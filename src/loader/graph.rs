//! The loaded objects: who needs whom, and the orders that follow from that.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::ops::{Index, IndexMut, Range};

use jmpslot_syscalls::abi::Addr;

use super::files::OpenFile;
use super::list::ObjectList;
use super::lookup::Definition;
use super::object::{NamespaceId, Need, Object, ObjectId, Scope, Stage};
use super::search::{Dialect, Search};
use crate::elf::FileKind;
use crate::error::{Error, Problem};
use crate::memory::FileId;
use crate::text::bytes_of;
use crate::trace::FoundBy;

/// Far more than any real program loads.
const MOST_OBJECTS: usize = 16_384;
/// How many libraries may lie between the program and one that it needs, with that one. Each search
/// looks at all of them.
const GREATEST_DEPTH: usize = 1024;
/// After this many libraries have not been found, the search ends.
const MOST_MISSING: usize = 256;
/// musl's libc is all of these libraries.
const MUSL_NAMES: [&str; 7] =
    ["libc.", "libpthread.", "librt.", "libm.", "libdl.", "libutil.", "libxnet."];

#[derive(Default)]
pub struct Namespace {
    /// The objects that every reference can see, in order.
    pub global: ObjectList,
    /// The one definition of each `STB_GNU_UNIQUE` symbol.
    pub unique: HashMap<Vec<u8>, Definition>,
}

/// Who asks for an object.
#[derive(Clone, Copy)]
pub struct Requester {
    pub object: ObjectId,
    /// Where the new object goes.
    pub namespace: NamespaceId,
}

/// Something that an object is known by.
#[derive(PartialEq, Eq, Hash)]
pub enum Key {
    /// Its `DT_SONAME`, its path, or a name by which it has been asked for.
    Name(Vec<u8>),
    File(FileId),
    /// What its PLT passes to the resolver.
    LinkMap(Addr),
    /// An address that faults when ld.so relocates it.
    Bell(Addr),
}

#[derive(Default)]
pub struct Graph {
    objects: BTreeMap<ObjectId, Object>,
    by_key: HashMap<Key, BTreeSet<ObjectId>>,
    /// The mapped objects, by their first page.
    by_address: BTreeMap<Addr, ObjectId>,
    /// The others.
    unmapped: BTreeSet<ObjectId>,
    pub namespaces: BTreeMap<NamespaceId, Namespace>,
    /// ld.so, which belongs to every namespace.
    pub interpreter: Option<ObjectId>,
    /// Set once the libraries that the program starts with have been found.
    pub has_started: bool,
    /// The objects that we have relocated, in that order.
    pub relocated: Vec<ObjectId>,
    next_id: u32,
}

impl Graph {
    /// The program is always the first object.
    pub const PROGRAM: ObjectId = ObjectId(0);

    pub fn insert(&mut self, mut object: Object) -> ObjectId {
        let id = ObjectId(self.next_id);
        self.next_id += 1;
        object.is_dlopened = self.has_started;
        self.namespaces.entry(object.namespace).or_default();
        let names = object.soname.iter().cloned().chain([bytes_of(&object.path).into()]);
        names
            .map(Key::Name)
            .chain(object.file_id.map(Key::File))
            .for_each(|key| self.add_key(id, key));
        self.unmapped.insert(id);
        self.objects.insert(id, object);
        id
    }

    pub fn add_key(&mut self, id: ObjectId, key: Key) {
        self.by_key.entry(key).or_default().insert(id);
    }

    /// Notes that an object is mapped at `base`.
    pub fn place(&mut self, id: ObjectId, base: Addr) {
        (self[id].stage, self[id].base) = (Stage::Mapped, base);
        self.unmapped.remove(&id);
        self.by_address.insert(base + self[id].headers.span().start, id);
    }

    /// Takes an object out, and out of every list that has it.
    pub fn remove(&mut self, id: ObjectId) -> Option<Object> {
        let removed = self.objects.remove(&id)?;
        self.by_key.retain(|_, ids| !(ids.remove(&id) && ids.is_empty()));
        self.by_address.retain(|_, other| *other != id);
        self.unmapped.remove(&id);
        self.relocated.retain(|&other| other != id);
        for object in self.objects.values_mut() {
            object.dependencies.iter_mut().for_each(|list| list.retain(|&(_, other)| other != id));
            object.search_list.remove(id);
            object.needed_by.take_if(|other| *other == id);
        }
        for namespace in self.namespaces.values_mut() {
            namespace.global.remove(id);
            namespace.unique.retain(|_, definition| definition.object != id);
        }
        self.namespaces
            .retain(|number, _| self.objects.values().any(|object| object.namespace == *number));

        // An object that outlives the one it was opened with keeps its own dependencies in scope.
        for orphan in removed.search_list.iter().copied().filter(|&other| other != id) {
            let Some(position) =
                self[orphan].scopes.iter().position(|&scope| scope == Scope::Local(id))
            else {
                continue;
            };
            self[orphan].scopes[position] = Scope::Local(orphan);
            self[orphan].search_list = self.search_order(vec![orphan], |_, _| {}).into();
        }
        Some(removed)
    }

    pub fn get(&self, id: ObjectId) -> Option<&Object> {
        self.objects.get(&id)
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (ObjectId, &Object)> {
        self.objects.iter().map(|(&id, object)| (id, object))
    }

    /// The first object that satisfies `test`.
    pub fn find(&self, test: impl Fn(&Object) -> bool) -> Option<ObjectId> {
        self.iter().find(|(_, object)| test(object)).map(|(id, _)| id)
    }

    /// The objects that `key` names, in any namespace.
    pub fn known_as(&self, key: &Key) -> impl Iterator<Item = ObjectId> + use<'_> {
        self.by_key.get(key).into_iter().flatten().copied()
    }

    /// The first object that `key` names and that is still to be mapped.
    pub fn awaited(&self, key: &Key) -> Option<ObjectId> {
        self.known_as(key).find(|id| self.unmapped.contains(id))
    }

    pub fn unmapped(&self) -> impl Iterator<Item = ObjectId> {
        self.unmapped.iter().copied()
    }

    pub fn containing(&self, address: Addr) -> Option<ObjectId> {
        let nearest = self.by_address.range(..=address).next_back().map(|(_, &id)| id);
        // A library can lie in a hole of what the kernel's part has mapped.
        nearest
            .into_iter()
            .chain([Self::PROGRAM])
            .chain(self.interpreter)
            .find(|&id| self[id].contains(address))
    }

    /// The objects whose first page is among `addresses`.
    pub fn starting_in(&self, addresses: Range<Addr>) -> impl Iterator<Item = ObjectId> {
        let found = self.by_address.range(addresses.start..);
        found.take_while(move |(start, _)| addresses.contains(start)).map(|(_, &id)| id)
    }

    /// `id`, the object that loaded it, and so on, ending with the program.
    pub fn chain(&self, id: ObjectId) -> Vec<&Object> {
        let loaders = std::iter::successors(Some(id), |&id| self[id].needed_by);
        loaders
            .filter(|&id| id != Self::PROGRAM)
            .chain([Self::PROGRAM])
            .map(|id| &self[id])
            .collect()
    }

    /// The object that `name` means, which is added if it is new.
    pub fn require(
        &mut self,
        name: &[u8],
        requester: Requester,
        search: &Search,
    ) -> Result<ObjectId, Error> {
        if search.dialect == Dialect::Musl
            && MUSL_NAMES.iter().any(|prefix| name.starts_with(prefix.as_bytes()))
            && let Some(libc) = self.interpreter
        {
            return Ok(libc);
        }
        // A name with `$ORIGIN` in it means a different file to each requester.
        if !name.contains(&b'$')
            && let Some(id) = self.find_in(requester.namespace, &Key::Name(name.into()))
        {
            return Ok(id);
        }
        let (file, found_by) = search.find(name, &self.chain(requester.object))?;
        let id = match file.id().and_then(|id| self.find_in(requester.namespace, &Key::File(id))) {
            Some(id) => id,
            None => self.add_library(&file, found_by, requester)?,
        };
        self.add_key(id, Key::Name(name.into()));
        Ok(id)
    }

    pub fn add_library(
        &mut self,
        file: &OpenFile,
        found_by: FoundBy,
        requester: Requester,
    ) -> Result<ObjectId, Error> {
        let refuse =
            |reason: String| Err(Problem::NotRunnable { path: file.path.clone(), reason }.into());
        if file.elf.headers.kind != FileKind::Movable {
            return refuse(
                "is a program with a fixed address, not a shared library; link it with -shared"
                    .into(),
            );
        }
        if self.objects.len() >= MOST_OBJECTS {
            return refuse(format!(
                "would be library number {MOST_OBJECTS}, which is past the limit; load fewer"
            ));
        }
        if self.chain(requester.object).len() > GREATEST_DEPTH {
            return refuse(format!(
                "is past a limit: {GREATEST_DEPTH} libraries, each needed by the last, lead to it; have the program name it"
            ));
        }
        let object = Object::read(file, found_by)?;
        Ok(self.insert(Object {
            needed_by: Some(requester.object),
            namespace: requester.namespace,
            ..object
        }))
    }

    /// Adds all that `roots` need, and returns everything in lookup order, with what could not be found.
    pub fn require_dependencies(
        &mut self,
        roots: Vec<ObjectId>,
        search: &Search,
    ) -> (Vec<ObjectId>, Vec<Error>) {
        let (mut errors, mut missing) = (Vec::new(), 0);
        let order = self.search_order(roots, |graph, id| {
            if graph[id].dependencies.is_some() {
                return;
            }
            let requester = Requester { object: id, namespace: graph[id].namespace };
            let mut dependencies = Vec::new();
            for (need, name) in graph[id].needs.clone() {
                if need != Need::Library && search.dialect == Dialect::Musl {
                    continue;
                }
                if missing > MOST_MISSING {
                    break;
                }
                match graph.require(&name, requester, search) {
                    Ok(dependency) => dependencies.push((need, dependency)),
                    Err(error) => {
                        missing += 1;
                        errors.extend((need != Need::OptionalFiltee).then_some(error));
                    }
                }
            }
            graph[id].dependencies = Some(dependencies);
        });
        if missing > MOST_MISSING {
            let reason = format!(
                "lacks more than {MOST_MISSING} libraries, which is past the limit, so the search has ended; check it with `readelf -d`"
            );
            errors.push(Problem::NotRunnable { path: self[order[0]].path.clone(), reason }.into());
        }
        (order, errors)
    }

    /// Breadth first from `list`, but with a filter's filtees just before it.
    /// `prepare` sees each object before its dependencies are read.
    fn search_order(
        &mut self,
        mut list: Vec<ObjectId>,
        mut prepare: impl FnMut(&mut Self, ObjectId),
    ) -> Vec<ObjectId> {
        let mut listed: HashSet<_> = list.iter().copied().collect();
        let mut followed = HashSet::new();
        let mut cursor = 0;
        while let Some(&id) = list.get(cursor) {
            if !followed.insert(id) {
                cursor += 1;
                continue;
            }
            prepare(self, id);
            let mut position = cursor;
            for &(need, dependency) in self[id].dependencies.iter().flatten() {
                let is_new = listed.insert(dependency);
                if need == Need::Library {
                    list.extend(is_new.then_some(dependency));
                } else if !list[..=position].contains(&dependency) {
                    list.retain(|&other| other != dependency);
                    list.insert(position, dependency);
                    position += 1;
                }
            }
        }
        list
    }

    /// The order in which glibc relocates and initialises `list`: each object
    /// after those that it needs, as far as cycles allow, and the program last.
    pub fn initialisation_order(&self, list: &[ObjectId]) -> Vec<ObjectId> {
        let mut order = Vec::new();
        let mut visited = HashSet::from([Self::PROGRAM]);
        let mut stack: Vec<_> = list.iter().map(|&id| (id, false)).collect();
        while let Some((id, is_finished)) = stack.pop() {
            if is_finished {
                order.push(id);
            } else if visited.insert(id) {
                stack.push((id, true));
                stack.extend(
                    self[id].direct_dependencies().rev().map(|dependency| (dependency, false)),
                );
            }
        }
        order.push(Self::PROGRAM);
        order
    }

    /// Makes `root` and all that it needs a scope for each of them, as `dlopen` does.
    pub fn open_scope(&mut self, root: ObjectId) {
        let list = self.search_order(vec![root], |_, _| {});
        for &id in &list {
            let object = &mut self[id];
            if object.is_dlopened && !object.scopes.contains(&Scope::Local(root)) {
                object.scopes.push(Scope::Local(root));
            }
        }
        self[root].search_list = list.into();
    }

    /// Adds `list` to the end of a namespace's global scope, and returns those that are new there.
    pub fn make_global(&mut self, namespace: NamespaceId, list: &[ObjectId]) -> Vec<ObjectId> {
        self.namespaces.entry(namespace).or_default().global.extend(list).into()
    }

    /// The lists in which the references of `id` are looked up, in order.
    pub fn lists_of(&self, id: ObjectId) -> impl Iterator<Item = &ObjectList> {
        let object = &self[id];
        object.scopes.iter().filter_map(|scope| match scope {
            Scope::Global => {
                self.namespaces.get(&object.namespace).map(|namespace| &namespace.global)
            }
            Scope::Local(root) => self.get(*root).map(|root| &root.search_list),
        })
    }

    /// Every version that an object in `list` needs and does not get.
    pub fn missing_versions(&self, list: &[ObjectId]) -> Vec<Error> {
        let mut errors = Vec::new();
        for object in list.iter().map(|&id| &self[id]) {
            for version in object.versions.iter().filter(|version| !version.weak) {
                let library = version
                    .file
                    .as_ref()
                    .and_then(|file| self.find_in(object.namespace, &Key::Name(file.clone())));
                if let Some(library) = library.map(|id| &self[id])
                    && !library.versions.provides(&version.name)
                {
                    let (library, needed_by) = (library.path.clone(), object.path.clone());
                    errors.push(
                        Problem::NoVersion { version: version.name.clone(), library, needed_by }
                            .into(),
                    );
                }
            }
        }
        errors
    }

    fn find_in(&self, namespace: NamespaceId, key: &Key) -> Option<ObjectId> {
        self.known_as(key)
            .find(|&id| self[id].namespace == namespace || Some(id) == self.interpreter)
    }
}

impl Index<ObjectId> for Graph {
    type Output = Object;

    fn index(&self, id: ObjectId) -> &Object {
        &self.objects[&id]
    }
}

impl IndexMut<ObjectId> for Graph {
    fn index_mut(&mut self, id: ObjectId) -> &mut Object {
        self.objects.get_mut(&id).expect("a removed object is in no list")
    }
}
