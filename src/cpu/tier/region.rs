//! Choosing what to compile together: a hot block, and the warm ones that it leads to within its function.

use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use iced_x86::{Code, FlowControl, Instruction, Register};
use jmpslot_syscalls::abi::Addr;

use super::annex::Slot;
use super::code;
use super::joins::{self, Join};
use super::translate::is_supported;
use crate::memory::Memory;

/// The most bytes in a node.
const LONGEST_NODE: usize = 512;
/// The most instructions that are copied from another region to save a jump there.
const LONGEST_TAIL: usize = 12;

/// Instructions that run one after another. Only the last may jump.
pub struct Node {
    pub instructions: Vec<Instruction>,
    /// The address after the last.
    pub end: Addr,
    /// If the last calls a PLT entry: that entry's jump.
    pub stub: Option<Instruction>,
    /// Whether the last has jumped more often than not.
    pub is_mostly_taken: bool,
    pub is_in_loop: bool,
}

pub struct Region {
    pub start: Addr,
    /// Whether the run loop must see each arrival at the start.
    pub is_watched: bool,
    pub nodes: BTreeMap<Addr, Node>,
    pub joins: BTreeMap<Addr, Join>,
    /// For the constant addresses at which it may leave.
    pub slots: BTreeMap<Addr, Slot>,
    /// Every byte that was read to make it.
    pub bytes: Vec<Range<Addr>>,
}

/// What the choice depends on.
pub trait Survey {
    /// The most instructions in a region.
    fn budget(&self) -> usize;
    /// How often the block at an address has run, if that is often enough to matter.
    fn warmth(&self, start: Addr) -> Option<u32>;
    /// Whether that block has jumped more often than not.
    fn is_mostly_taken(&self, start: Addr) -> bool;
    /// Whether another region can be entered at an address.
    fn is_entry(&self, start: Addr) -> bool;
    /// Whether the run loop must see each arrival at an address.
    fn is_watched(&self, start: Addr) -> bool;
    /// Whether the instruction at an address may be compiled.
    fn may_compile(&self, address: Addr) -> bool;
}

impl Node {
    /// The addresses in its function at which it may go on, other than through a register or memory.
    pub fn successors(&self) -> Vec<Addr> {
        let Some(last) = self.instructions.last() else { return Vec::new() };
        let target = Addr(last.near_branch32());
        match last.flow_control() {
            FlowControl::Next | FlowControl::Call | FlowControl::IndirectCall => vec![self.end],
            FlowControl::ConditionalBranch => vec![target, self.end],
            FlowControl::UnconditionalBranch => vec![target],
            _ => Vec::new(),
        }
    }

    /// Whether it ends with a call. One of the next instruction only learns its address.
    pub fn calls(&self) -> bool {
        self.instructions.last().is_some_and(|last| match last.flow_control() {
            FlowControl::Call => last.near_branch32() != self.end.0,
            flow => flow == FlowControl::IndirectCall,
        })
    }

    fn runs_on(&self) -> bool {
        self.instructions.last().is_some_and(|last| last.flow_control() == FlowControl::Next)
    }
}

impl Region {
    /// The region that starts at `start`, unless its first instruction cannot be compiled.
    pub fn discover(start: Addr, memory: &Memory, survey: &impl Survey) -> Option<Self> {
        let (nodes, joins, slots, bytes) = Default::default();
        let mut region =
            Self { start, is_watched: survey.is_watched(start), nodes, joins, slots, bytes };
        let (mut candidates, mut size) = (BinaryHeap::from([(u32::MAX, start)]), 0);
        while let Some((warmth, address)) = candidates.pop() {
            if region.nodes.contains_key(&address)
                || region.split(address)
                || size >= survey.budget()
            {
                continue;
            }
            let (node, bytes) =
                decode(address, memory, survey, |at| region.nodes.contains_key(&at));
            if node.instructions.is_empty() {
                continue;
            }
            for next in node.successors().into_iter().filter(|&next| !survey.is_watched(next)) {
                let warmth = survey.warmth(next).or(node.runs_on().then_some(warmth));
                let is_free =
                    || !survey.is_entry(next) || is_short_tail(next, LONGEST_TAIL, memory, survey);
                candidates.extend(warmth.filter(|_| is_free()).map(|warmth| (warmth, next)));
            }
            size += node.instructions.len();
            region.bytes.extend(bytes);
            region.nodes.insert(address, node);
        }
        joins::find(&mut region);
        (!region.nodes.is_empty()).then_some(region)
    }

    /// Cuts a node in two at `address`, if one has an instruction there.
    fn split(&mut self, address: Addr) -> bool {
        let Some((_, node)) = self.nodes.range_mut(..address).next_back() else { return false };
        let Some(at) = node.instructions.iter().position(|it| it.ip32() == address.0) else {
            return false;
        };
        let rest = Node { instructions: node.instructions.split_off(at), ..*node };
        (node.end, node.stub) = (address, None);
        self.nodes.insert(address, rest);
        true
    }

