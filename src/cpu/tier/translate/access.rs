//! Guest memory: every access is checked against the annex's tables before it is made.
//!
//! Accesses at constant distances from one value share a check. It is written at the first, and
//! its range is widened as the others turn up. That can fail for an access that would never have
//! been made, which only sends the path to the interpreter. Those near the frame
//! share one check for the whole region.

use std::mem::offset_of;
use std::ops::Range;

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{BlockArg, Inst, InstBuilder, MemFlags, Type, Value};
use iced_x86::{Instruction, Mnemonic, Register};
use jmpslot_syscalls::abi::PAGE_SIZE;

use super::operands::Sum;
use super::{Translator, in_annex};
use crate::cpu::tier::annex::{self, READ_ENDS, WORD, WRITE_ENDS};
use crate::cpu::tier::state::{ESP, FS_BASE, GS_BASE, State};
use crate::memory::Access;

/// The bytes around a frame that its check can cover.
pub(super) const FRAME_WINDOW: Range<i32> = -2560..1532;

/// A guest address near `esp` that has been checked.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub root: Value,
    /// The same in 64 bits.
    pub wide: Value,
}

/// A host address that may be used.
#[derive(Clone, Copy)]
pub(super) struct Pointer(pub Value, pub i32);

/// All of a guest address but its constant part.
#[derive(Clone, Copy, Default, PartialEq)]
struct Terms {
    base: Option<Value>,
    /// With its scale.
    index: Option<(Value, u32)>,
    segment: Register,
}

pub(super) struct Checked {
    terms: Terms,
    access: Access,
    /// The constant part of the first access, and its host address.
    anchor: (i32, Value),
    /// The first and last bytes, from the anchor.
    bounds: [i64; 2],
    /// The anchor's guest address.
    address: Value,
    /// The instructions whose first operands are the [`limits`].
    users: [Inst; 2],
}

/// Of the first and last bytes of a range: the one that gives its page, and the one to compare with that page's end.
fn limits([first, last]: [i64; 2]) -> [i32; 2] {
    [first as i32, (last - i64::from(WORD - 1)).max(first) as i32]
}

fn in_guest() -> MemFlags {
    MemFlags::new().with_notrap()
}

impl Translator<'_, '_> {
    pub(super) fn load(&mut self, Pointer(address, offset): Pointer, of: Type) -> Value {
        self.ins().load(of, in_guest(), address, offset)
    }

    /// Loads 8 or 16 bits as 32.
    pub(super) fn load_widened(
        &mut self,
        Pointer(address, offset): Pointer,
        from: Type,
        is_signed: bool,
    ) -> Value {
        match (from.bytes(), is_signed) {
            (1, false) => self.ins().uload8(I32, in_guest(), address, offset),
            (1, true) => self.ins().sload8(I32, in_guest(), address, offset),
            (_, false) => self.ins().uload16(I32, in_guest(), address, offset),
            (_, true) => self.ins().sload16(I32, in_guest(), address, offset),
        }
    }

    pub(super) fn store(&mut self, Pointer(address, offset): Pointer, value: Value) {
        self.path.restart = None;
        self.ins().store(in_guest(), value, address, offset);
    }

    pub(super) fn push(&mut self, value: Sum) {
        let (pointer, value) = (self.stack_slot(-4, Access::Write), self.total(value));
        self.store(pointer, value);
        self.advance(ESP, -4);
    }

    pub(super) fn pop(&mut self) -> Value {
        let pointer = self.stack_slot(0, Access::Read);
        self.advance(ESP, 4);
        self.load(pointer, I32)
    }

    fn stack_slot(&mut self, distance: i32, access: Access) -> Pointer {
        let Sum { root, offset } = self.sum(ESP).plus(distance);
        self.check(Terms { base: root, ..Terms::default() }, offset, 4, access, true)
    }

