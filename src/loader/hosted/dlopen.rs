//! Following `dlopen`, whose flags decide the scopes that ld.so keeps private.
//!
//! The CPU stops at the entries of `dlopen` and `dlmopen` and where they return.
//! The graph changes only while ld.so is opening files, and so under its lock.
//! libc opens its NSS and iconv modules without those functions, always as
//! local objects, and we learn of one when ld.so maps it.

use goblin::elf::program_header::PF_X;
use jmpslot_syscalls::abi::Addr;
use zerocopy::{FromBytes, IntoBytes};

use crate::error::Error;
use crate::loader::arena::Block;
use crate::loader::files::OpenFile;
use crate::loader::graph::{Graph, Requester};
use crate::loader::linker::Linker;
use crate::loader::object::{NamespaceId, Need, ObjectId, Scope, Stage};
use crate::loader::search::Dialect;
use crate::machine::Machine;
use crate::memory::Memory;
use crate::text::{base_name, bytes_of};
use crate::trace::FoundBy;

const RTLD_DEEPBIND: u32 = 0x8;
const RTLD_GLOBAL: u32 = 0x100;
const LM_ID_NEWLM: u32 = u32::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Function {
    Dlopen,
    Dlmopen,
    Dlerror,
}

const FUNCTIONS: [(&str, Function); 3] =
    [("dlopen", Function::Dlopen), ("dlmopen", Function::Dlmopen), ("dlerror", Function::Dlerror)];

/// The public start of `struct link_map`, to which a handle points.
#[derive(FromBytes, IntoBytes)]
#[repr(C)]
struct LinkMap {
    base: Addr,
    name: Addr,
    dynamic: Addr,
}

/// A call that has not yet returned.
struct Pending {
    tid: u32,
    return_address: Addr,
    /// The stack pointer once it has.
    esp: Addr,
    /// `None` for `dlerror`.
    request: Option<Request>,
}

#[derive(Clone)]
struct Request {
    name: Vec<u8>,
    flags: u32,
    /// The first argument of `dlmopen`.
    namespace: Option<u32>,
    /// What it has added to the graph, once ld.so has started on it.
    added: Option<Vec<ObjectId>>,
    /// What it has made global before it is known to succeed.
    promoted: Vec<ObjectId>,
}

/// Our reason for failing a `dlopen`, to be given in place of ld.so's.
struct Refusal {
    tid: u32,
    object: Vec<u8>,
    message: Block,
}

#[derive(Default)]
pub struct Calls {
    entries: Vec<(Addr, Function, ObjectId)>,
    pending: Vec<Pending>,
    refusals: Vec<Refusal>,
}

impl Linker {
    /// Starts to watch the functions that `id` defines, if it is a part of libc.
    pub(super) fn watch_interface(&mut self, id: ObjectId, machine: &mut Machine) {
        let object = &self.graph[id];
        let is_glibc =
            object.versions.defined().any(|version| version.name.starts_with(b"GLIBC_2."));
        let Some(hosted) =
            self.hosted.as_mut().filter(|hosted| is_glibc || id == hosted.interpreter)
        else {
            return;
        };
        for (name, function) in FUNCTIONS {
            for symbol in object.definitions(name, &object.image(&machine.memory)) {
                let entry = (object.base + symbol.0.st_value, function, id);
                if !hosted.calls.entries.contains(&entry) {
                    machine.cpu.watch(entry.0);
                    hosted.calls.entries.push(entry);
                }
            }
        }
    }

    pub(super) fn unwatch_interface(&mut self, id: ObjectId, machine: &mut Machine) {
        for (address, ..) in
            self.hosted().calls.entries.extract_if(.., |&mut (.., owner)| owner == id)
        {
            machine.cpu.unwatch(address);
        }
    }

