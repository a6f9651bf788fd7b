//! The shape of the function: its entry, its nodes, and the jumps between them and out of it.

use std::collections::BTreeMap;
use std::mem::offset_of;

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, MemFlags, Value};
use iced_x86::{
    FlowControl, Instruction, InstructionInfoFactory, InstructionInfoOptions, Mnemonic, OpAccess,
};
use jmpslot_syscalls::abi::Addr;

use super::operands::Sum;
use super::{Leaving, Path, Pending, Translator, in_table, table};
use crate::cpu::tier::annex::{LINK_TABLE, LINKS};
use crate::cpu::tier::compiler::region_signature;
use crate::cpu::tier::region::{Node, Region};
use crate::cpu::tier::state::{ECX, ESP, State, Units};

/// A node with several ways in.
#[derive(Clone, Copy)]
pub(super) struct Join {
    block: Block,
    /// One bit for each register that comes as a parameter.
    carried: u8,
    /// Whether a jump leads back to it. Every loop has such a node, which looks at the attention flag.
    polls: bool,
}

fn members(set: u8) -> impl Iterator<Item = usize> {
    (0..8).filter(move |number| set >> number & 1 != 0)
}

/// The registers that a node reads before writing them, and those that it writes.
fn usage(node: &Node, factory: &mut InstructionInfoFactory) -> [u8; 2] {
    let [mut read, mut written] = [0; 2];
    for instruction in &node.instructions {
        let before = written;
        let used = factory
            .info_options(instruction, InstructionInfoOptions::NO_MEMORY_USAGE)
            .used_registers();
        for used in used.iter().filter(|used| used.register().is_gpr()) {
            let bit = 1 << used.register().full_register32().number();
            if used.access() == OpAccess::Write && used.register().is_gpr32() {
                written |= bit;
            } else {
                read |= bit & !before;
            }
        }
    }
    [read, written]
}

/// For each node that is in a loop, the registers that the loop may read before writing them.
/// Any other register is cheaper to load where it is needed.
fn live_in_loops(region: &Region, edges: &BTreeMap<Addr, Vec<Addr>>) -> BTreeMap<Addr, u8> {
    let mut looping = edges.clone();
    while let Some(&dead_end) = looping
        .iter()
        .find(|(_, next)| next.iter().all(|next| !looping.contains_key(next)))
        .map(|(start, _)| start)
    {
        looping.remove(&dead_end);
    }
    let factory = &mut InstructionInfoFactory::new();
    let usages: Vec<_> =
        looping.keys().rev().map(|start| (*start, usage(&region.nodes[start], factory))).collect();
    let mut live: BTreeMap<_, _> = looping.keys().map(|&start| (start, 0)).collect();
    loop {
        let mut has_grown = false;
        for &(start, [read, written]) in &usages {
            let wanted = read
                | !written
                    & looping[&start]
                        .iter()
                        .filter_map(|next| live.get(next))
                        .fold(0, |all, next| all | next);
            has_grown |= live.insert(start, wanted) != Some(wanted);
        }
        if !has_grown {
            return live;
        }
    }
}

impl Translator<'_, '_> {
    pub(super) fn write_region(&mut self, eip: Value) {
        self.find_joins();
        self.check_entry(eip);
        self.enter(self.region.start);
        self.write_pending();
        for (start, join) in self.joins.clone() {
            self.builder.switch_to_block(join.block);
            self.path = Path { origin: Some(start), ..Path::default() };
            for (number, &value) in members(join.carried).zip(self.builder.block_params(join.block))
            {
                self.path.held.registers[number] = Some(Sum::of(value));
            }
            if join.polls {
                let (attention, leave) = (
                    self.attention(),
                    self.defer(Pending::Leave(Default::default(), start, Leaving::Jump)),
                );
                self.unless(attention, leave);
            }
            self.write_node(start);
            self.write_pending();
        }
    }

    fn write_pending(&mut self) {
        while let Some((block, work)) = self.pending.pop() {
            self.builder.switch_to_block(block);
            match work {
                Pending::Edge(path, to) => {
                    self.path = path;
                    self.go_to(to);
                }
                Pending::Leave(held, eip, leaving) => {
                    self.path.held = held;
                    self.leave(eip, leaving);
                }
            }
        }
    }

    fn is_inside(&self, address: Addr) -> bool {
        self.region.nodes.contains_key(&address)
            && !(self.target.is_watched && address == self.region.start)
    }

    fn find_joins(&mut self) {
        let inside = |node: &Node| {
            node.successors().into_iter().filter(|&next| self.is_inside(next)).collect()
        };
        let edges: BTreeMap<Addr, Vec<Addr>> =
            self.region.nodes.iter().map(|(&start, node)| (start, inside(node))).collect();
        let live = live_in_loops(self.region, &edges);
        // The number of ways into each node, and whether any comes from it or from a later one.
        let mut ways = BTreeMap::from([(self.region.start, (1, false))]);
        for (&from, &to) in
            edges.iter().flat_map(|(from, next)| next.iter().map(move |to| (from, to)))
        {
            let (count, is_backward) = ways.entry(to).or_default();
            (*count, *is_backward) = (*count + 1, *is_backward || to <= from);
        }
        for (start, (count, is_backward)) in ways {
            let polls = is_backward && live.contains_key(&start);
            if count > 1 || polls && start != self.region.start {
                let (block, carried) =
                    (self.builder.create_block(), live.get(&start).copied().unwrap_or(0));
                members(carried).for_each(|_| _ = self.builder.append_block_param(block, I32));
                self.joins.insert(start, Join { block, carried, polls });
            }
        }
    }

