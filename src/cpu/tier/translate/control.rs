//! The region's nodes, and the jumps and calls between them and out of it.
//!
//! A call of the guest's is a call on the host, and a return is a return, so that the host
//! predicts it. The caller checks where the guest has really returned to. If that is anywhere
//! else, it returns too, and so on up to the run loop: no frame on the host's stack holds anything
//! that is not in memory.

use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{InstBuilder, MemFlags, Value};
use iced_x86::{FlowControl, Instruction, Mnemonic};
use jmpslot_syscalls::abi::Addr;

use super::operands::Sum;
use super::{Held, Leaving, Pending, Translator, in_annex, table};
use crate::cpu::tier::annex::{LINK_TABLE, LINKS};
use crate::cpu::tier::compiler::region_signature;
use crate::cpu::tier::region::Node;
use crate::cpu::tier::state::{ECX, ESP};

/// For how many instructions one block serves all refusals. It keeps old values alive.
const RESTART_SPAN: u32 = 6;

impl Translator<'_, '_> {
    pub(super) fn write_pending(&mut self) {
        while let Some((block, work)) = self.pending.pop() {
            self.builder.switch_to_block(block);
            match work {
                Pending::Edge(path, from, to) => {
                    self.path = path;
                    self.jump(from, to);
                }
                Pending::Leave(held, eip, leaving) => {
                    self.path.held = held;
                    self.leave(eip, leaving);
                }
            }
        }
    }

    pub(super) fn attention(&mut self) -> Value {
        let flag = self.constant(I64, self.target.attention.as_ptr() as i64);
        self.ins().atomic_load(I8, MemFlags::trusted(), flag)
    }

    /// Every loop has a jump backwards or an indirect one, and those look at the attention flag.
    fn poll(&mut self, eip: Sum) {
        let (attention, leave) =
            (self.attention(), self.defer(Pending::Leave(self.path.held, eip, Leaving::Jump)));
        self.unless(attention, leave);
    }

    fn jump(&mut self, from: Addr, to: Addr) {
        if to <= from {
            self.poll(Sum::constant(to.0));
        }
        self.go_to(to);
    }

    fn go_to(&mut self, address: Addr) {
        if !self.region.is_inside(address) {
            self.jump_out(Sum::constant(address.0))
        } else if self.region.joins.contains_key(&address) {
            self.join(address)
        } else {
            self.write_node(address)
        }
    }

    /// Stores all that has changed, and returns the region for `eip` and its arguments.
    fn prepare_to_pass(&mut self, eip: Sum) -> (Value, [Value; 3]) {
        self.flush();
        let (base, known) = (self.base, eip.root.is_none().then_some(Addr(eip.offset as u32)));
        let (eip, esp) = (self.total(eip), self.register(ESP));
        let callee = match known.and_then(|address| self.region.slots.get(&address)) {
            Some(slot) => self.ins().load(I64, in_annex(), base, slot.offset()),
            None => {
                let slot = self.ins().band_imm(eip, i64::from(LINKS - 1));
                let (entry, code) = (self.element(slot), self.target.code as i64);
                let place = self.ins().uload32(in_annex(), entry, LINK_TABLE);
                self.ins().iadd_imm(place, code)
            }
        };
        (callee, [base, eip, esp])
    }

    fn jump_out(&mut self, eip: Sum) {
        let (callee, arguments) = self.prepare_to_pass(eip);
        let signature = self.builder.import_signature(region_signature());
        self.ins().return_call_indirect(signature, callee, &arguments);
    }

    /// Calls the guest's function, whose return address has been pushed.
    fn call(&mut self, function: Sum, next: Addr) {
        let (callee, arguments) = self.prepare_to_pass(function);
        let signature = self.builder.import_signature(region_signature());
        let call = self.ins().call_indirect(signature, callee, &arguments);
        let [eip, esp] = [0, 1].map(|index| self.builder.inst_results(call)[index]);
        let (expected, astray) = (self.word(next.0), self.unwinding());
        let is_astray = self.ins().icmp(IntCC::NotEqual, eip, expected);
        self.unless_with(is_astray, astray, &[eip, esp]);

        let usual = self.sum(ESP).plus(4);
        self.path.held = Held::with_stack(Sum::of(esp));
        (self.path.restart, self.path.mmx) = Default::default();
        if self.region.is_inside(next) {
            self.join_after_call(next, usual)
        } else {
            self.go_to(next)
        }
    }

    /// The base, plus four times an index.
    pub(super) fn element(&mut self, index: Value) -> Value {
        let (base, wide) = (self.base, self.resize(index, I64));
        let offset = self.ins().ishl_imm(wide, 2);
        self.ins().iadd(base, offset)
    }

    pub(super) fn write_node(&mut self, start: Addr) {
        let node = &self.region.nodes[&start];
        for instruction in &node.instructions {
            self.current = (Addr(instruction.ip32()), self.path.held);
            let restart = self.path.restart.filter(|&(_, age)| age < RESTART_SPAN);
            self.path.restart = restart.map(|(block, age)| (block, age + 1));
            match table::find(instruction) {
                Some(write) => write(self, instruction),
                None => return self.write_jump(instruction, node),
            }
            if table::is_mmx(instruction) {
                self.enter_mmx();
            }
        }
        self.go_to(node.end);
    }

    fn write_jump(&mut self, jump: &Instruction, node: &Node) {
        let (from, target, next) = (Addr(jump.ip32()), Addr(jump.near_branch32()), node.end);
        match jump.flow_control() {
            FlowControl::UnconditionalBranch => self.jump(from, target),
            // The likelier way goes straight on.
            FlowControl::ConditionalBranch => {
                let (mut condition, mut ways) = (self.branch_condition(jump), [next, target]);
                // Both ways would soon store the same, and that takes twice as long to compile.
                if !node.is_in_loop {
                    self.flush_registers();
                }
                if node.is_mostly_taken {
                    (condition, ways) = (self.invert(condition), [target, next]);
                }
                let other = self.defer(Pending::Edge(self.path.clone(), from, ways[1]));
                if !self.region.is_inside(ways[1]) && self.region.is_inside(ways[0]) {
                    self.builder.set_cold_block(other);
                }
                self.unless(condition, other);
                self.jump(from, ways[0]);
            }
            FlowControl::Call => {
                self.push(Sum::constant(next.0));
                self.current = (target, self.path.held);
                match node.stub.map(|stub| self.read_sum(&stub, 0)) {
                    _ if target == next => self.go_to(next),
                    function => self.call(function.unwrap_or(Sum::constant(target.0)), next),
                }
            }
            FlowControl::IndirectCall => {
                let function = self.read_sum(jump, 0);
                self.push(Sum::constant(next.0));
                self.call(function, next);
            }
            FlowControl::IndirectBranch => {
                let target = self.read_sum(jump, 0);
                self.flush();
                self.poll(target);
                self.jump_out(target);
            }
            FlowControl::Return => {
                let target = self.pop();
                self.advance(ESP, if jump.op_count() > 0 { jump.immediate16().into() } else { 0 });
                self.flush();
                let esp = self.register(ESP);
                self.ins().return_(&[target, esp]);
            }
            _ => self.leave(Sum::constant(next.0), Leaving::Syscall),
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
                self.invert(count)
            }
            _ => self.condition(jump.condition_code()),
        }
    }
}
