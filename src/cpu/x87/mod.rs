//! The x87, in software, exact in 80 bits on every host.
//!
//! The tier calls one function of [`operations`] for each instruction. The same functions
//! replace the instructions that Unicorn computes in doubles. They all behave as if every
//! exception were masked, so a program that unmasks one is left to Unicorn.

mod arithmetic;
mod float;
mod operations;
mod quick;
pub mod table;
mod transcendental;

use jmpslot_syscalls::abi::FpuState;

use float::Environment;
pub use float::Float;

/// The bits of the control word that mask exceptions.
pub const MASKS: u16 = 0x3f;

const STACK_FAULT: u16 = 1 << 6;
const C0: u16 = 1 << 8;
const C1: u16 = float::ROUNDED_UP;
const C2: u16 = 1 << 10;
const C3: u16 = 1 << 14;
const TOP_SHIFT: u16 = 11;

#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct X87 {
    /// By physical number.
    pub registers: [Float; 8],
    /// Its status word lacks the top of the stack.
    pub environment: Environment,
    pub top: u32,
    /// By depth, one bit for each register that is not empty.
    pub used: u32,
    /// The address of the last instruction that [`table::is_remembered`].
    pub last: u32,
}

fn used_of(tags: u16, top: u32) -> u32 {
    let by_depth = tags.rotate_right(2 * top);
    (0..8).map(|depth| u32::from(by_depth >> (2 * depth) & 3 != 3) << depth).sum()
}

impl X87 {
    pub fn from_state(state: &FpuState) -> Self {
        let top = usize::from(state.status >> TOP_SHIFT & 7);
        Self {
            registers: std::array::from_fn(|number| {
                Float::from_bytes(state.stack[(number + 8 - top) % 8])
            }),
            environment: Environment {
                control: state.control,
                status: state.status & !(7 << TOP_SHIFT),
            },
            top: top as u32,
            used: used_of(state.tags, top as u32),
            last: 0,
        }
    }

    fn tag_word(&self) -> u16 {
        let tag = |depth: u64| match self.peek(depth) {
            None => 3,
            Some(value) if value.normal().is_some() => 0,
            Some(value) if matches!(value.class(), float::Class::Zero) => 1,
            Some(_) => 2,
        };
        (0..8).map(|depth| tag(depth) << (2 * self.number(depth))).sum()
    }

    pub fn write_to(&self, state: &mut FpuState) {
        (state.control, state.status) = (self.environment.control, self.status_word());
        state.tags = self.tag_word();
        state.stack =
            std::array::from_fn(|depth| self.registers[self.number(depth as u64)].to_bytes());
    }

    fn status_word(&self) -> u16 {
        self.environment.status | (self.top as u16) << TOP_SHIFT
    }

    #[inline(always)]
    fn number(&self, depth: u64) -> usize {
        (self.top as usize + depth as usize) % 8
    }

    #[inline(always)]
    fn is_empty(&self, depth: u64) -> bool {
        self.used >> (depth % 8) & 1 == 0
    }

    /// Starts an instruction that reports its rounding.
    #[inline(always)]
    fn begin(&mut self) -> &mut Self {
        self.environment.status &= !C1;
        self
    }

    /// `st(depth)`, or `None` after flagging that it is empty.
    #[inline(always)]
    fn get(&mut self, depth: u64) -> Option<Float> {
        if self.is_empty(depth) {
            self.environment.status |= float::INVALID | STACK_FAULT;
            return None;
        }
        Some(self.registers[self.number(depth)])
    }

    #[inline(always)]
    fn set(&mut self, depth: u64, value: Option<Float>) {
        let number = self.number(depth);
        self.registers[number] = value.unwrap_or(Float::INDEFINITE);
        self.used |= 1 << (depth % 8);
    }

    /// Whether a push would overflow the stack. If so, that is flagged.
    #[inline(always)]
    fn is_full(&mut self) -> bool {
        let is_full = !self.is_empty(7);
        if is_full {
            self.environment.status |= float::INVALID | STACK_FAULT | C1;
        }
        is_full
    }

    #[inline(always)]
    fn push(&mut self, value: impl FnOnce(&mut Self) -> Option<Float>) {
        let value = if self.is_full() { None } else { value(self) };
        self.push_anyway(value);
    }

    #[inline(always)]
    fn push_anyway(&mut self, value: Option<Float>) {
        (self.top, self.used) = (self.number(7) as u32, self.used << 1 & 0xff);
        self.set(0, value);
    }

    #[inline(always)]
    fn pop(&mut self, count: u8) {
        if count > 0 {
            (self.top, self.used) = (self.number(count.into()) as u32, self.used >> count);
        }
    }

    fn set_codes(&mut self, among: u16, codes: u16) {
        self.environment.status = self.environment.status & !among | codes;
    }
}
