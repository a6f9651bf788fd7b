//! Writing a region as one Cranelift function.
//!
//! Nodes that have one way in are written as a tree, along each branch of which registers and
//! flags are only values: a [`Path`]. They are stored when the path ends: at a node with several
//! ways in, at a jump out of the region, or in the cold code that leaves an access to Unicorn.
//! So the state in memory is exact at each such node.

mod access;
mod arithmetic;
mod bits;
mod calls;
mod control;
mod flags;
mod moves;
mod operands;
mod packed;
mod scalar;
mod table;

use std::collections::BTreeMap;
use std::mem::offset_of;
use std::sync::atomic::AtomicBool;

use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{AliasRegion, Block, InstBuilder, MemFlags, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use jmpslot_syscalls::abi::Addr;

use super::annex::STATE;
use super::region::Region;
use super::state::{State, Units};
use access::Checked;
use control::Join;
use flags::Flags;
use operands::Sum;
pub use table::is_supported;

/// What a region is compiled for.
#[derive(Clone, Copy)]
pub struct Target {
    pub convention: CallConv,
    /// The host's address of the code space.
    pub code: usize,
    pub attention: &'static AtomicBool,
    /// What the region calls itself when it refuses.
    pub number: u32,
    /// Whether the run loop sees each entry, in which case that entry must not be undone.
    pub is_watched: bool,
    pub is_careful: bool,
}

/// Why compiled code has returned. Its result is this above the next `eip`.
#[derive(Clone, Copy)]
pub enum Leaving {
    Jump,
    Syscall,
    /// The region with this number leaves the next instruction to Unicorn.
    Refusal(u32),
}

impl Leaving {
    fn encode(self, eip: Addr) -> i64 {
        let reason = match self {
            Self::Jump => 0,
            Self::Syscall => 1,
            Self::Refusal(number) => 2 + number,
        };
        i64::from(reason) << 32 | i64::from(eip.0)
    }

    pub fn decode(result: u64) -> (Addr, Self) {
        let reason = match (result >> 32) as u32 {
            0 => Self::Jump,
            1 => Self::Syscall,
            more => Self::Refusal(more - 2),
        };
        (Addr(result as u32), reason)
    }
}

/// The registers that are at hand as values. The rest are only in memory.
#[derive(Clone, Copy, Default)]
struct Held {
    registers: [Option<Sum>; 8],
    vectors: [Option<Value>; 8],
    /// One bit for each of those two kinds that memory has yet to be told of.
    changed: [u8; 2],
    flags: Flags,
}

#[derive(Clone, Default)]
struct Path {
    held: Held,
    /// The ranges of guest memory that are known to be accessible, as places in `Translator::checked`.
    checked: Vec<usize>,
    /// How many of them may no longer be widened.
    fixed: usize,
    /// Where the path began, for as long as it has changed nothing in memory. Unicorn can simply
    /// start again from there, so a refusal has nothing to store.
    origin: Option<Addr>,
}

/// A block that is still to be written.
enum Pending {
    /// It goes on to a guest address.
    Edge(Path, Addr),
    Leave(Held, Addr, Leaving),
}

struct Translator<'a, 'r> {
    builder: FunctionBuilder<'a>,
    region: &'r Region,
    target: Target,
    /// The host's address of the guest's address 0.
    base: Value,
    needs: Units,
    path: Path,
    /// The instruction that is being written, and what was held before it.
    current: (Addr, Held),
    joins: BTreeMap<Addr, Join>,
    checked: Vec<Checked>,
    pending: Vec<(Block, Pending)>,
    /// The blocks that refuse and store nothing, by where Unicorn goes on.
    restarts: BTreeMap<Addr, Block>,
}

/// Writes `region`, and adds the units that it uses to `needs`.
pub fn region<'a>(
    builder: FunctionBuilder<'a>,
    arguments: &[Value],
    region: &Region,
    target: Target,
    needs: &mut Units,
) -> FunctionBuilder<'a> {
    let mut translator = Translator {
        builder,
        region,
        target,
        base: arguments[0],
        needs: region
            .nodes
            .values()
            .flat_map(|node| &node.instructions)
            .map(table::units)
            .collect(),
        path: Path { origin: Some(region.start), ..Path::default() },
        current: (region.start, Held::default()),
        joins: BTreeMap::new(),
        checked: Vec::new(),
        pending: Vec::new(),
        restarts: BTreeMap::new(),
    };
    translator.write_region(arguments[1]);
    *needs |= translator.needs;
    translator.builder
}