    /// Notes a call or a return, when thread `tid` has stopped at a watched address.
    pub fn on_watched(&mut self, tid: u32, machine: &mut Machine) {
        let Some(hosted) = &mut self.hosted else { return };
        let registers = machine.cpu.registers();
        let calls = &mut hosted.calls;
        let entered = calls
            .entries
            .iter()
            .find(|(address, ..)| *address == registers.eip)
            .map(|&(_, function, _)| function);
        let has_returned =
            |call: &Pending| (call.return_address, call.esp) == (registers.eip, registers.esp);
        // A frame at or below the present one was left by `longjmp` or an exception.
        let is_abandoned =
            |call: &Pending| entered.is_some() && call.tid == tid && call.esp <= registers.esp + 4;
        let ended: Vec<_> =
            calls.pending.extract_if(.., |call| has_returned(call) || is_abandoned(call)).collect();

        for call in ended {
            machine.cpu.unwatch(call.return_address);
            match call.request {
                Some(ref request) => self.finish_dlopen(
                    request,
                    has_returned(&call).then_some(Addr(registers.eax)),
                    &machine.memory,
                ),
                None if has_returned(&call) => {
                    self.replace_dlerror(tid, Addr(registers.eax), machine)
                }
                None => {}
            }
        }
        if let Some(function) = entered
            && let Some(call) = self.read_call(function, tid, registers.esp, &machine.memory)
        {
            machine.cpu.watch(call.return_address);
            self.hosted().calls.pending.push(call);
        }
        self.replay(machine);
    }

    fn read_call(
        &mut self,
        function: Function,
        tid: u32,
        esp: Addr,
        memory: &Memory,
    ) -> Option<Pending> {
        let word = |index: u32| memory.get::<u32>(esp + 4 * index).ok();
        let request = |first: u32, namespace| {
            let name = memory.string(Addr(word(first)?)).ok()?;
            Some(Some(Request {
                name,
                flags: word(first + 1)?,
                namespace,
                added: None,
                promoted: Vec::new(),
            }))
        };
        let request = match function {
            Function::Dlopen => request(1, None)?,
            Function::Dlmopen => request(2, word(1))?,
            Function::Dlerror => self
                .hosted()
                .calls
                .refusals
                .iter()
                .any(|refusal| refusal.tid == tid)
                .then_some(None)?,
        };
        Some(Pending { tid, return_address: Addr(word(0)?), esp: esp + 4, request })
    }

    /// ld.so is opening a file called `file_name`. If that starts the `dlopen` that `tid` is in, finds all that it will load.
    pub(super) fn plan_dlopen(&mut self, file_name: &[u8], tid: u32) {
        let Some((caller, request)) = self
            .unstarted_request(tid)
            .filter(|(_, request)| base_name(&request.name) == file_name)
        else {
            return;
        };
        self.drop_unmapped(|_| true);
        let requester = self.requester(caller, request.namespace);
        // If we find nothing, ld.so fails and says why, or maps a file that we then learn of.
        if let Ok(root) = self.graph.require(&request.name, requester, &self.search) {
            self.plan_group(root, request.flags, Some(tid));
        }
    }

    /// Whether ld.so maps objects that no watched call has asked for. musl's is also libc, and maps other files too.
    pub(super) fn may_load_unannounced(&mut self, tid: u32) -> bool {
        self.search.dialect == Dialect::Glibc || self.unstarted_request(tid).is_some()
    }

