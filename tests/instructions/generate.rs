//! Random states, and random sequences of instructions whose results the manuals define.

use iced_x86::{
    Code, CpuidFeature, Decoder, DecoderOptions, FlowControl, Instruction, Mnemonic, OpKind,
    Register, RflagsBits,
};
use rand_xoshiro::SplitMix64;
use rand_xoshiro::rand_core::{RngCore, SeedableRng};

use crate::machine::{CODE_SIZE, DATA, DATA_SIZE, Defined, Machine};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Family {
    Integer,
    Sse,
    Mmx,
    X87,
    /// One instruction whose result is only nearly exact.
    Transcendental,
}

pub struct Case {
    pub start: Machine,
    /// `int3` follows the last.
    pub code: Vec<u8>,
    pub instructions: Vec<Instruction>,
}

pub struct Generator(SplitMix64);

const TRANSCENDENTAL: [Mnemonic; 8] = {
    use Mnemonic::*;
    [F2xm1, Fyl2x, Fyl2xp1, Fpatan, Fsin, Fcos, Fsincos, Fptan]
};

/// Each flag as iced names it, and its bit in `eflags` or, moved up by 16, in the x87's status word.
const FLAGS: [(u32, u32); 10] = [
    (RflagsBits::CF, 1),
    (RflagsBits::PF, 4),
    (RflagsBits::AF, 0x10),
    (RflagsBits::ZF, 0x40),
    (RflagsBits::SF, 0x80),
    (RflagsBits::OF, 0x800),
    (RflagsBits::C0, 1 << 24),
    (RflagsBits::C1, 1 << 25),
    (RflagsBits::C2, 1 << 26),
    (RflagsBits::C3, 1 << 30),
];

/// The flags that are undefined after `instruction`, if those in `before` were.
fn undefined_after(instruction: &Instruction, before: u32) -> u32 {
    use Mnemonic::*;
    let (mnemonic, may_do_nothing) = (
        instruction.mnemonic(),
        instruction.is_string_instruction()
            || instruction.op_count() > 1
                && instruction.op_register(instruction.op_count() - 1) == Register::CL,
    );
    let more = match mnemonic {
        Shl | Sal | Shr | Sar if instruction.op0_register().size() != 4 => RflagsBits::CF,
        Bt | Bts | Btr | Btc => RflagsBits::OF | RflagsBits::SF | RflagsBits::AF | RflagsBits::PF,
        // Processors differ in whether these clear it, and in the codes of an invalid remainder.
        Fcomi | Fcomip | Fucomi | Fucomip => RflagsBits::C1,
        Fprem | Fprem1 => RflagsBits::C0 | RflagsBits::C1 | RflagsBits::C3,
        _ if instruction.op0_register().is_st() && instruction.rflags_read() != 0
            || TRANSCENDENTAL.contains(&mnemonic) =>
        {
            RflagsBits::C1
        }
        _ => 0,
    };
    before & !(if may_do_nothing { 0 } else { instruction.rflags_modified() })
        | instruction.rflags_undefined()
        | more
}

impl Case {
    pub fn listing(&self) -> Vec<String> {
        self.instructions.iter().map(Instruction::to_string).collect()
    }

    /// What is defined once the instructions before this offset may have run.
    pub fn defined_at(&self, offset: u32) -> Defined {
        let undefined = undefined_in(
            self.instructions.iter().take_while(|instruction| instruction.ip32() < offset),
        );
        // Unicorn may lose the flags at a fault in an instruction that reads them.
        let is_midway =
            self.instructions.iter().any(|next| next.ip32() == offset && next.rflags_read() != 0);
        let undefined = undefined | if is_midway { 0x3f } else { 0 };
        let bits = !FLAGS
            .iter()
            .filter(|(flag, _)| undefined & flag != 0)
            .map(|(_, bit)| bit)
            .sum::<u32>();
        Defined { eflags: bits & 0xcd5, status: bits >> 16 }
    }
}

/// An instruction that a branch may skip defines nothing.
fn undefined_in<'a>(instructions: impl Iterator<Item = &'a Instruction>) -> u32 {
    let step = |(before, may_be_skipped), instruction: &Instruction| {
        (
            undefined_after(instruction, before) | if may_be_skipped { before } else { 0 },
            instruction.is_jcc_short(),
        )
    };
    instructions.fold((0, false), step).0
}

