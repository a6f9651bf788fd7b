//! The ways into a join: from other nodes, and from outside the region.
//!
//! At each join `esp` is a known distance from one value, the *frame*, and the stack around the
//! frame is known to be writable. So the accesses near `esp`, which are most of all in i386 code,
//! need no check. Any way in that cannot show this goes through the join's *gate*, which takes a
//! new frame and checks it.

use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Value};
use cranelift_frontend::Switch;
use jmpslot_syscalls::abi::Addr;

use super::access::FRAME_WINDOW;
use super::flags::Flag;
use super::operands::Sum;
use super::{Held, Leaving, Path, Pending, Translator};
use crate::cpu::tier::joins::{SAFE_DISPLACEMENT, SAFE_DRIFT};
use crate::cpu::tier::region::Node;
use crate::cpu::tier::state::{ESP, State, Units};

/// How far `esp` may be from the frame at a join.
const DISTANCES: std::ops::RangeInclusive<i32> =
    FRAME_WINDOW.start + SAFE_DRIFT..=FRAME_WINDOW.end - SAFE_DRIFT - SAFE_DISPLACEMENT as i32 - 8;

/// A join that some way leads to.
#[derive(Clone, Copy)]
pub(super) struct Landing {
    /// It takes the frame as 64 bits, and then the registers and flags that are carried.
    block: Block,
    /// It takes `esp`, and finds all else in memory.
    gate: Block,
    /// `esp`, less the frame.
    distance: i32,
    /// Whether a way within the region always takes the gate.
    is_gate_used: bool,
}

fn members(set: u8) -> impl Iterator<Item = usize> {
    (0..8).filter(move |number| set >> number & 1 != 0)
}

impl Translator<'_, '_> {
    pub(super) fn write_region(&mut self, eip: Value, esp: Value) {
        let start = self.region.start;
        let (first, others) = (self.landing(start, 0).gate, self.builder.create_block());
        let back =
            self.defer(Pending::Leave(Held::with_stack(Sum::of(esp)), Sum::of(eip), Leaving::Jump));
        let expected = self.word(start.0);
        let is_other = self.ins().icmp(IntCC::NotEqual, eip, expected);
        self.unless(is_other, others);
        // The run loop has seen to a watched entry, which must not be undone.
        if !self.region.is_watched {
            self.check_entry(back);
        }
        self.ins().jump(first, &[BlockArg::Value(esp)]);

        while let Some(start) = self.unwritten.pop_first() {
            self.write_join(start);
            self.write_pending();
        }
        self.write_other_entries(others, back, [eip, esp]);
        for (start, landing) in self.landings.clone() {
            self.write_gate(start, landing);
            self.write_pending();
        }
        if let Some(block) = self.unwinding {
            self.builder.switch_to_block(block);
            let results = self.builder.block_params(block).to_vec();
            self.ins().return_(&results);
        }
    }

    /// Goes `back` if a unit is missing. Recursion is a loop too, and fills the host's stack.
    fn check_entry(&mut self, back: Block) {
        let floating = self.target.needs - Units::INTEGER;
        if !floating.is_empty() {
            let present = self.load_state(I8, offset_of!(State, present));
            let absent = self.ins().bnot(present);
            let is_missing = self.ins().band_imm(absent, i64::from(floating.bits()));
            self.unless(is_missing, back);
        }
        if self.region.nodes.values().any(Node::calls) {
            let attention = self.attention();
            self.unless(attention, back);
            let (top, limit) = (
                self.ins().get_stack_pointer(I64),
                self.load_state(I64, offset_of!(State, stack_limit)),
            );
            let is_deep = self.ins().icmp(IntCC::UnsignedLessThan, top, limit);
            self.unless(is_deep, back);
        }
    }

    fn write_other_entries(&mut self, block: Block, back: Block, [eip, esp]: [Value; 2]) {
        self.builder.switch_to_block(block);
        let others = self.landings.iter().filter(|(start, _)| **start != self.region.start);
        let gates: Vec<_> =
            others.map(|(&start, it)| (start, it.gate, self.builder.create_block())).collect();
        if !gates.is_empty() {
            self.check_entry(back);
        }
        let mut switch = Switch::new();
        gates.iter().for_each(|&(start, _, case)| switch.set_entry(start.0.into(), case));
        switch.emit(&mut self.builder, eip, back);
        for (_, gate, case) in gates {
            self.builder.switch_to_block(case);
            self.ins().jump(gate, &[BlockArg::Value(esp)]);
        }
        self.chill_from(block);
    }

    /// Moves `block`, and those that have been written since, out of the way.
    fn chill_from(&mut self, block: Block) {
        let layout = &mut self.builder.func.layout;
        let blocks: Vec<_> =
            std::iter::successors(Some(block), |&it| layout.next_block(it)).collect();
        blocks.into_iter().for_each(|block| layout.set_cold(block));
    }

