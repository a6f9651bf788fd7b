//! All that a check looks at, and words for it.

use std::cell::RefCell;

use jmpslot_syscalls::abi::Addr;

use super::ledger::Ledger;
use super::report::Difference;
use super::resolvers::Resolvers;
use crate::cpu::Instruction;
use crate::elf::Image;
use crate::loader::Loaded;
use crate::loader::prediction::{Plan, Prediction};
use crate::memory::Memory;
use crate::modules::Modules;
use crate::text::{Shown, base_name, bytes_of};

pub struct Scene<'a> {
    pub plan: &'a Plan,
    pub prediction: &'a Prediction,
    pub ledger: &'a Ledger,
    pub resolvers: &'a Resolvers,
    pub image: &'a Loaded,
    pub memory: &'a Memory,
    modules: RefCell<Modules<'a>>,
}

impl<'a> Scene<'a> {
    pub fn new(
        plan: &'a Plan,
        prediction: &'a Prediction,
        ledger: &'a Ledger,
        resolvers: &'a Resolvers,
        image: &'a Loaded,
    ) -> Self {
        let memory = &image.machine.memory;
        let modules = RefCell::new(Modules::new(memory, &image.in_memory));
        Self { plan, prediction, ledger, resolvers, image, memory, modules }
    }

    /// The members that have been found, with their bases.
    pub fn placed(&self) -> impl Iterator<Item = (usize, Addr)> {
        self.plan.members.iter().enumerate().filter_map(|(index, it)| Some((index, it.base?)))
    }

    /// The member over `address`, and that address in its own terms.
    pub fn member_at(&self, address: Addr) -> Option<(usize, u32)> {
        let offsets = self.placed().map(|(member, base)| (member, address - base));
        offsets.into_iter().find(|&(member, own)| {
            self.plan.members[member].file.elf.headers.load_at(own).is_some()
        })
    }

    /// A member's file name.
    pub fn name(&self, member: usize) -> Shown<'_> {
        Shown(base_name(bytes_of(&self.plan.members[member].file.path)))
    }

    /// The bytes at `start` as the loader left them, unless they are not all mapped.
    pub fn left(&self, start: Addr, len: u32) -> Option<Vec<u8>> {
        let mut bytes = vec![0; self.memory.is_mapped(start, len).then_some(len as usize)?];
        self.memory.peek(start, &mut bytes).ok()?;
        for (offset, byte) in (0..).zip(&mut bytes) {
            let at = start + offset;
            *byte = self.ledger.left(at, *byte).or_else(|| self.in_file(at)).unwrap_or(0);
        }
        Some(bytes)
    }

    pub fn word_left(&self, at: Addr) -> Option<u32> {
        Some(u32::from_le_bytes(self.left(at, 4)?.try_into().ok()?))
    }

    /// What a member's file puts at `address`.
    pub fn in_file<T: zerocopy::FromBytes + zerocopy::IntoBytes>(
        &self,
        address: Addr,
    ) -> Option<T> {
        let (member, own) = self.member_at(address)?;
        self.plan.members[member].file.elf.get(own).ok()
    }

    /// The word that our linker has written at `address`.
    pub fn predicted(&self, address: Addr) -> u32 {
        let mut word = [0; 4];
        let _ = self.prediction.memory.peek(address, &mut word);
        u32::from_le_bytes(word)
    }

    /// A value, and the object that it points into.
    pub fn value(&self, value: u32) -> String {
        match self.member_at(Addr(value)) {
            Some((member, own)) => format!("{value:#010x} ({}+{own:#x})", self.name(member)),
            None => format!("{value:#010x}"),
        }
    }

    /// A line on who last wrote these bytes.
    pub fn writer(&self, start: Addr, len: u32) -> String {
        let Some(by) = self.ledger.writer(start, len) else {
            return "no instruction of the loader wrote it".into();
        };
        let function = self.modules.borrow_mut().describe(by, false);
        let instruction = Instruction::at(self.memory, by).map(|it| it.to_string());
        format!("written by `{}` at {by}, {function}", instruction.unwrap_or_default())
    }

    /// A difference at `place` in a member.
    pub fn difference(
        &self,
        (member, place): (usize, Addr),
        title: impl std::fmt::Display,
        lines: impl IntoIterator<Item = String>,
    ) -> Difference {
        let object = &self.plan.members[member];
        let offset = place - object.base.unwrap_or(Addr::NULL);
        let mut text = format!("{}+{offset:#x} ({place}): {title}", self.name(member));
        lines.into_iter().for_each(|line| text.extend(["\n  ", &line]));
        Difference { object: object.file.path.clone(), offset: Some(offset), symbol: None, text }
    }
}
