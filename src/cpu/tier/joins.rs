//! The nodes of a region that have several ways in, and what each wants to be handed.
//!
//! By default a join finds all registers and flags in memory. Two things save stores and loads: a
//! loop keeps its registers in the host's, and nothing is stored that the join overwrites before
//! anybody could look.

use std::collections::{BTreeMap, BTreeSet};

use iced_x86::{
    Instruction, InstructionInfoFactory, InstructionInfoOptions, Mnemonic, OpAccess, OpKind,
    Register,
};
use jmpslot_syscalls::abi::Addr;

use super::region::{Node, Region};
use super::state::ESP;

/// How far above `esp`, and after how many bytes of pushes or pops, an access is sure to need no check.
pub const SAFE_DISPLACEMENT: u32 = 1000;
pub const SAFE_DRIFT: i32 = 64;

/// Each set of registers has one bit for each number.
#[derive(Clone, Copy, Default)]
pub struct Join {
    /// The registers that come as values.
    pub carried: u8,
    /// Those of them that need not be in memory as well.
    pub unstored: u8,
    /// The flags that come as values, in iced's bits.
    pub flags: u32,
    /// The registers that it overwrites unseen.
    pub overwritten: u8,
    /// Whether it does so to the flags.
    pub overwrites_flags: bool,
}

/// What is read before it is written, and what is written. The flags lie above the registers.
#[derive(Clone, Copy, Default)]
struct Usage {
    read: u32,
    written: u32,
    /// The registers that are changed in any way.
    changed: u8,
}

const FLAGS_SHIFT: u32 = 8;
/// iced's bits for the arithmetic flags.
const ALL_FLAGS: u32 = 0x3f;

type Graph = BTreeMap<Addr, Vec<Addr>>;

impl Usage {
    fn add(&mut self, instruction: &Instruction, factory: &mut InstructionInfoFactory) {
        let before = self.written;
        let info = factory.info_options(instruction, InstructionInfoOptions::NO_MEMORY_USAGE);
        for used in info.used_registers().iter().filter(|used| used.register().is_gpr()) {
            let bit = 1 << used.register().full_register32().number();
            if used.access() == OpAccess::Write && used.register().is_gpr32() {
                self.written |= bit;
            } else {
                self.read |= bit & !before;
            }
            if !matches!(used.access(), OpAccess::Read | OpAccess::CondRead) {
                self.changed |= bit as u8;
            }
        }
        self.read |= (instruction.rflags_read() & ALL_FLAGS) << FLAGS_SHIFT & !before;
        self.written |= (instruction.rflags_modified() & ALL_FLAGS) << FLAGS_SHIFT;
    }
}

/// Finds the joins of a region, and its loops.
pub fn find(region: &mut Region) {
    let mut ways = BTreeMap::from([(region.start, 2)]);
    let mut edges = Graph::new();
    for (&start, node) in &region.nodes {
        let mut inside = node.successors();
        inside.retain(|&next| region.is_inside(next));
        // A call may come back by way of the run loop.
        inside
            .iter()
            .for_each(|&next| *ways.entry(next).or_default() += 1 + u32::from(node.calls()));
        edges.insert(start, if node.calls() { Vec::new() } else { inside });
    }

    let factory = &mut InstructionInfoFactory::new();
    let mut usage = |node: &Node| {
        let mut usage = Usage::default();
        node.instructions.iter().for_each(|instruction| usage.add(instruction, factory));
        usage
    };
    let usages: BTreeMap<_, _> =
        region.nodes.iter().map(|(&start, node)| (start, usage(node))).collect();
    let loops = only_loops(edges.clone());
    let (live, live_in_loops) = (liveness(&edges, &usages), liveness(&loops, &usages));
    let changed = loops.keys().fold(0, |all, start| all | usages[start].changed);

    let starts =
        ways.into_iter().filter(|(start, ways)| *ways > 1 && region.nodes.contains_key(start));
    let join = |(start, _)| {
        let carried = live_in_loops.get(&start).map_or(0, |&live| live as u8) & !(1 << ESP);
        let (overwritten, overwrites_flags) = unseen_writes(&region.nodes[&start], factory);
        let flags = live[&start] >> FLAGS_SHIFT;
        (start, Join { carried, unstored: carried & changed, flags, overwritten, overwrites_flags })
    };
    region.joins = starts.map(join).collect();
    region.nodes.iter_mut().for_each(|(start, node)| node.is_in_loop = loops.contains_key(start));
}

/// Leaves out the nodes that are on no way from a loop to a loop.
fn only_loops(mut graph: Graph) -> Graph {
    loop {
        let starts: BTreeSet<_> = graph.keys().copied().collect();
        let reached: BTreeSet<_> = graph.values().flatten().copied().collect();
        graph.retain(|start, next| {
            reached.contains(start) && next.iter().any(|it| starts.contains(it))
        });
        if graph.len() == starts.len() {
            return graph;
        }
    }
}

/// For each node, what may be read within `graph` before it is written.
fn liveness(graph: &Graph, usages: &BTreeMap<Addr, Usage>) -> BTreeMap<Addr, u32> {
    let mut live: BTreeMap<_, _> = graph.keys().map(|&start| (start, 0)).collect();
    loop {
        let mut has_grown = false;
        for (start, next) in graph.iter().rev() {
            let later = next.iter().filter_map(|next| live.get(next)).fold(0, |all, it| all | it);
            let wanted = usages[start].read | later & !usages[start].written;
            has_grown |= live.insert(*start, wanted) != Some(wanted);
        }
        if !has_grown {
            return live;
        }
    }
}

/// The registers that a node sets before any instruction that could leave it, and whether it so sets the flags.
fn unseen_writes(node: &Node, factory: &mut InstructionInfoFactory) -> (u8, bool) {
    use Mnemonic::*;
    let (mut usage, mut drift, mut sets_flags) = (Usage::default(), 0, false);
    for instruction in &node.instructions {
        let mnemonic = instruction.mnemonic();
        let is_arithmetic = matches!(mnemonic, Add | Sub | Cmp | Test | And | Or | Xor | Neg);
        let is_in_frame = instruction.memory_base() == Register::ESP
            && instruction.memory_index() == Register::None
            && instruction.segment_prefix() == Register::None
            && instruction.memory_displacement32() <= SAFE_DISPLACEMENT;
        let uses_memory =
            mnemonic != Lea && instruction.op_kinds().any(|kind| kind == OpKind::Memory);
        drift += instruction.stack_pointer_increment();
        if !(is_arithmetic || matches!(mnemonic, Mov | Movzx | Movsx | Lea | Push | Pop))
            || (uses_memory && !is_in_frame)
            || drift.abs() > SAFE_DRIFT
        {
            break;
        }
        usage.add(instruction, factory);
        sets_flags |= is_arithmetic;
        if instruction.op0_register().full_register32() == Register::ESP {
            break;
        }
    }
    ((usage.written & !usage.read) as u8 & !(1 << ESP), sets_flags)
}
