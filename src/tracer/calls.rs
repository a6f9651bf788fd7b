//! Seeing calls between objects.
//!
//! Three kinds of address are watched, each for as long as it is mapped:
//!
//! - Every function that a slot, a relocated pointer or `dlsym` leads to. A call is reported there,
//!   so it does not matter how it came.
//! - Every PLT entry. It tells whose slot the next call goes through, even in a tail call.
//!   Without one, the return address tells who called.
//! - The return address of every reported call.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jmpslot_syscalls::abi::{Addr, Prot, Registers};
use jmpslot_syscalls::host;

use super::arguments;
use super::places::Places;
use super::stack::{CallStack, Ending, OpenCall};
use crate::cpu::Cpu;
use crate::loader::{Loaded, ObjectId};
use crate::memory::Memory;
use crate::trace::prototypes::{Prototype, Prototypes};
use crate::trace::{Call, Crossing, EventKind, Name, Return, Slot};

pub struct Calls {
    prototypes: Prototypes,
    targets: HashMap<Addr, Target>,
    /// Each PLT entry's owner and slot.
    plt: HashMap<Addr, (ObjectId, Addr)>,
    scanned: HashSet<ObjectId>,
    watched: HashSet<Addr>,
}

/// A function, and the ways to it. Several symbols may share one address.
struct Target {
    object: ObjectId,
    routes: Vec<Route>,
}

struct Route {
    /// The word that holds the address, and its owner. What `dlsym` returned has none.
    slot: Option<(ObjectId, Addr)>,
    function: Arc<Function>,
}

pub struct Function {
    name: Name,
    prototype: Option<Prototype>,
}

impl Calls {
    pub fn new(own: Prototypes) -> Self {
        let mut prototypes = Prototypes::built_in();
        prototypes.extend(own);
        Self::knowing(prototypes)
    }

    /// Starts anew, for another program.
    pub fn restart(self) -> Self {
        Self::knowing(self.prototypes)
    }

    fn knowing(prototypes: Prototypes) -> Self {
        let (targets, plt, scanned, watched) = Default::default();
        Self { prototypes, targets, plt, scanned, watched }
    }

    fn watch(&mut self, address: Addr, cpu: &mut Cpu) {
        if self.watched.insert(address) {
            cpu.watch(address);
        }
    }

    pub fn add_slot(&mut self, slot: &Slot, image: &mut Loaded) {
        if let Some(linker) = &image.linker
            && let Some(owner) = linker.object_at(Addr(slot.slot))
            && self.scanned.insert(owner)
        {
            for code in linker.code_of(owner) {
                for (entry, slot) in plt_entries(code, linker.got_of(owner), &image.machine.memory)
                {
                    self.plt.insert(entry, (owner, slot));
                    self.watch(entry, &mut image.machine.cpu);
                }
            }
        }
        if slot.function && !slot.is_jump_slot() {
            self.add_target(Addr(slot.slot), slot.name.clone(), Addr(slot.value), image);
        }
    }

    /// Notes that the word at `slot`, if that is not null, leads to a function at `entry`.
    pub fn add_target(&mut self, slot: Addr, name: Name, entry: Addr, image: &mut Loaded) {
        let Some(linker) = &image.linker else { return };
        let Some(object) = linker.object_at(entry) else { return };
        if image.machine.memory.accessible(entry, 1, Prot::EXEC) == 0 {
            return;
        }
        let slot = linker.object_at(slot).map(|owner| (owner, slot));
        let routes =
            &mut self.targets.entry(entry).or_insert(Target { object, routes: Vec::new() }).routes;
        if !routes
            .iter()
            .any(|route| route.slot == slot && route.function.name.symbol == name.symbol)
        {
            let prototype = self.prototypes.get(&name.symbol).cloned();
            routes.push(Route { slot, function: Arc::new(Function { name, prototype }) });
        }
        self.watch(entry, &mut image.machine.cpu);
    }

    pub fn forget_unloaded(&mut self, image: &mut Loaded) {
        let Some(linker) = &image.linker else { return };
        let is_loaded = |id| linker.path_of(id).is_some();
        self.scanned.retain(|&id| is_loaded(id));
        self.plt.retain(|_, &mut (owner, _)| is_loaded(owner));
        self.targets.retain(|_, target| {
            target.routes.retain(|route| route.slot.is_none_or(|(owner, _)| is_loaded(owner)));
            is_loaded(target.object)
        });
        for gone in self.watched.extract_if(|&address| !image.machine.memory.is_mapped(address, 1))
        {
            image.machine.cpu.unwatch(gone);
        }
    }

    /// Notes that the thread is at the first instruction of a signal handler.
    pub fn on_handler(&mut self, stack_bottom: Addr, stack: &mut CallStack, image: &mut Loaded) {
        let esp = image.machine.cpu.registers().esp;
        if let Ok(trampoline) = image.machine.memory.get(esp) {
            stack.enter_handler(esp, trampoline, stack_bottom);
            self.watch(trampoline, &mut image.machine.cpu);
        }
    }

    /// Adds the returns and the call that this stop shows. At a PLT entry, gives its slot.
    pub fn on_watched(
        &mut self,
        stack: &mut CallStack,
        places: &mut Places,
        events: &mut Vec<EventKind>,
        image: &mut Loaded,
    ) -> Option<Addr> {
        let registers = image.machine.cpu.registers();
        let Registers { eip, esp, .. } = registers;
        for (call, ending) in stack.arrive(eip, esp) {
            events.push(self.end(call, ending, &registers, image));
        }
        if self.targets.contains_key(&eip)
            && let Ok(return_address) = image.machine.memory.get(esp)
        {
            while let Some(call) = stack.take_overwritten(esp, return_address) {
                events.push(self.end(call, Ending::Unwound, &registers, image));
            }
            events.extend(self.begin(&registers, return_address, stack, places, image));
        }
        let &(_, slot) = self.plt.get(&eip)?;
        stack.enter_plt(esp, slot);
        Some(slot)
    }