fn in_state() -> MemFlags {
    MemFlags::trusted().with_alias_region(Some(AliasRegion::Vmctx))
}

fn in_table() -> MemFlags {
    MemFlags::trusted().with_alias_region(Some(AliasRegion::Table))
}

impl<'a> Translator<'a, '_> {
    fn ins(&mut self) -> impl InstBuilder<'_> {
        self.builder.ins()
    }

    fn type_of(&self, value: Value) -> Type {
        self.builder.func.dfg.value_type(value)
    }

    fn constant(&mut self, of: Type, value: i64) -> Value {
        self.ins().iconst(of, value & (u64::MAX >> (64 - of.bits())) as i64)
    }

    /// Widens with zeroes, or narrows.
    fn resize(&mut self, value: Value, to: Type) -> Value {
        match self.type_of(value).bits().cmp(&to.bits()) {
            std::cmp::Ordering::Less => self.ins().uextend(to, value),
            std::cmp::Ordering::Equal => value,
            std::cmp::Ordering::Greater => self.ins().ireduce(to, value),
        }
    }

    fn extend(&mut self, value: Value, to: Type, is_signed: bool) -> Value {
        if is_signed && self.type_of(value).bits() < to.bits() {
            self.ins().sextend(to, value)
        } else {
            self.resize(value, to)
        }
    }

    /// One bit of a value, as a byte.
    fn bit(&mut self, value: Value, place: u32) -> Value {
        let shifted = self.ins().ushr_imm(value, i64::from(place));
        let low = self.resize(shifted, I8);
        self.ins().band_imm(low, 1)
    }

    fn load_state(&mut self, of: Type, offset: usize) -> Value {
        let base = self.base;
        self.ins().load(of, in_state(), base, STATE + offset as i32)
    }

    fn store_state(&mut self, value: Value, offset: usize) {
        let base = self.base;
        self.path.origin = None;
        self.ins().store(in_state(), value, base, STATE + offset as i32);
    }

    /// Stores all that has changed.
    fn flush(&mut self) {
        let Held { registers, vectors, changed: [integers, others], .. } = self.path.held;
        for number in 0..8 {
            if let Some(sum) = registers[number].filter(|_| integers >> number & 1 != 0) {
                let value = self.total(sum);
                self.store_state(value, offset_of!(State, registers) + 4 * number);
            }
            if let Some(value) = vectors[number].filter(|_| others >> number & 1 != 0) {
                self.store_state(value, offset_of!(State, xmm) + 16 * number);
            }
        }
        self.path.held.changed = [0; 2];
        self.flush_flags();
    }

    fn defer(&mut self, work: Pending) -> Block {
        let block = self.builder.create_block();
        if matches!(work, Pending::Leave(..)) {
            self.builder.set_cold_block(block);
        }
        self.pending.push((block, work));
        block
    }

    /// Goes on only if `condition` is zero, and otherwise to `elsewhere`.
    fn unless(&mut self, condition: Value, elsewhere: Block) {
        let next = self.builder.create_block();
        self.ins().brif(condition, elsewhere, &[], next, &[]);
        self.builder.switch_to_block(next);
    }

    /// A block that leaves the current instruction to Unicorn.
    fn refusal(&mut self) -> Block {
        let (leaving, (eip, held)) = (Leaving::Refusal(self.target.number), self.current);
        let Some(origin) = self.path.origin else {
            return self.defer(Pending::Leave(held, eip, leaving));
        };
        let block = self
            .restarts
            .get(&origin)
            .copied()
            .unwrap_or_else(|| self.defer(Pending::Leave(Held::default(), origin, leaving)));
        *self.restarts.entry(origin).or_insert(block)
    }

    /// The instruction must not have changed memory yet.
    fn refuse_if(&mut self, condition: Value) {
        let refusal = self.refusal();
        self.unless(condition, refusal);
    }

    fn leave(&mut self, eip: Addr, leaving: Leaving) {
        self.flush();
        let result = self.constant(I64, leaving.encode(eip));
        self.ins().return_(&[result]);
    }

    fn word(&mut self, value: u32) -> Value {
        self.constant(I32, value.into())
    }
}