fn family_of(instruction: &Instruction) -> Option<Family> {
    use CpuidFeature::*;
    use Mnemonic::*;
    let registers: Vec<_> =
        (0..instruction.op_count()).map(|operand| instruction.op_register(operand)).collect();
    let (mnemonic, is_narrow) = (
        instruction.mnemonic(),
        registers.first().is_some_and(|register| register.size() == 2)
            || instruction.memory_size().size() == 2,
    );
    let is_undefined = [Shld, Shrd, Bswap].contains(&mnemonic) && is_narrow;
    // These are Unicorn's alone, and tell of the machine or are known to be inexact there.
    let is_unicorns = [
        Cpuid,
        Rdtsc,
        Pushf,
        Pushfd,
        Popf,
        Popfd,
        Pusha,
        Pushad,
        Popa,
        Popad,
        Enter,
        Bound,
        Arpl,
        Lar,
        Lsl,
        Verr,
        Verw,
        Sgdt,
        Sidt,
        Sldt,
        Smsw,
        Str,
        Lds,
        Les,
        Lfs,
        Lgs,
        Lss,
        Aaa,
        Aad,
        Aam,
        Aas,
        Daa,
        Das,
        Salc,
        Rcl,
        Rcr,
        Ldmxcsr,
        Stmxcsr,
        Fldenv,
        Fnstenv,
        Frstor,
        Fnsave,
        Fbld,
        Fbstp,
        Fninit,
        Fnop,
        Fincstp,
        Fdecstp,
        Fstpnce,
        Fneni,
        Fndisi,
        Fnsetpm,
        Rcpps,
        Rcpss,
        Rsqrtps,
        Rsqrtss,
        Monitor,
        Mwait,
        Maskmovq,
        Maskmovdqu,
        Reservednop,
    ];
    // Unicorn lacks these aliases of `test`, and mistakes a horizontal sum of one MMX register.
    let is_alias = matches!(
        instruction.code(),
        Code::Test_rm8_imm8_F6r1 | Code::Test_rm16_imm16_F7r1 | Code::Test_rm32_imm32_F7r1
    );
    let is_horizontal = [Phaddw, Phaddd, Phaddsw, Phsubw, Phsubd, Phsubsw].contains(&mnemonic)
        && registers[0].is_mm();
    let has_reserved_bits =
        [Cmpps, Cmppd, Cmpss, Cmpsd].contains(&mnemonic) && instruction.immediate8() >= 8;
    // It takes the first two for MMX instructions, and may round the sums of the others differently.
    let is_mistaken = [Cvtpi2pd, Cvtpi2ps, Dpps, Dppd].contains(&mnemonic);
    let is_unicorns = is_unicorns.contains(&mnemonic)
        || is_alias
        || is_horizontal
        || has_reserved_bits
        || is_mistaken;
    let has_odd_address =
        instruction.segment_prefix() != Register::None || instruction.memory_displ_size() == 2;
    if is_undefined
        || is_unicorns
        || has_odd_address
        || instruction.is_privileged()
        || instruction.flow_control() != FlowControl::Next
    {
        return Option::None;
    }
    match instruction.cpuid_features().first()? {
        _ if registers.iter().any(|register| register.is_segment_register()) => Option::None,
        _ if TRANSCENDENTAL.contains(&mnemonic) => Some(Family::Transcendental),
        FPU | FPU287 | FPU387 => Some(Family::X87),
        MMX | SSE | SSE2 | SSSE3 if registers.iter().any(|register| register.is_mm()) => {
            Some(Family::Mmx)
        }
        SSE | SSE2 | SSE3 | SSSE3 | SSE4_1 | SSE4_2 | AES | PCLMULQDQ
            if registers.iter().any(|register| register.is_xmm()) =>
        {
            Some(Family::Sse)
        }
        INTEL8086 | INTEL186 | INTEL386 | INTEL486 | CMOV | CX8 | POPCNT | LZCNT | BMI1
        | MULTIBYTENOP | SSE4_2 => Some(Family::Integer),
        _ => Option::None,
    }
}

impl Generator {
    pub fn new(seed: u64) -> Self {
        Self(SplitMix64::seed_from_u64(seed))
    }