    /// The landing of a join. The first way there chooses its distance.
    fn landing(&mut self, start: Addr, distance: i32) -> Landing {
        if let Some(&landing) = self.landings.get(&start) {
            return landing;
        }
        let (block, gate) = (self.builder.create_block(), self.builder.create_block());
        let join = self.region.joins[&start];
        let types = members(join.carried).map(|_| I32).chain(Flag::among(join.flags).map(|_| I8));
        [I64]
            .into_iter()
            .chain(types)
            .for_each(|of| _ = self.builder.append_block_param(block, of));
        self.builder.append_block_param(gate, I32);
        let distance = if DISTANCES.contains(&distance) { distance } else { 0 };
        self.unwritten.insert(start);
        *self.landings.entry(start).or_insert(Landing {
            block,
            gate,
            distance,
            is_gate_used: false,
        })
    }

    /// The frame, if `esp` is where the join at `start` wants it to be from there.
    fn fitting_frame(&mut self, start: Addr, esp: Sum) -> (Landing, Option<Value>) {
        let frame = self.path.frame.filter(|frame| esp.root == Some(frame.root));
        let landing = self.landing(start, frame.map_or(0, |_| esp.offset));
        (landing, frame.filter(|_| landing.distance == esp.offset).map(|frame| frame.wide))
    }

    /// Goes to the join at `start`.
    pub(super) fn join(&mut self, start: Addr) {
        let esp = self.sum(ESP);
        match self.fitting_frame(start, esp) {
            (landing, Some(frame)) => self.land(start, landing, frame),
            (Landing { gate, .. }, None) => {
                self.flush();
                let esp = self.total(esp);
                self.landings.entry(start).and_modify(|it| it.is_gate_used = true);
                self.ins().jump(gate, &[BlockArg::Value(esp)]);
            }
        }
    }

    /// The same after a call, which has left `esp` at `usual` unless it has popped more.
    pub(super) fn join_after_call(&mut self, start: Addr, usual: Sum) {
        let (landing, Some(frame)) = self.fitting_frame(start, usual) else {
            return self.join(start);
        };
        let (found, expected) = (self.register(ESP), self.total(usual));
        let has_moved = self.ins().icmp(IntCC::NotEqual, found, expected);
        self.unless_with(has_moved, landing.gate, &[found]);
        self.land(start, landing, frame);
    }

    fn land(&mut self, start: Addr, landing: Landing, frame: Value) {
        let join = self.region.joins[&start];
        let mut arguments = vec![frame];
        arguments.extend(members(join.carried).map(|number| self.register(number)));
        arguments.extend(Flag::among(join.flags).map(|flag| self.flag(flag)));
        self.path.held.changed[0] &= !join.unstored;
        if !self.target.is_careful {
            self.path.held.changed[0] &= !join.overwritten;
            if join.overwrites_flags {
                self.path.held.flags = Default::default();
            }
        }
        self.flush();
        let arguments: Vec<_> = arguments.into_iter().map(BlockArg::Value).collect();
        self.ins().jump(landing.block, &arguments);
    }

    fn write_join(&mut self, start: Addr) {
        let (Landing { block, distance, .. }, join) =
            (self.landings[&start], self.region.joins[&start]);
        self.builder.switch_to_block(block);
        let parameters = self.builder.block_params(block).to_vec();
        let frame = self.frame_at(parameters[0]);
        let mut held = Held::with_stack(Sum::of(frame.root).plus(distance));
        let mut rest = parameters[1..].iter().copied();
        members(join.carried).for_each(|number| held.registers[number] = rest.next().map(Sum::of));
        Flag::among(join.flags).for_each(|flag| held.flags.known[flag as usize] = rest.next());
        held.changed[0] = join.unstored;
        self.path = Path { held, frame: Some(frame), ..Path::default() };
        self.write_node(start);
    }

    /// By now it is known how much of the stack the region uses.
    fn write_gate(&mut self, start: Addr, landing: Landing) {
        self.builder.switch_to_block(landing.gate);
        let esp = Sum::of(self.builder.block_params(landing.gate)[0]);
        self.path = Path { held: Held::with_stack(esp), ..Path::default() };
        self.current = (start, self.path.held);
        let frame = self.total(esp.plus(-landing.distance));
        self.check_frame(frame);
        let wide = self.resize(frame, I64);
        self.land(start, landing, wide);
        if start != self.region.start && !landing.is_gate_used {
            self.chill_from(landing.gate);
        }
    }

    /// The block that returns what a call has returned.
    pub(super) fn unwinding(&mut self) -> Block {
        *self.unwinding.get_or_insert_with(|| {
            let block = self.builder.create_block();
            self.builder.set_cold_block(block);
            [I32; 2].into_iter().for_each(|of| _ = self.builder.append_block_param(block, of));
            block
        })
    }
}
