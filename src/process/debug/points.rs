//! The breakpoints and watchpoints of one program image.

use std::collections::BTreeSet;

use jmpslot_syscalls::abi::{Addr, PAGE_SIZE};

use crate::cpu::Touch;
use crate::machine::Machine;
use crate::memory::{Access, Layout, Memory};

/// Whose a breakpoint is. An address can have one of each, and the first is reported.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Owner {
    /// The stub's own.
    Stub,
    /// It stands for an `int3`, so it needs memory and goes when that does.
    Software,
    /// It stands for a debug register.
    Hardware,
}

/// What a watchpoint stops at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    /// Loads.
    Read,
    /// Stores.
    Write,
    /// Both.
    Any,
}

impl Use {
    fn accesses(self) -> &'static [Access] {
        match self {
            Self::Read => &[Access::Read],
            Self::Write => &[Access::Write],
            Self::Any => &[Access::Read, Access::Write],
        }
    }
}

/// Bytes whose use stops the process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Watchpoint {
    /// The first.
    pub start: Addr,
    /// How many there are.
    pub len: u32,
    /// Which use.
    pub by: Use,
}

#[derive(Default)]
pub struct Points {
    breakpoints: BTreeSet<(Addr, Owner)>,
    watchpoints: Vec<Watchpoint>,
}

impl Points {
    pub fn breakpoint_at(&self, address: Addr) -> Option<Owner> {
        let here = (address, Owner::Stub)..=(address, Owner::Hardware);
        self.breakpoints.range(here).next().map(|&(_, owner)| owner)
    }

    /// Says whether it could. The loader's trap addresses count as memory, since code returns to them.
    pub fn insert_breakpoint(&mut self, at: Addr, owner: Owner, machine: &mut Machine) -> bool {
        let is_set = (owner == Owner::Hardware || exists(at, &machine.memory))
            && machine.cpu.set_breakpoint(at, true, &mut machine.memory).is_ok();
        self.breakpoints.extend(is_set.then_some((at, owner)));
        is_set
    }

    pub fn remove_breakpoint(&mut self, at: Addr, owner: Owner, machine: &mut Machine) {
        if self.breakpoints.remove(&(at, owner)) && self.breakpoint_at(at).is_none() {
            // Only setting one can fail.
            let _ = machine.cpu.set_breakpoint(at, false, &mut machine.memory);
        }
    }

    /// gdb does not remove its breakpoints from a library that has been unloaded.
    pub fn forget_unmapped(&mut self, machine: &mut Machine) {
        for (at, owner) in self.breakpoints.clone() {
            if owner != Owner::Hardware && !exists(at, &machine.memory) {
                self.remove_breakpoint(at, owner, machine);
            }
        }
    }

    /// Says whether the bytes are a range that can be watched.
    pub fn insert_watchpoint(&mut self, point: Watchpoint, memory: &mut Memory) -> bool {
        let is_valid = point.len > 0 && point.start.0.checked_add(point.len).is_some();
        self.watchpoints
            .extend(Some(point).filter(|it| is_valid && !self.watchpoints.contains(it)));
        self.renew_watches(memory);
        is_valid
    }

    pub fn remove_watchpoint(&mut self, point: Watchpoint, memory: &mut Memory) {
        let Some(index) = self.watchpoints.iter().position(|&other| other == point) else { return };
        self.watchpoints.remove(index);
        point.by.accesses().iter().for_each(|&how| memory.unwatch(point.start, point.len, how));
        self.renew_watches(memory);
    }

    /// Watches do not nest, so ours may have gone with another of the same bytes.
    pub fn renew_watches(&self, memory: &mut Memory) {
        for point in &self.watchpoints {
            point.by.accesses().iter().for_each(|&how| memory.watch(point.start, point.len, how));
        }
    }

    /// The watchpoint that an access has hit, and its first byte that was used.
    pub fn hit_by(&self, touch: Touch) -> Option<(Use, Addr)> {
        let is_hit = |point: &&Watchpoint| {
            point.by.accesses().contains(&touch.access)
                && (touch.address - point.start < point.len
                    || point.start - touch.address < touch.len)
        };
        self.watchpoints.iter().find(is_hit).map(|point| (point.by, point.start.max(touch.address)))
    }

    /// What is under each watchpoint for stores, up to a page of it.
    pub fn values(&self, memory: &Memory) -> Vec<(Watchpoint, Vec<u8>)> {
        let value = |&point: &Watchpoint| {
            let mut bytes = vec![0; point.len.min(PAGE_SIZE) as usize];
            memory.peek(point.start, &mut bytes).ok().map(|()| (point, bytes))
        };
        self.watchpoints.iter().filter(|point| point.by != Use::Read).filter_map(value).collect()
    }

    /// The watchpoint whose bytes are no longer what [`Self::values`] gave.
    pub fn changed(&self, old: &[(Watchpoint, Vec<u8>)], memory: &Memory) -> Option<(Use, Addr)> {
        let mut now = self.values(memory).into_iter();
        let (point, _) = now.find(|new| old.iter().any(|old| old.0 == new.0 && old.1 != new.1))?;
        Some((point.by, point.start))
    }

    pub fn clear(&mut self, machine: &mut Machine) {
        for (at, owner) in self.breakpoints.clone() {
            self.remove_breakpoint(at, owner, machine);
        }
        for point in self.watchpoints.clone() {
            self.remove_watchpoint(point, &mut machine.memory);
        }
    }
}

fn exists(address: Addr, memory: &Memory) -> bool {
    memory.region_at(address).is_some() || address.page_start() == Layout::END
}
