//! Writing a region as one Cranelift function.
//!
//! Nodes that have one way in are written as a tree, along each branch of which registers and
//! flags are only values: a [`Path`]. They are stored when the path ends: at a join, at a call or
//! a jump out of the region, or in the cold code that leaves an access to the interpreter. `esp`
//! alone is never in memory.

mod access;
mod arithmetic;
mod bits;
mod calls;
mod control;
mod entries;
mod flags;
mod floats;
mod lanes;
mod mmx;
mod moves;
mod operands;
mod packed;
mod table;
mod x87;

use std::collections::{BTreeMap, BTreeSet};
use std::mem::offset_of;
use std::ops::Range;
use std::sync::atomic::AtomicBool;

use cranelift_codegen::ir::types::{I8, I32, I64};
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, MemFlags, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use jmpslot_syscalls::abi::Addr;

use super::annex::STATE;
use super::cache::RegionId;
use super::compiler::LEFT;
use super::region::Region;
use super::state::{ESP, State, Units};
use access::{Checked, Frame};
use entries::Landing;
use flags::{Flags, Layer};
use mmx::Mmx;
use operands::Sum;
pub use table::is_supported;

/// What a region is compiled for.
#[derive(Clone, Copy)]
pub struct Target {
    pub convention: CallConv,
    /// The host's address of the code space.
    pub code: usize,
    pub attention: &'static AtomicBool,
    pub id: RegionId,
    pub needs: Units,
    pub is_careful: bool,
}

/// Why compiled code has left. `State::exit` has this above the next `eip`.
#[derive(Clone, Copy)]
pub enum Leaving {
    Jump,
    Syscall,
    /// This region leaves the next instruction to the interpreter.
    Refusal(RegionId),
}

impl Leaving {
    pub fn encode(self, eip: Addr) -> u64 {
        let reason = match self {
            Self::Jump => 0,
            Self::Syscall => 1,
            Self::Refusal(RegionId(number)) => number | 1 << 31,
        };
        u64::from(reason) << 32 | u64::from(eip.0)
    }

    pub fn decode(exit: u64) -> (Addr, Self) {
        let reason = match (exit >> 32) as u32 {
            0 => Self::Jump,
            1 => Self::Syscall,
            more => Self::Refusal(RegionId(more & !(1 << 31))),
        };
        (Addr(exit as u32), reason)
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

impl Held {
    fn with_stack(esp: Sum) -> Self {
        let mut held = Self::default();
        held.registers[ESP] = Some(esp);
        held
    }
}

#[derive(Clone, Default)]
struct Path {
    held: Held,
    mmx: Mmx,
    frame: Option<Frame>,
    /// The ranges of guest memory that are known to be accessible, as places in `Translator::checked`.
    checked: Vec<usize>,
    /// The block that refuses an earlier instruction, and how many have come since. While nothing
    /// in memory has changed, the interpreter can as well start again from there.
    restart: Option<(Block, u32)>,
}

/// A block that is still to be written.
enum Pending {
    /// It jumps from one guest address to another.
    Edge(Path, Addr, Addr),
    Leave(Held, Sum, Leaving),
}

struct Translator<'a, 'r> {
    builder: FunctionBuilder<'a>,
    region: &'r Region,
    target: Target,
    /// The host's address of the guest's address 0.
    base: Value,
    path: Path,
    /// The instruction that is being written, and what was held before it.
    current: (Addr, Held),
    layers: Vec<Layer>,
    checked: Vec<Checked>,
    /// The bytes around the frame that the region uses.
    frame_bytes: Range<i32>,
    landings: BTreeMap<Addr, Landing>,
    /// The joins that have a landing and no code yet.
    unwritten: BTreeSet<Addr>,
    pending: Vec<(Block, Pending)>,
    unwinding: Option<Block>,
}

/// The units that a region uses.
pub fn needs(region: &Region) -> Units {
    region.nodes.values().flat_map(|node| &node.instructions).map(table::units).collect()
}

pub fn region<'a>(
    builder: FunctionBuilder<'a>,
    arguments: &[Value],
    region: &Region,
    target: Target,
) -> FunctionBuilder<'a> {
    let mut translator = Translator {
        builder,
        region,
        target,
        base: arguments[0],
        path: Path::default(),
        current: (region.start, Held::default()),
        layers: Vec::new(),
        checked: Vec::new(),
        frame_bytes: 0..0,
        landings: BTreeMap::new(),
        unwritten: BTreeSet::new(),
        pending: Vec::new(),
        unwinding: None,
    };
    translator.write_region(arguments[1], arguments[2]);
    translator.finish_checks();
    translator.builder
}

