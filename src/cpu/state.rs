//! Reading and writing the registers.

use jmpslot_syscalls::Call;
use jmpslot_syscalls::abi::{Addr, FpuState, Registers, Selector};
use unicorn_engine::RegisterX86 as Reg;

use super::Cpu;
use super::tier::state::{EAX, Units};
use super::x87::X87;

/// The integer registers, in the order of their numbers.
pub(super) const INTEGER: [Reg; 8] =
    [Reg::EAX, Reg::ECX, Reg::EDX, Reg::EBX, Reg::ESP, Reg::EBP, Reg::ESI, Reg::EDI];

/// The flags that ring 3 can change: the arithmetic ones, TF, DF, NT, AC and ID.
const USER_FLAGS: u32 = 0x0024_4dd5;

impl Cpu {
    /// The address of the next instruction.
    pub fn eip(&self) -> Addr {
        self.eip
    }

    /// The system call that the registers describe.
    pub fn call(&self) -> Call {
        let [number, ecx, edx, ebx, _, ebp, esi, edi] = self.integers();
        Call { number, args: [ebx, ecx, edx, esi, edi, ebp] }
    }

    /// Sets `eax`.
    pub fn set_result(&mut self, value: u32) {
        if self.is_in_tier(Units::INTEGER) {
            self.tier.state.registers[EAX] = value;
        } else {
            self.engine.set(Reg::EAX, value);
        }
    }

    /// Whether the tier has these registers, so that Unicorn's are out of date.
    fn is_in_tier(&self, unit: Units) -> bool {
        self.tier.state.present.contains(unit)
    }

    fn integers(&self) -> [u32; 8] {
        if self.is_in_tier(Units::INTEGER) {
            self.tier.state.integers()
        } else {
            INTEGER.map(|register| self.engine.get(register))
        }
    }

    /// The integer and segment registers.
    pub fn registers(&self) -> Registers {
        let [eax, ecx, edx, ebx, esp, ebp, esi, edi] = self.integers();
        let selector = |register: Reg| Selector(self.engine.get(register));
        Registers {
            eax,
            ecx,
            edx,
            ebx,
            esp: Addr(esp),
            ebp,
            esi,
            edi,
            eip: self.eip,
            eflags: if self.is_in_tier(Units::INTEGER) {
                self.tier.state.eflags()
            } else {
                self.engine.get(Reg::EFLAGS)
            },
            cs: selector(Reg::CS),
            ss: selector(Reg::SS),
            ds: selector(Reg::DS),
            es: selector(Reg::ES),
            fs: selector(Reg::FS),
            gs: selector(Reg::GS),
        }
    }

    /// Sets the registers, but for the code segment and privileged flags.
    pub fn set_registers(&mut self, new: &Registers) {
        self.settle();
        let flags = self.engine.get::<u32>(Reg::EFLAGS) & !USER_FLAGS | new.eflags & USER_FLAGS;
        for (register, value) in [
            (Reg::EAX, new.eax),
            (Reg::ECX, new.ecx),
            (Reg::EDX, new.edx),
            (Reg::EBX, new.ebx),
            (Reg::ESP, new.esp.0),
            (Reg::EBP, new.ebp),
            (Reg::ESI, new.esi),
            (Reg::EDI, new.edi),
            (Reg::EFLAGS, flags),
        ] {
            self.engine.set(register, value);
        }
        self.eip = new.eip;
        if !self.engine.try_set(Reg::SS, new.ss.0) {
            self.engine.set(Reg::SS, Selector::USER_DATA.0);
        }
        for (register, selector) in
            [(Reg::DS, new.ds), (Reg::ES, new.es), (Reg::FS, new.fs), (Reg::GS, new.gs)]
        {
            self.load_segment(register, selector);
        }
    }

    /// The x87 and SSE registers.
    pub fn fpu(&self) -> FpuState {
        let xmm = if self.is_in_tier(Units::SSE) {
            self.tier.state.xmm.map(u128::to_le_bytes)
        } else {
            self.engine_xmm()
        };
        let mut fpu = FpuState { mxcsr: self.engine.get(Reg::MXCSR), xmm, ..self.engine_x87() };
        if self.is_in_tier(Units::X87) {
            self.tier.state.x87.write_to(&mut fpu);
        }
        fpu
    }

    pub(super) fn engine_xmm(&self) -> [[u8; 16]; 8] {
        std::array::from_fn(|index| self.engine.get::<Wide>(xmm_register(index)).0)
    }

    fn engine_x87(&self) -> FpuState {
        let status = self.engine.get(Reg::FPSW);
        FpuState {
            control: self.engine.get(Reg::FPCW),
            status,
            tags: self.engine.get(Reg::FPTAG),
            stack: std::array::from_fn(|depth| {
                let Wide(bytes) = self.engine.get(x87_register(status, depth));
                std::array::from_fn(|index| bytes[index])
            }),
            ..FpuState::default()
        }
    }

    pub(super) fn x87_from_engine(&self) -> X87 {
        X87 { last: self.engine.get::<u64>(Reg::FIP) as u32, ..X87::from_state(&self.engine_x87()) }
    }

    pub(super) fn x87_to_engine(&mut self, x87: X87) {
        let mut state = FpuState::default();
        x87.write_to(&mut state);
        self.set_engine_x87(&state);
        self.engine.set(Reg::FIP, u64::from(x87.last));
    }

    /// Sets the x87 and SSE registers.
    pub fn set_fpu(&mut self, state: &FpuState) {
        self.settle();
        self.set_engine_x87(state);
        self.set_engine_xmm(state.xmm);
        self.engine.set(Reg::MXCSR, state.mxcsr);
    }

    pub(super) fn set_engine_xmm(&mut self, values: [[u8; 16]; 8]) {
        values
            .into_iter()
            .enumerate()
            .for_each(|(index, value)| self.engine.set(xmm_register(index), Wide(value)));
    }

    fn set_engine_x87(&mut self, state: &FpuState) {
        self.engine.set(Reg::FPCW, state.control);
        self.engine.set(Reg::FPSW, state.status);
        self.engine.set(Reg::FPTAG, state.tags);
        for (index, x87) in state.stack.iter().enumerate() {
            let mut padded = Wide([0; 16]);
            padded.0[..x87.len()].copy_from_slice(x87);
            self.engine.set(x87_register(state.status, index), padded);
        }
    }
}

/// A buffer for an x87 or SSE register, which Unicorn accesses in 64-bit words.
#[derive(zerocopy::FromBytes, zerocopy::IntoBytes, zerocopy::Immutable)]
#[repr(C, align(8))]
struct Wide([u8; 16]);

/// The physical register that holds `st(depth)`.
fn x87_register(status: u16, depth: usize) -> i32 {
    Reg::FP0 as i32 + (i32::from(status >> 11) + depth as i32) % 8
}

fn xmm_register(index: usize) -> i32 {
    Reg::XMM0 as i32 + index as i32
}
