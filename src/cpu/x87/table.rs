//! The function of [`super::operations`] for each x87 instruction.

use iced_x86::{ConditionCode, Instruction, MemorySize, Mnemonic, OpKind};

use super::operations::*;
use super::{Float, X87};

/// It takes the bits of a memory operand, or else a register's depth and whether a condition
/// holds. It returns the bits for memory, `ax` or `eflags`.
pub type Function = extern "C" fn(&mut X87, u64, u64) -> Float;

/// Where a function's arguments come from and its result goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operands {
    /// The depth of a register, or a choice among variants.
    Number(u64),
    /// The same, and the result is the arithmetic flags.
    ToFlags(u64),
    /// The same, and a condition on the flags.
    If(u64, ConditionCode),
    ToAx,
    FromMemory,
    ToMemory,
    /// The first 16 of the 28 bytes of an environment.
    FromEnvironment,
    /// The first 12. Then come `X87::last` and [`ENVIRONMENT_END`].
    ToEnvironment,
}

/// The last opcode and operand are not kept.
pub const ENVIRONMENT_END: [u32; 3] = [0, 0, !0xffff];

/// Whether the x87 notes where the instruction is. Shellcode finds itself that way.
pub fn is_remembered(instruction: &Instruction) -> bool {
    use Mnemonic::*;
    !matches!(instruction.mnemonic(), Fldcw | Fnstcw | Fnstsw | Fnclex | Fldenv | Fnstenv)
}

/// The function for an instruction, unless only Unicorn has it.
pub fn find(instruction: &Instruction) -> Option<(Function, Operands)> {
    use Mnemonic::*;
    use Operands::*;
    let kind = match instruction.memory_size() {
        _ if instruction.op_count() == 0 || instruction.op0_kind() != OpKind::Memory => REGISTER,
        MemorySize::Float32 => SINGLE,
        MemorySize::Float64 => DOUBLE,
        MemorySize::Float80 => EXTENDED,
        MemorySize::Int16 | MemorySize::UInt16 => SHORT,
        MemorySize::Int32 => INT,
        MemorySize::Int64 => LONG,
        MemorySize::FpuEnv28 if instruction.mnemonic() == Fldenv => {
            return Some((load_environment, FromEnvironment));
        }
        MemorySize::FpuEnv28 => return Some((store_environment, ToEnvironment)),
        _ => return None,
    };
    let depth = |operand: u32| instruction.op_register(operand).number() as u64;
    let last =
        if kind == REGISTER { instruction.op_count().checked_sub(1).map_or(1, depth) } else { 0 };
    let [source, target] =
        [FromMemory, ToMemory].map(|memory| if kind == REGISTER { Number(last) } else { memory });
    macro_rules! for_kind {
        ($function:ident $(, $more:expr)*) => {
            [
                $function::<REGISTER $(, $more)*> as Function, $function::<SINGLE $(, $more)*>, $function::<DOUBLE $(, $more)*>,
                $function::<EXTENDED $(, $more)*>, $function::<SHORT $(, $more)*>, $function::<INT $(, $more)*>, $function::<LONG $(, $more)*>,
            ][usize::from(kind)]
        };
    }
    let pops = instruction.fpu_stack_increment_info().increment() > 0;
    macro_rules! binary {
        ($operation:ident) => {
            match kind == REGISTER {
                true if pops => (combine_below::<$operation, 1>, Number(depth(0))),
                true if depth(0) != 0 => (combine_below::<$operation, 0>, Number(depth(0))),
                _ => (for_kind!(combine, $operation), source),
            }
        };
    }
    let moved = |condition| (move_if as Function, If(last, condition));
    Some(match instruction.mnemonic() {
        Fadd | Faddp | Fiadd => binary!(ADD),
        Fsub | Fsubp | Fisub => binary!(SUBTRACT),
        Fsubr | Fsubrp | Fisubr => binary!(SUBTRACT_FROM),
        Fmul | Fmulp | Fimul => binary!(MULTIPLY),
        Fdiv | Fdivp | Fidiv => binary!(DIVIDE),
        Fdivr | Fdivrp | Fidivr => binary!(DIVIDE_INTO),
        Fld | Fild => (for_kind!(load), source),
        Fst | Fist => (for_kind!(store, 0), target),
        Fstp | Fistp => (for_kind!(store, 1), target),
        Fisttp => (for_kind!(store_truncated), target),
        Fcom | Ficom => (for_kind!(compare, false, 0), source),
        Fcomp | Ficomp => (for_kind!(compare, false, 1), source),
        Fcompp => (compare::<REGISTER, false, 2>, source),
        Fucom => (compare::<REGISTER, true, 0>, source),
        Fucomp => (compare::<REGISTER, true, 1>, source),
        Fucompp => (compare::<REGISTER, true, 2>, source),
        Ftst => (compare::<INT, false, 0>, Number(0)),
        Fcomi => (compare_to_flags::<false, 0>, ToFlags(last)),
        Fcomip => (compare_to_flags::<false, 1>, ToFlags(last)),
        Fucomi => (compare_to_flags::<true, 0>, ToFlags(last)),
        Fucomip => (compare_to_flags::<true, 1>, ToFlags(last)),
        Fcmovb => moved(ConditionCode::b),
        Fcmove => moved(ConditionCode::e),
        Fcmovbe => moved(ConditionCode::be),
        Fcmovu => moved(ConditionCode::p),
        Fcmovnb => moved(ConditionCode::ae),
        Fcmovne => moved(ConditionCode::ne),
        Fcmovnbe => moved(ConditionCode::a),
        Fcmovnu => moved(ConditionCode::np),
        Fxch => (exchange, source),
        Fldz => (load::<INT>, Number(0)),
        Fld1 => (load::<INT>, Number(1)),
        Fldpi => (load_constant, Number(0)),
        Fldln2 => (load_constant, Number(1)),
        Fldl2e => (load_constant, Number(2)),
        Fldl2t => (load_constant, Number(3)),
        Fldlg2 => (load_constant, Number(4)),
        Fabs => (change_sign, Number(0)),
        Fchs => (change_sign, Number(1)),
        Fsqrt => (square_root, source),
        Frndint => (round_to_integer, source),
        F2xm1 => (power_of_two, source),
        Fscale => (scale, source),
        Fxtract => (extract, source),
        Fprem => (remainder, Number(0)),
        Fprem1 => (remainder, Number(1)),
        Fyl2x => (logarithm, Number(0)),
        Fyl2xp1 => (logarithm, Number(1)),
        Fpatan => (angle, source),
        Fsin => (sine_or_cosine, Number(0)),
        Fcos => (sine_or_cosine, Number(1)),
        Fsincos => (two_ratios, Number(0)),
        Fptan => (two_ratios, Number(1)),
        Fxam => (examine, source),
        Fldcw => (load_control, source),
        Fnstcw => (store_control, target),
        Fnstsw => (store_status, if kind == REGISTER { ToAx } else { ToMemory }),
        Fnclex => (clear_exceptions, source),
        Ffree => (free::<0>, source),
        Ffreep => (free::<1>, source),
        _ => return None,
    })
}