    fn below(&mut self, limit: usize) -> usize {
        self.0.next_u32() as usize % limit
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn integer(&mut self) -> u32 {
        let choices = [
            self.0.next_u32(),
            self.0.next_u32(),
            self.below(40) as u32,
            0,
            u32::MAX,
            1 << 31,
            u32::MAX >> 1,
            0x80,
            0x7fff,
            0xffff,
        ];
        self.pick(&choices)
    }

    /// Mostly near 1, with runs of equal bits that make ties and carries.
    fn float(&mut self, family: Family) -> [u8; 10] {
        let (bits, cut) = (self.0.next_u64(), self.below(64));
        let significand =
            self.pick(&[bits, bits, bits << cut, bits | ((1 << cut) - 1), 0]) | 1 << 63;
        let [near, wide] =
            [5, 70].map(|spread| 0x3fff + self.below(2 * spread) as u16 - spread as u16);
        let rare = [
            (0, 0),
            (0, bits >> cut),
            (0x7fff, 1 << 63),
            (0x7fff, significand),
            (1, significand),
            (0x7ffe, significand),
            (0x3f80, significand),
            (0x3c00, significand),
            (0x43fe, significand),
            (near, bits),
        ];
        let (exponent, significand) = match self.below(8) {
            0 if family == Family::Transcendental => self.pick(&rare[..4]),
            0 => self.pick(&rare),
            1 | 2 => (wide, significand),
            _ => (near, significand),
        };
        let bytes = (u128::from(exponent | self.pick(&[0, 0x8000])) << 64
            | u128::from(significand))
        .to_le_bytes();
        std::array::from_fn(|index| bytes[index])
    }

    fn fill(&mut self, bytes: &mut [u8]) {
        for eight in bytes.chunks_mut(8) {
            let (near, letters) = (
                f64::from(self.0.next_u32() as i32) / 65536.0,
                self.0.next_u64() & 0x0303_0303_0303_0307,
            );
            let single = u64::from((near as f32).to_bits());
            let choices = [
                near.to_bits(),
                single << 32 | single,
                letters,
                letters | 0x6060_6060_6060_6060,
                u64::from(self.integer()) << 32 | u64::from(self.integer()),
            ];
            eight.copy_from_slice(&self.pick(&choices).to_le_bytes());
        }
    }

    fn state(&mut self, family: Family) -> Machine {
        let mut machine: Machine = zerocopy::FromZeros::new_zeroed();
        // ebx, esp, ebp, esi and edi start as pointers.
        machine.registers = std::array::from_fn(|number| {
            if number < 3 {
                self.integer()
            } else {
                DATA + 16 * (8 + self.below(DATA_SIZE / 16 - 10)) as u32
            }
        });
        machine.eflags = self.0.next_u32() & 0x8d5 | self.pick(&[0, 0, 0, 0x400]) | 0x202;
        self.fill(&mut machine.data);
        self.fill(machine.xmm.as_flattened_mut());
        machine.x87 = std::array::from_fn(|_| self.float(family));
        let (top, depth) = if family == Family::Mmx {
            (0, 8)
        } else {
            (self.below(8), self.pick(&[2, 4, 5, 6, 6, 7, 8]))
        };
        machine.tags = (depth..8).map(|empty| 3 << (2 * ((top + empty) % 8))).sum();
        machine.status = (top as u32) << 11;
        machine.control = 0x7f
            | self.pick(&[0x300, 0x300, 0x200, 0])
            | if family == Family::X87 { self.pick(&[0, 0, 0x400, 0x800, 0xc00]) } else { 0 };
        machine
    }

    fn instruction(&mut self, family: Family, offset: usize) -> (Instruction, Vec<u8>) {
        loop {
            let escape = [0xd8 + self.below(8) as u8];
            let lead: &[u8] = match family {
                Family::Integer => self.pick(&[
                    &[][..],
                    &[],
                    &[],
                    &[0x66],
                    &[0x0f],
                    &[0x66, 0x0f],
                    &[0xf3, 0x0f],
                    &[0xf0],
                    &[0xf3],
                    &[0xf2],
                    &[0xf2, 0x0f, 0x38],
                ]),
                Family::Sse => self.pick(&[
                    &[0x0f][..],
                    &[0x66, 0x0f],
                    &[0x66, 0x0f],
                    &[0xf2, 0x0f],
                    &[0xf3, 0x0f],
                    &[0x66, 0x0f, 0x38],
                    &[0x66, 0x0f, 0x3a],
                ]),
                Family::Mmx => self.pick(&[&[0x0f][..], &[0x0f], &[0x0f, 0x38]]),
                Family::X87 | Family::Transcendental => &escape,
            };
            let mut bytes = lead.to_vec();
            (0..12).for_each(|_| bytes.push(self.0.next_u32() as u8));
            let instruction =
                Decoder::with_ip(32, &bytes, offset as u64, DecoderOptions::NONE).decode();
            let is_near = instruction.memory_base().number() >= 3
                && instruction.memory_displ_size() <= 1
                && (instruction.memory_index() == Register::None || self.below(4) == 0);
            let uses_memory = instruction.op_kinds().any(|kind| kind == OpKind::Memory)
                && instruction.mnemonic() != Mnemonic::Lea;
            // A processor demands that most vectors be aligned, and may object to a lock across two cache lines.
            let must_align = instruction.memory_size().size() == 16
                || instruction.has_lock_prefix()
                || instruction.mnemonic() == Mnemonic::Xchg;
            let is_aligned = instruction.memory_displacement32().is_multiple_of(16)
                && instruction.memory_index() == Register::None;
            let has_idle_prefix = match instruction.is_string_instruction() {
                true => {
                    [0xf2, 0xf3].iter().all(|prefix| bytes[..instruction.len()].contains(prefix))
                }
                false => instruction.has_rep_prefix() || instruction.has_repne_prefix(),
            };
            let moves_pointer = family != Family::Integer
                && instruction.op0_register().is_gpr32()
                && instruction.op0_register().number() >= 3;
            if family_of(&instruction) == Some(family)
                && !has_idle_prefix
                && !moves_pointer
                && (!uses_memory || is_near && (is_aligned || !must_align))
            {
                return (instruction, bytes[..instruction.len()].into());
            }
        }
    }

    pub fn case(&mut self, family: Family) -> Case {
        let mut case =
            Case { start: self.state(family), code: Vec::new(), instructions: Vec::new() };
        let len = if family == Family::Transcendental { 1 } else { 1 + self.below(10) };
        while case.instructions.len() < len {
            let undefined = undefined_in(case.instructions.iter());
            let branches = family == Family::Integer && self.below(5) == 0;
            let (instruction, mut bytes) =
                self.instruction(family, case.code.len() + 2 * usize::from(branches));
            let mut added = vec![instruction];
            if branches {
                bytes.splice(..0, [0x70 + self.below(16) as u8, instruction.len() as u8]);
                added.insert(
                    0,
                    Decoder::with_ip(32, &bytes, case.code.len() as u64, DecoderOptions::NONE)
                        .decode(),
                );
            }
            // Unmasking an exception hands the x87 to Unicorn, and a late lock may have lost its alignment.
            let is_unfit = instruction.mnemonic() == Mnemonic::Fldcw
                || !case.code.is_empty()
                    && (instruction.has_lock_prefix()
                        || instruction.mnemonic() == Mnemonic::Xchg
                            && instruction.op0_kind() == OpKind::Memory);
            if !is_unfit
                && added.iter().all(|instruction| instruction.rflags_read() & undefined == 0)
            {
                case.code.extend(bytes);
                case.instructions.extend(added);
                // Of two NaNs Unicorn may pick the wrong one, so nothing else may depend on which.
                let name = format!("{:?}", instruction.mnemonic());
                if family == Family::Sse
                    && ["Add", "Sub", "Mul", "Div", "Dp", "Hadd", "Hsub"]
                        .iter()
                        .any(|start| name.starts_with(start))
                {
                    break;
                }
            }
        }
        // These two are defined only for small operands.
        if [Mnemonic::F2xm1, Mnemonic::Fyl2xp1].contains(&case.instructions[0].mnemonic()) {
            let top = &mut case.start.x87[0];
            (top[7], top[8], top[9]) = (top[7] | 0x80, 0xfc - top[8] % 70, top[9] & 0x80 | 0x3f);
        }
        case.code.resize(CODE_SIZE, 0xcc);
        case
    }
}