    fn terms(&mut self, instruction: &Instruction) -> (Terms, i32) {
        let scale = instruction.memory_index_scale();
        let [base, index] = [instruction.memory_base(), instruction.memory_index()].map(
            |register| match register {
                Register::None => Sum::constant(0),
                _ => self.sum(register.number()),
            },
        );
        let offset = base
            .plus(index.offset.wrapping_mul(scale as i32))
            .plus(instruction.memory_displacement32() as i32)
            .offset;
        let segment = Some(instruction.segment_prefix())
            .filter(|segment| [Register::FS, Register::GS].contains(segment));
        (
            Terms {
                base: base.root,
                index: index.root.map(|root| (root, scale)),
                segment: segment.unwrap_or_default(),
            },
            offset,
        )
    }

    fn add_up(&mut self, terms: Terms) -> Option<Value> {
        let index = terms.index.map(|(root, scale)| {
            if scale == 1 { root } else { self.ins().ishl_imm(root, i64::from(scale.ilog2())) }
        });
        let segment = match terms.segment {
            Register::FS => Some(self.load_state(I32, offset_of!(State, registers) + 4 * FS_BASE)),
            Register::GS => Some(self.load_state(I32, offset_of!(State, registers) + 4 * GS_BASE)),
            _ => None,
        };
        [terms.base, index, segment]
            .into_iter()
            .flatten()
            .reduce(|left, right| self.ins().iadd(left, right))
    }

    /// What `lea` gives.
    pub(super) fn effective_address(&mut self, instruction: &Instruction) -> Sum {
        let (terms, offset) = self.terms(instruction);
        Sum { root: self.add_up(Terms { segment: Register::None, ..terms }), offset }
    }

    pub(super) fn memory_operand(&mut self, instruction: &Instruction, access: Access) -> Pointer {
        let (terms, offset) = self.terms(instruction);
        // In shared memory, which only a careful region can reach, a locked instruction is for `atomic`.
        let is_plain = !instruction.has_lock_prefix() && instruction.mnemonic() != Mnemonic::Xchg;
        self.check(terms, offset, instruction.memory_size().size() as u32, access, is_plain)
    }

    fn check(
        &mut self,
        terms: Terms,
        offset: i32,
        len: u32,
        mut access: Access,
        may_be_shared: bool,
    ) -> Pointer {
        if !self.target.is_careful {
            if let Some(pointer) = self.in_frame(terms, offset, len) {
                return pointer;
            }
            // A stack can be written, so one check serves its loads and its stores.
            let stack = self.path.held.registers[ESP].and_then(|stack| stack.root);
            if stack.is_some() && terms == (Terms { base: stack, ..Terms::default() }) {
                access = Access::Write;
            }
            if let Some(pointer) = (0..self.path.checked.len())
                .rev()
                .find_map(|index| self.widen(index, terms, offset, len, access))
            {
                return pointer;
            }
        }
        let root = self.add_up(terms);
        let (narrow, bounds) = (self.total(Sum { root, offset }), [0, i64::from(len) - 1]);
        let (base, address) = (self.base, self.resize(narrow, I64));
        let (is_beyond, users) = self.is_beyond(narrow, bounds, access);
        let pointer = self.ins().iadd(base, address);
        if self.target.is_careful && may_be_shared {
            return self.ask_if(is_beyond, pointer, address, len, access);
        }
        self.refuse_if(is_beyond);
        self.path.checked.push(self.checked.len());
        self.checked.push(Checked {
            terms,
            access,
            anchor: (offset, pointer),
            bounds,
            address: narrow,
            users,
        });
        Pointer(pointer, 0)
    }

