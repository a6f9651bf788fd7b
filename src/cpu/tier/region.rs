//! Choosing what to compile together: a hot block, and the warm ones that jumps lead to from it.

use std::collections::{BTreeMap, BinaryHeap};
use std::ops::Range;

use iced_x86::{Code, Decoder, DecoderOptions, FlowControl, Instruction, Register};
use jmpslot_syscalls::abi::{Addr, Prot};

use super::translate::is_supported;
use crate::memory::Memory;

/// The most instructions in a region, and the most bytes in a node.
const BUDGET: usize = 300;
const LONGEST_NODE: u32 = 512;

/// Instructions that run one after another. Only the last may jump.
pub struct Node {
    pub instructions: Vec<Instruction>,
    /// The address after the last.
    pub end: Addr,
}

pub struct Region {
    pub start: Addr,
    pub nodes: BTreeMap<Addr, Node>,
    /// Every byte that was read to make it.
    pub bytes: Vec<Range<Addr>>,
}

/// What the choice depends on.
pub trait Survey {
    /// How often the block at an address has run, if that is often enough to matter.
    fn warmth(&self, start: Addr) -> Option<u32>;
    /// Whether a block that is warm may become a part of this region.
    fn is_free(&self, start: Addr) -> bool;
    /// Whether the run loop must see each arrival at an address.
    fn is_watched(&self, start: Addr) -> bool;
    /// Whether the instruction at an address may be compiled.
    fn may_compile(&self, address: Addr) -> bool;
}

impl Node {
    /// The addresses at which it may go on, other than through a register or memory.
    pub fn successors(&self) -> Vec<Addr> {
        let Some(last) = self.instructions.last() else { return Vec::new() };
        let target = Addr(last.near_branch32());
        match last.flow_control() {
            FlowControl::Next => vec![self.end],
            FlowControl::ConditionalBranch => vec![target, self.end],
            FlowControl::UnconditionalBranch | FlowControl::Call => vec![target],
            _ => Vec::new(),
        }
    }

    fn ends_with(&self, flow: FlowControl) -> bool {
        self.instructions.last().is_some_and(|last| last.flow_control() == flow)
    }
}

impl Region {
    /// The region that starts at `start`, unless its first instruction cannot be compiled.
    pub fn discover(start: Addr, memory: &Memory, survey: &impl Survey) -> Option<Self> {
        let mut region = Self { start, nodes: BTreeMap::new(), bytes: Vec::new() };
        let (mut candidates, mut size) = (BinaryHeap::from([(u32::MAX, start, false)]), 0);
        while let Some((_, address, is_callee)) = candidates.pop().filter(|_| size < BUDGET) {
            if region.nodes.contains_key(&address) {
                continue;
            }
            let (node, bytes) = decode(address, memory, survey);
            // Of all functions, only a PLT entry is worth a copy in each caller.
            let is_stub =
                node.instructions.len() <= 2 && node.ends_with(FlowControl::IndirectBranch);
            if node.instructions.is_empty() || is_callee && !is_stub {
                continue;
            }
            let calls = node.ends_with(FlowControl::Call);
            let open = node
                .successors()
                .into_iter()
                .filter(|&next| !survey.is_watched(next) && (calls || survey.is_free(next)));
            candidates.extend(open.filter_map(|next| Some((survey.warmth(next)?, next, calls))));
            size += node.instructions.len();
            region.bytes.extend(bytes);
            region.nodes.insert(address, node);
        }
        (!region.nodes.is_empty()).then_some(region)
    }

    pub fn size(&self) -> usize {
        self.nodes.values().map(|node| node.instructions.len()).sum()
    }
}

fn code_at(start: Addr, len: u32, memory: &Memory) -> Vec<u8> {
    let mut bytes = vec![0; memory.accessible(start, len, Prot::EXEC) as usize];
    // Another process could change shared code behind our back.
    let is_private =
        !memory.is_shared(start) && !memory.is_shared(start + bytes.len().saturating_sub(1) as u32);
    if is_private && memory.read(start, &mut bytes).is_ok() { bytes } else { Vec::new() }
}

fn decode(start: Addr, memory: &Memory, survey: &impl Survey) -> (Node, Vec<Range<Addr>>) {
    let code = code_at(start, LONGEST_NODE, memory);
    let (mut node, mut bytes) = (Node { instructions: Vec::new(), end: start }, Vec::new());
    for instruction in Decoder::with_ip(32, &code, start.0.into(), DecoderOptions::NONE) {
        let is_joined_here = node.end != start
            && survey.warmth(node.end).is_some()
            && !node.instructions.last().is_some_and(is_inlined);
        if is_joined_here || !is_supported(&instruction) || !survey.may_compile(node.end) {
            break;
        }
        node.end = Addr(instruction.next_ip32());
        match inline_thunk(&instruction, memory, survey).filter(|_| !survey.is_watched(node.end)) {
            Some((pair, thunk)) => {
                node.instructions.extend(pair);
                bytes.push(thunk);
            }
            None => node.instructions.push(instruction),
        }
        if !node.ends_with(FlowControl::Next) {
            break;
        }
    }
    bytes.push(start..node.end);
    (node, bytes)
}

fn is_inlined(instruction: &Instruction) -> bool {
    instruction.len() == 0
}

/// Position-independent code learns its own address by calling `mov (%esp), REGISTER; ret`.
/// That is a push and a pop, which both stand at the address of the call.
fn inline_thunk(
    call: &Instruction,
    memory: &Memory,
    survey: &impl Survey,
) -> Option<([Instruction; 2], Range<Addr>)> {
    let thunk = Some(Addr(call.near_branch32())).filter(|_| call.code() == Code::Call_rel32_32)?;
    let [0x8b, operands, 0x24, 0xc3] = code_at(thunk, 4, memory)[..] else { return None };
    let register = Register::EAX + u32::from(operands >> 3 & 7);
    if operands & 0xc7 != 4
        || register == Register::ESP
        || survey.is_watched(thunk)
        || !survey.may_compile(thunk)
        || !survey.may_compile(thunk + 3)
    {
        return None;
    }
    let (push, pop) =
        ([&[0x68], &call.next_ip32().to_le_bytes()[..]].concat(), vec![0x58 + (operands >> 3 & 7)]);
    let pair = [push, pop].map(|bytes| {
        let mut part = Decoder::new(32, &bytes, DecoderOptions::NONE).decode();
        part.set_len(0);
        part.set_ip32(call.ip32());
        part
    });
    Some((pair, thunk..thunk + 4))
}