/// For an access to the annex.
fn in_annex() -> MemFlags {
    MemFlags::trusted()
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
        let shifted = if place == 0 { value } else { self.ins().ushr_imm(value, i64::from(place)) };
        let low = self.resize(shifted, I8);
        self.ins().band_imm(low, 1)
    }

    fn load_state(&mut self, of: Type, offset: usize) -> Value {
        let base = self.base;
        self.ins().load(of, in_annex(), base, STATE + offset as i32)
    }

    fn store_state(&mut self, value: Value, offset: usize) {
        let base = self.base;
        self.path.restart = None;
        self.ins().store(in_annex(), value, base, STATE + offset as i32);
    }

    /// Stores all that has changed.
    fn flush(&mut self) {
        self.flush_registers();
        self.flush_flags();
    }

    fn flush_registers(&mut self) {
        let Held { registers, vectors, changed: [integers, others], .. } = self.path.held;
        for number in 0..8 {
            if let Some(sum) =
                registers[number].filter(|_| integers >> number & 1 != 0 && number != ESP)
            {
                let value = self.total(sum);
                self.store_state(value, offset_of!(State, registers) + 4 * number);
            }
            if let Some(value) = vectors[number].filter(|_| others >> number & 1 != 0) {
                self.store_state(value, offset_of!(State, xmm) + 16 * number);
            }
        }
        self.path.held.changed = [0; 2];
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
        self.unless_with(condition, elsewhere, &[]);
    }

    fn unless_with(&mut self, condition: Value, elsewhere: Block, arguments: &[Value]) {
        let next = self.builder.create_block();
        let arguments: Vec<_> = arguments.iter().copied().map(BlockArg::Value).collect();
        self.ins().brif(condition, elsewhere, &arguments, next, &[]);
        self.builder.switch_to_block(next);
    }

    /// A block that leaves the current instruction to the interpreter.
    fn refusal(&mut self) -> Block {
        let (leaving, (eip, held)) = (Leaving::Refusal(self.target.id), self.current);
        let restart = self.path.restart.unwrap_or_else(|| {
            (self.defer(Pending::Leave(held, Sum::constant(eip.0), leaving)), 0)
        });
        self.path.restart.insert(restart).0
    }

    /// The instruction must not have changed memory yet.
    fn refuse_if(&mut self, condition: Value) {
        let refusal = self.refusal();
        self.unless(condition, refusal);
    }

    fn leave(&mut self, eip: Sum, leaving: Leaving) {
        self.flush();
        let exit = match eip.root {
            None => self.constant(I64, leaving.encode(Addr(eip.offset as u32)) as i64),
            // Only a jump leaves for an address that is not known, and its reason is zero.
            Some(_) => {
                let eip = self.total(eip);
                self.resize(eip, I64)
            }
        };
        self.store_state(exit, offset_of!(State, exit));
        let (results, unwinding) = ([self.word(LEFT), self.register(ESP)], self.unwinding());
        self.ins().jump(unwinding, &results.map(BlockArg::Value));
    }

    fn word(&mut self, value: u32) -> Value {
        self.constant(I32, value.into())
    }
}