    /// Whether the tables forbid an access to the bytes within these distances of `address`.
    fn is_beyond(
        &mut self,
        address: Value,
        bounds: [i64; 2],
        access: Access,
    ) -> (Value, [Inst; 2]) {
        let [first, last] = limits(bounds).map(|limit| self.total(Sum::of(address).plus(limit)));
        let shift = self.word(PAGE_SIZE.ilog2());
        let page = self.ins().ushr(first, shift);
        let (entry, table) =
            (self.element(page), if access == Access::Write { WRITE_ENDS } else { READ_ENDS });
        let end = self.ins().load(I32, in_annex(), entry, table);
        let is_beyond = self.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, last, end);
        (
            is_beyond,
            [page, is_beyond].map(|value| self.builder.func.dfg.value_def(value).unwrap_inst()),
        )
    }

    pub(super) fn frame_at(&mut self, wide: Value) -> Frame {
        Frame { root: self.resize(wide, I32), wide }
    }

    fn in_frame(&mut self, terms: Terms, offset: i32, len: u32) -> Option<Pointer> {
        let frame = self
            .path
            .frame
            .filter(|it| terms == Terms { base: Some(it.root), ..Terms::default() })?;
        let end = offset
            .checked_add(len as i32)
            .filter(|&end| offset >= FRAME_WINDOW.start && end <= FRAME_WINDOW.end)?;
        // The frame's own byte is always among them, so that no address near it wraps.
        self.frame_bytes = self.frame_bytes.start.min(offset)..self.frame_bytes.end.max(end).max(1);
        let base = self.base;
        Some(Pointer(self.ins().iadd(base, frame.wide), offset))
    }

    /// Refuses unless all that the region uses around `frame` can be written.
    pub(super) fn check_frame(&mut self, frame: Value) {
        let Range { start, end } = self.frame_bytes;
        if start < end {
            let (is_beyond, _) =
                self.is_beyond(frame, [start.into(), i64::from(end) - 1], Access::Write);
            self.refuse_if(is_beyond);
        }
    }

    /// Makes an earlier check cover this access too, if it can.
    fn widen(
        &mut self,
        index: usize,
        terms: Terms,
        offset: i32,
        len: u32,
        access: Access,
    ) -> Option<Pointer> {
        let checked = Some(&mut self.checked[self.path.checked[index]])
            .filter(|checked| checked.terms == terms)?;
        let ((anchor, pointer), [first, last]) = (checked.anchor, checked.bounds);
        let distance = offset.wrapping_sub(anchor);
        let wanted =
            [first.min(distance.into()), last.max(i64::from(distance) + i64::from(len) - 1)];
        let is_covered =
            wanted == [first, last] && [access, Access::Write].contains(&checked.access);
        let may_widen = checked.access == access;
        if !is_covered && (!may_widen || wanted[1] - wanted[0] >= PAGE_SIZE.into()) {
            return None;
        }
        checked.bounds = wanted;
        Some(Pointer(pointer, distance))
    }

    /// Has each check cover all that it has been widened to.
    pub(super) fn finish_checks(&mut self) {
        for Checked { bounds, address, users, .. } in &self.checked {
            for (limit, &user) in
                limits(*bounds).into_iter().zip(users).filter(|&(limit, _)| limit != 0)
            {
                let mut cursor = FuncCursor::new(self.builder.func).at_inst(user);
                let distance = cursor.ins().iconst(I32, i64::from(limit as u32));
                let sum = cursor.ins().iadd(*address, distance);
                cursor.func.dfg.inst_args_mut(user)[0] = sum;
            }
        }
    }

    /// Where the tables say no, asks the page table itself.
    fn ask_if(
        &mut self,
        is_beyond: Value,
        pointer: Value,
        address: Value,
        len: u32,
        access: Access,
    ) -> Pointer {
        let (ask, next, refusal) =
            (self.builder.create_block(), self.builder.create_block(), self.refusal());
        let found = self.builder.append_block_param(next, I64);
        self.ins().brif(is_beyond, ask, &[], next, &[BlockArg::Value(pointer)]);
        self.builder.set_cold_block(ask);
        self.builder.switch_to_block(ask);
        let [len, writes] =
            [len.into(), i64::from(access == Access::Write)].map(|value| self.constant(I64, value));
        let answer = self.call_helper(annex::locate, [address, len, writes]);
        self.ins().brif(answer, next, &[BlockArg::Value(answer)], refusal, &[]);
        self.builder.switch_to_block(next);
        Pointer(found, 0)
    }
}