    /// Opens a call at a function's entry, unless its own object has led there.
    fn begin(
        &mut self,
        &Registers { eip, esp, .. }: &Registers,
        return_address: Addr,
        stack: &mut CallStack,
        places: &mut Places,
        image: &mut Loaded,
    ) -> Option<EventKind> {
        let (linker, memory) = (image.linker.as_ref()?, &image.machine.memory);
        let Target { object: to, routes } = self.targets.get(&eip)?;
        let by_slot =
            |slot| routes.iter().find(|route| route.slot.is_some_and(|(_, at)| at == slot));
        let jumping_from = stack.jumping_from(esp);
        let through_plt = stack.leave_plt(esp).and_then(by_slot);
        let from = match through_plt.and_then(|route| route.slot) {
            Some((owner, _)) => owner,
            None => jumping_from.or_else(|| linker.object_at(return_address))?,
        };
        if from == *to {
            return None;
        }
        // Without a PLT, the call ends with its slot's address or its offset in the GOT.
        let by_operand = || {
            let operand: u32 = memory.get(return_address - 4).ok()?;
            by_slot(Addr(operand)).or_else(|| by_slot(linker.got_of(from)? + operand))
        };
        let own = || routes.iter().find(|route| route.slot.is_none_or(|(owner, _)| owner == from));
        let function =
            through_plt.or_else(by_operand).or_else(own).or(routes.first())?.function.clone();

        let crossing = Crossing {
            name: function.name.clone(),
            from: linker.path_of(from)?.into(),
            to: linker.path_of(*to)?.into(),
            depth: stack.depth(),
        };
        let event = Call {
            crossing: crossing.clone(),
            args: arguments::of_call(function.prototype.as_ref(), esp + 4, memory),
            decoded: function.prototype.is_some(),
            tail: jumping_from.is_some(),
            caller: return_address.0,
            caller_at: places.of_return(return_address, image),
        };
        let symbol = &*function.name.symbol;
        let second_argument = memory.get::<Addr>(esp + 8).ok();
        let looked_up = second_argument
            .filter(|_| matches!(symbol, "dlsym" | "dlvsym" | "__dlsym_time64"))
            .and_then(|name| Some(Name::new(&memory.string(name).ok()?)));
        let call = OpenCall {
            crossing,
            function: function.clone(),
            to: *to,
            start_ns: host::monotonic_ns(),
            looked_up,
        };
        stack.enter_call(esp, return_address, call);
        self.watch(return_address, &mut image.machine.cpu);
        match (symbol, second_argument) {
            ("swapcontext", _) => stack.suspend(),
            // A personality routine names the place where an exception will land.
            ("_Unwind_SetIP", Some(pad)) => {
                stack.landing_pad = Some(pad);
                self.watch(pad, &mut image.machine.cpu);
            }
            _ => {}
        }
        Some(EventKind::Call(event))
    }

    fn end(
        &mut self,
        call: OpenCall,
        ending: Ending,
        registers: &Registers,
        image: &mut Loaded,
    ) -> EventKind {
        let duration_ns = host::monotonic_ns() - call.start_ns;
        let mut result = None;
        if ending == Ending::Returned {
            result =
                arguments::of_return(call.function.prototype.as_ref(), registers, &image.machine);
            if let Some(name) = call.looked_up {
                self.add_target(Addr::NULL, name, Addr(registers.eax), image);
            }
        }
        EventKind::Return(Return {
            crossing: call.crossing,
            result,
            unwound: ending == Ending::Unwound,
            duration_ns,
        })
    }
}

/// The places in `code` that look like PLT entries, with their slots. Section headers may be
/// missing, and a false find costs only a stop.
fn plt_entries(
    code: std::ops::Range<Addr>,
    got: Option<Addr>,
    memory: &Memory,
) -> Vec<(Addr, Addr)> {
    const ALIGNMENT: usize = 8;
    const ENDBR32: &[u8] = &[0xf3, 0x0f, 0x1e, 0xfb];
    let start = Addr(code.start.0 & !(ALIGNMENT as u32 - 1));
    let mut bytes = vec![0; memory.accessible(start, code.end - start, Prot::READ) as usize];
    if memory.read(start, &mut bytes).is_err() {
        return Vec::new();
    }
    let entry_at = |offset: usize| {
        let entry = &bytes[offset..];
        let jump = match entry.strip_prefix(ENDBR32).unwrap_or(entry) {
            // mold's entries start with `mov $relocation, %ecx`.
            [0xb9, _, _, _, _, rest @ ..] | rest => rest,
        };
        let (base, operand) = match jump {
            // `jmp *slot`, and `jmp *offset(%ebx)`.
            [0xff, 0x25, operand @ ..] => (Addr::NULL, operand),
            [0xff, 0xa3, operand @ ..] => (got?, operand),
            _ => return None,
        };
        Some((start + offset as u32, base + u32::from_le_bytes(*operand.first_chunk()?)))
    };
    (0..bytes.len()).step_by(ALIGNMENT).filter_map(entry_at).collect()
}