    /// Adds an object that ld.so is mapping of its own accord, and all that it needs.
    pub(super) fn plan_unannounced(
        &mut self,
        file: &OpenFile,
        tid: u32,
        machine: &Machine,
    ) -> Option<ObjectId> {
        let name = base_name(bytes_of(&file.path));
        // ld.so has found a library that we missed, or another file for one that we found.
        let loading = self.graph.find(|object| {
            object.stage == Stage::Mapped
                && object.needs.iter().any(|(_, need)| base_name(need) == name)
        });
        if let Some(parent) = loading {
            return self.plan_stray(file, parent);
        }
        self.drop_unmapped(|_| true);
        let request = self.unstarted_request(tid);
        let requester = match &request {
            Some((caller, request)) => self.requester(*caller, request.namespace),
            None => self.requester(self.calling_libc(machine), None),
        };
        let ours = self
            .search
            .find(name, &self.graph.chain(requester.object))
            .ok()
            .filter(|(ours, _)| ours.id() == file.id());
        let root = self
            .graph
            .add_library(file, ours.map_or(FoundBy::Path, |(_, found_by)| found_by), requester)
            .ok()?;
        self.plan_group(
            root,
            request.as_ref().map_or(0, |(_, request)| request.flags),
            request.map(|_| tid),
        );
        Some(root)
    }

    /// Adds `file` as one more dependency of `parent`, at the end of the lists that `parent` is in.
    fn plan_stray(&mut self, file: &OpenFile, parent: ObjectId) -> Option<ObjectId> {
        let requester = Requester { object: parent, namespace: self.graph[parent].namespace };
        let id = self.graph.add_library(file, FoundBy::Path, requester).ok()?;
        self.graph[parent].dependencies.get_or_insert_default().push((Need::Library, id));
        let (list, _) = self.graph.require_dependencies(vec![id], &self.search);
        let (scopes, is_dlopened) =
            (self.graph[parent].scopes.clone(), self.graph[parent].is_dlopened);
        for &member in list.iter().filter(|&&member| member >= id) {
            (self.graph[member].scopes, self.graph[member].is_dlopened) =
                (scopes.clone(), is_dlopened);
        }
        match scopes.iter().find(|&&scope| scope != Scope::Global) {
            Some(&Scope::Local(root)) => _ = self.graph[root].search_list.extend(&list),
            _ => _ = self.graph.make_global(requester.namespace, &list),
        }
        Some(id)
    }

    /// Finds what `root` needs and gives the new objects their scopes. `tid` is the thread whose call this starts.
    fn plan_group(&mut self, root: ObjectId, flags: u32, tid: Option<u32>) {
        let (mut added, mut promoted) = (Vec::new(), Vec::new());
        if self.graph[root].stage == Stage::Found {
            let (list, _) = self.graph.require_dependencies(vec![root], &self.search);
            added.extend(list.iter().filter(|&&id| self.graph[id].stage == Stage::Found));
            if flags & RTLD_DEEPBIND != 0 && self.search.dialect == Dialect::Glibc {
                added.iter().for_each(|&id| self.graph[id].scopes.insert(0, Scope::Local(root)));
            }
            let namespace = self.graph[root].namespace;
            // The first object of a new namespace is to it what the program is to the first.
            if self
                .graph
                .namespaces
                .get(&namespace)
                .is_some_and(|namespace| namespace.global.is_empty())
            {
                self.graph.make_global(namespace, &list);
            }
            // musl does this before the constructors run, and glibc after.
            if flags & RTLD_GLOBAL != 0 && self.search.dialect == Dialect::Musl {
                promoted = self.graph.make_global(namespace, &list);
            }
            self.graph.open_scope(root);
        }
        let call = self.hosted().calls.pending.iter_mut().rfind(|call| Some(call.tid) == tid);
        if let Some(request) = call.and_then(|call| call.request.as_mut()) {
            (request.added, request.promoted) = (Some(added), promoted);
        }
    }

    /// `handle` is what the call returned, if it did.
    fn finish_dlopen(&mut self, request: &Request, handle: Option<Addr>, memory: &Memory) {
        self.drop_unmapped(|id| request.added.iter().flatten().any(|&added| added == id));
        let Some(map) = handle.and_then(|handle| memory.get::<LinkMap>(handle).ok()) else {
            for namespace in self.graph.namespaces.values_mut() {
                request.promoted.iter().for_each(|&id| namespace.global.remove(id));
            }
            return;
        };
        let Some(root) =
            self.graph.containing(map.dynamic).filter(|&root| self.graph[root].is_dlopened)
        else {
            return;
        };
        self.graph.open_scope(root);
        if request.flags & RTLD_GLOBAL != 0 {
            let list = self.graph[root].search_list.clone();
            self.graph.make_global(self.graph[root].namespace, &list);
        }
    }