    fn attention(&mut self) -> Value {
        let flag = self.constant(I64, self.target.attention.as_ptr() as i64);
        self.ins().atomic_load(I8, MemFlags::trusted(), flag)
    }

    /// Returns to the run loop if another region was meant, a unit is missing or attention is wanted.
    fn check_entry(&mut self, eip: Value) {
        if self.target.is_watched {
            return;
        }
        let (back, start, floating) =
            (self.builder.create_block(), self.region.start, self.needs - Units::INTEGER);
        let start_value = self.word(start.0);
        let mut reasons = vec![self.ins().icmp(IntCC::NotEqual, eip, start_value)];
        if !self.joins.get(&start).is_some_and(|join| join.polls) {
            reasons.push(self.attention());
        }
        if !floating.is_empty() {
            let present = self.load_state(I8, offset_of!(State, present));
            let absent = self.ins().bnot(present);
            reasons.push(self.ins().band_imm(absent, i64::from(floating.bits())));
        }
        reasons.into_iter().for_each(|reason| self.unless(reason, back));
        let body = self.builder.create_block();
        self.ins().jump(body, &[]);

        self.builder.set_cold_block(back);
        self.builder.switch_to_block(back);
        let result = self.resize(eip, I64);
        self.ins().return_(&[result]);
        self.builder.switch_to_block(body);
    }

    fn go_to(&mut self, address: Addr) {
        if self.is_inside(address) {
            return self.enter(address);
        }
        let eip = self.word(address.0);
        self.jump_out(eip);
    }

    fn enter(&mut self, start: Addr) {
        let Some(&join) = self.joins.get(&start) else { return self.write_node(start) };
        self.flush();
        let arguments: Vec<_> =
            members(join.carried).map(|number| BlockArg::Value(self.register(number))).collect();
        self.ins().jump(join.block, &arguments);
    }

    fn jump_out(&mut self, eip: Value) {
        self.flush();
        let (base, slot) = (self.base, self.ins().band_imm(eip, i64::from(LINKS - 1)));
        let entry = self.element(slot);
        let place = self.ins().uload32(in_table(), entry, LINK_TABLE);
        let code = self.target.code as i64;
        let (callee, signature) =
            (self.ins().iadd_imm(place, code), self.builder.import_signature(region_signature()));
        self.ins().return_call_indirect(signature, callee, &[base, eip]);
    }

    /// The base, plus four times an index.
    pub(super) fn element(&mut self, index: Value) -> Value {
        let (base, wide) = (self.base, self.resize(index, I64));
        let offset = self.ins().ishl_imm(wide, 2);
        self.ins().iadd(base, offset)
    }

    fn write_node(&mut self, start: Addr) {
        let node = &self.region.nodes[&start];
        for instruction in &node.instructions {
            self.current = (Addr(instruction.ip32()), self.path.held);
            match table::find(instruction) {
                Some(write) => write(self, instruction),
                None => return self.write_jump(instruction),
            }
        }
        self.go_to(node.end);
    }

    fn write_jump(&mut self, jump: &Instruction) {
        let (target, next) = (Addr(jump.near_branch32()), Addr(jump.next_ip32()));
        match jump.flow_control() {
            FlowControl::UnconditionalBranch => self.go_to(target),
            FlowControl::ConditionalBranch => {
                let condition = self.branch_condition(jump);
                let taken = self.defer(Pending::Edge(self.path.clone(), target));
                self.unless(condition, taken);
                self.go_to(next);
            }
            FlowControl::Call => {
                self.push(Sum::constant(next.0));
                self.go_to(target);
            }
            FlowControl::IndirectBranch | FlowControl::IndirectCall => {
                let target = self.read(jump, 0);
                if jump.mnemonic() == Mnemonic::Call {
                    self.push(Sum::constant(next.0));
                }
                self.jump_out(target);
            }
            FlowControl::Return => {
                let target = self.pop();
                self.advance(ESP, if jump.op_count() > 0 { jump.immediate16().into() } else { 0 });
                self.jump_out(target);
            }
            _ => self.leave(next, Leaving::Syscall),
        }
    }

    fn branch_condition(&mut self, jump: &Instruction) -> Value {
        match jump.mnemonic() {
            Mnemonic::Loop => {
                self.advance(ECX, -1);
                self.register(ECX)
            }
            Mnemonic::Jecxz => {
                let count = self.register(ECX);
                self.ins().icmp_imm(IntCC::Equal, count, 0)
            }
            _ => self.condition(jump.condition_code()),
        }
    }
}
