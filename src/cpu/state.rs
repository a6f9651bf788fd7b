//! Reading and writing the registers.

use jmpslot_syscalls::Call;
use jmpslot_syscalls::abi::{Addr, FpuState, Registers, Selector};
use unicorn_engine::RegisterX86 as Reg;

use super::Cpu;

/// The flags that ring 3 can change: the arithmetic ones, TF, DF, NT, AC and ID.
const USER_FLAGS: u32 = 0x0024_4dd5;

impl Cpu {
    /// The address of the next instruction.
    pub fn eip(&self) -> Addr {
        self.eip
    }

    /// The system call that the registers describe.
    pub fn call(&self) -> Call {
        let args = [Reg::EBX, Reg::ECX, Reg::EDX, Reg::ESI, Reg::EDI, Reg::EBP];
        Call {
            number: self.engine.get(Reg::EAX),
            args: args.map(|register| self.engine.get(register)),
        }
    }

    /// Sets `eax`.
    pub fn set_result(&mut self, value: u32) {
        self.engine.set(Reg::EAX, value);
    }

    /// The integer and segment registers.
    pub fn registers(&self) -> Registers {
        let word = |register: Reg| self.engine.get::<u32>(register);
        let selector = |register: Reg| Selector(self.engine.get(register));
        Registers {
            eax: word(Reg::EAX),
            ecx: word(Reg::ECX),
            edx: word(Reg::EDX),
            ebx: word(Reg::EBX),
            esp: Addr(word(Reg::ESP)),
            ebp: word(Reg::EBP),
            esi: word(Reg::ESI),
            edi: word(Reg::EDI),
            eip: self.eip,
            eflags: word(Reg::EFLAGS),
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
        let status = self.engine.get(Reg::FPSW);
        FpuState {
            control: self.engine.get(Reg::FPCW),
            status,
            tags: self.engine.get(Reg::FPTAG),
            stack: std::array::from_fn(|depth| {
                let Wide(bytes) = self.engine.get(x87_register(status, depth));
                std::array::from_fn(|index| bytes[index])
            }),
            mxcsr: self.engine.get(Reg::MXCSR),
            xmm: std::array::from_fn(|index| self.engine.get::<Wide>(xmm_register(index)).0),
        }
    }

    /// Sets the x87 and SSE registers.
    pub fn set_fpu(&mut self, state: &FpuState) {
        self.engine.set(Reg::FPCW, state.control);
        self.engine.set(Reg::FPSW, state.status);
        self.engine.set(Reg::FPTAG, state.tags);
        self.engine.set(Reg::MXCSR, state.mxcsr);
        for (index, (x87, xmm)) in state.stack.iter().zip(state.xmm).enumerate() {
            let mut padded = Wide([0; 16]);
            padded.0[..x87.len()].copy_from_slice(x87);
            self.engine.set(x87_register(state.status, index), padded);
            self.engine.set(xmm_register(index), Wide(xmm));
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