    /// Whether a jump to `address` stays in the region.
    pub fn is_inside(&self, address: Addr) -> bool {
        self.nodes.contains_key(&address) && !(self.is_watched && address == self.start)
    }

    /// The constant addresses outside it that it calls or jumps to.
    pub fn exits(&self) -> impl Iterator<Item = Addr> {
        self.nodes.values().flat_map(|node| {
            let callee = node
                .instructions
                .last()
                .filter(|last| last.is_call_near() && node.calls() && node.stub.is_none());
            let outside = node.successors().into_iter().filter(|&next| !self.is_inside(next));
            outside.chain(callee.map(|call| Addr(call.near_branch32())))
        })
    }

    pub fn size(&self) -> usize {
        self.nodes.values().map(|node| node.instructions.len()).sum()
    }
}

/// Whether all warm ways from `start` soon return or jump indirectly, as an interpreter's dispatch does.
fn is_short_tail(start: Addr, budget: usize, memory: &Memory, survey: &impl Survey) -> bool {
    let (node, _) = decode(start, memory, survey, |_| false);
    let Some(left) = budget.checked_sub(node.instructions.len().max(1)) else { return false };
    let mut warm = node.successors().into_iter().filter(|&next| survey.warmth(next).is_some());
    !node.calls() && warm.all(|next| is_short_tail(next, left, memory, survey))
}

fn decode(
    start: Addr,
    memory: &Memory,
    survey: &impl Survey,
    is_node: impl Fn(Addr) -> bool,
) -> (Node, Vec<Range<Addr>>) {
    let mut node = Node {
        instructions: Vec::new(),
        end: start,
        stub: None,
        is_mostly_taken: false,
        is_in_loop: false,
    };
    let (buffer, mut bytes, mut block) = (&mut [0; LONGEST_NODE], Vec::new(), start);
    for instruction in code::decoder(code::read(start, buffer, memory), start) {
        if is_node(node.end) || !is_supported(&instruction) || !survey.may_compile(node.end) {
            break;
        }
        node.end = Addr(instruction.next_ip32());
        let callee = short_callee(&instruction, memory, survey);
        match callee.as_deref() {
            Some(&[load, ret]) if is_thunk(&load, &ret) && !survey.is_watched(node.end) => {
                node.instructions.extend(inline_thunk(&instruction, &load));
                bytes.push(Addr(load.ip32())..Addr(ret.next_ip32()));
                block = node.end;
            }
            Some(&[jump, ..]) if jump.code() == Code::Jmp_rm32 && is_supported(&jump) => {
                node.instructions.push(instruction);
                node.stub = Some(jump);
                bytes.push(Addr(jump.ip32())..Addr(jump.next_ip32()));
            }
            _ => node.instructions.push(instruction),
        }
        if !node.runs_on() {
            break;
        }
    }
    node.is_mostly_taken = survey.is_mostly_taken(block);
    bytes.push(start..node.end);
    (node, bytes)
}

/// The first two instructions of the function that `call` calls, if they may be copied.
fn short_callee(
    call: &Instruction,
    memory: &Memory,
    survey: &impl Survey,
) -> Option<Vec<Instruction>> {
    let callee = Some(Addr(call.near_branch32())).filter(|&callee| {
        call.code() == Code::Call_rel32_32
            && callee.0 != call.next_ip32()
            && !survey.is_watched(callee)
    })?;
    let buffer = &mut [0; 16];
    let instructions =
        code::decoder(code::read(callee, buffer, memory), callee).into_iter().take(2);
    Some(instructions.take_while(|it| survey.may_compile(Addr(it.ip32()))).collect())
}

/// Position-independent code learns its own address by calling `mov (%esp), REGISTER; ret`.
fn is_thunk(load: &Instruction, ret: &Instruction) -> bool {
    (load.code(), load.len(), ret.code()) == (Code::Mov_r32_rm32, 3, Code::Retnd)
        && (load.memory_base(), load.memory_index()) == (Register::ESP, Register::None)
        && load.op0_register() != Register::ESP
}

/// That is a push and a pop, which both stand at the address of the call.
fn inline_thunk(call: &Instruction, load: &Instruction) -> [Instruction; 2] {
    let push = [&[0x68], &call.next_ip32().to_le_bytes()[..]].concat();
    [push, vec![0x58 + load.op0_register().number() as u8]].map(|bytes| {
        let mut part = code::decoder(&bytes, Addr::NULL).decode();
        part.set_len(0);
        part.set_ip32(call.ip32());
        part
    })
}