    /// Has the next `dlerror` of `tid` give `error`, which is why we made ld.so refuse `id`.
    pub(super) fn explain_refusal(
        &mut self,
        id: ObjectId,
        error: &Error,
        tid: u32,
        machine: &mut Machine,
    ) {
        let Some(hosted) = &mut self.hosted else { return };
        for old in hosted.calls.refusals.extract_if(.., |refusal| refusal.tid == tid) {
            self.arena.release(old.message);
        }
        if let Ok(message) =
            self.arena.store_string(error.to_string().as_bytes(), &mut machine.memory)
        {
            hosted.calls.refusals.push(Refusal {
                tid,
                object: bytes_of(&self.graph[id].path).into(),
                message,
            });
        }
    }

    fn replace_dlerror(&mut self, tid: u32, theirs: Addr, machine: &mut Machine) {
        let theirs = machine.memory.string(theirs).unwrap_or_default();
        let mentions = |text: &[u8]| theirs.windows(text.len().max(1)).any(|window| window == text);
        let refusal = self
            .hosted()
            .calls
            .refusals
            .iter()
            .find(|refusal| refusal.tid == tid && mentions(&refusal.object));
        // Every ld.so speaks of a "reloc type" or a "relocation type".
        if let Some(refusal) = refusal
            && mentions(b" type ")
        {
            machine.cpu.set_result(refusal.message.start.0);
        }
    }

    /// The innermost call of `tid` and its caller, if it is a `dlopen` that has added nothing yet.
    fn unstarted_request(&mut self, tid: u32) -> Option<(Option<ObjectId>, Request)> {
        let call = self.hosted.as_ref()?.calls.pending.iter().rfind(|call| call.tid == tid)?;
        let request = call.request.clone().filter(|request| request.added.is_none())?;
        Some((self.graph.containing(call.return_address), request))
    }

    fn requester(&self, caller: Option<ObjectId>, namespace: Option<u32>) -> Requester {
        let object = caller.unwrap_or(Graph::PROGRAM);
        let namespace = match namespace {
            None => self.graph[object].namespace,
            // ld.so takes the lowest number that is free.
            Some(LM_ID_NEWLM) => (1..)
                .map(NamespaceId)
                .find(|number| !self.graph.namespaces.contains_key(number))
                .unwrap_or_default(),
            Some(number) => NamespaceId(number),
        };
        Requester { object, namespace }
    }

    /// The copy of libc that is opening a module: the nearest whose code is on the stack.
    fn calling_libc(&self, machine: &Machine) -> Option<ObjectId> {
        const DEPTH: u32 = 4096;
        let memory = &machine.memory;
        let copies: Vec<_> = self
            .graph
            .iter()
            .filter(|(_, object)| {
                object.stage >= Stage::Mapped && object.is_libc(&object.image(memory))
            })
            .collect();
        let esp = machine.cpu.registers().esp;
        let mut words = (0..DEPTH).map_while(|index| memory.get::<Addr>(esp + 4 * index).ok());
        let on_stack = words.find_map(|word| {
            copies.iter().find(|(_, libc)| {
                libc.headers.load_at(word - libc.base).is_some_and(|load| load.p_flags & PF_X != 0)
            })
        });
        on_stack.or(copies.first()).map(|&(id, _)| id)
    }

    /// Forgets objects that were found for a `dlopen` which never came to map them.
    fn drop_unmapped(&mut self, test: impl Fn(ObjectId) -> bool) {
        let unmapped = self.graph.unmapped().filter(|&id| self.graph[id].is_dlopened && test(id));
        for id in unmapped.collect::<Vec<_>>() {
            self.forget(id);
        }
    }
}
